"""The best-first search: bound a box, improve its multipliers, look for precoders, branch."""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._dual.bound import Bound, water_fill
from rsmaopt._dual.boxes import BOUND, CELL, COMMON_WEIGHT, LAYOUT, Box, new_box, pop, push, set_root
from rsmaopt._dual.cells import CAPS, Cells, set_cap
from rsmaopt._dual.incumbent import (
    Candidate,
    allocate_power,
    new_candidate,
    point_private_beams,
    scaled_value,
    store,
)
from rsmaopt._dual.instance import Instance, Objective, make_instance, make_objective
from rsmaopt._dual.linalg import copy, total
from rsmaopt._dual.multicast import AXES, BEAM, Multicast, leading_pair, mix_factors, new_multicast, refine
from rsmaopt._dual.multipliers import (
    fit_model,
    maximise_two_users,
    model_rise,
    model_slope,
    move_b,
    new_model,
)
from rsmaopt._dual.power import Chords, Cut, cut_power, make_cut, new_cut
from rsmaopt._dual.reduction import reduce_by_corner, reduce_by_prices
from rsmaopt._dual.semidefinite import Model, Program, X, load_atoms, maximise, new_program
from rsmaopt._jit import entry, kernel
from rsmaopt._model.arrays import Complex, Index, Mask, Real

# The search's state between calls, as one array of numbers.
BOXES, OPEN, CELLS, VALUE, THRESHOLD, UNRESOLVED, S1, S2, S3, STATE_LENGTH = range(10)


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
    tune: Real,
) -> bool:
    """Search until `until` boxes are done or the arrays are full. True if no box is left."""
    instance, basis = make_instance(channels, budget / noise)
    objective = make_objective(weights, min_rates, mu * budget, circuit_power, tune)
    users, rank = instance.h.shape
    box, cells = new_box(users), Cells(forms, parents)
    cut, chords = new_cut(users)
    model, program = new_model(users), new_program(users, rank)
    multicast, candidate = new_multicast(users, rank), new_candidate(users, rank)
    y, b, work = np.empty(users + 1), np.empty(users), np.empty((2, users, users))
    saved = np.empty(len(box.row))

    size = int(state[OPEN])
    if state[BOXES] == 0:
        state[VALUE] = state[UNRESOLVED] = -math.inf
        size = 0
        for layout in range(len(layouts)):
            set_root(instance, objective, layouts[layout, 0], layouts[layout, 1], box)
            box.row[LAYOUT] = layout
            size = push(heap, size, box.row)
    while (
        size > 0 and state[BOXES] < until and size + CAPS <= len(heap) and state[CELLS] + CAPS <= len(parents)
    ):
        size = pop(heap, size, box.row)
        if box.row[BOUND] < state[THRESHOLD]:
            size = 0
            break
        state[BOXES] += 1
        threshold = state[THRESHOLD]
        cap = reduce_by_corner(objective, box, threshold)
        bound = _bound(instance, objective, box, cut, chords, cap, threshold, y)
        if bound.excess < 0:
            continue
        gap = 0.0
        if y[users] > 1:
            state[S1] += 1
            room = (
                bound.excess + tolerance * (objective.mu * cut.base[0] + circuit_power)
            ) / bound.power_price
            room = min(room, cap - cut.base[0])
            unit = fit_model(instance.gram, box.b, cut, chords, y, model, work)
            if users == 2:
                maximise_two_users(instance.gram, model, b)
                copy(instance.h[0], multicast.beams[BEAM])
                for k in range(users):
                    multicast.needs[k] = model.gain[k] * instance.gram[k, k].real
            else:
                count = load_atoms(instance.h, cells, int(box.row[CELL]), program)
                state[S2] += maximise(
                    model, count, min(max(tune[1] * room / unit, 1e-10), tune[9]), program, b
                )
                rest = leading_pair(program.matrices[X], multicast.beams)
                relaxed = 0.0
                for k in range(users):
                    slope = max(1e-30, model_slope(model, b, k))
                    multicast.needs[k] = slope * instance.gram[k, k].real
                    relaxed += slope * b[k]
                mix_factors(instance.h, multicast, rest)
                if rest > 1e-4:
                    gap = unit * (refine(instance, multicast, 4) - relaxed) / room
            if unit * model_rise(model, b) > tune[7] * room:
                state[S3] += 1
                before = cut_power(cut, y)
                for attempt in range(int(tune[6])):
                    move_b(instance, box, chords, b)
                    if not make_cut(instance, box, cap, cut, chords, tune[0]):
                        before = math.inf
                        break
                    if cut_power(cut, y) >= before:
                        break
                    for k in range(users):
                        b[k] = 0.5 * (b[k] + model.centre[k])
                if before == math.inf:
                    continue
                bound = _fill_and_reduce(objective, box, cut, cap, threshold, y)
                if bound.excess < 0:
                    continue

        point_private_beams(instance, box, cut, chords, y, candidate)
        allocate_power(instance, objective.least, y, multicast, candidate)
        power = 1.0 if mu == 0 else min(1.0, total(candidate.powers))
        value = scaled_value(objective, box, layouts[int(box.row[LAYOUT]), 1], candidate, power)
        if value > state[VALUE]:
            store(candidate, basis, power * budget, precoders)
            blur = 8 * instance.rounding * total(objective.weights) / (objective.mu * power + circuit_power)
            state[VALUE], state[THRESHOLD] = value, max(threshold, value + max(tolerance, blur))
            threshold = state[THRESHOLD]

        if gap > tune[2]:
            for which in range(CAPS):
                cell = int(state[CELLS])
                set_cap(cells, cell, int(box.row[CELL]), which, multicast.beams[AXES:])
                state[CELLS] += 1
                copy(box.row, saved)
                saved[CELL] = cell
                size = push(heap, size, saved)
            continue
        edge, middle = _split(objective, box, cut, bound, y)
        if edge < 0:
            state[UNRESOLVED] = max(state[UNRESOLVED], box.row[BOUND])
            continue
        copy(box.row, saved)
        for side in range(2):
            copy(saved, box.row)
            if side:
                box.lower[edge] = middle
            else:
                box.upper[edge] = middle
            if _fill_and_reduce(objective, box, cut, cap, threshold, y).excess >= 0:
                size = push(heap, size, box.row)
    state[OPEN] = size
    return size == 0


