"""The lower bound on the cost of SINRs in a box, for fixed weights on the links and the limits.

With the weights fixed, stream j has a signal matrix S_j, a cost matrix Ω_j, and leaks L_ji into the links of
each stream i. Put ψ_j(d) = min over v of vᴴ(Ω_j + Σ_i d_i L_ji)v / vᴴS_j v, which is increasing and concave.
If 0 ≤ d ≤ γ∘ψ(d), then precoders that reach the SINRs γ have a cost Σ p_jᴴΩ_j p_j of at least Σ d.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.linalg import (
    cholesky,
    copy,
    factor_m_matrix,
    inverse_column_sums,
    lu_solve,
    solve_lower,
    solve_upper,
    square,
    total,
)
from rsmaopt._model.arrays import Complex, Real

FOUND, EMPTY, NOT_VALID = range(3)
_MAX_ITERATIONS, _MAX_SQUARINGS = 30, 34
_MARGIN = 1e-8  # Newton's method aims this far below γ∘ψ(d), so that it ends at a valid d; later farther
_ROUNDING = 1e-11  # relative; of an eigenvalue, and of the solution of a linear system


class Network(NamedTuple):
    """The matrices that fixed weights make of a structure's links and the limits."""

    signals: Complex  # J × r × r
    leaks: Complex  # J × J × r × r
    costs: Complex  # J × r × r
    leak_sizes: Real  # J × J: bounds on the leaks' norms, which size the margins for rounding
    cost_size: float  # bounds the norms of the terms in a cost matrix


class LinearModel(NamedTuple):
    """ψ(d + e) ≥ psi + secants @ e for every rise e of d that the box needs. `reach` bounds those e."""

    d: Real
    psi: Real
    secants: Real
    reach: Real
    feedback: Real  # w: the cost of the SINRs γ is at least Σ d + w·(γ∘psi − d)


class _Scratch(NamedTuple):
    factor: Complex
    whitened: Complex
    squared: Complex
    vector: Complex
    above: Real  # with `tangents`, an affine function that lies above ψ
    tangents: Real
    system: Real
    step: Real
    trial: Real


@entry
def linear_model(network: Network, low: Real, high: Real, cap: float, model: LinearModel) -> int:
    """Set the model for the SINRs from `low` to `high` at a cost up to `cap`, and try to lower `high`.

    `model.d` comes as a guess. Returns FOUND, EMPTY if the box needs more than the cap, or NOT_VALID if these
    weights allow no valid d at the lower corner.
    """
    streams, rank, _ = network.signals.shape
    work = _Scratch(
        np.empty((rank, rank), np.complex128),
        np.empty((rank, rank), np.complex128),
        np.empty((rank, rank), np.complex128),
        np.empty(rank, np.complex128),
        np.empty(streams),
        np.empty((streams, streams)),
        np.empty((streams, streams)),
        np.empty(streams),
        np.empty(streams),
    )
    if not _find_d(network, low, cap, model, work):
        return NOT_VALID
    spare = cap - total(model.d)
    if spare < 0:
        return EMPTY
    for j in range(streams):
        high[j] = min(high[j], low[j] + (1 + _ROUNDING) * spare / model.psi[j])
    _set_reach(network, high, spare, model, work)
    for j in range(streams):
        _set_secants(network, j, spare, model, work)
    _factor_system(low, model.secants, 1 - _ROUNDING, work.system)
    inverse_column_sums(work.system, model.feedback)
    return FOUND


