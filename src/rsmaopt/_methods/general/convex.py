"""A primal-dual interior-point method for the small convex programs of the search and the local methods.

    maximise gain·x  over  low ≤ x ≤ high  subject to  g(x) ≤ 0,
    g_i(x) = linear_i·x + offsets_i + Σ factor·exp(exponent·x) + Σ_j d_jᴴ forms_ij d_j

The complex vectors d_j are the last variables, as pairs of real and imaginary parts. Nothing trusts this
method: `certify` derives a bound from any multipliers, and a local method scores each step's result.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import entry, kernel
from rsmaopt._methods.linalg import cholesky, cholesky_solve
from rsmaopt._model.arrays import Complex, Index, Real

_MAX_STEPS = 80
_WORK_PER_CALL = 5e7  # multiplications between two looks at the clock
_INSIDE = 0.99  # the part of the way to the boundary that a step may go
_ROUNDING = 1e-12  # relative to the sum of the magnitudes of all terms of a bound
SOLVED, BELOW, RUNNING, STUCK = range(4)
NO_FORMS = np.zeros((0, 0, 0, 0), complex)


class Program(NamedTuple):
    """A convex program with n variables, m rows and T exponential terms, whose factors are not negative."""

    gain: Real
    low: Real
    high: Real
    linear: Real  # m × n
    offsets: Real
    term_rows: Index  # T
    factors: Real  # T
    exponents: Real  # T × n
    forms: Complex  # the first rows × J × r × r, positive semidefinite


class PrimalDual(NamedTuple):
    """The iterate of the interior-point method. The m rows come before the lower and the upper bounds."""

    x: Real
    slacks: Real  # m + 2n
    prices: Real  # m + 2n: the Lagrange multipliers


def solve(
    program: Program,
    start: Real,
    accuracy: float,
    deadline: float,
    floor: float = -math.inf,
    relative: float = 0.0,
) -> tuple[int, PrimalDual]:
    """Return how the method ended, and its last iterate.

    It stops at a duality gap of `accuracy` plus `relative` times the value's distance from `floor`, or as
    soon as the multipliers show that the maximum is below `floor`.
    """
    rows, size = program.linear.shape
    point = PrimalDual(start.copy(), np.zeros(rows + 2 * size), np.zeros(rows + 2 * size))
    batch = min(
        _MAX_STEPS, 1 + int(_WORK_PER_CALL / (size * size * (size / 6 + rows / 2) + 4 * program.forms.size))
    )
    for first in range(0, _MAX_STEPS, batch):
        status = _iterate(program, point, batch, first == 0, accuracy, floor, relative)
        if status != RUNNING or time.perf_counter() > deadline:
            break
    return status, point


@entry
def _iterate(
    program: Program,
    point: PrimalDual,
    steps: int,
    is_first: bool,
    accuracy: float,
    floor: float,
    relative: float,
) -> int:
    """Take up to `steps` Newton steps on the perturbed optimality conditions."""
    rows, size = program.linear.shape
    values, jacobian, hessian = np.empty(rows), np.empty((rows, size)), np.empty((size, size))
    step, changes = np.empty(size), np.empty(len(point.slacks))
    if is_first:
        _linearise(program, point, values, jacobian, hessian)
        _begin(program, point, values)
    length = 0.7
    for _ in range(steps):
        _linearise(program, point, values, jacobian, hessian)
        value, bound, violation, products = _measure(program, point, values, jacobian)
        if not math.isfinite(bound):
            return STUCK
        if bound < floor:
            return BELOW
        allowed = accuracy + (relative * max(0.0, bound - floor) if relative > 0 else 0.0)
        if abs(bound - value) <= allowed and violation <= (allowed if relative > 0 else accuracy):
            return SOLVED
        target = max(max(0.03, (1 - length) * (1 - length)) * products, 0.02 * accuracy) / len(changes)
        if not _newton_step(program, point, values, jacobian, hessian, target, step, changes):
            return STUCK
        length = _move(point, target, step, changes)
    return RUNNING


@kernel
def _begin(program: Program, point: PrimalDual, values: Real) -> None:
    """Choose positive slacks, and multipliers that make all their products equal."""
    rows, size = program.linear.shape
    scale = 0.0
    for i in range(size):
        width = program.high[i] - program.low[i]
        scale = max(scale, min(width, 1.0) * abs(program.gain[i]))
        point.slacks[rows + i] = max(point.x[i] - program.low[i], 1e-13)
        point.slacks[rows + size + i] = max(program.high[i] - point.x[i], 1e-13)
    scale = max(scale, 1e-9)
    for row in range(rows):
        point.slacks[row] = max(abs(values[row]), 0.3 * min(scale, 1.0))
    for place in range(len(point.slacks)):
        point.prices[place] = 0.3 * scale / point.slacks[place]


@kernel
def _linearise(program: Program, point: PrimalDual, values: Real, jacobian: Real, hessian: Real) -> None:
    """Compute g(x), its Jacobian, and the lower triangle of the Hessian of prices·g."""
    x, (rows, size) = point.x, program.linear.shape
    for i in range(size):
        for k in range(i + 1):
            hessian[i, k] = 0.0
    for row in range(rows):
        values[row] = program.offsets[row]
        for i in range(size):
            jacobian[row, i] = program.linear[row, i]
            values[row] += program.linear[row, i] * x[i]
    for term in range(len(program.factors)):
        row, exponent = program.term_rows[term], program.exponents[term]
        height = _height(program, term, x)
        values[row] += height
        for i in range(size):
            if exponent[i] != 0:
                jacobian[row, i] += height * exponent[i]
                for k in range(i + 1):
                    hessian[i, k] += point.prices[row] * height * exponent[i] * exponent[k]
    count, streams, rank, _ = program.forms.shape
    for row in range(count):
        for stream in range(streams):
            first = size - 2 * rank * (streams - stream)
            values[row] += _add_form(
                program.forms[row, stream], first, x, point.prices[row], jacobian[row], hessian
            )


@kernel
def _height(program: Program, term: int, x: Real) -> float:
    """Return the value of one exponential term at x."""
    power = 0.0
    for i in range(len(x)):
        power += program.exponents[term, i] * x[i]
    return program.factors[term] * math.exp(power)


@kernel
def _add_form(form: Complex, first: int, x: Real, price: float, gradient: Real, hessian: Real) -> float:
    """Add the derivatives of dᴴ·form·d, where d starts at the variable `first`, and return its value."""
    value = 0.0
    for a in range(len(form)):
        i, product = first + 2 * a, 0j
        for b in range(len(form)):
            k, entry = first + 2 * b, form[a, b]
            product += entry * complex(x[k], x[k + 1])
            hessian[i, k] += 2 * price * entry.real
            hessian[i + 1, k + 1] += 2 * price * entry.real
            hessian[i + 1, k] += 2 * price * entry.imag
            hessian[i, k + 1] -= 2 * price * entry.imag
        gradient[i] += 2 * product.real
        gradient[i + 1] += 2 * product.imag
        value += x[i] * product.real + x[i + 1] * product.imag
    return value


@kernel
def _measure(
    program: Program, point: PrimalDual, values: Real, jacobian: Real
) -> tuple[float, float, float, float]:
    """Return the objective, the Lagrangian's tangent bound, the largest violation, and Σ slacks·prices."""
    value, bound, violation, products = 0.0, 0.0, 0.0, 0.0
    for row in range(len(values)):
        bound -= point.prices[row] * values[row]
        violation = max(violation, values[row])
    for i in range(len(point.x)):
        slope = program.gain[i]
        for row in range(len(values)):
            slope -= point.prices[row] * jacobian[row, i]
        value += program.gain[i] * point.x[i]
        bound += slope * ((program.high[i] if slope > 0 else program.low[i]) - point.x[i])
    for place in range(len(point.slacks)):
        products += point.slacks[place] * point.prices[place]
    return value, value + bound, violation, products


