"""Writes a shard of a recorded run: one row per solve, small enough to be kept in the repository."""

import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from rsmaopt_paper.formats import write_table

# Channels and precoders are left out. The plan's seed and a row's options give them again.
_KEPT = [
    *("experiment", "case", "sample", "point", "scheme", "x", "run", "users", "antennas"),
    *("method", "tolerance", "options", "status", "value", "upper_bound", "iterations", "reason", "details"),
    *("cpu_seconds", "cpu"),
]
_PACKAGES = "clarabel", "numba", "numpy"


def record_shard(path: str | Path, solves: pd.DataFrame, setting: dict[str, Any]) -> None:
    """Write the solves with their provenance. `setting` names the commit and the platform.

    The file appears whole or not at all, so an interrupted run leaves only finished shards.
    """
    packages = [f"python {platform.python_version()}", *(f"{n} {metadata.version(n)}" for n in _PACKAGES)]
    rows = solves[_KEPT].assign(
        cpu_seconds=solves["cpu_seconds"].round(6),
        **{key: setting[key] for key in ("commit", "modified", "platform")},
        packages=", ".join(packages),
        date=datetime.now(UTC).date().isoformat(),
    )
    distinct = {
        "value": "BYTE_STREAM_SPLIT",
        "upper_bound": "BYTE_STREAM_SPLIT",
        "sample": "DELTA_BINARY_PACKED",
    }
    draft = Path(path).with_suffix(".part")
    write_table(
        draft,
        rows,
        compression="zstd",
        compression_level=19,
        column_encoding=distinct,
        use_dictionary=[column for column in rows if column not in distinct],
        write_statistics=False,
    )
    draft.replace(path)
