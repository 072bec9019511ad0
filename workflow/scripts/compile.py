from rsmaopt import precompile
from rsmaopt_paper.logs import logged
from rsmaopt_paper.solve.shards import warm_up

with logged(snakemake.log[0]):
    method = snakemake.wildcards.method
    (precompile if method == "proof" else warm_up)(method)
