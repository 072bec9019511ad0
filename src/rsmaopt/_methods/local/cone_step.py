"""The cone program of one SCA step.

A link's SINR |x|² / I is convex in its signal x and its interference plus noise I together, so it lies above
its tangent at the current precoders P. With x_j = hᴴp_j, y_j = hᴴd_j and T = I + |x_own|², the
rate at P + D is therefore at least

    rate(P) + ln(1 + Σ_j 2 Re(s_j* y_j) − q),    q ≥ a Σ_{j interferes} |y_j|²,    a = 1/I − 1/T,

where s = x / T for the link's own stream and s = −a x for the interfering ones. That is one
exponential and one second-order cone. The ratio in the objective becomes Dinkelbach's difference
Σ weights·rates − value(P)·cost·‖P + D‖², which gains whenever the ratio does.

The variables are D / ‖P‖ (real and imaginary parts), q per link, each private rate's gain, the
shares of the common rate, ‖P + D‖² / ‖P‖² and, in phase I or for max-min,
the level reached, which then takes the place of Σ weights·rates.
"""

import math
from itertools import accumulate, pairwise

import numpy as np

from rsmaopt._methods.cones import ConeProgram, Cones, ConeStatus
from rsmaopt._methods.local.data import LocalData, rate_constraints
from rsmaopt._model.arrays import Complex, Index, Real


def _blocks(*sizes: int) -> list[Index]:
    """Return consecutive index ranges of these sizes."""
    return [np.arange(first, last) for first, last in pairwise(accumulate(sizes, initial=0))]


