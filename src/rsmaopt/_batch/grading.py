"""How far given precoders lie from the proven optimum."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._batch.batch import Batch, identity, reasons
from rsmaopt._batch.solving import Request, checked_request, execute, stack_precoders
from rsmaopt._model.arrays import Complex, number
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import score
from rsmaopt._model.result import Status
from rsmaopt._solve import GLOBAL_METHODS

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SLACK = 1e-6


def grade(
    channels: ArrayLike,
    private_precoders: ArrayLike,
    common_precoder: ArrayLike | None = None,
    *,
    power: float,
    slack: float = DEFAULT_SLACK,
    jobs: int | None = None,
    progress: bool = False,
    **options: Any,
) -> "pd.DataFrame":
    """Check precoders against the constraints, and measure their distance from the optimum.

    Args:
        channels: Samples × users × antennas, or one matrix.
        private_precoders: Samples × antennas × users, or one matrix. NaN stands for no precoders.
        common_precoder: Samples × antennas, or one vector, or None for no common stream.
        power: The power budget, linear.
        slack: What counts as rounding: this relative excess of power, which is scaled away, and
            this many bits below a minimum rate.
        jobs: The most processes to use. The default is one per core.
        progress: Whether to show a progress bar.
        **options: Any other arguments of `Problem` and `solve`. The method must be a global one.

    Returns:
        One row per sample. ``distance`` is the optimum less the precoders' ``value``. It is NaN
        unless the precoders are ``feasible`` and the optimum is ``proven``; the true distance then
        exceeds it by at most the tolerance. docs/command-line.md lists all columns.

    Example:
        >>> table = grade([[1, 0], [0, 1]], [[1, 0], [0, 1]], power=6)
        >>> table["distance"].round(2).tolist()
        [2.0]
    """
    import pandas as pd

    request = checked_request(channels, jobs, power=power, **options)
    check_grading(request, slack)
    precoders = stack_precoders(request.channels, private_precoders, common_precoder)
    return pd.DataFrame(compare(execute(request, progress), precoders, slack)).set_index("sample")


def check_grading(request: Request, slack: float) -> None:
    """Refuse options with which nothing could be proven."""
    if request.settings.method not in GLOBAL_METHODS:
        raise ValueError(
            f"a grade needs a global method ({', '.join(GLOBAL_METHODS)}), not {request.settings.method!r}"
        )
    if number("slack", slack) > 0.1:
        raise ValueError(f"slack covers rounding, and must be at most 0.1, got {slack}")


def compare(batch: Batch, precoders: Complex, slack: float) -> dict[str, list[Any]]:
    """The columns of the grades of N × M × (K + 1) precoders."""
    checks = [
        check(Problem(channels, **batch.problem_options), given, slack)
        for channels, given in zip(batch.channels, precoders, strict=True)
    ]
    value, power = np.array([item[:2] for item in checks]).T
    violations = [" ".join(item[2]) for item in checks]
    feasible = np.array([not item for item in violations])
    # Precoders can beat the bound only through the slack in the minimum rates. Beyond the tolerance,
    # the optimum that was proven is no longer theirs.
    beyond = feasible & (value > batch.upper_bound + batch.solve_options["tolerance"])
    proven = (batch.status == Status.OPTIMAL.value) & ~beyond
    optimum = np.where(proven, np.where(feasible, np.fmax(batch.value, value), batch.value), math.nan)
    distance = np.where(feasible, optimum - value, math.nan)
    bounded = feasible & ~beyond
    columns = {
        "feasible": feasible,
        "violations": violations,
        "value": value,
        "power": power,
        "status": batch.status,
        "proven": proven,
        "optimum": optimum,
        "upper_bound": batch.upper_bound,
        "distance": distance,
        "relative_distance": distance / np.where(optimum > 0, optimum, 1),
        "distance_bound": np.where(bounded, np.maximum(batch.upper_bound - value, 0), math.nan),
        "reason": [
            "the precoders beat the upper bound; check with less slack" if contradicts else reason
            for contradicts, reason in zip(beyond, reasons(batch), strict=True)
        ],
    }
    return identity(batch) | {
        name: column.tolist() if isinstance(column, np.ndarray) else column
        for name, column in columns.items()
    }


def check(problem: Problem, precoders: Complex, slack: float) -> tuple[float, float, list[str]]:
    """Return the value, the power and the violations of M × (K + 1) precoders."""
    if not np.isfinite(precoders).all():
        return math.nan, math.nan, ["missing"]
    power = float(np.vdot(precoders, precoders).real)
    if not power * float(np.vdot(problem.channels, problem.channels).real) < 1e300:
        return math.nan, power, ["power"]
    if problem.power < power <= problem.power * (1 + slack):
        precoders = precoders * math.sqrt(problem.power / power)
    point = score(problem, precoders)
    if "scheme" in point.violations:  # a solver leaves a trace of power on a stream that it switches off
        streams = (np.abs(precoders) ** 2).sum(axis=0)
        unused = problem.users if problem.scheme == "mulp" else int(streams[:-1].argmin())
        if streams[unused] <= slack * power:
            point = score(problem, precoders * (np.arange(len(streams)) != unused))
    met = bool((point.rates >= problem.min_rates - slack).all())
    return point.value, power, [name for name in point.violations if not (name == "min_rates" and met)]
