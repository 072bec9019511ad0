"""The max-min objective, as minimum rates that rise with δ and weights that each box chooses anew.

The *level* t is the smallest weighted rate. Beating δ takes the rates δ·P_c / u_k at least. And for any
λ ≥ 0 of sum 1, t ≤ Σ λ_k u_k R_k, so the bound for the weights λ_k u_k holds. Any λ is valid. The best is
in proportion to what each user's rate costs at the best level under the cut.
"""

import math

from rsmaopt._jit import kernel
from rsmaopt._methods.dual.bound import Bound, cheapest_point, water_fill
from rsmaopt._methods.dual.boxes import COMMON_WEIGHT, Box
from rsmaopt._methods.dual.cut import Cut, cut_power
from rsmaopt._methods.dual.linalg import copy
from rsmaopt._methods.dual.scaled import (
    DEMAND,
    LEFT,
    LOWER,
    MINIMUM,
    RATE_MARGIN,
    RIGHT,
    SHARES,
    TRIAL,
    Objective,
    shortfall,
)
from rsmaopt._model.arrays import Mask, Real

_MOST_TRIALS = 14
_CLOSE_AT_CAP, _CLOSE_AT_COST = 1e-3, 0.05  # parts of the excess


@kernel
def is_fair(objective: Objective) -> bool:
    """Whether the objective is max-min."""
    return len(objective.fair) > 0


@kernel
def set_targets(objective: Objective, level: float, targets: Real) -> None:
    """The Y_k that a level and the minimum rates demand, less the margin."""
    fair = objective.fair
    for k in range(len(targets)):
        targets[k] = math.exp(max(0.0, max(fair[MINIMUM, k], level * fair[DEMAND, k]) - RATE_MARGIN))


@kernel
def demand_threshold(objective: Objective, threshold: float) -> None:
    """For max-min, make the rates that δ takes the minimum rates."""
    if is_fair(objective):
        set_targets(objective, threshold * objective.circuit_power, objective.least)


@kernel
def level_of(objective: Objective, y: Real) -> float:
    """The level of a point that meets the minimum rates. Marks the users who limit it in the row RIGHT.

    The shares that a level takes are convex in it, so Newton's method from above ends within K steps.
    """
    fair, users = objective.fair, len(objective.weights)
    common, level, weakest = math.log(y[users]), math.inf, 0
    for k in range(users):
        alone = (math.log(y[k]) + fair[SHARES, k] * common) / fair[DEMAND, k]
        if alone < level:
            level, weakest = alone, k
    for k in range(users):
        fair[RIGHT, k] = 1.0 if k == weakest else 0.0
    for _ in range(users):
        lack, slope = -common, 0.0
        for k in range(users):
            private = math.log(y[k])
            held = max(private, fair[MINIMUM, k])
            fair[TRIAL, k] = fair[SHARES, k] if level * fair[DEMAND, k] > held else 0.0
            lack += fair[SHARES, k] * (max(held, level * fair[DEMAND, k]) - private)
            slope += fair[TRIAL, k] * fair[DEMAND, k]
        if not (lack > 0 and slope > 0):
            break
        level = max(0.0, level - lack / slope)
        copy(fair[TRIAL], fair[RIGHT])
    return level


@kernel
def enter_box(objective: Objective, box: Box, share: Mask) -> None:
    """Raise the private rates of users without a share to their targets, and weigh for the upper corner."""
    for k in range(len(share)):
        objective.fair[SHARES, k] = 1.0 if share[k] else 0.0
        if not share[k]:
            box.lower[k] = max(box.lower[k], objective.least[k])
    level_of(objective, box.upper)
    _set_weights(objective, box, objective.fair[RIGHT])


@kernel
def trim(objective: Objective, y: Real, trimmed: Real) -> float:
    """Drop the rates that add nothing to a point's level, and return that level."""
    users, level = len(objective.weights), level_of(objective, y)
    needed = objective.targets
    set_targets(objective, level, needed)
    for k in range(users):
        trimmed[k] = min(y[k], needed[k])
    trimmed[users] = min(y[users], shortfall(needed, trimmed))
    return level


@kernel
def fill(objective: Objective, box: Box, cut: Cut, cap: float, threshold: float, y: Real) -> Bound:
    """Water-fill, for max-min with the best weights."""
    if is_fair(objective):
        _balance(objective, box, cut, cap, threshold, y)
    return water_fill(objective, box, cut, cap, threshold, y)


