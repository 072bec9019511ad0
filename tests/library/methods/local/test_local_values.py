"""What the local methods reach: closed forms, reference optima, stationarity and edge cases."""

import json
from dataclasses import replace

import numpy as np
import pytest
from draws import rayleigh
from places import ROOT
from scipy.optimize import minimize, minimize_scalar

from rsmaopt import Problem, evaluate, solve

SCHEMES = ("rsma", "mulp", "noma")
both = pytest.mark.parametrize("method", ["wmmse", "sca"])
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@both
@pytest.mark.parametrize("power", [1e-3, 1, 1e6])
def test_one_user_reaches_capacity(method, power):
    channels = rayleigh(1, 3, seed=1)
    result = solve(Problem(channels, power, noise=0.5), method)
    assert result.status == "local"
    assert result.value == pytest.approx(np.log2(1 + 2 * power * np.linalg.norm(channels) ** 2))


@both
@pytest.mark.parametrize("scheme", ["rsma", "mulp"])
@pytest.mark.parametrize(("min_rates", "powers"), [(0, [5.375, 4.625]), ([0, 3], [3, 7])])
def test_orthogonal_channels_give_water_filling(method, scheme, min_rates, powers):
    result = solve(Problem(np.diag([2, 1j]), 10, scheme, min_rates=min_rates), method, 1e-9)
    np.testing.assert_allclose(result.rates, np.log2(1 + np.multiply([4, 1], powers)), atol=2e-3)


@both
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_noma_finds_the_decoding_order_of_a_degraded_channel(method, order):
    """The weak user gets one bit from 5.5 of the power, and the strong one the other 4.5."""
    result = solve(Problem(np.array([[3], [1j]])[order], 10, "noma", min_rates=1), method)
    np.testing.assert_allclose(result.rates[order], [np.log2(1 + 9 * 4.5), 1], atol=1e-5)
    assert not result.private_precoders[:, order[1]].any()


@both
def test_noma_reaches_a_user_whom_the_singular_vector_misses(method):
    assert solve(Problem(np.diag([2, 1]), 100, "noma", min_rates=1), method).rates.min() > 1 - 1e-9


@pytest.mark.parametrize("power", [0.1, 10, 1e6])
def test_sca_finds_the_most_efficient_power_of_one_user(power):
    best = minimize_scalar(
        lambda p: -np.log2(1 + 25 * p) / (2 * p + 0.7), bounds=(0, min(power, 5)), options={"xatol": 1e-9}
    )
    result = solve(Problem([[3, 4j]], power, mu=2, circuit_power=0.7), "sca")
    assert result.value == pytest.approx(-best.fun, abs=1e-5)


@both
def test_reference_cases_are_feasible_and_mostly_optimal(method):
    lines = (ROOT / "tests/data/cases.jsonl").read_text().splitlines()
    shortfalls = []
    for case in map(json.loads, lines):
        channels = np.array(case["real"]) + 1j * np.array(case["imag"])
        problem = Problem(channels, scheme=case["scheme"], **case["problem"])
        if method == "wmmse" and problem.mu:
            continue
        result = solve(problem, method)
        if case["best_known"] is None:
            assert result.status == "failed", case["id"]
            continue
        assert evaluate(problem, result.private_precoders, result.common_precoder).feasible, case["id"]
        shortfalls.append(case["best_known"] - result.value)
        assert not case["confirmed"] or shortfalls[-1] > -1e-4, case["id"]
    assert np.median(shortfalls) < 1e-4
    assert np.quantile(shortfalls, 0.8) < 0.02


def best_nearby(problem, result):
    """Return the value that SLSQP reaches from an RSMA result, on the exact rates."""
    users = problem.users
    precoders = np.column_stack([result.private_precoders, result.common_precoder])

    def model(x):
        value, shares, beams = x[0], x[1 : 1 + users], x[1 + users :]
        gains = abs(problem.channels @ beams.view(complex).reshape(-1, users + 1)) ** 2
        total, power = 1 + gains[:, :users].sum(axis=1), beams @ beams
        rates = shares + np.log2(total / (total - gains.diagonal()))
        spare = np.log2(1 + gains[:, users] / total) - shares.sum()
        weighted = problem.weights * rates
        reached = weighted if problem.objective == "max_min" else weighted.sum(keepdims=True)
        surplus = reached / (problem.mu * power + problem.circuit_power) - value
        return [*surplus, *shares, *spare, *(rates - problem.min_rates), problem.power - power]

    found = minimize(
        lambda x: -x[0],
        np.concatenate([[result.value], result.common_rates, precoders.ravel().view(float)]),
        method="SLSQP",
        constraints={"type": "ineq", "fun": model},
    )
    assert found.success
    return -found.fun


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("method", "mu"), [("wmmse", 0), ("sca", 0), ("sca", 0.2)])
@pytest.mark.parametrize(("objective", "antennas"), [("sum", 3), ("max_min", 3), ("max_min", 2)])
def test_the_result_is_a_local_optimum(method, mu, seed, objective, antennas):
    channels = rayleigh(3, antennas, seed=seed)
    problem = Problem(channels, 20, weights=[1, 2, 1.5], min_rates=1, mu=mu, objective=objective)
    result = solve(problem, method, 1e-8)
    assert result.value == pytest.approx(best_nearby(problem, result), abs=1e-4)


