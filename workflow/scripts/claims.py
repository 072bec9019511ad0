from pathlib import Path

import yaml

from rsmaopt_paper.formats import read_table
from rsmaopt_paper.logs import logged
from rsmaopt_paper.report.claims import claims_table
from rsmaopt_paper.report.evidence import Evidence

with logged(snakemake.log[0]):
    files, params = snakemake.input, snakemake.params
    claims, published = (yaml.safe_load(Path(path).read_bytes()) for path in (files.claims, files.published))
    tables = {Path(path).stem: read_table(path) for path in files.tables}
    table = claims_table(claims, Evidence(tables, params.settings, published["experiments"]), params.seed)
    table.to_csv(snakemake.output[0], index=False, float_format="%.6g")
