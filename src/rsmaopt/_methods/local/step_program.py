"""The convex program of a step, in one form for both methods and both phases.

    maximise  weights·f(D) + worth·y   subject to   f(D) + offsets + B y ≥ 0,  y ≥ 0

The rows of f are the lower bounds of the links' rates and the spare power (`bounds`). Some of them
are constraints: the users' rates, the common rate at each user, and the power. The linear variables y
are the shares of the common rate and, in phase I or for max-min, the level.
"""

from typing import NamedTuple

import numpy as np

from rsmaopt._methods.local.data import LocalData, rate_constraints
from rsmaopt._model.arrays import Index, Real

INTERIOR = 1e-13  # nats added to the common rate, which leave an interior when that stream has died out


class StepProgram(NamedTuple):
    """With multipliers z and v = (z, y), the residuals are f(D)[rows] + offsets + coupling·v."""

    rows: Index  # the row of f that each multiplier belongs to; a user with two rate_constraints has two
    logarithms: Index  # the rows whose bound is rate + ln(1 + gain)
    priced: Index  # the rows of either kind
    weights: Real  # of the rows of f; that of the spare power is Dinkelbach's price
    offsets: Real  # then −worth
    coupling: Real  # [[0, B], [−Bᵀ, 0]]
    first_common: float  # a cold start's multiplier of a common rate: more than any share can earn


def step_program(data: LocalData, phase_one: bool, tangent: bool) -> StepProgram:
    """Return the program of one phase, for SCA's bounds if `tangent` and else for WMMSE's."""
    users, needs, has_level = (
        len(data.channels),
        rate_constraints(data, phase_one),
        phase_one or data.is_max_min,
    )
    needy = [need.user for need in needs]
    sharers = [k for k in range(users) if data.share[k]]
    decoders = list(range(users, 2 * users)) if sharers else []
    rows = [*needy, *decoders, 2 * users]

    size = len(rows) + len(sharers) + has_level
    weights, offsets, coupling = np.zeros(2 * users + 1), np.zeros(size), np.zeros((size, size))
    common = slice(len(needy), len(rows) - 1)
    offsets[common] = INTERIOR
    for share, k in enumerate(sharers, len(rows)):
        coupling[common, share] = -1.0
        offsets[share] = 0.0 if has_level else -data.weights[k]
    for place, (k, target, slope) in enumerate(needs):
        offsets[place] -= target
        if data.share[k]:
            coupling[place, len(rows) + sharers.index(k)] = 1.0
        if slope:
            coupling[place, -1] = -slope
    if has_level:
        offsets[-1] = -1.0
    else:
        weights[:users] = data.weights

    owners = [k for k in range(users) if data.private[k] and (weights[k] > 0 or k in needy)]
    logarithms = owners + decoders if tangent else []
    return StepProgram(
        np.array(rows, np.int64),
        np.array(logarithms, np.int64),
        np.array(sorted({*rows, *logarithms}), np.int64),
        weights,
        offsets,
        coupling - coupling.T,
        6.0 if data.is_max_min else 4.0,
    )
