from rsmaopt._study.formats import read_channels, read_tables, write_table
from rsmaopt._study.logs import logged
from rsmaopt._study.merging import merge_solves

with logged(snakemake.log[0]):
    files = zip(snakemake.params.cases, snakemake.input.channels, strict=True)
    channels = {case: read_channels(path).channels for case, path in files}
    solves = merge_solves(read_tables(snakemake.input.batches), snakemake.params.tasks, channels)
    write_table(snakemake.output[0], solves)
