"""A phase of WMMSE or SCA whose steps the kernels of `step_dual` solve."""

import math
from functools import cache, partial

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.local.ascent import Advance, ascend
from rsmaopt._methods.local.bounds import Bounds, expand, new_bounds
from rsmaopt._methods.local.data import LocalData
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
    """Call every entry of WMMSE and SCA once, so that it is loaded or marked for compiling."""
    settings = Settings("wmmse", 1.0, math.inf, max_iterations=1)
    ascend(Problem([[1]], 1, "mulp"), settings, partial(phase, tangent=False), MARGIN)


def phase(data: LocalData, phase_one: bool, stop: Stop, tangent: bool) -> Advance:
    """Return the function that takes SCA's steps if `tangent`, and else WMMSE's, a batch at a time."""
    bounds, program = new_bounds(data, tangent), step_program(data, phase_one, tangent)
    iterate, tally = new_iterate(bounds, program), np.zeros(3, np.int64)
    batch = max(1, BATCH_WORK // len(data.channels) ** 3)

    def advance(precoders: Complex, most: int) -> tuple[int, int, int]:
        state = _advance(data, bounds, program, iterate, precoders, phase_one, stop, min(most, batch), tally)
        return tally.item(STEPS), tally.item(INEXACT), state

    return advance


@entry
def _advance(
    data: LocalData,
    bounds: Bounds,
    program: StepProgram,
    iterate: Iterate,
    precoders: Complex,
    phase_one: bool,
    stop: Stop,
    most: int,
    tally: Index,
) -> int:
    """Take up to `most` steps, count them in `tally`, and return the phase's state."""
    _copy(precoders, bounds.centre)
    expand(bounds)
    value = merit(data, bounds.rates, transmit_power(precoders), phase_one)
    tally[STEPS] = tally[INEXACT] = 0
    for _ in range(most):
        program.weights[-1] = 0.0 if phase_one else value * data.cost
        solved = solve_step(bounds, program, iterate, tally[SOLVED] == 1)
        tally[STEPS] += 1
        tally[INEXACT] += 0 if solved else 1
        tally[SOLVED] = 1 if solved else 0
        reached = _move_centre(data, bounds, phase_one)
        if reached > value:
            _copy(bounds.centre, precoders)
        state = verdict(value, reached, solved, phase_one, stop)
        if state != GOING:
            return state
        value = reached
    return GOING


@kernel
def _move_centre(data: LocalData, bounds: Bounds, phase_one: bool) -> float:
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
    return merit(data, bounds.rates, min(power, 1.0), phase_one)


@kernel
def _copy(source: Complex, target: Complex) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
