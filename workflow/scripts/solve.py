from rsmaopt._study.formats import read_channels, write_table
from rsmaopt._study.logs import logged
from rsmaopt._study.solving import solve_batch

with logged(snakemake.log[0]):
    solves = solve_batch(read_channels(snakemake.input.channels).channels, snakemake.params.task)
    write_table(snakemake.output[0], solves)
    print(solves["status"].value_counts().to_dict())
