"""Factorisations of tiny matrices, in place: a LAPACK call would cost more than the arithmetic."""

import math

import numpy as np

from rsmaopt._jit import kernel
from rsmaopt._model.arrays import Complex, Real

SMALLEST_PIVOT = 1e-13


@kernel
def square(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@kernel
def inner(u: Complex, v: Complex) -> complex:
    """uᴴv."""
    total = 0j
    for i in range(len(u)):
        total += u[i].conjugate() * v[i]
    return total


@kernel
def total(values: Real) -> float:
    """The sum of the values."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Fill the vector `target` from the start of `source`."""
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def multiply(matrix: Complex, vector: Complex, product: Complex) -> None:
    """product ← matrix · vector."""
    for i in range(len(product)):
        entry = 0j
        for j in range(len(vector)):
            entry += matrix[i, j] * vector[j]
        product[i] = entry


@kernel
def identity_plus(vectors: Complex, weights: Real, count: int, matrix: Complex) -> None:
    """The lower triangle of matrix ← I + Σ_{k < count} weights_k v_k v_kᴴ."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            entry = 1.0 + 0j if i == j else 0j
            for k in range(count):
                entry += weights[k] * vectors[k, i] * vectors[k, j].conjugate()
            matrix[i, j] = entry


@kernel
def cholesky(matrix: np.ndarray, size: int) -> bool:
    """Replace the lower triangle by L, its diagonal inverted. False if not positive definite."""
    for i in range(size):
        pivot = matrix[i, i].real
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k].conjugate()
            entry *= matrix[j, j].real
            matrix[i, j] = entry
            pivot -= (entry * entry.conjugate()).real
        if not pivot > 0:
            return False
        matrix[i, i] = 1 / math.sqrt(pivot)
    return True


@kernel
def cholesky_solve(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """vector ← (L Lᴴ)⁻¹ vector."""
    for i in range(size):
        entry = vector[i]
        for j in range(i):
            entry -= factor[i, j] * vector[j]
        vector[i] = entry * factor[i, i].real
    for i in range(size - 1, -1, -1):
        entry = vector[i]
        for j in range(i + 1, size):
            entry -= factor[j, i].conjugate() * vector[j]
        vector[i] = entry * factor[i, i].real


@kernel
def factor_m_matrix(matrix: Real) -> bool:
    """LU-factor a matrix with unit diagonal and no positive entry off it, the pivots inverted.

    Returns whether it is an M-matrix. If not, its diagonal is raised until it is one.
    """
    regular = True
    for i in range(len(matrix)):
        if not matrix[i, i] > SMALLEST_PIVOT:
            matrix[i, i], regular = SMALLEST_PIVOT, False
        matrix[i, i] = 1 / matrix[i, i]
        for row in range(i + 1, len(matrix)):
            matrix[row, i] *= matrix[i, i]
            for column in range(i + 1, len(matrix)):
                matrix[row, column] -= matrix[row, i] * matrix[i, column]
    return regular


@kernel
def lu_solve(factors: Real, vector: Real) -> None:
    """vector ← A⁻¹ vector."""
    for i in range(len(factors)):
        for j in range(i):
            vector[i] -= factors[i, j] * vector[j]
    for i in range(len(factors) - 1, -1, -1):
        for j in range(i + 1, len(factors)):
            vector[i] -= factors[i, j] * vector[j]
        vector[i] *= factors[i, i]


@kernel
def inverse_column_sums(factors: Real, sums: Real) -> None:
    """sums ← A⁻ᵀ1."""
    for i in range(len(factors)):
        entry = 1.0
        for j in range(i):
            entry -= factors[j, i] * sums[j]
        sums[i] = entry * factors[i, i]
    for i in range(len(factors) - 1, -1, -1):
        for j in range(i + 1, len(factors)):
            sums[i] -= factors[j, i] * sums[j]
