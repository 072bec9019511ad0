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


@pytest.mark.parametrize(
    ("scheme", "private", "common", "violations"),
    [
        ("rsma", np.eye(2), [1, 1.01], ("power",)),
        ("rsma", np.eye(2), [1e200, 1], ("power",)),
        ("mulp", np.eye(2), [0, 1e-9], ("scheme",)),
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
