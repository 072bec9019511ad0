"""The baselines for MU-LP: conventional branch-and-bound on the private rates.

Both take the box with the highest bound first, bound it by its upper corner, and test its lower
corner. They get the paper's reduction too, so that a comparison with SIT measures the rest.
"""

import math

from rsmaopt._methods.cones import ConeStatus, require
from rsmaopt._methods.sit.branching import longest_rate_edge
from rsmaopt._methods.sit.incumbent import Incumbent
from rsmaopt._methods.sit.layout import Layout, layouts
from rsmaopt._methods.sit.programs import CONCLUSIVE, Effort, MarginProgram
from rsmaopt._methods.sit.reduction import published_reduction
from rsmaopt._methods.sit.search import Rules, Search, Verdict
from rsmaopt._methods.sit.warmup import warm_up
from rsmaopt._model.arrays import Real
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem


class FeasibilityRules(Rules):
    """BB: ask for precoders that reach the lower corner's SINRs. Any answer is a feasible point."""

    reduce = staticmethod(published_reduction)
    bisect = staticmethod(longest_rate_edge)

    def __init__(self, layout: Layout, settings: Settings, effort: Effort) -> None:
        super().__init__(layout, settings, effort)
        self._program = MarginProgram(layout, settings.cone_solver, effort, margin=False, normalise=True)

    def test(self, box: Real, bound: float, incumbent: Incumbent) -> Verdict | None:
        solution = self._program.solve(box, incumbent.level)
        if self._program.excludes(solution):
            return None
        if solution.status is ConeStatus.SOLVED:
            incumbent.offer_solution(self.layout, solution.x)
        return Verdict(-bound, solution.status not in CONCLUSIVE)


class SlackRules(Rules):
    """BB2: a slack makes the program always feasible. Its sign says whether the corner is reached."""

    reduce = staticmethod(published_reduction)
    bisect = staticmethod(longest_rate_edge)

    def __init__(self, layout: Layout, settings: Settings, effort: Effort) -> None:
        super().__init__(layout, settings, effort)
        self._program = MarginProgram(layout, settings.cone_solver, effort)

    def test(self, box: Real, bound: float, incumbent: Incumbent) -> Verdict | None:
        solution = self._program.solve(box, incumbent.level)
        if self._program.excludes(solution):
            return None
        slack = self._program.margin(solution)
        if slack <= self.settings.epsilon:
            incumbent.offer_solution(self.layout, solution.x)
        return Verdict(-bound, math.isnan(slack))


_RULES: dict[str, type[Rules]] = {"bb": FeasibilityRules, "bb2": SlackRules}


def prepare(settings: Settings) -> None:
    require(settings.cone_solver)
    warm_up(_RULES[settings.method])


def run(problem: Problem, settings: Settings) -> Outcome:
    return Search(problem, settings).run(layouts(problem, compact=False), _RULES[settings.method])
