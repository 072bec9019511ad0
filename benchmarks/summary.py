"""Turns the benchmark's solves into Markdown tables."""

import platform
from collections.abc import Iterable
from importlib.metadata import version

import numpy as np
import pandas as pd

from rsmaopt_paper.aggregate.pairing import CLOSED
from rsmaopt_paper.machine import cpu_name

SCIP_SLACK = 1e-4  # by which SCIP's feasibility tolerance may lift its value; 1e-9 for our methods


def faults(solves: pd.DataFrame) -> pd.DataFrame:
    """Return the solves that failed, or whose value lies above another method's bound."""
    compared = solves[solves["part"] == "compared"]
    lowest_bound = compared.groupby(["name", "index"])["upper_bound"].transform("min")
    above = compared["value"] > lowest_bound + np.where(compared["method"] == "scip", SCIP_SLACK, 1e-9)
    return pd.concat([compared[above], solves[solves["status"] == "failed"]])


def summarise(solves: pd.DataFrame) -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("rsmaopt", "numba", "clarabel", "pyscipopt"))
    wrong = faults(solves)
    compared = len(solves[solves["part"] == "compared"].groupby(["name", "index"]))
    sections = [
        f"{cpu_name()}, Python {platform.python_version()}, {packages}",
        f"No solve failed, and the intervals overlap on all {compared} compared instances."
        if wrong.empty
        else f"Failed, or above another method's bound:\n\n{wrong.to_string()}",
        *(costs(solves[solves["part"] == part]) for part in ("compared", "large", "tails", "fair")),
    ]
    return "\n\n".join(sections) + "\n"


def costs(solves: pd.DataFrame) -> str:
    rivals = solves["method"].nunique() > 1
    rows = []
    for (name, method), runs in solves.groupby(["name", "method"], sort=False):
        closed, seconds = runs["status"].isin(CLOSED), runs["seconds"]
        row = [name, *[f"`{method}`"] * rivals, f"{closed.sum()} of {len(runs)}"]
        row += [duration(seconds.median()), duration(seconds.max())]
        row += [f"{runs['boxes'].median():,.0f}", f"{runs['boxes'].max():,}", f"{runs['mib'].max():.0f}"]
        if rivals:
            row += [f"{'' if closed.all() else '≥ '}{_ratio(solves, str(name), str(method)):,.0f}"]
        rows.append(row)
    head = ["problem", *["method"] * rivals, "closed", "median", "worst", "median boxes", "most boxes", "MiB"]
    return table(head + ["time over `dual`"] * rivals, rows)


def _ratio(solves: pd.DataFrame, name: str, method: str) -> float:
    """The median over the instances of a method's time over that of `dual`."""
    runs = solves[(solves["part"] == "compared") & (solves["name"] == name)]
    seconds = runs.pivot(index="index", columns="method", values="seconds")
    return float((seconds[method] / seconds["dual"]).median())


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 0.9995e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [head, ["---"] * len(head), *rows])
