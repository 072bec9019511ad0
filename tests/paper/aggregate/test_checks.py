from math import inf, nan

import pytest

from rsmaopt_paper.aggregate.checks import CheckError, check_invariants, count_statuses, crosscheck

INFEASIBLE = {"status": "infeasible", "value": nan, "upper_bound": -inf}
LIMITED = {"status": "limit", "options": '{"time_limit": 1}'}


def test_real_solves_pass_and_all_are_compared_and_counted(solves):
    assert check_invariants(solves)["comparisons"].tolist() == [108, 108, 108, 72]
    assert count_statuses(solves).groupby("run")["solves"].sum().to_dict() == {"global": 108, "local": 108}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{}, {"run": "local", "value": 1.000001}], "no local value exceeds"),
        ([{}, {"run": "local_0.2", "status": "local", "value": 1.000001}], "no local value exceeds"),
        ([INFEASIBLE, {"run": "local"}], "no local value exceeds"),
        ([{}, {"scheme": "mulp", "value": 1.11}], "RSMA is within the tolerance"),
        ([{}, {"scheme": "multicast", "value": 1.11}], "tolerance of multicast"),
        ([INFEASIBLE, {"scheme": "noma"}], "RSMA is within the tolerance"),
        ([LIMITED | {"upper_bound": 2}, {"scheme": "noma", "value": 2.1}], "RSMA is within the tolerance"),
        ([{"upper_bound": 1.2}], "optimal solves meet their tolerance"),
        ([{"status": "limit"}], "without a limit are closed"),
        ([{"run": "dual"}, {"run": "bb", "value": 1.01}], "exceeds another's bound"),
    ],
)
def test_a_contradiction_fails(made_up, rows, message):
    with pytest.raises(CheckError, match=message):
        check_invariants(made_up(*rows))


def test_an_open_instance_within_its_bound_passes(made_up):
    table = check_invariants(made_up(LIMITED | {"upper_bound": 2}, {"scheme": "mulp", "value": 1.5}))
    assert table["largest_excess"].iloc[-1] == pytest.approx(-0.5)


@pytest.mark.parametrize("second", [{"value": 1.2}, {"value": 0.8, "upper_bound": 0.9}, INFEASIBLE])
def test_the_cross_check_fails_on_disjoint_intervals(made_up, second):
    with pytest.raises(CheckError, match="disjoint"):
        crosscheck(made_up({"upper_bound": 1.1}), made_up(second))


def test_the_cross_check_needs_an_overlap_and_a_closed_instance(made_up):
    first = made_up({"upper_bound": 1.1}, {"sample": 1} | INFEASIBLE)
    table = crosscheck(first, made_up({"value": 1.05, "upper_bound": 1.2}, {"sample": 1} | INFEASIBLE))
    assert table["check_status"].tolist() == ["optimal", "infeasible"]
    with pytest.raises(CheckError, match="closed no instance"):
        crosscheck(first, made_up(LIMITED | {"upper_bound": inf}))
    with pytest.raises(CheckError, match="have no global solve"):
        crosscheck(first, made_up({"sample": 5}))
