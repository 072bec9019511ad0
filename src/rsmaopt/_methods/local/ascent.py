"""The course of a local method: the start, the search for a feasible point, the ascent, the status."""

import math
import time
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from rsmaopt._methods.local.goal import Goal, normalise, objective_unit
from rsmaopt._methods.local.merit import DONE, GOING, assess
from rsmaopt._methods.local.start import starting_point
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Status
from rsmaopt._model.span import Span
from rsmaopt._model.streams import stream_choices

MAX_ITERATIONS = 2000

# Improves the precoders in place, by at least one and at most the given number of steps, and soon
# enough for the clock and Ctrl-C. Returns the steps taken, how many were inexact, and the phase's state.
Advance = Callable[[Complex, int], tuple[int, int, int]]
# Sets up one phase from the goal, whether it seeks a feasible point, and the tolerance.
Phase = Callable[[Goal, bool, float], Advance]


class Ending(StrEnum):
    """Why a phase ended."""

    CONVERGED = "converged"
    ITERATIONS = "iteration limit"
    TIME = "time limit"
    STUCK = "a step could not be solved"


class Climb(NamedTuple):
    """The end of the method's path for one choice of streams."""

    precoders: Complex
    value: float  # -inf if the precoders are not feasible
    ending: Ending
    steps: int
    feasibility_steps: int
    inexact_steps: int


def ascend(problem: Problem, settings: Settings, phase: Phase, margin: float, **details: str) -> Outcome:
    """Run a local method for each choice of streams, aiming `margin` nats above the minimum rates."""
    deadline = time.perf_counter() + settings.time_limit
    limit = settings.max_iterations or MAX_ITERATIONS
    tolerance = settings.tolerance / objective_unit(problem)
    span = Span.of(problem)
    climbs = []
    for streams in stream_choices(problem.scheme, problem.users):
        goal = normalise(problem, span, streams, margin)
        start = starting_point(goal, settings.common_power)
        climbs.append(_climb(goal, start, phase, tolerance, limit, deadline))
    best = max(climbs, key=lambda climb: climb.value)
    status, reason = _status(best, climbs)
    record: dict[str, str | int | float] = {
        **details,
        "tolerance": settings.tolerance,
        "max_iterations": limit,
        "common_power": settings.common_power,
        "feasibility_steps": best.feasibility_steps,
        "total_steps": sum(climb.steps for climb in climbs),
        "inexact_steps": sum(climb.inexact_steps for climb in climbs),
    }
    if reason:
        record["reason"] = reason
    precoders = span.lift(best.precoders) if best.value > -math.inf else None
    return Outcome(status, precoders, math.inf, best.steps, record)


def _status(best: Climb, climbs: list[Climb]) -> tuple[Status, str]:
    """Return the status, and the reason for any other than `local`."""
    if any(climb.ending is Ending.TIME for climb in climbs):
        return Status.LIMIT, Ending.TIME.value
    if best.value == -math.inf:
        return Status.FAILED, f"no feasible point found ({', '.join(climb.ending for climb in climbs)})"
    return (Status.LOCAL, "") if best.ending is Ending.CONVERGED else (Status.LIMIT, best.ending.value)


def _climb(goal: Goal, start: Complex, phase: Phase, tolerance: float, limit: int, deadline: float) -> Climb:
    """Reach the targets, then raise the objective. Where they are out of reach, the first phase is all."""
    precoders, ending, seeking_steps, steps, inexact = start.copy(), Ending.CONVERGED, 0, 0, 0
    if 0 < assess(goal, precoders, True) < 1:
        ending, seeking_steps, inexact = _iterate(phase(goal, True, tolerance), precoders, limit, deadline)
        precoders = _towards(goal, precoders, start)
    if precoders.any() and assess(goal, precoders, True) >= 1:
        advance = phase(goal, False, tolerance)
        ending, steps, more = _iterate(advance, precoders, limit - seeking_steps, deadline)
        inexact += more
    value = assess(goal, precoders, False)
    return Climb(precoders, value, ending, seeking_steps + steps, seeking_steps, inexact)


def _iterate(advance: Advance, precoders: Complex, limit: int, deadline: float) -> tuple[Ending, int, int]:
    """Run a phase to its end. Return why it ended, its steps, and how many of them were inexact."""
    steps = inexact = 0
    while steps < limit:
        if time.perf_counter() >= deadline:
            return Ending.TIME, steps, inexact
        taken, missed, state = advance(precoders, limit - steps)
        steps, inexact = steps + taken, inexact + missed
        if state != GOING:
            return Ending.CONVERGED if state == DONE else Ending.STUCK, steps, inexact
    return Ending.ITERATIONS, steps, inexact


def _towards(goal: Goal, precoders: Complex, start: Complex) -> Complex:
    """Move back towards the start, by up to half the way, as far as the targets allow.

    The search for a feasible point silences the streams that it has no use for, and a silent
    stream would stay silent.
    """
    for halvings in range(1, 13):
        blend = precoders + (start - precoders) / 2**halvings
        if assess(goal, blend, True) >= 1:
            return blend
    return precoders
