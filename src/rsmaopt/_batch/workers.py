"""Solving a list of problems, on all cores. Batches, rate regions and the workflow all come here.

Each solve depends on its own task only, so where it runs changes no result. The workers are fresh
processes of joblib's loky, which needs no ``if __name__ == "__main__"`` in a script or a notebook.
"""

import inspect
import math
import numbers
import signal
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any, NamedTuple

from rsmaopt import _jit
from rsmaopt._model.arrays import Complex
from rsmaopt._model.method import Settings
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Details, Result, Status
from rsmaopt._solve import _module, solve

PROBLEM_OPTIONS = tuple(inspect.signature(Problem).parameters)[1:]
WORKER_START = 1.0  # seconds, roughly; less work than this is done sooner without workers
_WORTH_WAITING = 60.0  # seconds of interpreted work
_CHUNK = 0.1  # seconds of work in one message to a worker


class Task(NamedTuple):
    """One solve."""

    channels: Complex
    problem_options: dict[str, Any]
    solve_options: dict[str, Any]

    @classmethod
    def of(cls, problem: Problem, solve_options: dict[str, Any]) -> "Task":
        """The task of solving a problem that exists already."""
        return cls(
            problem.channels, {name: getattr(problem, name) for name in PROBLEM_OPTIONS}, solve_options
        )


def checked_jobs(jobs: int | None) -> int:
    """The number of processes to use; None stands for the cores that this process may use."""
    if jobs is None:
        import joblib

        return joblib.cpu_count()
    if isinstance(jobs, bool) or not isinstance(jobs, numbers.Integral) or jobs < 1:
        raise ValueError(f"jobs must be a positive integer, got {jobs!r}")
    return int(jobs)


def run(
    count: int, task: Callable[[int], Task], keep: Callable[[int, Result], None], jobs: int, progress: bool
) -> None:
    """Solve the tasks 0 … count − 1, and hand each result to `keep` as soon as it is known."""
    with _progress_bar(count, progress) as advance:
        for position, result in _results(count, task, min(jobs, count)):
            keep(position, result)
            advance()


def solve_tasks(tasks: Sequence[Task], jobs: int = 1, progress: bool = False) -> list[Result]:
    """Return the results in the order of the tasks."""
    results: dict[int, Result] = {}
    run(len(tasks), tasks.__getitem__, results.__setitem__, jobs, progress)
    return [results[position] for position in range(len(tasks))]


def raised(result: Result) -> bool:
    """Whether a result stands for an error, and not for a method that gave up."""
    return "raised" in result.details


def _results(count: int, task: Callable[[int], Task], jobs: int) -> Iterator[tuple[int, Result]]:
    """Start in this process, which compiles once for all, and call in workers when they pay off."""
    first = done = yield from _while_interpreted(count, task)
    spent, began = 0.0, time.perf_counter()
    while done < count and (
        jobs == 1 or spent < _CHUNK or spent / (done - first) * (count - done) < 2 * WORKER_START
    ):
        current = task(done)
        is_trial = jobs > 1 and done < count - 1
        if is_trial and current.solve_options.get("time_limit", math.inf) > WORKER_START:
            current = current._replace(solve_options=current.solve_options | {"time_limit": WORKER_START})
        result = _attempt(current)
        if is_trial and result.seconds > 0.8 * WORKER_START:
            spent = time.perf_counter() - began
            break  # a long solve must not keep the other cores waiting; it starts again in a worker
        yield done, result
        done, spent = done + 1, time.perf_counter() - began
    if done < count:
        size = max(1, int(_CHUNK * (done - first) / spent))
        yield from _in_workers(range(done, count), task, jobs, min(size, -(-(count - done) // (4 * jobs))))


def _while_interpreted(count: int, task: Callable[[int], Task]) -> Generator[tuple[int, Result], None, int]:
    """Solve tasks until there is machine code, or waiting for it is quicker. Returns how many."""
    done, began = 0, time.perf_counter()
    while done < count:
        current = task(done)
        limit = current.solve_options.get("time_limit", math.inf)
        if not _jit.is_interpreted(_prepared(current.solve_options).__package__ or ""):
            break
        spent = time.perf_counter() - began
        if spent > WORKER_START and done and spent / done * (count - done) > _WORTH_WAITING:
            _jit.compile_now()
            break
        result = _attempt(current)
        if result.seconds >= limit and limit * (count - done) > _WORTH_WAITING and count > 1:
            _jit.compile_now()  # the interpreter has spoilt this result, and would spoil the others
            break
        yield done, result
        done += 1
    return done


def _prepared(solve_options: dict[str, Any]) -> ModuleType:
    """Load a method. A missing solver shows here, and not as the failure of every task."""
    given = {name: solve_options[name] for name in ("solver", "variant") if solve_options.get(name)}
    settings = Settings(solve_options["method"], 1.0, math.inf, **given)
    module = _module(settings.method)
    module.prepare(settings)
    return module


def _in_workers(
    positions: range, task: Callable[[int], Task], jobs: int, size: int
) -> Iterator[tuple[int, Result]]:
    import joblib
    from joblib.externals.loky import BrokenProcessPool

    chunks = (positions[first : first + size] for first in range(0, len(positions), size))
    start = {"initializer": _start_worker, "initargs": (_jit.compiled_code(),)}
    with joblib.parallel_config("loky", inner_max_num_threads=1, **start):
        pool = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        finished = pool(joblib.delayed(_attempt_all)(chunk, [task(n) for n in chunk]) for chunk in chunks)
    pending = set(positions)
    try:
        for chunk in finished:
            for position, result in chunk:
                pending.remove(position)
                yield position, result
    except BrokenProcessPool:
        reason = "a worker process died, perhaps for lack of memory; try fewer jobs"
        yield from ((position, _failure(task(position), reason, 0.0)) for position in sorted(pending))
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that Ctrl-C cancels
            finished.close()


def _start_worker(code: dict[str, bytes]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    _jit.adopt(code)


def _attempt_all(positions: Sequence[int], tasks: list[Task]) -> list[tuple[int, Result]]:
    return [(position, _attempt(task)) for position, task in zip(positions, tasks, strict=True)]


def _attempt(task: Task) -> Result:
    """Solve; an error in one instance becomes its result, and costs no other."""
    began = time.perf_counter()
    try:
        return solve(Problem(task.channels, **task.problem_options), **task.solve_options)
    except Exception as error:
        reason = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        return _failure(task, reason, time.perf_counter() - began)


def _failure(task: Task, reason: str, seconds: float) -> Result:
    method = task.solve_options["method"]
    details: Details = {"reason": reason, "raised": True}
    return Result(Status.FAILED, math.nan, math.inf, None, None, None, None, 0, seconds, method, details)


@contextmanager
def _progress_bar(count: int, shown: bool) -> Iterator[Callable[[], object]]:
    """A bar that appears after a second. In a log it is redrawn rarely."""
    if not shown:
        yield lambda: None
        return
    from tqdm import tqdm

    is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
    delay, interval = (1, 0.2) if is_live else (5, 5)
    with tqdm(
        total=count, unit=" solves", delay=delay, mininterval=interval, miniters=1, leave=not is_live
    ) as bar:
        yield bar.update
