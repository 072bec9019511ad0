"""The weighted minimum mean square error method for the sum or the minimum of the weighted rates.

A step fixes the equalisers and MSE weights of the current precoders, which gives a concave lower
bound of each rate (`bounds`), and finds the precoders and shares that are best for it (`step_dual`).
"""

from functools import partial

from rsmaopt._methods.local import dual_phase
from rsmaopt._methods.local.ascent import ascend
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem


def prepare(settings: Settings) -> None:
    """Make the kernels ready."""
    dual_phase.warm_up()


def run(problem: Problem, settings: Settings) -> Outcome:
    """Run WMMSE from its one start."""
    return ascend(problem, settings, partial(dual_phase.phase, tangent=False), dual_phase.MARGIN)
