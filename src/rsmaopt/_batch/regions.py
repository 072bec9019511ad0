"""The rate regions of one two-user channel."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsmaopt._batch.parallel import workers
from rsmaopt._batch.parallel.tasks import Task
from rsmaopt._batch.solving import Request
from rsmaopt._methods.dirty_paper import MAX_SNR, TOO_STRONG, dirty_paper
from rsmaopt._model.arrays import Real
from rsmaopt._model.region import EXPONENTS, both_splits, boundary, scaled_tolerance
from rsmaopt._model.result import Result

REGION_SCHEMES = ("rsma", "mulp", "noma")
_DIRECTIONS = 181


class Region(NamedTuple):
    """What one scheme reaches."""

    corners: Real  # rate pairs from the R_2 axis to the R_1 axis; none if no solve found a point
    results: list[Result]  # one for each weight; none for the capacity


def trace_regions(request: Request, progress: bool) -> dict[str, Region]:
    """Maximise R_1 + 10^x R_2 for each scheme and each exponent, on the request's first channel matrix."""
    tasks = [
        Task(
            request.problem,
            {"scheme": scheme, "weights": weights},
            request.solve_options | {"tolerance": scaled_tolerance(request.settings.tolerance, weights)},
        )
        for scheme in REGION_SCHEMES
        for weights in ((1.0, 10**x) for x in EXPONENTS)
    ]
    results = workers.solve_tasks(tasks, request.jobs, progress)
    return {
        scheme: _region(
            scheme, [results[n] for n, task in enumerate(tasks) if task.changes["scheme"] == scheme]
        )
        for scheme in REGION_SCHEMES
    }


def capacity_region(request: Request) -> Region:
    """Return a polygon around the dirty-paper capacity region, from bounds on weighted sum rates."""
    if request.problem._snr > MAX_SNR:
        raise ValueError(f"{TOO_STRONG}; check the units of channels, power and noise")
    angles = np.linspace(0, math.pi / 2, _DIRECTIONS)
    weights = np.column_stack([np.cos(angles), np.sin(angles)])
    bounds = np.array([dirty_paper(replace(request.problem, weights=each)).bound for each in weights])
    neighbours = np.arange(_DIRECTIONS - 1)[:, None] + [0, 1]
    corners = np.linalg.solve(weights[neighbours], bounds[neighbours, None])[..., 0]
    return Region(boundary(corners.clip(0, bounds[[0, -1]])), [])


def _region(scheme: str, results: list[Result]) -> Region:
    found = [result for result in results if result.rates is not None]
    if not found:
        return Region(np.empty((0, 2)), results)
    pairs = np.array([result.rates for result in found])
    if scheme == "rsma":
        pairs = both_splits(pairs, np.array([result.common_rates for result in found]))
    return Region(boundary(pairs), results)
