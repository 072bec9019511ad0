"""The geometry of rate regions."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from rsmaopt._model.region import area, both_splits, boundary, scaled_tolerance


@pytest.mark.parametrize("seed", range(5))
def test_the_boundary_is_qhulls(seed):
    points = np.random.default_rng(seed).uniform(0, 5, (30, 2))
    hull = ConvexHull([*points, *(points * [1, 0]), *(points * [0, 1]), (0, 0)])
    corners = boundary(points)
    assert {*map(tuple, corners), (0, 0)} == set(map(tuple, hull.points[hull.vertices]))
    assert area(corners) == pytest.approx(hull.volume)


@pytest.mark.parametrize(
    ("pairs", "corners"),
    [([[1, 2]], [[0, 2], [1, 2], [1, 0]]), ([[0, 2]], [[0, 2], [0, 0]]), ([[0, 0]], [[0, 0]])],
)
def test_degenerate_regions(pairs, corners):
    assert boundary(pairs).tolist() == corners


def test_either_user_may_take_the_common_rate():
    assert both_splits([[3, 2]], [[1, 0.5]]).tolist() == [[3.5, 1.5], [2, 3]]


def test_the_tolerance_follows_the_smaller_weight_down_only():
    assert scaled_tolerance(0.5, [1, 0.25]) == 0.125
    assert scaled_tolerance(0.5, [2, 1000]) == 0.5
    assert scaled_tolerance(0.5, [0, 0.5]) == 0.25
