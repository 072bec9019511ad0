"""The course of a local method: the start, phase I for a feasible point, the ascent, and the status."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from operator import itemgetter
from typing import Protocol

from rsmaopt._jit import wait_for
from rsmaopt._methods.local.data import LocalData, normalise, objective_unit
from rsmaopt._methods.local.merit import DONE, GOING, Stop, assess
from rsmaopt._methods.local.start import from_given, starting_point
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Details, Status
from rsmaopt._model.span import Span
from rsmaopt._model.streams import stream_choices

MAX_ITERATIONS = 2000
COMMON_POWER = {"sum": 0.8, "max_min": 0.95}  # the default of each objective
TARGET_FACTOR = (
    1.001  # max-min seeks this multiple of the targets, so that `_towards` can revive the silenced users
)
MAX_INTERPRETED_USERS = 8  # with more, one interpreted step or box could overrun a time limit by far

# Improves the precoders in place, by at least one and at most the given number of steps, and soon
# enough for the clock and Ctrl-C. Returns the steps taken, how many were inexact, and the phase's state.
Advance = Callable[[Complex, int], tuple[int, int, int]]
# Sets up one phase from the data, whether it is phase I, and when it stops.
Phase = Callable[[LocalData, bool, Stop], Advance]


class Ending(StrEnum):
    """Why a phase ended."""

    CONVERGED = "converged"
    ITERATIONS = "iteration limit"
    TIME = "time limit"
    STUCK = "a step could not be solved"


@dataclass
class LocalRun:
    """The iterate and the counters of a local method for one choice of streams."""

    data: LocalData
    precoders: Complex
    ending: Ending = Ending.CONVERGED
    steps: int = 0
    feasibility_steps: int = 0
    inexact_steps: int = 0

    def value(self) -> float:
        """Return the scaled objective of the iterate, or −inf if it is not feasible."""
        return assess(self.data, self.precoders, False)


def ascend(problem: Problem, settings: Settings, phase: Phase, margin: float, **details: str) -> Outcome:
    """Run a local method for each choice of streams, aiming `margin` nats above the minimum rates."""
    deadline = time.perf_counter() + settings.time_limit
    if problem.users > MAX_INTERPRETED_USERS:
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
        choices = [
            normalise(problem, self._span, streams, margin)
            for streams in stream_choices(problem.scheme, problem.users)
        ]
        if settings.start is None:
            self._runs = [LocalRun(data, starting_point(data, self._common_power)) for data in choices]
        else:
            self._runs = [LocalRun(*pair) for pair in from_given(choices, settings.start, self._span)]

    def batches(self) -> Iterator[None]:
        """Run the method for each choice of streams, and yield after each batch of steps."""
        for run in self._runs:
            yield from self._run(run)

    def so_far(self) -> Outcome:
        """Return the outcome if the method stopped now, with its best feasible point."""
        _, run, precoders = self._best()
        return Outcome(Status.LIMIT, precoders, math.inf, run.steps, {})

    def outcome(self, details: Details) -> Outcome:
        """Return the outcome after `batches` has ended, with `details` among its own."""
        value, best, precoders = self._best()
        details = {**details, "common_power": self._common_power}
        return final_outcome(self._settings, self._runs, best, value * self._unit, precoders, details)

    def _best(self) -> tuple[float, LocalRun, Complex | None]:
        """Return the best value, its run, and its precoders at the antennas if they are feasible."""
        value, run = max(((run.value(), run) for run in self._runs), key=itemgetter(0))
        return value, run, self._span.lift(run.precoders) if value > -math.inf else None

    def _run(self, run: LocalRun) -> Iterator[None]:
        """Meet the minimum rates (phase I), and then raise the objective if that succeeded."""
        data, start = run.data, run.precoders.copy()
        if 0 < assess(data, start, True) < 1:
            yield from self._iterate(run, data, phase_one=True)
            if data.is_max_min and 1 <= assess(data, run.precoders, True) < TARGET_FACTOR:
                yield from self._iterate(
                    run, data._replace(targets=TARGET_FACTOR * data.targets), phase_one=True
                )
            run.feasibility_steps, run.precoders = run.steps, _towards(data, run.precoders, start)
        if _can_gain(run) and assess(data, run.precoders, True) >= 1:
            yield from self._iterate(run, data, phase_one=False)
        if self._settings.start is not None and assess(data, start, False) > run.value():
            run.precoders = start  # it met its minimum rates, but not the margin above them

    def _iterate(self, run: LocalRun, data: LocalData, phase_one: bool) -> Iterator[None]:
        """Run a phase to its end."""
        stop = Stop(self._settings.tolerance / self._unit, self._settings.relative_tolerance)
        advance = self._phase(data, phase_one, stop)
        while run.steps < self._limit:
            if time.perf_counter() >= self._deadline:
                run.ending = Ending.TIME
                return
            taken, inexact, state = advance(run.precoders, self._limit - run.steps)
            run.steps += taken
            run.inexact_steps += inexact
            if state != GOING:
                run.ending = Ending.CONVERGED if state == DONE else Ending.STUCK
                return
            yield
        run.ending = Ending.ITERATIONS


class Counted(Protocol):
    """What `final_outcome` needs to know of a run."""

    ending: Ending
    steps: int
    feasibility_steps: int
    inexact_steps: int


def final_outcome(
    settings: Settings,
    runs: Sequence[Counted],
    best: Counted,
    value: float,
    precoders: Complex | None,
    details: Details,
) -> Outcome:
    """Return a local method's outcome from its runs, of which `best` has this value and these precoders."""
    record = {
        **details,
        "tolerance": settings.gap(max(value, 0.0), 0.0),
        "max_iterations": settings.max_iterations or MAX_ITERATIONS,
        "feasibility_steps": best.feasibility_steps,
        "total_steps": sum(run.steps for run in runs),
        "inexact_steps": sum(run.inexact_steps for run in runs),
    }
    if any(run.ending is Ending.TIME for run in runs):
        status, record["reason"] = Status.LIMIT, Ending.TIME.value
    elif precoders is None:
        status = Status.FAILED
        record["reason"] = f"no feasible point found ({', '.join([run.ending for run in runs][:2])})"
    elif best.ending is Ending.CONVERGED:
        status = Status.LOCAL
    else:
        status, record["reason"] = Status.LIMIT, best.ending.value
    return Outcome(status, precoders, math.inf, best.steps, record)


def _can_gain(run: LocalRun) -> bool:
    """Return whether a step can raise the objective. It cannot if the streams that matter are silent."""
    return run.value() > 0 if run.data.is_max_min else bool(run.precoders.any())


def _towards(data: LocalData, precoders: Complex, start: Complex) -> Complex:
    """Move back towards the start, by up to half the way, as far as the targets allow.

    The search for a feasible point silences the streams that it has no use for, and a silent
    stream would stay silent.
    """
    for halvings in range(1, 13):
        blend = precoders + (start - precoders) / 2**halvings
        if assess(data, blend, True) >= 1:
            return blend
    return precoders
