"""Channel files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rsmaopt._files.formats import named, open_archive
from rsmaopt._files.picks import Picks, positions
from rsmaopt._files.source import Role, Source, TextOptions, from_archive, from_text
from rsmaopt._model.arrays import Complex

_CHANNELS = Role("channels", ("users", "antennas"), "--variable", "--axes")


def load_channels(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    conjugate: bool = False,
    pick_users: Picks | None = None,
    pick_samples: Picks | None = None,
    separator: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
) -> Complex:
    """Read a .npy, .npz, MATLAB or CSV file as a complex array of samples × users × antennas.

    One matrix is a batch of one sample. Each matrix is such that ``y = channels @ x + n``.

    Args:
        path: The file. Its content tells the format.
        variable: The array to read from a .npz or MATLAB file that holds several.
        axes: The stored order, such as ``"antennas,users,samples"`` or ``"1,antennas,users"``.
            The default is users × antennas, and samples × users × antennas in NumPy files.
        conjugate: True if the file holds the vectors h_k of ``y_k = h_kᴴx``, rather than h_kᴴ.
        pick_users: The users to keep, counted from 1, such as ``"1-4,7"`` or ``[1, 2]``.
        pick_samples: The samples to keep, counted from 0.
        separator: The separator of a CSV file, where it cannot be detected.
        skip_rows: The number of lines above a CSV matrix, where it cannot be detected.
        skip_columns: The number of columns before a CSV matrix, where it cannot be detected.

    Raises:
        ValueError: The file is invalid, ambiguous or too large; the message names the cause.
        OSError: The file cannot be opened.
    """
    options = TextOptions(separator, skip_rows, skip_columns)
    try:
        values = read_channels(Path(path), variable, axes, conjugate, options).values
        for axis, (what, picks) in enumerate((("samples", pick_samples), ("users", pick_users))):
            if (chosen := positions(picks, what, values.shape[axis])) is not None:
                values = values.take(chosen, axis)
        return values
    except ValueError as error:
        raise ValueError(re.sub(r"`--([a-z-]+)(?: ([^`]+))?`", _as_argument, str(error))) from error.__cause__


def _as_argument(option: re.Match[str]) -> str:
    """Spell a command-line option in a message as the Python argument."""
    name, value = option[1].replace("-", "_"), option[2]
    return name if value is None else f"{name}={value if value.isdigit() else repr(value)}"


def read_channels(
    path: Path, variable: str | None, axes: str | Sequence[str] | None, conjugate: bool, options: TextOptions
) -> Source:
    """Read channels, with the samples' labels and notes on how the file was understood."""
    with named(path):
        archive = open_archive(path)
        if archive is None:
            if variable is not None:
                raise ValueError("a CSV file has no variables, so leave out `--variable`")
            source = from_text(path, _CHANNELS, axes, options)
        else:
            if options != TextOptions():
                raise ValueError("`--separator`, `--skip-rows` and `--skip-columns` are for CSV files only")
            archive.is_ours()
            name = archive.choose(variable, _CHANNELS.variable, _CHANNELS.variable_option)
            source = from_archive(archive, _CHANNELS, name, axes)
        check_finite(source.values)
    if conjugate:
        return source._replace(values=source.values.conj(), notes=[*source.notes, "conjugated"])
    return source


def check_finite(channels: Complex) -> None:
    """Refuse a batch with NaN or infinity, and say where the first is."""
    finite = np.isfinite(channels).all(axis=(1, 2))
    if not finite.all():
        raise ValueError(f"the channels of sample {finite.argmin()} (counted from 0) hold NaN or infinity")
