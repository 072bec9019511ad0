"""Splitting a box: along a rate, or into cells where the relaxation's gap keeps it open."""

import math

from rsmaopt._jit import kernel
from rsmaopt._methods.dual.boxes import CELL, COMMON_WEIGHT, Box, push
from rsmaopt._methods.dual.cells import CAPS, Cells, set_cap
from rsmaopt._methods.dual.chords import Chords
from rsmaopt._methods.dual.cut import Cut
from rsmaopt._methods.dual.linalg import copy
from rsmaopt._methods.dual.scaled import Objective
from rsmaopt._methods.dual.tighten import tighten_linear
from rsmaopt._model.arrays import Complex, Real

_NARROWEST = 1e-13  # nats
# Of the edge, for up to two users and for more. Cuts are exact at the lower corner, so less than half.
_SPLIT_AT = 0.45, 0.33
_CHORD_WEIGHT = 20  # of the power that chords lose against tangents; tuned on Rayleigh channels
_MOST_CHORD_SHARE = 30  # so that a narrow edge is not blamed for what the wide ones lose
_COMMON_DISCOUNT = 0.6  # the coupled bound follows the common rate more closely than the others


@kernel
def choose_edge(objective: Objective, box: Box, cut: Cut, chords: Chords, power_price: float, y: Real) -> int:
    """The edge along which the bound errs most, or −1 if all are too narrow to split.

    The error grows with the rate's price, and with the square of y's distance from the lower corner.
    A private rate also answers for what the chords lose along it.
    """
    users = len(objective.weights)
    least_price = 0.0
    for k in range(users):
        least_price = max(least_price, 1e-3 * objective.weights[k])
    edge, largest = -1, 0.0
    for i in range(users + 1):
        if box.upper[i] > box.lower[i] * (1 + _NARROWEST):
            weight = objective.weights[i] if i < users else box.row[COMMON_WEIGHT]
            price = least_price + max(weight, power_price * cut.slope[i] * y[i])
            length = 0.1 * math.log(box.upper[i] / box.lower[i]) + math.log(max(1.0, y[i] / box.lower[i]))
            length *= 1.0 if i < users else _COMMON_DISCOUNT
            error = price * (length * length)
            if i < users:
                reach = y[i] - box.lower[i] + 0.1 * (box.upper[i] - box.lower[i])
                lost = power_price * (chords.tangent_w[i] - chords.w[i]) * chords.psi[i] * reach
                error += min(_MOST_CHORD_SHARE * error, _CHORD_WEIGHT * lost) if lost > 0 else 0.0
            if error > largest:
                edge, largest = i, error
    return edge


@kernel
def split_edge(
    objective: Objective,
    box: Box,
    cut: Cut,
    cap: float,
    threshold: float,
    edge: int,
    y: Real,
    saved: Real,
    heap: Real,
    size: int,
) -> int:
    """Push the two parts of the box, as far as its cut leaves them open. Returns the heap's size."""
    middle = box.lower[edge] * math.pow(
        box.upper[edge] / box.lower[edge], _SPLIT_AT[0 if len(box.d) <= 2 else 1]
    )
    copy(box.row, saved)
    for side in (box.upper, box.lower):
        copy(saved, box.row)
        side[edge] = middle
        if tighten_linear(objective, box, cut, cap, threshold, y).excess >= 0:
            size = push(heap, size, box.row)
    return size


@kernel
def split_cell(box: Box, cells: Cells, first: int, axes: Complex, heap: Real, size: int) -> int:
    """Push the box once for each cap of its cell, numbered from `first`. Returns the heap's size."""
    parent = int(box.row[CELL])
    for cap in range(CAPS):
        set_cap(cells, first + cap, parent, cap, axes)
        box.row[CELL] = first + cap
        size = push(heap, size, box.row)
    return size
