"""Chooses the weights on the links and the limits, and makes the matrices of the power bound from them."""

from typing import NamedTuple

import numpy as np

from rsmaopt._methods.general import relaxation
from rsmaopt._methods.general.power_bound import Network
from rsmaopt._methods.general.scaled import Scaled
from rsmaopt._model.arrays import Complex, Index, Real
from rsmaopt._model.streams import Structure

MAX_LINKS = 256  # in one relaxation; of more, those that are served worst are taken
_ELASTIC = (
    0.2  # lets the relaxation lower the noise as it raises the limits, so that it always has a solution
)
_ACCURACY = 1e-6


class Cell(NamedTuple):
    """The inequality p_jᴴ·matrix·p_j ≤ 0 on one stream's precoder."""

    stream: int
    matrix: Complex


class Weights(NamedTuple):
    """A network, in which precoders of the power τ within all limits cost at most on_power·τ + others."""

    network: Network
    on_power: float
    others: float
    d: Real  # a guess


class Relaxed(NamedTuple):
    """The solution of a semidefinite relaxation."""

    on_links: Real  # the links' multipliers, each times its SINR
    on_limits: Real  # the multipliers of the limits, and then of the cells
    covariances: Complex

    @property
    def is_interference_limited(self) -> bool:
        """Whether no power reaches the SINRs. The multipliers then say nothing of the limits."""
        return bool(self.on_limits.sum() < 1e-6 * self.on_links.sum())


class Links:
    """The matrices of a structure's SINR constraints: signal ≥ SINR·(1 + Σ_j p_jᴴ·disturbers_j·p_j)."""

    def __init__(self, scaled: Scaled, structure: Structure) -> None:
        self.scaled, self.structure = scaled, structure
        self.streams, users = structure.links
        self.signals = scaled.outers[users, 0]
        stays = structure.error_stays(scaled.problem.error_model)
        self.disturbers = (
            structure.interferes[..., None, None] * self.signals[:, None]
            + stays[..., None, None] * scaled.errors[users, None]
        )
        self.gains = (abs(scaled.draws[users, 0]) ** 2).sum(axis=1)
        self.top = np.minimum.reduceat(self.gains, structure.first_links) * (1 + 1e-12)  # no SINR is higher

    def sinrs(self, covariances: Complex) -> Real:
        """Return each link's SINR if the streams had these covariances."""
        signals = np.einsum("lab,lba->l", self.signals, covariances[self.streams]).real
        sinrs: Real = signals / (1 + np.einsum("ljab,jba->l", self.disturbers, covariances).real)
        return sinrs

    def relax(
        self, sinrs: Real, power: float, cells: tuple[Cell, ...], earlier: Complex | None, deadline: float
    ) -> Relaxed:
        """Solve the semidefinite relaxation of reaching the SINRs with this power, within all limits.

        `earlier` are covariances that tell which links matter, if there are very many.
        """
        scaled = self.scaled
        chosen = self._chosen(sinrs, earlier)
        wanted = sinrs[self.streams[chosen]]
        of_links = (
            self.disturbers[chosen]
            - self.structure.own[chosen, :, None, None]
            * (self.signals[chosen] / wanted[:, None, None])[:, None]
        )
        terms = np.concatenate([of_links, self._limit_terms(cells)])
        bounds = np.concatenate([[power], scaled.bounds[1:], np.zeros(len(cells))])
        sizes = np.concatenate([np.full(len(chosen), _ELASTIC), np.where(bounds == 0, 1e-3, abs(bounds))])
        gain = np.append(np.ones(len(chosen)), -bounds) + sizes
        # At the start, the budget's identity outweighs the negative parts of all other terms together.
        negative = np.append(
            self.gains[chosen] / wanted, np.linalg.norm(terms[len(chosen) :], axis=(2, 3)).max(axis=1)
        )
        start = 1 / (len(terms) * np.maximum(negative, sizes / power))
        start[len(chosen)] = 1
        x, covariances = relaxation.solve(
            terms, gain, sizes, start * (0.8 / (sizes @ start)), _ACCURACY, deadline
        )
        on_links = np.zeros(len(self.streams))
        on_links[chosen] = x[: len(chosen)]
        return Relaxed(on_links, x[len(chosen) :], np.nan_to_num(covariances))

    def _chosen(self, sinrs: Real, earlier: Complex | None) -> Index:
        """Return the links that enter the relaxation."""
        alive = np.flatnonzero(self.top[self.streams] > 0)
        if len(alive) <= MAX_LINKS:
            return alive
        reached = self.gains if earlier is None else self.sinrs(earlier)
        return np.sort(
            alive[np.argsort(reached[alive] / sinrs[self.streams[alive]], kind="stable")[:MAX_LINKS]]
        )

    def _limit_terms(self, cells: tuple[Cell, ...]) -> Complex:
        """Return each limit's and each cell's matrix for each stream."""
        limits = self.scaled.limits
        terms = np.zeros((len(limits) + len(cells), len(self.top), *limits.shape[1:]), complex)
        terms[: len(limits)] = limits[:, None]
        for place, (stream, matrix) in enumerate(cells, len(limits)):
            terms[place, stream] = matrix
        return terms

    def weights(self, relaxed: Relaxed, cells: tuple[Cell, ...], more_on_power: float = 0.0) -> Weights:
        """Return the network of a relaxation's multipliers, which may be any that are not negative."""
        on_links, on_limits = (
            relaxed.on_links + 1e-12 * relaxed.on_links.max() + 1e-300,
            relaxed.on_limits.copy(),
        )
        on_limits[0] += more_on_power
        shares = self.structure.own.T * on_links
        shares /= shares.sum(axis=1, keepdims=True)
        count, rank, terms = len(shares), self.scaled.rank, self._limit_terms(cells)
        signals = (shares @ self.signals.reshape(len(on_links), -1)).reshape(count, rank, rank)
        signals[self.top == 0] = np.eye(rank)  # such a stream has the SINR 0, so its ψ only has to be finite
        leaks = np.ascontiguousarray(
            (shares @ self.disturbers.reshape(len(on_links), -1))
            .reshape(count, count, rank, rank)
            .swapaxes(0, 1)
        )
        costs = (on_limits @ terms.reshape(len(terms), -1)).reshape(count, rank, rank)
        size = float(on_limits @ abs(terms).sum(axis=3).max(axis=(1, 2)))
        summed = 1 + (len(on_links) + len(terms)) / 16  # rounding grows with the number of terms
        network = Network(
            signals,
            leaks,
            costs,
            np.ascontiguousarray(summed * np.einsum("jiaa->ji", leaks).real),
            summed * size,
        )
        bounds = self.scaled.bounds[1:]
        others = on_limits[1 : 1 + len(bounds)] @ (bounds + 1e-12)
        return Weights(
            network, on_limits.item(0) * (1 + 1e-12), float(others), relaxed.on_links @ self.structure.own
        )
