import json
from pathlib import Path

from rsmaopt._study.logs import logged
from rsmaopt._study.provenance import stamped

with logged(snakemake.log[0]):
    Path(snakemake.output[0]).write_text(json.dumps(stamped(snakemake.params.setting), indent=2) + "\n")
