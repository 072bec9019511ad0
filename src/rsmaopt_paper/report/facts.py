"""Everything that the report says about a run, as data for paper/paper.typ."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from rsmaopt_paper.aggregate.curves import RESAMPLES
from rsmaopt_paper.aggregate.pairing import CLOSED
from rsmaopt_paper.aggregate.runtimes import OUTCOMES
from rsmaopt_paper.report.bootstrap import TAIL, Estimate
from rsmaopt_paper.report.claims import FEWEST_CHANNELS, VERDICTS, verdict
from rsmaopt_paper.report.evidence import Entry
from rsmaopt_paper.report.survey import survey_rows
from rsmaopt_paper.report.wording import criterion, describe, exact, extent, number, span

_METHODS = {"sit_published": "SIT", "sit": "SIT, tuned", "bb": "BB", "bb2": "BB2"}


def gather(
    results: Path, settings: Entry, claims: list[Entry], published: Entry, scaling: list[str]
) -> Entry:
    """Read the results. `scaling` holds the data file of the experiment fig7, if there is one."""
    tables, provenance = results / "tables", json.loads((results / "provenance.json").read_text("utf-8"))
    config = provenance["config"]
    tests = pd.read_csv(tables / "claims.csv")
    timed = [name for name, setting in settings.items() if setting["kind"] == "runtimes"]
    crosschecked = config["crosscheck"]["experiments"] and config["crosscheck"]["instances"]
    return {
        "published": {key: value for key, value in published.items() if key != "experiments"},
        "run": _run(provenance),
        "intervals": {
            "percent": exact(100 - 200 * TAIL),
            "draws": exact(RESAMPLES),
            "fewest": FEWEST_CHANNELS,
        },
        "verdicts": _count_verdicts(tests),
        "claims": [_claim(claim, tests[tests["claim"] == claim["name"]]) for claim in claims],
        "experiments": {
            name: {
                "title": each["title"],
                "setting": describe(each),
                "pool": each["pool"],
                "timed": name in timed,
            }
            for name, each in settings.items()
        },
        "survey": survey_rows(pd.read_csv(tables / "table1.csv")),
        "runtimes": {name: runtime_rows(pd.read_csv(tables / f"{name}.csv")) for name in timed},
        "scaling": scaling_facts(pd.read_csv(scaling[0]), published["eta"]) if scaling else None,
        "solves": solve_counts(pd.read_csv(tables / "statuses.csv")),
        "channels": _channels(pd.read_csv(tables / "channels.csv"), settings),
        "checks": _checks(pd.read_csv(tables / "checks.csv")),
        "crosscheck": _crosscheck(pd.read_csv(tables / "crosscheck.csv")) if crosschecked else None,
    }


def _run(provenance: Entry) -> Entry:
    config = provenance["config"]
    return {
        "commit": (provenance["commit"] or "")[:10],
        "modified": bool(provenance["modified"]),
        "date": provenance["time"][:10],
        "cpu": provenance["cpu"],
        "seed": config["seed"],
        "global_method": config["global_method"],
        "solver": config["solver"],
        "start_percent": exact(100 * config["local"]["common_power"]),
        "local_tolerance": exact(config["local"]["tolerance"]),
        "local_steps": exact(config["local"]["max_iterations"]),
    }


def _count_verdicts(tests: pd.DataFrame) -> dict[str, int]:
    return {name: count for name in VERDICTS if (count := int((tests["verdict"] == name).sum()))}


def _claim(claim: Entry, tests: pd.DataFrame) -> Entry:
    rows = [
        {key: str(test[key]) for key in ("quantity", "unit", "paper", "verdict")}
        | {
            "ours": number(test["ours"], decimals=4),
            "interval": span(test["ci_low"], test["ci_high"]),
            "criterion": criterion(test["above"], test["at_most"]),
            "channels": exact(test["channels"]),
            "note": test["note"],
        }
        for test in tests.fillna({"note": ""}).to_dict("records")
    ]
    texts = {key: claim.get(key, "") for key in ("name", "where", "finding", "basis")}
    return texts | {"verdicts": _count_verdicts(tests), "tests": rows}


def runtime_rows(table: pd.DataFrame) -> list[list[str]]:
    """Return the cells of a run-time table: ours, then the paper's."""
    rows = []
    for row in table.to_dict("records"):
        cells = [str(row["users"]), _METHODS.get(row["method"], row["method"]), exact(row["time_limit"])]
        cells += [exact(row[name]) for name in [*OUTCOMES, "compared"]]
        cells += [number(row[f"{name}_seconds"]) for name in ("mean", "median")]
        theirs = ("mean_seconds", "median_seconds", "instances", "stalled", "failed", "timed_out")
        rows.append(cells + [exact(row[f"paper_{name}"]) for name in theirs])
    return rows


def scaling_facts(data: pd.DataFrame, eta: float) -> Entry:
    """Return the new figure's table, and the sizes at which each quantity is within η, or above."""
    names = {"reproduced": "within", "not reproduced": "above", "inconclusive": "unclear"}
    rows = []
    sizes: dict[str, Any] = {}
    for row in data.to_dict("records"):
        cells = [exact(row[key]) for key in ("K", "M", "instances", "open")]
        for name in "GAP_RSMA", "GAP_MULP", "GAIN":
            estimate = Estimate(row[name], row[f"{name}_CI_LOW"], row[f"{name}_CI_HIGH"])
            cells += [number(estimate.value, decimals=4), span(estimate.low, estimate.high)]
            enough = row["instances"] >= FEWEST_CHANNELS
            side = names[verdict(estimate, -math.inf, eta)] if enough else "unclear"
            sizes.setdefault(name, {}).setdefault(side, []).append(f"({cells[0]}, {cells[1]})")
        rows.append(cells)
    return {"rows": rows, "sizes": sizes}


def solve_counts(statuses: pd.DataFrame) -> Entry:
    """Count the solves behind the figures by how they ended."""
    exact_runs, local = (statuses[statuses["run"] == run] for run in ("global", "local"))
    groups = {
        "global": exact_runs,
        "open": exact_runs[~exact_runs["status"].isin(CLOSED)],
        "local": local,
        "local_limit": local[local["status"] == "limit"],
        "local_failed": local[local["status"] == "failed"],
    }
    return {name: exact(rows["solves"].sum()) for name, rows in groups.items()}


def _channels(table: pd.DataFrame, settings: Entry) -> Entry:
    panels = table[
        table["experiment"].isin([n for n, s in settings.items() if s["kind"] in ("region", "sweep")])
    ]
    return {
        "per_panel": extent(panels["channels"]) if len(panels) else None,
        "drawn": exact(table["channels"].sum() + table["rejected"].sum()),
        "rejected": exact(table["rejected"].sum()),
    }


def _checks(table: pd.DataFrame) -> Entry:
    return {name: exact(table[name].sum()) for name in ("comparisons", "violations")}


def _crosscheck(table: pd.DataFrame) -> Entry:
    return {
        "method": table["check_method"].iloc[0],
        "instances": len(table),
        "closed": int(table["check_status"].isin(CLOSED).sum()),
        "overlap": int(table["overlap"].sum()),
    }
