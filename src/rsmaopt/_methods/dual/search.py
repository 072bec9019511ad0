"""The best-first search. `_visit` takes a box through the steps of docs/dual.md."""

import math

from rsmaopt._jit import entry, kernel, step
from rsmaopt._methods.dual.bound import Bound
from rsmaopt._methods.dual.boxes import BOUND, LAYOUT, Box, push, set_root
from rsmaopt._methods.dual.branching import choose_edge, split_cell, split_edge
from rsmaopt._methods.dual.cells import CAPS, Cells
from rsmaopt._methods.dual.common import step_b
from rsmaopt._methods.dual.cut import make_cut
from rsmaopt._methods.dual.fairness import demand_threshold, enter_box, is_fair, set_targets, trim
from rsmaopt._methods.dual.incumbent import (
    allocate_power,
    point_private_beams,
    scaled_value,
    store,
)
from rsmaopt._methods.dual.linalg import total
from rsmaopt._methods.dual.memory import (
    BLUR,
    BOXES,
    CELLS,
    CELLS_MADE,
    GAP,
    OPEN,
    POWER,
    SAMPLE_FROM,
    THRESHOLD,
    UNRESOLVED,
    VALUE,
    Memory,
    Room,
    has_box,
    is_full,
    note_open_boxes,
    open_boxes,
    take_box,
)
from rsmaopt._methods.dual.multicast import AXES
from rsmaopt._methods.dual.reduction import reduce_by_corner
from rsmaopt._methods.dual.scaled import Geometry, Objective
from rsmaopt._methods.dual.work import Question, Work, bound_box, new_work, plan_b
from rsmaopt._model.arrays import Complex, Mask, Real

_EAGER_BOXES, _LAZY_PERIOD = 2048, 8  # precoders are built in each of the first boxes, then in every eighth


@entry
def advance(
    question: Question, channels: Complex, states: Real, precoders: Complex, room: Room, until: int
) -> None:
    """Search each sample until no box is left, `until` boxes are done, or the room is full."""
    for sample in range(len(channels)):
        work, state = new_work(question, channels[sample]), states[sample]
        memory = Memory(state, precoders[sample], room)
        _set_threshold(question, work.geometry.rounding, work.objective, state)
        if state[BOXES] == 0:
            _open_roots(question.layouts, memory, work.geometry, work.objective, work.box)
        while has_box(state, room) and state[BOXES] < until and not is_full(state, room):
            take_box(state, room, work.box.row)
            _visit(question, memory, work)


@kernel
def _open_roots(layouts: Mask, memory: Memory, geometry: Geometry, objective: Objective, box: Box) -> None:
    """Section 1: open one box for each layout of streams."""
    for layout in range(len(layouts)):
        set_root(geometry, objective, layouts[layout, 0], layouts[layout, 1], box)
        box.row[LAYOUT] = layout
        memory.state[OPEN] = push(memory.room.heap, layout, box.row)


@kernel
def _set_threshold(question: Question, rounding: float, objective: Objective, state: Real) -> None:
    """Put δ above the best value by the gap to prove, or by what rounding blurs."""
    state[GAP] = question.tolerance if question.tolerance < math.inf else 0.0
    if state[VALUE] > -math.inf:
        if question.relative_tolerance < math.inf:
            state[GAP] = min(question.tolerance, question.relative_tolerance * state[VALUE])
        consumed = objective.mu * state[POWER] + objective.circuit_power
        state[BLUR] = 8 * rounding * total(question.weights) / (math.log(2) * consumed)
        state[THRESHOLD] = max(state[THRESHOLD], state[VALUE] + max(state[GAP], state[BLUR]))
    demand_threshold(objective, state[THRESHOLD])


