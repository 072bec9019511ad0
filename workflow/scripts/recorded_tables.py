import json
from pathlib import Path

import pandas as pd

from rsmaopt_paper.aggregate.recorded import RecordedRun, compare_counts
from rsmaopt_paper.aggregate.runtimes import latex, runtime_table
from rsmaopt_paper.formats import read_table
from rsmaopt_paper.logs import logged
from rsmaopt_paper.plan.record import FOLLOW_UP

with logged(snakemake.log[0]):
    files, output, params = snakemake.input, snakemake.output, snakemake.params
    run, paper = RecordedRun(params.folder), pd.read_csv(files.paper)
    later = RecordedRun(Path(files.follow_up[0]).parent) if files.follow_up else None
    recorded = run.solves("runtimes")
    if later:
        recorded |= {f"{FOLLOW_UP}/{name}": solves for name, solves in later.solves("runtimes").items()}
    tables = {name: runtime_table(solves, paper).assign(experiment=name) for name, solves in recorded.items()}
    joined = pd.concat(tables.values()) if tables else pd.DataFrame(columns=["experiment"])
    joined.set_index("experiment").to_csv(output.csv, float_format="%.6g")
    Path(output.tex).write_text("\n".join(f"% {name}\n{latex(table)}" for name, table in tables.items()))
    ours = {Path(path).stem: read_table(path) for path in files.solves}
    compare_counts(ours, params.setup, recorded, run.plan).to_csv(output.counts, index=False)
    about = run.provenance() | {
        "judges": run.speaks_for(params.setup),
        "experiments": run.plan["experiments"],
        "follow_up": later and later.provenance(),
    }
    Path(output.provenance).write_text(json.dumps(about, indent=1) + "\n", "utf-8")
