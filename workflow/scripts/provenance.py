import json
from pathlib import Path

from rsmaopt_paper.logs import logged
from rsmaopt_paper.plan.provenance import stamped

with logged(snakemake.log[0]):
    Path(snakemake.output[0]).write_text(json.dumps(stamped(snakemake.params.setting), indent=2) + "\n")
