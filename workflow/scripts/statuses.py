from rsmaopt._study.checks import COLUMNS, count_channels, count_statuses
from rsmaopt._study.formats import read_tables
from rsmaopt._study.logs import logged

with logged(snakemake.log[0]):
    solves = read_tables(snakemake.input.solves, COLUMNS)
    count_statuses(solves).to_csv(snakemake.output.statuses, index=False)
    count_channels(snakemake.input.channels).to_csv(snakemake.output.channels, index=False)
