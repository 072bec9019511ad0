"""The results of a sweep, and their means."""

import math
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rsmaopt._batch.figures import PLOT_SUFFIXES, saved_axes
from rsmaopt._batch.powers import PowerAxis
from rsmaopt._batch.sweep import curve_plot
from rsmaopt._files.limits import count
from rsmaopt._files.output import check_output, write_csv
from rsmaopt._model.arrays import Complex, Mask, Real
from rsmaopt._model.result import Status

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The values of N channel matrices against the power, for some curves.

    Every mean is over all N samples, so that curves stay comparable. A sample without a feasible point
    counts as 0, and one whose solve stopped early counts with the best value that was found.

    Attributes:
        channels: N × K × M.
        problem_options: The arguments of `Problem` that all curves share.
        curves: The scheme and the method of each. The capacity is ``("dirty_paper", "")``.
        status, value, upper_bound: Curves × powers × N, as in `Result`.
        reasons: How often a solve stopped early or failed for each reason.
    """

    channels: Complex
    problem_options: dict[str, Any]
    curves: list[tuple[str, str]]
    status: NDArray[np.str_]
    value: Real
    upper_bound: Real
    reasons: Counter[str]
    _axis: PowerAxis
    _confidence: float
    _is_solved: Mask  # false where Ctrl-C came first

    def __repr__(self) -> str:
        curves, powers, samples = self.value.shape
        return (
            f"<Sweep of {count(curves, 'curve')} at {count(powers, 'power')}, on {count(samples, 'sample')}>"
        )

    @property
    def powers(self) -> Real:
        """The power budgets, linear and rising."""
        return self._axis.linear

    @property
    def table(self) -> "pd.DataFrame":
        """One row per curve and power: the mean, its confidence interval, and how the solves ended."""
        import pandas as pd

        return pd.DataFrame(means(self))

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the curves into matplotlib axes, or into a new figure of pyplot. Returns the axes."""
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(figsize=curve_plot.SIZE, layout="constrained")[1]
            axes.grid(alpha=0.3)
        curve_plot.draw(axes, means(self), self._axis, self.problem_options, self._confidence)
        return axes

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a .csv file, or the figure to a .pdf, .png or .svg file."""
        path = Path(path)
        check_output(path, (".csv", *PLOT_SUFFIXES))
        if path.suffix.lower() == ".csv":
            write_csv(path, means(self))
        else:
            with saved_axes(path, curve_plot.SIZE) as axes:
                self.plot(axes)


def means(sweep: Sweep) -> dict[str, list[Any]]:
    """Return the columns of a sweep's table. The confidence interval is Student's, cut off at 0."""
    from scipy.special import stdtrit

    curves, powers, samples = sweep.value.shape
    values = np.nan_to_num(sweep.value)
    mean = np.where(sweep._is_solved.all(axis=2), values.mean(axis=2), math.nan)
    margin = np.full_like(mean, math.nan)
    if samples > 1:
        margin = stdtrit(samples - 1, (1 + sweep._confidence) / 2) * values.std(axis=2, ddof=1) / samples**0.5
    schemes, methods = np.repeat(sweep.curves, powers, axis=0).T
    columns = {
        "scheme": schemes,
        "method": methods,
        "power": np.tile(sweep.powers, curves),
        f"power_{sweep._axis.decibel_unit}": np.tile(sweep._axis.decibels, curves),
        "mean": mean,
        "ci_low": np.maximum(mean - margin, 0),
        "ci_high": mean + margin,
        "upper_bound": np.maximum(sweep.upper_bound, 0).mean(axis=2),
        "samples": np.full(mean.shape, samples),
        **{status.value: (sweep.status == status.value).sum(axis=2) for status in Status},
        "no_point": np.isnan(sweep.value).sum(axis=2),
    }
    return {name: column.ravel().tolist() for name, column in columns.items()}


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep.

    Attributes:
        sweep: All curves. Where samples were not solved, they have the status ``limit`` and the mean is NaN.
    """

    def __init__(self, sweep: Sweep) -> None:
        super().__init__(sweep)
        self.sweep = sweep
