"""The branch and bound over the rates of any structure of streams. `_visit` takes a box through its steps."""

import heapq
import itertools
import math
import time
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsmaopt._methods.dirty_paper import ceiling
from rsmaopt._methods.dual.search.cells import spherical_caps
from rsmaopt._methods.general.box_bound import (
    Bounder,
    BoxBound,
    PowerCut,
    PrunedError,
    power_cut,
    relaxed_cut,
)
from rsmaopt._methods.general.local import Run, starting_point
from rsmaopt._methods.general.scaled import NATS, Scaled
from rsmaopt._methods.general.steps import Steps
from rsmaopt._methods.general.weights import Cell, Links, Weights
from rsmaopt._model.arrays import Complex, Real
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.rates import fit_budget, score, score_order
from rsmaopt._model.result import Status
from rsmaopt._model.stream_rates import best_split
from rsmaopt._model.streams import Structure

MAX_BYTES = 500 * 2**20  # of the open boxes
_MARGIN = 0.99  # of the tolerance is searched for; the rest covers rounding
_RESOLUTION = 1e-6  # bits; about what the interior-point methods can tell apart
_NARROW, _NARROWEST = 0.03, 1e-10  # nats
_MAX_CELLS = 30  # inequalities of a box; leaving older ones out is valid
_POLISH_STEPS = 60
_CEILING_AFTER = 300  # boxes; a shorter search pays nothing for the dirty-paper bound
# Where the weights are chosen, from the lower corner toward the bound's maximiser, until they serve
_TARGETS = 0.4, 0.0
_KEPT_CUTS = 2  # that a box hands down
_SPLIT_AT = 0.4  # of an edge; the lower part, where the bound is tighter, then often closes at once


class Order:
    """What the search needs for one decoding order. Each part is made when it is first used."""

    def __init__(self, scaled: Scaled, structure: Structure) -> None:
        self.scaled, self.structure = scaled, structure

    @cached_property
    def links(self) -> Links:
        return Links(self.scaled, self.structure)

    @cached_property
    def bounder(self) -> Bounder:
        return Bounder(self.links)

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.scaled, self.structure, tangent=True)


class OpenBox(NamedTuple):
    """A box of stream rates and powers, in the node pool. The pool is a heap with the highest bound first."""

    priority: float  # minus the upper bound
    number: int
    order: Order
    corners: Real | None  # the lower and the upper one; None for the initial box
    weights: tuple[Weights, ...]  # those that served its parent
    cells: tuple[Cell, ...]
    covariances: Complex | None  # of its parent's relaxation


