"""The course of a local method: the start, the search for a feasible point, the ascent, the status."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from operator import itemgetter

from rsmaopt._jit import wait_for
from rsmaopt._methods.local.goal import Goal, normalise, objective_unit
from rsmaopt._methods.local.merit import DONE, GOING, Stop, assess
from rsmaopt._methods.local.start import from_given, starting_point
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Status
from rsmaopt._model.span import Span
from rsmaopt._model.streams import stream_choices

MAX_ITERATIONS = 2000
COMMON_POWER = {"sum": 0.8, "max_min": 0.95}  # the default of each objective
ROOM = 1.001  # max-min seeks this multiple of the targets, so that `_towards` can revive the silenced users
MOST_INTERPRETED_USERS = 8  # with more, one interpreted step or box could overrun a time limit by far

# Improves the precoders in place, by at least one and at most the given number of steps, and soon
# enough for the clock and Ctrl-C. Returns the steps taken, how many were inexact, and the phase's state.
Advance = Callable[[Complex, int], tuple[int, int, int]]
# Sets up one phase from the goal, whether it seeks a feasible point, and when it stops.
Phase = Callable[[Goal, bool, Stop], Advance]


class Ending(StrEnum):
    """Why a phase ended."""

    CONVERGED = "converged"
    ITERATIONS = "iteration limit"
    TIME = "time limit"
    STUCK = "a step could not be solved"


@dataclass
class Climb:
    """The method's path for one choice of streams."""

    goal: Goal
    precoders: Complex
    ending: Ending = Ending.CONVERGED
    steps: int = 0
    feasibility_steps: int = 0
    inexact_steps: int = 0

    def value(self) -> float:
        """The goal's objective; -inf if the precoders are not feasible."""
        return assess(self.goal, self.precoders, False)


def ascend(problem: Problem, settings: Settings, phase: Phase, margin: float, **details: str) -> Outcome:
    """Run a local method for each choice of streams, aiming `margin` nats above the minimum rates."""
    deadline = time.perf_counter() + settings.time_limit
    if problem.users > MOST_INTERPRETED_USERS:
        wait_for(__package__, settings.time_limit)
    ascent = Ascent(problem, settings, phase, margin, deadline)
    for _ in ascent.batches():
        if settings.watch:
            settings.watch(ascent.so_far)
    return ascent.outcome(details)


class Ascent:
    """One run of a local method, which its caller can pause between any two batches of steps."""

    def __init__(
        self, problem: Problem, settings: Settings, phase: Phase, margin: float, deadline: float = math.inf
    ) -> None:
        self._settings, self._phase, self._deadline = settings, phase, deadline
        self._limit = settings.max_iterations or MAX_ITERATIONS
        self._common_power = settings.common_power or COMMON_POWER[problem.objective]
        self._unit, self._span = objective_unit(problem), Span.of(problem)
        goals = [
            normalise(problem, self._span, streams, margin)
            for streams in stream_choices(problem.scheme, problem.users)
        ]
        if settings.start is None:
            self._climbs = [Climb(goal, starting_point(goal, self._common_power)) for goal in goals]
        else:
            self._climbs = [Climb(*pair) for pair in from_given(goals, settings.start, self._span)]

    def batches(self) -> Iterator[None]:
        """Take all steps."""
        for climb in self._climbs:
            yield from self._climb(climb)

    def so_far(self) -> Outcome:
        """The best feasible point up to now."""
        _, climb, precoders = self._best()
        return Outcome(Status.LIMIT, precoders, math.inf, climb.steps, {})

    def outcome(self, details: dict[str, str]) -> Outcome:
        """The result, once all steps are taken."""
        climbs, settings = self._climbs, self._settings
        value, best, precoders = self._best()
        record: dict[str, str | int | float] = {
            **details,
            "tolerance": settings.gap(max(value, 0.0) * self._unit, 0.0),
            "max_iterations": self._limit,
            "common_power": self._common_power,
            "feasibility_steps": best.feasibility_steps,
            "total_steps": sum(climb.steps for climb in climbs),
            "inexact_steps": sum(climb.inexact_steps for climb in climbs),
        }
        if any(climb.ending is Ending.TIME for climb in climbs):
            status, record["reason"] = Status.LIMIT, Ending.TIME.value
        elif value == -math.inf:
            status = Status.FAILED
            record["reason"] = f"no feasible point found ({', '.join(climb.ending for climb in climbs)})"
        elif best.ending is Ending.CONVERGED:
            status = Status.LOCAL
        else:
            status, record["reason"] = Status.LIMIT, best.ending.value
        return Outcome(status, precoders, math.inf, best.steps, record)

    def _best(self) -> tuple[float, Climb, Complex | None]:
        """The best climb with its value, and with its precoders at the antennas if they are feasible."""
        value, climb = max(((climb.value(), climb) for climb in self._climbs), key=itemgetter(0))
        return value, climb, self._span.lift(climb.precoders) if value > -math.inf else None

    def _climb(self, climb: Climb) -> Iterator[None]:
        """Reach the targets, then raise the objective. If they are out of reach, the first phase is all."""
        goal, start = climb.goal, climb.precoders.copy()
        if 0 < assess(goal, start, True) < 1:
            yield from self._iterate(climb, goal, seeking=True)
            if goal.is_max_min and 1 <= assess(goal, climb.precoders, True) < ROOM:
                yield from self._iterate(climb, goal._replace(targets=ROOM * goal.targets), seeking=True)
            climb.feasibility_steps, climb.precoders = climb.steps, _towards(goal, climb.precoders, start)
        if _can_gain(climb) and assess(goal, climb.precoders, True) >= 1:
            yield from self._iterate(climb, goal, seeking=False)
        if self._settings.start is not None and assess(goal, start, False) > climb.value():
            climb.precoders = start  # it met its minimum rates, but not the margin above them

    def _iterate(self, climb: Climb, goal: Goal, seeking: bool) -> Iterator[None]:
        """Run a phase to its end."""
        stop = Stop(self._settings.tolerance / self._unit, self._settings.relative_tolerance)
        advance = self._phase(goal, seeking, stop)
        while climb.steps < self._limit:
            if time.perf_counter() >= self._deadline:
                climb.ending = Ending.TIME
                return
            taken, inexact, state = advance(climb.precoders, self._limit - climb.steps)
            climb.steps += taken
            climb.inexact_steps += inexact
            if state != GOING:
                climb.ending = Ending.CONVERGED if state == DONE else Ending.STUCK
                return
            yield
        climb.ending = Ending.ITERATIONS


def _can_gain(climb: Climb) -> bool:
    """A silent stream stays silent, so a smallest rate of zero stays zero."""
    return climb.value() > 0 if climb.goal.is_max_min else bool(climb.precoders.any())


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
