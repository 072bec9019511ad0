"""Tables of run times, beside the paper's."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from rsmaopt_paper.aggregate.pairing import CLOSED, INSTANCE

OUTCOMES = ["solved", "stalled", "failed", "timed_out"]
LIMITS = ["time_limit", "max_iterations"]
PAPER_METHODS = ["sit_published", "bb_plain", "bb2_plain"]
NAMES = {
    "sit_published": "SIT (published)",
    "sit_unreduced": "SIT (no reduction)",
    "sit_solution_angle": "SIT (solution's angle)",
    "sit": "SIT (ours)",
    "bb_plain": "BB (plain)",
    "bb2_plain": "BB2 (plain)",
    "bb": "BB (ours)",
    "bb2": "BB2 (ours)",
    "dual": "dual",
}


def with_outcomes(solves: pd.DataFrame) -> pd.DataFrame:
    """Add each solve's `outcome`, its cone `programs`, and whether the solver failed on one (`troubled`).

    `seconds` becomes the CPU time, where the solves have it.
    """
    reason, details = solves["reason"], [json.loads(text) for text in solves["details"]]
    conditions = [solves["status"].isin(CLOSED), reason == "stalled", reason.str.endswith(" limit")]
    return solves.assign(
        seconds=solves["cpu_seconds"].fillna(solves["seconds"]),
        outcome=np.select(conditions, ["solved", "stalled", "timed_out"], "failed"),
        programs=[each.get("cone_programs", math.nan) for each in details],
        troubled=[each.get("solver_failures", 0) > 0 for each in details],
    )


def runtime_table(solves: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Return one row per problem size and method, as docs/results.md lists them."""
    solves = with_outcomes(solves)
    rows = []
    for (users, antennas), size in solves.groupby(["users", "antennas"], sort=False):
        shared = _solved_by_all(size[size["run"] != "dual"])
        for run, each in size.groupby("run", sort=False):
            compared = each[each["outcome"] == "solved"]
            if run != "dual":
                compared = compared.merge(shared, on=INSTANCE)
            rows.append({"users": users, "antennas": antennas, "method": run} | _statistics(each, compared))
    theirs = paper[paper["experiment"] == solves["experiment"].iloc[0]].drop(columns="experiment")
    return pd.DataFrame(rows).merge(theirs, "left", ["users", "antennas", "method"], validate="one_to_one")


def _solved_by_all(solves: pd.DataFrame) -> pd.DataFrame:
    """Return the instances solved by every method that solved any, leaving out those on a smaller sample."""
    solves = solves.assign(tried=solves.groupby("run")["run"].transform("size")).query("outcome == 'solved'")
    solves = solves[solves["tried"] == solves["tried"].max()]
    methods = solves.groupby(INSTANCE)["run"].transform("size")
    return solves.loc[methods == solves["run"].nunique(), INSTANCE].drop_duplicates()


def _statistics(solves: pd.DataFrame, compared: pd.DataFrame) -> dict[str, Any]:
    options = [json.loads(text) for text in solves["options"].unique()]
    return {
        "tolerance": solves["tolerance"].max(),
        **{limit: max(each.get(limit, math.inf) for each in options) for limit in LIMITS},
        "channels": len(solves[["case", "sample"]].drop_duplicates()),
        "instances": len(solves),
        **{outcome: (solves["outcome"] == outcome).sum() for outcome in OUTCOMES},
        "solver_failed": solves["troubled"].sum(),
        "compared": len(compared),
        "mean_seconds": compared["seconds"].mean(),
        "median_seconds": compared["seconds"].median(),
        "mean_programs": compared["programs"].mean(),
        "median_programs": compared["programs"].median(),
        "all_mean_programs": solves["programs"].mean(),
        "all_mean_seconds": solves["seconds"].mean(),
        "all_median_seconds": solves["seconds"].median(),
        "all_std_seconds": solves["seconds"].std(),
    }


def latex(table: pd.DataFrame) -> str:
    """Return the table as a tabular environment for the booktabs package, with the paper's methods first."""
    lines = [
        r"\begin{tabular}{rlrrrrrrrrrrrr}",
        r"\toprule",
        r" & & & \multicolumn{6}{c}{instances} & & \multicolumn{2}{c}{here [s]}"
        r" & \multicolumn{2}{c}{paper [s]} \\",
        r"\cmidrule(lr){4-9} \cmidrule(lr){11-12} \cmidrule(lr){13-14}",
        r"$K$ & method & limit [s] & solved & stalled & failed & timed out & solver failed & compared"
        r" & mean programs & mean & median & mean & median \\",
    ]
    counts = [*OUTCOMES, "solver_failed", "compared"]
    costs = ["mean_programs", "mean_seconds", "median_seconds", "paper_mean_seconds", "paper_median_seconds"]
    ours = ~table["method"].isin(PAPER_METHODS)
    for _, size in table.assign(ours=ours).groupby(["ours", "users", "antennas"]):
        lines.append(r"\midrule")
        for row in size.to_dict("records"):
            cells = [row["users"], NAMES[row["method"]], _number(row["time_limit"])]
            cells += [row[name] for name in counts] + [_number(row[name]) for name in costs]
            lines.append(" & ".join(map(str, cells)) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _number(value: float) -> str:
    return np.format_float_positional(value, 4, fractional=False, trim="-") if math.isfinite(value) else "---"
