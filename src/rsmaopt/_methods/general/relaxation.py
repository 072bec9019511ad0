"""A primal-dual interior-point method for the semidefinite relaxation that chooses the weights.

    maximise gain·x  over  x ≥ 0,  sizes·x ≤ 1,  Z_j = Σ_i x_i terms_ij ⪰ 0  for each stream j

The multipliers X_j of the last constraints are the streams' relaxed covariances p_j p_jᴴ. Any x ≥ 0 gives a
valid bound, so an inexact solution costs only tightness.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.linalg import cholesky, cholesky_solve, copy
from rsmaopt._model.arrays import Complex, Real

_MAX_STEPS = 60
_WORK_PER_CALL = 3e7  # complex multiplications between two looks at the clock
_INSIDE = 0.9  # the part of the way to the boundary that a step may go


class Relaxation(NamedTuple):
    """The program and its iterate. The last entry of `x` and of `prices` belongs to sizes·x ≤ 1."""

    terms: Complex  # n × J × r × r, Hermitian
    gain: Real
    sizes: Real
    x: Real
    prices: Real
    covariances: Complex  # J × r × r


def step_work(variables: int, streams: int, rank: int) -> float:
    """Return about how many complex multiplications one step takes."""
    return variables * streams * rank * rank * (2 * rank + variables / 2) + variables**3 / 12


def solve(
    terms: Complex, gain: Real, sizes: Real, start: Real, accuracy: float, deadline: float
) -> tuple[Real, Complex]:
    """Return x and the covariances. `start` must be strictly feasible."""
    count, streams, rank, _ = terms.shape
    x = np.append(start, 1 - sizes @ start)
    covariances = np.tile(np.eye(rank, dtype=complex), (streams, 1, 1))
    program = Relaxation(terms, gain, sizes, x, 0.3 / x, covariances)
    batch = min(_MAX_STEPS, 1 + int(_WORK_PER_CALL / step_work(count, streams, rank)))
    for _ in range(0, _MAX_STEPS, batch):
        if _iterate(program, batch, accuracy) or time.perf_counter() > deadline:
            break
    return x[:-1], covariances


@entry
def _iterate(program: Relaxation, steps: int, accuracy: float) -> bool:
    """Take up to `steps` Newton steps in the HKM direction. Return whether the method has ended."""
    terms, x, prices, covariances = program.terms, program.x, program.prices, program.covariances
    count, streams, rank, _ = terms.shape
    slack, inverse = np.empty_like(covariances), np.empty_like(covariances)  # Z and Z⁻¹
    slack_step, covariance_step = np.empty_like(covariances), np.empty_like(covariances)
    scratch = np.empty((2, rank, rank), np.complex128)
    system, step, price_step = np.empty((count, count)), np.empty(count + 1), np.empty(count + 1)
    length = 0.6
    for _ in range(steps):
        _combine(terms, x, slack)
        gap, residual = _gap_and_residual(program, slack)
        if max(gap, residual) < accuracy or not _invert(slack, inverse, scratch[0]):
            return True
        # A gap that closes before the equations hold would jam the iterate at the boundary.
        target = (
            max(0.04, (1 - length) * (1 - length)) * max(gap, 3 * residual) / (count + 1 + streams * rank)
        )
        if not _newton_step(program, inverse, target, system, step, scratch):
            return True
        _combine(terms, step, slack_step)
        for j in range(streams):
            _sandwich(covariances[j], slack_step[j], inverse[j], scratch)
            for a in range(rank):
                for b in range(rank):
                    symmetric = 0.5 * (scratch[1, a, b] + scratch[1, b, a].conjugate())
                    covariance_step[j, a, b] = target * inverse[j, a, b] - covariances[j, a, b] - symmetric
        for i in range(count + 1):
            price_step[i] = (target - prices[i] * step[i]) / x[i] - prices[i]
        dual = _step_length(x, step, slack, slack_step, scratch[0])
        primal = _step_length(prices, price_step, covariances, covariance_step, scratch[0])
        for i in range(count + 1):
            x[i] += dual * step[i]
            prices[i] += primal * price_step[i]
        for j in range(streams):
            for a in range(rank):
                for b in range(rank):
                    covariances[j, a, b] += primal * covariance_step[j, a, b]
        length = min(primal, dual)
        if max(primal, dual) == 0:
            return True
    return False


@kernel
def _combine(terms: Complex, weights: Real, matrices: Complex) -> None:
    """Set each stream's matrix to the weighted sum of its terms."""
    count, streams, rank, _ = terms.shape
    for j in range(streams):
        for a in range(rank):
            for b in range(a + 1):
                entry = 0j
                for i in range(count):
                    entry += weights[i] * terms[i, j, a, b]
                matrices[j, a, b], matrices[j, b, a] = entry, entry.conjugate()


