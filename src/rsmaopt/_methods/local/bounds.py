"""The quadratics in a step's lower bounds of the rates, and the precoders that maximise their Lagrangian.

With x_j = hᴴp_j at the current precoders P, the interference plus noise I and T = I + |x_own|², a link's
*gain* at P + D is, in terms of y_j = hᴴd_j,

    g(D) = Σ_j 2 Re(s_j* y_j) − a_j |y_j|².

An interfering stream has a = 1/I − 1/T and s = −a x, and the link's own stream has s = x / T.

- WMMSE's bound 1 + ln w − w·MSE is rate(P) + g(D), where the own stream has the same a.
- SCA's bound ln(1 + the SINR's tangent) is rate(P) + ln(1 + g(D)), where the own stream has a = 0.

This form has no large terms that cancel. Row 2K, after the 2K links, is the spare power
g(D) = 1 − ‖P + D‖².
"""

from typing import NamedTuple

import numpy as np

from rsmaopt._jit import kernel
from rsmaopt._methods.linalg import cholesky_solve, dot, factor_covariance, solve_lower, square
from rsmaopt._methods.local.data import LocalData
from rsmaopt._methods.local.merit import receive
from rsmaopt._model.arrays import Complex, Index, Real

DAMPING = 1e-12  # relative weight of a term −‖D‖² that makes the maximiser unique


class Bounds(NamedTuple):
    """The concave lower bounds of all rates around the precoders `centre`, and their latest maximiser."""

    channels: Complex
    tangent: bool  # SCA's bounds, or else WMMSE's
    scale: float  # the order of magnitude of the rates
    damping: float
    streams: Index  # those that are switched on
    factor_of: Index  # per stream; in WMMSE all private streams share one factor
    centre: Complex  # P
    received: Complex  # x, K × (K + 1)
    interference_noise: Real  # I, per link
    rates: Real  # per link, then 0 for the spare power
    slopes: Complex  # s, 2K × (K + 1)
    curvatures: Real  # a, 2K × (K + 1)
    loads: Real  # scratch, per user
    factors: Complex  # of the streams' normal equations
    move: Complex  # Dᵀ
    shifts: Complex  # y, K × (K + 1)
    gains: Real  # g(D), per row


def new_bounds(data: LocalData, tangent: bool) -> Bounds:
    """Allocate SCA's bounds if `tangent`, and else WMMSE's."""
    users, antennas = data.channels.shape
    strength = float(np.vdot(data.channels, data.channels).real)
    scale = min(strength, 1.0)
    streams = [j for j, on in enumerate([*data.private, data.share.any()]) if on]
    factor_of = [j if tangent or j == users else streams[0] for j in range(users + 1)]
    return Bounds(
        data.channels,
        tangent,
        scale,
        DAMPING * (scale if tangent else strength),
        np.array(streams, np.int64),
        np.array(factor_of, np.int64),
        np.zeros((antennas, users + 1), complex),
        np.zeros((users, users + 1), complex),
        np.zeros(2 * users),
        np.zeros(2 * users + 1),
        np.zeros((2 * users, users + 1), complex),
        np.zeros((2 * users, users + 1)),
        np.zeros(users),
        np.zeros((users + 1, antennas, antennas), complex),
        np.zeros((users + 1, antennas), complex),
        np.zeros((users, users + 1), complex),
        np.zeros(2 * users + 1),
    )


@kernel
def expand(bounds: Bounds) -> None:
    """Compute the rates at `centre`, and the slopes and curvatures of the gains."""
    users, received = len(bounds.channels), bounds.received
    receive(bounds.channels, bounds.centre, received, bounds.interference_noise, bounds.rates)
    for link in range(2 * users):
        user, own = (link, link) if link < users else (link - users, users)
        signal = square(received[user, own])
        inverse_total = 1 / (bounds.interference_noise[link] + signal)
        curvature = signal * inverse_total / bounds.interference_noise[link]
        for j in range(users):
            bounds.slopes[link, j] = -curvature * received[user, j]
            bounds.curvatures[link, j] = curvature
        bounds.slopes[link, own] = inverse_total * received[user, own]
        bounds.curvatures[link, own] = 0.0 if bounds.tangent else curvature


