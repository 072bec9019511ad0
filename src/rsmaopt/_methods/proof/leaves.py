"""Multipliers that close a box, or slices off its faces, under the floor that the verifier has accepted.

A *certificate* holds a price per nat for each rate from the objective, one from its minimum rate, the
objective's multiplier, that of the floor, and the point y of the floor's tangent.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.dual.boxes import COMMON_WEIGHT, Box, new_box
from rsmaopt._methods.dual.cut import FLATTEST_SLOPE, Cut, new_cut
from rsmaopt._methods.dual.fairness import demand_threshold, enter_box, fill, is_fair
from rsmaopt._methods.dual.linalg import copy
from rsmaopt._methods.dual.scaled import DEMAND, Objective, heaviest_sharer
from rsmaopt._methods.dual.work import Question, objective_of
from rsmaopt._model.arrays import Mask, Real

EDGE, SIDE, AT, CERTIFICATE = range(4)  # the columns of a slice
WHOLE = -1  # the edge of a slice that is all that is left of the box
OF_OBJECTIVE, OF_FLOOR, POINT = range(3)  # in a certificate, after the 2K prices
_THINNEST = 0.15  # the part of an edge that is worth a leaf
_NARROWEST = 1e-14  # nats
_HALVINGS, _MOST_SECTIONS = 5, 24


class Slicing(NamedTuple):
    """A box under a floor, what its points must not reach, and work space."""

    objective: Objective
    min_rates: Real  # nats
    share: Mask
    threshold: float
    limits: Real  # the lower and the upper corner, with the power last
    floor: Cut
    section: Cut
    box: Box
    trials: Real  # certificates: the latest, the latest that rises with the common rate, and that falls


def slice_length(users: int) -> int:
    """The numbers that a slice takes."""
    return CERTIFICATE + 3 * users + 3


@entry
def find_slices(
    question: Question, share: Mask, threshold: float, limits: Real, floor: Cut, slices: Real
) -> int:
    """Close the box, or take slices off it, one after another. Returns their number."""
    users, objective = len(share), objective_of(question)
    demand_threshold(objective, threshold)
    section = new_cut(users)
    copy(floor.corner, section.corner)
    min_rates = np.empty(users)
    for k in range(users):
        min_rates[k] = question.min_rates[k] * math.log(2)
    trials = np.zeros((3, 3 * users + 3))
    return _slice(
        Slicing(objective, min_rates, share, threshold, limits, floor, section, new_box(users), trials),
        slices,
    )


@kernel
def _slice(job: Slicing, slices: Real) -> int:
    users, count = len(job.share), 0
    if _closes(job, slices[0][CERTIFICATE:]):
        slices[0, EDGE] = WHOLE
        _place_tangent(job, slices[0][CERTIFICATE:])
        return 1
    for side in range(2):
        for edge in range(users + 1):
            if _shave(job, edge, side, slices[count]):
                count += 1
    return count + 1 if _shave_power(job, slices[count]) else count


@kernel
def _shave(job: Slicing, edge: int, side: int, found: Real) -> bool:
    """Bisect for the thickest slice at a face that can be closed, and take it off the box."""
    limits, certificate = job.limits, found[CERTIFICATE:]
    near, far = limits[side, edge], limits[1 - side, edge]
    if abs(far - near) <= _NARROWEST * near:
        return False
    closed, opened, part, at = 0.0, 1.0, _THINNEST, near
    for attempt in range(_HALVINGS + 1):
        limits[1 - side, edge] = near * math.pow(far / near, part)
        if attempt == 0 and side == 0 and edge < len(job.share) and not job.share[edge]:
            least = job.objective.least[edge]
            if near < least < far:  # a private rate that must meet its minimum alone
                limits[1, edge], part = least, math.log(least / near) / math.log(far / near)
        if _closes(job, certificate):
            closed, at = part, limits[1 - side, edge]
        elif attempt == 0:
            break
        else:
            opened = part
        part = 0.5 * (closed + opened)
    if at != near:
        limits[1 - side, edge] = at
        _place_tangent(job, certificate)
        found[EDGE], found[SIDE], found[AT] = edge, side, at
    limits[side, edge], limits[1 - side, edge] = at, far
    return at != near


@kernel
def _shave_power(job: Slicing, found: Real) -> bool:
    """Take off the powers at which even the upper corner stays below the threshold."""
    users, limits, certificate = len(job.share), job.limits, found[CERTIFICATE:]
    cost = job.threshold * job.objective.mu
    if not cost > 0:
        return False
    _price_section(job, limits[1, users], 0.0, certificate)
    certificate[2 * users + OF_FLOOR] = 0.0
    surplus = _lagrangian(job, certificate, limits[1, users])[0]
    at = limits[0, users + 1] + 1.001 * surplus / (cost * certificate[2 * users + OF_OBJECTIVE])
    if not limits[0, users + 1] < at < (1 - _THINNEST) * limits[1, users + 1]:
        return False
    found[EDGE], found[SIDE], found[AT], limits[1, users + 1] = users + 1, 1, at, at
    return True


@kernel
def _closes(job: Slicing, certificate: Real) -> bool:
    """Whether multipliers rule out the whole box; only then does the certificate change.

    Those for one common rate rule out all rates on one side of it too, since the Lagrangian is concave.
    """
    users, latest, rising, falling = len(job.share), job.trials[0], job.trials[1], job.trials[2]
    left, right = math.log(job.limits[0, users]), math.log(job.limits[1, users])
    rise, fall = 0.0, 0.0
    for _ in range(_MOST_SECTIONS):
        rate = 0.5 * (left + right)
        common = min(max(math.exp(rate), job.limits[0, users]), job.limits[1, users])
        _price_section(job, common, 1.0, latest)
        surplus, slope = _lagrangian(job, latest, common)
        if not surplus < 0:
            return False
        if slope > 0:
            left, rise = rate - surplus / slope, slope
            copy(latest, rising)
        elif slope < 0:
            right, fall = rate - surplus / slope, -slope
            copy(latest, falling)
        if slope == 0 or left > right:
            for i in range(len(certificate)):
                is_mixed = slope != 0 and rise > 0 and fall > 0
                certificate[i] = (
                    (fall * rising[i] + rise * falling[i]) / (rise + fall) if is_mixed else latest[i]
                )
            return True
    return False


@kernel
def _price_section(job: Slicing, common: float, height: float, certificate: Real) -> None:
    """Water-fill at a fixed y_c, under the floor times `height`, and read off the multipliers."""
    objective, floor, section, box, share = job.objective, job.floor, job.section, job.box, job.share
    users, least, y = len(share), objective.least, certificate[2 * len(share) + POINT :]
    for i in range(len(certificate)):
        certificate[i] = 0.0
    box.lower[users], box.upper[users], box.row[COMMON_WEIGHT] = (
        common,
        common,
        heaviest_sharer(objective, share),
    )
    section.slope[users], section.base[0] = (
        FLATTEST_SLOPE + height * floor.slope[users],
        height * floor.base[0],
    )
    for k in range(users):
        box.lower[k], box.upper[k] = max(job.limits[0, k], 1.0 if share[k] else least[k]), job.limits[1, k]
        if box.lower[k] > box.upper[k] or (not share[k] and box.upper[k] <= least[k] > 1):
            _add_price(job, k, 1.0, certificate)
            return
        slope = floor.slope[k] + floor.cross[k] * (common - floor.corner[users])
        section.slope[k] = FLATTEST_SLOPE + height * slope
    if is_fair(objective):
        enter_box(objective, box, share)
    bound = fill(objective, box, section, job.limits[1, users + 1], job.threshold, y)
    if bound.common_price == math.inf:  # the common rate cannot cover what the private ones lack
        for k in range(users):
            _add_price(job, k, 1.0 if box.upper[k] < least[k] else 0.0, certificate)
        return
    counts, eta = (0.0, 1.0) if bound.excess == -math.inf else (1.0, bound.power_price)
    certificate[2 * users + OF_OBJECTIVE], certificate[2 * users + OF_FLOOR] = counts, eta
    for k in range(users):
        certificate[k] = counts * objective.weights[k]
        price = eta * section.slope[k] * y[k]
        if share[k]:
            price = bound.common_price if y[k] < least[k] else min(price, bound.common_price)
        if least[k] > 1 and y[k] <= least[k]:
            _add_price(job, k, max(0.0, price - certificate[k]), certificate)


@kernel
def _add_price(job: Slicing, k: int, price: float, certificate: Real) -> None:
    """Charge a price to a user's minimum rate or, if the max-min level demands more, to that."""
    objective, users = job.objective, len(job.share)
    demand = objective.fair[DEMAND, k] if is_fair(objective) else 0.0
    if demand * job.threshold * objective.circuit_power > job.min_rates[k]:
        certificate[k] += price
        certificate[2 * users + OF_OBJECTIVE] += price * demand
    else:
        certificate[users + k] += price


