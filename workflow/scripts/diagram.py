from rsmaopt._report.diagram import save_diagram
from rsmaopt._study.logs import logged

with logged(snakemake.log[0]):
    save_diagram(snakemake.output, snakemake.input.style)
