"""Compile the kernels of a method, or load them from the cache, before anything is timed."""

from functools import cache

import numpy as np

from rsmaopt._methods.sit.layout import layouts
from rsmaopt._methods.sit.programs import MarginProgram
from rsmaopt._methods.sit.search import Rules, Search
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem


@cache
def warm_up(rules: type[Rules]) -> None:
    """Search a few boxes of a problem with every feature, and call the kernels that so few boxes may miss."""
    problem = Problem(np.eye(3) + 0.5j, power=10, mu=0.1)
    search = Search(problem, Settings("sit", 0.1, np.inf, max_iterations=3))
    (layout,) = layouts(problem, compact=False)
    program = MarginProgram(layout, "clarabel", search.effort)
    solution = program.solve(layout.root, 0.0)
    program.excludes(solution)
    search.incumbent.offer_solution(layout, solution.x)
    search.run([layout], rules)
