import pandas as pd
import pytest

from rsmaopt_paper.aggregate.runtimes import latex, runtime_table

PAPER = pd.DataFrame(
    {"experiment": ["e", "other"], "users": 2, "antennas": 2, "method": "bb"}
    | {"paper_mean_seconds": [0.173, 9], "paper_median_seconds": [0.091, 9]}
)


@pytest.fixture
def table(made_up):
    endings = {
        "sit_published": [(1, ""), (2, ""), (6, ""), (7, ""), (9, "time limit")],
        "bb": [(3, ""), (4, ""), (8, ""), (1, "numerical failure"), (5, "")],
        "bb2": [(1, "stalled")] * 4 + [(9, "time limit")],
        "dual": [(0.5, "")] * 6 + [(4, "")],
    }
    rows = [
        {"run": run, "sample": sample, "seconds": seconds, "reason": reason, "options": '{"time_limit": 9}'}
        | ({"status": "limit"} if reason else {})
        for run, each in endings.items()
        for sample, (seconds, reason) in enumerate(each)
    ]
    return runtime_table(made_up(*rows), PAPER)


def test_times_cover_the_instances_that_all_compared_methods_solved(table):
    rows = table.set_index("method")[["compared", "mean_seconds", "median_seconds", "all_mean_seconds"]]
    assert rows.loc["sit_published"].tolist() == [3, 3, 2, 5]
    assert rows.loc["bb"].tolist() == [3, 5, 4, 4.2]
    assert rows.loc["dual"].tolist() == [7, 1, 0.5, 1]
    assert rows.loc["bb2", "compared"] == 0


def test_every_ending_is_counted(table):
    counts = table[["instances", "solved", "stalled", "failed", "timed_out"]].to_numpy().tolist()
    assert counts == [[5, 4, 0, 0, 1], [5, 4, 0, 1, 0], [5, 0, 4, 0, 1], [7, 7, 0, 0, 0]]


def test_latex_has_our_figures_beside_the_papers(table):
    lines = latex(table).splitlines()
    assert r"2 & BB & 9 & 4 & 0 & 1 & 0 & 3 & 5 & 4 & 0.173 & 0.091 \\" in lines
    assert r"2 & BB2 & 9 & 0 & 4 & 0 & 1 & 0 & --- & --- & --- & --- \\" in lines
