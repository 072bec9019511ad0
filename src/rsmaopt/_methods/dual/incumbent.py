"""Real precoders near the point at which a box's bound is attained."""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, kernel
from rsmaopt._methods.dual.boxes import COMMON_WEIGHT, Box
from rsmaopt._methods.dual.chords import Chords
from rsmaopt._methods.dual.cut import Cut, cut_power
from rsmaopt._methods.dual.fairness import is_fair, level_of, set_targets
from rsmaopt._methods.dual.linalg import (
    cholesky,
    cholesky_solve,
    copy,
    factor_m_matrix,
    identity_plus,
    inner,
    lu_solve,
    square,
    total,
)
from rsmaopt._methods.dual.multicast import BEAM, Multicast, refine
from rsmaopt._methods.dual.scaled import RATE_MARGIN, Geometry, Objective, numerator, shortfall
from rsmaopt._model.arrays import Complex, Mask, Real

_MOST_RETREATS = 10
_NEAR_MISS = 1.003  # of the budget
_OVERSHOOT = 1.2
_ACCEPTED = 1e-10  # nats by which a candidate may miss its minimum rates; the scorer allows more


class Candidate(NamedTuple):
    """Unit directions and powers of the K + 1 streams, and work space."""

    directions: Complex
    powers: Real
    gains: Real  # |h_kᴴ direction_j|²
    points: Real  # indexed by the names below
    covariance: Complex
    system: Real


AIM, SAFE, POINT = range(3)


@allocating
def new_candidate(users: int, rank: int) -> Candidate:
    """Return the work space."""
    return Candidate(
        np.zeros((users + 1, rank), np.complex128),
        np.zeros(users + 1),
        np.zeros((users, users + 1)),
        np.empty((3, users + 1)),
        np.empty((rank, rank), np.complex128),
        np.empty((users, users)),
    )


@kernel
def point_private_beams(
    geometry: Geometry, box: Box, cut: Cut, chords: Chords, y: Real, candidate: Candidate
) -> None:
    """Set the private directions (I + Σ d_j H_j)⁻¹h_k, with d extrapolated from the corner to y."""
    users, rank = geometry.h.shape
    d, corner = chords.step, cut.corner
    for k in range(users):
        common = y[k] * (y[users] - 1) - corner[k] * (corner[users] - 1)
        d[k] = common * box.b[k] + (y[k] - corner[k]) * chords.psi[k]
    lu_solve(chords.factors, d)
    for k in range(users):
        d[k] = min(1.0, box.d[k] + max(0.0, d[k]))
    identity_plus(geometry.h, d, users, candidate.covariance)
    definite = cholesky(candidate.covariance, rank)
    for k in range(users):
        copy(geometry.h[k], candidate.directions[k])
        if definite:
            cholesky_solve(candidate.covariance, candidate.directions[k], rank)
        _measure(geometry.h, candidate, k)


@kernel
def _measure(h: Complex, candidate: Candidate, stream: int) -> None:
    """Normalise a stream's direction and set its gains."""
    direction = candidate.directions[stream]
    norm = inner(direction, direction).real
    scale = 1 / math.sqrt(norm) if norm > 0 else 0.0
    for i in range(len(direction)):
        direction[i] *= scale
    for k in range(len(h)):
        candidate.gains[k, stream] = square(inner(h[k], direction))


@kernel
def allocate_power(
    geometry: Geometry, least: Real, cut: Cut, y: Real, multicast: Multicast, candidate: Candidate
) -> None:
    """Aim the common beam and set the powers for y, or for a point below it that fits the budget."""
    users = len(least)
    aim, safe = candidate.points[AIM], candidate.points[SAFE]
    needed = 1.0
    for k in range(users):
        minimum = least[k] * (1 + 2 * RATE_MARGIN) if least[k] > 1 else 1.0
        aim[k] = max(y[k], minimum) if y[k] >= least[k] else y[k]
        safe[k] = min(aim[k], minimum)
        needed *= minimum / safe[k]
    aim[users], safe[users] = max(y[users], needed), needed
    power = _aimed_power(geometry, multicast, candidate)
    if aim[users] > 1 and 1 < power < _NEAR_MISS:
        # A retreat under a fixed common beam can be long: it does not relieve every user. So aim anew.
        saving = cut_power(cut, aim) - cut_power(cut, safe)
        part = max(0.0, 1 - _OVERSHOOT * (power - 1) / saving) if saving > 0 else 1.0
        for i in range(users + 1):
            aim[i] = safe[i] + part * (aim[i] - safe[i])
        power = _aimed_power(geometry, multicast, candidate)
    if power > 1:
        _retreat(candidate, power)