@kernel
def _bound(
    instance: Instance,
    objective: Objective,
    box: Box,
    cut: Cut,
    chords: Chords,
    cap: float,
    threshold: float,
    y: Real,
) -> Bound:
    for _ in range(int(objective.tune[10])):
        if not make_cut(instance, box, cap, cut, chords, objective.tune[0]):
            return Bound(-1.0, 0.0, 0.0)
        bound = _fill_and_reduce(objective, box, cut, cap, threshold, y)
        if bound.excess < 0 or cut_power(cut, box.lower) - cut.base[0] <= objective.tune[5] * (
            cut_power(cut, y) - cut.base[0]
        ):
            break
    return bound


@kernel
def _fill_and_reduce(
    objective: Objective, box: Box, cut: Cut, cap: float, threshold: float, y: Real
) -> Bound:
    bound = water_fill(objective, box, cut, cap, threshold, y)
    if bound.excess >= 0:
        value = threshold + bound.excess / (objective.mu * cut.base[0] + objective.circuit_power)
        box.row[BOUND] = min(box.row[BOUND], value)
        reduce_by_prices(objective, box, cut, cap, bound, y)
    return bound


@kernel
def _split(objective: Objective, box: Box, cut: Cut, bound: Bound, y: Real) -> tuple[int, float]:
    users, tune = len(objective.weights), objective.tune
    top = box.row[COMMON_WEIGHT]
    for k in range(users):
        top = max(top, objective.weights[k])
    edge, best = -1, 0.0
    for i in range(users + 1):
        weight = objective.weights[i] if i < users else box.row[COMMON_WEIGHT]
        width = math.log(box.upper[i] / box.lower[i])
        if width < 1e-13:
            continue
        if tune[3] == 0:
            score = width * math.sqrt(weight / top + tune[4])
        elif tune[3] == 1:
            score = width * (max(weight, bound.power_price * cut.slope[i] * y[i]) / top + tune[4]) ** tune[11]
        elif tune[3] == 2:
            score = (math.log(y[i] / box.lower[i]) + tune[8] * width) * (
                max(weight, bound.power_price * cut.slope[i] * y[i]) / top + tune[4]
            ) ** tune[11]
        else:
            score = (math.log(y[i] / box.lower[i]) + tune[8] * width) * (weight / top + tune[4]) ** tune[11]
        if i == users:
            score *= tune[12]
        if score > best:
            edge, best = i, score
    return edge, box.lower[edge] * (box.upper[edge] / box.lower[edge]) ** tune[13]
