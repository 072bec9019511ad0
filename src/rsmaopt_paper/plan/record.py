"""The plan of a recorded run: a long run whose rows are kept in a folder, shard by shard.

The folder's plan.json is written before the first shard, and no shard of another plan is added to it.
What is solved later goes into the run's follow-up, a folder within it that has a plan of its own.
"""

import json
from pathlib import Path
from typing import Any

from rsmaopt_paper.plan.errors import ConfigError
from rsmaopt_paper.plan.plan import Plan, Shard

FORMAT_VERSION = 1
PLAN_FILE = "plan.json"
FOLLOW_UP = "follow-up"


def shard_path(folder: str | Path, name: str) -> Path:
    """Return where a recorded run keeps the shard of this name."""
    return Path(folder, f"{name}.parquet")


def follow_up_of(folder: str | None) -> str | None:
    """Return the folder of a recorded run's follow-up, whether or not it exists."""
    return folder and str(Path(folder, FOLLOW_UP))


def stored_files(folder: str | None) -> list[Path]:
    """Return the plan and the finished shards in a folder, or nothing if it holds no recorded run."""
    if folder is None or not Path(folder, PLAN_FILE).exists():
        return []
    return [Path(folder, PLAN_FILE), *sorted(Path(folder).glob("*/*/*.parquet"))]


def missing_shards(plan: Plan) -> list[Shard]:
    """Return the shards that are still to be recorded, those with the fewest users first.

    Within a case the methods take turns, so that a change in the machine's speed affects them alike.
    """

    def turn(shard: Shard) -> tuple[int, str, str, int]:
        users = plan.experiments[shard.experiment].cases[shard.case].users
        return users, shard.experiment, shard.case, shard.numbers[0]

    folder = plan.config["record_folder"]
    return sorted((s for s in _shards(plan) if not shard_path(folder, s.name).exists()), key=turn)


def described(plan: Plan) -> dict[str, Any]:
    """Return the content of plan.json: all that decides the recorded rows, except the code."""
    shards = {shard.name: shard.options for shard in _shards(plan)}
    return {
        "format_version": FORMAT_VERSION,
        **setup(plan, plan.config["record_experiments"]),
        "shards": shards,
    }


def setup(plan: Plan, experiments: list[str]) -> dict[str, Any]:
    """Return the cone solver, the local methods' settings, and the experiments' points and channels."""
    config, settings = plan.config, plan.settings()
    return {
        "solver": config["solver"] or "clarabel",
        "local": {key: config["local"][key] for key in ("tolerance", "max_iterations", "common_power")},
        "experiments": {name: settings[name] for name in experiments},
        "channels": {
            f"{name}/{case.name}": {"name": case.channel_set, **case.source}
            for name in experiments
            for case in plan.experiments[name].cases.values()
        },
    }


def read_plan(folder: str | Path) -> dict[str, Any]:
    """Return the content of a folder's plan.json."""
    path = Path(folder, PLAN_FILE)
    stored: dict[str, Any] = json.loads(path.read_bytes())
    if stored["format_version"] > FORMAT_VERSION:
        raise ConfigError(f"{path} has the newer format version {stored['format_version']}; update rsmaopt")
    return stored


def check_same_plan(folder: str | Path, description: dict[str, Any]) -> None:
    """Raise a ConfigError if the folder was begun with another plan."""
    if Path(folder, PLAN_FILE).exists() and read_plan(folder) != description:
        raise ConfigError(
            f"record_folder: {folder} holds a recorded run with other sizes or settings. "
            "Choose a new folder, for example with --config record_folder=results/again"
        )


def begin(folder: str | Path, description: dict[str, Any]) -> None:
    """Write plan.json, unless it is there."""
    if not (path := Path(folder, PLAN_FILE)).exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(description, indent=1) + "\n", "utf-8")


def _shards(plan: Plan) -> list[Shard]:
    return [shard for name in plan.config["record_experiments"] for shard in plan.experiments[name].shards]
