"""A problem at unit noise and unit budget, and the linear constraints on its streams' rates."""

import math
from functools import cached_property

import numpy as np

from rsmaopt._model.arrays import Complex, Real
from rsmaopt._model.problem import Problem
from rsmaopt._model.streams import Structure

NATS = math.log(2)  # per bit
_NEGLIGIBLE = 1e-14  # an eigenvalue's part of the largest that counts as zero
_NEARLY_FREE = 1e-9  # far above rounding, since keeping a direction is always valid and dropping one is not


class Scaled:
    """The channels, errors and limits of a problem, in the space in which optimal precoders lie.

    Attributes:
        basis: M × r, with orthonormal columns.
        draws: K × draws × r. Row k of each draw is h_kᴴ.
        errors: K × r × r, the covariances of the channel errors.
        limits: The matrices B of the limits Σ p_jᴴ B p_j ≤ bound. The first is the budget's.
        bounds: 1, −1 or 0 for each limit.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.basis = problem, _basis(problem)
        gains, basis, rank = problem.power / problem._noises, self.basis, self.basis.shape[1]
        self.draws = np.ascontiguousarray((problem._draws @ basis * np.sqrt(gains)[:, None]).swapaxes(0, 1))
        error = np.zeros(problem.users) if problem.channel_error is None else problem.channel_error
        errors = basis.conj().T @ error @ basis if error.ndim > 1 else error[:, None, None] * np.eye(rank)
        self.errors: Complex = np.asarray(errors * gains[:, None, None], complex)
        self.limits, self.bounds = np.eye(rank, dtype=complex)[None], np.ones(1)
        if len(problem._limits.bounds) > 1 and rank:
            others, bounds = (
                problem.power * basis.conj().T @ problem._limits.dense()[1:] @ basis,
                problem._limits.bounds[1:],
            )
            values = np.linalg.eigvalsh(others)
            can_bind = values[:, -1].clip(0) > bounds + problem._limits.tolerances[1:] / 4 * (bounds == 0)
            scales = np.where(bounds == 0, abs(values).max(axis=1), abs(bounds))[can_bind]
            self.limits = np.concatenate([self.limits, others[can_bind] / scales[:, None, None]])
            self.bounds = np.append(1.0, np.sign(bounds[can_bind]))

    @property
    def rank(self) -> int:
        """r, the number of dimensions."""
        return self.basis.shape[1]

    @cached_property
    def outers(self) -> Complex:
        """K × draws × r × r: the matrices h_k h_kᴴ."""
        return self.draws.conj()[..., :, None] * self.draws[..., None, :]

    def used(self, beams: Complex) -> Real:
        """Return the left side of each limit."""
        return (self.limits.reshape(len(self.limits), -1) @ (beams.conj().T @ beams).ravel()).real

    def lift(self, structure: Structure, beams: Complex) -> Complex:
        """Return J × r precoders as the problem's matrix of precoders."""
        precoders = np.zeros((self.problem.antennas, sum(self.problem._columns)), complex)
        precoders[:, structure.columns] = math.sqrt(self.problem.power) * self.basis @ beams.T
        return precoders

    def lower(self, structure: Structure, precoders: Complex) -> Complex:
        """Return the problem's matrix of precoders as J × r."""
        return precoders[:, structure.columns].T @ self.basis.conj() / (math.sqrt(self.problem.power) or 1.0)


def _basis(problem: Problem) -> Complex:
    """Return the channels' span if all directions cost the same, and else all that no limit of 0 forbids."""
    limits, error, antennas = problem._limits, problem.channel_error, problem.antennas
    if problem.power == 0:
        return np.zeros((antennas, 0), complex)
    if len(limits.bounds) == 1 and (error is None or error.ndim == 1):
        channels = problem._draws.reshape(-1, antennas)
        return np.asarray(
            np.linalg.qr(channels.conj().T)[0] if len(channels) < antennas else np.eye(antennas), complex
        )
    forbidden = np.zeros((antennas, antennas), complex)
    for matrix in limits.dense()[limits.bounds == 0] if (limits.bounds == 0).any() else ():
        values = np.linalg.eigvalsh(matrix)
        if values[0] >= -_NEGLIGIBLE * values[-1] and values[-1] > 0:
            forbidden += matrix / values[-1]
    values, vectors = np.linalg.eigh(forbidden)
    return vectors[:, values <= _NEARLY_FREE]


class RateConstraints:
    """The linear part of every convex program here: matrix @ x + offsets ≤ 0, and the objective gain·x.

    The variables x are the J stream rates, the transmit power, the max-min level, and the messages' shares of
    the streams that carry several. Messages that are alike in all respects are taken together.
    """

    def __init__(
        self, problem: Problem, structure: Structure, margin: float, phase_one: bool = False
    ) -> None:
        """`margin` nats are added to each minimum rate. In phase I, the level is the part that is met."""
        weights, min_rates = problem._demands
        kinds, counts = np.unique(
            np.column_stack([structure.carries.T, weights, min_rates]), axis=0, return_counts=True
        )
        carries, weights, min_rates = kinds[:, :-2].T > 0, kinds[:, -2], kinds[:, -1]
        targets = counts * (min_rates > 0) * (NATS * min_rates + margin)
        streams, is_shared = len(carries), carries.sum(axis=1) > 1
        self.power, self.level = streams, streams + 1
        self.share_streams, takers = np.nonzero(carries & is_shared[:, None])
        variables = np.eye(streams + 2 + len(takers))
        shares, level = variables[streams + 2 :], variables[self.level]
        rates = (carries & ~is_shared[:, None]).T @ variables[:streams] + np.eye(len(kinds))[
            :, takers
        ] @ shares
        rows = [(np.eye(streams)[:, self.share_streams] @ shares - variables[:streams])[is_shared]]
        rows.append((np.outer(targets, level) * phase_one - rates)[targets > 0])
        offsets = [np.zeros(len(rows[0])), targets[targets > 0] * (not phase_one)]
        # The objective is scaled to the size of a rate; `unit` leads back to weighted bits.
        scale = weights[weights > 0].min() if problem.objective == "max_min" else weights.max()
        self.unit, self.gain = float(scale / NATS), level.copy()
        if problem.objective == "max_min" and not phase_one:
            rows.append((np.outer(counts * scale / weights.clip(scale), level) - rates)[weights > 0])
            offsets.append(np.zeros(len(rows[-1])))
        elif not phase_one:
            self.gain = weights / scale @ rates
        self.matrix, self.offsets = np.vstack(rows), np.concatenate(offsets)

    def extend(self, streams: Real, power: float, level: float, of_streams: float) -> Real:
        """Return a value for every variable, where each share has the part `of_streams` of its stream's."""
        return np.concatenate([streams, [power, level], of_streams * streams[self.share_streams]])
