"""Solving one problem for many channel matrices."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._batch import workers
from rsmaopt._batch.batch import Batch, Interrupted, record, record_all, unsolved
from rsmaopt._batch.tasks import PROBLEM_OPTIONS, Task
from rsmaopt._files.channels import check_finite
from rsmaopt._files.limits import MOST_MULTICAST_USERS, MOST_USERS, check_batch, times
from rsmaopt._model.arrays import Complex, Index
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem, batch_snr
from rsmaopt._model.result import Details
from rsmaopt._notes import long_search_note, multicast_note, noise_note, warn
from rsmaopt._solve import GLOBAL_METHODS, checked_settings, solve

SOLVE_OPTIONS = tuple(
    name for name in inspect.signature(solve).parameters if name not in ("problem", "progress")
)


class Request(NamedTuple):
    """A batch whose arguments have been checked."""

    channels: Complex
    problem_options: dict[str, Any]
    solve_options: dict[str, Any]
    settings: Settings
    starts: Complex | None  # N × M × (K + 1), NaN where there is none
    jobs: int

    def notes(self) -> dict[str, str]:
        """Return the notes on arguments that are probably not meant as they are, by the argument's name."""
        problem = Problem(self.channels[0], **self.problem_options)
        snr = float(np.median(batch_snr(self.channels, problem.power, problem.noise)))
        notes = {"noise": noise_note(problem, snr), "scheme": multicast_note(problem)}
        is_limited = self.settings.time_limit < math.inf or self.settings.max_iterations
        if self.settings.method in GLOBAL_METHODS and not is_limited:
            notes["time_limit"] = long_search_note(problem)
        return {name: note for name, note in notes.items() if note}

    def task(self, sample: int) -> Task:
        """The solve of one sample."""
        defaults = ("tolerance", "relative_tolerance") * self.settings.has_default_tolerance
        options = {name: value for name, value in self.solve_options.items() if name not in defaults}
        if self.starts is not None and (start := _pair(self.starts[sample])):
            options["start"] = start
        return Task(self.channels[sample], self.problem_options, options)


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
        progress: Whether to show a progress bar, with the value, bound and gap of a long solve.
        **options: Any other arguments of `Problem` and `solve`. ``start`` holds precoders for
            each sample, (N × M × K, N × M or None), with NaN where a sample has none.

    Raises:
        ValueError: An argument is invalid. Nothing has been solved then.
        Interrupted: Ctrl-C. It is a KeyboardInterrupt whose ``batch`` holds what is finished, and the
            best so far of the long solves that were running.

    Example:
        >>> batch = solve_batch([[[1, 0], [0, 1]], [[1, 0], [0, 0]]], power=6, min_rates=1)
        >>> batch.table["status"].tolist()
        ['optimal', 'infeasible']
    """
    request = checked_request(channels, jobs, power=power, **options)
    warn(request.notes().values())
    return execute(request, progress)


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
    samples, users, antennas = matrices.shape
    check_batch(
        samples, users, antennas, MOST_MULTICAST_USERS if options.get("scheme") == "multicast" else MOST_USERS
    )
    check_finite(matrices)
    first = Problem(matrices[0], **{name: options[name] for name in PROBLEM_OPTIONS if name in options})
    problem_options = {name: np.asarray(getattr(first, name)).tolist() for name in PROBLEM_OPTIONS}

    given = {name: options[name] for name in SOLVE_OPTIONS if options.get(name) is not None}
    start = given.pop("start", None)
    settings = checked_settings(first, **given)
    solve_options = {name: getattr(settings, name) for name in ("method", "tolerance", *given)}
    if settings.has_default_tolerance:
        solve_options["relative_tolerance"] = settings.relative_tolerance
    if settings.time_limit == math.inf:
        solve_options.pop("time_limit", None)
    starts = None if start is None else _checked_starts(matrices, problem_options, settings.method, start)
    return Request(matrices, problem_options, solve_options, settings, starts, workers.checked_jobs(jobs))


def execute(request: Request, progress: bool, labels: list[str] | None = None) -> Batch:
    """Solve a checked batch."""
    batch = unsolved(request.channels, request.problem_options, request.solve_options, labels)
    try:
        shortcut = partial(solve_in_chunks, request, partial(record_all, batch))
        workers.run(len(batch), request.task, partial(record, batch), request.jobs, progress, shortcut)
    except KeyboardInterrupt:
        raise Interrupted(batch) from None
    return batch


def solve_in_chunks(
    request: Request, keep: Callable[[Index, dict[str, np.ndarray], Details], None], samples: Sequence[int]
) -> Iterator[tuple[int, list[int]]]:
    """Solve small problems many at a time. That needs no Python, so threads can share it."""
    from rsmaopt._methods.dual import quick

    problem = Problem(request.channels[0], **request.problem_options)
    size = quick.chunk_size(problem, request.settings)
    if not size or len(samples) < 2:
        yield 0, list(samples)
        return

    def solve_chunk(chunk: Index) -> tuple[Index, dict[str, np.ndarray]]:
        starts = None if request.starts is None else request.starts[chunk]
        return quick.solve_quickly(problem, request.settings, request.channels[chunk], starts)

    chunks = np.split(np.array(samples), range(size, len(samples), size))
    threads = ThreadPoolExecutor(request.jobs)
    try:
        for chunk, (solved, fields) in zip(chunks, threads.map(solve_chunk, chunks), strict=True):
            keep(chunk[solved], fields, quick.DETAILS)
            yield len(solved), np.delete(chunk, solved).tolist()
    finally:
        threads.shutdown(cancel_futures=True)


def stack_precoders(
    channels: Complex, private_precoders: ArrayLike | None, common_precoder: ArrayLike | None
) -> Complex:
    """Check a caller's precoders for a batch, and return N × M × (K + 1). NaN may stand for none."""
    samples, users, antennas = channels.shape
    stacked = np.zeros((samples, antennas, users + 1), complex)
    for name, given, target, axes in (
        ("private_precoders", private_precoders, stacked[..., :-1], "samples × antennas × users"),
        ("common_precoder", common_precoder, stacked[..., -1], "samples × antennas"),
    ):
        if given is None and (name == "common_precoder" or common_precoder is not None):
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
