from pathlib import Path

import pandas as pd

from rsmaopt_paper.aggregate.runtimes import latex, runtime_table
from rsmaopt_paper.formats import read_table
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    table = runtime_table(read_table(snakemake.input.solves), pd.read_csv(snakemake.input.paper))
    table.to_csv(snakemake.output.csv, index=False, float_format="%.6g")
    Path(snakemake.output.tex).write_text(latex(table))
