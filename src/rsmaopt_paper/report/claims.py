"""The table of claims: each test of paper/claims.yaml, measured and judged."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from rsmaopt_paper.aggregate.pairing import CLOSED
from rsmaopt_paper.report import curve_measures, time_measures
from rsmaopt_paper.report.bootstrap import Estimate, Sample
from rsmaopt_paper.report.evidence import Entry, Evidence, UntestedError

# The fewest channels that can, by all pointing one way, decide a two-sided sign test at 95 %.
FEWEST_CHANNELS = 6
VERDICTS = ["reproduced", "not reproduced", "inconclusive", "not tested"]
_KEYS = {"quantity", "unit", "paper", "above", "at_most", "cases", "schemes", "runs", "measure", "with"}

_OF_LOCAL_RESULTS: list[Callable[..., Estimate]] = [
    curve_measures.loss,
    curve_measures.extra_loss,
    curve_measures.far_off,
    curve_measures.beaten,
    curve_measures.reversal,
]
_OTHERS: list[Callable[..., Estimate]] = [
    curve_measures.lead,
    curve_measures.crossover,
    curve_measures.saturation,
    time_measures.time_ratio,
    time_measures.cost_ratio,
    time_measures.breakdowns,
]
_MEASURES = {measure.__name__: measure for measure in _OF_LOCAL_RESULTS + _OTHERS}


def verdict(estimate: Estimate, above: float, at_most: float) -> str:
    """Judge by the whole interval: inside the criterion, outside it, or on both sides."""
    if (estimate.low > above or above == -math.inf) and estimate.high <= at_most:
        return "reproduced"
    if estimate.high <= above > -math.inf or estimate.low > at_most:
        return "not reproduced"
    return "inconclusive"


def claims_table(claims: list[Entry], evidence: Evidence, seed: int) -> pd.DataFrame:
    """Return one row per test, as docs/report.md lists them."""
    rows = []
    for claim in claims:
        for own in claim["tests"]:
            test = {**claim.get("each", {}), **own}
            if unknown := sorted(set(test) - _KEYS):
                raise ValueError(f"a test of the claim {claim['name']} has the unknown key {unknown[0]!r}")
            row = {"claim": claim["name"], "where": claim["where"], "finding": claim["finding"]}
            row |= {key: test[key] for key in ("quantity", "unit", "paper")}
            rows.append(row | judge(test, evidence, seed))
    return pd.DataFrame(rows)


def judge(test: Entry, evidence: Evidence, seed: int) -> dict[str, Any]:
    """Return a test's criterion, estimate and verdict."""
    above, at_most = test.get("above", -math.inf), test.get("at_most", math.inf)
    estimate, channels, instances = Estimate(math.nan, math.nan, math.nan), 0, 0
    try:
        rows, notes, complete = _gather(test, evidence)
    except UntestedError as error:
        result, notes = "not tested", [str(error)]
    else:
        sample = Sample(rows, seed)
        estimate = _MEASURES[test["measure"]](
            sample, test.get("schemes") or test["runs"], **test.get("with", {})
        )
        channels, instances = (
            sample.channels,
            len(rows.drop_duplicates(["experiment", "case", "sample", "x"])),
        )
        doubts = [] if complete else ["only part of the paper's sweep"]
        if rows.groupby("experiment").apply(_count_channels).min() < FEWEST_CHANNELS:
            doubts.append("too few channels")
            estimate = Estimate(estimate.value, math.nan, math.nan)
        result, notes = "inconclusive" if doubts else verdict(estimate, above, at_most), doubts + notes
    return {
        "ours": estimate.value,
        "ci_low": estimate.low,
        "ci_high": estimate.high,
        "above": above,
        "at_most": at_most,
        "verdict": result,
        "channels": channels,
        "instances": instances,
        "note": "; ".join(notes),
    }


def _count_channels(rows: pd.DataFrame) -> int:
    return len(rows.drop_duplicates(["case", "sample"]))


def _gather(test: Entry, evidence: Evidence) -> tuple[pd.DataFrame, list[str], bool]:
    """Return a test's rows, what is amiss with them, and whether they cover the paper's sweeps."""
    column, needed = ("run", test["runs"]) if "runs" in test else ("scheme", test["schemes"])
    parts, complete = zip(*(evidence.rows(source, column, needed) for source in test["cases"]), strict=True)
    rows = pd.concat(parts, ignore_index=True)
    if "runs" in test:
        counts = {"solves unfinished": (time_measures.outcomes(rows) != "solved").sum()}
    else:
        counts = {"channels left out": _count_channels(rows[~rows["averaged"]])}
        rows = rows[rows["averaged"]]
        counts["global solves open"] = (~rows["global_status"].isin(CLOSED)).sum()
    if _MEASURES[test["measure"]] in _OF_LOCAL_RESULTS:
        for source, part in zip(test["cases"], parts, strict=True):
            if set(part["local_method"]) != {method := evidence.local_method(source)}:
                raise UntestedError(f"{source} has no {method} results")
        counts["local solves failed"] = rows["local_value"].isna().sum()
    return rows, [f"{what}: {count:,}" for what, count in counts.items() if count], all(complete)
