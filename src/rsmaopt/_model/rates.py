"""The one function that scores precoders, for every method and for users' own.

Inside the package, precoders are one M × (K + 1) matrix: the K private columns, then the common one.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._model.arrays import Complex, Real, finite_array
from rsmaopt._model.problem import Problem

RATE_SLACK = 1e-9  # bits by which rounding may miss a minimum rate
POWER_SLACK = 1e-9  # relative excess of power that counts as rounding
_BITS = 1 / math.log(2)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What given precoders achieve.

    Attributes:
        value: The objective, at the best split of the common rate that meets the minimum rates.
        rates: Each user's total rate (K).
        common_rates: Each user's share of the common rate (K).
        power: The transmit power.
        violations: The broken constraints, out of ``"power"``, ``"min_rates"`` and ``"scheme"``.
    """

    value: float
    rates: Real
    common_rates: Real
    power: float
    violations: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        """Whether the precoders meet every constraint."""
        return not self.violations


def evaluate(
    problem: Problem, private_precoders: ArrayLike, common_precoder: ArrayLike | None = None
) -> Evaluation:
    """Return the rates and the objective that precoders reach, and the constraints that they break.

    With g_kj = |h_kᴴp_j|² / noise, user k's private rate is log2(1 + g_kk / (1 + Σ_{j≠k} g_kj)) and
    the common rate is min_k log2(1 + g_kc / (1 + Σ_j g_kj)). The common rate first covers what
    users lack of their minimum rates; the rest goes to the first user of the largest weight.

    Args:
        problem: The problem.
        private_precoders: M × K, one column per user.
        common_precoder: M entries, or None for no common stream.

    Example:
        >>> evaluate(Problem([[1, 0], [0, 1]], power=2), [[1, 0], [0, 1]]).rates
        array([1., 1.])
    """
    return score(problem, stack(problem, private_precoders, common_precoder))


def stack(problem: Problem, private_precoders: ArrayLike, common_precoder: ArrayLike | None) -> Complex:
    """Check a caller's precoders and return them as one matrix."""
    shape = problem.antennas, problem.users
    private = finite_array("private_precoders", private_precoders, complex)
    if private.shape != shape:
        raise ValueError(f"private_precoders must be antennas × users, {shape}, not {private.shape}")
    if common_precoder is None:
        common_precoder = np.zeros(problem.antennas)
    common = finite_array("common_precoder", common_precoder, complex)
    if common.shape not in ((problem.antennas,), (problem.antennas, 1)):
        raise ValueError(f"common_precoder must have {problem.antennas} entries, not shape {common.shape}")
    return np.column_stack([private, common])


def score(problem: Problem, precoders: Complex) -> Evaluation:
    """Evaluate a precoder matrix. K is small, so plain floats are faster here than arrays."""
    private_rates, common_rate = [], math.inf
    for user, received in enumerate(problem.channels.dot(precoders).tolist()):
        gains = [abs(amplitude) ** 2 for amplitude in received]
        common, own = gains.pop(), gains.pop(user)
        disturbance = problem.noise + sum(gains)
        private_rates.append(_BITS * math.log1p(own / disturbance))
        common_rate = min(common_rate, _BITS * math.log1p(common / (disturbance + own)))

    weights, min_rates = problem.weights.tolist(), problem.min_rates.tolist()
    lacking = [max(0.0, least - rate) for least, rate in zip(min_rates, private_rates, strict=True)]
    sharers, fits_scheme = _sharers(problem, precoders, lacking)
    shares = _split(common_rate, lacking, weights, sharers)
    rates = [rate + share for rate, share in zip(private_rates, shares, strict=True)]

    power = float(np.vdot(precoders, precoders).real)
    violations: tuple[str, ...] = ()
    if not power <= problem.power * (1 + POWER_SLACK):
        violations += ("power",)
    if not all(rate >= least - RATE_SLACK for rate, least in zip(rates, min_rates, strict=True)):
        violations += ("min_rates",)
    if not fits_scheme:
        violations += ("scheme",)
    total = sum([weight * rate for weight, rate in zip(weights, rates, strict=True)])
    value = total / (problem.mu * power + problem.circuit_power)
    return Evaluation(value, np.array(rates), np.array(shares), power, violations)


def fit_budget(problem: Problem, precoders: Complex) -> Complex:
    """Scale precoders down to the budget, or up to it where power costs nothing (no rate falls)."""
    power = float(np.vdot(precoders, precoders).real)
    budget = problem.power * (1 - 1e-14)  # no order of summation rounds this above the budget
    if power > budget or (problem.mu == 0 and power > 0):
        return precoders * (math.sqrt(budget) / math.sqrt(power))
    return precoders


def _sharers(problem: Problem, precoders: Complex, lacking: list[float]) -> tuple[list[int], bool]:
    """Return the users who may share the common rate, and whether the precoders fit the scheme."""
    if problem.scheme == "rsma":
        return list(range(len(lacking))), True
    if problem.scheme == "mulp":
        return [], not precoders[:, -1].any()
    silent = [user for user in (0, 1) if not precoders[:, user].any()]
    if len(silent) == 2:
        silent = [max(silent, key=lambda user: (lacking[user] > RATE_SLACK, problem.weights[user]))]
    return silent, bool(silent)


def _split(common_rate: float, lacking: list[float], weights: list[float], sharers: list[int]) -> list[float]:
    """Return the best shares of the common rate; if it cannot cover the needs, shares in proportion."""
    shares = [0.0] * len(lacking)
    if sharers:
        needed = sum([lacking[user] for user in sharers])
        covered = common_rate / needed if needed > common_rate else 1.0
        for user in sharers:
            shares[user] = covered * lacking[user]
        shares[max(sharers, key=weights.__getitem__)] += max(0.0, common_rate - needed)
    return shares