@kernel
def _balance(objective: Objective, box: Box, cut: Cut, cap: float, threshold: float, y: Real) -> None:
    """Maximise t − δ·mu·power(t) over power(t) ≤ cap by tangents from both sides, and weigh accordingly.

    The upper corner's level is a vertical tangent on the right.
    """
    fair, cost = objective.fair, threshold * objective.mu
    lowest, top = threshold * objective.circuit_power, level_of(objective, box.upper)
    level, ceiling, crossing, reached = lowest, top, math.inf, -math.inf
    left, right = (lowest, 0.0, 0.0), (top, 0.0, _slope(objective, fair[RIGHT]))  # level, power, slope
    is_vertical = True
    for attempt in range(_MOST_TRIALS):
        power = _try_level(objective, box, cut, level, y)
        if not power < math.inf:
            break
        slope, linear = _slope(objective, fair[TRIAL]), 0.0
        for i in range(len(y)):
            linear += cut.slope[i] * y[i]
        if slope > 0:  # the logarithm of `linear` is convex in the level
            ceiling = min(ceiling, level + math.log1p(max(-0.999, (cap - power) / linear)) * linear / slope)
        if power <= cap:
            reached = max(reached, level - cost * power - lowest)
        if power <= cap and cost * slope <= 1:
            left = (level, power, slope)
            copy(fair[TRIAL], fair[LEFT])
        elif attempt == 0:
            _set_weights(objective, box, fair[TRIAL if slope > 0 else RIGHT])
            return
        else:
            right, is_vertical = (level, power, slope), False
            copy(fair[TRIAL], fair[RIGHT])
        if not is_vertical and cost * right[2] > 1:
            crossing = right[0] - (right[1] - left[1] - left[2] * (right[0] - left[0])) / (right[2] - left[2])
        before, level = level, max(left[0], min(ceiling, crossing))
        excess = level - cost * (left[1] + left[2] * (level - left[0])) - lowest
        is_at_cap = ceiling < min(top, crossing)
        if excess < 0 or abs(level - before) <= _CLOSE_AT_CAP * excess:
            break
        if not is_at_cap and excess - reached <= _CLOSE_AT_COST * excess:
            break
    if ceiling < min(top, crossing) and _slope(objective, fair[TRIAL]) > 0:
        copy(fair[TRIAL], fair[RIGHT])
    elif reached > -math.inf:  # mix the two sides so that the price of power is its cost
        of_left, of_right = max(0.0, cost * right[2] - (0.0 if is_vertical else 1.0)), 1 - cost * left[2]
        for k in range(len(objective.weights)):
            fair[RIGHT, k] = of_left * fair[LEFT, k] + of_right * fair[RIGHT, k]
    _set_weights(objective, box, fair[RIGHT])


@kernel
def _try_level(objective: Objective, box: Box, cut: Cut, level: float, y: Real) -> float:
    """The least power of a level under the cut. Leaves the power per nat of each user's demand in TRIAL."""
    fair, users, needed = objective.fair, len(objective.weights), objective.targets
    set_targets(objective, level, needed)
    lower = fair[LOWER]
    copy(box.lower, lower)
    for k in range(users):
        if not fair[SHARES, k]:
            lower[k] = max(lower[k], min(needed[k], box.upper[k]))
    demands = Objective(objective.weights, needed, 0.0, 1.0, fair, needed)
    cover = cheapest_point(demands, Box(box.row, lower, box.upper, box.b, box.d), cut, y)
    if cover == math.inf:
        return math.inf
    for k in range(users):
        price = cut.slope[k] * y[k]
        if fair[SHARES, k]:
            price = cover if y[k] < needed[k] else min(price, cover)
        binds = fair[DEMAND, k] > 0 and level * fair[DEMAND, k] >= fair[MINIMUM, k]
        fair[TRIAL, k] = price if binds and box.lower[k] <= needed[k] else 0.0
    return cut_power(cut, y)


@kernel
def _slope(objective: Objective, prices: Real) -> float:
    """What a unit of the level costs at prices per nat."""
    slope = 0.0
    for k in range(len(objective.weights)):
        slope += prices[k] * objective.fair[DEMAND, k]
    return slope


@kernel
def _set_weights(objective: Objective, box: Box, prices: Real) -> None:
    """Take weights λ_k u_k in proportion to the prices, or equal ones if those are of no use."""
    fair, users, slope = objective.fair, len(objective.weights), _slope(objective, prices)
    if not 0 < slope < math.inf:
        for k in range(users):
            prices[k] = 1.0 if fair[DEMAND, k] > 0 else 0.0
        slope = _slope(objective, prices)
    common = 0.0
    for k in range(users):
        objective.weights[k] = prices[k] / slope
        common = max(common, fair[SHARES, k] * objective.weights[k])
    box.row[COMMON_WEIGHT] = common
