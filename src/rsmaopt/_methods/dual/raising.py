"""Raising d, the multipliers whose sum bounds the power at a box's lower corner.

ψ_k(d) = 1 / h_kᴴ(I + Σ_{j≠k} d_j H_j)⁻¹h_k        F_k(d) = (1 + γ_k) s b_k + γ_k ψ_k(d)

If b ∈ B and 0 ≤ d ≤ F(d), reaching (γ, s) takes at least the power Σd.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, kernel
from rsmaopt._methods.dual.boxes import Box
from rsmaopt._methods.dual.linalg import copy, factor_m_matrix, inverse_column_sums, lu_solve, square, total
from rsmaopt._methods.dual.scaled import Geometry
from rsmaopt._model.arrays import Complex, Real

_MOST_RAISES = 12
_MOST_NEWTON_STEPS = 8
_CREEPING = 10  # d creeps if tangents promise this many times the gain of chords
_SETTLED = 0.03  # d has settled when a step gains less than this part of the slack


class Chords(NamedTuple):
    """The linear model of F behind the latest cut."""

    resolvents: Complex  # [k] is the lower triangle of S = G(I + diag(d)G)⁻¹, taken at d_k = 0
    psi: Real
    factors: Real  # LU of A = I − diag(γ)β
    w: Real  # A⁻ᵀ1
    step: Real
    reach: Real  # t_j, the length of the chord in d_j
    tangent_factors: Real  # the same two for tangents in place of chords, where they exist
    tangent_w: Real
    before: Real  # d before a leap
    column: Complex


@allocating
def new_chords(users: int) -> Chords:
    """Return the work space."""
    return Chords(
        np.empty((users, users, users), np.complex128),
        np.empty(users),
        np.empty((users, users)),
        np.empty(users),
        np.empty(users),
        np.empty(users),
        np.empty((users, users)),
        np.empty(users),
        np.empty(users),
        np.empty(users, np.complex128),
    )


@kernel
def hermitian(triangle: Complex, i: int, j: int) -> complex:
    """Entry (i, j) of a Hermitian matrix of which the lower triangle is stored."""
    return triangle[i, j] if i >= j else triangle[j, i].conjugate()


@kernel
def raise_d(geometry: Geometry, box: Box, cap: float, chords: Chords) -> bool:
    """Raise d at the lower corner, and set the chords. False if that corner needs more than the cap.

    d ← d + A⁻¹(F(d) − d) keeps d ≤ F(d), because the chords lie below the concave ψ.
    """
    users, lower, may_leap = len(box.d), box.lower, True
    for attempt in range(_MOST_RAISES):
        slack = cap - total(box.d)
        if slack < 0:
            return False
        _resolve(geometry, box, chords)
        has_tangent = _set_reach(geometry, box, slack, chords)
        _factor(geometry.rounding, lower, chords, chords.factors)
        tangent_gain = 0.0
        for k in range(users):
            chords.step[k] = max(0.0, _residual(box, chords, k))
            tangent_gain += chords.tangent_w[k] * chords.step[k] if has_tangent else 0.0
        lu_solve(chords.factors, chords.step)
        gain = total(chords.step)
        if gain > slack:
            return False
        if math.isnan(gain):
            break
        for k in range(users):
            box.d[k] += chords.step[k]
        if may_leap and tangent_gain > max(_CREEPING * gain, _SETTLED * slack) and attempt < _MOST_RAISES - 1:
            _leap(geometry, box, cap, chords)
            may_leap = False
        elif gain <= _SETTLED * slack:
            break
    inverse_column_sums(chords.factors, chords.w)
    if not has_tangent:
        for k in range(users):
            copy(chords.factors[k], chords.tangent_factors[k])
        copy(chords.w, chords.tangent_w)
    return True


@kernel
def _residual(box: Box, chords: Chords, k: int) -> float:
    """F_k(d) − d_k at the lower corner."""
    lower = box.lower
    return lower[k] * (lower[len(box.d)] - 1) * box.b[k] + (lower[k] - 1) * chords.psi[k] - box.d[k]


@kernel
def _leap(geometry: Geometry, box: Box, cap: float, chords: Chords) -> None:
    """Solve d = F(d) by Newton's method, and make the result valid.

    Where interference limits the rates, F is nearly linear along d. Chords along the axes miss that,
    and d only creeps. The maximum of two valid d is valid, so a failed leap loses nothing.
    """
    users = len(box.d)
    copy(box.d, chords.before)
    for k in range(users):
        chords.reach[k] = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        _resolve(geometry, box, chords)
        if not _factor(geometry.rounding, box.lower, chords, chords.factors):
            break
        for k in range(users):
            chords.step[k] = _residual(box, chords, k)
        lu_solve(chords.factors, chords.step)
        for k in range(users):
            box.d[k] += chords.step[k]
        if abs(total(chords.step)) < 1e-5 * total(box.d):
            break
    scale = min(1.0, 1.05 * cap / total(box.d))
    for k in range(users):
        box.d[k] *= scale
    restore_d(geometry, box, chords)
    for k in range(users):
        box.d[k] = max(box.d[k], chords.before[k])


@kernel
def restore_d(geometry: Geometry, box: Box, chords: Chords) -> None:
    """Scale any d down until d ≤ F(d), by F(αd) ≥ αF(d) + (1 − α)F(0)."""
    users = len(box.d)
    lower, s = box.lower, box.lower[users] - 1
    at_zero = chords.step
    for k in range(users):
        at_zero[k] = lower[k] * s * box.b[k]
        if lower[k] > 1:
            at_zero[k] += (lower[k] - 1) * (1 - geometry.rounding) / geometry.gram[k, k].real
        box.d[k] = min(box.d[k], 1.0) if lower[k] > 1 and box.d[k] > at_zero[k] else at_zero[k]
    _resolve(geometry, box, chords)
    scale = 1.0
    for k in range(users):
        excess = -_residual(box, chords, k)
        if excess > 0:
            scale = min(scale, at_zero[k] / (at_zero[k] + excess))
    for k in range(users):
        box.d[k] = max(scale * box.d[k], at_zero[k])


@kernel
def _resolve(geometry: Geometry, box: Box, chords: Chords) -> None:
    """Set S and ψ_k = 1 / S_kk for each user with a private stream, rounded down."""
    users = len(box.d)
    for k in range(users):
        chords.psi[k] = 0.0
        if box.upper[k] > 1:
            resolvent = chords.resolvents[k]
            for i in range(users):
                for j in range(i + 1):
                    resolvent[i, j] = geometry.gram[i, j]
            for j in range(users):
                if j != k and box.d[j] > 0:
                    _add_interferer(resolvent, j, box.d[j], chords.column)
            chords.psi[k] = (1 - geometry.rounding) / resolvent[k, k].real


@kernel
def _add_interferer(resolvent: Complex, j: int, d: float, column: Complex) -> None:
    """S ← S − d S_:j S_j: / (1 + d S_jj), which needs no inverse of G."""
    for i in range(len(column)):
        column[i] = hermitian(resolvent, i, j)
    weight = d / (1 + d * column[j].real)
    for i in range(len(column)):
        scaled = weight * column[i]
        for m in range(i + 1):
            resolvent[i, m] -= scaled * column[m].conjugate()


@kernel
def _factor(rounding: float, lower: Real, chords: Chords, factors: Real) -> bool:
    """Factor A, with β_kj = (ψ_k(d + t e_j) − ψ_k(d)) / t at t = reach_j."""
    users = len(chords.psi)
    for k in range(users):
        resolvent, gamma = chords.resolvents[k], (lower[k] - 1) * (1 - rounding)
        for j in range(users):
            entry = 1.0 if j == k else 0.0
            if j != k and gamma > 0:
                own, cross = resolvent[k, k].real, square(hermitian(resolvent, k, j))
                entry = (
                    -gamma
                    * cross
                    / (own * (own + chords.reach[j] * max(0.0, resolvent[j, j].real * own - cross)))
                )
            factors[k, j] = entry
    return factor_m_matrix(factors)


@kernel
def _set_reach(geometry: Geometry, box: Box, slack: float, chords: Chords) -> bool:
    """Choose chord lengths t_j such that every increase e of d in the box has Σ e_j / t_j ≤ 1.

    t_j = slack would do, but overshoots by far for a user whose d_j is small. The tangents of ψ give
    e ≤ ē. Lengths in proportion to 1/σ_j, σ_j² = (w_j − 1) / (ψ_j + d_j), lose the least power.
    Returns False if the tangents give no such bound.
    """
    users, upper, most, sigma = len(box.d), box.upper, chords.step, chords.reach
    for k in range(users):
        chords.reach[k] = 0.0
    if not _factor(geometry.rounding, box.lower, chords, chords.tangent_factors):
        for k in range(users):
            chords.reach[k] = slack
        return False
    inverse_column_sums(chords.tangent_factors, chords.tangent_w)
    for k in range(users):
        at_top = upper[k] * (upper[users] - 1) * box.b[k] + (upper[k] - 1) * chords.psi[k]
        most[k] = 1.01 * max(0.0, at_top - box.d[k])
        scale = max(chords.psi[k], 1 / geometry.gram[k, k].real) + box.d[k]
        sigma[k] = 1e-30 + math.sqrt(max(0.0, chords.tangent_w[k] - 1) / scale)
    lu_solve(chords.tangent_factors, most)
    level, largest = 0.0, math.inf  # the largest σ·e, by the dual of that knapsack problem
    for i in range(users + 1):
        trial = sigma[i] if i < users else 0.0
        value = trial * slack
        for k in range(users):
            if sigma[k] > trial:
                value += (sigma[k] - trial) * most[k]
        if value < largest:
            level, largest = trial, value
    for k in range(users):
        chords.reach[k] = largest / max(sigma[k], level) if largest < math.inf else slack
    return True