@kernel
def _aimed_power(geometry: Geometry, multicast: Multicast, candidate: Candidate) -> float:
    """Turn the common beam to suit the aim, set the powers for it, and return their sum."""
    users, aim = len(candidate.gains), candidate.points[AIM]
    if aim[users] > 1:
        if _private_powers(aim, candidate):
            for k in range(users):
                multicast.needs[k] = _received(candidate, k)
        refine(geometry, multicast, 1 if users <= 2 else 3)
        copy(multicast.beams[BEAM], candidate.directions[users])
        _measure(geometry.h, candidate, users)
    return _powers(aim, candidate)


@kernel
def _received(candidate: Candidate, k: int) -> float:
    """The noise and the private streams' power at user k."""
    received = 1.0
    for j in range(len(candidate.gains)):
        received += candidate.gains[k, j] * candidate.powers[j]
    return received


@kernel
def _private_powers(y: Real, candidate: Candidate) -> bool:
    """Solve for the private powers that give the SINRs y − 1; False if none do."""
    gains, users = candidate.gains, len(candidate.gains)
    for k in range(users):
        alone = (y[k] - 1) / gains[k, k] if y[k] > 1 else 0.0
        candidate.powers[k] = alone
        for j in range(users):
            candidate.system[k, j] = 1.0 if j == k else -alone * gains[k, j]
    regular = factor_m_matrix(candidate.system)
    lu_solve(candidate.system, candidate.powers)
    return regular


@kernel
def _powers(y: Real, candidate: Candidate) -> float:
    """Set all powers for y and return their sum, infinite if y is out of the directions' reach."""
    users = len(candidate.gains)
    if not _private_powers(y, candidate):
        return math.inf
    worst = 0.0
    if y[users] > 1:
        for k in range(users):
            worst = max(worst, _received(candidate, k) / candidate.gains[k, users])
    candidate.powers[users] = (y[users] - 1) * worst
    return total(candidate.powers)


@kernel
def _retreat(candidate: Candidate, power: float) -> None:
    """Move from the aim toward the point that just meets the minimum rates, until the budget holds.

    This is regula falsi (Illinois) on 1 / (1 + power), which stays finite out of reach.
    """
    aim, safe, point = candidate.points[AIM], candidate.points[SAFE], candidate.points[POINT]
    window = 0.05 * min(power - 1, 0.4)
    wanted = 1 / (2 - 0.5 * window)
    high, at_high = 1.0, 1 / (1 + power) - wanted
    power = _powers(safe, candidate)
    if not power < 1 - window:
        return
    low, at_low, moved_low = 0.0, 1 / (1 + power) - wanted, True
    for attempt in range(_MOST_RETREATS + 1):
        part = low + (high - low) * at_low / (at_low - at_high) if attempt < _MOST_RETREATS else low
        for i in range(len(point)):
            point[i] = safe[i] + part * (aim[i] - safe[i])
        power = _powers(point, candidate)
        if 1 - window <= power <= 1:
            return
        if power < 1:
            low, at_low, at_high = part, 1 / (1 + power) - wanted, at_high * (0.5 if moved_low else 1.0)
        else:
            high, at_high, at_low = part, 1 / (1 + power) - wanted, at_low * (1.0 if moved_low else 0.5)
        moved_low = power < 1


@kernel
def scaled_value(objective: Objective, box: Box, share: Mask, candidate: Candidate, power: float) -> float:
    """The objective with the powers scaled to a sum; −inf if that misses a minimum rate."""
    gains, powers, y = candidate.gains, candidate.powers, candidate.points[POINT]
    users, spent = len(gains), total(powers)
    noise = spent / power if spent > 0 else 1.0
    least = objective.least
    if is_fair(objective):
        least = objective.targets
        set_targets(objective, 0.0, least)
    y[users] = math.inf
    for k in range(users):
        disturbance = noise
        for j in range(users):
            if j != k:
                disturbance += gains[k, j] * powers[j]
        y[k] = 1 + gains[k, k] * powers[k] / disturbance
        if not (share[k] or y[k] * (1 + _ACCEPTED) >= least[k]):
            return -math.inf
        y[users] = min(y[users], 1 + gains[k, users] * powers[users] / (disturbance * y[k]))
    if not (spent < math.inf and shortfall(least, y) <= y[users] * (1 + _ACCEPTED)):
        return -math.inf
    value = level_of(objective, y) if is_fair(objective) else numerator(objective, box.row[COMMON_WEIGHT], y)
    return value / (objective.mu * power + objective.circuit_power)


@kernel
def store(candidate: Candidate, basis: Complex, power: float, precoders: Complex) -> None:
    """Write the candidate, scaled to a power, as precoders at the antennas."""
    spent = total(candidate.powers)
    for stream in range(len(candidate.powers)):
        amplitude = math.sqrt(candidate.powers[stream] * power / spent) if spent > 0 else 0.0
        for m in range(len(precoders)):
            entry = 0j
            for i in range(len(basis)):
                entry += basis[i, m] * candidate.directions[stream, i]
            precoders[m, stream] = amplitude * entry if amplitude > 0 else 0j
