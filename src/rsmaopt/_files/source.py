"""One array of samples × users × antennas out of a file of any format."""

import numbers
from collections.abc import Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from rsmaopt._files import axes, csv_columns, csv_matrix, text
from rsmaopt._files.archive import Archive
from rsmaopt._files.axes import Axes
from rsmaopt._files.limits import MOST_ANTENNAS, MOST_USERS, check_batch, times
from rsmaopt._model.arrays import Complex

_MOST_TITLE_LINES = 1000
_MOST_MATRIX_CHARACTERS = 64 * MOST_USERS * MOST_ANTENNAS
_NO_MATRIX = (
    "it has no header user, antenna, real, imag, and is too large for one matrix "
    f"(the limits are {MOST_USERS} users and {MOST_ANTENNAS:,} antennas)"
)


class Role(NamedTuple):
    """What an array is expected to be, and the options through which a user describes it."""

    variable: str
    matrix_axes: Axes
    variable_option: str
    axes_option: str


class TextOptions(NamedTuple):
    """What settles an ambiguous CSV file. None leaves the choice to the reader."""

    separator: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None


class Source(NamedTuple):
    """An array, and how it was read."""

    values: Complex  # samples × users × antennas
    notes: list[str]
    axes: Axes = axes.ORDER  # as stored
    lengths: tuple[int, ...] = ()  # of those axes
    labels: list[str] | None = None  # of the samples


def from_archive(archive: Archive, role: Role, name: str, order: str | Sequence[str] | None) -> Source:
    """Read a variable of a binary file."""
    shape = archive.declared(name).shape
    names = (
        _usual_axes(archive, role, name, shape) if order is None else axes.parse_axes(order, role.axes_option)
    )
    lengths = _checked_lengths(shape, names, role)
    notes = [f"{name} as {' × '.join(names)}"]
    return Source(axes.arrange(archive.read(name), lengths, names), notes, names, lengths)


def _usual_axes(archive: Archive, role: Role, name: str, shape: tuple[int, ...]) -> Axes:
    ours = archive.is_ours() and name == role.variable
    if ours or (len(shape) == 3 and not archive.format.startswith("MATLAB")):
        return ("samples", *role.matrix_axes)
    if len(shape) == 2:
        return role.matrix_axes
    if len(shape) < 2:
        example = "antennas"
    elif len(shape) == 3:
        example = "1,antennas,users" if shape[0] == 1 else ",".join((*role.matrix_axes, "samples"))
    else:
        example = ",".join(("samples",) * (len(shape) - 2) + role.matrix_axes)
    raise ValueError(
        f"{name} is {times(shape)}, and the file does not say which axis is which; "
        f"name them in order, as in `{role.axes_option} {example}`"
    )


def _checked_lengths(shape: tuple[int, ...], names: Axes, role: Role) -> tuple[int, ...]:
    lengths = axes.fit(shape, names, role.axes_option)
    advice = f" (the array is {times(shape)}, read with `{role.axes_option} {','.join(names)}`)"
    check_batch(*axes.counts(lengths, names), advice)
    return lengths


def from_text(path: Path, role: Role, order: str | Sequence[str] | None, options: TextOptions) -> Source:
    """Read a CSV file of either form."""
    for name, count in (("skip_rows", options.skip_rows), ("skip_columns", options.skip_columns)):
        if count is not None and not (isinstance(count, numbers.Integral) and count >= 0):
            raise ValueError(f"{name} must be a whole number that is not negative, got {count!r}")
    separator = None if options.separator is None else text.checked_separator(options.separator)
    with closing(text.read_lines(path, options.skip_rows or 0)) as lines:
        head = list(islice(lines, _MOST_TITLE_LINES))
        if head and (announced := text.announced_separator(head[0])):
            separator, head = separator or announced, head[1:]
        header = csv_columns.find_header(head, [separator] if separator else text.SEPARATORS)
        if header:
            if order is not None:
                raise ValueError(f"its columns name the axes, so leave out `{role.axes_option}`")
            below = chain((line for line in head if line.number > header.line), lines)
            values, labels = csv_columns.read_columns(header, text.rows(below, header.separator))
            return Source(values, ["one entry per line"], labels=labels)
        head += islice(lines, MOST_ANTENNAS)
        if next(lines, None) or sum(len(line.text) for line in head) > _MOST_MATRIX_CHARACTERS:
            raise ValueError(_NO_MATRIX)
    rows, width = [], 0
    for row in text.rows(head, separator or csv_matrix.find_separator(head)):
        rows.append(row)
        width = max(width, len(row.cells))
        if width > 2 * MOST_ANTENNAS or width * len(rows) > 2 * MOST_USERS * MOST_ANTENNAS:
            raise ValueError(_NO_MATRIX)
    matrix, named_axes, notes = csv_matrix.read_matrix(rows, options.skip_rows, options.skip_columns)
    names = (named_axes or role.matrix_axes) if order is None else axes.parse_axes(order, role.axes_option)
    values = axes.arrange(matrix, _checked_lengths(matrix.shape, names, role), names)
    return Source(values, [f"a matrix of {' × '.join(names)}", *notes], names)
