"""The dual of a WMMSE step, solved by a primal-dual interior-point method.

With the bounds f(D) of `mse`, a step is

    maximise  weights·f(D) + gains·y   subject to   f(D) + offsets + B y ≥ 0,  y ≥ 0,

over the rows that are constraints: minimum rates, the common rate at each user, and the power. The
linear variables y are the shares of the common rate and, while seeking a feasible point, the level
that all users reach. D follows from the multipliers z in closed form, which leaves

    minimise  φ(z) = max_D (weights + z)·f(D) + z·offsets   subject to   z ≥ 0,  −Bᵀz − gains ≥ 0.

Its optimality conditions say that v = (z, y) ≥ 0 is complementary to the residuals
(f + offsets + B y, −Bᵀz − gains) ≥ 0. Newton's method drives each product to a barrier parameter;
z stays feasible, so that a line search on φ with logarithmic barriers ensures descent.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, kernel
from rsmaopt._methods.local.goal import Goal
from rsmaopt._methods.local.linalg import eliminate
from rsmaopt._methods.local.mse import Bounds, maximise, whitened_gradient
from rsmaopt._model.arrays import Complex, Index, Real

ACCURACY = 1e-10  # nats; of each constraint and each complementary product
LAST_BARRIER = 1e-12
ROUNDING = 1e-14
WARM_ITERATIONS, COLD_ITERATIONS = 15, 200


class LinearPart(NamedTuple):
    """The linear part of a step: residuals = f(D)[rows] + offsets + coupling·v, for v = (z, y)."""

    rows: Index  # the row of f that each multiplier belongs to
    weights: Real  # of the rows of f in the objective
    offsets: Real  # then −gains
    coupling: Real  # [[0, B], [−Bᵀ, 0]]


def linear_part(goal: Goal, seeking: bool) -> LinearPart:
    """Return the program of one phase."""
    users, targets = len(goal.channels), goal.targets
    private, common, power = slice(users), slice(users, 2 * users), 2 * users
    shares, level = slice(power + 1, -1), -1
    weights, offsets = np.zeros(power + 1), np.zeros(3 * users + 2)
    coupling = np.zeros((len(offsets), len(offsets)))
    coupling[private, shares], coupling[common, shares] = np.eye(users), -1.0
    offsets[common] = 10 * ROUNDING  # leaves an interior when the common stream has died out
    if seeking:
        coupling[private, level], offsets[level] = -targets / targets.max(), -1.0
    else:
        weights[private], offsets[private], offsets[shares] = goal.weights, -targets, -goal.weights
    present = np.concatenate([targets > 0, [goal.share.any()] * users, [True], goal.share, [seeking]])
    kept = np.flatnonzero(present)
    return LinearPart(
        kept[kept <= power], weights, offsets[kept], (coupling - coupling.T)[kept[:, None], kept]
    )


class Iterate(NamedTuple):
    """The state of the method. It is kept from step to step, as the next one's start."""

    variables: Real  # v
    slacks: Real  # the positive stand-ins for the residuals
    residuals: Real
    changes: Real  # Newton's direction for the slacks
    system: Real  # Newton's equations; the last column becomes the direction for v
    prices: Real  # weights + z, per row of f
    gradients: Complex


@allocating
def new_iterate(program: LinearPart, users: int, antennas: int) -> Iterate:
    """Allocate the state."""
    size = len(program.offsets)
    return Iterate(
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, size + 1)),
        np.zeros(len(program.weights)),
        np.zeros((len(program.rows), users + 1, antennas), np.complex128),
    )


@kernel
def solve_step(bounds: Bounds, program: LinearPart, iterate: Iterate, scale: float, warm: bool) -> bool:
    """Leave the step's solution in `bounds.move`, and return whether it has the full accuracy.

    `scale` is the order of magnitude of the rates.
    """
    if warm and _follow_path(bounds, program, iterate, LAST_BARRIER, WARM_ITERATIONS):
        return True
    _start_cold(program, iterate, scale)
    return _follow_path(bounds, program, iterate, scale, COLD_ITERATIONS)


@kernel
def _start_cold(program: LinearPart, iterate: Iterate, barrier: float) -> None:
    """Choose strictly feasible multipliers, and their partners so that every product is `barrier`."""
    count, users = len(program.rows), len(program.weights) // 2
    variables, slacks = iterate.variables, iterate.slacks
    for m in range(count):
        row = program.rows[m]
        variables[m] = 2.0 if row < users else 4.0 if row < 2 * users else barrier
        slacks[m] = barrier / variables[m]
    for m in range(count, len(variables)):
        slacks[m] = program.offsets[m]
        for n in range(count):
            slacks[m] += program.coupling[m, n] * variables[n]
        variables[m] = barrier / slacks[m]


