import json
from pathlib import Path

from rsmaopt_paper.logs import logged
from rsmaopt_paper.report.agreement import compare, summary

with logged(snakemake.log[0]):
    output, params = snakemake.output, snakemake.params
    table = compare(
        Path(output.verdict).parent, params.origins, Path(params.reference), snakemake.input.counts or None
    )
    table.to_csv(output.table, index=False, float_format="%.3g")
    Path(output.verdict).write_text(summary(table) + "\n")
    Path(output.origins).write_text(json.dumps(params.origins, indent=1) + "\n")
