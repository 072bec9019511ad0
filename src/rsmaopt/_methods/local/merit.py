"""What the two phases of a local method maximise, and when they stop.

In phase I, which looks for a feasible point, the merit is the fraction of the targets that all users reach.
After that it is the objective. There are 2K *links*: link k carries user k's private stream, and
link K + k the common stream to user k.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.linalg import square
from rsmaopt._methods.local.data import LocalData
from rsmaopt._methods.max_min_split import max_min_level
from rsmaopt._model.arrays import Complex, Real

GOING, DONE, STUCK = 0, 1, 2  # the state of a phase; STUCK: a step was not solved and gained nothing
SLOWEST_APPROACH = 1e-5  # the search for a feasible point ends when a step covers less of the way


class Stop(NamedTuple):
    """The tolerances of a local method. It stops at a step that gains no more than both."""

    absolute: float
    relative: float  # to the merit; inf for no such demand


@kernel
def receive(
    channels: Complex, precoders: Complex, received: Complex, interference_noise: Real, rates: Real
) -> None:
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
        interference_noise[k], interference_noise[users + k] = others, others + own
        rates[k] = math.log1p(own / others)
        rates[users + k] = math.log1p(square(received[k, users]) / (others + own))


@kernel
def transmit_power(precoders: Complex) -> float:
    """Return ‖P‖², the power of all precoders."""
    power = 0.0
    for i in range(precoders.shape[0]):
        for j in range(precoders.shape[1]):
            power += square(precoders[i, j])
    return power


@kernel
def _common_rate(rates: Real) -> float:
    """Return the common rate, which is the smallest rate at which a user decodes the common stream."""
    users, least = len(rates) // 2, math.inf
    for link in range(users, 2 * users):
        least = min(least, rates[link])
    return least


@kernel
def _weighted_rate(data: LocalData, rates: Real) -> float:
    """Return the objective's numerator at the best split of the common rate; −inf if it is infeasible."""
    spare, total, best_weight = _common_rate(rates), 0.0, 0.0
    for k in range(len(data.weights)):
        lacking = max(0.0, data.min_rates[k] - rates[k])
        if data.share[k]:
            spare -= lacking
            best_weight = max(best_weight, data.weights[k])
        elif lacking > 0:
            return -math.inf
        total += data.weights[k] * (rates[k] + lacking)
    if not spare >= 0:
        return -math.inf
    if data.is_max_min:
        return max_min_level(rates, data.min_rates, data.demands, data.share, spare)
    return total + best_weight * spare


@kernel
def merit(data: LocalData, rates: Real, power: float, phase_one: bool) -> float:
    """Return what the current phase maximises, at a point with these link rates and this transmit power."""
    if phase_one:
        return max_min_level(rates, rates, data.targets, data.share, _common_rate(rates))
    return _weighted_rate(data, rates) / (1 + data.cost * power)


@entry
def verdict(before: float, after: float, solved: bool, phase_one: bool, stop: Stop) -> int:
    """Return whether a phase goes on, is done or is stuck after a step that took its merit to `after`."""
    tolerance = stop.absolute if stop.relative == math.inf else min(stop.absolute, stop.relative * before)
    if phase_one:
        if after >= 1:
            return DONE
        tolerance = SLOWEST_APPROACH * min(before, 1 - before)
    if after - before > tolerance:
        return GOING
    return DONE if solved and after > -math.inf else STUCK


def assess(data: LocalData, precoders: Complex, phase_one: bool) -> float:
    """Return what phase I, or else the ascent, maximises at these precoders."""
    users = len(data.channels)
    received = np.empty((users, users + 1), complex)
    return _assess(data, precoders, phase_one, received, np.empty(2 * users), np.empty(2 * users))


@entry
def _assess(
    data: LocalData,
    precoders: Complex,
    phase_one: bool,
    received: Complex,
    interference_noise: Real,
    rates: Real,
) -> float:
    receive(data.channels, precoders, received, interference_noise, rates)
    return merit(data, rates, transmit_power(precoders), phase_one)
