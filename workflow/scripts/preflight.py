from rsmaopt_paper.logs import logged
from rsmaopt_paper.plan.preflight import try_out

with logged(snakemake.log[0]):
    try_out(snakemake.params.solver, snakemake.params.trials)
