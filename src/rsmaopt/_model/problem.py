"""The beamforming problem."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._model.arrays import Complex, Real, finite_array, number, per_user

SCHEMES = ("rsma", "mulp", "noma", "multicast")
OBJECTIVES = ("sum", "max_min")


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """Downlink beamforming from M antennas to K single-antenna users.

    The users receive ``y = channels @ x + n`` with ``x = p_c s_c + Σ p_k s_k``. Each decodes the
    common stream s_c, removes it, and decodes its private stream s_k. A user's rate is its private
    rate plus its share of the common rate, in bits per channel use. The problem is to maximise

        Σ weights·rates / (mu · transmit power + circuit_power)

    subject to ``transmit power ≤ power`` and ``rates ≥ min_rates``. The defaults give the sum rate.

    Args:
        channels: Complex, K × M. Row k is h_kᴴ.
        power: The power budget, linear.
        scheme: ``"rsma"``; ``"mulp"`` (no common stream); ``"noma"`` (two users: one has only a
            private stream, the other only the common stream, in the better of the two orders); or
            ``"multicast"`` (only the common stream, whose rate the users share).
        weights: One number or K numbers, not negative and not all zero.
        min_rates: One number or K numbers.
        noise: The noise power at the users, in the unit of `power`: one number or K numbers.
        mu: The factor from transmit power to consumed power.
        circuit_power: The power consumed besides, in the unit of `power`.
        objective: ``"sum"``, or ``"max_min"``, which replaces Σ weights·rates by the smallest
            weight·rate among the users with a positive weight.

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

    def __init__(
        self,
        channels: ArrayLike,
        power: float,
        scheme: str = "rsma",
        weights: ArrayLike = 1.0,
        min_rates: ArrayLike = 0.0,
        noise: ArrayLike = 1.0,
        mu: float = 0.0,
        circuit_power: float = 1.0,
        objective: str = "sum",
    ) -> None:
        matrix = finite_array("channels", channels, complex)
        if matrix.ndim != 2 or matrix.size == 0:
            raise ValueError(f"channels must be a users × antennas matrix, not of shape {matrix.shape}")
        users = len(matrix)
        if scheme not in SCHEMES:
            raise ValueError(f"scheme must be one of {', '.join(SCHEMES)}, got {scheme!r}")
        if scheme == "noma" and users != 2:
            raise ValueError(f"scheme 'noma' needs two users, but channels has {users}")
        if objective not in OBJECTIVES:
            raise ValueError(f"objective must be one of {', '.join(OBJECTIVES)}, got {objective!r}")
        vars(self).update(
            channels=matrix,
            power=number("power", power),
            scheme=scheme,
            weights=per_user("weights", weights, users),
            min_rates=per_user("min_rates", min_rates, users),
            noise=_checked_noise(noise, users),
            mu=number("mu", mu),
            circuit_power=number("circuit_power", circuit_power, positive=True),
            objective=objective,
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
        """The arguments but for the channels, as plain numbers and lists that a file can hold."""
        return {name: np.asarray(getattr(self, name)).tolist() for name in PROBLEM_OPTIONS}

    @cached_property
    def _snr(self) -> float:
        """The total SNR, power·‖channels‖²/noise, with each row divided by its own user's noise power."""
        if isinstance(self.noise, float):
            return float(np.vdot(self.channels, self.channels).real) * self.power / self.noise
        return batch_snr(self.channels[None], self.power, self.noise).item()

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
