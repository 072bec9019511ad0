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
    """Maximise Σ weights·rates / (1 + cost·‖P‖²) over ‖P‖² ≤ 1, at unit noise and with rates in nats."""

    channels: Complex  # K × min(K, M)
    weights: Real  # the largest is 1
    cost: float
    min_rates: Real  # what a point must reach; 0 where there is no constraint
    targets: Real  # what a step aims at: a margin higher, so that an inexact step stays feasible
    private: Mask  # who has a private stream
    share: Mask  # who may take a share of the common rate


def normalise(problem: Problem, span: Span, streams: Streams, margin: float) -> Goal:
    """Return the goal, without the streams that a user who must decode them cannot hear."""
    hears = (abs(span.channels) ** 2).any(axis=1)
    constrained = problem.min_rates > RATE_SLACK
    forgiven = RATE_SLACK / (2 * problem.users)  # all of it may fall on one user when the rate is split
    return Goal(
        span.channels,
        problem.weights / problem.weights.max(),
        problem.mu * problem.power / problem.circuit_power,
        constrained * (problem.min_rates - forgiven) * NATS,
        constrained * (problem.min_rates * NATS + margin),
        streams.private & hears,
        streams.share & hears.all(),
    )


def objective_unit(problem: Problem) -> float:
    """Return the factor from a goal's objective to the problem's."""
    return float(problem.weights.max()) / (NATS * problem.circuit_power)
