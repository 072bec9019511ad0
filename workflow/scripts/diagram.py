from rsmaopt_paper.draw.diagram import save_diagram
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    save_diagram(snakemake.output, snakemake.input.style)
