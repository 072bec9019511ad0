"""What all plots share. Saving one needs no display, and leaves pyplot's state alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rsmaopt._files.output import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOT_SUFFIXES = (".pdf", ".png", ".svg")
DIRTY_PAPER = "dirty_paper"  # stands in the place of a scheme


class Look(NamedTuple):
    """How a scheme is drawn."""

    name: str
    colour: str
    line: Any
    marker: str


LOOKS = {
    "rsma": Look("RSMA", "#0072b2", "-", "o"),
    "mulp": Look("MU-LP", "#d55e00", "--", "s"),
    "noma": Look("NOMA", "#009e73", "-.", "^"),
    "multicast": Look("Multicast", "#cc79a7", (0, (5, 1, 1, 1, 1, 1)), "D"),
    DIRTY_PAPER: Look("Dirty-paper capacity", "0.25", (0, (2, 1)), "."),
}


@contextmanager
def saved_axes(path: Path, size: tuple[float, float]) -> Iterator["Axes"]:
    """Provide the axes of a new figure, and save the figure to `path` when the block ends."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    axes.grid(alpha=0.3)
    yield axes
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=200)


def value_unit(problem_options: dict[str, Any]) -> str:
    """The unit of the objective."""
    is_rate = problem_options["mu"] == 0 and problem_options["circuit_power"] == 1
    return "bit per channel use" if is_rate else "bit per channel use and unit of power"
