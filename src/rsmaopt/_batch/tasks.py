"""One solve of a list, in a form that can be sent to another process."""

import inspect
import math
import time
from typing import Any, NamedTuple

from rsmaopt._model.arrays import Complex
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Details, Result, Status
from rsmaopt._solve import Report, checked_settings, solve_checked

PROBLEM_OPTIONS = tuple(inspect.signature(Problem).parameters)[1:]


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

    @property
    def time_limit(self) -> float:
        limit: float | None = self.solve_options.get("time_limit")
        return math.inf if limit is None else limit

    def attempt(self, report: Report | None) -> Result:
        """Solve; an error in one instance becomes its result, and costs no other."""
        began = time.perf_counter()
        try:
            problem = Problem(self.channels, **self.problem_options)
            return solve_checked(problem, checked_settings(problem, **self.solve_options), report)
        except Exception as error:
            reason = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
            return self.failure(reason, time.perf_counter() - began)

    def failure(self, reason: str, seconds: float) -> Result:
        """The result that stands for an error."""
        method = self.solve_options["method"]
        details: Details = {"reason": reason, "raised": True}
        return Result(Status.FAILED, math.nan, math.inf, None, None, None, None, 0, seconds, method, details)


def raised(result: Result) -> bool:
    """Whether a result stands for an error, and not for a method that gave up."""
    return "raised" in result.details
