import json
from pathlib import Path

import yaml

from rsmaopt_paper.logs import logged
from rsmaopt_paper.report.facts import gather

with logged(snakemake.log[0]):
    files, output = snakemake.input, Path(snakemake.output[0])
    claims, published = (yaml.safe_load(Path(path).read_bytes()) for path in (files.claims, files.published))
    facts = gather(output.parent, snakemake.params.settings, claims, published, files.scaling, files.fairness)
    output.write_text(json.dumps(facts, indent=1, allow_nan=False) + "\n", "utf-8")
