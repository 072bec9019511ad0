"""The report's tables of run times, which set the paper, the recorded run and this run side by side."""

import json
import math
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsmaopt_paper.aggregate.runtimes import NAMES, PAPER_METHODS
from rsmaopt_paper.plan.record import FOLLOW_UP
from rsmaopt_paper.report.evidence import Entry
from rsmaopt_paper.report.wording import describe, exact, number

PAPER, RECORDED, LATER, OURS = "Paper", "Recorded run", "Follow-up", "This run"
_SIZE = ["experiment", "users", "antennas"]
_Row = Mapping[Hashable, Any]


def runtime_facts(results: Path, settings: Entry, paper: pd.DataFrame, has_record: bool) -> Entry:
    """Return Table II, our methods on its instances, the other run times, and the recorded run's origin."""
    timed = {name: each for name, each in settings.items() if each["kind"] == "runtimes"}
    parts, record = [_as_ours(paper)], None
    if has_record:
        about = json.loads((results / "recorded-provenance.json").read_text("utf-8"))
        record = _record(about, pd.read_csv(results / "tables/recorded-counts.csv"))
        parts.append(_with_source(pd.read_csv(results / "tables/recorded-runtimes.csv")))
    parts += [
        pd.read_csv(results / f"tables/{name}.csv").assign(experiment=name, source=OURS) for name in timed
    ]
    rows = pd.concat([part for part in parts if len(part)], ignore_index=True)
    rows = rows[rows["experiment"].isin(list(timed))]
    sizes = paper.loc[paper["experiment"] == "table2", _SIZE].drop_duplicates()
    in_table2 = pd.MultiIndex.from_frame(rows[_SIZE]).isin(pd.MultiIndex.from_frame(sizes))
    theirs, users = rows["method"].isin(PAPER_METHODS), sizes["users"].tolist()
    further = rows[~in_table2]
    return {
        "record": record,
        "users": users,
        "paper_methods": _by_source(rows[in_table2 & theirs], users),
        "our_methods": _by_source(rows[in_table2 & ~theirs], users),
        "further": [
            {"title": each["title"], "setting": describe(each), "rows": _further(own)}
            for name, each in timed.items()
            if len(own := further[further["experiment"] == name])
        ],
    }


def _as_ours(paper: pd.DataFrame) -> pd.DataFrame:
    """Give the paper's figures the names of our columns."""
    rows = paper.rename(columns=lambda name: name.removeprefix("paper_")).rename(
        columns={"failed": "solver_failed"}
    )
    unknown = dict.fromkeys(["max_iterations", "tolerance", "mean_programs", "all_mean_programs"], math.nan)
    return rows.assign(
        source=PAPER,
        all_mean_seconds=rows["mean_seconds"],
        all_median_seconds=rows["median_seconds"],
        **unknown,
    )


def _with_source(rows: pd.DataFrame) -> pd.DataFrame:
    """Tell the recorded run's rows from those of its follow-up, whose experiments have a prefix."""
    names = rows["experiment"].str.removeprefix(f"{FOLLOW_UP}/")
    return rows.assign(experiment=names, source=np.where(names == rows["experiment"], RECORDED, LATER))


def _record(about: Entry, counts: pd.DataFrame) -> Entry:
    return {
        **_origin(about),
        "compared": exact(counts["solves"].sum()),
        "identical": exact(counts["identical"].sum()),
        "judges": about["judges"],
        "follow_up": about["follow_up"] and _origin(about["follow_up"]),
    }


def _origin(about: Entry) -> Entry:
    return {
        "commits": [commit[:10] for commit in about["commit"]],
        "modified": any(about["modified"]),
        "cpu": " and ".join(about["cpu"]),
        "dates": " to ".join(dict.fromkeys(about["date"][:1] + about["date"][-1:])),
        "hours": number(about["cpu_hours"], 2),
        **{key: exact(about[key]) for key in ("shards", "planned_shards", "solves")},
    }


def _by_source(rows: pd.DataFrame, users: list[int]) -> list[Entry]:
    """Return one block per source and one row per method, with the cells of each number of users in turn."""
    blocks: list[Entry] = []
    for source, block in rows.groupby("source", sort=False):
        lines = []
        for method in [method for method in NAMES if method in set(block["method"])]:
            found = {row["users"]: row for row in block[block["method"] == method].to_dict("records")}
            times = [_times(found[k], "") if k in found else [""] * 3 for k in users]
            endings = [_endings(found[k]) if k in found else [""] * 5 for k in users]
            name = NAMES[method].partition(" ")[0] if method in PAPER_METHODS else NAMES[method]
            lines.append({"method": name, "times": times, "endings": endings})
        blocks.append({"source": source, "rows": lines})
    return blocks


def _further(rows: pd.DataFrame) -> list[list[str]]:
    """Return the cells of one experiment, with means over all solves, finished or not."""
    rows = rows.assign(place=rows["method"].map(list(NAMES).index))
    cells = []
    for row in rows.sort_values(["place", "users", "antennas"], kind="stable").to_dict("records"):
        setting = [exact(row[name]) for name in ("users", "antennas", "tolerance")]
        cells.append([NAMES[row["method"]], row["source"], *setting, *_endings(row), *_times(row, "all_")])
    return cells


def _times(row: _Row, prefix: str) -> list[str]:
    return [
        number(row[prefix + name], decimals=6) for name in ("mean_seconds", "median_seconds", "mean_programs")
    ]


def _endings(row: _Row) -> list[str]:
    """Return the number of solves, their limit, and the percentages that stalled, failed or reached it."""
    failed = math.nan if row["method"] == "dual" else row["solver_failed"]
    shares = [100 * count / row["instances"] for count in (row["stalled"], failed, row["timed_out"])]
    return [exact(row["instances"]), _limit(row), *(number(share, 2, decimals=1) for share in shares)]


def _limit(row: _Row) -> str:
    seconds, boxes = row["time_limit"], row["max_iterations"]
    if math.isfinite(seconds):
        return f"{exact(seconds / 3600)} h" if seconds >= 3600 else f"{exact(seconds)} s"
    if math.isfinite(boxes):
        return f"{exact(boxes / 1e6)}M" if boxes >= 1e6 else f"{exact(boxes / 1e3)}k"
    return "–"
