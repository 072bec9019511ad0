"""The cut: a lower bound on the transmit power that is linear in y over a box."""

from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, kernel
from rsmaopt._methods.dual.bounds.fixed_point import iterate_d
from rsmaopt._methods.dual.bounds.secants import Secants
from rsmaopt._methods.dual.scaled import Geometry
from rsmaopt._methods.dual.search.boxes import Box
from rsmaopt._methods.linalg import copy, total
from rsmaopt._model.arrays import Real

FLATTEST_SLOPE = 1e-60  # stands in for zero, which could not be divided by


class Cut(NamedTuple):
    """Every y in the box that is reachable within the cap needs power ≥ base + slope·(y − corner)."""

    corner: Real
    slope: Real
    base: Real  # one number
    cross: Real  # a_k: the bound holds with Σ a_k (y_k − corner_k)(y_c − corner_c) added, too


@allocating
def new_cut(users: int) -> Cut:
    """Allocate a cut for this many users."""
    return Cut(np.empty(users + 1), np.empty(users + 1), np.empty(1), np.empty(users))


@kernel
def cut_power(cut: Cut, y: Real) -> float:
    """Return the cut's lower bound on the power that the point y needs."""
    power = cut.base[0]
    for i in range(len(y)):
        power += cut.slope[i] * (y[i] - cut.corner[i])
    return power


@kernel
def make_cut(geometry: Geometry, box: Box, cap: float, cut: Cut, secants: Secants) -> bool:
    """Iterate d and set the box's cut. Return False if the lower corner needs more power than the cap."""
    if not iterate_d(geometry, box, cap, secants):
        return False
    _set_slopes(box, secants, cut)
    return True


@kernel
def _set_slopes(box: Box, secants: Secants, cut: Cut) -> None:
    """Set the cut's slopes, w_k (s b_k + ψ_k) and Σ w_k (1 + γ_k) b_k. If they overflow, make it flat."""
    users = len(box.d)
    s = box.lower[users] - 1
    cut.slope[users] = FLATTEST_SLOPE
    for k in range(users):
        cut.slope[k] = FLATTEST_SLOPE + secants.w[k] * (s * box.b[k] + secants.psi[k])
        cut.slope[users] += secants.w[k] * box.lower[k] * box.b[k]
        cut.cross[k] = min(secants.w[k] * box.b[k], cut.slope[k] / box.lower[users])  # keeps it convex
    if not total(cut.slope) < 1 / FLATTEST_SLOPE:
        for i in range(users + 1):
            cut.slope[i] = FLATTEST_SLOPE
            cut.cross[min(i, users - 1)] = 0.0
    copy(box.lower, cut.corner)
    cut.base[0] = total(box.d)
