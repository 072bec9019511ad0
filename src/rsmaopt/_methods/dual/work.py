"""The question and the work space of a search, and the steps that it shares with the writer of proofs."""

from typing import NamedTuple

import numpy as np

from rsmaopt._jit import allocating, step
from rsmaopt._methods.dual.bound import Bound
from rsmaopt._methods.dual.boxes import Box, new_box
from rsmaopt._methods.dual.cells import Cells
from rsmaopt._methods.dual.chords import Chords, new_chords
from rsmaopt._methods.dual.common import Common, new_common, solve_model
from rsmaopt._methods.dual.cut import Cut, new_cut
from rsmaopt._methods.dual.incumbent import (
    Candidate,
    new_candidate,
)
from rsmaopt._methods.dual.multicast import Multicast, new_multicast
from rsmaopt._methods.dual.multipliers import fit_model, model_rise
from rsmaopt._methods.dual.scaled import Geometry, Objective, make_geometry, make_objective
from rsmaopt._methods.dual.tighten import Maximiser, new_maximiser, tighten
from rsmaopt._model.arrays import Complex, Mask, Real

# In parts of the `room`, the power that the cut lacks to bring the box's bound down to the best value:
_PRECISION = 0.1  # of the model's maximum
_WORTH_A_STEP = 0.01  # the rise that pays for a new b
_WORTH_CELLS = 0.5  # the relaxation's gap at which splitting rates no longer helps


class Question(NamedTuple):
    """The problem in its own units, but for the channels, and the gap to prove."""

    weights: Real
    min_rates: Real
    layouts: Mask  # the scheme's choices of streams
    budget: float
    noises: Real
    mu: float
    circuit_power: float
    is_max_min: bool
    tolerance: float
    relative_tolerance: float  # inf for none


class Work(NamedTuple):
    """The scaled problem, the box at hand, and the work space of each step."""

    geometry: Geometry
    basis: Complex
    objective: Objective
    box: Box
    cut: Cut
    chords: Chords
    maximiser: Maximiser
    common: Common
    multicast: Multicast
    candidate: Candidate
    saved: Real


@allocating
def objective_of(question: Question) -> Objective:
    """The objective at the unit budget."""
    mu = question.mu * question.budget
    return make_objective(
        question.weights, question.min_rates, mu, question.circuit_power, question.is_max_min
    )


@allocating
def new_work(question: Question, channels: Complex) -> Work:
    """Section 1: scale the problem."""
    geometry, basis = make_geometry(channels, question.budget, question.noises)
    users, rank = geometry.h.shape
    cut = new_cut(users)
    box = new_box(users)
    return Work(
        geometry,
        basis,
        objective_of(question),
        box,
        cut,
        new_chords(users),
        new_maximiser(cut),
        new_common(users, rank),
        new_multicast(users, rank),
        new_candidate(users, rank),
        np.empty(len(box.row)),
    )


@step
def bound_box(work: Work, cap: float, threshold: float) -> Bound:
    """Section 4: bound the box under its cut, and shrink it."""
    return tighten(work.geometry, work.objective, work.box, work.cut, cap, threshold, work.maximiser)


@step
def plan_b(work: Work, cells: Cells, cap: float, tolerance: float, bound: Bound) -> tuple[bool, bool]:
    """Section 5: find a better b. Returns whether it is worth a step, and whether the box needs cells."""
    geometry, objective, box, cut, common = work.geometry, work.objective, work.box, work.cut, work.common
    y, (users, rank) = work.maximiser.y, geometry.h.shape
    above_best = bound.excess + tolerance * (objective.mu * cut.base[0] + objective.circuit_power)
    room = min(above_best / bound.power_price, cap - cut.base[0])
    room /= fit_model(geometry.gram, box.b, cut, work.chords, y, common.model, common.squares)
    gap = solve_model(geometry, box, cells, _PRECISION * room, common, work.multicast)
    needs_cells = gap > _WORTH_CELLS * room and rank > 1 and users > 2
    return model_rise(common.model, common.b) > _WORTH_A_STEP * room, needs_cells