@kernel
def maximise(bounds: Bounds, prices: Real) -> float:
    """Find the D that maximises Σ prices·g(D) − damping·‖D‖², fill in its gains, and return its ‖D‖²."""
    _factor(bounds, prices)
    _find_move(bounds, prices)
    return _evaluate(bounds)


@kernel
def _factor(bounds: Bounds, prices: Real) -> None:
    """Factor A_j = (price of power + damping)·I + Σ price·a_j·h hᴴ, with the sum over the links."""
    users, curvatures = len(bounds.channels), bounds.curvatures
    ridge = prices[2 * users] + bounds.damping
    for place in range(len(bounds.streams)):
        j = bounds.streams[place]
        if bounds.factor_of[j] == j:
            for k in range(users):
                bounds.loads[k] = prices[k] * curvatures[k, j] + prices[users + k] * curvatures[users + k, j]
            factor_covariance(bounds.channels, bounds.loads, ridge, bounds.factors[j])


@kernel
def _find_move(bounds: Bounds, prices: Real) -> None:
    """Solve for each stream's step d_j = A_j⁻¹(Σ price·s_j·h − price of power·p_j)."""
    users, antennas = bounds.channels.shape
    for place in range(len(bounds.streams)):
        j = bounds.streams[place]
        move, factor = bounds.move[j], bounds.factors[bounds.factor_of[j]]
        for i in range(antennas):
            move[i] = -prices[2 * users] * bounds.centre[i, j]
        for k in range(users):
            pull = prices[k] * bounds.slopes[k, j] + prices[users + k] * bounds.slopes[users + k, j]
            for i in range(antennas):
                move[i] += pull * bounds.channels[k, i].conjugate()
        cholesky_solve(factor, move, antennas)


@kernel
def _evaluate(bounds: Bounds) -> float:
    """Fill in y and g(D), and return ‖D‖²."""
    users, antennas = bounds.channels.shape
    gains, length = bounds.gains, 0.0
    for link in range(2 * users):
        gains[link] = 0.0
    gains[2 * users] = 1.0
    for place in range(len(bounds.streams)):
        j = bounds.streams[place]
        for i in range(antennas):
            gains[2 * users] -= square(bounds.centre[i, j] + bounds.move[j, i])
            length += square(bounds.move[j, i])
        for k in range(users):
            shift = 0j
            for i in range(antennas):
                shift += bounds.channels[k, i] * bounds.move[j, i]
            bounds.shifts[k, j] = shift
            leak = square(shift)
            for link in (k, users + k):
                gains[link] += 2 * dot(bounds.slopes[link, j], shift) - bounds.curvatures[link, j] * leak
    return length


@kernel
def whitened_gradient(bounds: Bounds, row: int, gradient: Complex) -> None:
    """gradient ← L_j⁻¹ ∂g_row/∂d_j*, for each of the `streams`, where L_j L_jᴴ = A_j.

    Twice the Gram matrix of these is the derivative of the maximiser's gains by the prices.
    """
    users, antennas = bounds.channels.shape
    user = row if row < users else row - users
    for place in range(len(bounds.streams)):
        j = bounds.streams[place]
        if row == 2 * users:
            for i in range(antennas):
                gradient[place, i] = -bounds.centre[i, j] - bounds.move[j, i]
        else:
            slope = bounds.slopes[row, j] - bounds.curvatures[row, j] * bounds.shifts[user, j]
            for i in range(antennas):
                gradient[place, i] = slope * bounds.channels[user, i].conjugate()
        solve_lower(bounds.factors[bounds.factor_of[j]], gradient[place], antennas)
