"""The max-min objective, against closed forms, bisections on the minimum rates, and SLSQP."""

from dataclasses import replace

import numpy as np
import pytest
from draws import rayleigh
from hard_problems import hard_problem, random_precoders
from scipy.optimize import brentq, minimize_scalar
from slsqp import local_search

from rsmaopt import Problem, solve

pytestmark = pytest.mark.filterwarnings("ignore:the users receive")


def assert_brackets(result, optimum, slack=1e-8):
    assert result.status == "optimal"
    assert result.value - slack <= optimum <= result.upper_bound + slack


def at_level(problem, level):
    """The sum-rate problem that is feasible exactly if the level can be reached."""
    demands = np.divide(level, problem.weights, out=np.zeros(problem.users), where=problem.weights > 0)
    return replace(problem, objective="sum", mu=0, min_rates=np.maximum(problem.min_rates, demands))


def bisect(problem, high, steps, **options):
    low = 0.0
    for _ in range(steps):
        middle = (low + high) / 2
        status = solve(at_level(problem, middle), tolerance=1e3, **options).status
        assert status in ("optimal", "infeasible")
        low, high = (middle, high) if status == "optimal" else (low, middle)
    return low, high


def drawn(seed, scheme, users, antennas):
    random = np.random.default_rng(seed)
    weights = random.uniform(0.4, 1, users) * ((np.arange(users) > 0) | (seed % 4 > 0))
    y_min, noise = 0.5 * random.random(users) ** 3 * (seed % 2), random.uniform(0.5, 2, users)
    channels = rayleigh(users, antennas, seed=random)
    return Problem(channels, 10 ** random.uniform(1, 2.5), scheme, weights, y_min, noise, objective="max_min")


SHAPES = [("noma", 2, 2)] + [
    (scheme, *shape) for scheme in ("rsma", "mulp", "multicast") for shape in [(2, 2), (3, 2), (4, 4)]
]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("scheme", "users", "antennas"), SHAPES)
def test_a_bisection_on_the_minimum_rates_agrees(scheme, users, antennas, seed):
    problem = drawn(seed, scheme, users, antennas)
    result, (low, high) = solve(problem, tolerance=1e-4), bisect(problem, 16, 17)
    assert result.status == "optimal"
    assert result.value <= high + 1e-8
    assert low <= result.upper_bound + 1e-8


@pytest.mark.parametrize(("seed", "scheme"), [(1, "rsma"), (2, "mulp"), (3, "noma")])
def test_a_bisection_with_sit_agrees(seed, scheme):
    problem = drawn(seed, scheme, 2, 2)
    result, (low, high) = solve(problem), bisect(problem, 6.4, 8, method="sit")
    assert 0 < low <= result.upper_bound
    assert result.value <= high < 6.4


@pytest.mark.parametrize("mu", [0, 0.3])
@pytest.mark.parametrize("scheme", ["rsma", "mulp"])
@pytest.mark.parametrize("users", [1, 2, 3, 4])
def test_orthogonal_channels_have_a_closed_form(users, scheme, mu):
    """Private streams reach the capacity region, and a level takes the power Σ (2^rate − 1) / gain."""
    gains, weights, y_min = np.array([[1, 0.3, 2, 0.8], [1, 2, 0.7, 1.5], [0, 1.2, 0, 0.1]])[:, :users]

    def power(level):
        return ((2 ** np.maximum(y_min, level / weights) - 1) / gains).sum()

    top = brentq(lambda level: power(level) - 30, 0, 20, xtol=1e-13)
    best = minimize_scalar(lambda t: -t / (mu * power(t) + 2), bounds=(0, top), options={"xatol": 1e-10})
    problem = Problem(np.diag(np.sqrt(gains)), 30, scheme, weights, y_min, 1, mu, 2, "max_min")
    assert_brackets(solve(problem, tolerance=1e-4), -best.fun if mu else top / 2)


@pytest.mark.parametrize("seed", range(40))
def test_slsqp_never_beats_the_bound(seed):
    _, problem, witness = hard_problem(seed, objective="max_min", multicast=seed % 5 == 0, unequal_noise=True)
    random, result = np.random.default_rng(seed), solve(problem, tolerance=1e-4 * problem.weights.max())
    starts = [random_precoders(random, problem) for _ in range(3)] + [witness] * (witness is not None)
    assert result.status in ("optimal", "infeasible")
    assert max(local_search(problem, start) for start in starts) * (1 - 1e-9) <= result.upper_bound


@pytest.mark.parametrize(("scheme", "users", "antennas"), SHAPES)
def test_slsqp_reaches_the_optimum_from_some_start(scheme, users, antennas):
    problem, random = replace(drawn(5, scheme, users, antennas), mu=0.02), np.random.default_rng(0)
    result = solve(problem, tolerance=1e-4)
    values = (local_search(problem, random_precoders(random, problem), 200) for _ in range(60))
    assert next(value for value in values if value >= result.value - 1e-3) <= result.upper_bound


@pytest.mark.parametrize("scheme", ["rsma", "mulp", "noma", "multicast"])
def test_a_user_who_hears_nothing_holds_the_value_at_zero(scheme):
    result = solve(Problem([[1, 1j], [0, 0]], 10, scheme, objective="max_min"))
    assert (result.status, result.value) == ("optimal", 0)
    assert result.upper_bound < 1e-9


def test_a_user_without_weight_does_not_count():
    result = solve(Problem([[1, 1j], [0, 0]], 7.5, weights=[2, 0], objective="max_min"))
    assert_brackets(result, 8)


@pytest.mark.parametrize("boxes", [1, 5, 40, 200])
def test_a_stopped_search_has_a_valid_bound(boxes):
    problem = Problem(rayleigh(5, 3, seed=2), 30, objective="max_min")
    best, early = solve(problem, tolerance=0.01), solve(problem, tolerance=1e-7, max_iterations=boxes)
    assert (best.status, early.status) == ("optimal", "limit")
    assert best.value <= early.upper_bound < np.inf
