"""The plan of a recorded run: a long run whose rows are kept in a folder, shard by shard.

The folder's plan.json is written before the first shard, and no shard of another plan is added to it.
"""

import json
from pathlib import Path
from typing import Any

from rsmaopt_paper.plan.errors import ConfigError
from rsmaopt_paper.plan.plan import Plan, Shard

FORMAT_VERSION = 1
PLAN_FILE = "plan.json"


def shard_path(folder: str | Path, name: str) -> Path:
    """Return where a recorded run keeps the shard of this name."""
    return Path(folder, f"{name}.parquet")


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
    names, settings = plan.config["record_experiments"], plan.settings()
    return {
        "format_version": FORMAT_VERSION,
        **conditions(plan.config),
        "experiments": {name: settings[name] for name in names},
        "channels": channel_sources(plan, names),
        "shards": {shard.name: shard.options for shard in _shards(plan)},
    }


def conditions(config: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that a run must share with the recorded one to take verdicts from it."""
    local = {key: config["local"][key] for key in ("tolerance", "max_iterations", "common_power")}
    return {"solver": config["solver"] or "clarabel", "local": local}


def channel_sources(plan: Plan, experiments: list[str]) -> dict[str, Any]:
    """Return what fixes the channels of each `experiment/case`."""
    return {
        f"{name}/{case.name}": {"name": case.channel_set, **case.source}
        for name in experiments
        for case in plan.experiments[name].cases.values()
    }


def read_plan(folder: str | Path) -> dict[str, Any]:
    """Return the content of a folder's plan.json."""
    path = Path(folder, PLAN_FILE)
    stored: dict[str, Any] = json.loads(path.read_bytes())
    if stored["format_version"] > FORMAT_VERSION:
        raise ConfigError(f"{path} has the newer format version {stored['format_version']}; update rsmaopt")
    return stored


def begin(folder: str | Path, description: dict[str, Any]) -> None:
    """Write plan.json, or make sure that the folder was begun with the same plan."""
    path = Path(folder, PLAN_FILE)
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(description, indent=1) + "\n", "utf-8")
    elif read_plan(folder) != description:
        raise ConfigError(
            f"{folder} holds a recorded run with other sizes or settings. "
            "Choose a new folder, for example with --config record_folder=results/again"
        )


def _shards(plan: Plan) -> list[Shard]:
    return [shard for name in plan.config["record_experiments"] for shard in plan.experiments[name].shards]