@kernel
def _newton_step(
    program: Program,
    point: PrimalDual,
    values: Real,
    jacobian: Real,
    system: Real,
    target: float,
    step: Real,
    changes: Real,
) -> bool:
    """Find the steps in x and in the slacks toward slack·price = target. `system` comes as the Hessian."""
    slacks, prices, (rows, size) = point.slacks, point.prices, jacobian.shape
    for i in range(size):
        below, above = rows + i, rows + size + i
        system[i, i] += prices[below] / slacks[below] + prices[above] / slacks[above]
        step[i] = program.gain[i] + target / slacks[below] - target / slacks[above]
    for row in range(rows):
        stiffness = prices[row] / slacks[row]
        pull = target / slacks[row] + stiffness * (values[row] + slacks[row])
        for i in range(size):
            if jacobian[row, i] != 0:
                step[i] -= pull * jacobian[row, i]
                for k in range(i + 1):
                    system[i, k] += stiffness * jacobian[row, i] * jacobian[row, k]
    for i in range(size):
        system[i, i] *= 1 + 1e-14
    if not cholesky(system, size):
        return False
    cholesky_solve(system, step, size)
    for row in range(rows):
        changes[row] = -values[row] - slacks[row]
        for i in range(size):
            changes[row] -= jacobian[row, i] * step[i]
    for i in range(size):
        changes[rows + i], changes[rows + size + i] = step[i], -step[i]
    return True


