import json

import pandas as pd
import pytest

from rsmaopt_paper.aggregate.runtimes import latex, runtime_table

PAPER = pd.DataFrame(
    {"experiment": ["e", "other"], "users": 2, "antennas": 2, "method": "bb"}
    | {"paper_mean_seconds": [0.173, 9], "paper_median_seconds": [0.091, 9]}
)


def details(programs, failures):
    return json.dumps({"cone_programs": programs, "solver_failures": int(failures)})


@pytest.fixture
def table(made_up):
    endings = {
        "sit_published": [(1, ""), (2, ""), (6, ""), (7, ""), (9, "time limit")],
        "bb": [(3, ""), (4, ""), (8, ""), (1, "numerical failure"), (5, "")],
        "bb2": [(1, "stalled")] * 4 + [(9, "time limit")],
        "bb2_plain": [(2, "stalled"), (9, "")],
        "dual": [(0.5, "")] * 6 + [(4, "")],
    }
    rows = [
        {"run": run, "sample": sample, "seconds": seconds, "reason": reason, "options": '{"time_limit": 9}'}
        | ({"status": "limit"} if reason else {})
        | ({} if run == "dual" else {"details": details(10 * seconds, run == "bb" and sample in (0, 3))})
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
    assert counts == [[5, 4, 0, 0, 1], [5, 4, 0, 1, 0], [5, 0, 4, 0, 1], [2, 1, 1, 0, 0], [7, 7, 0, 0, 0]]


def test_a_method_on_a_smaller_sample_does_not_narrow_the_comparison(table):
    assert table.set_index("method").loc["bb2_plain", ["channels", "compared", "mean_seconds"]].tolist() == [
        2,
        1,
        9,
    ]


def test_failures_of_the_solver_count_also_where_the_search_went_on(table):
    row = table.set_index("method").loc["bb"]
    assert row[["solver_failed", "failed", "mean_programs", "median_programs"]].tolist() == [2, 1, 50, 40]


def test_latex_has_our_figures_beside_the_papers(table):
    lines = latex(table).splitlines()
    assert r"2 & BB (ours) & 9 & 4 & 0 & 1 & 0 & 2 & 3 & 50 & 5 & 4 & 0.173 & 0.091 \\" in lines
    assert r"2 & BB2 (ours) & 9 & 0 & 4 & 0 & 1 & 0 & 0 & --- & --- & --- & --- & --- \\" in lines
