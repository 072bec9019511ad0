from pathlib import Path

from rsmaopt_paper.logs import logged
from rsmaopt_paper.report.notebooks import run_notebook

with logged(snakemake.log[0]):
    files, output = snakemake.input, snakemake.output
    paths = {"results": Path(files.solves[0]).parents[1], "style": files.style}
    parameters = {"title": snakemake.params.title, "experiments": [Path(path).stem for path in files.solves]}
    run_notebook(files.template, output.notebook, output.html, paths, parameters)