@kernel
def _lagrangian(job: Slicing, certificate: Real, common: float) -> tuple[float, float]:
    """Its maximum at a fixed y_c, and its slope in the common rate. The maximiser becomes the point."""
    users, floor, limits = len(job.share), job.floor, job.limits
    counts, eta = certificate[2 * users + OF_OBJECTIVE], certificate[2 * users + OF_FLOOR]
    y, rise = certificate[2 * users + POINT :], common - floor.corner[users]
    power_price = eta - counts * job.threshold * job.objective.mu
    surplus = max(power_price * limits[0, users + 1], power_price * limits[1, users + 1])
    surplus -= eta * (floor.base[0] + floor.slope[users] * rise)
    surplus -= counts * job.threshold * job.objective.circuit_power
    common_price, common_slope = 0.0, floor.slope[users]
    for k in range(users):
        price, slope = certificate[k] + certificate[users + k], floor.slope[k] + floor.cross[k] * rise
        y[k] = min(max(price / (eta * slope), limits[0, k]), limits[1, k]) if price > 0 else limits[0, k]
        surplus += price * math.log(y[k]) - eta * slope * (y[k] - floor.corner[k])
        surplus -= certificate[users + k] * job.min_rates[k]
        common_price = max(common_price, price if job.share[k] else 0.0)
        common_slope += floor.cross[k] * (y[k] - floor.corner[k])
    y[users] = common
    return surplus + common_price * math.log(common), common_price - eta * common * common_slope


@kernel
def _place_tangent(job: Slicing, certificate: Real) -> None:
    """Move the point to the Lagrangian's maximum over the box."""
    low, high = job.limits[0, len(job.share)], job.limits[1, len(job.share)]
    if _lagrangian(job, certificate, low)[1] > 0 and _lagrangian(job, certificate, high)[1] < 0:
        for _ in range(40):
            middle = math.sqrt(low * high)
            if _lagrangian(job, certificate, middle)[1] > 0:
                low = middle
            else:
                high = middle
