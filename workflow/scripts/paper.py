from pathlib import Path

from rsmaopt._report.document import typeset
from rsmaopt._study.logs import logged

with logged(snakemake.log[0]):
    files = snakemake.input
    Path(snakemake.output[0]).write_bytes(typeset([*files.sources, files.facts], files.figures))
