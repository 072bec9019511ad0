from rsmaopt_paper.aggregate.pairing import pair, summarise
from rsmaopt_paper.formats import read_table, write_table
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    paired = pair(read_table(snakemake.input[0]))
    write_table(snakemake.output.paired, paired)
    summarise(paired).to_csv(snakemake.output.summary, index=False)
