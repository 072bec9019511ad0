"""Gets the kernels of this package ready before a solve."""

import math
import time
from functools import cache

import numpy as np

from rsmaopt._jit import wait_for
from rsmaopt._methods.general.box_bound import Bounder, power_cut
from rsmaopt._methods.general.scaled import Scaled
from rsmaopt._methods.general.weights import Links
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem

_MAX_INTERPRETED = (
    24  # streams × dimensions, or links; beyond, one interpreted step could overrun a time limit
)


def prepare(settings: Settings) -> None:
    """Call every entry once, so that it is loaded or marked for compiling."""
    _call_entries()


@cache
def _call_entries() -> None:
    problem = Problem([[1.0]], 1.0, "mulp")
    links, low, high = Links(Scaled(problem), problem._structures[0]), np.zeros(2), np.ones(2)
    power_cut(links.weights(links.relax(np.ones(1), 1.0, (), None, math.inf), ()), low, high)
    Bounder(links).bound(low, high, [], 0.0, 1.0, False, math.inf)


def wait_for_kernels(scaled: Scaled, deadline: float) -> bool:
    """Wait for the machine code if a problem is too large to be interpreted. Return False at the deadline."""
    structure = scaled.problem._structures[0]
    size = max(len(structure.columns) * scaled.rank, len(structure.links[0]))
    return size <= _MAX_INTERPRETED or wait_for(__package__, deadline - time.perf_counter())