class Step:
    """The program of one phase. Its structure is built once, and each step writes its own numbers."""

    def __init__(self, data: LocalData, phase_one: bool, solver: str) -> None:
        self._data, self._phase_one = data, phase_one
        self._rate_constraints, self._has_level = (
            rate_constraints(data, phase_one),
            phase_one or data.is_max_min,
        )
        self._find_links()
        self._lay_out()
        self._write_rate_constraints()
        self._write_cones()
        pattern = self._matrix != 0
        pattern[self._leak_rows, : self._size] = self._leaks != 0
        pattern[self._tangent_rows, : self._size] = (self._own + self._others).repeat(self._width, 1) != 0
        self._program = ConeProgram(self._cones, pattern, solver, scaled=True)

    def _find_links(self) -> None:
        """List the links whose rates count, private ones first, and the streams that each of them hears."""
        data, users = self._data, len(self._data.channels)
        counts = (data.targets > 0) | ((data.weights > 0) & (not self._phase_one))
        self._owners = owners = np.flatnonzero(data.private & counts)
        decoders = np.arange(users if data.share.any() else 0)
        self._streams = np.flatnonzero([*data.private, data.share.any()])
        self._channels = data.channels[np.concatenate([owners, decoders])]
        wanted = np.concatenate([owners, np.full(len(decoders), users)])
        self._own = 1.0 * (wanted[:, None] == self._streams)
        self._others = (1 - self._own) * (self._streams < users)
        self._width = 2 * data.channels.shape[1]  # real variables per stream
        self._size = self._width * len(self._streams)

    def _lay_out(self) -> None:
        """Number the variables and the rows."""
        data, interferers = self._data, self._others.sum(axis=1).astype(int)
        self._disturbed = np.flatnonzero(interferers)
        self._sharers = np.flatnonzero(data.share)
        columns = _blocks(
            self._size, len(self._disturbed), len(self._owners), len(self._sharers), 1, self._has_level
        )
        _, self._q, self._gains, self._shares, self._power, self._level = columns
        linear = len(self._sharers), len(self._rate_constraints), 1
        quadratic = self._size + 2, *(2 + 2 * interferers[self._disturbed]).tolist()
        self._cones = Cones(0, sum(linear), quadratic, len(self._channels))
        rows = _blocks(*linear, *quadratic, 3 * len(self._channels))
        self._share_rows, self._target_rows, self._budget_row, self._power_cone = rows[:4]
        self._leak_cones, self._rate_rows, self._tangent_rows = rows[4:-1], rows[-1][::3], rows[-1][2::3]
        self._matrix = np.zeros((self._cones.rows, sum(map(len, columns))))
        self._offset, self._cost = np.zeros(len(self._matrix)), np.zeros(self._matrix.shape[1])

    def _write_rate_constraints(self) -> None:
        """The objective, shares ≥ 0, and private rate + share ≥ target + slope·level for each need."""
        data, matrix = self._data, self._matrix
        needy = np.array([need.user for need in self._rate_constraints], int)[:, None]
        matrix[self._share_rows, self._shares] = 1
        matrix[self._target_rows[:, None], self._gains] = needy == self._owners
        matrix[self._target_rows[:, None], self._shares] = needy == self._sharers
        self._owned = matrix[self._target_rows[:, None], self._gains]
        self._targets = np.array([need.target for need in self._rate_constraints])
        if self._has_level:
            matrix[self._target_rows, self._level] = [-need.slope for need in self._rate_constraints]
            self._cost[self._level] = -1
        else:
            self._cost[self._gains] = -data.weights[self._owners]
            self._cost[self._shares] = -data.weights[self._sharers]

    def _write_cones(self) -> None:
        """The fixed entries of the cones. ‖v‖² ≤ t is ‖(v, (t − 1) / 2)‖ ≤ (t + 1) / 2."""
        matrix, offset, private = self._matrix, self._offset, len(self._owners)
        for cone, bound in zip([self._power_cone, *self._leak_cones], [*self._power, *self._q], strict=True):
            matrix[cone[:2], bound], offset[cone[:2]] = 0.5, (0.5, -0.5)
        matrix[self._power_cone[2:], np.arange(self._size)] = 1
        matrix[self._budget_row, self._power], offset[self._budget_row] = -1, 1

        self._leak_rows = np.array([row for cone in self._leak_cones for row in cone[2:]], int)
        links, streams = np.nonzero(self._others)
        leaks = np.zeros((len(links), 2, len(self._streams), self._width // 2), complex)
        leaks[np.arange(len(links)), :, streams] = self._channels[links, None].conj() * [[1], [1j]]
        self._leaks, self._leak_links = leaks.view(float).reshape(-1, self._size), links.repeat(2)

        matrix[self._rate_rows[:private], self._gains] = 1
        matrix[self._rate_rows[private:, None], self._shares] = 1
        matrix[self._tangent_rows[self._disturbed], self._q] = -1
        offset[self._rate_rows + 1] = offset[self._tangent_rows] = 1

    def solve(self, precoders: Complex, value: float) -> tuple[Complex, ConeStatus]:
        """Return the best D for the bounds around precoders of merit `value`, and the solver's status."""
        beams = np.ascontiguousarray(precoders.T[self._streams])
        power = np.vdot(beams, beams).real
        norm = math.sqrt(power)
        rates = self._write_tangents(beams, norm)
        private = len(self._owners)
        self._offset[self._target_rows] = self._owned @ rates[:private] - self._targets
        self._offset[self._rate_rows[private:]] = -rates[private:]
        self._offset[self._power_cone[2:]] = beams.view(float).ravel() / norm
        self._matrix[self._budget_row, self._power] = -power
        if not self._phase_one:
            self._cost[self._power] = value * self._data.cost * power
        solution = self._program.solve(self._cost, self._matrix, self._offset)
        move = np.zeros_like(precoders)
        move[:, self._streams] = norm * solution.x[: self._size].view(complex).reshape(beams.shape).T
        return move, solution.status

    def _write_tangents(self, beams: Complex, norm: float) -> Real:
        """Write s and √a of every link, and return the links' rates."""
        received = self._channels @ beams.T
        gains = abs(received) ** 2
        signal, interference_noise = (gains * self._own).sum(axis=1), 1 + (gains * self._others).sum(axis=1)
        sinr, total = signal / interference_noise, signal + interference_noise
        slopes = received * (self._own - sinr[:, None] * self._others) * (2 * norm / total)[:, None]
        tangents = slopes[:, :, None] * self._channels.conj()[:, None]
        self._matrix[self._tangent_rows, : self._size] = tangents.view(float).reshape(-1, self._size)
        roots = norm * np.sqrt(sinr / total)
        self._matrix[self._leak_rows, : self._size] = roots[self._leak_links, None] * self._leaks
        return np.log1p(sinr)
