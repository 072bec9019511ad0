"""A phase of WMMSE or SCA whose steps the kernels of `step_dual` solve."""

import math
from functools import cache, partial

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.local.ascent import Advance, ascend
from rsmaopt._methods.local.bounds import Bounds, expand, new_bounds
from rsmaopt._methods.local.goal import Goal
from rsmaopt._methods.local.merit import GOING, Stop, merit, transmit_power, verdict
from rsmaopt._methods.local.step_dual import Iterate, new_iterate, solve_step
from rsmaopt._methods.local.step_program import StepProgram, step_program
from rsmaopt._model.arrays import Complex, Index
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem

MARGIN = 1e-9  # nats above the minimum rates; ten times the accuracy of a step
BATCH_WORK = 400  # steps · K³ between two looks at the clock
STEPS, INEXACT, SOLVED = 0, 1, 2  # places in a tally: two counts of one batch, and 1 after a solved step


@cache
def warm_up() -> None:
    """Call every entry once. Both methods run the same ones."""
    settings = Settings("wmmse", 1.0, math.inf, max_iterations=1)
    ascend(Problem([[1]], 1, "mulp"), settings, partial(phase, tangent=False), MARGIN)


def phase(goal: Goal, seeking: bool, stop: Stop, tangent: bool) -> Advance:
    """Return the function that takes SCA's steps if `tangent`, and else WMMSE's, a batch at a time."""
    bounds, program = new_bounds(goal, tangent), step_program(goal, seeking, tangent)
    iterate, tally = new_iterate(bounds, program), np.zeros(3, np.int64)
    batch = max(1, BATCH_WORK // len(goal.channels) ** 3)

    def advance(precoders: Complex, most: int) -> tuple[int, int, int]:
        state = _advance(goal, bounds, program, iterate, precoders, seeking, stop, min(most, batch), tally)
        return tally.item(STEPS), tally.item(INEXACT), state

    return advance


@entry
def _advance(
    goal: Goal,
    bounds: Bounds,
    program: StepProgram,
    iterate: Iterate,
    precoders: Complex,
    seeking: bool,
    stop: Stop,
    most: int,
    tally: Index,
) -> int:
    """Take up to `most` steps, count them in `tally`, and return the phase's state."""
    _copy(precoders, bounds.centre)
    expand(bounds)
    value = merit(goal, bounds.rates, transmit_power(precoders), seeking)
    tally[STEPS] = tally[INEXACT] = 0
    for _ in range(most):
        program.weights[-1] = 0.0 if seeking else value * goal.cost
        solved = solve_step(bounds, program, iterate, tally[SOLVED] == 1)
        tally[STEPS] += 1
        tally[INEXACT] += 0 if solved else 1
        tally[SOLVED] = 1 if solved else 0
        reached = _move_centre(goal, bounds, seeking)
        if reached > value:
            _copy(bounds.centre, precoders)
        state = verdict(value, reached, solved, seeking, stop)
        if state != GOING:
            return state
        value = reached
    return GOING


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
