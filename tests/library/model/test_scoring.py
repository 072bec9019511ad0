"""The scorer, against the formulas written out and a linear program for the split."""

import numpy as np
import pytest
from draws import rayleigh
from scipy.optimize import linprog

from rsmaopt import Problem, evaluate


@pytest.mark.parametrize("seed", range(20))
def test_the_value_is_that_of_the_best_split(seed):
    random = np.random.default_rng(seed)
    channels, precoders = rayleigh(3, 4, seed=random), rayleigh(4, 4, seed=random) * [1, 1, 1, 4]
    weights, min_rates = random.random(3), random.random(3)
    gains = abs(channels @ precoders) ** 2
    received = 0.5 + gains[:, :3].sum(axis=1)
    private = np.log2(received / (received - np.diag(gains)))
    common = np.log2(1 + gains[:, 3] / received).min()
    least = [(lacking, None) for lacking in np.maximum(0, min_rates - private)]
    split = linprog(-weights, np.ones((1, 3)), [common], bounds=least)

    point = evaluate(
        Problem(channels, 1e3, "rsma", weights, min_rates, 0.5, 2, 3), precoders[:, :3], precoders[:, 3]
    )
    assert point.violations == (() if split.success else ("min_rates",))
    assert point.common_rates.sum() == pytest.approx(common)
    np.testing.assert_allclose(point.rates - point.common_rates, private, atol=1e-12)
    if split.success:
        spent = 2 * np.linalg.norm(precoders) ** 2 + 3
        assert point.value == pytest.approx((weights @ private - split.fun) / spent)


@pytest.mark.parametrize("seed", range(40))
def test_the_max_min_value_is_that_of_the_best_split(seed):
    random = np.random.default_rng(seed)
    channels, precoders = rayleigh(4, 4, seed=random), rayleigh(4, 5, seed=random) * [1, 1, 1, 1, 30]
    weights = 10 ** random.uniform(-1, 1, 4) * [seed % 3 > 0, 1, 1, 1]
    min_rates, noise = random.random(4) ** 3, 10 ** random.uniform(-1, 1, 4)
    gains = abs(channels @ precoders) ** 2
    received = noise + gains[:, :4].sum(axis=1)
    private = np.log2(received / (received - np.diag(gains)))
    common = np.log2(1 + gains[:, 4] / received).min()
    rows = np.column_stack([-np.diag(weights), np.ones(4)])[weights > 0]  # of the shares and the level
    split = linprog(
        [0, 0, 0, 0, -1],
        [*rows, [1, 1, 1, 1, 0]],
        [*(weights * private)[weights > 0], common],
        bounds=[*((lacking, None) for lacking in np.maximum(0, min_rates - private)), (0, None)],
    )

    problem = Problem(channels, 1e5, "rsma", weights, min_rates, noise, objective="max_min")
    point = evaluate(problem, precoders[:, :4], precoders[:, 4])
    assert point.feasible == split.success
    assert point.common_rates.sum() == pytest.approx(common)
    if split.success:
        assert point.value == pytest.approx(-split.fun)
        assert point.value == min((weights * point.rates)[weights > 0])


@pytest.mark.parametrize(
    ("scheme", "private", "common", "violations"),
    [
        ("rsma", np.eye(2), [1, 1.01], ("power",)),
        ("rsma", np.eye(2), [1e200, 1], ("power",)),
        ("mulp", np.eye(2), [0, 1e-9], ("scheme",)),
        ("multicast", np.diag([0, 1e-9]), [1, 1], ("scheme",)),
        ("multicast", np.zeros((2, 2)), [1, 1], ()),
        ("noma", np.eye(2), [1, 1], ("scheme",)),
        ("noma", np.diag([0, 1]), [1, 1], ()),
    ],
)
def test_violations_are_listed(scheme, private, common, violations):
    assert evaluate(Problem(np.eye(2), 4, scheme), private, common).violations == violations


@pytest.mark.parametrize(
    ("private", "options", "shares"),
    [
        ([0, 0], {"weights": [1, 2]}, [0, 1]),
        ([0, 0], {"weights": [1, 2], "min_rates": [0.5, 0]}, [1, 0]),
        ([0, 1e-9], {"weights": [1, 2]}, [1, 0]),
        ([1e-9, 0], {"weights": [2, 1]}, [0, 1]),
    ],
)
def test_noma_gives_the_common_rate_to_one_user_without_a_private_stream(private, options, shares):
    point = evaluate(Problem(np.eye(2), 4, "noma", **options), np.diag(private), [1, 1])
    np.testing.assert_allclose(point.common_rates, shares)
