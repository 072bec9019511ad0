"""Bounding a box: the cut, then water-filling, then the reductions that its prices allow."""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, kernel
from rsmaopt._methods.dual.bound import Bound
from rsmaopt._methods.dual.boxes import BOUND, Box
from rsmaopt._methods.dual.coupling import coupled_bound, cross_slope
from rsmaopt._methods.dual.cut import FLATTEST_SLOPE, Cut
from rsmaopt._methods.dual.fairness import fill
from rsmaopt._methods.dual.reduction import BUDGET, reduce_by_prices
from rsmaopt._methods.dual.scaled import Geometry, Objective
from rsmaopt._model.arrays import Real

_WORTH_COUPLING = 0.2  # the part of the excess that the products must explain


class Maximiser(NamedTuple):
    """The point y at which the latest bound is attained, and work space."""

    y: Real
    trial: Real
    section: Cut


@allocating
def new_maximiser(cut: Cut) -> Maximiser:
    """Return the work space that goes with a cut."""
    size = len(cut.corner)
    return Maximiser(np.empty(size), np.empty(size), Cut(cut.corner, np.empty(size), np.empty(1), cut.cross))


@kernel
def tighten_linear(objective: Objective, box: Box, cut: Cut, cap: float, threshold: float, y: Real) -> Bound:
    """Bound and shrink the box under the linear cut. A negative excess prunes it."""
    bound = fill(objective, box, cut, cap, threshold, y)
    if math.isnan(bound.excess):  # no proof: keep the box as it is
        return Bound(math.inf, 1.0, 0.0)
    if bound.excess >= 0:
        _record(objective, box, cut, threshold, bound.excess)
        reduce_by_prices(objective, box, cut, cap, bound, y)
    return bound


@kernel
def tighten(
    geometry: Geometry, objective: Objective, box: Box, cut: Cut, cap: float, threshold: float, at: Maximiser
) -> Bound:
    """The same, and then with the rank cut and with the cut's products where they matter."""
    users, y = len(objective.weights), at.y
    bound = tighten_linear(objective, box, cut, cap, threshold, y)
    if bound.excess >= 0 and users > geometry.rank and _dimensions(geometry, y) > geometry.rank:
        _set_rank_cut(geometry, box, at.section)
        least_spent = objective.mu * cut.base[0] + objective.circuit_power
        rates_only = Objective(
            objective.weights, objective.least, 0.0, least_spent, objective.fair, objective.targets
        )
        if tighten_linear(rates_only, box, at.section, BUDGET * geometry.rank, threshold, y).excess < 0:
            return Bound(-math.inf, 0.0, 0.0)
        bound = tighten_linear(objective, box, cut, cap, threshold, y)
    if bound.excess >= 0:
        missed = bound.power_price * cross_slope(cut, y) * (y[users] - cut.corner[users])
        if missed > _WORTH_COUPLING * bound.excess:
            bound = coupled_bound(objective, box, cut, at.section, cap, threshold, bound, y, at.trial)
            _record(objective, box, cut, threshold, bound.excess)
    return bound


@kernel
def _noise_factor(geometry: Geometry, k: int) -> float:
    """1 + 1/G_kk; at most 2, so that it does not magnify the rounding in a weak user's y."""
    return 1 + 1 / max(1.0, geometry.gram[k, k].real)


@kernel
def _dimensions(geometry: Geometry, y: Real) -> float:
    """Σ (1 + 1/G_kk) γ_k / (1 + γ_k), which no precoders raise above the channels' rank."""
    used = 0.0
    for k in range(len(y) - 1):
        used += _noise_factor(geometry, k) * (1 - 1 / y[k])
    return used


@kernel
def _set_rank_cut(geometry: Geometry, box: Box, cut: Cut) -> None:
    """Bound that concave sum from below by its chords over the box."""
    users = len(box.d)
    cut.base[0], cut.slope[users] = _dimensions(geometry, box.lower), FLATTEST_SLOPE
    for k in range(users):
        cut.slope[k] = _noise_factor(geometry, k) / (box.lower[k] * box.upper[k])
        cut.base[0] -= cut.slope[k] * (box.lower[k] - cut.corner[k])


@kernel
def _record(objective: Objective, box: Box, cut: Cut, threshold: float, excess: float) -> None:
    """The objective in the box is at most δ + excess / (the least power consumed)."""
    value = threshold + excess / (objective.mu * cut.base[0] + objective.circuit_power)
    if value < box.row[BOUND]:
        box.row[BOUND] = value
