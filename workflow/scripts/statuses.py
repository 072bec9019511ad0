from rsmaopt_paper.aggregate.checks import COLUMNS, count_channels, count_statuses
from rsmaopt_paper.formats import read_tables
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    solves = read_tables(snakemake.input.solves, COLUMNS)
    count_statuses(solves).to_csv(snakemake.output.statuses, index=False)
    count_channels(snakemake.input.channels).to_csv(snakemake.output.channels, index=False)
