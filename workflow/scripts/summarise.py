from rsmaopt._study.formats import read_table, write_table
from rsmaopt._study.logs import logged
from rsmaopt._study.pairing import pair, summarise

with logged(snakemake.log[0]):
    paired = pair(read_table(snakemake.input[0]))
    write_table(snakemake.output.paired, paired)
    summarise(paired).to_csv(snakemake.output.summary, index=False)
