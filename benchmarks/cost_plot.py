"""Draws the benchmark's time against K, M, SNR and tolerance."""

import pandas as pd
from matplotlib.figure import Figure

from rsmaopt_paper.aggregate.pairing import CLOSED

PANELS = {  # part and column: title, label, scale
    "users": ("As many antennas as users", "Users K", "linear"),
    "antennas": ("Any number of antennas", "Antennas M", "log"),
    "snr_db": ("One SNR, no minimum rates", "SNR [dB]", "linear"),
    "tolerance": ("As many antennas as users", "Tolerance [bit per channel use]", "log"),
}
COLOURS = {"dual, RSMA": "C0", "dual, MU-LP": "C2", "sit, MU-LP": "C4"}
COLOURS |= {"dual, RSMA, K = 2": "C9", "dual, RSMA, K = 4": "C0", "dual, MU-LP, K = 4": "C2"}


def plot_costs(solves: pd.DataFrame) -> Figure:
    """Lines are medians, bands reach from the fastest to the slowest solve, and crosses mark limits."""
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplots(2, 2, sharey=True)
    for axes, (part, (title, label, scale)) in zip(panels.flat, PANELS.items(), strict=True):
        for name, runs in solves[solves["part"] == part].groupby("name", sort=False):
            seconds, colour = runs.groupby(part)["seconds"], COLOURS.get(str(name), "C3")
            axes.plot(seconds.median(), "o-", color=colour, markersize=4, label=name)
            axes.fill_between(
                seconds.min().index, seconds.min(), seconds.max(), color=colour, alpha=0.12, lw=0
            )
            stopped = runs[~runs["status"].isin(CLOSED)]
            axes.plot(stopped[part], stopped["seconds"], "x", color=colour)
        axes.set(title=title, xlabel=label, xscale=scale, yscale="log")
        axes.grid(alpha=0.3)
    for axes in panels[:, 0]:
        axes.set_ylabel("Time to the optimum [s]")
    for axes in panels[0]:
        axes.set_ylim(top=10 * solves["seconds"].max())
        axes.legend(fontsize=8, loc="upper left", ncols=2)
    panels[1, 1].invert_xaxis()
    return figure
