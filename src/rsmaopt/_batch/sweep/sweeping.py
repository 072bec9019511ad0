"""Solving a batch at many powers, for several schemes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._batch.figures import DIRTY_PAPER, LOOKS
from rsmaopt._batch.parallel import workers
from rsmaopt._batch.parallel.tasks import Task
from rsmaopt._batch.powers import PowerAxis, power_axis
from rsmaopt._batch.solving import Request, checked_request, solve_in_chunks
from rsmaopt._batch.sweep.curves import Sweep, SweepInterrupted
from rsmaopt._methods.dirty_paper import TOO_STRONG, capacities, samples_at_once
from rsmaopt._methods.table import METHODS, methods_of_kind
from rsmaopt._model.arrays import Index, number
from rsmaopt._model.problem import PROBLEM_OPTIONS
from rsmaopt._model.result import Details, Result, Status, blank_results
from rsmaopt._notes import warn
from rsmaopt._progress import Progress

DEFAULT_CONFIDENCE = 0.95
_MAX_SOLVES = 10_000_000
_FIELDS = ("status", "value", "upper_bound")


class SweepRequest(NamedTuple):
    """A sweep whose arguments have been checked."""

    axis: PowerAxis
    curves: list[Request]  # at the highest power
    dirty_paper: bool
    confidence: float

    def notes(self) -> dict[str, str]:
        """Return the notes on all curves, each once."""
        return {name: note for curve in self.curves for name, note in curve.notes().items()}


def sweep(
    channels: ArrayLike,
    power: str | ArrayLike,
    *,
    scheme: str | Sequence[str] | None = None,
    local: str | Sequence[str] | None = None,
    dirty_paper: bool = False,
    confidence: float = DEFAULT_CONFIDENCE,
    jobs: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Sweep:
    """Find the mean optimum against the power, with confidence intervals.

    Args:
        channels: Samples × users × antennas, or one matrix.
        power: Linear budgets, or text such as ``"0:5:30dB"`` or ``"10,20,23dBm"``.
        scheme: One or several. The default is RSMA, MU-LP and, for two users, NOMA.
        local: ``"wmmse"``, ``"sca"`` or both, to add that method's curve for each scheme. Of the arguments
            of `solve`, they take only ``time_limit`` and ``common_power``.
        dirty_paper: Whether to add the capacity with dirty-paper coding. It ignores minimum rates.
        confidence: The level of the intervals.
        jobs: The most processes to use. The default is one per core.
        progress: Whether to show a progress bar.
        **options: Any other arguments of `Problem` and `solve`, but ``start``.

    Raises:
        ValueError: An argument is invalid. Nothing has been solved then.
        SweepInterrupted: Ctrl-C. It is a KeyboardInterrupt whose ``sweep`` holds what is finished.

    Example:
        >>> sweep([[1, 0], [0, 1]], [2, 6], scheme="mulp").table["mean"].round(2).tolist()
        [2.0, 4.0]
    """
    request = checked_sweep(
        channels, power_axis(power), scheme, local, dirty_paper, confidence, jobs, **options
    )
    warn(request.notes().values())
    return execute_sweep(request, progress)


def checked_sweep(
    channels: ArrayLike,
    axis: PowerAxis,
    scheme: str | Sequence[str] | None,
    local: str | Sequence[str] | None,
    dirty_paper: bool,
    confidence: float,
    jobs: int | None,
    **options: Any,
) -> SweepRequest:
    """Check all arguments, without loading a method."""
    if options.get("start") is not None:
        raise ValueError("a sweep takes no start, since precoders fit only one power")
    if not 0 < number("confidence", confidence) < 1:
        raise ValueError(f"confidence must lie strictly between 0 and 1, such as 0.95, got {confidence}")
    methods = _names("local", local) if local is not None else []
    if not set(methods) <= set(methods_of_kind("local")):
        raise ValueError(f"local must be out of {', '.join(methods_of_kind('local'))}, got {local!r}")
    options["power"] = axis.linear[-1]
    for_local = {
        name: options[name] for name in (*PROBLEM_OPTIONS, "time_limit", "common_power") if name in options
    }
    if methods and options.get("method") not in methods_of_kind("local"):
        options.pop("common_power", None)
    first = checked_request(
        channels, jobs, scheme="mulp" if scheme is None else _names("scheme", scheme)[0], **options
    )
    samples, users, _ = first.channels.shape
    usual = ["rsma", "mulp", *["noma"] * (users == 2)]
    usual = [
        name
        for name in usual
        if not METHODS[first.settings.method].refusal(replace(first.problem, scheme=name))
    ]
    variants = [options, *(for_local | {"method": name} for name in methods if name != first.settings.method)]
    curves = [
        checked_request(first.channels, jobs, scheme=name, **variant)._replace(channels=first.channels)
        for name in (usual if scheme is None else _names("scheme", scheme))
        for variant in variants
    ]
    if (solves := len(curves) * len(axis.linear) * samples) > _MAX_SOLVES:
        raise ValueError(
            f"{solves:,} solves are above the limit of {_MAX_SOLVES:,}; take fewer samples or powers"
        )
    return SweepRequest(axis, curves, bool(dirty_paper), float(confidence))


def _names(argument: str, given: str | Sequence[str]) -> list[str]:
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    if not np.iterable(names) or not len(names):
        raise ValueError(f"{argument} must be a name or a list of names, got {given!r}")
    return list(dict.fromkeys(names))


def execute_sweep(request: SweepRequest, progress: bool) -> Sweep:
    """Solve a checked sweep."""
    solves = _Solves(request)
    try:
        if request.dirty_paper:
            solves.add_capacity(progress)
        jobs = request.curves[0].jobs
        workers.run(solves.count, solves.task, solves.keep, jobs, progress, solves.shortcut, solves.name)
    except KeyboardInterrupt:
        raise SweepInterrupted(solves.sweep) from None
    return solves.sweep


class _Solves:
    """All solves as one list, so that they share the cores: by power, then by curve, then by sample."""

    def __init__(self, request: SweepRequest) -> None:
        first, axis = request.curves[0], request.axis
        self._curves, self._samples = request.curves, len(first.channels)
        self._requests = [
            [each._replace(problem=replace(each.problem, power=power)) for each in request.curves]
            for power in axis.linear
        ]
        self.count = len(axis.linear) * len(request.curves) * self._samples
        names = [(each.problem.scheme, each.settings.method) for each in request.curves]
        names += [(DIRTY_PAPER, "")] * request.dirty_paper
        shape, blank = (len(names), len(axis.linear), self._samples), blank_results(1, 1, 1)
        status, value, bound = (np.tile(blank[name], shape) for name in _FIELDS)
        shared = {
            name: each for name, each in first.problem._options.items() if name not in ("power", "scheme")
        }
        self.sweep = Sweep(
            first.channels,
            shared,
            names,
            status,
            value,
            bound,
            Counter(),
            axis,
            request.confidence,
            np.zeros(shape, bool),
        )

    def _place(self, position: int) -> tuple[int, int, int]:
        """Return the curve, the power and the sample that a position in the list of solves stands for."""
        point, sample = divmod(position, self._samples)
        power, curve = divmod(point, len(self._curves))
        return curve, power, sample

    def task(self, position: int) -> Task:
        curve, power, sample = self._place(position)
        return self._requests[power][curve].task(sample)

    def name(self, position: int) -> str:
        curve, power, sample = self._place(position)
        axis, scheme = self.sweep._axis, LOOKS[self.sweep.curves[curve][0]].name
        return f"{scheme} at {axis.positions[power]:g}{axis.unit}, sample {sample}"

    def keep(self, position: int, result: Result) -> None:
        curve, power, sample = self._place(position)
        self._enter(curve, power, sample, vars(result), result.details)

    def _enter(
        self, curve: int, power: int, samples: int | Index, fields: dict[str, Any], details: Details
    ) -> None:
        for name in _FIELDS:
            getattr(self.sweep, name)[curve, power, samples] = fields[name]
        self.sweep._is_solved[curve, power, samples] = True
        if "reason" in details:
            self.sweep.reasons[str(details["reason"])] += 1

    def shortcut(self, positions: Sequence[int]) -> Iterator[tuple[int, list[int]]]:
        for point, group in groupby(positions, lambda position: position // self._samples):
            first = point * self._samples
            curve, power, _ = self._place(first)
            samples, keep = [position - first for position in group], partial(self._enter, curve, power)
            for solved, left in solve_in_chunks(self._requests[power][curve], keep, samples):
                yield solved, [first + sample for sample in left]

    def add_capacity(self, progress: bool) -> None:
        """Compute the last curve, which is the dirty-paper capacity."""
        channels, powers = self.sweep.channels, self.sweep.powers
        size = samples_at_once(channels.shape[1])
        with closing(Progress(len(powers) * self._samples, progress)) as line:
            for power in range(len(powers)):
                problem = self._requests[power][0].problem
                for samples in np.split(np.arange(self._samples), range(size, self._samples, size)):
                    bounds = capacities(problem, channels[samples])[0]
                    is_known = np.isfinite(bounds)
                    status = np.where(is_known, Status.OPTIMAL.value, Status.FAILED.value)
                    fields = {
                        "status": status,
                        "value": np.where(is_known, bounds, math.nan),
                        "upper_bound": bounds,
                    }
                    self._enter(-1, power, samples, fields, {})
                    self.sweep.reasons.update([TOO_STRONG] * int((~is_known).sum()))
                    line.advance(len(samples))
