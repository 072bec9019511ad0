"""The optimum with dirty-paper coding, which no scheme exceeds.

With the users sorted by falling weight u, unit noise and unit budget, its weighted sum rate is the
maximum of the concave

    f(q) = Σ_k (u_k − u_{k+1}) log det(I + Σ_{j≤k} q_j h_j h_jᴴ)    over q ≥ 0, Σq ≤ 1.

The tangent at any q bounds f from above, so an inexact maximiser costs tightness, and never validity.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._methods.capacity import capacities
from rsmaopt._model.arrays import Complex, Real
from rsmaopt._model.problem import Problem

_ACCURACY = 1e-8  # relative
_MOST_STEPS = 120
_CENTRING, _INSIDE = 0.15, 0.98


class Capacity(NamedTuple):
    """What dirty-paper coding reaches, without minimum rates."""

    bound: float  # on the problem's objective
    power: float  # the part of the budget that it uses


def dirty_paper(problem: Problem) -> Capacity:
    """Maximise f(q) / (mu·Σq + circuit power) by a primal-dual interior-point method.

    For max-min, the bound is that of single users and of all together, which is quick but can be loose.
    """
    if problem.objective == "max_min":
        bounds, powers = capacities(problem, problem.channels[None], roughly=True)
        return Capacity(bounds.item(), powers.item())
    order = np.argsort(-problem.weights, kind="stable")
    channels = problem._scaled_channels(problem.power)[order]
    gram, weights = channels @ channels.conj().T, problem.weights[order] / problem.weights.max()
    cost, users = problem.mu * problem.power / problem.circuit_power, problem.users
    unit = float(problem.weights.max()) / (math.log(2) * problem.circuit_power)
    rounding = (1e-12 + 5e-16 * users * gram.diagonal().real.max()) * 8 * weights.sum()

    x = np.full(users + 1, 1 / (users + 1))  # q, then the unused power
    z, best = np.zeros(users + 1), Capacity(math.inf, 1.0)
    for _ in range(_MOST_STEPS):
        q = x[:-1]
        rate, gradient, curvature = _expand(gram, weights, q)
        consumed = 1 + cost * q.sum()
        at_zero = rate - gradient @ q  # of the tangent; its ratio is largest with no power or all
        bound = max(at_zero, (at_zero + gradient.max()) / (1 + cost))
        if unit * (bound + rounding) < best.bound:
            best = Capacity(float(unit * (bound + rounding)), float(q.sum()))
        gap = bound * consumed - rate
        if not gap > _ACCURACY * rate + rounding:
            break
        z = z if z.any() else np.full(users + 1, gap)
        target = max(_CENTRING * (x @ z), 1e-3 * min(gap, rate) * _ACCURACY) / (users + 1)
        x, z = _step(x, z, gradient - rate / consumed * cost, curvature, target)
    return best


def _expand(gram: Complex, weights: Real, q: Real) -> tuple[float, Real, Real]:
    """f, its gradient and minus its Hessian, by adding one user after another to S = G(I + diag(q)G)⁻¹."""
    users = len(q)
    resolvent, rate, gradient, curvature = gram.copy(), 0.0, np.zeros(users), np.zeros((users, users))
    drops = weights - np.append(weights[1:], 0.0)
    for k in range(users):
        sinr = q[k] * max(0.0, resolvent[k, k].real)
        rate += weights[k] * math.log1p(sinr)
        resolvent -= np.outer(resolvent[:, k] * (q[k] / (1 + sinr)), resolvent[k])
        if drops[k] > 0:
            served = resolvent[: k + 1, : k + 1]
            gradient[: k + 1] += drops[k] * served.diagonal().real
            curvature[: k + 1, : k + 1] += drops[k] * (served.real**2 + served.imag**2)
    return rate, gradient, curvature


def _step(x: Real, z: Real, slope: Real, curvature: Real, target: float) -> tuple[Real, Real]:
    """One Newton step toward slope + z_q = z_unused and x·z = target, kept inside x, z > 0."""
    users, stiffness, pull = len(slope), z / x, target / x
    system = np.ones((users + 2, users + 2))  # the last row keeps Σx = 1
    system[:-1, :-1], system[-1, -1] = np.diag(stiffness), 0.0
    system[:users, :users] += curvature
    try:
        x_step = np.linalg.solve(system, np.append(np.append(slope, 0.0) + pull, 0.0))[:-1]
    except np.linalg.LinAlgError:
        return x, z
    z_step = pull - z - stiffness * x_step
    x_length, z_length = (_INSIDE / max(_INSIDE, fall.max()) for fall in (-x_step / x, -z_step / z))
    return x + x_length * x_step, z + z_length * z_step
