"""What a search keeps between calls, and the order in which it takes its boxes.

It takes the box with the best bound from a heap. Once that may grow no further, it *dives*: it finishes
all parts of a box, on a stack, before it takes the next one from the heap.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._jit import kernel
from rsmaopt._methods.dual.boxes import BOUND, CELL, pop, row_length
from rsmaopt._methods.dual.cells import CAPS, Cells
from rsmaopt._methods.dual.linalg import copy
from rsmaopt._model.arrays import Complex, Real

MOST_BYTES = 400 * 2**20  # for the heap and the cells together
MOST_DIVING_BYTES = 100 * 2**20  # on top of that

(
    BOXES,  # done so far
    OPEN,  # on the heap
    STACKED,  # on the stack
    CELLS,  # in use
    CELLS_MADE,
    HEAP_CELLS,  # those that the heap's boxes may need; −1 until the search dives
    VALUE,  # the best so far
    POWER,  # the part of the budget that it uses
    THRESHOLD,  # δ; 0 until there is a value
    GAP,  # that the tolerances ask of that value
    BLUR,  # the gap that rounding leaves in any case
    UNRESOLVED,  # the best bound of the boxes that were too narrow to split
    SAMPLE_FROM,  # the box from which on each point is kept as the `sample`
    STATE_LENGTH,
) = range(14)
_FRESH = np.zeros((1, STATE_LENGTH))
_FRESH[0, [VALUE, UNRESOLVED, HEAP_CELLS, SAMPLE_FROM]] = -math.inf, -math.inf, -1, math.inf


class Room(NamedTuple):
    """The open boxes. Searches that are never resumed can use one room in turn."""

    heap: Real
    stack: Real
    cells: Cells
    sample: Complex  # recent precoders, feasible or not, for a local method to polish


class Memory(NamedTuple):
    """All that carries over between calls, so that the result does not depend on where the search pauses."""

    state: Real  # indexed by the names above
    precoders: Complex  # the best so far
    room: Room


def new_states(count: int) -> Real:
    """The states of searches that have not begun."""
    return _FRESH.repeat(count, axis=0)


def new_room(users: int, antennas: int, boxes: int) -> Room:
    """A room for so many open boxes."""
    cells = Cells(np.empty((CAPS, 2, min(users, antennas)), complex), np.empty(CAPS, np.int64))
    heap, stack = np.empty((boxes, row_length(users))), np.empty((CAPS, row_length(users)))
    return Room(heap, stack, cells, np.zeros((antennas, users + 1), complex))


def make_room(state: Real, room: Room) -> bool:
    """Enlarge full arrays in place, or begin to dive. False if even that needs too much memory."""
    heap, stack, cells, _ = room
    is_diving = state[HEAP_CELLS] >= 0
    boxes = (state[STACKED], (stack,)) if is_diving else (state[OPEN], (heap,))
    for used, arrays in (boxes, (state[CELLS], tuple(cells))):
        if used + CAPS > len(arrays[0]):
            more = 256 if is_diving else 256 + len(arrays[0]) // 2
            needed = heap.nbytes + stack.nbytes + cells.forms.nbytes + more * arrays[0][0].nbytes
            if is_diving and needed > MOST_BYTES + MOST_DIVING_BYTES:
                return False
            if not is_diving and needed > MOST_BYTES:
                state[HEAP_CELLS] = state[CELLS]
                return make_room(state, room)
            for array in arrays:
                array.resize((len(array) + more, *array.shape[1:]), refcheck=False)
    return True


def open_bound(state: list[float], room: Room) -> float:
    """The best bound of all boxes that are not closed."""
    bound = max(state[UNRESOLVED], room.heap.item(0, BOUND) if state[OPEN] else -math.inf)
    return max(bound, room.stack[: int(state[STACKED]), BOUND].max().item()) if state[STACKED] else bound


@kernel
def has_box(state: Real, room: Room) -> bool:
    """Drop the next boxes while they cannot reach δ. False if none is left."""
    while state[STACKED] > 0 and room.stack[int(state[STACKED]) - 1, BOUND] < state[THRESHOLD]:
        state[STACKED] -= 1
    if state[OPEN] > 0 and room.heap[0, BOUND] < state[THRESHOLD]:
        state[OPEN] = 0
    return state[OPEN] + state[STACKED] > 0


@kernel
def is_full(state: Real, room: Room) -> bool:
    """Whether the parts of one more box might not fit."""
    if state[CELLS] + CAPS > len(room.cells.parents):
        return True
    if state[HEAP_CELLS] >= 0:
        return state[STACKED] + CAPS > len(room.stack)
    return state[OPEN] + CAPS > len(room.heap)


@kernel
def take_box(state: Real, room: Room, row: Real) -> None:
    """Move the next box into `row`. A dive frees the cells that were made after that box's own."""
    if state[STACKED] > 0:
        state[STACKED] -= 1
        copy(room.stack[int(state[STACKED])], row)
    else:
        state[OPEN] = pop(room.heap, int(state[OPEN]), row)
    if state[HEAP_CELLS] >= 0:
        state[CELLS] = max(state[HEAP_CELLS], float((int(row[CELL]) // CAPS + 1) * CAPS))
    state[BOXES] += 1


@kernel
def open_boxes(state: Real, room: Room) -> tuple[Real, int]:
    """The heap that a box's parts go into, and its size. In a dive it is an empty one atop the stack."""
    if state[HEAP_CELLS] >= 0:
        return room.stack[int(state[STACKED]) :], 0
    return room.heap, int(state[OPEN])


@kernel
def note_open_boxes(state: Real, room: Room, size: int) -> None:
    """Take note of that heap's new size. In a dive, its best box moves to the top of the stack."""
    if state[HEAP_CELLS] < 0:
        state[OPEN] = size
    elif size > 0:
        best, top = room.stack[int(state[STACKED])], room.stack[int(state[STACKED]) + size - 1]
        for i in range(len(best)):
            best[i], top[i] = top[i], best[i]
        state[STACKED] += size
