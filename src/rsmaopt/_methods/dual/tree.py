"""One search as Python sees it: it can be advanced, offered precoders, and asked where it stands."""

import math
from functools import cache
from typing import TypeVar

import numpy as np

from rsmaopt._methods.dual import memory
from rsmaopt._methods.dual.search import advance
from rsmaopt._methods.dual.work import Question
from rsmaopt._model.arrays import Complex, Mask, Real
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import fit_budget, score
from rsmaopt._model.result import Status
from rsmaopt._model.streams import stream_choices

Numbers = TypeVar("Numbers", float, Real)
_MARGIN = 0.99  # of the tolerance is searched for; the rest covers rounding
_RESOLUTION = 2  # times what rounding blurs


def question(problem: Problem, settings: Settings) -> Question:
    """What the kernels need to know, but for the channels."""
    return Question(
        problem.weights,
        problem.min_rates,
        _layouts(problem.scheme, problem.users),
        problem.power,
        problem._noises,
        problem.mu,
        problem.circuit_power,
        problem.objective == "max_min",
        _MARGIN * settings.tolerance,
        _MARGIN * settings.relative_tolerance,
    )


@cache
def _layouts(scheme: str, users: int) -> Mask:
    return np.array(stream_choices(scheme, users))


def proven_bound(threshold: Numbers, gap: Numbers) -> Numbers:
    """The bound of a search that has a value and no open box: δ, and half of what is kept for rounding."""
    return threshold + 0.5 * (1 / _MARGIN - 1) * gap


class Tree:
    """The boxes of one problem, and its best precoders."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._question = problem, question(problem, settings)
        self._states = memory.new_states(1)
        self._precoders = np.zeros((1, problem.antennas, problem.users + 1), complex)
        self.state, self.room = self._states[0], memory.new_room(problem.users, problem.antennas, 256)
        self.ceiling = math.inf  # a bound from elsewhere
        self.boxes = 0
        self.offer(settings.start)

    def advance(self, until: int) -> None:
        """Search until so many boxes are done, none is left, or the room is full."""
        advance(self._question, self.problem.channels[None], self._states, self._precoders, self.room, until)
        self.boxes = int(self.state.item(memory.BOXES))

    def offer(self, precoders: Complex | None) -> None:
        """Keep precoders if the scorer finds them feasible, and better than the best so far."""
        if precoders is None:
            return
        precoders = fit_budget(self.problem, precoders)
        point = score(self.problem, precoders)
        if not (point.feasible and point.value > self.state[memory.VALUE]):
            return
        self._precoders[0], self.state[memory.VALUE] = precoders, point.value
        self.state[memory.POWER] = point.power / (self.problem.power or 1.0)
        if self.boxes:
            self.advance(0)  # which moves δ

    @property
    def precoders(self) -> Complex | None:
        """A copy of the best so far."""
        return self._precoders[0].copy() if self.state.item(memory.VALUE) > -math.inf else None

    @property
    def is_finished(self) -> bool:
        """Whether searching on can change nothing."""
        item = self.state.item
        return not (item(memory.OPEN) or item(memory.STACKED)) or self.ceiling < item(memory.THRESHOLD)

    def outcome(self, reason: str = "") -> Outcome:
        """What is proven now. The reason is for a gap that is still open."""
        state, precoders = self.state.tolist(), self.precoders
        left = min(self.ceiling, memory.open_bound(state, self.room) if self.boxes else math.inf)
        bound = (
            left if precoders is None else max(left, proven_bound(state[memory.THRESHOLD], state[memory.GAP]))
        )
        details: dict[str, str | int] = {"cells": int(state[memory.CELLS_MADE])}
        if left >= state[memory.THRESHOLD]:
            status, details["reason"] = Status.LIMIT, reason
        else:
            status = Status.INFEASIBLE if precoders is None else Status.OPTIMAL
        return Outcome(status, precoders, bound, self.boxes, details, _RESOLUTION * state[memory.BLUR])