@kernel
def _find_d(network: Network, sinrs: Real, cap: float, model: LinearModel, work: _Scratch) -> bool:
    """Find a valid d near the fixed point of γ∘ψ, or beyond the cap, and set ψ and its tangents there.

    Where Newton's method has no step, d goes half way to γ∘ψ(d). Then, and after a step beyond the cap, its
    sum is scaled to just above the cap. If it does not converge, the largest valid d so far is taken, or 0.
    Returns False if ψ is not defined there.
    """
    d, step, best, size = model.d, work.step, work.trial, 1.05 * max(cap, 1e-9)
    for j in range(len(d)):
        d[j], best[j] = d[j] if sinrs[j] > 0 else 0.0, 0.0
    inside = 1 - _MARGIN
    for iteration in range(_MAX_ITERATIONS):
        if iteration > 3:
            inside = max(0.95, 1 - 3 * (1 - inside))
        if not _evaluate(network, d, model.psi, work):
            break
        is_valid = True
        for j in range(len(d)):
            is_valid &= d[j] <= sinrs[j] * model.psi[j]
            step[j] = inside * sinrs[j] * model.psi[j] - d[j]
        has_newton_step = _factor_system(sinrs, work.tangents, inside, work.system)
        if has_newton_step:
            lu_solve(work.system, step)
        if is_valid and (total(d) > cap or (has_newton_step and total(step) <= 1e-7 * total(d))):
            return True
        if is_valid and total(d) > total(best):
            copy(d, best)
        for j in range(len(d)):
            d[j] = max(0.0, d[j] + (step[j] if has_newton_step else 0.5 * step[j])) if sinrs[j] > 0 else 0.0
        scale = size / total(d) if total(d) > size or not has_newton_step else 1.0
        for j in range(len(d)):
            d[j] *= scale
    copy(best, d)
    return _evaluate(network, d, model.psi, work)


@kernel
def _factor_system(sinrs: Real, slopes: Real, scale: float, system: Real) -> bool:
    """Factor I − scale·diag(γ)·slopes, and return whether it is an M-matrix."""
    for j in range(len(sinrs)):
        for i in range(len(sinrs)):
            system[j, i] = (1.0 if i == j else 0.0) - scale * sinrs[j] * slopes[j, i]
    return factor_m_matrix(system)


@kernel
def _set_reach(network: Network, high: Real, spare: float, model: LinearModel, work: _Scratch) -> None:
    """Bound the rise e of d over the box, from e ≤ γ∘ψ(d + e) − d at the upper corner and Σ e ≤ spare."""
    d, reach = model.d, model.reach
    for j in range(len(d)):
        reach[j] = max(0.0, high[j] * work.above[j] - d[j])
    is_bounded = _factor_system(high, work.tangents, 1.0, work.system)
    lu_solve(work.system, reach)
    for j in range(len(d)):
        reach[j] = min(1.001 * reach[j], spare) if is_bounded else spare
    for _ in range(2):
        for j in range(len(d)):
            work.trial[j] = d[j] + reach[j]
        for j in range(len(d)):
            if _psi(network, j, work.trial, work) > 0:
                top = high[j] * _upper_psi(network, j, work.trial, work, work.step)
                reach[j] = min(reach[j], max(0.0, top - d[j]))


@kernel
def _set_secants(network: Network, j: int, spare: float, model: LinearModel, work: _Scratch) -> None:
    """Set ψ_j's secants along the axes, with lengths t for which every rise e has Σ e_i / t_i ≤ 1.

    Then d + e is a convex combination of d and the secants' ends. The lengths are shortest where ψ_j bends
    most.
    """
    d, bends, weighted, largest = model.d, work.step, 0.0, 0.0
    for i in range(len(d)):
        counts = network.leak_sizes[j, i] > 0 and model.reach[i] > 0
        bends[i] = math.sqrt(work.tangents[j, i] / (model.psi[i] + d[i])) if counts else 0.0
        largest = max(largest, bends[i])
    for i in range(len(d)):
        bends[i] = max(bends[i], 1e-3 * largest) if bends[i] > 0 else 0.0
        weighted += bends[i] * model.reach[i]
    weighted = min(weighted, spare * largest) * (1 + _ROUNDING)
    copy(d, work.trial)
    for i in range(len(d)):
        model.secants[j, i] = 0.0
        if bends[i] > 0 and weighted > 0:
            length = max(weighted / bends[i], 1e-6 * (model.psi[i] + d[i]))
            work.trial[i] = d[i] + length
            model.secants[j, i] = max(0.0, _psi(network, j, work.trial, work) - model.psi[j]) / length
            work.trial[i] = d[i]


@kernel
def _evaluate(network: Network, d: Real, psi: Real, work: _Scratch) -> bool:
    """Set ψ(d) rounded down, and the affine function above it. Return False if d is outside its domain."""
    for j in range(len(d)):
        psi[j] = _psi(network, j, d, work)
        if not 0 < psi[j] < math.inf:
            return False
        work.above[j] = _upper_psi(network, j, d, work, work.tangents[j])
    return True


