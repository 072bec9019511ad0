"""The commands' plots. They need no display, and leave pyplot's state alone."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rsmaopt._batch.batch import Batch
from rsmaopt._batch.regions import Region
from rsmaopt._files.output import replacing
from rsmaopt._model.arrays import Real
from rsmaopt._model.result import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = (".pdf", ".png", ".svg")
_STYLES = {
    "rsma": ("RSMA", "#0072b2", "-"),
    "mulp": ("MU-LP", "#d55e00", "--"),
    "noma": ("NOMA", "#009e73", "-."),
}


@contextmanager
def _axes(path: Path, size: tuple[float, float]) -> Iterator["Axes"]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    axes.grid(alpha=0.3)
    yield axes
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=200)


def plot_distances(path: Path, distances: Real, batch: Batch) -> None:
    """The CDF of the proven distances. The title says how many samples have none."""
    proven = np.sort(distances[~np.isnan(distances)])
    tolerance, options = batch.solve_options["tolerance"], batch.problem_options
    name, colour, _ = _STYLES[options["scheme"]]
    is_rate = options["mu"] == 0 and options["circuit_power"] == 1
    unit = "bit per channel use" if is_rate else "bit per channel use and unit of power"
    with _axes(path, (5.6, 3.8)) as axes:
        right = 1.05 * proven.max(initial=2 * tolerance)
        if len(proven):
            shares = np.arange(len(proven) + 1) / len(proven)
            axes.step([0, *proven, right], [*shares, 1], where="post", color=colour)
        axes.axvline(tolerance, color="0.4", linestyle=":", label=f"tolerance, {tolerance:g}")
        axes.set(xlim=(-0.02 * right, right), ylim=(0, 1.02), ylabel="Share of these samples (CDF)")
        axes.set_xlabel(f"Distance from the {name} optimum ({unit})")
        axes.set_title(
            f"Feasible precoders and a proven optimum: {len(proven):,} of {len(distances):,} samples",
            size="medium",
        )
        axes.legend(loc="lower right")


def plot_regions(path: Path, regions: dict[str, Region], snr: float) -> None:
    """The boundaries of the rate regions."""
    with _axes(path, (5.0, 4.4)) as axes:
        for scheme, (corners, results) in regions.items():
            name, colour, style = _STYLES[scheme]
            proven = all(result.status is Status.OPTIMAL for result in results)
            axes.plot(*corners.T, style, color=colour, label=name if proven else f"{name} (not proven)")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.set(xlabel="Rate of user 1 (bit per channel use)", ylabel="Rate of user 2 (bit per channel use)")
        level = f"{10 * math.log10(snr):.3g} dB" if snr > 0 else "0"
        axes.set_title(f"Rate regions at power / noise = {level}", size="medium")
        axes.legend(loc="lower left")
