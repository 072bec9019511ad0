from rsmaopt_paper.logs import logged
from rsmaopt_paper.solve.shards import warm_up

with logged(snakemake.log[0]):
    warm_up(snakemake.wildcards.method)
