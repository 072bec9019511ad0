"""The fast steps against their cvxpy models, and the parts that both methods share."""

from functools import partial

import numpy as np
import pytest
from draws import rayleigh
from scipy.optimize import linprog
from step_models import mse_bound, step_value, tangent_bound

from rsmaopt import Problem, solve
from rsmaopt._methods.local import cone_phase, dual_phase
from rsmaopt._methods.local.data import normalise, objective_unit
from rsmaopt._methods.local.merit import STUCK, Stop, assess
from rsmaopt._methods.local.start import starting_point
from rsmaopt._model.rates import score
from rsmaopt._model.span import Span
from rsmaopt._model.streams import stream_choices

NEVER = Stop(0.0, np.inf)
METHODS = {
    "wmmse": (partial(dual_phase.phase, tangent=False), mse_bound),
    "sca": (partial(dual_phase.phase, tangent=True), tangent_bound),
    "cone": (partial(cone_phase.phase, solver="clarabel"), tangent_bound),
}
SIZES = [("rsma", 1, 2), ("rsma", 2, 2), ("rsma", 3, 2), ("mulp", 3, 4), ("noma", 2, 3), ("multicast", 3, 2)]
SHAPES = [(*size, objective) for size in SIZES for objective in ("sum", "max_min")]


def instance_and_point(scheme, users, antennas, objective, tightness, mu=0.0):
    """Return a data, and a generic point that reaches 1 / tightness of its targets."""
    weights, min_rates = np.linspace(1, 0.3, users), np.array([1.0, 0.7, 0.0])[:users]
    channels = rayleigh(users, antennas, seed=users)
    problem = Problem(channels, 30, scheme, weights, min_rates, mu=mu, objective=objective)
    data = normalise(problem, Span.of(problem), stream_choices(scheme, users)[0], 0.0)
    point = starting_point(data, 0.4)
    point += 0.2 * rayleigh(*point.shape, seed=7) * point.any(axis=0)
    point *= 0.9 / np.linalg.norm(point)
    targets = data.targets * assess(data, point, True) * tightness
    return data._replace(targets=targets, min_rates=targets * (1 - 1e-6)), point


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("methods", "phase_one", "mu"),
    [
        (["wmmse"], False, 0),
        (["wmmse"], True, 0),
        (["sca", "cone"], False, 0),
        (["sca", "cone"], True, 0),
        (["sca", "cone"], False, 0.3),
    ],
)
def test_a_step_solves_its_cvxpy_model(methods, phase_one, mu, shape):
    bound = METHODS[methods[0]][1]
    data, now = instance_and_point(*shape, tightness=3 if phase_one else 0.98, mu=mu)
    price = 0.0 if phase_one else data.cost * assess(data, now, False)
    best = step_value(bound, data, now, phase_one, price)
    for method in methods:
        stepped = now.copy()
        steps, inexact, _ = METHODS[method][0](data, phase_one, NEVER)(stepped, 1)
        assert (steps, inexact) == (1, 0)
        assert step_value(bound, data, now, phase_one, price, stepped) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("method", "mu"), [("wmmse", 0), ("sca", 0), ("sca", 0.3)])
def test_warm_started_steps_follow_the_cold_ones(method, mu, shape):
    data, warm = instance_and_point(*shape, tightness=0.98, mu=mu)
    cold, phase = warm.copy(), METHODS[method][0]
    steps, inexact, _ = phase(data, False, NEVER)(warm, 14)
    for _ in range(steps):
        phase(data, False, NEVER)(cold, 1)
    assert steps > 1
    assert inexact == 0
    np.testing.assert_allclose(warm, cold, atol=1e-4)


@pytest.mark.parametrize("method", ["wmmse", "sca"])
def test_the_length_of_a_batch_changes_no_bit(monkeypatch, method):
    problem = Problem(rayleigh(2, 2, seed=2), 100, weights=[1, 2], min_rates=0.5)
    batched = solve(problem, method)
    monkeypatch.setattr(dual_phase, "BATCH_WORK", 1)
    assert solve(problem, method).private_precoders.tobytes() == batched.private_precoders.tobytes()


