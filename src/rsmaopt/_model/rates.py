"""The one function that scores precoders, for every method and for users' own.

Inside the package, precoders are one M × (K + 1) matrix: the K private columns, then the common one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._model import scoring
from rsmaopt._model.arrays import Complex, Real, finite_array
from rsmaopt._model.problem import Problem

POWER_TOLERANCE = 1e-9  # relative excess of power that counts as rounding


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

    With g_kj = |h_kᴴp_j|² / noise_k, user k's private rate is log2(1 + g_kk / (1 + Σ_{j≠k} g_kj)) and
    the common rate is min_k log2(1 + g_kc / (1 + Σ_j g_kj)). The common rate first covers what
    users lack of their minimum rates; the rest goes to the first user of the largest weight or, for
    ``"max_min"``, raises the smallest weighted rates to one level.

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
    """Evaluate precoders that are stacked into one matrix, with a column per stream."""
    users = len(problem.weights)
    rates, shares = np.empty(users), np.empty(users)
    total, power, meets_rates, fits_scheme = scoring.set_rates(
        problem.channels, *_terms(problem), _own_copy(problem, precoders), rates, shares
    )
    violations: tuple[str, ...] = ()
    if not power <= problem.power * (1 + POWER_TOLERANCE):
        violations += ("power",)
    if not meets_rates:
        violations += ("min_rates",)
    if not fits_scheme:
        violations += ("scheme",)
    return Evaluation(total / (problem.mu * power + problem.circuit_power), rates, shares, power, violations)


def fit_budget(problem: Problem, precoders: Complex) -> Complex:
    """Scale precoders down to the budget, or up to it where power costs nothing (no rate falls)."""
    precoders = _own_copy(problem, precoders)
    scoring.scale_to_budget(precoders, problem.power, problem.mu == 0)
    return precoders


def score_all(problem: Problem, channels: Complex, precoders: Complex) -> tuple[Real, Real, Real, Real]:
    """Fit precoders to the budget in place, and score them, for other channels of a problem.

    Returns the values, which are NaN where a constraint is broken, the powers, the rates and the shares.
    """
    samples, users, antennas = channels.shape
    if users != problem.users or precoders.shape != (samples, antennas, users + 1):
        raise ValueError(
            f"precoders of shape {precoders.shape} do not fit channels of shape {channels.shape}"
        )
    rates, shares = np.empty((2, samples, users))
    values, powers = np.empty((2, samples))
    costs = problem.power, problem.mu, problem.circuit_power
    scoring.fit_and_score_all(channels, *_terms(problem), *costs, precoders, rates, shares, values, powers)
    return values, powers, rates, shares


def _terms(problem: Problem) -> tuple[Real, Real, Real, int, bool]:
    """Return the problem's data in the order in which the scoring kernels take it after the channels."""
    scheme, is_max_min = scoring.SCHEME_CODES[problem.scheme], problem.objective == "max_min"
    return problem._noises, problem.weights, problem.min_rates, scheme, is_max_min


def _own_copy(problem: Problem, precoders: Complex) -> Complex:
    """Copy precoders into the array type that the kernels are compiled for, after checking their shape."""
    users, antennas = problem.channels.shape
    if precoders.shape != (antennas, users + 1):
        raise ValueError(f"precoders must be {antennas} × {users + 1}, not {precoders.shape}")
    return precoders.astype(complex, "C")
