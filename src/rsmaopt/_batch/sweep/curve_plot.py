"""The figure of a sweep."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from rsmaopt._batch.figures import DIRTY_PAPER, LOOKS, value_unit
from rsmaopt._batch.powers import PowerAxis
from rsmaopt._files.limits import count
from rsmaopt._methods.table import methods_of_kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 5.8, 4.4
_MAX_TICKS = 11
_LOCAL_MARKERS = dict(zip(methods_of_kind("local"), cycle("x+12"), strict=False))


def draw(
    axes: "Axes", columns: dict[str, list[Any]], axis: PowerAxis, options: dict[str, Any], confidence: float
) -> None:
    """Draw each curve with its intervals. The title says if a mean includes samples that are not optimal."""
    table = {name: np.reshape(column, (-1, len(axis.linear))) for name, column in columns.items()}
    x, is_drawn = axis.positions, ~np.isnan(table["mean"])
    is_open = (
        is_drawn
        & (table["limit"] + table["failed"] > 0)
        & ~np.isin(table["method"], methods_of_kind("local"))
    )
    for curve, (scheme, method) in enumerate(zip(table["scheme"][:, 0], table["method"][:, 0], strict=True)):
        name, colour, line, marker = LOOKS[scheme]
        if method in methods_of_kind("local"):
            name, line, marker = f"{name}, {method.upper()} (local)", ":", _LOCAL_MARKERS[method]
        elif scheme == DIRTY_PAPER and any(options["min_rates"]):
            name += ", no minimum rates"
        mean, low, high = (table[column][curve] for column in ("mean", "ci_low", "ci_high"))
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 9 if method in methods_of_kind("local") else 5,
        }
        axes.plot(x, mean, linestyle=line, linewidth=1.3, label=name, **style)
        axes.plot(
            x[is_open[curve]], mean[is_open[curve]], linestyle="", markerfacecolor="white", zorder=3, **style
        )
        if is_drawn[curve].sum() == 1:
            axes.vlines(x, low, high, color=colour, alpha=0.5)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)

    samples, zeros = columns["samples"][0], table["no_point"][is_drawn].max(initial=0)
    title = [
        f"Mean of {count(samples, 'sample')}, with {100 * confidence:g}% confidence intervals"
        if samples > 1
        else "One sample"
    ]
    title += [f"Samples without a feasible point count as 0 (up to {zeros:,} in a mean)"] * bool(zeros)
    title += ["Hollow marks: not all were solved to optimality, so the optimum may lie higher"] * bool(
        is_open.any()
    )
    axes.set_title("\n".join(title), size="medium")
    is_snr = axis.unit == "dB" and options["noise"] == 1
    axes.set_xlabel(("SNR" if is_snr else "Power budget") + f" ({axis.unit})" * bool(axis.unit))
    unit = value_unit(options)
    axes.set_ylabel(_objective(options) + ("\n" if "power" in unit else " ") + f"({unit})")
    if axis.unit.startswith("dB") and (x == x.round()).all() and (np.diff(x) * _MAX_TICKS > np.ptp(x)).all():
        axes.set_xticks(x)
    axes.set_ylim(bottom=0, auto=None)
    axes.legend(loc="best", fontsize="small", handlelength=3)


def _objective(options: dict[str, Any]) -> str:
    is_fair, weighted = options["objective"] == "max_min", "weighted " * (set(options["weights"]) != {1})
    if options["mu"]:
        return f"{'max-min ' * is_fair}{weighted}energy efficiency".capitalize()
    return (f"smallest {weighted}rate" if is_fair else f"{weighted}sum rate").capitalize()
