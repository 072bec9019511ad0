from rsmaopt_paper.aggregate.checks import COLUMNS, check_invariants
from rsmaopt_paper.formats import read_tables
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    check_invariants(read_tables(snakemake.input, COLUMNS)).to_csv(snakemake.output[0], index=False)
