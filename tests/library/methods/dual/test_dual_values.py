"""What `dual` proves, against closed forms, cvxpy, reference optima, invariances and rivals."""

import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from draws import rayleigh
from hard_problems import hard_problem
from places import ROOT
from rivals import challenge
from scipy.optimize import minimize_scalar

from rsmaopt import Problem, solve

CASES = list(map(json.loads, (ROOT / "tests/data/cases.jsonl").read_text().splitlines()))
every_scheme = pytest.mark.parametrize("scheme", ["rsma", "mulp", "noma"])


def assert_encloses(result, optimum, tolerance=1e-3, rounding=1e-9):
    assert result.status == "optimal"
    assert result.value - rounding <= optimum <= result.upper_bound + rounding
    assert result.upper_bound - result.value <= tolerance


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case(case):
    channels = np.array(case["real"]) + 1j * np.array(case["imag"])
    result = solve(Problem(channels, scheme=case["scheme"], **case["problem"]))
    if (best := case["best_known"]) is None:
        assert (result.status, result.upper_bound, result.rates) == ("infeasible", -np.inf, None)
    else:
        assert result.status == "optimal"
        assert best - 1e-6 * max(1, best / 100) <= result.upper_bound <= result.value + 1e-3
        assert not case["confirmed"] or result.value <= best + 2e-5


@pytest.mark.parametrize("snr_db", [-30, 0, 30, 60])
def test_one_user_reaches_capacity(snr_db):
    channels, power = rayleigh(1, 5), 10 ** (snr_db / 10)
    optimum = np.log2(1 + power * np.linalg.norm(channels) ** 2)
    assert_encloses(solve(Problem(channels, power), tolerance=1e-6), optimum, 1e-6)


@pytest.mark.parametrize("scheme", ["rsma", "mulp"])
@pytest.mark.parametrize(("min_rates", "powers"), [(0, [5.375, 4.625, 0]), ([0, 3, 0], [3, 7, 0])])
def test_orthogonal_channels_give_water_filling(scheme, min_rates, powers):
    result = solve(Problem(np.diag([2, 1j, 0.1]), 10, scheme, min_rates=min_rates))
    assert_encloses(result, np.log2(1 + np.multiply([4, 1, 0.01], powers)).sum())


@pytest.mark.parametrize("scheme", ["rsma", "noma"])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_collinear_channels_reach_the_capacity_of_the_degraded_channel(scheme, order):
    """The weak user gets its bit from 5.5 of the power, and the strong one the other 4.5."""
    channels = np.outer([3, 1j], [0.6, 0.8j])[order]
    assert_encloses(solve(Problem(channels, 10, scheme, min_rates=1)), 1 + np.log2(1 + 9 * 4.5))


@pytest.mark.parametrize("power", [0.1, 10, 1e6])
def test_one_user_gets_the_most_efficient_power(power):
    def efficiency(p):
        return np.log2(1 + 25 * p) / (2 * p + 0.7)

    best = minimize_scalar(lambda p: -efficiency(p), bounds=(0, 5), options={"xatol": 1e-10}).x
    assert_encloses(solve(Problem([[3, 4j]], power, mu=2, circuit_power=0.7)), efficiency(min(best, power)))


@every_scheme
def test_no_channel_or_no_power_gives_nothing(scheme):
    for problem in Problem(np.zeros((2, 3)), 1, scheme), Problem(rayleigh(2, 3), 0, scheme):
        assert_encloses(solve(problem), 0)
        assert solve(replace(problem, min_rates=[0, 0.01])).status == "infeasible"


def least_power(channels, sinrs, common_sinr=0):
    """The semidefinite relaxation of power minimisation, which is exact in the cases below."""
    size = channels.shape[1]
    private = {k: cp.Variable((size, size), hermitian=True) for k in np.flatnonzero(sinrs)}
    common = cp.Variable((size, size), hermitian=True)
    constraints = [matrix >> 0 for matrix in (common, *private.values())]
    for k, row in enumerate(channels):
        gains = {j: cp.real(row @ matrix @ row.conj()) for j, matrix in private.items()}
        received = 1 + sum(gains.values())
        constraints.append(cp.real(row @ common @ row.conj()) >= common_sinr * received)
        if k in gains:
            constraints.append(gains[k] >= sinrs[k] * (received - gains[k]))
    return cp.Problem(cp.Minimize(cp.real(cp.trace(common + sum(private.values())))), constraints).solve(
        "CLARABEL"
    )


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("scheme", "users", "antennas"), [("mulp", 3, 3), ("mulp", 4, 3), ("noma", 2, 2)])
def test_feasibility_begins_at_the_least_power(scheme, users, antennas, seed):
    channels, rates = rayleigh(users, antennas, seed=seed), np.linspace(0.7, 1.6, users)
    sinrs = 2**rates - 1
    if scheme == "mulp":
        power = least_power(channels, sinrs)
    else:
        power = min(least_power(channels, sinrs * np.eye(2)[k], sinrs[1 - k]) for k in range(2))
    problems = [Problem(channels, power * factor, scheme, min_rates=rates) for factor in (0.9999, 1.0001)]
    assert [solve(problem).status for problem in problems] == ["infeasible", "optimal"]


