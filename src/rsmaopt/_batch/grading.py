"""How far given precoders lie from the proven optimum."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._batch.batch import Batch, identity, reasons
from rsmaopt._batch.solving import Request, checked_request, execute, stack_precoders
from rsmaopt._files.limits import count
from rsmaopt._files.mixups import FAR_BETTER, PROBED, Reading, better_reading, rearranged
from rsmaopt._model.arrays import Complex, Real, number
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import score
from rsmaopt._model.result import Status
from rsmaopt._solve import GLOBAL_METHODS

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SLACK = 1e-6
_MOST_SLACK = 0.1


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

    Warns:
        UserWarning: Precoders break constraints, with the sizes and the `slack` that admits them; or
            they would do far better if conjugated, transposed or with another common column.

    Example:
        >>> table = grade([[1, 0], [0, 1]], [[1, 0], [0, 1]], power=6)
        >>> table["distance"].round(2).tolist()
        [2.0]
    """
    import pandas as pd

    request = checked_request(channels, jobs, power=power, **options)
    check_grading(request, slack)
    precoders = stack_precoders(request.channels, private_precoders, common_precoder)
    batch = execute(request, progress)
    grades = compare(batch, precoders, slack)
    notes = violation_notes(batch, precoders, grades["violations"], "`slack={}`")
    others = partial(rearranged, batch.channels[:PROBED], precoders[:PROBED], common_precoder is not None)
    notes += filter(None, [reading_note(batch, precoders, others, "`channels=np.conj(channels)`")])
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return pd.DataFrame(grades).set_index("sample")


def check_grading(request: Request, slack: float) -> None:
    """Refuse options with which nothing could be proven."""
    if request.settings.method not in GLOBAL_METHODS:
        raise ValueError(
            f"a grade needs a global method ({', '.join(GLOBAL_METHODS)}), not {request.settings.method!r}"
        )
    if number("slack", slack) > _MOST_SLACK:
        raise ValueError(f"slack covers rounding, and must be at most {_MOST_SLACK}, got {slack}")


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
        stray, allowed = _without_forbidden_stream(problem, precoders)
        if stray <= slack * power:
            point = score(problem, allowed)
    met = bool((point.rates >= problem.min_rates - slack).all())
    return point.value, power, [name for name in point.violations if not (name == "min_rates" and met)]


def _without_forbidden_stream(problem: Problem, precoders: Complex) -> tuple[float, Complex]:
    """The power of the stream that MU-LP or NOMA must leave out, and the precoders without it."""
    streams = (np.abs(precoders) ** 2).sum(axis=0)
    unused = problem.users if problem.scheme == "mulp" else int(streams[:-1].argmin())
    return float(streams[unused]), precoders * (np.arange(len(streams)) != unused)


def violation_notes(batch: Batch, precoders: Complex, violations: Sequence[str], option: str) -> list[str]:
    """Say how large the violations are, and which slack admits them. `option` spells a slack."""
    broken = [sample for sample, names in enumerate(violations) if names not in ("", "missing")]
    if not broken:
        return []
    problems = (Problem(batch.channels[sample], **batch.problem_options) for sample in broken)
    sizes = np.array([_excesses(problem, precoders[n]) for problem, n in zip(problems, broken, strict=True)])
    power, rate, stray = sizes.max(axis=0)
    seen = {name for sample in broken for name in violations[sample].split()}
    phrases = {
        "power": f"the power exceeds the budget by up to {100 * power:.3g}%",
        "min_rates": f"a rate lacks up to {rate:.3g} bits",
        "scheme": f"a stream that the scheme forbids has up to {100 * stray:.3g}% of the power",
    }
    faults = ", and ".join(phrases[name] for name in phrases if name in seen)
    note = f"in {count(len(broken), 'sample')}, {faults}"
    needed = sizes.max(axis=1) * (1 + 1e-9)
    admitted = needed[needed <= _MOST_SLACK]
    if not len(admitted):
        return [f"{note}. That is more than rounding, and no slack admits it."]
    digit = 10.0 ** math.floor(math.log10(max(admitted.max(), 1e-15)))
    slack = f"{max(math.ceil(admitted.max() / digit), 1) * digit:.1g}"
    which = "them" if len(admitted) == len(broken) else f"{len(admitted):,} of them"
    return [f"{note}. {option.format(slack)} admits {which}."]


def _excesses(problem: Problem, precoders: Complex) -> tuple[float, float, float]:
    """The slack that each constraint needs: the power, the minimum rates and the scheme."""
    power = float(np.vdot(precoders, precoders).real)
    if not power * float(np.vdot(problem.channels, problem.channels).real) < 1e300:
        return math.inf, 0.0, 0.0
    excess, stray = 0.0, 0.0
    if power > problem.power:
        excess = power / problem.power - 1 if problem.power else math.inf
        if excess <= _MOST_SLACK:
            precoders = precoders * math.sqrt(problem.power / power)
    point = score(problem, precoders)
    if "scheme" in point.violations:
        stray, allowed = _without_forbidden_stream(problem, precoders)
        if stray <= _MOST_SLACK * power:
            point = score(problem, allowed)
    return excess, max(0.0, float((problem.min_rates - point.rates).max())), stray and stray / power


def reading_note(
    batch: Batch, precoders: Complex, others: Callable[[], Mapping[str, Reading]], conjugate: str
) -> str | None:
    """Where precoders score badly, name the reading that helps: the conjugate, or one of `others`."""

    def values(channels: Complex, given: Complex) -> Real:
        problems = (Problem(matrix, **batch.problem_options) for matrix in channels)
        return np.nan_to_num([check(*pair, 0.0)[0] for pair in zip(problems, given, strict=True)])

    read = batch.channels[:PROBED], precoders[:PROBED]
    bounds = batch.upper_bound[:PROBED]
    bounds = np.where(bounds > -math.inf, bounds, math.inf)[np.isfinite(read[1]).all(axis=(1, 2))]
    if FAR_BETTER * values(*read).sum() >= bounds.sum():
        return None
    optimum = np.where(batch.status == Status.OPTIMAL.value, batch.value, math.inf)
    return better_reading(read, others(), conjugate, values, optimum[:PROBED])