class GeneralSearch:
    """One global solve."""

    def __init__(self, scaled: Scaled, settings: Settings, deadline: float) -> None:
        self.problem, self._settings, self._deadline = scaled.problem, settings, deadline
        self._numbers = itertools.count()
        self._open = [
            OpenBox(-math.inf, next(self._numbers), Order(scaled, each), None, (), (), None)
            for each in self.problem._structures
        ]
        self._max_open = MAX_BYTES // (
            2000 + 16 * (scaled.rank * (len(self.problem._structures[0].columns) + 1)) ** 2
        )
        self.value, self.threshold = -math.inf, 0.0  # δ
        self.precoders: Complex | None = None
        self.structure: Structure | None = None  # that of the precoders, unless they are the caller's
        self.ceiling = math.inf  # an upper bound from elsewhere
        self.boxes = self._cells = self._polished = 0
        self._unresolved, self._resolution, self._gap = -math.inf, 0.0, 0.0
        if settings.start is not None:
            self._offer(settings.start, None)

    def run(self) -> Outcome:
        """Search until the gap is within the tolerance, or a limit is reached."""
        while not (reason := self._advance()):
            if self.boxes == _CEILING_AFTER:
                self.ceiling = ceiling(self.problem, self._deadline)
            if self._settings.watch:
                self._settings.watch(self.outcome)
        if reason.endswith("limit") and self.boxes < _CEILING_AFTER:
            self.ceiling = ceiling(self.problem, self._deadline)
        return self.outcome(reason)

    def guess(self) -> Outcome:
        """Return the local methods' start and the dirty-paper bound, which need no compiled code."""
        order = self._open[0].order
        self._offer(
            order.scaled.lift(order.structure, starting_point(order.scaled, order.structure, 0.8)),
            order.structure,
        )
        self.ceiling = ceiling(self.problem, self._deadline)
        return self.outcome("time limit")

    def _advance(self) -> str | None:
        """Visit the box with the highest bound. Returns why the search has ended, or else None."""
        if not self._open or min(-self._open[0].priority, self.ceiling) < self.threshold:
            return "rounding keeps the gap above the tolerance"
        if self.boxes == self._settings.max_iterations:
            return "iteration limit"
        if len(self._open) > self._max_open:
            return "memory limit"
        if time.perf_counter() >= self._deadline and self.boxes:
            return "time limit"
        self.boxes += 1
        with suppress(PrunedError), np.errstate(all="ignore"):
            self._visit(heapq.heappop(self._open))
        return None

    def outcome(self, reason: str = "") -> Outcome:
        """Return the best precoders and the bound so far. `reason` says why the gap is open, if it is."""
        left = min(self.ceiling, max(self._unresolved, -self._open[0].priority if self._open else -math.inf))
        bound = left if self.precoders is None else max(left, self.threshold)
        details: dict[str, str | int] = {"variant": "general", "cells": self._cells}
        if left >= self.threshold:
            return Outcome(Status.LIMIT, self.precoders, bound, self.boxes, details | {"reason": reason})
        if self.precoders is None:
            return Outcome(Status.INFEASIBLE, None, -math.inf, self.boxes, details)
        return Outcome(Status.OPTIMAL, self.precoders, bound, self.boxes, details, self._resolution)

    def _visit(self, box: OpenBox) -> None:
        """Bound a box with its parent's weights and with its own, look for precoders, and split it."""
        order, links = box.order, box.order.links
        if box.corners is None:
            low, high = np.zeros(len(links.top) + 1), np.append(np.log1p(links.top), 1.0)
            if self.precoders is None:
                self._polish(order, starting_point(order.scaled, order.structure, 0.8))
        else:
            low, high = box.corners
        cuts = [cut for each in box.weights if (cut := power_cut(each, low, high))]
        first, bound = self._bound(order, low, high, cuts, -box.priority)

        for fraction in _TARGETS:
            sinrs = np.expm1(low + fraction * (first.point - low))[:-1]
            sinrs = np.maximum(sinrs, 1e-4 * np.minimum(links.top, 1.0)) + 1e-200
            power = max(first.point[-1], 1e-3 * high[-1]) if self.problem.mu else 1.0
            relaxed = links.relax(sinrs, power, box.cells, box.covariances, self._deadline)
            cut = relaxed_cut(links, relaxed, box.cells, low, high)
            cuts += [cut] if cut else []
            # Degenerate multipliers can lose all their worth just below the SINRs that they were chosen for.
            is_lost = not cut or cut.model.d.sum() < 0.5 * relaxed.on_links.sum()
            is_poor = relaxed.is_interference_limited or (is_lost and (high - low)[:-1].max() < 0.1)
            if not is_poor or time.perf_counter() >= self._deadline:
                break
        covariances = relaxed.covariances
        values, vectors = np.linalg.eigh(covariances)
        self._try(order, vectors[..., -1] * np.sqrt(values[:, -1:].clip(1e-12)), bound)
        second, bound = self._bound(order, low, high, cuts, bound)

        prices = np.append(second.cut_prices[:-1], math.inf)[: len(cuts)]
        kept = tuple(cuts[place].weights for place in sorted(np.argsort(prices)[-_KEPT_CUTS:]))
        parent = box._replace(
            priority=-bound, corners=np.array([low, high]), weights=kept, covariances=covariances
        )
        if (stream := self._needs_cells(order, covariances, values, (high - low)[:-1].max())) is not None:
            self._split_into_cells(parent, stream, values[stream], vectors[stream])
        else:
            self._split_rate(parent, low, high, second.point)

    def _bound(
        self, order: Order, low: Real, high: Real, cuts: list[PowerCut], known: float
    ) -> tuple[BoxBound, float]:
        """Bound and shrink a box under the linear cuts, and then with the products of the SINRs.

        Returns the tighter program's result, and the bound on the objective, which is at most `known`.
        """
        problem, threshold = self.problem, self.threshold
        if known < threshold:
            raise PrunedError
        consumed = problem.mu * problem.power * low[-1] + problem.circuit_power
        arguments = low, high, cuts, threshold, 0.01 * consumed * (self._gap or _RESOLUTION)
        found = [
            order.bounder.bound(*arguments, each, self._deadline) for each in (False, True)[: 1 + bool(cuts)]
        ]
        best = min(found, key=lambda each: each.excess)
        return best._replace(cut_prices=found[0].cut_prices), min(known, threshold + best.excess / consumed)

    def _try(self, order: Order, beams: Complex, bound: float) -> None:
        """Offer a relaxation's leading eigenvectors. Polish them if they are promising, and now and then."""
        precoders = fit_budget(self.problem, order.scaled.lift(order.structure, beams))
        before, point = self.value, score_order(self.problem, order.structure, precoders)
        if point.feasible and point.value > before:
            self._offer(precoders, order.structure)
        is_promising = point.value > before + (0 if point.feasible else self._gap)
        if (
            is_promising and (point.feasible or self.boxes >= 1.1 * self._polished)
        ) or self.boxes >= 2 * self._polished + 4:
            self._polish(order, beams)

    def _polish(self, order: Order, beams: Complex) -> None:
        """Improve precoders by SCA, and offer them."""
        self._polished, settings = self.boxes, self._settings
        relative = min(0.02 * settings.relative_tolerance, 1e-3)
        run = Run(order.steps, beams)
        for _ in run.climb(
            Settings("sca", 0.02 * settings.tolerance, math.inf, _POLISH_STEPS, relative_tolerance=relative),
            self._deadline,
            True,
        ):
            pass
        if run.point.value > self.value and (precoders := run.precoders) is not None:
            self._offer(precoders, order.structure)

    def _offer(self, precoders: Complex, structure: Structure | None) -> None:
        """Keep precoders if the scorer finds them feasible and better, and raise the threshold δ."""
        problem = self.problem
        precoders = fit_budget(problem, precoders)
        point = score_order(problem, structure, precoders) if structure else score(problem, precoders)
        if point.feasible and point.value > self.value:
            consumed = problem.mu * point.power + problem.circuit_power
            self.value, self.precoders, self.structure = point.value, precoders, structure
            self._resolution = (
                _RESOLUTION * min(1.0, max(problem._snr, 1e-3)) * float(problem.weights.sum()) / consumed
            )
            self._gap = max(self._settings.gap(point.value, self._resolution), self._resolution)
            self.threshold = max(self.threshold, point.value + _MARGIN * self._gap)

    def _needs_cells(self, order: Order, covariances: Complex, values: Real, width: float) -> int | None:
        """Return a stream whose covariance has a rank above one, if splitting rates cannot close the box.

        That is so where the covariances, if they could be sent, would pass the threshold, or the box is
        narrow.
        """
        problem, scaled = self.problem, order.scaled
        if scaled.rank < 2 or not (values[:, -2] > 1e-4 * values[:, -1].max()).any():
            return None
        used = np.einsum("mab,ba->m", scaled.limits, covariances.sum(axis=0)).real
        scale = 1 / max(used[scaled.bounds > 0].max(), 1.0)
        sinrs = np.minimum.reduceat(order.links.sinrs(scale * covariances), order.structure.first_links)
        split = best_split(problem, order.structure, np.log1p(sinrs.clip(0)) / NATS)
        value = split.numerator / (problem.mu * problem.power * scale * used[0] + problem.circuit_power)
        is_feasible = split.meets_min_rates and (scale * used <= scaled.bounds + 1e-3).all()
        is_narrow = width < _NARROW * min(1.0, order.links.top.max())
        return int(values[:, -2].argmax()) if is_narrow or (is_feasible and value > self.threshold) else None

    def _split_into_cells(self, parent: OpenBox, stream: int, values: Real, vectors: Complex) -> None:
        """Open the box for each of six cells, none of which holds the covariance's leading rank-two part."""
        for matrix in spherical_caps((vectors[:, -2:] / np.sqrt(values[-2:])).T):
            cells = (*parent.cells[1 - _MAX_CELLS :], Cell(stream, matrix))
            self._cells += 1
            self._push(parent._replace(cells=cells, corners=np.array(parent.corners)))

    def _split_rate(self, parent: OpenBox, low: Real, high: Real, point: Real) -> None:
        """Split the box along the rate in which the bound's maximiser is farthest from the lower corner."""
        widths = (high - low)[:-1]
        if not widths.max() > _NARROWEST:
            self._unresolved = max(self._unresolved, -parent.priority)
            return
        edge = int((0.2 * widths + (point - low)[:-1]).argmax())
        for side in range(2):
            corners = np.array([low, high])
            corners[side, edge] = low[edge] + _SPLIT_AT * widths[edge]
            self._push(parent._replace(corners=corners))

    def _push(self, box: OpenBox) -> None:
        heapq.heappush(self._open, box._replace(number=next(self._numbers)))
