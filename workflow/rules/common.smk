# The plan that the configuration describes, and what the rules look up in it.

import os
import shlex
import sys
from functools import cache
from pathlib import Path

from snakemake.exceptions import WorkflowError

# Every job runs this checkout's code, also in a conda environment that has only the dependencies.
CHECKOUT = Path(workflow.basedir)
sys.path.insert(0, str(CHECKOUT / "src"))
shell.prefix(f"set -euo pipefail; export PYTHONPATH={shlex.quote(sys.path[0])}; ")

# Snakemake starts scripts without quoting the interpreter, which a space above .venv would break.
if " " in sys.executable:
    sys.executable = os.path.relpath(sys.executable)

from rsmaopt_paper.plan import locking, provenance, sources
from rsmaopt_paper.plan.planning import make_plan
from rsmaopt_paper.plan.schema import ConfigError

try:
    PLAN = make_plan(config, CHECKOUT / "workflow/schemas/config.schema.yaml")
except ConfigError as error:
    raise WorkflowError(f"Invalid configuration:\n{error}") from None

RESULTS = os.path.normpath(PLAN.config["results"])
STYLE = "workflow/matplotlibrc"
SHARDS = PLAN.shards

STUDY_TARGETS = [
    *(f"{RESULTS}/figures/{name}.pdf" for name in PLAN.plotted),
    *(f"{RESULTS}/tables/{name}.csv" for name in PLAN.timed),
    f"{RESULTS}/tables/statuses.csv",
    f"{RESULTS}/tables/checks.csv",
    *([f"{RESULTS}/tables/crosscheck.csv"] if PLAN.crosschecks else []),
    f"{RESULTS}/provenance.json",
]


wildcard_constraints:
    experiment=r"[a-z0-9_]+",
    case=r"[a-z0-9_]+",
    method=r"[a-z0-9]+",
    span=r"\d+-\d+|sample",


@cache
def code(*modules):
    """As a parameter, this reruns a job when these modules change, or any that they import."""
    return sources.digest(*modules)


def method_code(method):
    package = {"dual": "dual", "wmmse": "local", "sca": "local"}.get(method, "sit")
    return code("rsmaopt_paper.solve.shards", f"rsmaopt._methods.{package}")


def compiled(method):
    return f"{RESULTS}/compiled/{method}.done"


def channel_file(case):
    return f"{RESULTS}/channels/{case.channel_set}.npz"


def shard_file(shard):
    return f"{RESULTS}/solves/batches/{shard.name}.parquet"


def solves_file(name):
    return f"{RESULTS}/solves/{name}.parquet"


def experiment_of(wildcards):
    return PLAN.experiments[wildcards.experiment]


def case_of(wildcards):
    return experiment_of(wildcards).cases[wildcards.case]


def shard_of(wildcards):
    return SHARDS["{experiment}/{case}/{run}-{span}".format_map(wildcards)]


def channel_recipe(case):
    """All that decides a case's channels, except their number."""
    maker = (
        "rsmaopt_paper.plan.own_channels"
        if "file" in case.source
        else "rsmaopt_paper.solve.rayleigh"
    )
    return {"name": case.channel_set, "source": case.source, "code": code(maker)}


def timed_minutes(wildcards):
    """The time that a shard needs if every solve runs into its limit; a day if it has none."""
    shard = shard_of(wildcards)
    if "time_limit" not in shard.options or shard.options["method"] == "dual":
        return 24 * 60
    return 10 + int(1.05 * len(shard.numbers) * shard.options["time_limit"] / 60)


def data_files(name):
    return [f"{RESULTS}/data/{file}.dat" for file in PLAN.experiments[name].data]


def pooled(pattern, name):
    return [f"{RESULTS}/{pattern.format(each)}" for each in PLAN.experiments[name].pool]


def constant(value):
    """Keep Snakemake from reading braces in a parameter as wildcards."""
    return lambda wildcards: value


@cache
def run_setting():
    return provenance.setting(PLAN.config, CHECKOUT)


onstart:
    global LOCK
    LOCK = locking.lock(RESULTS)
    provenance.append_run(f"{RESULTS}/logs/runs.jsonl", run_setting())
