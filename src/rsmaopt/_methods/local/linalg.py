"""Linear systems of a few unknowns, solved in place: a LAPACK call would cost more than the arithmetic."""

import math

from rsmaopt._jit import kernel
from rsmaopt._model.arrays import Complex, Real


@kernel
def square(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@kernel
def dot(a: complex, b: complex) -> float:
    """Re(a* b)."""
    return a.real * b.real + a.imag * b.imag


@kernel
def factor_covariance(channels: Complex, loads: Real, ridge: float, factor: Complex) -> None:
    """factor ← L, its diagonal inverted, where L Lᴴ = ridge·I + Σ_k loads_k h_k h_kᴴ."""
    for i in range(len(factor)):
        for j in range(i + 1):
            entry = 0j
            for k in range(len(channels)):
                entry += loads[k] * channels[k, i].conjugate() * channels[k, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k].conjugate()
            if j < i:
                factor[i, j] = entry * factor[j, j].real
            else:
                factor[i, i] = 1 / math.sqrt(max(entry.real, 0.0) + ridge)


@kernel
def solve_lower(factor: Complex, vector: Complex) -> None:
    """vector ← L⁻¹ vector."""
    for i in range(len(vector)):
        entry = vector[i]
        for j in range(i):
            entry -= factor[i, j] * vector[j]
        vector[i] = entry * factor[i, i].real


@kernel
def solve_upper(factor: Complex, vector: Complex) -> None:
    """vector ← L⁻ᴴ vector."""
    for i in range(len(vector) - 1, -1, -1):
        entry = vector[i]
        for j in range(i + 1, len(vector)):
            entry -= factor[j, i].conjugate() * vector[j]
        vector[i] = entry * factor[i, i].real


@kernel
def eliminate(system: Real) -> None:
    """Turn the last column of [A | b] into A⁻¹b, by Gaussian elimination with row pivoting."""
    size = len(system)
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            if abs(system[row, i]) > abs(system[pivot, i]):
                pivot = row
        for column in range(i, size + 1):
            system[i, column], system[pivot, column] = system[pivot, column], system[i, column]
        for row in range(i + 1, size):
            ratio = system[row, i] / system[i, i]
            for column in range(i + 1, size + 1):
                system[row, column] -= ratio * system[i, column]
    for i in range(size - 1, -1, -1):
        for column in range(i + 1, size):
            system[i, size] -= system[i, column] * system[column, size]
        system[i, size] /= system[i, i]
