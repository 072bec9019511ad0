from rsmaopt_paper.aggregate.proofs import prove_sample
from rsmaopt_paper.formats import read_table
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    table = prove_sample(
        read_table(snakemake.input.solves), snakemake.params.recipes, snakemake.output.proofs
    )
    table.to_csv(snakemake.output.table, index=False)