@pytest.mark.parametrize("objective", ["sum", "max_min"])
def test_sca_takes_the_path_of_the_cone_model(objective):
    """Over schemes, sizes, costs of power and both phases, from −10 to 40 dB."""
    sought = 0
    for seed in range(70):
        random = np.random.default_rng(seed)
        scheme = "multicast" if seed >= 60 else ("rsma", "mulp", "noma")[seed % 3]
        users, power = 2 if scheme == "noma" else random.integers(1, 6), 10 ** random.uniform(-1, 4)
        problem = Problem(
            rayleigh(users, random.integers(1, 6), seed=random),
            power,
            scheme,
            weights=10 ** random.uniform(-2, 0, users),
            min_rates=random.uniform(-0.5, 1, users).clip(0) * np.log2(1 + power) / users,
            mu=seed % 2 * 10 ** random.uniform(0, 2) / power,
            objective=objective,
        )
        ours, cone = (solve(problem, "sca", max_iterations=8, solver=name) for name in (None, "clarabel"))
        assert ours.details["inexact_steps"] == 0, seed
        assert ours.details["feasibility_steps"] == cone.details["feasibility_steps"], seed
        assert ours.value == pytest.approx(cone.value, rel=1e-3, nan_ok=True), seed
        sought += ours.details["feasibility_steps"] > 0 and ours.rates is not None
    assert sought >= 10


@pytest.mark.parametrize("method", ["wmmse", "sca"])
def test_a_step_without_a_solution_is_not_convergence(method):
    """The point is feasible, but the step aims at targets beyond the capacity."""
    data, point = instance_and_point("rsma", 2, 2, "sum", tightness=0.98)
    advance, before = (
        METHODS[method][0](data._replace(targets=data.targets + 50), False, Stop(1e9, 1e9)),
        point.copy(),
    )
    assert advance(point, 5) == (1, 1, STUCK)
    assert assess(data, point, False) >= assess(data, before, False)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("objective", ["sum", "max_min"])
def test_the_merits_are_the_scorers_value_and_the_best_fraction(objective, seed):
    channels, precoders = (
        rayleigh(4, 4, seed=seed),
        rayleigh(4, 5, seed=seed + 100) * [0.1, 0.1, 0.1, 0.1, 0.4],
    )
    min_rates = np.random.default_rng(seed).uniform(0, 0.4, 4)
    problem = Problem(channels, 100, "rsma", [1, 3, 2, 0], min_rates, 0.5, 0.1, 2, objective)
    span = Span.of(problem)
    data = normalise(problem, span, stream_choices("rsma", 4)[0], 0.0)
    point = score(problem, span.lift(precoders))
    expected = -np.inf if "min_rates" in point.violations else point.value
    assert assess(data, precoders, False) * objective_unit(problem) == pytest.approx(expected)

    needs = np.block([[-np.eye(4), min_rates[:, None]], [np.ones((1, 4)), np.zeros((1, 1))]])
    split = linprog([0, 0, 0, 0, -1], needs, [*(point.rates - point.common_rates), point.common_rates.sum()])
    assert assess(data, precoders, True) == pytest.approx(-split.fun)


def test_the_start_is_the_leading_singular_vector_and_maximum_ratio():
    channels = rayleigh(3, 4, seed=0)
    problem = Problem(channels, 10)
    span = Span.of(problem)
    start = span.lift(starting_point(normalise(problem, span, stream_choices("rsma", 3)[0], 0.0), 0.7))
    np.testing.assert_allclose(np.linalg.norm(start, axis=0) ** 2, [1, 1, 1, 7])
    np.testing.assert_allclose(abs(np.diag(channels @ start)), np.linalg.norm(channels, axis=1))
    assert np.linalg.norm(channels @ start[:, -1]) == pytest.approx(7**0.5 * np.linalg.norm(channels, 2))
