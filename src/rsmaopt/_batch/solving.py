"""Solving one problem for many channel matrices."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._batch.batch import Batch, Interrupted, record, record_all, unsolved
from rsmaopt._batch.parallel import workers
from rsmaopt._batch.parallel.tasks import Task
from rsmaopt._files.channels import check_finite
from rsmaopt._files.limits import MAX_MULTICAST_USERS, MAX_USERS, check_batch, times
from rsmaopt._methods.table import methods_of_kind
from rsmaopt._model.arrays import Complex, Index, numeric_array
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import PROBLEM_OPTIONS, Problem, batch_snr
from rsmaopt._model.result import Details
from rsmaopt._notes import long_search_note, multicast_note, noise_note, warn
from rsmaopt._solve import checked_settings, solve

SOLVE_OPTIONS = tuple(
    name for name in inspect.signature(solve).parameters if name not in ("problem", "progress")
)


class Request(NamedTuple):
    """A batch whose arguments have been checked."""

    problem: Problem  # of the first sample
    channels: Complex
    solve_options: dict[str, Any]
    settings: Settings
    starts: Complex | None  # N × M × (K + 1), NaN where there is none
    jobs: int

    def notes(self) -> dict[str, str]:
        """Return the notes on arguments that are probably not meant as they are, by the argument's name."""
        problem = self.problem
        snr = float(np.median(batch_snr(self.channels, problem.power, problem.noise)))
        notes = {"noise": noise_note(problem, snr), "scheme": multicast_note(problem)}
        is_limited = self.settings.time_limit < math.inf or self.settings.max_iterations
        if self.settings.method in methods_of_kind("global") and not is_limited:
            notes["time_limit"] = long_search_note(problem)
        return {name: note for name, note in notes.items() if note}

    def task(self, sample: int) -> Task:
        """Return the task that solves one sample."""
        defaults = ("tolerance", "relative_tolerance") * self.settings.has_default_tolerance
        options = {name: value for name, value in self.solve_options.items() if name not in defaults}
        if self.starts is not None and (start := _pair(self.starts[sample])):
            options["start"] = start
        return Task(self.problem, {"channels": self.channels[sample]}, options)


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
    matrices = numeric_array("channels", channels, complex)
    if matrices.ndim not in (2, 3):
        raise ValueError(
            f"channels must be samples × users × antennas or one matrix, not {times(matrices.shape)}"
        )
    matrices = matrices if matrices.ndim == 3 else matrices[np.newaxis]
    samples, users, antennas = matrices.shape
    check_batch(
        samples, users, antennas, MAX_MULTICAST_USERS if options.get("scheme") == "multicast" else MAX_USERS
    )
    check_finite(matrices)
    first = Problem(matrices[0], **{name: options[name] for name in PROBLEM_OPTIONS if name in options})

    given = {name: options[name] for name in SOLVE_OPTIONS if options.get(name) is not None}
    start = given.pop("start", None)
    settings = checked_settings(first, **given)
    solve_options = {name: getattr(settings, name) for name in ("method", "tolerance", *given)}
    if settings.has_default_tolerance:
        solve_options["relative_tolerance"] = settings.relative_tolerance
    if settings.time_limit == math.inf:
        solve_options.pop("time_limit", None)
    starts = None if start is None else _checked_starts(first, matrices, settings.method, start)
    return Request(first, matrices, solve_options, settings, starts, workers.checked_jobs(jobs))


def execute(request: Request, progress: bool, labels: list[str] | None = None) -> Batch:
    """Solve a checked batch."""
    batch = unsolved(request.channels, request.problem._options, request.solve_options, labels)
    try:
        shortcut = partial(solve_in_chunks, request, partial(record_all, batch))
        workers.run(len(batch), request.task, partial(record, batch), request.jobs, progress, shortcut)
    except KeyboardInterrupt:
        raise Interrupted(batch) from None
    return batch


def solve_in_chunks(
    request: Request, keep: Callable[[Index, dict[str, np.ndarray], Details], None], samples: Sequence[int]
) -> Iterator[tuple[int, list[int]]]:
    """Solve small problems many at a time on threads. Yield how many were solved, and which are left."""
    from rsmaopt._methods.dual import small_batches

    problem = request.problem
    size = small_batches.chunk_size(problem, request.settings)
    if not size or len(samples) < 2:
        yield 0, list(samples)
        return

    def solve_chunk(chunk: Index) -> tuple[Index, dict[str, np.ndarray]]:
        starts = None if request.starts is None else request.starts[chunk]
        return small_batches.solve_together(problem, request.settings, request.channels[chunk], starts)

    chunks = np.split(np.array(samples), range(size, len(samples), size))
    threads = ThreadPoolExecutor(request.jobs)
    try:
        for chunk, (solved, fields) in zip(chunks, threads.map(solve_chunk, chunks), strict=True):
            keep(chunk[solved], fields, small_batches.DETAILS)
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
        values = numeric_array(name, given, complex)
        if values.shape != target.shape and (1, *values.shape) != target.shape:
            raise ValueError(f"{name} must be {axes}, {times(target.shape)}, not {times(values.shape)}")
        target[...] = values
    return stacked


def _checked_starts(problem: Problem, channels: Complex, method: str, start: Any) -> Complex:
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise ValueError("start must be a pair (private_precoders, common_precoder)")
    starts = stack_precoders(channels, *start)
    for sample, (matrix, precoders) in enumerate(zip(channels, starts, strict=True)):
        try:
            checked_settings(replace(problem, channels=matrix), method, start=_pair(precoders))
        except ValueError as error:
            raise ValueError(f"sample {sample}: {error}") from None
    return starts


def _pair(precoders: Complex) -> tuple[Complex, Complex] | None:
    return None if np.isnan(precoders).any() else (precoders[:, :-1], precoders[:, -1])
