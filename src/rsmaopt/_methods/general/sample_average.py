"""The best of several local runs on mean rates over channel draws, for which there is no global method."""

import math
import time
from collections.abc import Iterator
from functools import cache

import numpy as np

from rsmaopt._methods.dirty_paper import ceiling
from rsmaopt._methods.general.local import Run, given_starts, starting_point
from rsmaopt._methods.general.scaled import Scaled
from rsmaopt._methods.general.search import GeneralSearch
from rsmaopt._methods.general.steps import Steps
from rsmaopt._methods.local.ascent import Ending, final_outcome
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Status
from rsmaopt._model.streams import Structure

MAX_BOXES = 200  # of the search for the closed form's optimum
_COMMON_POWERS = 0.8, 0.2
_RANDOM_STARTS = 2  # per message
_FINALISTS = 2
_ROUGH = Settings("sca", math.inf, math.inf, 40, relative_tolerance=2e-4)


def closed_form(problem: Problem) -> Problem:
    """Return the problem with the draws' mean as its estimate, and their covariances as its errors."""
    mean = problem._draws.mean(axis=0)
    errors = (problem._draws - mean).swapaxes(0, 1)
    changes = {"channel_draws": None, "channel_error": errors.conj().mT @ errors / errors.shape[1]}
    return Problem(mean, **problem._options | changes)


def run(scaled: Scaled, settings: Settings, deadline: float) -> Outcome:
    """Climb roughly from every start, and then from the best ends to a hundredth of the tolerance."""
    problem, runs = scaled.problem, list[Run]()
    bound, steps = ceiling(problem, deadline), cache(lambda each: Steps(scaled, each, tangent=False))

    def best() -> Run:
        return max(runs, key=lambda each: (each.point.value, each.point.progress))

    def climb(each: Run, until: Settings) -> None:
        for _ in each.climb(until, deadline, extrapolate=True):
            if settings.watch:
                settings.watch(lambda: Outcome(Status.LIMIT, best().precoders, bound, best().steps, {}))

    for structure, beams in _starts(scaled, settings, deadline):
        runs.append(Run(steps(structure), beams))
        climb(runs[-1], _ROUGH)
        if time.perf_counter() >= deadline:
            runs[-1].ending = Ending.TIME
            break
    fine = settings._replace(
        tolerance=settings.tolerance / 100, relative_tolerance=settings.relative_tolerance / 100
    )
    runs.sort(key=lambda each: (each.point.value, each.point.progress), reverse=True)
    for each in runs[:_FINALISTS]:
        each.steps = 0
        climb(each, fine)
    winner = max(runs[:_FINALISTS], key=lambda each: each.point.value)
    outcome = final_outcome(
        fine, runs, winner, winner.point.value, winner.precoders, {"variant": "general", "starts": len(runs)}
    )
    return outcome._replace(upper_bound=bound)


def _starts(scaled: Scaled, settings: Settings, deadline: float) -> Iterator[tuple[Structure, Complex]]:
    """Yield the caller's start, the local methods' own, the closed form's optimum, and seeded random ones."""
    problem, generator = scaled.problem, np.random.default_rng(0)
    if settings.start is not None:
        yield from given_starts(scaled, settings.start)
    for each in problem._structures:
        yield each, starting_point(scaled, each, _COMMON_POWERS[0])
    for_search = settings._replace(max_iterations=MAX_BOXES, start=None, watch=None)
    search = GeneralSearch(Scaled(closed_form(problem)), for_search, (time.perf_counter() + deadline) / 2)
    search.run()
    if search.structure is not None and search.precoders is not None:
        order = problem._structures[search.problem._structures.index(search.structure)]
        beams = scaled.lower(order, search.precoders)
        yield order, beams
        for common_power in _COMMON_POWERS:  # a stream that is silent there would stay silent
            yield order, beams + 0.1 * np.linalg.norm(beams) * starting_point(scaled, order, common_power)
    for number in range(_RANDOM_STARTS * min(problem._columns[0], 8)):
        order = problem._structures[generator.integers(len(problem._structures))]
        beams = starting_point(scaled, order, _COMMON_POWERS[number % 2])
        noise = generator.standard_normal((len(beams), 2 * scaled.rank)).view(complex) / math.sqrt(
            2 * beams.size
        )
        yield order, (beams + 0.5 * noise) * 10 ** -generator.uniform(0, 1.5, (len(beams), 1))
