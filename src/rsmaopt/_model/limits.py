"""Limits on the transmit covariance: the power budget, each antenna's power, and quadratic constraints."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._model.arrays import Complex, Real, hermitian_matrices
from rsmaopt._model.powers import linear

POWER_TOLERANCE = 1e-9  # the relative excess over a limit that counts as rounding
_ZERO_TOLERANCE = 1e-14  # the same for a limit of 0, relative to the most that the budget could give


@dataclass(frozen=True, init=False, eq=False)
class Constraint:
    """A limit on Σ_j p_jᴴ·matrix·p_j, the sum over the precoders of all streams.

    For the power that a further receiver with the channel row g picks up, such as a leak or harvested
    energy, the matrix is ``np.outer(g.conj(), g)``. For one station's budget it is diagonal.

    Args:
        matrix: Hermitian, antennas × antennas.
        at_most: The upper limit, in the unit of the power: linear, or text such as ``"-30dBm"``.
        at_least: The lower limit. One of the two must be given.

    Example:
        >>> station = Constraint([[1, 0], [0, 0]], at_most=1)
        >>> round(solve(Problem([[1, 0], [0, 1]], power=8, constraints=[station])).value, 2)
        4.0
    """

    matrix: Complex
    at_most: float | None
    at_least: float | None

    def __init__(
        self, matrix: ArrayLike, at_most: float | str | None = None, at_least: float | str | None = None
    ) -> None:
        limits = {"at_most": linear("at_most", at_most), "at_least": linear("at_least", at_least)}
        for name, limit in limits.items():
            if limit is not None and not (isinstance(limit, numbers.Real) and math.isfinite(limit)):
                raise ValueError(f"{name} must be one finite real number, got {limit!r}")
        if at_most is None and at_least is None:
            raise ValueError("a Constraint needs at_most or at_least")
        if at_most is not None and at_least is not None and not limits["at_least"] < limits["at_most"]:
            raise ValueError(f"at_least must be below at_most, got {at_least} and {at_most}")
        vars(self).update(
            {name: None if limit is None else float(limit) for name, limit in limits.items()},
            matrix=hermitian_matrices("matrix", matrix, 2),
        )


class Limits(NamedTuple):
    """All limits, each as Σ_j p_jᴴ B p_j ≤ bound. The budget is first; a lower limit is negated."""

    names: list[str]  # of the violations
    diagonals: Real  # of those B that are diagonal, which come first
    matrices: Complex  # the other B
    bounds: Real
    ranges: Real  # the most that the budget could give

    @classmethod
    def of(
        cls, antennas: int, power: float, antenna_limits: Real | None, constraints: Sequence[Constraint]
    ) -> "Limits":
        """Collect a problem's limits."""
        sides = [
            (sign * each.matrix, sign * limit)
            for each in constraints
            for sign, limit in ((1, each.at_most), (-1, each.at_least))
            if limit is not None
        ]
        each_antenna = [] if antenna_limits is None else antenna_limits.tolist()
        diagonals = np.vstack([np.ones(antennas), np.eye(len(each_antenna), antennas)])
        matrices = np.array([matrix for matrix, _ in sides], complex).reshape(-1, antennas, antennas)
        bounds = np.array([power, *each_antenna, *(limit for _, limit in sides)])
        sizes = np.append(np.ones(len(diagonals)), np.linalg.norm(matrices, axis=(1, 2)))
        names = ["power"] + ["antenna_limits"] * len(each_antenna) + ["constraints"] * len(sides)
        return cls(names, diagonals, matrices, bounds, sizes * power)

    @property
    def tolerances(self) -> Real:
        """The excess over each limit that counts as rounding."""
        return POWER_TOLERANCE * abs(self.bounds) + _ZERO_TOLERANCE * self.ranges

    def used(self, precoders: Complex) -> Real:
        """Return the left side of each limit."""
        by_antenna = (precoders.real**2 + precoders.imag**2).sum(axis=1)
        return np.append(
            self.diagonals @ by_antenna,
            ((self.matrices @ precoders) * precoders.conj()).real.sum(axis=(1, 2)),
        )

    def largest_scale(self, used: Real) -> float:
        """Return the largest factor on the power that exceeds no upper limit; infinite for silence."""
        room = np.where(self.bounds > 0, self.bounds * (1 - 1e-14), self.tolerances / 2)
        limiting = (used > 0) & (self.bounds >= 0)
        return float((room[limiting] / used[limiting]).min(initial=math.inf))

    def dense(self) -> Complex:
        """Return every B as a matrix."""
        return np.concatenate([self.diagonals[:, :, None] * np.eye(self.diagonals.shape[1]), self.matrices])
