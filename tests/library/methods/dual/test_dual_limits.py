"""How `dual` stops early, and what it returns then."""

import _thread
import threading

import numpy as np
import pytest
from draws import rayleigh

from rsmaopt import Problem, evaluate, solve
from rsmaopt._methods.dual import method

FOUR = Problem(rayleigh(4, 4, seed=3), 100, min_rates=0.6)
HOPELESS = Problem(rayleigh(12, 12, seed=0), 1000)


def test_every_early_stop_encloses_the_optimum():
    full = solve(FOUR)
    for boxes in np.geomspace(1, full.iterations - 1, 12).astype(int):
        result = solve(FOUR, max_iterations=boxes)
        assert (result.status, result.iterations) == ("limit", boxes)
        assert result.details["reason"] == "iteration limit"
        assert full.value <= result.upper_bound < np.inf
        assert not result.value > full.value


def test_a_time_limit_returns_a_feasible_point_and_a_bound():
    result = solve(HOPELESS, time_limit=0.05)
    assert (result.status, result.details["reason"]) == ("limit", "time limit")
    assert evaluate(HOPELESS, result.private_precoders, result.common_precoder).feasible
    assert solve(HOPELESS, "wmmse").value < result.upper_bound < np.inf


def test_the_memory_limit_returns_a_bound(monkeypatch):
    monkeypatch.setattr(method, "MOST_BYTES", 2**17)
    result = solve(HOPELESS)
    assert (result.status, result.details["reason"]) == ("limit", "memory limit")
    assert solve(HOPELESS, "wmmse").value < result.upper_bound < np.inf


def test_pauses_change_nothing(monkeypatch):
    first = solve(FOUR)
    monkeypatch.setattr(method, "_STRETCH", 0.0)
    second = solve(FOUR)
    assert first.iterations > 100
    assert (first.upper_bound, first.iterations) == (second.upper_bound, second.iterations)
    np.testing.assert_array_equal(first.private_precoders, second.private_precoders)


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_interrupts_the_search():
    solve(FOUR)
    timer = threading.Timer(0.1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as interruption:
        solve(HOPELESS, time_limit=60)
    assert interruption.traceback.filter(lambda entry: entry.name == "run")[0].locals["reason"] is None


def test_a_tolerance_below_rounding_is_not_claimed():
    result = solve(Problem([[1, 0.5j], [0.3, 1]], 100, "mulp"), tolerance=1e-15, max_iterations=100_000)
    assert (result.status, result.details["reason"]) == (
        "limit",
        "rounding keeps the gap above the tolerance",
    )
    assert result.upper_bound - result.value < 1e-9


def test_an_snr_beyond_the_arithmetic_is_refused():
    with pytest.raises(ValueError, match="at most 120 dB, but it is 130 dB; check the units"):
        solve(Problem([[1, 0]], 1, noise=1e-13))
