"""Hints on precoders that break a constraint or score badly."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rsmaopt._batch.batch import Batch
from rsmaopt._batch.grade.slack import MAX_SLACK, check, without_forbidden_stream
from rsmaopt._files.hints.conventions import FAR_BETTER, PROBED, Reading, better_reading
from rsmaopt._files.limits import count
from rsmaopt._model.arrays import Complex, Real
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import score
from rsmaopt._model.result import Status
from rsmaopt._spelling import option


def violation_notes(batch: Batch, precoders: Complex, violations: Sequence[str]) -> list[str]:
    """Say how large the violations are, and which slack admits them."""
    broken = [sample for sample, names in enumerate(violations) if names not in ("", "missing")]
    if not broken:
        return []
    sizes = np.array([_excesses(batch._problem(sample), precoders[sample]) for sample in broken])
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
    admitted = needed[needed <= MAX_SLACK]
    if not len(admitted):
        return [f"{note}. That is more than rounding, and no slack admits it."]
    digit = 10.0 ** math.floor(math.log10(max(admitted.max(), 1e-15)))
    slack = f"{max(math.ceil(admitted.max() / digit), 1) * digit:.1g}"
    which = "them" if len(admitted) == len(broken) else f"{len(admitted):,} of them"
    return [f"{note}. {option(slack=float(slack))} admits {which}."]


def _excesses(problem: Problem, precoders: Complex) -> tuple[float, float, float]:
    """Return the slack that the precoders need for the power, the minimum rates and the scheme."""
    power = float(np.vdot(precoders, precoders).real)
    if not power * float(np.vdot(problem.channels, problem.channels).real) < 1e300:
        return math.inf, 0.0, 0.0
    excess, stray = 0.0, 0.0
    if power > problem.power:
        excess = power / problem.power - 1 if problem.power else math.inf
        if excess <= MAX_SLACK:
            precoders = precoders * math.sqrt(problem.power / power)
    point = score(problem, precoders)
    if "scheme" in point.violations:
        stray, allowed = without_forbidden_stream(problem, precoders)
        if stray <= MAX_SLACK * power:
            point = score(problem, allowed)
    return excess, max(0.0, float((problem.min_rates - point.rates).max())), stray and stray / power


def reading_note(
    batch: Batch, precoders: Complex, others: Callable[[], Mapping[str, Reading]], conjugate: str
) -> str | None:
    """Name another convention under which badly scoring precoders do far better, if there is one."""
    first = batch._problem(0)

    def checks(channels: Complex, given: Complex, slack: float) -> list[tuple[float, float, list[str]]]:
        problems = (replace(first, channels=matrix) for matrix in channels)
        return [check(*pair, slack) for pair in zip(problems, given, strict=True)]

    def values(channels: Complex, given: Complex) -> Real:
        return np.nan_to_num([value for value, _, _ in checks(channels, given, 0.0)])

    def misfits(reading: Reading) -> int:
        return sum("scheme" in violations for _, _, violations in checks(*reading, MAX_SLACK))

    read = batch.channels[:PROBED], precoders[:PROBED]
    bounds = batch.upper_bound[:PROBED]
    bounds = np.where(bounds > -math.inf, bounds, math.inf)[np.isfinite(read[1]).all(axis=(1, 2))]
    if FAR_BETTER * values(*read).sum() >= bounds.sum():
        return None
    optimum = np.where(batch.status == Status.OPTIMAL.value, batch.value, math.inf)
    most = misfits(read)  # a reading must not gain from streams that the scheme forbids
    fitting = {name: reading for name, reading in others().items() if misfits(reading) <= most}
    return better_reading(read, fitting, conjugate, values, optimum[:PROBED])