@kernel
def _move(point: PrimalDual, target: float, step: Real, changes: Real) -> float:
    """Take the primal and the dual step as far as all stays positive, and return the shorter length."""
    slacks, prices = point.slacks, point.prices
    primal, dual = _INSIDE, _INSIDE
    for place in range(len(slacks)):
        primal = max(primal, -changes[place] / slacks[place])
        dual = max(dual, 1 + changes[place] / slacks[place] - target / (slacks[place] * prices[place]))
    primal, dual = _INSIDE / primal, _INSIDE / dual
    for place in range(len(slacks)):
        prices[place] += dual * ((target - prices[place] * changes[place]) / slacks[place] - prices[place])
        slacks[place] += primal * changes[place]
    for i in range(len(step)):
        point.x[i] += primal * step[i]
    return min(primal, dual)


@entry
def certify(program: Program, point: PrimalDual, floor: float, low: Real, high: Real) -> float:
    """Return an upper bound on a program without forms, which holds whatever the point and its multipliers.

    A term exp(x_i) is kept, and every other is replaced by its tangent at the point, which lies below it. The
    Lagrangian is then a sum of functions slope·x_i − bend·exp(x_i), and each is maximised alone. `low` and
    `high`, which limit the first variables, shrink to where the Lagrangian can still reach `floor`.
    """
    rows, size = program.linear.shape
    slopes, bends, peaks = program.gain.copy(), np.zeros(size), np.empty(size)
    bound, magnitude = 0.0, 0.0
    for row in range(rows):
        price = max(0.0, point.prices[row])
        bound -= price * program.offsets[row]
        magnitude += price * abs(program.offsets[row])
        for i in range(size):
            slopes[i] -= price * program.linear[row, i]
            magnitude += price * abs(program.linear[row, i]) * max(abs(program.low[i]), abs(program.high[i]))
    for term in range(len(program.factors)):
        price, exponent = max(0.0, point.prices[program.term_rows[term]]), program.exponents[term]
        alone = _sole_variable(exponent)
        if alone >= 0:
            bends[alone] += price * program.factors[term]
            continue
        height = price * _height(program, term, point.x)
        bound -= height
        magnitude += 100 * height
        for i in range(size):
            slopes[i] -= height * exponent[i]
            bound += height * exponent[i] * point.x[i]
    for i in range(size):
        best = program.high[i] if slopes[i] > 0 else program.low[i]
        if slopes[i] > 0 and bends[i] > 0:
            best = min(max(math.log(slopes[i] / bends[i]), program.low[i]), program.high[i])
        bent = bends[i] * math.exp(best) if bends[i] > 0 else 0.0
        peaks[i] = slopes[i] * best - bent
        bound += peaks[i]
        magnitude += abs(slopes[i] * best) + bent
    bound += _ROUNDING * magnitude
    if not math.isfinite(bound):
        return math.inf
    for i in range(len(low) if bound >= floor else 0):
        needed = peaks[i] - (bound - floor)
        low[i] = _reach(slopes[i], bends[i], needed, low[i], high[i])
        high[i] = _reach(slopes[i], bends[i], needed, high[i], low[i])
    return bound


@kernel
def _sole_variable(exponent: Real) -> int:
    """Return i if an exponent is x_i alone, and else −1."""
    found, count = -1, 0
    for i in range(len(exponent)):
        if exponent[i] != 0:
            found, count = i, count + 1
    return found if count == 1 and exponent[found] == 1 else -1


@kernel
def _reach(slope: float, bend: float, needed: float, end: float, other: float) -> float:
    """Move an interval's end toward the other while slope·x − bend·exp(x) is below `needed` there.

    The function is concave, so a Newton step never passes the point at which it gets there.
    """
    for _ in range(6):
        bent = bend * math.exp(end)
        lack, rise = needed - (slope * end - bent), slope - bent
        if not (lack > 0 and rise * (other - end) > 0):
            break
        end += (1 - 1e-9) * (min(lack / rise, other - end) if rise > 0 else max(lack / rise, other - end))
    return end
