import numpy as np
import pytest

from rsmaopt import solve
from rsmaopt_paper.plan.design import Design
from rsmaopt_paper.plan.problems import problem_of
from rsmaopt_paper.solve.rayleigh import rayleigh_channels

SOURCE = {"seed": 1, "variances": [1, 0.09], "antennas": 3}


def test_draws_are_circular_with_the_given_variances():
    channels, rejected = rayleigh_channels("a", SOURCE, 2000)
    assert channels.shape == (2000, 2, 3)
    assert (abs(channels) ** 2).mean(axis=(0, 2)) == pytest.approx([1, 0.09], rel=0.05)
    assert abs((channels[:, 0] ** 2).mean()) < 0.06
    assert not rejected.any()


def test_more_samples_keep_the_earlier_ones_and_names_and_seeds_are_independent():
    few = rayleigh_channels("a", SOURCE, 3)[0]
    assert np.array_equal(rayleigh_channels("a", SOURCE, 9)[0][:3], few)
    assert not np.isin(rayleigh_channels("b", SOURCE, 3)[0], few).any()
    assert not np.isin(rayleigh_channels("a", SOURCE | {"seed": 2}, 3)[0], few).any()


def single_user(min_rate):
    design = Design(
        [{"power": 4, "min_rates": min_rate}, {"power": 1, "min_rates": min_rate}], "power", ["mulp"]
    )
    return {"seed": 1, "variances": [1], "antennas": 1, "feasible_for": vars(design)}


def test_infeasible_draws_are_replaced_and_counted():
    # One bit at unit power needs |h|² ≥ 1, which has the probability 1/e.
    channels, rejected = rayleigh_channels("a", single_user(1), 400)
    assert abs(channels).min() >= 1 - 1e-6
    assert 400 / (400 + rejected.sum()) == pytest.approx(1 / np.e, abs=0.04)


def test_hopeless_minimum_rates_end_with_an_error():
    with pytest.raises(ValueError, match="draws in a row are infeasible"):
        rayleigh_channels("a", single_user(30), 1)


@pytest.mark.parametrize("one_point", [False, True])
def test_testing_only_the_hardest_instances_keeps_and_rejects_the_same_draws(monkeypatch, one_point):
    points = [
        {"power": power, "min_rates": rates, "noise": noise}
        for power, rates, noise in [
            (9, 1, 1),
            (4, [0.1, 1], 1),
            (4, [1, 0.1], 1),
            (4, 0.1, 1),
            (9, 1, [3, 0.2]),
        ]
    ]
    design = Design(points, "power", ["rsma", "mulp", "noma", "multicast"], one_point)
    source = {"seed": 1, "variances": [1, 0.3], "antennas": 2, "feasible_for": vars(design)}
    channels, rejected = rayleigh_channels("a", source, 24)
    assert rejected.any()
    for sample, matrix in enumerate(channels):
        for instance in design.instances_of(sample):
            assert solve(problem_of(design, matrix, instance), tolerance=1).status == "optimal"
    monkeypatch.setattr("rsmaopt_paper.solve.rayleigh._implies", lambda harder, easier: False)
    assert np.array_equal(rayleigh_channels("a", source, 24)[0], channels)
