"""Result files. docs/file-formats.md describes their versions."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from rsmaopt._files.formats.archive import TEXT, Archive
from rsmaopt._files.formats.detection import open_archive
from rsmaopt._files.limits import MAX_SAMPLES, check_batch, times
from rsmaopt._files.output import replacing
from rsmaopt._model.problem import Problem
from rsmaopt._model.result import NUMBERS, POINT, Status, blank_results
from rsmaopt._version import VERSION

Fields = dict[str, Any]  # the attributes of a `Batch`
_MAX_METADATA = 1000 * MAX_SAMPLES  # bytes


def write_results(path: Path, fields: Fields) -> None:
    """Write a .npz or a .mat file, as the name's ending tells."""
    format_version, problem_options = _in_lowest_version(fields["problem_options"])
    metadata = {
        "rsmaopt": VERSION,
        "problem_options": problem_options,
        "labels": fields["labels"],
        "solve_options": {name: _savable(value) for name, value in fields["solve_options"].items()},
        "details": [{name: _savable(value) for name, value in each.items()} for each in fields["details"]],
    }
    arrays = {name: fields[name] for name in ("channels", "status", *NUMBERS, *POINT)}
    arrays["format_version"] = np.array(format_version)
    arrays["metadata"] = np.frombuffer(json.dumps(metadata, allow_nan=False).encode(), np.uint8)
    with replacing(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **arrays)
        else:
            from scipy.io import savemat

            savemat(stream, arrays, oned_as="column")


def _in_lowest_version(options: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    """Return the lowest format version that can hold a problem, and its options in that version."""
    if options["objective"] != "sum" or options["scheme"] == "multicast" or np.ndim(options["noise"]):
        return 2, options
    return 1, {name: value for name, value in options.items() if name != "objective"}


def _savable(value: Any) -> Any:
    """JSON has no NaN or infinity, so they are saved as {"float": "inf"}."""
    value = value.item() if isinstance(value, np.generic) else value
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def read_results(path: Path) -> Fields:
    """Read a result file."""
    with open_archive(path) as archive:
        if archive is None or not holds_results(archive):
            raise ValueError("it is not a .npz or .mat result file of rsmaopt")
        return _read(archive)


def holds_results(archive: Archive) -> bool:
    """Whether a file is a result file."""
    return archive.is_ours() and {"metadata", "private_precoders"} <= archive.variables.keys()


def _read(archive: Archive) -> Fields:
    shape = archive.declared("channels").shape
    if len(shape) not in (2, 3):
        raise ValueError(f"channels is {times(shape)}, not samples × users × antennas")
    shape += (1,) * (3 - len(shape))  # MATLAB drops a last axis of length 1
    check_batch(shape[0], shape[1], shape[2])
    channels = np.ascontiguousarray(archive.read("channels"), complex).reshape(shape)
    text = archive.read("metadata", most=_MAX_METADATA).astype(np.uint8).tobytes()
    try:
        metadata = json.loads(
            text, object_hook=lambda item: float(item["float"]) if [*item] == ["float"] else item
        )
        fields = {name: metadata[name] for name in ("problem_options", "solve_options", "labels")}
        fields["details"] = list(map(dict, metadata["details"]))
        problem = Problem(channels[0], **fields["problem_options"])
        fields["problem_options"]["objective"] = problem.objective  # version 1 has only the default
        lengths = {len(channels), len(fields["details"]), len(fields["labels"] or channels)}
        if len(lengths) > 1 or "method" not in fields["solve_options"]:
            raise ValueError("they do not fit the channels")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"its metadata are damaged ({error})") from error

    status = np.char.strip(archive.read("status", TEXT).astype(str)).ravel()
    if len(status) != len(channels) or not set(status) <= set(Status):
        raise ValueError(f"status must hold one of {', '.join(Status)} for each sample")
    arrays = blank_results(*channels.shape)
    arrays["status"][:] = status
    for name in NUMBERS + POINT:
        target, values = arrays[name], archive.read(name)
        if values.squeeze().shape != target.squeeze().shape:
            raise ValueError(f"{name} must be {times(target.shape)}, not {times(values.shape)}")
        target[...] = values.reshape(target.shape)
    return fields | arrays | {"channels": channels}
