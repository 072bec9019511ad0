"""Lets the library check all that the jobs will ask of it."""

from typing import Any

import numpy as np

from rsmaopt._methods import cones
from rsmaopt._solve import checked_settings
from rsmaopt_paper.plan.errors import blame
from rsmaopt_paper.plan.problems import problem_at


def try_out(solver: str | None, trials: list[dict[str, Any]]) -> None:
    """Raise a ConfigError unless `Problem` and `solve` accept every point of `Plan.trials`."""
    with blame("solver"):
        cones.require(solver or "clarabel")
    for trial in trials:
        channels = np.ones(trial["shape"], complex)
        with blame(f"experiments.{trial['experiment']}"):
            for point in trial["points"]:
                for scheme in trial["schemes"]:
                    problem = problem_at(channels, point, scheme)
                    for options in trial["options"]:
                        checked_settings(problem, **options)