@both
@every_scheme
def test_a_user_with_a_zero_channel_gets_nothing(method, scheme):
    channels = [[1, 2j], [0, 0]]
    assert solve(Problem(channels, 3, scheme), method).rates == pytest.approx([4, 0])
    assert solve(Problem(channels, 3, scheme, min_rates=[0, 0.1]), method).status == "failed"


@both
@pytest.mark.parametrize("scheme", [*SCHEMES, "multicast"])
@pytest.mark.parametrize("objective", ["sum", "max_min"])
@pytest.mark.parametrize(("channels", "power"), [(np.zeros((2, 3)), 1), (np.eye(2), 0)])
def test_no_signal_gives_zero(method, scheme, objective, channels, power):
    problem = Problem(channels, power, scheme, objective=objective)
    result = solve(problem, method)
    assert (result.status, result.value) == ("local", 0)
    assert solve(replace(problem, min_rates=0.1), method).status == "failed"


@both
@pytest.mark.parametrize("scheme", ["rsma", "noma"])
def test_identical_channels_share_one_capacity(method, scheme):
    result = solve(Problem([[1, 1j], [1, 1j]], 7.5, scheme, min_rates=1.9), method)
    assert result.value == pytest.approx(4, abs=1e-3)


@both
def test_a_user_of_zero_weight_gets_just_its_minimum_rate(method):
    result = solve(Problem(np.eye(2), 8, "mulp", weights=[1, 0], min_rates=[0, 1]), method)
    assert result.rates == pytest.approx([3, 1], abs=1e-5)


@both
@every_scheme
def test_only_a_user_of_zero_weight_hears_anything(method, scheme):
    result = solve(Problem([[1, 2j], [0, 0]], 3, scheme, weights=[0, 1]), method)
    assert (result.status, result.value) == ("local", 0)


@both
def test_minimum_rates_on_the_boundary_are_met(method):
    result = solve(Problem(np.eye(2), 2, "mulp", min_rates=1), method)
    assert result.status == "local"
    assert result.rates == pytest.approx([1, 1])


@both
def test_the_feasibility_phase_leaves_no_stream_silent(method):
    """The start gives user 0 only 5.67 bits, and the search for 6 has no use for user 1."""
    result = solve(Problem(np.eye(2), 100, "mulp", min_rates=[6, 0]), method)
    assert result.details["feasibility_steps"] > 0
    assert result.rates == pytest.approx([6, np.log2(38)], abs=1e-4)


@both
@pytest.mark.parametrize("decibels", [-30, 0, 30, 60])
@pytest.mark.parametrize(("users", "antennas"), [(2, 2), (4, 2), (5, 5)])
def test_minimum_rates_that_a_random_point_reaches_are_met(method, decibels, users, antennas):
    channels, power = rayleigh(users, antennas, seed=decibels + 30), 10 ** (decibels / 10)
    known = rayleigh(antennas, users, seed=5)
    rates = evaluate(Problem(channels, power), known * power**0.5 / np.linalg.norm(known)).rates
    result = solve(Problem(channels, power, min_rates=rates), method, max_iterations=200)
    assert result.status == "local" or result.details["reason"] == "iteration limit"
    assert (result.rates >= rates - 1e-9).all()
    assert result.value > rates.sum()


@both
def test_units_do_not_matter(method):
    channels = rayleigh(2, 2, seed=3)
    plain = solve(Problem(channels, 50, min_rates=0.5), method)
    scaled = solve(
        Problem(1e-6 * channels, 5, weights=4, min_rates=0.5, noise=1e-13, circuit_power=4), method
    )
    assert scaled.value == pytest.approx(plain.value, abs=1e-7)
