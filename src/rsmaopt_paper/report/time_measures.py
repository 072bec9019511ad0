"""What the claims measure on run times. Each function takes a sample of timed solves."""

import math

import numpy as np
import pandas as pd

from rsmaopt._model.arrays import Real
from rsmaopt_paper.aggregate.pairing import CLOSED, INSTANCE
from rsmaopt_paper.report.bootstrap import Estimate, Sample, interval


def outcomes(solves: pd.DataFrame) -> pd.Series:
    """Return how each solve ended, in the terms of the run-time tables."""
    reason = solves["reason"]
    conditions = [solves["status"].isin(CLOSED), reason == "stalled", reason.str.endswith(" limit")]
    return pd.Series(np.select(conditions, ["solved", "stalled", "timed_out"], "failed"), solves.index)


def time_ratio(sample: Sample, runs: list[str], limit: float) -> Estimate:
    """The first method's mean time over the second's, on the instances that both solve within `limit`.

    The estimate uses those that both did solve. The interval also admits that a solve which was stopped
    before `limit` ends at any time up to it, since a short limit would otherwise flatter the slower method.
    """
    rows = sample.rows
    ended, seconds = outcomes(rows), rows["seconds"]
    solved, early = ended == "solved", (ended == "timed_out") & (seconds < limit)

    def ratio(above: pd.Series, below: pd.Series, usable: pd.Series) -> Real:
        shared = usable.groupby([rows[key] for key in INSTANCE]).transform("sum") == 2
        first, second = (shared & (rows["run"] == run) for run in runs)
        return sample.mean(above[first]) / sample.mean(below[second])

    found, most = ratio(seconds, seconds, solved), seconds.mask(early, limit)
    low, high = ratio(seconds, most, solved | early), ratio(most, seconds, solved | early)
    return interval(found, np.nan_to_num(np.fmin(found, low)), np.fmax(found, high))


def cost_ratio(sample: Sample, runs: list[str], of: str) -> Estimate:
    """The mean time in the experiment `of` over that in the other. An unfinished solve may need any time."""
    rows = sample.rows[sample.rows["run"].isin(runs)]
    least, chosen = rows["seconds"], rows["experiment"] == of
    most = least.where(outcomes(rows) == "solved", math.inf)
    pairs = (least, least), (least, most), (most, least)
    found, low, high = (sample.mean(above[chosen]) / sample.mean(below[~chosen]) for above, below in pairs)
    if low[0] == 0 and high[0] == math.inf:  # it would only compare the two time limits
        found[0] = math.nan
    return interval(found, low, high)


def breakdowns(sample: Sample, runs: list[str]) -> Estimate:
    """The percentage of solves that stall or fail. One that ran out of time might still have."""
    ended = outcomes(sample.rows[sample.rows["run"].isin(runs)])
    return sample.share(ended.isin(["stalled", "failed"]), ended != "solved")
