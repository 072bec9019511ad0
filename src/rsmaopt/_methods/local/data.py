"""A problem with one choice of streams, in the units that the local methods work in."""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._model.arrays import Complex, Mask, Real
from rsmaopt._model.problem import Problem
from rsmaopt._model.scoring import RATE_TOLERANCE
from rsmaopt._model.span import Span
from rsmaopt._model.streams import Streams

NATS = math.log(2)  # per bit


class LocalData(NamedTuple):
    """The scaled problem: maximise Σ weights·rates / (1 + cost·‖P‖²) over ‖P‖² ≤ 1, with rates in nats.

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
    demands: Real  # 1 / weight, or 0 for a weight of 0


def normalise(problem: Problem, span: Span, streams: Streams, margin: float) -> LocalData:
    """Scale a problem for one choice of streams, and drop streams that a user must decode but cannot hear."""
    hears = (abs(span.channels) ** 2).any(axis=1)
    constrained = problem.min_rates > RATE_TOLERANCE
    forgiven = RATE_TOLERANCE / (2 * problem.users)  # all of it may fall on one user when the rate is split
    is_max_min = problem.objective == "max_min"
    if is_max_min:  # a user who counts for nothing gets no stream
        counts = constrained | (problem.weights > 0)
        streams = Streams(streams.private & counts, streams.share & counts)
    weights = problem.weights / _unit_weight(problem)
    return LocalData(
        span.channels,
        weights,
        problem.mu * problem.power / problem.circuit_power,
        constrained * (problem.min_rates - forgiven) * NATS,
        constrained * (problem.min_rates * NATS + margin),
        streams.private & hears,
        streams.share & hears.all(),
        is_max_min,
        np.divide(1, weights, out=np.zeros(problem.users), where=weights > 0),
    )


def objective_unit(problem: Problem) -> float:
    """Return the factor from the scaled objective to the problem's own."""
    return _unit_weight(problem) / (NATS * problem.circuit_power)


def _unit_weight(problem: Problem) -> float:
    """Return the weight by which all are divided, so that the objective has the size of a rate."""
    weights = problem.weights
    return float(weights[weights > 0].min() if problem.objective == "max_min" else weights.max())


class RateConstraint(NamedTuple):
    """A step's constraint: the user's private rate + share ≥ target + slope·level."""

    user: int
    target: float
    slope: float


def rate_constraints(data: LocalData, phase_one: bool) -> list[RateConstraint]:
    """Return the rate constraints of a phase. If it maximises a level, their largest slope is 1."""
    targets = data.targets.tolist()
    if phase_one:
        return [
            RateConstraint(k, 0.0, target / max(targets)) for k, target in enumerate(targets) if target > 0
        ]
    fixed = [RateConstraint(k, target, 0.0) for k, target in enumerate(targets) if target > 0]
    if not data.is_max_min:
        return fixed
    return fixed + [
        RateConstraint(k, 0.0, 1 / weight) for k, weight in enumerate(data.weights.tolist()) if weight > 0
    ]
