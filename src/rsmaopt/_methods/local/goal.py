"""A problem with one choice of streams, in the units that the local methods work in."""

import math
from typing import NamedTuple

from rsmaopt._model.arrays import Complex, Mask, Real
from rsmaopt._model.problem import Problem
from rsmaopt._model.scoring import RATE_SLACK
from rsmaopt._model.span import Span
from rsmaopt._model.streams import Streams

NATS = math.log(2)  # per bit


class Goal(NamedTuple):
    """Maximise Σ weights·rates / (1 + cost·‖P‖²) over ‖P‖² ≤ 1, at unit noise and with rates in nats.

    If `is_max_min`, the numerator is the smallest weight·rate of the users with a positive weight.
    """

    channels: Complex  # K × min(K, M)
    weights: Real  # the largest is 1; if `is_max_min`, the smallest positive one
    cost: float
    min_rates: Real  # what a point must reach; 0 where there is no constraint
    targets: Real  # what a step aims at: a margin higher, so that an inexact step stays feasible
    private: Mask  # who has a private stream
    share: Mask  # who may take a share of the common rate
    is_max_min: bool


def normalise(problem: Problem, span: Span, streams: Streams, margin: float) -> Goal:
    """Return the goal, without the streams that a user who must decode them cannot hear."""
    hears = (abs(span.channels) ** 2).any(axis=1)
    constrained = problem.min_rates > RATE_SLACK
    forgiven = RATE_SLACK / (2 * problem.users)  # all of it may fall on one user when the rate is split
    is_max_min = problem.objective == "max_min"
    if is_max_min:  # a user who counts for nothing gets no stream
        counts = constrained | (problem.weights > 0)
        streams = Streams(streams.private & counts, streams.share & counts)
    return Goal(
        span.channels,
        problem.weights / _unit_weight(problem),
        problem.mu * problem.power / problem.circuit_power,
        constrained * (problem.min_rates - forgiven) * NATS,
        constrained * (problem.min_rates * NATS + margin),
        streams.private & hears,
        streams.share & hears.all(),
        is_max_min,
    )


def objective_unit(problem: Problem) -> float:
    """Return the factor from a goal's objective to the problem's."""
    return _unit_weight(problem) / (NATS * problem.circuit_power)


def _unit_weight(problem: Problem) -> float:
    """The weight that makes the objective as large as the rates that decide it."""
    weights = problem.weights
    return float(weights[weights > 0].min() if problem.objective == "max_min" else weights.max())


class Floor(NamedTuple):
    """A step's constraint: the user's private rate + share ≥ target + slope·level."""

    user: int
    target: float
    slope: float


def floors(goal: Goal, seeking: bool) -> list[Floor]:
    """Return the floors of one phase. If it raises a level, their largest slope is 1."""
    targets = goal.targets.tolist()
    if seeking:
        return [Floor(k, 0.0, target / max(targets)) for k, target in enumerate(targets) if target > 0]
    fixed = [Floor(k, target, 0.0) for k, target in enumerate(targets) if target > 0]
    if not goal.is_max_min:
        return fixed
    return fixed + [Floor(k, 0.0, 1 / weight) for k, weight in enumerate(goal.weights.tolist()) if weight > 0]
