import math

import nbformat
import numpy as np
import pandas as pd
import pytest
from places import ROOT

import rsmaopt
from rsmaopt_paper.formats import write_table
from rsmaopt_paper.report import review
from rsmaopt_paper.report.notebooks import run_notebook
from rsmaopt_paper.solve.shards import solve_shard


@pytest.fixture(scope="module")
def solves(plan_of):
    """One channel of Figure 3, where the last local solve is made to have failed."""
    shards = plan_of({"samples": 1}).experiments["fig3"].shards
    channels = np.array([[[1, 0.5j], [0.3, 1 - 1j]]])
    parts = [solve_shard(channels, shard.recipe()) for shard in shards if shard.case == "bias1"]
    solves = pd.concat(parts, ignore_index=True)
    solves.loc[35, ["status", "reason", "value"]] = "failed", "made up", math.nan
    return solves


def test_every_solve_is_counted(solves):
    counts = review.statuses(solves).sum()
    assert (counts["optimal"], counts["failed: made up"], counts.sum()) == (18, 1, 36)
    assert review.times(solves)["solves"].sum() == 36
    curves = [line for axes in review.plot_gaps(solves).axes for line in axes.get_legend_handles_labels()[0]]
    assert [len(curve.get_xdata()) for curve in curves] == [6] * 6


def test_a_failed_local_solve_is_the_worst(solves):
    worst = review.shortfalls(solves)
    assert (len(worst), worst.index[0]) == (18, 35)
    assert worst.loc[35, "loss"] == solves.loc[17, "value"]


@pytest.mark.parametrize("row", [4, 30])
def test_a_stored_solve_can_be_repeated(solves, row):
    problem, options = review.instance(solves, row)
    table = review.side_by_side(solves, row, again=rsmaopt.solve(problem, **options))
    assert table.loc["again", "value"] == table.loc["stored", "value"]


def test_the_notebook_runs_in_a_path_with_a_space(solves, tmp_path):
    results = tmp_path / "my results"
    for name in "solves", "notebooks":
        (results / name).mkdir(parents=True)
    write_table(results / "solves/fig3.parquet", solves)
    notebook, html = results / "notebooks/fig3.ipynb", results / "notebooks/fig3.html"
    paths = {"results": results, "style": ROOT / "workflow/matplotlibrc"}
    parameters = {"title": "A title", "experiments": ["fig3"]}
    run_notebook(ROOT / "workflow/notebooks/review.ipynb", notebook, html, paths, parameters)
    page = html.read_text("utf-8")
    assert "36 solves of fig3" in page
    assert page.count('src="data:image/png') == 2
    executed = nbformat.read(notebook, 4)
    assert executed.metadata.papermill.parameters["results"] == ".."
    assert "stored" in executed.cells[-1].outputs[0].data["text/plain"]
