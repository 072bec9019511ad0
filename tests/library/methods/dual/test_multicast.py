"""Multicast and per-user noise, against closed forms, the semidefinite relaxation and invariances."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from draws import rayleigh
from hard_problems import random_precoders
from slsqp import local_search

from rsmaopt import Problem, solve


def relaxed_rate(channels, power):
    """An upper bound on the common rate, which is exact for up to three users."""
    covariance = cp.Variable((channels.shape[1],) * 2, hermitian=True)
    weakest = cp.min(cp.real(cp.diag(channels @ covariance @ channels.conj().T)))
    limits = [covariance >> 0, cp.real(cp.trace(covariance)) <= 1]
    return np.log2(1 + power * cp.Problem(cp.Maximize(weakest), limits).solve("CLARABEL"))


@pytest.mark.parametrize("users", [1, 2, 5, 9])
def test_orthogonal_channels_share_the_power_inversely_to_their_gains(users):
    gains, weights = np.linspace(0.5, 2, users), np.linspace(1, 3, users)
    rate = np.log2(1 + 20 / (1 / gains).sum())
    problem = Problem(np.diag(np.sqrt(gains)), 20, "multicast", weights)
    for changes, optimum in [
        ({}, weights.max() * rate),
        ({"min_rates": 0.1}, 0.1 * weights.sum() + weights.max() * (rate - 0.1 * users)),
        ({"objective": "max_min"}, rate / (1 / weights).sum()),
    ]:
        result = solve(replace(problem, **changes))
        assert result.status == "optimal"
        assert result.value - 1e-9 <= optimum <= result.upper_bound
        assert not result.private_precoders.any()
    assert solve(replace(problem, min_rates=1.001 * rate / users)).status == "infeasible"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(4))
def test_three_users_reach_the_relaxation(seed):
    channels = rayleigh(3, 2 + seed, seed=seed)
    result = solve(Problem(channels, 10, "multicast"), tolerance=1e-6)
    assert result.value == pytest.approx(relaxed_rate(channels, 10), abs=1e-5)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_many_users_are_proven_to_stay_below_the_relaxation():
    problem, random = Problem(rayleigh(14, 3, seed=1), 10, "multicast"), np.random.default_rng(0)
    result = solve(problem)
    assert result.status == "optimal"
    assert result.upper_bound < relaxed_rate(problem.channels, 10) - 0.01
    best = max(local_search(problem, random_precoders(random, problem)) for _ in range(30))
    assert result.value - 1e-5 <= best <= result.upper_bound


@pytest.mark.parametrize("objective", ["sum", "max_min"])
@pytest.mark.parametrize("scheme", ["rsma", "mulp", "noma", "multicast"])
def test_a_users_noise_is_the_same_as_a_weaker_channel(scheme, objective):
    channels, noise = rayleigh(2, 3, seed=4), np.array([1e-3, 0.2])
    problem = Problem(channels, 3, scheme, [1, 2], 0.3, noise, 0.1, objective=objective)
    scaled = replace(problem, channels=channels / np.sqrt(noise)[:, None], noise=1)
    first, second = solve(problem, tolerance=1e-7), solve(scaled, tolerance=1e-7)
    assert (first.status, first.value) == ("optimal", pytest.approx(second.value, abs=1e-7))


def test_equal_noise_powers_give_the_result_of_one_number():
    problem = Problem(rayleigh(3, 3, seed=4), 3, noise=0.2)
    one, each = solve(problem), solve(replace(problem, noise=[0.2] * 3))
    assert (type(problem.noise), one.value, one.iterations) == (float, each.value, each.iterations)
