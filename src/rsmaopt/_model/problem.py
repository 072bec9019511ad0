"""The beamforming problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._model.arguments import (
    check_streams,
    checked_draws,
    checked_error,
    checked_groups,
    checked_user_lists,
    scheme_name,
)
from rsmaopt._model.arrays import Complex, Index, Real, finite_array, number, per_user
from rsmaopt._model.limits import Constraint, Limits
from rsmaopt._model.powers import linear
from rsmaopt._model.scoring import SCHEME_CODES
from rsmaopt._model.streams import Structure, UserLists, structures

SCHEMES = ("rsma", "mulp", "noma", "multicast")
BASIC_SCHEMES = tuple(SCHEME_CODES)  # those that the code for the paper's model knows
OBJECTIVES = ("sum", "max_min")
ERROR_MODELS = ("transmitter", "both")
# The arguments beyond the paper's model, with their defaults.
EXTENSIONS: dict[str, Any] = dict.fromkeys(["order", "common_streams", "groups", "antenna_limits"])
EXTENSIONS |= {"constraints": (), "channel_error": None, "error_model": "transmitter", "channel_draws": None}


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """Downlink beamforming from M antennas to K single-antenna users.

    The users receive ``y = channels @ x + n``, where x is the sum of all streams, each times its precoder.
    By default there is one common stream, which every user decodes and removes, and one private stream per
    user. A user's rate is its private rate plus its share of the common rate, in bits per channel use.
    The problem is to maximise::

        Σ weights·rates / (mu · transmit power + circuit_power)

    subject to ``transmit power ≤ power`` and ``rates ≥ min_rates``. The defaults give the sum rate. Users
    count from 1, and each argument is also an attribute.

    Args:
        channels: Complex, K × M. Row k is h_kᴴ. With `channel_error` or `channel_draws`, it is the estimate.
        power: The power budget: linear, or text such as ``"20dB"`` or ``"30dBm"``.
        scheme: ``"rsma"``; ``"mulp"`` or ``"sdma"`` (no common stream); ``"noma"`` (superposition coding
            with successive decoding, in the best order); or ``"multicast"`` (only the common stream, whose
            rate the users *share*; for one message to all, see `groups`).
        weights: One number or K numbers, not negative and not all zero.
        min_rates: One number or K numbers, in bits per channel use.
        noise: The noise power at the users, in the unit of `power`: one number or K numbers.
        mu: The factor from transmit power to consumed power. Above 0, the objective is an energy efficiency.
        circuit_power: The power consumed besides, in the unit of `power`.
        objective: ``"sum"``, or ``"max_min"``, which replaces Σ weights·rates by the smallest
            weight·rate among the users with a positive weight.
        order: NOMA's decoding order, with the first decoded first: ``[3, 1, 2]``, or ``[[2, 1], [4, 3]]`` to
            decode within clusters. It is needed for more than six users.
        common_streams: For RSMA, the users who decode each common stream, in decoding order, such as
            ``[[1, 2, 3, 4], [1, 2], [3, 4]]``. The default is one stream for all.
        groups: One label per user, such as ``[1, 1, 2, 2]``. Users with the same label want the same
            message, which has one private stream, and each has its group's rate.
        antenna_limits: The most power of each antenna: one number or M numbers.
        constraints: Further limits on the transmit covariance, as a list of `Constraint`.
        channel_error: The variance of each channel entry's error: one number or K numbers. Or K covariance
            matrices of M × M. The error counts as noise.
        error_model: ``"transmitter"`` if the receivers know their channels, so that a decoded stream
            vanishes with its error. With ``"both"``, the error of every stream stays.
        channel_draws: Draws × K × M of the true channels. Every rate is then a mean over them.

    Raises:
        ValueError: An argument is invalid; the message names it.

    Example:
        >>> Problem([[1, 0.5j], [0.3, 1]], power=100, min_rates=0.6).min_rates
        array([0.6, 0.6])
    """

    channels: Complex
    power: float
    scheme: str
    weights: Real
    min_rates: Real
    noise: float | Real
    mu: float
    circuit_power: float
    objective: str
    order: UserLists | None
    common_streams: UserLists | None
    groups: tuple[int, ...] | None
    antenna_limits: Real | None
    constraints: tuple[Constraint, ...]
    channel_error: Real | Complex | None
    error_model: str
    channel_draws: Complex | None

    def __init__(
        self,
        channels: ArrayLike,
        power: float | str,
        scheme: str = "rsma",
        weights: ArrayLike = 1.0,
        min_rates: ArrayLike = 0.0,
        noise: ArrayLike = 1.0,
        mu: float = 0.0,
        circuit_power: float | str = 1.0,
        objective: str = "sum",
        order: Sequence[int] | Sequence[Sequence[int]] | None = None,
        common_streams: Sequence[Sequence[int]] | None = None,
        groups: Sequence[int] | None = None,
        antenna_limits: ArrayLike | None = None,
        constraints: Sequence[Constraint] | None = (),
        channel_error: ArrayLike | None = None,
        error_model: str = "transmitter",
        channel_draws: ArrayLike | None = None,
    ) -> None:
        matrix = finite_array("channels", channels, complex)
        if matrix.ndim != 2 or matrix.size == 0:
            raise ValueError(f"channels must be a users × antennas matrix, not of shape {matrix.shape}")
        users, antennas = matrix.shape
        vars(self).update(
            channels=matrix,
            power=number("power", linear("power", power)),
            scheme=_one_of("scheme", scheme if scheme in SCHEMES else scheme_name(scheme), SCHEMES),
            weights=per_user("weights", weights, users),
            min_rates=per_user("min_rates", min_rates, users),
            noise=_checked_noise(linear("noise", noise), users),
            mu=number("mu", mu),
            circuit_power=number("circuit_power", linear("circuit_power", circuit_power), positive=True),
            objective=_one_of("objective", objective, OBJECTIVES),
            order=None if order is None else checked_user_lists("order", order, users),
            common_streams=None
            if common_streams is None
            else checked_user_lists("common_streams", common_streams, users),
            groups=None if groups is None else checked_groups(groups, users),
            antenna_limits=None
            if antenna_limits is None
            else per_user("antenna_limits", linear("antenna_limits", antenna_limits), antennas, "antenna"),
            constraints=_checked_constraints(constraints, antennas),
            channel_error=None if channel_error is None else checked_error(channel_error, users, antennas),
            error_model=_one_of("error_model", error_model, ERROR_MODELS),
            channel_draws=None if channel_draws is None else checked_draws(channel_draws, users, antennas),
        )
        is_plain = (
            order is common_streams is groups is antenna_limits is channel_error is channel_draws is None
        )
        if (
            is_plain
            and not self.constraints
            and self.scheme in BASIC_SCHEMES
            and (self.scheme != "noma" or users == 2)
        ):
            vars(self).update(
                _is_basic=True, _columns=(users, 1)
            )  # finding that out would slow a two-user solve
        else:
            check_streams(self.scheme, self._messages, self.order, self.common_streams)
        if channel_error is not None and channel_draws is not None:
            raise ValueError("give either channel_error or channel_draws, since the draws hold the error")
        if error_model == "both" and channel_draws is not None:
            raise ValueError(
                "channel_draws assume receivers that know their channels, so error_model cannot be 'both'"
            )
        if not self.weights.any():
            raise ValueError("weights must not all be zero")
        with np.errstate(over="ignore", invalid="ignore"):
            if not math.isfinite(self._snr):
                raise ValueError("channels, power and noise give a signal-to-noise ratio that overflows")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Make copies read-only too: writable arrays would be compiled for anew."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @property
    def _options(self) -> dict[str, Any]:
        """The arguments but for the channels, with real arrays as lists. Unused extensions are left out."""
        names = [name for name in PROBLEM_OPTIONS if name not in EXTENSIONS or name in self._extensions]
        return {name: _plain(getattr(self, name)) for name in names}

    @cached_property
    def _extensions(self) -> tuple[str, ...]:
        """The names of the given arguments that the paper's model does not have."""
        given = vars(self)
        return tuple(
            name
            for name, default in EXTENSIONS.items()
            if given[name] is not None and (default is None or given[name] != default)
        )

    @cached_property
    def _is_basic(self) -> bool:
        """Whether this is the paper's model: up to one common stream, one power limit, known channels."""
        return not self._beyond_basic

    @property
    def _beyond_basic(self) -> str:
        """Names what the paper's model lacks for this problem, for messages."""
        names = [name for name in self._extensions if name != "error_model"]
        names += [f"the scheme {self.scheme}"] * (self.scheme not in BASIC_SCHEMES)
        return " and ".join(
            names
            + [f"NOMA for {self.users} user{'s' * (self.users > 1)}"]
            * (self.scheme == "noma" and self.users != 2)
        )

    @cached_property
    def _messages(self) -> tuple[int, ...]:
        """The message that each user wants, counted from 0 in the order of the groups' labels."""
        return tuple(
            np.unique(self.groups, return_inverse=True)[1].tolist() if self.groups else range(self.users)
        )

    @property
    def _first_members(self) -> Index:
        """The first user who wants each message."""
        return np.unique(self._messages, return_index=True)[1]

    @cached_property
    def _structures(self) -> tuple[Structure, ...]:
        """The streams and their decoders, for each decoding order that may be chosen."""
        return structures(self.scheme, self._messages, self.order, self.common_streams)

    @cached_property
    def _columns(self) -> tuple[int, int]:
        """The numbers of private and of common columns among the precoders."""
        messages = len(set(self.groups)) if self.groups else self.users
        if self.scheme in BASIC_SCHEMES:  # the same, without making the structures
            return messages, len(self.common_streams or [0])
        return messages, max(1, *(int(each.columns.max()) + 1 - messages for each in self._structures))

    @cached_property
    def _demands(self) -> tuple[Real, Real]:
        """Each message's weight and minimum rate. For max-min, a group has its smallest positive weight."""
        members = np.arange(self._columns[0])[:, None] == self._messages
        smallest = np.where(members & (self.weights > 0), self.weights, math.inf).min(axis=1)
        weights = members @ self.weights if self.objective == "sum" else np.nan_to_num(smallest, posinf=0.0)
        return weights, (members * self.min_rates).max(axis=1)

    @cached_property
    def _limits(self) -> Limits:
        """The power budget and all other limits on the precoders."""
        return Limits.of(self.antennas, self.power, self.antenna_limits, self.constraints)

    @cached_property
    def _snr(self) -> float:
        """The total SNR, power·‖channels‖²/noise, with each row divided by its own user's noise power."""
        if isinstance(self.noise, float):
            return float(np.vdot(self.channels, self.channels).real) * self.power / self.noise
        return batch_snr(self.channels[None], self.power, self.noise).item()

    @property
    def _draws(self) -> Complex:
        """The channel matrices over which rates are averaged: the draws, or else the one given."""
        return self.channels[None] if self.channel_draws is None else self.channel_draws

    @cached_property
    def _noises(self) -> Real:
        """The noise power of each user."""
        noises = np.full(self.users, self.noise)
        noises.flags.writeable = False
        return noises

    def _scaled_channels(self, power: float) -> Complex:
        """Return the channels scaled so that the noise is 1 and precoders of norm 1 use `power`."""
        return self.channels * np.sqrt(power / self._noises)[:, None]

    @property
    def users(self) -> int:
        """K, the number of users."""
        return self.channels.shape[0]

    @property
    def antennas(self) -> int:
        """M, the number of transmit antennas."""
        return self.channels.shape[1]


