"""Solves a shard of instances, and keeps everything about each solve."""

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmaopt import Problem, Result, Status, precompile, solve
from rsmaopt._model.arrays import Complex
from rsmaopt._model.region import scaled_tolerance
from rsmaopt._solve import checked_settings, solve_checked
from rsmaopt._version import VERSION
from rsmaopt_paper.machine import cpu_name
from rsmaopt_paper.plan.design import Design
from rsmaopt_paper.plan.problems import problem_of


def warm_up(method: str, solver: str | None = None) -> None:
    """Compile a method and keep it on disk, or load it, so that no solve is interpreted."""
    solve(Problem([[1.0]], 1.0, "mulp"), method, max_iterations=1, solver=solver)
    precompile(method)


def numbers_of(recipe: dict[str, Any]) -> Sequence[int]:
    """Return the numbers of a recipe's instances."""
    numbers = recipe["numbers"]
    return range(numbers["start"], numbers["stop"]) if isinstance(numbers, dict) else numbers


def solve_shard(channels: Complex, recipe: dict[str, Any]) -> pd.DataFrame:
    """Return one row per instance of the recipe (see `Shard.recipe`), as docs/results.md lists them."""
    warm_up(recipe["options"]["method"], recipe["options"].get("solver"))
    design, rows = Design(**recipe["design"]), []
    for instance in map(design.instance, numbers_of(recipe)):
        problem = problem_of(design, channels[instance.sample], instance)
        options = _options(problem, recipe)
        settings, began = checked_settings(problem, **options), time.process_time()
        try:
            result = solve_checked(problem, settings)
        except Exception as error:
            place = f"{instance} of {recipe['experiment']}, case {recipe['case']}"
            raise RuntimeError(f"while solving {place}: {error}") from error
        cpu_seconds = time.process_time() - began
        rows.append(
            {"experiment": recipe["experiment"], "case": recipe["case"], **instance._asdict()}
            | {"x": float(design.points[instance.point][design.x]), "run": recipe["run"]}
            | _problem_columns(problem)
            | {"method": options["method"], "tolerance": float(options["tolerance"])}
            | {"options": json.dumps(options, sort_keys=True)}
            | _result_columns(result)
            | {"cpu_seconds": cpu_seconds}
        )
    return pd.DataFrame(rows).assign(cpu=cpu_name(), version=VERSION)


def _options(problem: Problem, recipe: dict[str, Any]) -> dict[str, Any]:
    options = dict(recipe["options"])
    if recipe["polish"]:
        options["tolerance"] = scaled_tolerance(options["tolerance"], problem.weights)
    return options


def _problem_columns(problem: Problem) -> dict[str, Any]:
    names = "users", "antennas", "power", "noise", "mu", "circuit_power", "weights", "min_rates"
    columns = {name: getattr(problem, name) for name in (*names, "objective")}
    columns["noises"] = np.full(problem.users, problem.noise)
    if np.ndim(problem.noise):
        columns["noise"] = np.nan
    return columns | _parts("channels", problem.channels)


def stored_problem(row: Mapping[Any, Any]) -> Problem:
    """Return the problem of a row of solves."""
    keys = "power", "scheme", "weights", "min_rates", "mu", "circuit_power", "objective"
    noise = row["noises" if np.isnan(row["noise"]) else "noise"]
    channels = _joined(row, "channels").reshape(row["users"], -1)
    return Problem(channels, noise=noise, **{key: row[key] for key in keys})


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


def stored_result(row: Mapping[Any, Any]) -> Result:
    """Return the result of a row of solves."""
    common = private = None
    if row["rates"] is not None:
        common = _joined(row, "common_precoder")
        private = _joined(row, "private_precoders").reshape(-1, row["users"])
    keys = "value", "upper_bound", "common_rates", "rates", "iterations", "seconds", "method"
    return Result(
        Status(row["status"]),
        common_precoder=common,
        private_precoders=private,
        details=json.loads(row["details"]),
        **{key: row[key] for key in keys},
    )


def _joined(row: Mapping[Any, Any], name: str) -> Complex:
    return np.asarray(row[f"{name}_real"] + 1j * row[f"{name}_imag"], complex)


def _parts(name: str, array: Complex | None) -> dict[str, Any]:
    """Parquet has neither complex numbers nor matrices."""
    real, imag = (None, None) if array is None else (array.real.flatten(), array.imag.flatten())
    return {f"{name}_real": real, f"{name}_imag": imag}