@kernel
def _psi(network: Network, j: int, d: Real, work: _Scratch) -> float:
    """Return a lower bound on ψ_j(d), or 0 unless N = Ω_j + Σ d_i L_ji is positive definite.

    With N = L Lᴴ, ψ_j is one over the largest eigenvalue of L⁻¹ S_j L⁻ᴴ. N is first lowered by more than
    the rounding of its entries and of its factors.
    """
    factor, whitened, rank, size = work.factor, work.whitened, len(work.factor), network.cost_size
    for a in range(rank):
        copy(network.costs[j, a], factor[a])
    for i in range(len(d)):
        if d[i] * network.leak_sizes[j, i] > 0:
            size += d[i] * network.leak_sizes[j, i]
            for a in range(rank):
                for b in range(a + 1):
                    factor[a, b] += d[i] * network.leaks[j, i, a, b]
    for a in range(rank):
        factor[a, a] -= 1e-15 * (rank + 2) * size
    if not cholesky(factor, rank):
        return 0.0
    for a in range(rank):  # the columns of L⁻¹S, and then the conjugate rows of L⁻¹SL⁻ᴴ
        for b in range(rank):
            work.squared[a, b] = network.signals[j, b, a]
        solve_lower(factor, work.squared[a], rank)
    for a in range(rank):
        for b in range(rank):
            whitened[a, b] = work.squared[b, a].conjugate()
        solve_lower(factor, whitened[a], rank)
    return (1 - _ROUNDING) / _largest_eigenvalue(whitened, work.squared)


@kernel
def _largest_eigenvalue(matrix: Complex, squared: Complex) -> float:
    """Return an upper bound on a positive semidefinite matrix C's largest eigenvalue, by repeated squaring.

    The n-th root of ‖Cⁿ‖_F is such a bound for every n. The matrix is left as a multiple of Cⁿ.
    """
    rank, logarithm, root = len(matrix), 0.0, 1.0
    for _ in range(_MAX_SQUARINGS):
        trace, norm = 0.0, 0.0
        for a in range(rank):
            trace += matrix[a, a].real
            for b in range(rank):
                norm += square(matrix[a, b])
        logarithm += 0.5 * root * math.log(norm)
        if not root * (trace * trace - norm) > 1e-5 * norm:  # the excess is about the square of this
            break
        root *= 0.5
        for a in range(rank):
            for b in range(a + 1):
                entry = 0j
                for c in range(rank):
                    entry += matrix[a, c] * matrix[b, c].conjugate()
                squared[a, b], squared[b, a] = entry * (1 / norm), entry.conjugate() * (1 / norm)
        for a in range(rank):
            copy(squared[a], matrix[a])
    return math.exp(logarithm)


@kernel
def _upper_psi(network: Network, j: int, d: Real, work: _Scratch, slopes: Real) -> float:
    """Return the quotient that defines ψ_j(d), and set its slopes in d, at the v of the last `_psi`."""
    v, largest = work.vector, 0
    for a in range(len(v)):
        largest = a if work.whitened[a, a].real > work.whitened[largest, largest].real else largest
    copy(work.whitened[largest], v)
    solve_upper(work.factor, v, len(v))
    length = 0.0
    for a in range(len(v)):
        length += 1e-15 * (len(v) + 2) * square(v[a])  # the rounding of a form, per unit of its matrix
    signal = _form(network.signals[j], v) * (1 - _ROUNDING)
    value = (_form(network.costs[j], v) + length * network.cost_size) / signal
    for i in range(len(d)):
        size = network.leak_sizes[j, i]
        slopes[i] = (max(0.0, _form(network.leaks[j, i], v)) + length * size) / signal if size > 0 else 0.0
        value += d[i] * slopes[i]
    return value


@kernel
def _form(matrix: Complex, v: Complex) -> float:
    """Return vᴴ·matrix·v."""
    value = 0.0
    for a in range(len(v)):
        entry = 0j
        for b in range(len(v)):
            entry += matrix[a, b] * v[b]
        value += (v[a].conjugate() * entry).real
    return value