@kernel
def _follow_path(
    bounds: Bounds, program: LinearPart, iterate: Iterate, barrier: float, iterations: int
) -> bool:
    """Take Newton steps, and lower the barrier parameter whenever the error has come close to it."""
    value = _dual_value(bounds, program, iterate, 0.0)
    for _ in range(iterations):
        error = _error(bounds, program, iterate)
        if error <= ACCURACY:
            return True
        if error <= 10 * barrier:
            barrier = max(LAST_BARRIER, 0.05 * min(barrier, error))
        _find_direction(bounds, program, iterate, barrier)
        length, value = _search_line(bounds, program, iterate, barrier, value)
        if length == 0:
            return False
        _update(program, iterate, length)
    return False


@kernel
def _dual_value(bounds: Bounds, program: LinearPart, iterate: Iterate, length: float) -> float:
    """φ at z + length·direction."""
    for row in range(len(program.weights)):
        iterate.prices[row] = program.weights[row]
    linear = 0.0
    for m in range(len(program.rows)):
        multiplier = iterate.variables[m] + (length * iterate.system[m, -1] if length > 0 else 0.0)
        iterate.prices[program.rows[m]] += multiplier
        linear += multiplier * program.offsets[m]
    return linear + maximise(bounds, iterate.prices)


@kernel
def _error(bounds: Bounds, program: LinearPart, iterate: Iterate) -> float:
    """Fill in the residuals, and return the largest violation or complementary product."""
    count, variables, error = len(program.rows), iterate.variables, 0.0
    for m in range(len(variables)):
        residual = iterate.slacks[m]  # exact for the linear rows, and free of their cancellation
        if m < count:
            residual = bounds.values[program.rows[m]] + program.offsets[m]
            for n in range(count, len(variables)):
                residual += program.coupling[m, n] * variables[n]
        if not abs(residual) < math.inf:
            return math.inf
        iterate.residuals[m] = residual
        error = max(error, max(-residual, variables[m] * (abs(residual) - ROUNDING)))
    return error


@kernel
def _find_direction(bounds: Bounds, program: LinearPart, iterate: Iterate, barrier: float) -> None:
    """Solve (∇²φ + coupling + diag(slacks / v))·dv = barrier / v − residuals."""
    variables, slacks, system, gradients = (
        iterate.variables,
        iterate.slacks,
        iterate.system,
        iterate.gradients,
    )
    for m in range(len(variables)):
        for n in range(len(variables)):
            system[m, n] = program.coupling[m, n]
    for m in range(len(program.rows)):
        whitened_gradient(bounds, program.rows[m], gradients[m])
        for n in range(m + 1):
            product = 0.0
            for j in range(gradients.shape[1]):
                for i in range(gradients.shape[2]):
                    product += (gradients[m, j, i].conjugate() * gradients[n, j, i]).real
            system[m, n] = system[n, m] = 2 * product
    for m in range(len(variables)):
        system[m, m] += slacks[m] / variables[m]
        system[m, -1] = barrier / variables[m] - iterate.residuals[m]
    eliminate(system)
    for m in range(len(variables)):
        iterate.changes[m] = (barrier - slacks[m] * system[m, -1]) / variables[m] - slacks[m]


@kernel
def _relative_change(program: LinearPart, iterate: Iterate, m: int) -> float:
    """How fast the direction changes the dual's m-th positive quantity: a multiplier, or a linear slack."""
    if m < len(program.rows):
        return iterate.system[m, -1] / iterate.variables[m]
    return iterate.changes[m] / iterate.slacks[m]


@kernel
def _search_line(
    bounds: Bounds, program: LinearPart, iterate: Iterate, barrier: float, value: float
) -> tuple[float, float]:
    """Return a step length that lowers φ − barrier·Σ ln(positive quantities), or 0, and φ there."""
    steepest, noise = 0.0, 1 + abs(value)
    for m in range(len(iterate.variables)):
        steepest = max(steepest, -_relative_change(program, iterate, m))
        noise += iterate.variables[m]
    length = 0.995 / max(steepest, 0.995)
    for _ in range(40):
        growth = 1.0
        for m in range(len(iterate.variables)):
            growth *= 1 + length * _relative_change(program, iterate, m)
        trial = _dual_value(bounds, program, iterate, length)
        if trial - barrier * math.log(growth) <= value + ROUNDING * noise:
            return length, trial
        length *= 0.5
    return 0.0, value


@kernel
def _update(program: LinearPart, iterate: Iterate, length: float) -> None:
    """Move the dual's quantities by `length`, and each of their partners as far as keeps it positive."""
    variables, slacks = iterate.variables, iterate.slacks
    for m in range(len(variables)):
        if m < len(program.rows):
            variables[m] += length * iterate.system[m, -1]
            slacks[m] = max(slacks[m] + iterate.changes[m], 0.005 * slacks[m])
        else:
            slacks[m] += length * iterate.changes[m]
            variables[m] = max(variables[m] + iterate.system[m, -1], 0.005 * variables[m])
