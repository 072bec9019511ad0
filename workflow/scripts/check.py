from rsmaopt._study.checks import COLUMNS, check_invariants
from rsmaopt._study.formats import read_tables
from rsmaopt._study.logs import logged

with logged(snakemake.log[0]):
    check_invariants(read_tables(snakemake.input, COLUMNS)).to_csv(snakemake.output[0], index=False)
