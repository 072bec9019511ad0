"""What the two phases of a local method maximise, and when they stop.

While `seeking` a feasible point, the merit is the fraction of the targets that all users reach.
After that it is the objective. There are 2K *links*: link k carries user k's private stream, and
link K + k the common stream to user k.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.local.goal import Goal
from rsmaopt._methods.local.linalg import square
from rsmaopt._model.arrays import Complex, Real

GOING, DONE, STUCK = 0, 1, 2  # the state of a phase; STUCK: a step was not solved and gained nothing
SLOWEST_APPROACH = 1e-5  # the search for a feasible point ends when a step covers less of the way


class Stop(NamedTuple):
    """The ascent ends at a step that gains no more than both of these."""

    absolute: float
    relative: float  # to the merit; inf for no such demand


@kernel
def receive(channels: Complex, precoders: Complex, received: Complex, disturbance: Real, rates: Real) -> None:
    """Fill in h_kᴴp_j, and for each link its noise plus interference and its rate."""
    users = len(channels)
    for k in range(users):
        others = 1.0
        for j in range(users + 1):
            amplitude = 0j
            for i in range(len(precoders)):
                amplitude += channels[k, i] * precoders[i, j]
            received[k, j] = amplitude
            if j != k and j != users:
                others += square(amplitude)
        own = square(received[k, k])
        disturbance[k], disturbance[users + k] = others, others + own
        rates[k] = math.log1p(own / others)
        rates[users + k] = math.log1p(square(received[k, users]) / (others + own))


@kernel
def transmit_power(precoders: Complex) -> float:
    """‖P‖²."""
    power = 0.0
    for i in range(precoders.shape[0]):
        for j in range(precoders.shape[1]):
            power += square(precoders[i, j])
    return power


@kernel
def _common_rate(rates: Real) -> float:
    """The rate at which every user decodes the common stream."""
    users, least = len(rates) // 2, math.inf
    for link in range(users, 2 * users):
        least = min(least, rates[link])
    return least


@kernel
def _smallest(goal: Goal, rates: Real, spare: float) -> float:
    """The smallest weight·rate, once the common rate that the minimum rates leave `spare` has raised it.

    That is poured over the users who are not above the level; each pass drops those who turn out to be.
    """
    weights, level = goal.weights, math.inf
    for _ in range(len(weights)):
        supply, demand = spare, 0.0
        for k in range(len(weights)):
            rate = max(rates[k], goal.min_rates[k])
            if weights[k] > 0 and not goal.share[k]:
                level = min(level, weights[k] * rate)
            elif weights[k] > 0 and weights[k] * rate <= level:
                supply += rate
                demand += 1 / weights[k]
        if demand > 0:
            level = min(level, supply / demand)
    return level


@kernel
def _weighted_rate(goal: Goal, rates: Real) -> float:
    """The numerator at the best split of the common rate; -inf if none meets the minimum rates."""
    spare, total, best_weight = _common_rate(rates), 0.0, 0.0
    for k in range(len(goal.weights)):
        lacking = max(0.0, goal.min_rates[k] - rates[k])
        if goal.share[k]:
            spare -= lacking
            best_weight = max(best_weight, goal.weights[k])
        elif lacking > 0:
            return -math.inf
        total += goal.weights[k] * (rates[k] + lacking)
    if not spare >= 0:
        return -math.inf
    return _smallest(goal, rates, spare) if goal.is_max_min else total + best_weight * spare


@kernel
def _fraction(goal: Goal, rates: Real) -> float:
    """The largest t for which a split of the common rate gives every user t·target.

    The common rate is poured over the users who lack it; each pass drops those who turn out not to.
    """
    targets, level = goal.targets, math.inf
    for _ in range(len(targets)):
        supply, demand = _common_rate(rates), 0.0
        for k in range(len(targets)):
            if targets[k] > 0 and not goal.share[k]:
                level = min(level, rates[k] / targets[k])
            elif targets[k] > 0 and rates[k] <= level * targets[k]:
                supply += rates[k]
                demand += targets[k]
        if demand > 0:
            level = min(level, supply / demand)
    return level


@kernel
def merit(goal: Goal, rates: Real, power: float, seeking: bool) -> float:
    """The merit of a point with these link rates and this transmit power."""
    if seeking:
        return _fraction(goal, rates)
    return _weighted_rate(goal, rates) / (1 + goal.cost * power)


@kernel
def verdict(before: float, after: float, solved: bool, seeking: bool, stop: Stop) -> int:
    """The state of the phase after a step that took the merit from `before` to `after`."""
    tolerance = stop.absolute if stop.relative == math.inf else min(stop.absolute, stop.relative * before)
    if seeking:
        if after >= 1:
            return DONE
        tolerance = SLOWEST_APPROACH * min(before, 1 - before)
    if after - before > tolerance:
        return GOING
    return DONE if solved and after > -math.inf else STUCK


def assess(goal: Goal, precoders: Complex, seeking: bool) -> float:
    """The merit of precoders."""
    users = len(goal.channels)
    received = np.empty((users, users + 1), complex)
    return _assess(goal, precoders, seeking, received, np.empty(2 * users), np.empty(2 * users))


@entry
def _assess(
    goal: Goal, precoders: Complex, seeking: bool, received: Complex, disturbance: Real, rates: Real
) -> float:
    receive(goal.channels, precoders, received, disturbance, rates)
    return merit(goal, rates, transmit_power(precoders), seeking)
