"""Compile the kernels of a method, or load them from the cache, before anything is timed."""

from functools import cache

import numpy as np

from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem
from rsmaopt._sit.layout import layouts
from rsmaopt._sit.search import Rules, Search


@cache
def warm_up(rules: type[Rules]) -> None:
    """Search a few boxes of a problem that has every feature, which reaches each kernel."""
    problem = Problem(np.eye(3) + 0.5j, power=10, mu=0.1)
    search = Search(problem, Settings("sit", 0.1, np.inf, max_iterations=3))
    (layout,) = layouts(problem, compact=False)
    search.incumbent.offer_solution(layout, np.zeros(len(layout.streams) * layout.receivers.shape[2]))
    search.run([layout], rules)
