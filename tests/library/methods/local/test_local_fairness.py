"""The local methods where the weakest user decides: max-min fairness and multicast."""

from functools import partial

import numpy as np
import pytest
from draws import rayleigh
from scipy.optimize import minimize_scalar

from rsmaopt import Problem, solve

RUNS = {
    "wmmse": {"method": "wmmse"},
    "sca": {"method": "sca"},
    "cone": {"method": "sca", "solver": "clarabel"},
}
every_run = pytest.mark.parametrize("run", [partial(solve, **run) for run in RUNS.values()], ids=RUNS)
fair = partial(Problem, objective="max_min")


@every_run
@pytest.mark.parametrize("scheme", ["rsma", "mulp"])
@pytest.mark.parametrize(
    ("weights", "min_rates", "rates"),
    [
        (1, 0, [2, 2, 2]),
        ([6, 3, 2], 0, [1, 2, 3]),
        (1, [0, 4, 1], [2, 4, 2]),
        ([1, 0, 2], 0, [4, 0, 2]),
        ([1, 0, 2], [0, 1, 0], [4, 1, 2]),
        (1, [8, 0, 0], [8, 0.5, 0.5]),
    ],
)
def test_orthogonal_channels_get_the_power_that_levels_them(run, scheme, weights, min_rates, rates):
    """The budget is just what the rates need. In the last case the start is far from feasible."""
    noise = np.array([0.5, 2, 1])
    power = (np.exp2(rates) - 1) @ (noise / [4, 1, 9])
    result = run(fair(np.diag([2, 1j, 3]), power, scheme, weights, min_rates, noise), tolerance=1e-9)
    assert result.status == "local"
    np.testing.assert_allclose(result.rates, rates, atol=1e-3)


@every_run
@pytest.mark.parametrize("users", [1, 2, 5])
@pytest.mark.parametrize("scheme", ["rsma", "mulp", "multicast"])
def test_equal_users_of_one_antenna(run, scheme, users):
    """With a common stream they share one capacity. Without, each hears all the others."""
    channels = np.exp(1j * np.arange(users))[:, None]
    best = np.log2(16 / (16 - 15 / users)) if scheme == "mulp" else 4 / users
    assert run(fair(channels, 15, scheme)).value == pytest.approx(best, abs=1e-4)


@every_run
@pytest.mark.parametrize("scheme", ["rsma", "noma"])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_degraded_channel_reaches_its_capacity(run, scheme, order):
    """The strong user gets two bits from 1/3 of the power, and the weak one from the other 4."""
    result = run(fair(np.array([[3], [1j]])[order], 13 / 3, scheme))
    np.testing.assert_allclose(result.rates, 2, atol=1e-4)


@pytest.mark.parametrize("solver", [None, "clarabel"])
@pytest.mark.parametrize("power", [0.1, 100])
def test_sca_finds_the_most_efficient_level(solver, power):
    """Orthogonal gains 4 and 1 need the power 1.25 for each unit of their SNR."""
    best = minimize_scalar(
        lambda p: -3 * np.log2(1 + p / 1.25) / (2 * p + 0.7), bounds=(0, power), options={"xatol": 1e-9}
    )
    problem = fair(np.diag([2, 1]), power, "mulp", weights=3, mu=2, circuit_power=0.7)
    assert solve(problem, "sca", solver=solver).value == pytest.approx(-best.fun, abs=1e-5)


@every_run
@pytest.mark.parametrize("scheme", ["rsma", "mulp", "noma"])
def test_a_user_with_a_zero_channel_counts_only_with_a_weight(run, scheme):
    channels = [[1, 2j], [0, 0]]
    result = run(fair(channels, 3, scheme))
    assert (result.status, result.value) == ("local", 0)
    assert run(fair(channels, 3, scheme, weights=[2, 0])).value == pytest.approx(8)
    assert run(fair(channels, 3, scheme, min_rates=[3.9, 0])).rates[0] >= 3.9 - 1e-9


@every_run
def test_a_start_is_improved_unless_it_leaves_a_user_silent(run):
    problem = fair(np.eye(2), 6, "mulp")
    assert run(problem, start=(np.diag([2, 1e-3]), None)).value == pytest.approx(2, abs=1e-5)
    result = run(problem, start=(np.diag([2, 0]), None))
    assert (result.status, result.value, result.iterations) == ("local", 0, 0)


@every_run
@pytest.mark.parametrize(("objective", "rates"), [("sum", [0.5, 1.5, 0]), ("max_min", [1.5, 0.5, 0])])
def test_multicast_shares_the_rate_that_every_user_decodes(run, objective, rates):
    """The SNR 3 costs 3/4 + 3 + 6. The third user must decode the stream, although it gets none of it."""
    problem = Problem(
        np.diag([2, 1j, 1]), 9.75, "multicast", [1, 3, 0], [0.5, 0, 0], [1, 1, 2], 0, 1, objective
    )
    result = run(problem)
    np.testing.assert_allclose(result.rates, rates, atol=1e-4)
    assert not result.private_precoders.any()


@every_run
@pytest.mark.parametrize("users", [3, 4, 9])
def test_real_channels_get_a_complex_multicast_beam(run, users):
    """Evenly spread channels have the mean gain 1/2, and only the beams (1, ±i) / √2 give it to each."""
    angles = np.pi * np.arange(users) / users
    problem = Problem(np.column_stack([np.cos(angles), np.sin(angles)]), 6, "multicast")
    assert run(problem).value == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("method", ["wmmse", "sca"])
@pytest.mark.parametrize(
    ("scheme", "users"), [("rsma", 2), ("rsma", 3), ("mulp", 4), ("noma", 2), ("multicast", 4)]
)
def test_the_loss_to_dual_is_mostly_nil(method, scheme, users):
    losses = []
    for seed in range(7):
        problem = fair(rayleigh(users, 2, seed=seed), 30, scheme, np.linspace(1, 2, users), 0.1)
        value, best = solve(problem, method).value, solve(problem, tolerance=1e-3)
        assert value <= best.upper_bound
        losses.append(best.value - value)
    assert np.median(losses) < 1e-4
