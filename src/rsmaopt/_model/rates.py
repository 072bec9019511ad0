"""The one function that scores precoders, for every method and for users' own.

Inside the package, precoders are one matrix: a column for each private stream, and then the common ones.
The paper's model is scored by compiled kernels, and every other by `stream_rates.py`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._model import scoring
from rsmaopt._model.arrays import Complex, Mask, Real, finite_array
from rsmaopt._model.limits import POWER_TOLERANCE
from rsmaopt._model.problem import Problem
from rsmaopt._model.stream_rates import best_split, stream_rates
from rsmaopt._model.streams import Structure


class Stream(NamedTuple):
    """One transmitted stream. Users count from 1.

    Attributes:
        decoders: The users who decode it.
        users: The users whose messages it may carry.
        precoder: Its M entries.
        sinr: The smallest SINR among its decoders, linear. With `channel_draws`, the SINR that gives `rate`.
        rate: The rate that all its decoders can receive, in bits per channel use.
    """

    decoders: tuple[int, ...]
    users: tuple[int, ...]
    precoder: Complex
    sinr: float
    rate: float


class HasStreams:
    """Gives a result its streams, which are worked out only on demand, and are none of its fields."""

    __slots__ = ("_find_streams",)
    _find_streams: Callable[[], tuple[Stream, ...]]

    @property
    def streams(self) -> tuple[Stream, ...]:
        """The streams in decoding order, each with its precoder, SINR and rate. Empty without precoders."""
        return self._find_streams() if hasattr(self, "_find_streams") else ()

    def _of(self, problem: Problem | Callable[[], Problem], precoders: Complex) -> Any:
        """Attach the problem and the precoders from which the streams follow, and return this object."""
        object.__setattr__(self, "_find_streams", partial(_streams, problem, precoders))
        return self

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else [state]:
            for name, value in part.items():
                object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False)
class Evaluation(HasStreams):
    """What given precoders achieve. Rates are in bits per channel use.

    Attributes:
        value: The objective, at the best split of the common rates that meets the minimum rates.
        rates: Each user's total rate (K).
        common_rates: Each user's share of the common rates (K).
        power: The transmit power.
        violations: The broken constraints, out of ``"power"``, ``"antenna_limits"``, ``"constraints"``,
            ``"min_rates"`` and ``"scheme"``. The last means power in a stream that the scheme does not have.
    """

    value: float
    rates: Real
    common_rates: Real
    power: float
    violations: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        """Whether the precoders meet every constraint."""
        return not self.violations


def evaluate(
    problem: Problem, private_precoders: ArrayLike, common_precoder: ArrayLike | None = None
) -> Evaluation:
    """Return the rates and the objective that precoders reach, and the constraints that they break.

    A stream's rate is log2(1 + SINR) at the worst of its decoders. The common rates first cover what users
    lack of their minimum rates; the rest goes to the first user of the largest weight or, for
    ``"max_min"``, raises the smallest weighted rates to one level. NOMA without an `order` takes the best.

    Args:
        problem: The problem.
        private_precoders: M × K, with one column per user, or with `groups` one per group in the order of
            their labels. NOMA's streams are these columns too, except for two users without an `order`:
            there the stream that both decode is the common one.
        common_precoder: M entries, or None for no common stream. With `common_streams`, M × their number.

    Example:
        >>> evaluate(Problem([[1, 0], [0, 1]], power=2), [[1, 0], [0, 1]]).rates
        array([1., 1.])
    """
    precoders = stack(problem, private_precoders, common_precoder)
    evaluation: Evaluation = score(problem, precoders)._of(problem, precoders)
    return evaluation


def stack(problem: Problem, private_precoders: ArrayLike, common_precoder: ArrayLike | None) -> Complex:
    """Check a caller's precoders and return them as one matrix."""
    antennas, (messages, commons) = problem.antennas, problem._columns
    private = finite_array("private_precoders", private_precoders, complex)
    if private.shape != (antennas, messages):
        wanted = f"antennas × {'groups' if problem.groups else 'users'}, {antennas, messages}"
        raise ValueError(f"private_precoders must be {wanted}, not {private.shape}")
    if common_precoder is None:
        common_precoder = np.zeros((antennas, commons))
    common = finite_array("common_precoder", common_precoder, complex)
    if common.shape != (antennas, commons) and (common.shape, commons) != ((antennas,), 1):
        each = f" for each of the {commons} common streams, as columns" * (commons > 1)
        raise ValueError(f"common_precoder must have {antennas} entries{each}, not shape {common.shape}")
    return np.column_stack([private, common])


def unstack(problem: Problem, precoders: Complex) -> tuple[Complex, Complex]:
    """Return the private and the common precoders of one or many matrices, as a caller gets them."""
    messages, commons = problem._columns
    is_matrix = problem.common_streams or commons > 1
    return precoders[..., :messages], precoders[..., messages:] if is_matrix else precoders[..., -1]


def score(problem: Problem, precoders: Complex) -> Evaluation:
    """Evaluate precoders that are stacked into one matrix, with a column per stream."""
    if not problem._is_basic:
        return _best_order(problem, precoders)[0]
    users = len(problem.weights)
    rates, shares = np.empty(users), np.empty(users)
    total, power, meets_rates, fits_scheme = scoring.set_rates(
        problem.channels, *_terms(problem), _own_copy(problem, precoders), rates, shares
    )
    violations: tuple[str, ...] = ()
    if not power <= problem.power * (1 + POWER_TOLERANCE):
        violations += ("power",)
    if not meets_rates:
        violations += ("min_rates",)
    if not fits_scheme:
        violations += ("scheme",)
    return Evaluation(total / (problem.mu * power + problem.circuit_power), rates, shares, power, violations)


