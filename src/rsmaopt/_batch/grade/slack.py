"""Checking precoders against the constraints, while forgiving what counts as rounding."""

import math

import numpy as np

from rsmaopt._model.arrays import Complex
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import score
from rsmaopt._model.streams import stream_choices

MAX_SLACK = 0.1


def check(problem: Problem, precoders: Complex, slack: float) -> tuple[float, float, list[str]]:
    """Return the value, the power and the violations of M × (K + 1) precoders."""
    if not np.isfinite(precoders).all():
        return math.nan, math.nan, ["missing"]
    power = float(np.vdot(precoders, precoders).real)
    if not power * float(np.vdot(problem.channels, problem.channels).real) < 1e300:
        return math.nan, power, ["power"]
    if problem.power < power <= problem.power * (1 + slack):
        precoders = precoders * math.sqrt(problem.power / power)
    point = score(problem, precoders)
    if "scheme" in point.violations:  # a solver leaves a trace of power on a stream that it switches off
        stray, allowed = without_forbidden_stream(problem, precoders)
        if stray <= slack * power:
            point = score(problem, allowed)
    met = bool((point.rates >= problem.min_rates - slack).all())
    return point.value, power, [name for name in point.violations if not (name == "min_rates" and met)]


def without_forbidden_stream(problem: Problem, precoders: Complex) -> tuple[float, Complex]:
    """Return the power in the streams that the scheme forbids, and the precoders without them."""
    powers = (np.abs(precoders) ** 2).sum(axis=0)
    choices = stream_choices(problem.scheme, problem.users)
    allowed = (np.append(each.private, each.share.any()) for each in reversed(choices))
    kept = min(allowed, key=lambda used: powers[~used].sum())
    return float(powers[~kept].sum()), precoders * kept
