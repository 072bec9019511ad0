"""The resolvents S = G(I + diag(d)G)⁻¹, one for each user k at d_k = 0. Then ψ_k(d) = 1 / S_kk."""

from rsmaopt._jit import kernel
from rsmaopt._methods.dual.scaled import Geometry
from rsmaopt._methods.dual.search.boxes import Box
from rsmaopt._model.arrays import Complex, Real


@kernel
def hermitian(triangle: Complex, i: int, j: int) -> complex:
    """Return entry (i, j) of a Hermitian matrix of which only the lower triangle is stored."""
    return triangle[i, j] if i >= j else triangle[j, i].conjugate()


@kernel
def resolve(geometry: Geometry, box: Box, resolvents: Complex, psi: Real, column: Complex) -> None:
    """Set the resolvents' lower triangles, and ψ, rounded down, for each user with a private stream.

    A group of users shares the updates for all who are outside it. Halving the groups until each is
    one user takes K log K updates.
    """
    users, half = len(box.d), 1
    while 2 * half < users:
        half *= 2
    _copy_triangle(geometry.gram, resolvents[0])
    while half > 0:
        for first in range(0, users - half, 2 * half):
            second = first + half
            _copy_triangle(resolvents[first], resolvents[second])
            for j in range(first, min(users, second + half)):
                if box.d[j] > 0:
                    _add_interferer(resolvents[second if j < second else first], j, box.d[j], column)
        half //= 2
    for k in range(users):
        psi[k] = (1 - geometry.rounding) / resolvents[k, k, k].real if box.upper[k] > 1 else 0.0


@kernel
def _copy_triangle(source: Complex, target: Complex) -> None:
    for i in range(len(source)):
        for j in range(i + 1):
            target[i, j] = source[i, j]


@kernel
def _add_interferer(resolvent: Complex, j: int, d: float, column: Complex) -> None:
    """Update a resolvent S for one more interferer j: S ← S − d S_:j S_j: / (1 + d S_jj)."""
    for i in range(len(column)):
        column[i] = hermitian(resolvent, i, j)
    weight = d / (1 + d * column[j].real)
    for i in range(len(column)):
        scaled = weight * column[i]
        for m in range(i + 1):
            resolvent[i, m] -= scaled * column[m].conjugate()
