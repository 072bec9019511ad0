"""The upper bound on the objective over a box of stream rates, as a convex program with a certified bound."""

from typing import NamedTuple

import numpy as np

from rsmaopt._methods.general import convex
from rsmaopt._methods.general.power_bound import EMPTY, FOUND, LinearModel, linear_model
from rsmaopt._methods.general.scaled import RateConstraints
from rsmaopt._methods.general.weights import Cell, Links, Relaxed, Weights
from rsmaopt._model.arrays import Real

_RELATIVE = 0.01  # the accuracy of a program, as a part of the box's excess over the threshold
_MAX_INVERSE = 1e5  # beyond this norm of R, rounding could outgrow the margin of the product constraints
_OUTWARD = 1e-13  # nats


class PowerCut(NamedTuple):
    """The linear model of one network over a box, which gives Σ slopes·SINR + constant ≤ on_power·τ."""

    weights: Weights
    model: LinearModel
    slopes: Real
    constant: float


class BoxBound(NamedTuple):
    """What a program says of a box."""

    excess: float  # the most by which the numerator exceeds the threshold times the consumed power
    point: Real  # the stream rates and the power at which that is reached
    cut_prices: Real  # the multipliers of the cuts


class PrunedError(Exception):
    """No precoders in the box reach the threshold."""


def power_cut(weights: Weights, low: Real, high: Real) -> PowerCut | None:
    """Return the cut of some weights, or None if they give none here. `high` is lowered where it can be.

    The box's corners hold the stream rates in nats, and then the power.
    """
    count = len(low) - 1
    model = LinearModel(
        weights.d.copy(), np.empty(count), np.empty((count, count)), np.empty(count), np.empty(count)
    )
    bottom, top = np.expm1(low[:-1]) * (1 - 1e-14), np.expm1(high[:-1]) * (1 + 1e-14)
    status = linear_model(
        weights.network, bottom, top, weights.on_power * high.item(-1) + weights.others, model
    )
    if status == EMPTY:
        raise PrunedError
    slopes = model.feedback * model.psi
    if status != FOUND or not slopes.max() < 1e100:
        return None
    np.minimum(high[:-1], np.log1p(top) * (1 + 1e-14), out=high[:-1])
    constant = (1 - model.feedback * (1 + 1e-11)) @ model.d - weights.others
    return PowerCut(weights._replace(d=model.d), model, slopes, float(constant))


def relaxed_cut(
    links: Links, relaxed: Relaxed, cells: tuple[Cell, ...], low: Real, high: Real
) -> PowerCut | None:
    """Return the cut of a relaxation's multipliers, with more weight on the budget where they need it.

    Singular cost matrices can lose all their worth just below the SINRs that they were chosen for. Indefinite
    ones, from lower limits or cells, may allow no valid d there at all.
    """
    weights = links.weights(relaxed, cells)
    cut, excess = (
        power_cut(weights, low, high),
        weights.d.sum() - weights.on_power * high[-1] - weights.others,
    )
    if excess > 0 and (cut is None or cut.model.d.sum() < 0.5 * weights.d.sum()):
        cut = power_cut(links.weights(relaxed, cells, 0.3 * excess), low, high) or cut
    if cut or not np.isfinite(weights.network.costs).all():
        return cut
    lack = max(0.0, -np.linalg.eigvalsh(weights.network.costs).min())
    for part in 1e-5, 1e-3, 0.01, 0.1, 0.3, 1.001:
        if cut := power_cut(links.weights(relaxed, cells, part * lack + 1e-9), low, high):
            break
    return cut


class Bounder:
    """Bounds the boxes of one structure."""

    def __init__(self, links: Links) -> None:
        problem, structure = links.scaled.problem, links.structure
        self._rates = rates = RateConstraints(problem, structure, margin=-1e-12)
        self.unit, self._count = rates.unit, len(links.top)
        self._power_cost, self._static = (
            problem.mu * problem.power / rates.unit,
            problem.circuit_power / rates.unit,
        )
        # A user decodes its streams in turn, so their rates add up to at most its own channel's capacity.
        gains = np.zeros(problem.users)
        gains[structure.links[1]] = links.gains
        decoded, capacities = structure.decoders.T, np.log1p(gains * (1 + 1e-12))
        several = decoded.sum(axis=1) > 1
        sums = np.pad(decoded[several], ((0, 0), (0, rates.matrix.shape[1] - self._count)))
        self._matrix, self._offsets = (
            np.vstack([rates.matrix, sums]),
            np.append(rates.offsets, -capacities[several]),
        )

    def bound(
        self,
        low: Real,
        high: Real,
        cuts: list[PowerCut],
        threshold: float,
        accuracy: float,
        products: bool,
        deadline: float,
    ) -> BoxBound:
        """Bound a box under its cuts and shrink it in place, or raise PrunedError.

        With `products`, the last cut also enters as a whole power-control problem.
        """
        program, floor = self._program(low, high, cuts, threshold), threshold * self._static
        if products:
            program = _with_products(program, self._count, cuts[-1])
        start = (program.low + program.high) / 2
        _, point = convex.solve(program, start, accuracy / self.unit, deadline, floor, _RELATIVE)
        bound = convex.certify(program, point, floor, low, high)
        if bound < floor:
            raise PrunedError
        first = len(self._matrix)
        reached = np.clip(np.nan_to_num(point.x[: len(low)]), low, high)
        return BoxBound((bound - floor) * self.unit, reached, point.prices[first : first + len(cuts)])

    def _program(self, low: Real, high: Real, cuts: list[PowerCut], threshold: float) -> convex.Program:
        """Return the program with the linear cuts, whose SINRs are exponentials of the rates."""
        rates, count = self._rates, self._count
        gain = rates.gain.copy()
        gain[rates.power] = -threshold * self._power_cost
        slopes = np.array([cut.slopes for cut in cuts]).reshape(len(cuts), count)
        scales = 1 / (slopes @ np.exp((low[:-1] + high[:-1]) / 2))
        rows = np.zeros((len(cuts), len(gain)))
        rows[:, rates.power] = [-cut.weights.on_power for cut in cuts] * scales
        offsets = ([cut.constant for cut in cuts] - slopes.sum(axis=1)) * scales
        return convex.Program(
            gain,
            rates.extend(low[:-1], low[-1], 0.0, 0.0) - _OUTWARD,
            rates.extend(high[:-1], high[-1], high[:-1].sum(), 1.0) + _OUTWARD,
            np.concatenate([self._matrix, rows]),
            np.concatenate([self._offsets, offsets]),
            np.arange(len(self._matrix), len(self._matrix) + len(cuts)).repeat(count),
            (slopes * scales[:, None]).ravel(),
            np.tile(np.eye(count, len(gain)), (len(cuts), 1)),
            convex.NO_FORMS,
        )


