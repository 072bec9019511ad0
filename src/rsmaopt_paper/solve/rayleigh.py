"""Seeded Rayleigh channels, on which every instance of an experiment is feasible."""

import math
from typing import Any

import numpy as np

from rsmaopt import Status, solve
from rsmaopt._model.arrays import Complex, Index
from rsmaopt_paper.plan.design import Design
from rsmaopt_paper.seeds import generator

MOST_DRAWS = 1000  # for one sample
_ANY_GAP = 1e6  # the first feasible point settles the question


def rayleigh_channels(name: str, source: dict[str, Any], samples: int) -> tuple[Complex, Index]:
    """Return the channels, and how many draws each one replaced.

    Each sample has its own random stream, so it does not depend on how many there are.
    """
    design = Design(**source["feasible_for"]) if "feasible_for" in source else None
    deviation = np.sqrt(np.array(source["variances"])[:, None] / 2)
    channels = np.empty((samples, len(deviation), source["antennas"]), complex)
    rejected = np.zeros(samples, np.int64)
    for sample in range(samples):
        stream = generator(source["seed"], name, sample)
        while True:
            real, imag = stream.standard_normal((2, *channels.shape[1:]))
            channels[sample] = deviation * (real + 1j * imag)
            if design is None or _feasible(design, sample, channels[sample]):
                break
            rejected[sample] += 1
            if rejected[sample] == MOST_DRAWS:
                raise ValueError(f"{name}: {MOST_DRAWS} draws in a row are infeasible; lower min_rates")
    return channels, rejected


def _feasible(design: Design, sample: int, channels: Complex) -> bool:
    """Decide with `dual` whatever the global method is, so that all methods see the same channels."""
    for instance in design.instances_of(sample):
        result = solve(design.problem(channels, instance), "dual", _ANY_GAP)
        if result.status is Status.INFEASIBLE:
            return False
        if math.isnan(result.value):
            raise RuntimeError(f"the feasibility of {instance} is undecided: {dict(result.details)}")
    return True
