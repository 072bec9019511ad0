"""Tables of run times, beside the paper's."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from rsmaopt_paper.aggregate.pairing import CLOSED, INSTANCE

OUTCOMES = ["solved", "stalled", "failed", "timed_out"]
_LIMITS = ["time limit", "iteration limit", "memory limit"]
_NAMES = {"sit_published": "SIT (published)", "sit": "SIT", "bb": "BB", "bb2": "BB2", "dual": "dual"}


def runtime_table(solves: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Return one row per problem size and method, as docs/results.md lists them."""
    reason = solves["reason"]
    conditions = [solves["status"].isin(CLOSED), reason == "stalled", reason.isin(_LIMITS)]
    solves = solves.assign(outcome=np.select(conditions, ["solved", "stalled", "timed_out"], "failed"))
    rows = []
    for (users, antennas), size in solves.groupby(["users", "antennas"], sort=False):
        slow = size[(size["run"] != "dual") & (size["outcome"] == "solved")]
        shared = slow[slow.groupby(INSTANCE)["run"].transform("size") == slow["run"].nunique()]
        for run, each in size.groupby("run", sort=False):
            compared = each[each["outcome"] == "solved"] if run == "dual" else shared[shared["run"] == run]
            rows.append({"users": users, "antennas": antennas, "method": run} | _statistics(each, compared))
    theirs = paper[paper["experiment"] == solves["experiment"].iloc[0]].drop(columns="experiment")
    return pd.DataFrame(rows).merge(theirs, "left", ["users", "antennas", "method"], validate="one_to_one")


def _statistics(solves: pd.DataFrame, compared: pd.DataFrame) -> dict[str, Any]:
    return {
        "tolerance": solves["tolerance"].max(),
        "time_limit": solves["options"].map(lambda text: json.loads(text).get("time_limit", math.inf)).max(),
        "instances": len(solves),
        **{outcome: (solves["outcome"] == outcome).sum() for outcome in OUTCOMES},
        "compared": len(compared),
        "mean_seconds": compared["seconds"].mean(),
        "median_seconds": compared["seconds"].median(),
        "all_mean_seconds": solves["seconds"].mean(),
        "all_median_seconds": solves["seconds"].median(),
        "all_std_seconds": solves["seconds"].std(),
    }


def latex(table: pd.DataFrame) -> str:
    """Return the table as a tabular environment for the booktabs package."""
    lines = [
        r"\begin{tabular}{rlrrrrrrrrrr}",
        r"\toprule",
        r" & & & \multicolumn{5}{c}{instances} & \multicolumn{2}{c}{here [s]}"
        r" & \multicolumn{2}{c}{paper [s]} \\",
        r"\cmidrule(lr){4-8} \cmidrule(lr){9-10} \cmidrule(lr){11-12}",
        r"$K$ & method & limit [s] & solved & stalled & failed & timed out & compared"
        r" & mean & median & mean & median \\",
    ]
    times = ["mean_seconds", "median_seconds", "paper_mean_seconds", "paper_median_seconds"]
    for _, size in table.groupby(["users", "antennas"], sort=False):
        lines.append(r"\midrule")
        for row in size.to_dict("records"):
            cells = [row["users"], _NAMES[row["method"]], _number(row["time_limit"])]
            cells += [row[name] for name in [*OUTCOMES, "compared"]] + [_number(row[name]) for name in times]
            lines.append(" & ".join(map(str, cells)) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _number(value: float) -> str:
    return np.format_float_positional(value, 4, fractional=False, trim="-") if math.isfinite(value) else "---"
