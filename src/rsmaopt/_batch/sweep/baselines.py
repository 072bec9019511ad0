"""The curves of precoders that are given by a formula or by the caller's function."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rsmaopt._batch.grade.slack import DEFAULT_SLACK, check, check_all
from rsmaopt._batch.solving import Request, stack_precoders
from rsmaopt._batch.sweep.conditions import Conditions
from rsmaopt._methods import textbook
from rsmaopt._model.arrays import Complex, Real

Precoding = Callable[[Complex, float], Any]  # returns the private precoders, or the pair with the common one
Baselines = str | Precoding | Sequence[str | Precoding] | Mapping[str, str | Precoding]


class Baseline(NamedTuple):
    """One curve. The request states the scheme and the constraints under which it is scored."""

    label: str
    precoding: str | Precoding
    request: Request


def checked_baselines(
    given: Baselines | None, requests: dict[str, Request], schemes: list[str]
) -> list[Baseline]:
    """Return a curve of each name for RSMA and for MU-LP, and one of each function under the first scheme."""
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    listed = [] if given is None else [given] if callable(given) else given
    pairs = listed.items() if isinstance(listed, Mapping) else [(None, each) for each in listed]
    curves = []
    for label, each in pairs:
        if callable(each):
            name = getattr(getattr(each, "func", each), "__name__", type(each).__name__)
            curves.append(
                Baseline(str(label or name.replace("<lambda>", "baseline")), each, requests[schemes[0]])
            )
        elif isinstance(each, str) and each.lower() in textbook.NAMES:
            linear = [scheme for scheme in schemes if scheme in ("rsma", "mulp")] or ["mulp"]
            curves += [
                Baseline(str(label or each.lower()), each.lower(), requests[scheme]) for scheme in linear
            ]
        else:
            raise ValueError(
                f"a baseline must be one of {', '.join(textbook.NAMES)}, or a function, got {each!r}"
            )
    return curves


def score_baseline(baseline: Baseline, conditions: Conditions, power: float) -> tuple[Real, list[str]]:
    """Return each sample's value at one power, which is NaN where constraints are broken, and their names."""
    request = conditions.at(baseline.request, power)
    if isinstance(baseline.precoding, str):
        precoders = _textbook(baseline.precoding, request)
    else:
        precoders = np.array(
            [_call(baseline.label, baseline.precoding, request, n) for n in range(len(request.channels))]
        )
    if conditions.draws is None:
        return _values(request, precoders)
    problems = (conditions.for_scoring(request, n) for n in range(len(precoders)))
    checks = [check(*pair, DEFAULT_SLACK) for pair in zip(problems, precoders, strict=True)]
    return np.array([math.nan if each.violations else each.value for each in checks]), [
        each.violations for each in checks
    ]


def _values(request: Request, precoders: Complex) -> tuple[Real, list[str]]:
    checked = check_all(request.problem, request.channels, precoders, request.varying, DEFAULT_SLACK)
    return np.where(np.array(checked.violations) == "", checked.value, math.nan), checked.violations


def _textbook(name: str, request: Request) -> Complex:
    """Return a textbook precoder within the upper limits, for RSMA with the best power split."""
    problem, limits = request.problem, request.problem._limits
    private = textbook.private_beams(name, problem, request.channels)
    best, highest = np.empty(0, complex), np.full(len(private), -math.inf)
    for common_power in textbook.COMMON_POWERS if problem.scheme == "rsma" else [0.0]:
        precoders = textbook.precoders(problem, request.channels, private, common_power)
        for each in precoders if len(limits.bounds) > 1 else ():
            each *= math.sqrt(min(1.0, limits.largest_scale(limits.used(each))))
        values = _values(request, precoders)[0]
        best = np.where((values > highest)[:, None, None], precoders, best) if best.size else precoders
        highest = np.fmax(highest, values)
    return best


def _call(label: str, function: Precoding, request: Request, sample: int) -> Complex:
    """Return the stacked precoders of the caller's function for one sample."""
    where = f"baseline {label} on sample {sample} at the power {request.problem.power:g}"
    try:
        answer = function(request.channels[sample].copy(), request.problem.power)
    except Exception as error:
        error.add_note(f"This came from {where}.")
        raise
    is_pair = (
        isinstance(answer, tuple | list)
        and len(answer) == 2
        and (answer[0] is None or np.ndim(answer[0]) == 2)
    )
    try:
        precoders: Complex = stack_precoders(request.problem, 1, *(answer if is_pair else (answer, None)))[0]
    except ValueError as error:
        raise ValueError(
            f"{where}: {str(error).replace('samples × ', '').replace(', 1 × ', ', ', 1)}"
        ) from None
    return precoders
