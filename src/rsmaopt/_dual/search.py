"""The best-first search: bound a box, improve its multipliers, look for precoders, branch."""

import math

import numpy as np

from rsmaopt._dual.boxes import BOUND, LAYOUT, Box, new_box, pop, push, set_root
from rsmaopt._dual.branching import choose_edge, split_cell, split_edge
from rsmaopt._dual.cells import CAPS, Cells
from rsmaopt._dual.common import new_common, solve_model, step_b
from rsmaopt._dual.incumbent import allocate_power, new_candidate, point_private_beams, scaled_value, store
from rsmaopt._dual.instance import Instance, Objective, make_instance, make_objective
from rsmaopt._dual.linalg import total
from rsmaopt._dual.multicast import AXES, new_multicast
from rsmaopt._dual.multipliers import fit_model, model_rise
from rsmaopt._dual.power import make_cut, new_cut
from rsmaopt._dual.reduction import reduce_by_corner
from rsmaopt._dual.tighten import new_maximiser, tighten
from rsmaopt._jit import entry, kernel
from rsmaopt._model.arrays import Complex, Index, Mask, Real

# What the search remembers between calls: the boxes done and open, the cells made, the best value,
# δ (which is 0 until there is one), and the best bound of the boxes that were too narrow to split.
BOXES, OPEN, CELLS, VALUE, THRESHOLD, UNRESOLVED, STATE_LENGTH = range(7)

# In parts of the `room`, the power that the cut lacks to bring the box's bound down to the best value:
_PRECISION = 0.1  # of the model's maximum
_WORTH_A_STEP = 0.01  # the rise that pays for a new b
_WORTH_CELLS = 0.5  # the relaxation's gap at which splitting rates no longer helps


@entry
def advance(
    channels: Complex,
    weights: Real,
    min_rates: Real,
    layouts: Mask,
    budget: float,
    noise: float,
    mu: float,
    circuit_power: float,
    tolerance: float,
    until: int,
    state: Real,
    heap: Real,
    forms: Complex,
    parents: Index,
    precoders: Complex,
) -> bool:
    """Search until `until` boxes are done or the arrays are full. True if no box is left.

    Only the last five arguments carry over, so the result does not depend on where the search pauses.
    """
    instance, basis = make_instance(channels, budget / noise)
    objective = make_objective(weights, min_rates, mu * budget, circuit_power)
    users, rank = instance.h.shape
    box, cells = new_box(users), Cells(forms, parents)
    cut, chords = new_cut(users)
    common, multicast = new_common(users, rank), new_multicast(users, rank)
    candidate, maximiser, saved = new_candidate(users, rank), new_maximiser(cut), np.empty(len(box.row))
    y = maximiser.y

    size = int(state[OPEN]) if state[BOXES] else _begin(instance, objective, layouts, box, state, heap)
    while size > 0 and heap[0, BOUND] >= state[THRESHOLD]:
        if state[BOXES] >= until or size + CAPS > len(heap) or state[CELLS] + CAPS > len(parents):
            state[OPEN] = size
            return False
        size = pop(heap, size, box.row)
        state[BOXES] += 1
        threshold = state[THRESHOLD]

        cap = reduce_by_corner(objective, box, threshold)
        if not make_cut(instance, box, cap, cut, chords):
            continue
        bound = tighten(instance, objective, box, cut, cap, threshold, maximiser)
        if bound.excess < 0:
            continue

        needs_cells = False
        if y[users] > 1:
            above_best = bound.excess + tolerance * (objective.mu * cut.base[0] + circuit_power)
            room = min(above_best / bound.power_price, cap - cut.base[0])
            room /= fit_model(instance.gram, box.b, cut, chords, y, common.model, common.squares)
            gap = solve_model(instance, box, cells, _PRECISION * room, common, multicast)
            needs_cells = gap > _WORTH_CELLS * room and rank > 1 and users > 2
            if model_rise(common.model, common.b) > _WORTH_A_STEP * room:
                if not step_b(instance, box, cap, cut, chords, y, common):
                    continue
                bound = tighten(instance, objective, box, cut, cap, threshold, maximiser)
                if bound.excess < 0:
                    continue

        point_private_beams(instance, box, cut, chords, y, candidate)
        allocate_power(instance, objective.least, cut, y, multicast, candidate)
        power = 1.0 if mu == 0 else min(1.0, total(candidate.powers))
        value = scaled_value(objective, box, layouts[int(box.row[LAYOUT]), 1], candidate, power)
        if value > state[VALUE]:
            store(candidate, basis, power * budget, precoders)
            blur = 8 * instance.rounding * total(objective.weights) / (objective.mu * power + circuit_power)
            state[VALUE], state[THRESHOLD] = value, max(threshold, value + max(tolerance, blur))

        edge = choose_edge(objective, box, cut, bound.power_price, y)
        if needs_cells:
            size = split_cell(box, cells, int(state[CELLS]), multicast.beams[AXES:], heap, size)
            state[CELLS] += CAPS
        elif edge >= 0:
            size = split_edge(objective, box, cut, cap, state[THRESHOLD], edge, y, saved, heap, size)
        else:
            state[UNRESOLVED] = max(state[UNRESOLVED], box.row[BOUND])
    state[OPEN] = 0
    return True


@kernel
def _begin(instance: Instance, objective: Objective, layouts: Mask, box: Box, state: Real, heap: Real) -> int:
    """Open one box for each layout of streams, and return their number."""
    state[VALUE] = state[UNRESOLVED] = -math.inf
    for layout in range(len(layouts)):
        set_root(instance, objective, layouts[layout, 0], layouts[layout, 1], box)
        box.row[LAYOUT] = layout
        push(heap, layout, box.row)
    return len(layouts)