@pytest.mark.parametrize("mu", [0, 0.05])
@pytest.mark.parametrize(("scheme", "users"), [("rsma", 2), ("rsma", 4), ("mulp", 3), ("noma", 2)])
def test_the_optimum_ignores_order_phases_basis_and_units(scheme, users, mu):
    random = np.random.default_rng(users)
    channels, weights = rayleigh(users, 3, seed=random), random.uniform(0.5, 1, users)
    min_rates, order = random.uniform(0, 0.5, users), np.roll(range(users), 1)
    basis, phases = np.linalg.qr(rayleigh(40, 3, seed=random))[0].T, np.exp(6j * random.random((users, 1)))
    first = solve(Problem(channels, 30, scheme, weights, min_rates, mu=mu))
    turned = 1e-5 * (phases * channels @ basis)[order]
    second = solve(Problem(turned, 0.03, scheme, weights[order], min_rates[order], 1e-13, 1000 * mu))
    assert first.status == second.status == "optimal"
    assert max(first.value, second.value) <= min(first.upper_bound, second.upper_bound)


@pytest.mark.parametrize("seed", range(10))
def test_rsma_contains_the_other_schemes(seed):
    problem = Problem(rayleigh(2, 2, seed=seed), 100, weights=[1, 0.3 * seed], min_rates=0.5)
    others = [solve(replace(problem, scheme=scheme)).value for scheme in ("mulp", "noma")]
    assert solve(problem).upper_bound >= np.nanmax(others)


@pytest.mark.parametrize("power", [1e3, 1e6])
def test_rates_that_need_infinite_power_are_infeasible(power):
    """Four SINRs of 1 are the limit that two antennas approach."""
    problem = Problem(rayleigh(4, 2), power, "mulp", min_rates=1)
    assert solve(problem, max_iterations=10_000).status == "infeasible"


def test_cells_close_the_gap_of_four_users():
    """These channels form a tetrahedron on the Bloch sphere, where the multicast relaxation is loosest."""
    turns = np.exp(2j * np.pi / 3 * np.arange(3))
    channels = np.vstack([[1, 0], np.column_stack([np.ones(3), np.sqrt(2) * turns]) / np.sqrt(3)])
    problem = Problem(channels, 100, min_rates=1)
    result = solve(problem, tolerance=0.01, max_iterations=300_000)
    assert (result.status, result.details["cells"] > 0) == ("optimal", True)
    assert [challenge(problem, [result], None, seed)[0] for seed in range(12)] == [[]] * 12


@pytest.mark.parametrize("seed", range(120))
def test_no_rival_beats_the_bound_of_a_hard_problem(seed):
    _, problem, witness = hard_problem(seed)
    tolerance = 1e-3 * problem.weights.max()
    results = [solve(problem, tolerance=tolerance, max_iterations=boxes) for boxes in (100_000, 3)]
    assert results[0].status in ("optimal", "infeasible")
    assert challenge(problem, results, witness, seed)[0] == []


def test_the_rivals_refute_a_wrong_claim():
    problem = Problem(rayleigh(2, 2), 100)
    result = solve(problem)
    for wrong in result.value - 1e-3, -np.inf:
        faults, _ = challenge(problem, [replace(result, value=np.nan, upper_bound=wrong)], None, 0)
        assert any(fault.startswith("polished") for fault in faults)


@pytest.mark.parametrize(
    "seed",
    [
        *(89, 96, 587, 665, 1162, 1551),  # NOMA at high SNR: b must leave the sharp bend near zero
        *(1141, 6513),  # more users than antennas: the rank cut
        *(4675, 9474),  # rates that interference limits: d must leap
        *(4606, 15249, 18523, 22336),  # a large common rate: the beam must be aimed anew for a retreat
    ],
)
def test_a_problem_that_needs_one_refinement_closes_quickly(seed):
    problem = hard_problem(seed)[1]
    assert solve(problem, tolerance=1e-3 * problem.weights.max(), max_iterations=3000).status == "optimal"
