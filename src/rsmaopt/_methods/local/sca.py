"""Successive convex approximation, for the weighted sum rate and for energy efficiency.

A step replaces each SINR by its tangent at the current precoders, and solves the cone program
that results (`sca_step`).
"""

import math
from functools import cache, partial

import numpy as np

from rsmaopt._methods.cones import ConeStatus, require
from rsmaopt._methods.local.ascent import Advance, ascend
from rsmaopt._methods.local.goal import Goal
from rsmaopt._methods.local.merit import assess, verdict
from rsmaopt._methods.local.sca_step import Step
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem

MARGIN = 1e-7  # nats above the minimum rates; ten times the accuracy of a cone solver
HALVINGS = 8


def prepare(settings: Settings) -> None:
    """Load the cone solver, and compile or load the merit function."""
    _warm_up(settings.cone_solver)


def run(problem: Problem, settings: Settings) -> Outcome:
    """Run SCA from its one start."""
    return ascend(
        problem, settings, partial(phase, solver=settings.cone_solver), MARGIN, solver=settings.cone_solver
    )


@cache
def _warm_up(solver: str) -> None:
    require(solver)
    run(Problem([[1]], power=1), Settings("sca", 1.0, math.inf, max_iterations=1, solver=solver))


def phase(goal: Goal, seeking: bool, tolerance: float, solver: str) -> Advance:
    """Return the function that takes the steps of one phase, one at a time."""
    step = Step(goal, seeking, solver)

    def advance(precoders: Complex, most: int) -> tuple[int, int, int]:
        value = assess(goal, precoders, seeking)
        move, status = step.solve(precoders, value)
        point, reached = _feasible_part(goal, precoders, move, seeking)
        if reached > value:
            precoders[:] = point
        solved = status in (ConeStatus.SOLVED, ConeStatus.INACCURATE)
        return 1, status is not ConeStatus.SOLVED, verdict(value, reached, solved, seeking, tolerance)

    return advance


def _feasible_part(goal: Goal, precoders: Complex, move: Complex, seeking: bool) -> tuple[Complex, float]:
    """Return P + D within the budget, and its merit; D is halved while it misses a minimum rate."""
    for halvings in range(HALVINGS + 1):
        point = precoders + move / 2**halvings
        power = np.vdot(point, point).real
        if not 0 < power < math.inf:
            break
        point /= math.sqrt(max(power, 1.0))
        if (reached := assess(goal, point, seeking)) > -math.inf:
            return point, reached
    return precoders, -math.inf
