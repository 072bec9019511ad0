"""Many small problems in one call of the search, because Python would take longer than each proof.

A sample counts only if its search ends plainly, within a few boxes, and the scorer agrees. It then has
exactly the result of `solve`. Any other sample is left to `solve`.
"""

import math
import time

import numpy as np

from rsmaopt._methods.dual import memory
from rsmaopt._methods.dual.scaled import HIGHEST_SNR_DB
from rsmaopt._methods.dual.scouts import first_round
from rsmaopt._methods.dual.search import advance
from rsmaopt._methods.dual.tree import proven_bound, question
from rsmaopt._model.arrays import Complex, Index
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem, batch_snr
from rsmaopt._model.rates import score_all
from rsmaopt._model.result import Details, Status

DETAILS: Details = {"cells": 0}
_MOST_USERS, _MOST_BOXES = 3, 2048
_SHORTEST_LIMIT = 0.1  # seconds; far more than those boxes take
_WORK = 4096  # samples · K³ in one call


def chunk_size(problem: Problem, settings: Settings) -> int:
    """How many samples to hand over at a time; 0 if this way does not suit them."""
    suits = settings.method == "dual" and problem.users <= _MOST_USERS
    return _WORK // problem.users**3 if suits and settings.time_limit >= _SHORTEST_LIMIT else 0


def solve_quickly(
    problem: Problem, settings: Settings, channels: Complex, starts: Complex | None
) -> tuple[Index, dict[str, np.ndarray]]:
    """Solve a problem for other channels. Returns the samples that count, and their fields of `Result`."""
    began, (_, users, antennas) = time.perf_counter(), channels.shape
    snr = batch_snr(channels, problem.power, problem.noise)
    samples = np.flatnonzero(snr < 0.99 * 10 ** (HIGHEST_SNR_DB / 10))
    channels = np.ascontiguousarray(channels[samples])
    channels.flags.writeable = False
    states, precoders = (
        memory.new_states(len(samples)),
        np.zeros((len(samples), antennas, users + 1), complex),
    )
    if starts is not None:
        precoders[:] = starts[samples]
        values, powers, _, _ = score_all(problem, channels, precoders)
        given = values >= 0
        states[given, memory.VALUE] = values[given]
        states[given, memory.POWER] = powers[given] / (problem.power or 1.0)
    until = min(_MOST_BOXES, first_round(problem), settings.max_iterations or _MOST_BOXES)
    room = memory.new_room(users, antennas, _MOST_BOXES)
    advance(question(problem, settings), channels, states, precoders, room, until)

    values, _, rates, shares = score_all(problem, channels, precoders)
    bounds = proven_bound(states[:, memory.THRESHOLD], states[:, memory.GAP])
    is_empty = states[:, memory.VALUE] == -math.inf
    ended = ~states[:, [memory.OPEN, memory.CELLS]].any(axis=1) & (states[:, memory.UNRESOLVED] == -math.inf)
    is_optimal = (values <= bounds) & (bounds - values <= settings.tolerance)
    if settings.relative_tolerance < math.inf:
        is_optimal &= bounds - values <= settings.relative_tolerance * values
    for array in values, rates, shares, precoders:
        array[is_empty] = math.nan
    boxes = states[:, memory.BOXES]
    fields = {
        "status": np.where(is_empty, Status.INFEASIBLE.value, Status.OPTIMAL.value),
        "value": values,
        "upper_bound": np.where(is_empty, -math.inf, bounds),
        "iterations": boxes.astype(np.int64),
        "seconds": boxes * ((time.perf_counter() - began) / max(1.0, boxes.sum())),
        "common_precoder": precoders[..., -1],
        "private_precoders": precoders[..., :-1],
        "common_rates": shares,
        "rates": rates,
    }
    counts = ended & (is_empty | is_optimal)
    return samples[counts], {name: array[counts] for name, array in fields.items()}
