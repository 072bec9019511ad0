"""The weighted minimum mean square error method for the weighted sum rate.

A step fixes the equalisers and MSE weights of the current precoders, which gives a concave lower
bound of each rate (`mse`), and finds the precoders and shares that are best for it (`step_dual`).
"""

import math
from functools import cache

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.local.ascent import Advance, ascend
from rsmaopt._methods.local.goal import Goal
from rsmaopt._methods.local.merit import GOING, merit, transmit_power, verdict
from rsmaopt._methods.local.mse import Bounds, expand, new_bounds
from rsmaopt._methods.local.step_dual import LinearPart, linear_part, new_iterate, solve_step
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem

MARGIN = 1e-9  # nats above the minimum rates; ten times the accuracy of a step
BATCH_WORK = 8000  # steps · K³ between two looks at the clock


def prepare(settings: Settings) -> None:
    """Compile the kernels, or load them."""
    _warm_up()


def run(problem: Problem, settings: Settings) -> Outcome:
    """Run WMMSE from its one start."""
    return ascend(problem, settings, phase, MARGIN)


@cache
def _warm_up() -> None:
    run(Problem([[1, 0.5], [0.5, 1]], power=1), Settings("wmmse", 1.0, math.inf))


def phase(goal: Goal, seeking: bool, tolerance: float) -> Advance:
    """Return the function that takes the steps of one phase, a batch at a time."""
    program = linear_part(goal, seeking)
    batch = max(1, BATCH_WORK // len(goal.channels) ** 3)
    return lambda precoders, most: _advance(goal, program, precoders, seeking, tolerance, min(most, batch))


@entry
def _advance(
    goal: Goal, program: LinearPart, precoders: Complex, seeking: bool, tolerance: float, most: int
) -> tuple[int, int, int]:
    """Take up to `most` steps. Return their number, how many were inexact, and the phase's state."""
    users, antennas = goal.channels.shape
    strength = transmit_power(goal.channels)
    bounds, iterate = new_bounds(goal.channels, strength), new_iterate(program, users, antennas)
    _copy(precoders, bounds.centre)
    value = _move_centre(goal, bounds, seeking)
    steps, inexact, state, solved = 0, 0, GOING, False
    while steps < most and state == GOING:
        solved = solve_step(bounds, program, iterate, min(strength, 1.0), solved)
        reached = _move_centre(goal, bounds, seeking)
        steps, inexact = steps + 1, inexact + (not solved)
        state = verdict(value, reached, solved, seeking, tolerance)
        if reached > value:
            _copy(bounds.centre, precoders)
            value = reached
    return steps, inexact, state


@kernel
def _move_centre(goal: Goal, bounds: Bounds, seeking: bool) -> float:
    """Expand the bounds around P + D, scaled into the budget, and return the merit there."""
    centre = bounds.centre
    for i in range(centre.shape[0]):
        for j in range(centre.shape[1]):
            centre[i, j] += bounds.move[j, i]
    power = transmit_power(centre)
    if not power < math.inf:
        return -math.inf
    shrink = 1 / math.sqrt(max(power, 1.0))
    for i in range(centre.shape[0]):
        for j in range(centre.shape[1]):
            centre[i, j] *= shrink
    expand(bounds)
    return merit(goal, bounds.rates, min(power, 1.0), seeking)


@kernel
def _copy(source: Complex, target: Complex) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
