"""What every method's result must satisfy, and what `solve` does about a method that errs."""

from dataclasses import replace

import numpy as np
import pytest
from draws import rayleigh

from rsmaopt import Problem, Status, evaluate, solve
from rsmaopt._methods.dual import method as dual

PROBLEM = Problem(rayleigh(2, 3, seed=5), 7, weights=[1, 0.8], min_rates=0.4, noise=0.6)
RUNS = [
    (method, scheme, mu, objective)
    for method in ("dual", "sit", "bb", "bb2", "wmmse", "sca")
    for scheme in (["mulp"] if method.startswith("bb") else ["rsma", "mulp", "noma", "multicast"])
    for mu in ([0] if method == "wmmse" else [0, 0.5])
    for objective in (["sum"] if method in ("sit", "bb", "bb2") else ["sum", "max_min"])
]
every_run = pytest.mark.parametrize(("method", "scheme", "mu", "objective"), RUNS)


@every_run
def test_a_result_describes_its_precoders(method, scheme, mu, objective):
    problem, local = replace(PROBLEM, scheme=scheme, mu=mu, objective=objective), method in ("wmmse", "sca")
    result, best = solve(problem, method, None if local else 0.05), solve(problem, tolerance=1e-6)
    point = evaluate(problem, result.private_precoders, result.common_precoder)
    assert (result.status, result.method, point.violations) == ("local" if local else "optimal", method, ())
    assert (result.private_precoders.shape, result.common_precoder.shape) == ((3, 2), (3,))
    assert np.sum(abs(result.private_precoders) ** 2) + np.sum(abs(result.common_precoder) ** 2) <= 7
    assert result.value == point.value <= best.upper_bound
    np.testing.assert_array_equal([result.rates, result.common_rates], [point.rates, point.common_rates])
    assert result.upper_bound == np.inf if local else best.value <= result.upper_bound <= result.value + 0.05


@every_run
def test_a_users_noise_is_a_scale_of_its_channel(method, scheme, mu, objective):
    """The noises are powers of four, so both problems round alike and even the searches are the same."""
    noise = np.array([1 / 16, 4])
    problem = replace(PROBLEM, scheme=scheme, mu=mu, objective=objective, noise=noise, min_rates=0.2)
    scaled = replace(problem, channels=problem.channels / np.sqrt(noise)[:, None], noise=1)
    ours, theirs = (solve(each, method, 0.05) for each in (problem, scaled))
    assert ours.status in ("optimal", "local")
    assert (ours.status, ours.iterations) == (theirs.status, theirs.iterations)
    np.testing.assert_allclose([*ours.rates, ours.upper_bound], [*theirs.rates, theirs.upper_bound], 1e-6)


@every_run
def test_only_a_global_method_proves_infeasibility(method, scheme, mu, objective):
    result = solve(replace(PROBLEM, scheme=scheme, mu=mu, objective=objective, min_rates=9), method)
    assert result.status == ("failed" if method in ("wmmse", "sca") else "infeasible")
    assert (np.isnan(result.value), result.private_precoders, result.rates) == (True, None, None)


@pytest.mark.parametrize(
    ("error", "status", "reason"),
    [
        ({"upper_bound": 1.0}, "limit", "contradict"),
        ({"upper_bound": 99.0}, "limit", "gap above the tolerance"),
        ({"status": Status.INFEASIBLE, "upper_bound": -np.inf}, "limit", "contradict"),
        ({"precoders": np.zeros((3, 3))}, "failed", "not feasible"),
    ],
)
def test_a_claim_that_the_precoders_do_not_bear_out_is_withdrawn(monkeypatch, error, status, reason):
    honest, run = solve(PROBLEM), dual.run
    monkeypatch.setattr(dual, "run", lambda *arguments: run(*arguments)._replace(**error))
    result = solve(PROBLEM)
    assert (result.status, reason in result.details["reason"]) == (status, True)
    assert result.upper_bound >= honest.value
