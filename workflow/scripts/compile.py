from rsmaopt._study.logs import logged
from rsmaopt._study.solving import warm_up

with logged(snakemake.log[0]):
    warm_up(snakemake.wildcards.method)
