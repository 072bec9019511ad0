"""The problem as the kernels see it."""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, kernel
from rsmaopt._methods.dual.linalg import inner, square
from rsmaopt._model.arrays import Complex, Mask, Real

HIGHEST_SNR_DB = 120  # the margin for rounding grows with the SNR
RATE_MARGIN = 1e-12  # nats by which bounds relax a minimum rate, so that rounding cuts no point off
_NEGLIGIBLE = 1e-14  # a channel's relative distance from a subspace that counts as rounding


class Geometry(NamedTuple):
    """The channels at unit noise and unit budget, in a basis of their span."""

    h: Complex  # K × r; row k is h_k
    gram: Complex  # G_ij = h_iᴴh_j
    rank: int  # of the channels
    rounding: float  # bounds the relative error of ψ, which grows with the SNR


class Objective(NamedTuple):
    """N(y) / (mu · power + circuit_power), and the minimum rates."""

    weights: Real  # per nat
    least: Real  # Y_k = 2^(minimum rate), less the margin
    mu: float
    circuit_power: float
    fair: Real  # for max-min, the rows below; the weights and the minimum rates then vary (fairness.py)
    targets: Real  # work space for max-min


# The nats that a unit of the level takes, the minimum rate in nats, whether a user may share, and work space
DEMAND, MINIMUM, SHARES, LOWER, LEFT, RIGHT, TRIAL, _FAIR_ROWS = range(8)


@allocating
def make_geometry(channels: Complex, budget: float, noises: Real) -> tuple[Geometry, Complex]:
    """Return the geometry and its orthonormal basis (as rows), by Gram-Schmidt done twice."""
    users, antennas = channels.shape
    basis = np.zeros((min(users, antennas), antennas), np.complex128)
    h = np.zeros((users, len(basis)), np.complex128)
    rest = np.empty(antennas, np.complex128)
    rank = 0
    for k in range(users):
        amplitude = math.sqrt(budget / noises[k])
        for m in range(antennas):
            rest[m] = amplitude * channels[k, m].conjugate()
        rank = _extend_basis(basis, rank, rest, h[k])
    gram = np.empty((users, users), np.complex128)
    strongest = 0.0
    for i in range(users):
        for j in range(users):
            gram[i, j] = inner(h[i], h[j])
        strongest = max(strongest, gram[i, i].real)
    return Geometry(h, gram, rank, 1e-12 + 5e-16 * users * strongest), basis


@kernel
def _extend_basis(basis: Complex, rank: int, rest: Complex, coordinates: Complex) -> int:
    """Express `rest` in the basis, which grows by one vector if needed. Returns its new size."""
    before = inner(rest, rest).real
    for _ in range(2):
        for i in range(rank):
            part = inner(basis[i], rest)
            coordinates[i] += part
            for m in range(len(rest)):
                rest[m] -= part * basis[i, m]
    after = inner(rest, rest).real
    if rank == len(basis) or not after > square(_NEGLIGIBLE + 0j) * before:
        return rank
    coordinates[rank] = math.sqrt(after)
    scale = 1 / math.sqrt(after)
    for m in range(len(rest)):
        basis[rank, m] = rest[m] * scale
    return rank + 1


@allocating
def make_objective(
    weights: Real, min_rates: Real, mu: float, circuit_power: float, is_max_min: bool
) -> Objective:
    """Convert from bits to nats."""
    per_nat, least = np.empty(len(weights)), np.empty(len(weights))
    fair = np.zeros((_FAIR_ROWS if is_max_min else 0, len(weights) + 1))
    for k in range(len(weights)):
        per_nat[k] = weights[k] / math.log(2)
        least[k] = math.exp(max(0.0, min_rates[k] * math.log(2) - RATE_MARGIN))
        if is_max_min:
            fair[DEMAND, k] = 1 / per_nat[k] if weights[k] > 0 else 0.0
            fair[MINIMUM, k] = min_rates[k] * math.log(2)
    return Objective(per_nat, least, mu, circuit_power, fair, np.empty(len(weights)))


@kernel
def shortfall(least: Real, y: Real) -> float:
    """Π max(1, Y_k / y_k): the y_c that covers what the private rates lack of the minimum rates."""
    product = 1.0
    for k in range(len(least)):
        if y[k] < least[k]:
            product *= least[k] / y[k]
    return product


@kernel
def numerator(objective: Objective, common_weight: float, y: Real) -> float:
    """N(y) = Σ u_k log max(y_k, Y_k) + u_c log(y_c / shortfall): the best split of the common rate."""
    users = len(objective.weights)
    value = common_weight * math.log(y[users] / shortfall(objective.least, y))
    for k in range(users):
        value += objective.weights[k] * math.log(max(y[k], objective.least[k]))
    return value


@kernel
def heaviest_sharer(objective: Objective, share: Mask) -> float:
    """u_c, the largest weight of the users who may share the common rate; 0 if there are none."""
    weight = 0.0
    for k in range(len(share)):
        if share[k]:
            weight = max(weight, objective.weights[k])
    return weight