@step
def _visit(question: Question, memory: Memory, work: Work) -> None:
    """Discard the box at hand, or look for precoders in it and open its parts."""
    threshold = memory.state[THRESHOLD]
    if is_fair(work.objective):
        enter_box(work.objective, work.box, question.layouts[int(work.box.row[LAYOUT]), 1])
    cap = reduce_by_corner(work.objective, work.box, threshold)
    if not make_cut(work.geometry, work.box, cap, work.cut, work.chords):  # sections 2 and 3
        return
    bound, needs_cells = bound_box(work, cap, threshold), False
    if bound.excess >= 0 and work.maximiser.y[-1] > 1:
        bound, needs_cells = _improve_b(work, memory.room.cells, cap, threshold, memory.state[GAP], bound)
    if bound.excess < 0:
        return
    if _is_worth_a_try(memory.state, work.box):
        _try_precoders(question, memory, work)
    _branch(memory, work, cap, bound, needs_cells)


@step
def _improve_b(
    work: Work, cells: Cells, cap: float, threshold: float, tolerance: float, bound: Bound
) -> tuple[Bound, bool]:
    """Section 5: take a Newton step in b. Returns the new bound, and whether only cells can close the box."""
    is_worth_a_step, needs_cells = plan_b(work, cells, cap, tolerance, bound)
    if is_worth_a_step:
        if not step_b(work.geometry, work.box, cap, work.cut, work.chords, work.maximiser.y, work.common)[0]:
            return Bound(-math.inf, 0.0, 0.0), False
        bound = bound_box(work, cap, threshold)
    return bound, needs_cells


@kernel
def _is_worth_a_try(state: Real, box: Box) -> bool:
    """In a long search the scouts find the good points, and a wide box seldom has a better one."""
    is_wide = state[VALUE] > -math.inf and box.row[BOUND] > state[VALUE] + 10 * max(state[GAP], state[BLUR])
    return not is_wide or state[BOXES] < _EAGER_BOXES or int(state[BOXES]) % _LAZY_PERIOD == 0


@step
def _try_precoders(question: Question, memory: Memory, work: Work) -> None:
    """Section 5: build precoders near the bound's maximiser, and keep them if they are the best so far."""
    geometry, objective, box, candidate = work.geometry, work.objective, work.box, work.candidate
    state, y, safe = memory.state, work.maximiser.y, objective.least
    if is_fair(objective):  # a retreat ends at the best level so far
        level = trim(objective, y, work.maximiser.trial)
        y, safe = work.maximiser.trial, objective.targets
        set_targets(
            objective, min(level, max(0.0, state[VALUE]) * (objective.mu + objective.circuit_power)), safe
        )
    point_private_beams(geometry, box, work.cut, work.chords, y, candidate)
    allocate_power(geometry, safe, work.cut, y, work.multicast, candidate)
    power = 1.0 if question.mu == 0 else min(1.0, total(candidate.powers))
    value = scaled_value(objective, box, question.layouts[int(box.row[LAYOUT]), 1], candidate, power)
    if value > state[VALUE]:
        store(candidate, work.basis, power * question.budget, memory.precoders)
        state[VALUE], state[POWER] = value, power
        _set_threshold(question, geometry.rounding, objective, state)
    if state[BOXES] >= state[SAMPLE_FROM]:
        store(candidate, work.basis, power * question.budget, memory.room.sample)


@step
def _branch(memory: Memory, work: Work, cap: float, bound: Bound, needs_cells: bool) -> None:
    """Sections 5 and 6: open the box's parts, along a rate or as cells."""
    state, box, y = memory.state, work.box, work.maximiser.y
    heap, size = open_boxes(state, memory.room)
    edge = choose_edge(work.objective, box, work.cut, work.chords, bound.power_price, y)
    if needs_cells:
        size = split_cell(box, memory.room.cells, int(state[CELLS]), work.multicast.beams[AXES:], heap, size)
        state[CELLS] += CAPS
        state[CELLS_MADE] += CAPS
    elif edge >= 0:
        size = split_edge(
            work.objective, box, work.cut, cap, state[THRESHOLD], edge, y, work.saved, heap, size
        )
    else:
        state[UNRESOLVED] = max(state[UNRESOLVED], box.row[BOUND])
    note_open_boxes(state, memory.room, size)
