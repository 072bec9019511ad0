"""The local methods. Each step replaces the rates by concave lower bounds, and solves the convex program.

WMMSE (weighted minimum mean squared error) bounds the rates by fixing the equalisers and the MSE weights,
and SCA (successive convex approximation) by the tangents of the SINRs. The program is solved through its
dual (`step_dual`), or for SCA as a cone program (`cone_step`) if a solver is named.
"""

import math
from functools import cache, partial

from rsmaopt._methods.cones import require
from rsmaopt._methods.local import cone_phase, dual_phase
from rsmaopt._methods.local.ascent import ascend
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem

BUILTIN = "builtin"  # stands for `step_dual` among the solvers


def prepare(settings: Settings) -> None:
    """Make the kernels ready, and load the cone solver if one is named."""
    if solver := _cone_solver(settings):
        _warm_up(solver)
    else:
        dual_phase.warm_up()


def run(problem: Problem, settings: Settings) -> Outcome:
    """Run WMMSE or SCA from one start."""
    if solver := _cone_solver(settings):
        return ascend(
            problem, settings, partial(cone_phase.phase, solver=solver), cone_phase.MARGIN, solver=solver
        )
    is_sca = settings.method == "sca"
    details = {"solver": BUILTIN} if is_sca else {}
    return ascend(problem, settings, partial(dual_phase.phase, tangent=is_sca), dual_phase.MARGIN, **details)


def _cone_solver(settings: Settings) -> str | None:
    return None if settings.solver is None or settings.solver.lower() == BUILTIN else settings.cone_solver


@cache
def _warm_up(solver: str) -> None:
    require(solver, certificates=False)
    run(Problem([[1]], power=1), Settings("sca", 1.0, math.inf, max_iterations=1, solver=solver))
