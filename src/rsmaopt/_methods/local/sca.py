"""Successive convex approximation, for either objective, with or without a cost of power.

A step replaces each SINR by its tangent at the current precoders, and solves the convex program
that results: through its dual (`step_dual`), or as a cone program (`cone_step`) if a solver is named.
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
    """Run SCA from its one start."""
    if solver := _cone_solver(settings):
        phase = partial(cone_phase.phase, solver=solver)
        return ascend(problem, settings, phase, cone_phase.MARGIN, solver=solver)
    return ascend(
        problem, settings, partial(dual_phase.phase, tangent=True), dual_phase.MARGIN, solver=BUILTIN
    )


def _cone_solver(settings: Settings) -> str | None:
    return None if settings.solver is None or settings.solver.lower() == BUILTIN else settings.cone_solver


@cache
def _warm_up(solver: str) -> None:
    require(solver, proofs=False)
    run(Problem([[1]], power=1), Settings("sca", 1.0, math.inf, max_iterations=1, solver=solver))
