"""Files with a problem's further arrays: a constraint's matrix, error covariances, or channel draws."""

from pathlib import Path

import numpy as np

from rsmaopt._files.arrays.source import CHANNELS, choose
from rsmaopt._files.csv.csv_files import TextOptions
from rsmaopt._files.formats.archive import Unclear
from rsmaopt._files.formats.detection import open_arrays
from rsmaopt._files.hints.wording import contents
from rsmaopt._model.arrays import Complex


def split_name(text: str) -> tuple[Path, str | None]:
    """Return the file and the variable of FILE or FILE:VARIABLE."""
    file, _, variable = text.rpartition(":")
    return (Path(file), variable) if Path(file).is_file() and not Path(text).exists() else (Path(text), None)


def read_matrices(text: str) -> Complex:
    """Read a matrix, or matrices along further axes, which come first here and last in MATLAB."""
    path, variable = split_name(text)
    with open_arrays(path, TextOptions(), variable) as archive:
        try:
            selection = choose(archive, CHANNELS._replace(variable=""), variable)
        except Unclear as error:
            cause = error if variable else "it does not say which array is meant"
            raise ValueError(
                f"{cause}; it holds {contents(archive)}. Name one after a colon, as in {path.name}:NAME"
            ) from None
        values = np.asarray(archive.load(selection.path, selection.variable), complex)
        if selection.joined == ("parts",):
            values = values[0] + 1j * values[1]
        return values.transpose(*range(values.ndim - 1, 1, -1), 0, 1) if archive.is_matlab else values
