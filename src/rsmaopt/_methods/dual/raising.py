"""Raising d, the multipliers whose sum bounds the power at a box's lower corner.

ψ_k(d) = 1 / h_kᴴ(I + Σ_{j≠k} d_j H_j)⁻¹h_k        F_k(d) = (1 + γ_k) s b_k + γ_k ψ_k(d)

If b ∈ B and 0 ≤ d ≤ F(d), reaching (γ, s) takes at least the power Σd.
"""

import math

from rsmaopt._jit import kernel
from rsmaopt._methods.dual.boxes import Box
from rsmaopt._methods.dual.chords import Chords, factor_chords, factor_tangents, set_reach
from rsmaopt._methods.dual.linalg import copy, inverse_column_sums, lu_solve, total
from rsmaopt._methods.dual.resolvents import resolve
from rsmaopt._methods.dual.scaled import Geometry

_MOST_RAISES = 12
_MOST_NEWTON_STEPS = 8
_BEYOND = 1.05  # times the cap; a leap need go no further
_CREEPING = 10  # d creeps if tangents promise this many times the gain of chords
_SETTLED = 0.03  # d has settled when a step gains less than this part of the slack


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
        resolve(geometry, box, chords.resolvents, chords.psi, chords.column)
        has_tangent = set_reach(geometry, box, slack, chords)
        factor_chords(geometry.rounding, lower, slack, chords)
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
        creeps = (
            tangent_gain > max(_CREEPING * gain, _SETTLED * slack)
            if has_tangent
            else gain <= _SETTLED * slack
        )
        if may_leap and creeps and attempt < _MOST_RAISES - 1:
            leap(geometry, box, cap, chords)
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
def leap(geometry: Geometry, box: Box, cap: float, chords: Chords) -> None:
    """Solve d = F(d) by Newton's method, and make the result valid.

    Where interference limits the rates, F is nearly linear along d. Chords along the axes miss that,
    and d only creeps. Where F grows faster than d, there is no Newton step, and d moves toward F(d)
    at the size of the cap. The maximum of two valid d is valid, so a failed leap loses nothing.
    """
    users = len(box.d)
    copy(box.d, chords.before)
    for _ in range(_MOST_NEWTON_STEPS):
        resolve(geometry, box, chords.resolvents, chords.psi, chords.column)
        for k in range(users):
            chords.step[k] = _residual(box, chords, k)
        if not factor_tangents(geometry.rounding, box.lower, chords, chords.factors):
            scale = _BEYOND * cap / (total(box.d) + 0.5 * total(chords.step))
            for k in range(users):
                box.d[k] = scale * (box.d[k] + 0.5 * chords.step[k])
            continue
        lu_solve(chords.factors, chords.step)
        for k in range(users):
            box.d[k] += chords.step[k]
        if abs(total(chords.step)) < 1e-5 * total(box.d):
            break
    scale = min(1.0, _BEYOND * cap / total(box.d))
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
    resolve(geometry, box, chords.resolvents, chords.psi, chords.column)
    scale = 1.0
    for k in range(users):
        excess = -_residual(box, chords, k)
        if excess > 0:
            scale = min(scale, at_zero[k] / (at_zero[k] + excess))
    for k in range(users):
        box.d[k] = max(scale * box.d[k], at_zero[k])
