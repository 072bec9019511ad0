"""WMMSE's lower bounds of the rates, and the precoders that maximise their Lagrangian.

A link with the MMSE equaliser and the weight w = 1 / MMSE of the current precoders P has the bound
rate ≥ 1 + ln w − w·MSE, in nats. With x_j = hᴴp_j, the disturbance I and T = I + |x_own|², the
bound at P + D is, in terms of y_j = hᴴd_j,

    f(D) = rate(P) + Σ_j 2 Re(s_j* y_j) − a |y_j|²,    a = 1/I − 1/T,

summed over the link's own stream (s = x / T) and the interfering ones (s = −a x). This form has no
large terms that cancel. Row 2K, after the 2K links, is the spare power f(D) = 1 − ‖P + D‖².
"""

from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, kernel
from rsmaopt._methods.local.linalg import factor_covariance, solve_lower, solve_upper, square
from rsmaopt._methods.local.merit import receive
from rsmaopt._model.arrays import Complex, Real

DAMPING = 1e-12  # times ‖H‖²: the weight of a term −‖D‖² that makes the maximiser unique


class Bounds(NamedTuple):
    """The bounds around `centre`, and their state at the last multipliers."""

    channels: Complex
    damping: float
    centre: Complex  # P
    received: Complex  # x, K × (K + 1)
    disturbance: Real  # I, per link
    rates: Real  # per link
    slopes: Complex  # s, 2K × (K + 1)
    curvatures: Real  # a, per link
    loads: Real  # scratch, per user
    factors: Complex  # of the private and of the common precoders' normal equations
    move: Complex  # Dᵀ
    shifts: Complex  # y, K × (K + 1)
    values: Real  # f(D), per row


@allocating
def new_bounds(channels: Complex, strength: float) -> Bounds:
    """Allocate bounds for channels with ‖H‖² = strength."""
    users, antennas = channels.shape
    return Bounds(
        channels,
        DAMPING * strength,
        np.zeros((antennas, users + 1), np.complex128),
        np.zeros((users, users + 1), np.complex128),
        np.zeros(2 * users),
        np.zeros(2 * users),
        np.zeros((2 * users, users + 1), np.complex128),
        np.zeros(2 * users),
        np.zeros(users),
        np.zeros((2, antennas, antennas), np.complex128),
        np.zeros((users + 1, antennas), np.complex128),
        np.zeros((users, users + 1), np.complex128),
        np.zeros(2 * users + 1),
    )


@kernel
def expand(bounds: Bounds) -> None:
    """Compute the rates at `centre`, and the slopes and curvatures of their bounds."""
    users, received = len(bounds.channels), bounds.received
    receive(bounds.channels, bounds.centre, received, bounds.disturbance, bounds.rates)
    for link in range(2 * users):
        user, own = (link, link) if link < users else (link - users, users)
        signal = square(received[user, own])
        inverse_total = 1 / (bounds.disturbance[link] + signal)
        bounds.curvatures[link] = signal * inverse_total / bounds.disturbance[link]
        for j in range(users):
            bounds.slopes[link, j] = -bounds.curvatures[link] * received[user, j]
        bounds.slopes[link, own] = inverse_total * received[user, own]


@kernel
def maximise(bounds: Bounds, prices: Real) -> float:
    """Return max_D Σ prices·f(D) − damping·‖D‖², and keep that D and its f(D)."""
    _factor(bounds, prices)
    _find_move(bounds, prices)
    total = -bounds.damping * _evaluate(bounds)
    for row in range(len(bounds.values)):
        total += prices[row] * bounds.values[row]
    return total


@kernel
def _factor(bounds: Bounds, prices: Real) -> None:
    """Factor A = (price of power + damping)·I + Σ price·a·h hᴴ over the links that a stream reaches."""
    users = len(bounds.channels)
    ridge = prices[2 * users] + bounds.damping
    for k in range(users):
        bounds.loads[k] = prices[users + k] * bounds.curvatures[users + k]
    factor_covariance(bounds.channels, bounds.loads, ridge, bounds.factors[1])
    for k in range(users):
        bounds.loads[k] += prices[k] * bounds.curvatures[k]
    factor_covariance(bounds.channels, bounds.loads, ridge, bounds.factors[0])


@kernel
def _find_move(bounds: Bounds, prices: Real) -> None:
    """d_j ← A⁻¹(Σ price·s_j·h − price of power·p_j)."""
    users, antennas = bounds.channels.shape
    for j in range(users + 1):
        move, factor = bounds.move[j], bounds.factors[int(j == users)]
        for i in range(antennas):
            move[i] = -prices[2 * users] * bounds.centre[i, j]
        for k in range(users):
            pull = prices[k] * bounds.slopes[k, j] + prices[users + k] * bounds.slopes[users + k, j]
            for i in range(antennas):
                move[i] += pull * bounds.channels[k, i].conjugate()
        solve_lower(factor, move)
        solve_upper(factor, move)


@kernel
def _evaluate(bounds: Bounds) -> float:
    """Fill in y and f(D), and return ‖D‖²."""
    users, antennas = bounds.channels.shape
    values, length = bounds.values, 0.0
    for link in range(2 * users):
        values[link] = bounds.rates[link]
    values[2 * users] = 1.0
    for j in range(users + 1):
        for i in range(antennas):
            values[2 * users] -= square(bounds.centre[i, j] + bounds.move[j, i])
            length += square(bounds.move[j, i])
        for k in range(users):
            shift = 0j
            for i in range(antennas):
                shift += bounds.channels[k, i] * bounds.move[j, i]
            bounds.shifts[k, j] = shift
            for link in range(k if j < users else users + k, 2 * users, users):
                linear = (bounds.slopes[link, j].conjugate() * shift).real
                values[link] += 2 * linear - bounds.curvatures[link] * square(shift)
    return length


@kernel
def whitened_gradient(bounds: Bounds, row: int, gradient: Complex) -> None:
    """gradient_j ← L⁻¹ ∂f_row/∂d_j*. Twice the Gram matrix of these is the Hessian of `maximise`."""
    users, antennas = bounds.channels.shape
    user = row if row < users else row - users
    for j in range(users + 1):
        if row == 2 * users:
            for i in range(antennas):
                gradient[j, i] = -bounds.centre[i, j] - bounds.move[j, i]
        else:
            curvature = bounds.curvatures[row] if j < users or row >= users else 0.0
            slope = bounds.slopes[row, j] - curvature * bounds.shifts[user, j]
            for i in range(antennas):
                gradient[j, i] = slope * bounds.channels[user, i].conjugate()
        solve_lower(bounds.factors[int(j == users)], gradient[j])