def _with_products(program: convex.Program, count: int, cut: PowerCut) -> convex.Program:
    """Add the power-control problem of a cut's linear model, which keeps the products of the SINRs.

    The new variables σ are the logarithms of each stream's interference level s = ψ + secants·(d′ − d), in
    units of ψ. With T = s·exp(rate) and R = (I + secants)⁻¹, the constraints are s = (I − R) T + R c and
    1ᵀR (T − c) ≤ the cost. An exponential with a negative factor is replaced by its secant, which lies below.
    """
    d, psi, secants, reach, _ = cut.model
    secants, identity, size = secants * psi / psi[:, None], np.eye(count), len(program.gain)
    try:
        inverse = np.linalg.inv(identity + secants)
    except np.linalg.LinAlgError:
        return program
    if not (condition := abs(inverse).sum() * (1 + secants.max())) < _MAX_INVERSE:
        return program
    base, costs = inverse @ (1 - secants @ (d / psi)), psi @ inverse
    rise = np.log1p(secants @ (reach / psi)) + _OUTWARD
    rate_low, rate_high = program.low[:count], program.high[:count]
    total_high = np.minimum(rise + rate_high, np.log(np.exp(rise) + (d + reach) / psi)) + _OUTWARD

    # Row j < J is divided by s_j, and row J is the cost. Column i < J is the term in T_i; J is the rest.
    levels = np.eye(count + 1, size + count, size)
    totals = levels + np.eye(count + 1, size + count) * (np.arange(count + 1) < count)[:, None]
    exponents = totals - levels[:, None]
    factors = np.empty((count + 1, count + 1))
    factors[:count, :count], factors[:count, count] = identity - inverse, base
    factors[count, :count], factors[count, count] = costs, 0.0
    lows = np.append(rate_low, 0.0) - np.append(rise, 0.0)[:, None]
    highs = np.tile(np.append(total_high, 0.0), (count + 1, 1))
    lows[range(count), range(count)], highs[range(count), range(count)] = rate_low, rate_high
    offsets = np.append(np.full(count, -1.0), -psi @ base - cut.weights.others)
    largest = np.exp(highs)
    offsets -= (
        1e-14 * condition * (np.append(np.ones(count), psi.sum()) * (largest.sum(axis=1) + (d / psi).sum()))
    )

    concave = np.minimum(factors, 0.0)
    widths = np.maximum(highs - lows, _OUTWARD)
    slopes = concave * np.exp(lows) * np.expm1(widths) / widths
    linear = (slopes[..., None] * exponents).sum(axis=1)
    linear[count, count] = -cut.weights.on_power
    offsets += (concave * np.exp(lows) - slopes * lows).sum(axis=1)
    scales = 1 / (np.append(np.ones(count), 1e-300) + (abs(factors) * np.exp((lows + highs) / 2)).sum(axis=1))
    rows, columns = np.nonzero(factors > 0)
    earlier = np.zeros((len(program.linear) + len(program.exponents), size + count))
    earlier[:, :size] = np.concatenate([program.linear, program.exponents])
    first = len(program.linear)
    return convex.Program(
        np.append(program.gain, np.zeros(count)),
        np.append(program.low, np.full(count, -_OUTWARD)),
        np.append(program.high, rise),
        np.concatenate([earlier[:first], linear * scales[:, None], totals[:count]]),
        np.concatenate([program.offsets, offsets * scales, -total_high]),
        np.append(program.term_rows, first + rows),
        np.append(program.factors, factors[rows, columns] * scales[rows]),
        np.concatenate([earlier[first:], exponents[rows, columns]]),
        convex.NO_FORMS,
    )
