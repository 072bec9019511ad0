"""Checking precoders against the constraints, while forgiving what counts as rounding."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rsmaopt._jit import wait_for
from rsmaopt._model.arrays import Complex, Real, number
from rsmaopt._model.limits import POWER_TOLERANCE
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import score, score_all
from rsmaopt._model.samples import of_sample
from rsmaopt._model.scoring import RATE_TOLERANCE

DEFAULT_SLACK, MAX_SLACK = 1e-6, 0.1
_WORTH_COMPILING = 20_000  # samples × users


class Checked(NamedTuple):
    """What precoders achieve: for one sample, or with a first axis for many."""

    value: Any
    power: Any
    violations: Any  # their names, separated by spaces
    rates: Real
    shares: Real


def checked_slack(slack: float) -> float:
    """Return the slack, or raise a ValueError if it is too large."""
    if number("slack", slack) > MAX_SLACK:
        raise ValueError(f"slack covers rounding, and must be at most {MAX_SLACK}, got {slack}")
    return float(slack)


def check(problem: Problem, precoders: Complex, slack: float) -> Checked:
    """Score one sample's stacked precoders."""
    unknown = np.full(problem.users, math.nan)
    if not np.isfinite(precoders).all():
        return Checked(math.nan, math.nan, "missing", unknown, unknown)
    power = float(np.vdot(precoders, precoders).real)
    if not power * float(np.vdot(problem.channels, problem.channels).real) < 1e300:
        return Checked(math.nan, power, "power", unknown, unknown)
    if 0 < (excess := max(excesses(problem, precoders, upper=True).values())) <= slack:
        precoders = precoders / math.sqrt(1 + excess)
    point = score(problem, precoders)
    if "scheme" in point.violations:  # a solver leaves a trace of power on a stream that it switches off
        stray, allowed = without_forbidden_stream(problem, precoders)
        if stray <= slack * power:
            point = score(problem, allowed)
    forgiven = {name for name, size in excesses(problem, precoders).items() if 0 < size <= slack} & {
        "constraints"
    }
    forgiven |= {"min_rates"} if (point.rates >= problem.min_rates - slack).all() else set()
    violations = " ".join(name for name in point.violations if name not in forgiven)
    return Checked(point.value, power, violations, point.rates, point.common_rates)


def check_all(
    problem: Problem, channels: Complex, precoders: Complex, varying: dict[str, Any], slack: float
) -> Checked:
    """Score many samples as `check` does. Those of the paper's model go through one compiled loop."""
    (samples, users, _), is_left = channels.shape, np.ones(len(channels), bool)
    value, power = np.empty((2, samples))
    violations, (rates, shares) = np.empty(samples, object), np.empty((2, samples, users))
    if problem._is_basic:
        if samples * users > _WORTH_COMPILING:
            score_all(problem, channels[:1], precoders[:1].copy(), {})
            wait_for("rsmaopt._model", math.inf)
        with np.errstate(all="ignore"):
            power = (precoders.real**2 + precoders.imag**2).sum(axis=(1, 2))
            is_scaled = (problem.power < power) & (power <= problem.power * (1 + slack))
            scaled = precoders * np.sqrt(np.where(is_scaled, problem.power / power, 1.0))[:, None, None]
            _, value, used, rates, shares, fit_scheme = score_all(
                problem, channels, scaled, varying, fit=False
            )
            is_left = ~(fit_scheme & (power * (abs(channels) ** 2).sum(axis=(1, 2)) < 1e300))
        lack = (rates < varying.get("min_rates", problem.min_rates) - max(slack, RATE_TOLERANCE)).any(axis=1)
        names = np.array(["", "power", "min_rates", "power min_rates"], object)
        violations = names[(used > problem.power * (1 + POWER_TOLERANCE)) + 2 * lack]
    for n in np.flatnonzero(is_left).tolist():
        own = replace(problem, channels=channels[n], **of_sample(varying, n))
        value[n], power[n], violations[n], rates[n], shares[n] = check(own, precoders[n], slack)
    return Checked(value, power, violations.tolist(), rates, shares)


def excesses(problem: Problem, precoders: Complex, upper: bool = False) -> dict[str, float]:
    """Return by which part the precoders miss each kind of limit, or with `upper` each positive one.

    For a limit of 0, that is the part of the most that the budget could give.
    """
    limits, found = problem._limits, {"power": 0.0}
    with np.errstate(all="ignore"):
        sizes = (limits.used(precoders) - limits.bounds) / np.where(
            limits.bounds == 0, limits.ranges, abs(limits.bounds)
        )
    for name, size, bound in zip(limits.names, sizes.tolist(), limits.bounds, strict=True):
        if size > found.get(name, 0.0) and (bound > 0 or not upper):
            found[name] = size
    return found


def without_forbidden_stream(problem: Problem, precoders: Complex) -> tuple[float, Complex]:
    """Return the power in the streams that the scheme forbids, and the precoders without them."""
    powers = (np.abs(precoders) ** 2).sum(axis=0)
    allowed = (np.isin(np.arange(len(powers)), each.columns) for each in reversed(problem._structures))
    kept = min(allowed, key=lambda used: powers[~used].sum())
    return float(powers[~kept].sum()), precoders * kept
