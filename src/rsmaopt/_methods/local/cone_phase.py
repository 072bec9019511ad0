"""A phase of SCA whose steps a cone solver solves."""

import math

import numpy as np

from rsmaopt._methods.cones import ConeStatus
from rsmaopt._methods.local.ascent import Advance
from rsmaopt._methods.local.cone_step import Step
from rsmaopt._methods.local.data import LocalData
from rsmaopt._methods.local.merit import Stop, assess, verdict
from rsmaopt._model.arrays import Complex

MARGIN = 1e-7  # nats above the minimum rates; ten times the accuracy of a cone solver
HALVINGS = 8


def phase(data: LocalData, phase_one: bool, stop: Stop, solver: str) -> Advance:
    """Return the function that takes the steps of one phase, one at a time."""
    step = Step(data, phase_one, solver)

    def advance(precoders: Complex, most: int) -> tuple[int, int, int]:
        value = assess(data, precoders, phase_one)
        move, status = step.solve(precoders, value)
        point, reached = _feasible_part(data, precoders, move, phase_one)
        if reached > value:
            precoders[:] = point
        solved = status in (ConeStatus.SOLVED, ConeStatus.INACCURATE)
        return 1, status is not ConeStatus.SOLVED, verdict(value, reached, solved, phase_one, stop)

    return advance


def _feasible_part(
    data: LocalData, precoders: Complex, move: Complex, phase_one: bool
) -> tuple[Complex, float]:
    """Return P + D within the budget, and its merit; D is halved while it misses a minimum rate."""
    for halvings in range(HALVINGS + 1):
        point = precoders + move / 2**halvings
        power = np.vdot(point, point).real
        if not 0 < power < math.inf:
            break
        point /= math.sqrt(max(power, 1.0))
        if (reached := assess(data, point, phase_one)) > -math.inf:
            return point, reached
    return precoders, -math.inf
