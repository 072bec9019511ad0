"""Solving one problem for many channel matrices."""

import inspect
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._batch import workers
from rsmaopt._batch.batch import Batch, Interrupted, record, unsolved
from rsmaopt._batch.workers import PROBLEM_OPTIONS
from rsmaopt._files.channels import check_finite
from rsmaopt._files.limits import check_batch, times
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem
from rsmaopt._solve import checked_settings, solve

SOLVE_OPTIONS = tuple(inspect.signature(solve).parameters)[1:]


class Request(NamedTuple):
    """A batch whose arguments have been checked."""

    channels: Complex
    problem_options: dict[str, Any]
    solve_options: dict[str, Any]
    settings: Settings
    starts: Complex | None  # N × M × (K + 1), NaN where there is none
    jobs: int


def solve_batch(
    channels: ArrayLike, power: float, *, jobs: int | None = None, progress: bool = False, **options: Any
) -> Batch:
    """Solve the same problem for each channel matrix, on all cores.

    The results do not depend on `jobs`, unless a time limit cuts a solve short. A sample that
    raises an error gets the status ``failed`` and the error as its reason.

    Args:
        channels: Samples × users × antennas, or one matrix.
        power: The power budget, linear.
        jobs: The most processes to use. The default is one per core.
        progress: Whether to show a progress bar.
        **options: Any other arguments of `Problem` and `solve`. ``start`` holds precoders for
            each sample, (N × M × K, N × M or None), with NaN where a sample has none.

    Raises:
        ValueError: An argument is invalid. Nothing has been solved then.
        Interrupted: Ctrl-C. It is a KeyboardInterrupt whose ``batch`` holds what is finished.

    Example:
        >>> batch = solve_batch([[[1, 0], [0, 1]], [[1, 0], [0, 0]]], power=6, min_rates=1)
        >>> batch.table["status"].tolist()
        ['optimal', 'infeasible']
    """
    return execute(checked_request(channels, jobs, power=power, **options), progress)


def checked_request(channels: ArrayLike, jobs: int | None, **options: Any) -> Request:
    """Check all arguments, without loading a method."""
    for name in options:
        if name not in PROBLEM_OPTIONS + SOLVE_OPTIONS:
            raise TypeError(f"{name} is not an argument of Problem or solve")
    matrices = _complex_array("channels", channels)
    if matrices.ndim not in (2, 3):
        raise ValueError(
            f"channels must be samples × users × antennas or one matrix, not {times(matrices.shape)}"
        )
    matrices = matrices if matrices.ndim == 3 else matrices[np.newaxis]
    check_batch(*matrices.shape)
    check_finite(matrices)
    first = Problem(matrices[0], **{name: options[name] for name in PROBLEM_OPTIONS if name in options})
    problem_options = {name: np.asarray(getattr(first, name)).tolist() for name in PROBLEM_OPTIONS}

    given = {name: options[name] for name in SOLVE_OPTIONS if options.get(name) is not None}
    start = given.pop("start", None)
    settings = checked_settings(first, **given)
    solve_options = {name: getattr(settings, name) for name in ("method", "tolerance", *given)}
    if settings.time_limit == math.inf:
        solve_options.pop("time_limit", None)
    starts = None if start is None else _checked_starts(matrices, problem_options, settings.method, start)
    return Request(matrices, problem_options, solve_options, settings, starts, workers.checked_jobs(jobs))


def execute(request: Request, progress: bool, labels: list[str] | None = None) -> Batch:
    """Solve a checked batch."""

    def task(sample: int) -> workers.Task:
        options = request.solve_options
        if request.starts is not None and (start := _pair(request.starts[sample])):
            options = options | {"start": start}
        return workers.Task(request.channels[sample], request.problem_options, options)

    batch = unsolved(request.channels, request.problem_options, request.solve_options, labels)
    try:
        workers.run(len(batch), task, partial(record, batch), request.jobs, progress)
    except KeyboardInterrupt:
        raise Interrupted(batch) from None
    return batch


def stack_precoders(
    channels: Complex, private_precoders: ArrayLike, common_precoder: ArrayLike | None
) -> Complex:
    """Check a caller's precoders for a batch, and return N × M × (K + 1). NaN may stand for none."""
    samples, users, antennas = channels.shape
    stacked = np.zeros((samples, antennas, users + 1), complex)
    for name, given, target, axes in (
        ("private_precoders", private_precoders, stacked[..., :-1], "samples × antennas × users"),
        ("common_precoder", common_precoder, stacked[..., -1], "samples × antennas"),
    ):
        if given is None and name == "common_precoder":
            continue
        values = _complex_array(name, given)
        if values.shape != target.shape and (1, *values.shape) != target.shape:
            raise ValueError(f"{name} must be {axes}, {times(target.shape)}, not {times(values.shape)}")
        target[...] = values
    return stacked


def _checked_starts(channels: Complex, problem_options: dict[str, Any], method: str, start: Any) -> Complex:
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise ValueError("start must be a pair (private_precoders, common_precoder)")
    starts = stack_precoders(channels, *start)
    for sample, (matrix, precoders) in enumerate(zip(channels, starts, strict=True)):
        try:
            checked_settings(Problem(matrix, **problem_options), method, start=_pair(precoders))
        except ValueError as error:
            raise ValueError(f"sample {sample}: {error}") from None
    return starts


def _pair(precoders: Complex) -> tuple[Complex, Complex] | None:
    return None if np.isnan(precoders).any() else (precoders[:, :-1], precoders[:, -1])


def _complex_array(name: str, value: Any) -> Complex:
    try:
        given = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if given.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {given.dtype}")
    return np.array(given, complex, order="C")