@kernel
def _trace(hermitian: Complex, other: Complex) -> float:
    """Return the real part of the trace of a Hermitian matrix times another."""
    trace = 0.0
    for a in range(len(other)):
        for b in range(len(other)):
            trace += hermitian[a, b].real * other[a, b].real + hermitian[a, b].imag * other[a, b].imag
    return trace


@kernel
def _gap_and_residual(program: Relaxation, slack: Complex) -> tuple[float, float]:
    """Return the duality gap, and what the covariances miss of their equations, weighted by x."""
    gap, residual = program.x[-1] * program.prices[-1], 0.0
    for j in range(len(slack)):
        gap += _trace(slack[j], program.covariances[j])
    for i in range(len(program.gain)):
        lack = program.gain[i] + program.prices[i] - program.sizes[i] * program.prices[-1]
        for j in range(len(slack)):
            lack += _trace(program.terms[i, j], program.covariances[j])
        gap += program.x[i] * program.prices[i]
        residual += abs(lack) * program.x[i]
    return gap, residual


@kernel
def _invert(matrices: Complex, inverses: Complex, factor: Complex) -> bool:
    """Invert positive definite matrices, or return False."""
    rank = len(factor)
    for j in range(len(matrices)):
        for a in range(rank):
            copy(matrices[j, a], factor[a])
        if not cholesky(factor, rank):
            return False
        for a in range(rank):
            for b in range(rank):
                inverses[j, a, b] = 1.0 if a == b else 0.0
            cholesky_solve(factor, inverses[j, a], rank)
            for b in range(rank):
                inverses[j, a, b] = inverses[j, a, b].conjugate()
    return True


@kernel
def _sandwich(left: Complex, middle: Complex, right: Complex, scratch: Complex) -> None:
    """Leave the product of three Hermitian matrices in `scratch[1]`."""
    _multiply(left, middle, scratch[0])
    _multiply(scratch[0], right, scratch[1])


@kernel
def _multiply(left: Complex, hermitian: Complex, product: Complex) -> None:
    for a in range(len(left)):
        for b in range(len(left)):
            entry = 0j
            for c in range(len(left)):
                entry += left[a, c] * hermitian[b, c].conjugate()
            product[a, b] = entry


@kernel
def _newton_step(
    program: Relaxation, inverse: Complex, target: float, system: Real, step: Real, scratch: Complex
) -> bool:
    """Solve for the step in x toward X Z = target·I and x·prices = target."""
    terms, x, prices, sizes, count = program.terms, program.x, program.prices, program.sizes, len(system)
    for i in range(count):
        step[i] = program.gain[i] + target / x[i] - sizes[i] * target / x[count]
        for k in range(i + 1):
            system[i, k] = sizes[i] * sizes[k] * prices[count] / x[count]
        system[i, i] += prices[i] / x[i]
        for j in range(len(inverse)):
            if _trace(terms[i, j], terms[i, j]) > 0:
                step[i] += target * _trace(terms[i, j], inverse[j])
                _sandwich(program.covariances[j], terms[i, j], inverse[j], scratch)
                for k in range(i + 1):
                    system[i, k] += _trace(terms[k, j], scratch[1])
        system[i, i] *= 1 + 1e-14
    if not cholesky(system, count):
        return False
    cholesky_solve(system, step, count)
    step[count] = 0.0
    for i in range(count):
        step[count] -= sizes[i] * step[i]
    return math.isfinite(step[count])


@kernel
def _step_length(
    numbers: Real, steps: Real, matrices: Complex, matrix_steps: Complex, factor: Complex
) -> float:
    """Return a step length of at most 1 at which the numbers stay positive and the matrices definite."""
    length, rank = 1 / _INSIDE, len(factor)
    for i in range(len(numbers)):
        if steps[i] < 0:
            length = min(length, -numbers[i] / steps[i])
    j = 0
    while j < len(matrices) and length > 1e-6:
        for a in range(rank):
            for b in range(a + 1):
                factor[a, b] = matrices[j, a, b] + length * matrix_steps[j, a, b]
        if cholesky(factor, rank):
            j += 1
        else:
            length *= 0.8
    return _INSIDE * length if j == len(matrices) else 0.0