def score_order(problem: Problem, structure: Structure, precoders: Complex) -> Evaluation:
    """Evaluate stacked precoders under one decoding order."""
    limits, messages = problem._limits, list(problem._messages)
    split, used = (
        best_split(problem, structure, stream_rates(problem, structure, precoders)),
        limits.used(precoders),
    )
    broken = [limits.names[each] for each in np.flatnonzero(~(used <= limits.bounds + limits.tolerances))]
    broken += ["min_rates"] * (not split.meets_min_rates)
    broken += ["scheme"] * bool(
        np.count_nonzero(precoders) > np.count_nonzero(precoders[:, structure.columns])
    )
    value = split.numerator / (problem.mu * used.item(0) + problem.circuit_power)
    return Evaluation(
        value, split.rates[messages], split.shares[messages], used.item(0), tuple(dict.fromkeys(broken))
    )


def _best_order(problem: Problem, precoders: Complex) -> tuple[Evaluation, Structure]:
    scored = ((score_order(problem, each, precoders), each) for each in problem._structures)
    return max(scored, key=lambda pair: ("scheme" not in pair[0].violations, pair[0].feasible, pair[0].value))


def _streams(given: Problem | Callable[[], Problem], precoders: Complex) -> tuple[Stream, ...]:
    problem = given() if callable(given) else given
    structure = _best_order(problem, precoders)[1]
    rates, carried = (
        stream_rates(problem, structure, precoders),
        structure.carries[:, list(problem._messages)],
    )

    def users(mask: np.ndarray) -> tuple[int, ...]:
        return tuple((np.flatnonzero(mask) + 1).tolist())

    return tuple(
        Stream(
            users(decoders), users(carries), precoders[:, column].copy(), math.expm1(rate * math.log(2)), rate
        )
        for column, decoders, carries, rate in zip(
            structure.columns, structure.decoders, carried, rates.tolist(), strict=True
        )
    )


def fit_budget(problem: Problem, precoders: Complex) -> Complex:
    """Scale precoders down to the tightest limit, or up to it where power costs nothing (no rate falls)."""
    precoders = _own_copy(problem, precoders)
    if problem._is_basic:
        scoring.scale_to_budget(precoders, problem.power, problem.mu == 0)
    elif (scale := problem._limits.largest_scale(problem._limits.used(precoders))) < (
        1 if problem.mu else math.inf
    ):
        precoders *= math.sqrt(scale)
    return precoders


class Scores(NamedTuple):
    """What the precoders of many samples achieve."""

    values: Real  # NaN where a constraint is broken
    reached: Real  # the objective, whether or not one is
    powers: Real
    rates: Real
    shares: Real
    fit_scheme: Mask


def score_all(
    problem: Problem, channels: Complex, precoders: Complex, varying: Mapping[str, Any], fit: bool = True
) -> Scores:
    """Score precoders for other channels of a problem of the paper's model.

    `varying` may hold weights and minimum rates for each sample. With `fit`, the precoders are first
    scaled to the budget, in place.
    """
    samples, users, antennas = channels.shape
    if not problem._is_basic:
        raise NotImplementedError(f"the compiled scorer does not support {problem._beyond_basic}")
    if users != problem.users or precoders.shape != (samples, antennas, users + 1):
        raise ValueError(
            f"precoders of shape {precoders.shape} do not fit channels of shape {channels.shape}"
        )
    (rates, shares), returned = np.empty((2, samples, users)), np.empty((4, samples))
    noises, weights, min_rates, scheme, is_max_min = _terms(problem)
    demands = np.array(varying.get("weights", [weights])), np.array(varying.get("min_rates", [min_rates]))
    scaling = (problem.power, problem.mu == 0) if fit else (math.inf, False)
    channels = np.ascontiguousarray(channels).view()
    channels.flags.writeable = False
    scoring.set_all_rates(
        channels, noises, *demands, scheme, is_max_min, *scaling, precoders, rates, shares, returned
    )
    totals, powers, meet_rates, fit_scheme = returned
    with np.errstate(invalid="ignore"):
        reached = totals / (problem.mu * powers + problem.circuit_power)
    values = np.where((meet_rates * fit_scheme > 0) & (powers <= problem.power), reached, math.nan)
    return Scores(values, reached, powers, rates, shares, fit_scheme > 0)


def _terms(problem: Problem) -> tuple[Real, Real, Real, int, bool]:
    """Return the problem's data in the order in which the scoring kernels take it after the channels."""
    scheme, is_max_min = scoring.SCHEME_CODES[problem.scheme], problem.objective == "max_min"
    return problem._noises, problem.weights, problem.min_rates, scheme, is_max_min


def _own_copy(problem: Problem, precoders: Complex) -> Complex:
    """Copy precoders into the array type that the kernels are compiled for, after checking their shape."""
    if precoders.shape != (shape := (problem.antennas, sum(problem._columns))):
        raise ValueError(f"precoders must be {shape[0]} × {shape[1]}, not {precoders.shape}")
    return precoders.astype(complex, "C")
