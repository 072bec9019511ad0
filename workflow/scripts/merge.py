from rsmaopt_paper.formats import read_channels, read_tables, write_table
from rsmaopt_paper.logs import logged
from rsmaopt_paper.solve.merging import merge_solves

with logged(snakemake.log[0]):
    files = zip(snakemake.params.cases, snakemake.input.channels, strict=True)
    channels = {case: read_channels(path).channels for case, path in files}
    solves = merge_solves(read_tables(snakemake.input.shards), snakemake.params.recipes, channels)
    write_table(snakemake.output[0], solves)
