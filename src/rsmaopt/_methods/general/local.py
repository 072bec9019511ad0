"""WMMSE and SCA for any structure of streams: the start, phase I, and the ascent."""

import math
import time
from collections.abc import Iterator

import numpy as np

from rsmaopt._methods.general.scaled import Scaled
from rsmaopt._methods.general.steps import Point, Steps
from rsmaopt._methods.general.warm_up import prepare, wait_for_kernels
from rsmaopt._methods.local.ascent import COMMON_POWER, MAX_ITERATIONS, Ending, final_outcome
from rsmaopt._methods.local.merit import SLOWEST_APPROACH
from rsmaopt._methods.local.start import fair_beam, heard_by_all
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import score
from rsmaopt._model.result import Status
from rsmaopt._model.streams import Structure

__all__ = ["Run", "given_starts", "prepare", "run", "silence", "starting_point"]

_FINALISTS, _TRIAL_STEPS = 2, 40
_HALVINGS = 6  # of a step whose end is worse or not feasible


class Run:
    """One run of a local method for one decoding order."""

    def __init__(self, steps: Steps, beams: Complex) -> None:
        self._steps, self.point = steps, steps.point(beams)
        self.ending, self._is_rising = Ending.CONVERGED, False
        self.steps = self.feasibility_steps = self.inexact_steps = 0

    @property
    def precoders(self) -> Complex | None:
        """The problem's matrix of precoders, or None if they are not feasible."""
        return (
            self._steps.scaled.lift(self._steps.structure, self.point.beams)
            if self.point.value > -math.inf
            else None
        )

    def climb(self, settings: Settings, deadline: float, extrapolate: bool = False) -> Iterator[None]:
        """Meet the minimum rates and lower limits (phase I), then raise the objective. Yields at each step.

        With `extrapolate`, a step is doubled for as long as that gains.
        """
        start = self.point
        if not start.beams.any():
            return
        if start.progress < 1 and not self._is_rising:
            yield from self._phase(True, settings, deadline, extrapolate)
            self.feasibility_steps = self.steps
            # Phase I silences the streams that it has no use for, and they would stay silent.
            blends = (self.point.beams + (start.beams - self.point.beams) / 2**n for n in range(1, 13))
            if self.point.progress >= 1:
                self.point = next(
                    (each for each in map(self._steps.point, blends) if each.progress >= 1), self.point
                )
        if self.point.value > -math.inf:
            self._is_rising = True
            yield from self._phase(False, settings, deadline, extrapolate)
        if start.value > self.point.value:
            self.point = start

    def _phase(
        self, phase_one: bool, settings: Settings, deadline: float, extrapolate: bool
    ) -> Iterator[None]:
        def merit(point: Point) -> float:
            return point.progress if phase_one else point.value

        while self.steps < (settings.max_iterations or MAX_ITERATIONS):
            if time.perf_counter() >= deadline:
                self.ending = Ending.TIME
                return
            before = self.point
            change, is_exact = self._steps.step(before, phase_one, deadline)
            self.steps, self.inexact_steps = self.steps + 1, self.inexact_steps + (not is_exact)
            trials = (
                self._steps.point(before.beams + change / 2**n)
                for n in range(1 if is_exact and before.progress > 1.001 else _HALVINGS)
            )
            self.point = next((each for each in trials if merit(each) > merit(before)), before)
            for doublings in range(1, 9 if extrapolate and self.point is not before else 0):
                further = self._steps.point(before.beams + change * 2**doublings)
                if not (
                    merit(further) > merit(self.point)
                    and (phase_one or further.progress >= min(1, self.point.progress))
                ):
                    break
                self.point = further
            yield
            gain, reached = merit(self.point) - merit(before), merit(self.point)
            least = (
                SLOWEST_APPROACH * min(abs(reached), 1 - reached) if phase_one else settings.gap(reached, 0.0)
            )
            if time.perf_counter() < deadline and (not gain > least or (phase_one and reached >= 1)):
                self.ending = Ending.CONVERGED if is_exact or gain > 0 else Ending.STUCK
                return
        self.ending = Ending.ITERATIONS