PROBLEM_OPTIONS = tuple(field.name for field in fields(Problem))[1:]


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) and value.dtype.kind == "f" else value


def _one_of(name: str, value: str, allowed: tuple[str, ...]) -> str:
    if value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, got {value!r}")
    return value


def _checked_constraints(constraints: Any, antennas: int) -> tuple[Constraint, ...]:
    given = (
        tuple(constraints)
        if isinstance(constraints, list | tuple)
        else ()
        if constraints is None
        else (constraints,)
    )
    for each in given:
        if not isinstance(each, Constraint):
            raise ValueError(f"constraints must be a list of Constraint, not of {type(each).__name__}")
        if len(each.matrix) != antennas:
            raise ValueError(
                f"a constraint's matrix must be {antennas} × {antennas}, not {each.matrix.shape}"
            )
    return given


def _checked_noise(noise: ArrayLike, users: int) -> float | Real:
    """Return the noise power as one float, or as one positive number per user."""
    if np.isscalar(noise) or noise is None or (isinstance(noise, np.ndarray) and noise.size == 1):
        return number("noise", noise, positive=True)
    noises = per_user("noise", noise, users)
    if not noises.all():
        raise ValueError(f"noise must be positive, got {noises.tolist()}")
    return noises


def batch_snr(channels: Complex, power: float, noise: float | Real) -> Real:
    """Return the total SNR, power·‖channels‖²/noise, of each sample. It is not finite on overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        snr: Real = ((channels.real**2 + channels.imag**2).sum(axis=2) * power / noise).sum(axis=1)
    return snr
