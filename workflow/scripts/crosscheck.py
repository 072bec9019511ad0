from rsmaopt_paper.aggregate.checks import COLUMNS, crosscheck
from rsmaopt_paper.formats import read_tables
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    solves, second = (
        read_tables(paths, COLUMNS) for paths in (snakemake.input.solves, snakemake.input.second)
    )
    crosscheck(solves, second).to_csv(snakemake.output[0], index=False)
