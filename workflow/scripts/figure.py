import pandas as pd

from rsmaopt_paper.draw.plots import save_figure
from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    data = [pd.read_csv(path) for path in snakemake.input.data]
    summary = pd.concat([pd.read_csv(path) for path in snakemake.input.summaries], ignore_index=True)
    save_figure(snakemake.output, snakemake.input.style, snakemake.params.view, data, summary)
