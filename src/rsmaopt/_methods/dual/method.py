"""Runs the compiled search in short stretches, so that limits and Ctrl-C take effect."""

import math
import time
from functools import cache

import numpy as np

from rsmaopt._methods.dual import search
from rsmaopt._methods.dual.boxes import BOUND, row_length
from rsmaopt._methods.dual.cells import CAPS, Cells
from rsmaopt._model.arrays import Mask
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Status
from rsmaopt._model.streams import stream_choices

HIGHEST_SNR_DB = 120
MOST_BYTES = 400 * 2**20  # for the open boxes and the cells together
_STRETCH = 0.02  # seconds
_MARGIN = 0.99  # of the tolerance is searched for; the rest covers rounding


def prepare(settings: Settings) -> None:
    """Load the search, if it is compiled."""
    _warm_up()


@cache
def _warm_up() -> None:
    run(Problem([[1.0]], 1.0), Settings("dual", 1.0, math.inf))


@cache
def _layouts(scheme: str, users: int) -> Mask:
    return np.array(stream_choices(scheme, users))


def run(problem: Problem, settings: Settings) -> Outcome:
    """Search until the gap is proven, or a limit is reached."""
    began = time.perf_counter()
    _check_snr(problem)
    users, antennas = problem.channels.shape
    question = search.Question(
        problem.channels,
        problem.weights,
        problem.min_rates,
        _layouts(problem.scheme, users),
        problem.power,
        problem.noise,
        problem.mu,
        problem.circuit_power,
        _MARGIN * settings.tolerance,
    )
    state, heap, _, precoders = memory = search.Memory(
        np.zeros(search.STATE_LENGTH),
        np.empty((256, row_length(users))),
        Cells(np.empty((CAPS, 2, min(users, antennas)), complex), np.empty(CAPS, np.int64)),
        np.zeros((antennas, users + 1), complex),
    )
    most_boxes = settings.max_iterations or 2**62
    boxes, stretch, reason = 0, 1 + 2048 // users**3, None
    while not search.advance(question, memory, min(boxes + stretch, most_boxes)):
        boxes, seconds = int(state[search.BOXES]), time.perf_counter() - began
        stretch = 1 + int(boxes / seconds * min(_STRETCH, settings.time_limit - seconds))
        if seconds >= settings.time_limit:
            reason = "time limit"
        elif boxes >= most_boxes:
            reason = "iteration limit"
        elif not _make_room(memory):
            reason = "memory limit"
        if reason:
            break

    numbers = state.tolist()
    found, threshold = numbers[search.VALUE] > -math.inf, numbers[search.THRESHOLD]
    left = max(numbers[search.UNRESOLVED], float(heap[0, BOUND]) if numbers[search.OPEN] else -math.inf)
    details: dict[str, str | int] = {"cells": int(numbers[search.CELLS])}
    bound = max(left, threshold + 0.5 * (1 - _MARGIN) * settings.tolerance) if found else left
    if left >= threshold:
        status, details["reason"] = Status.LIMIT, reason or "rounding keeps the gap above the tolerance"
    else:
        status = Status.OPTIMAL if found else Status.INFEASIBLE
    return Outcome(status, precoders if found else None, bound, int(numbers[search.BOXES]), details)


def _check_snr(problem: Problem) -> None:
    """Refuse channels so strong that the allowance for rounding would swallow any bound."""
    if (snr := problem._snr) > 10 ** (HIGHEST_SNR_DB / 10):
        raise ValueError(
            f"method 'dual' needs power·‖channels‖²/noise of at most {HIGHEST_SNR_DB} dB, "
            f"but it is {10 * math.log10(snr):.0f} dB; check the units of channels, power and noise"
        )


def _make_room(memory: search.Memory) -> bool:
    """Enlarge full arrays in place. False if that would pass the memory limit."""
    state, heap, (forms, parents), _ = memory
    for used, arrays in ((state[search.OPEN], (heap,)), (state[search.CELLS], (forms, parents))):
        if used + CAPS > len(arrays[0]):
            if heap.nbytes + forms.nbytes + arrays[0].nbytes // 2 > MOST_BYTES:
                return False
            for array in arrays:
                array.resize((256 + len(array) * 3 // 2, *array.shape[1:]), refcheck=False)
    return True
