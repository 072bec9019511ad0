"""Solves a batch of instances, and keeps everything about each solve."""

import json
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from rsmaopt._model.arrays import Complex
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import Result
from rsmaopt._solve import solve
from rsmaopt._study.design import Design
from rsmaopt._study.machine import cpu_name


def warm_up(method: str) -> None:
    """Make a method compile its kernels and keep them on disk."""
    solve(Problem(np.array([[1.0, 0.5j], [0.3, 1.0]]), 1.0, "mulp"), method, max_iterations=1)


def numbers_of(task: dict[str, Any]) -> Sequence[int]:
    """Return the numbers of a task's instances."""
    numbers = task["numbers"]
    return range(numbers["start"], numbers["stop"]) if isinstance(numbers, dict) else numbers


def solve_batch(channels: Complex, task: dict[str, Any]) -> pd.DataFrame:
    """Return one row per instance of the task (see `Batch.task`), as docs/results.md lists them."""
    design, rows = Design(**task["design"]), []
    for number in numbers_of(task):
        instance = design.instance(number)
        problem = design.problem(channels[instance.sample], instance)
        options = dict(task["options"])
        if task["polish"]:
            # A gap in the objective leaves a user's rate open by that gap over the user's weight.
            options["tolerance"] *= min(1.0, float(problem.weights[problem.weights > 0].min()))
        try:
            result = solve(problem, **options)
        except Exception as error:
            error.add_note(f"while solving {instance} of {task['experiment']}, case {task['case']}")
            raise
        rows.append(
            {"experiment": task["experiment"], "case": task["case"], **instance._asdict()}
            | {"x": float(design.points[instance.point][design.x]), "run": task["run"]}
            | _problem_columns(problem)
            | {"method": options["method"], "tolerance": float(options["tolerance"])}
            | {"options": json.dumps(options, sort_keys=True)}
            | _result_columns(result)
        )
    return pd.DataFrame(rows).assign(cpu=cpu_name(), version=_version())


def _problem_columns(problem: Problem) -> dict[str, Any]:
    names = "users", "antennas", "power", "noise", "mu", "circuit_power", "weights", "min_rates"
    return {name: getattr(problem, name) for name in names} | _parts("channels", problem.channels)


def _result_columns(result: Result) -> dict[str, Any]:
    return {
        "status": str(result.status),
        "value": result.value,
        "upper_bound": result.upper_bound,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "reason": str(result.details.get("reason", "")),
        "details": json.dumps(dict(result.details), sort_keys=True, default=np.generic.item),
        "rates": result.rates,
        "common_rates": result.common_rates,
        **_parts("common_precoder", result.common_precoder),
        **_parts("private_precoders", result.private_precoders),
    }


def _parts(name: str, array: Complex | None) -> dict[str, Any]:
    """Parquet has neither complex numbers nor matrices."""
    real, imag = (None, None) if array is None else (array.real.flatten(), array.imag.flatten())
    return {f"{name}_real": real, f"{name}_imag": imag}


def _version() -> str:
    try:
        return metadata.version("rsmaopt")
    except metadata.PackageNotFoundError:  # a conda environment takes the package from src/
        return "source"