def starting_point(scaled: Scaled, structure: Structure, common_power: float) -> Complex:
    """Return precoders that aim at their decoders, of which the earlier streams get more power.

    The common streams share `common_power`. Without any, each stream in NOMA's order gets that part of what
    is left.
    """
    channels, gains = scaled.draws[:, 0], np.linalg.norm(scaled.draws[:, 0], axis=1)
    if scaled.draws.shape[1] > 1:
        values, vectors = np.linalg.eigh(scaled.draws.conj().mT @ scaled.draws)
        channels, gains = vectors[:, :, -1].conj(), values[:, -1]
    channels = np.where(gains[:, None] > 0, channels, 1.0)
    channels = channels / np.linalg.norm(channels, axis=1, keepdims=True)
    beams = np.array(
        [heard_by_all(channels[users], fair_beam(channels[users])) for users in structure.decoders]
    )
    if structure.is_common.any():
        shares = np.where(structure.is_common, common_power, 1 - common_power)
        powers = shares / np.where(
            structure.is_common, structure.is_common.sum(), (~structure.is_common).sum()
        )
    else:
        removed = (~structure.interferes & ~structure.own).sum(axis=1)
        powers = (1 - common_power) ** np.minimum(np.maximum.reduceat(removed, structure.first_links), 8.0)
    if len(scaled.bounds) > 1:  # a beam with a part in every direction can grow toward whatever a limit needs
        beams += 0.05 * np.exp(1j * np.outer(np.arange(1, len(beams) + 1), np.arange(scaled.rank) ** 2))
    is_heard = ~(structure.decoders & (gains <= 0)).any(axis=1) | (scaled.bounds < 0).any()
    precoders: Complex = beams * np.sqrt(is_heard * powers / powers.sum())[:, None]
    return precoders


def silence(problem: Problem, is_global: bool) -> Outcome:
    """Return the outcome of a problem whose limits allow no power at all."""
    precoders = np.zeros((problem.antennas, sum(problem._columns)), complex)
    if score(problem, precoders).feasible:
        return Outcome(
            Status.OPTIMAL if is_global else Status.LOCAL, precoders, 0.0 if is_global else math.inf, 0, {}
        )
    if is_global:
        return Outcome(Status.INFEASIBLE, None, -math.inf, 0, {})
    return Outcome(Status.FAILED, None, math.inf, 0, {"reason": "the limits allow no power"})


def given_starts(scaled: Scaled, start: Complex) -> list[tuple[Structure, Complex]]:
    """Return a caller's start for each structure that has all of its streams."""
    return [
        (each, scaled.lower(each, start))
        for each in scaled.problem._structures
        if np.count_nonzero(start[:, each.columns]) == np.count_nonzero(start)
    ]


def run(problem: Problem, settings: Settings) -> Outcome:
    """Run WMMSE or SCA from one start for each decoding order, and return the best.

    Of more than two orders, only the two that lead after some steps are run to the end.
    """
    deadline = time.perf_counter() + settings.time_limit
    scaled, is_sca = Scaled(problem), settings.method == "sca"
    if not scaled.rank:
        return silence(problem, is_global=False)
    wait_for_kernels(scaled, deadline)
    common_power = settings.common_power or COMMON_POWER[problem.objective]
    own = ((each, starting_point(scaled, each, common_power)) for each in problem._structures)
    runs: list[Run] = []

    def so_far() -> Outcome:
        best = max(runs, key=lambda each: each.point.value)
        return Outcome(Status.LIMIT, best.precoders, math.inf, best.steps, {})

    def climb(each: Run, until: Settings) -> None:
        for _ in each.climb(until, deadline, extrapolate=is_sca and problem.channel_draws is not None):
            if settings.watch:
                settings.watch(so_far)

    is_race = len(problem._structures) > _FINALISTS
    trial = settings._replace(max_iterations=min(_TRIAL_STEPS, settings.max_iterations or _TRIAL_STEPS))
    for structure, beams in own if settings.start is None else given_starts(scaled, settings.start):
        runs.append(Run(Steps(scaled, structure, is_sca), beams))
        climb(runs[-1], trial if is_race else settings)
        if time.perf_counter() >= deadline:
            runs[-1].ending = Ending.TIME
            break
    runs.sort(key=lambda each: (each.point.value, each.point.progress), reverse=True)
    for place, each in enumerate(runs if is_race else []):
        if each.ending is Ending.ITERATIONS and (place < _FINALISTS or runs[0].point.value == -math.inf):
            climb(each, settings)
    best = max(runs, key=lambda each: each.point.value)
    return final_outcome(
        settings,
        runs,
        best,
        best.point.value,
        best.precoders,
        {"variant": "general", "common_power": common_power},
    )
