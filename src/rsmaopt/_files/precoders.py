"""Precoder files."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsmaopt._files.archive import NUMBERS, Archive
from rsmaopt._files.formats import named, open_archive
from rsmaopt._files.limits import times
from rsmaopt._files.source import Role, Source, TextOptions, from_archive, from_text
from rsmaopt._model.arrays import Complex

_PRIVATE = Role("private_precoders", ("antennas", "users"), "--private", "--precoder-axes")
_COMMON = "common_precoder"


class PrecoderOptions(NamedTuple):
    """How a user describes a precoder file."""

    private: str | None = None
    common: str | None = None
    common_column: str | None = None  # "first" or "last"
    axes: str | None = None
    text: TextOptions = TextOptions()


class Precoders(NamedTuple):
    """Precoders for each sample, and how they were read. NaN stands for none."""

    private: Complex  # N × M × K
    common: Complex | None  # N × M
    notes: list[str]


def read_precoders(path: Path, channels: Source, options: PrecoderOptions) -> Precoders:
    """Read the precoders that belong to a batch of channels."""
    with named(path):
        archive = open_archive(path)
        if archive is None:
            if options.private or options.common:
                raise ValueError("a CSV file has no variables; a common precoder needs `--common-column`")
            source = _in_order_of(_from_text(path, options), channels.labels)
        else:
            name = _private_name(archive, options)
            source = from_archive(archive, _PRIVATE, name, options.axes)
        _check_shape(source, channels.values.shape, options.common_column)
        streams = source.values.transpose(0, 2, 1)
        if options.common_column:
            notes = [*source.notes, f"common precoder {options.common_column}"]
            if options.common_column == "first":
                return Precoders(streams[..., 1:], streams[..., 0], notes)
            return Precoders(streams[..., :-1], streams[..., -1], notes)
        if archive is not None and (options.common or _COMMON in archive.variables):
            name = options.common or _COMMON
            return Precoders(
                streams, _read_common(archive, name, source), [*source.notes, f"{name} as common"]
            )
        return Precoders(streams, None, [*source.notes, "no common precoder"])


def _from_text(path: Path, options: PrecoderOptions) -> Source:
    try:
        return from_text(path, _PRIVATE, options.axes, options.text)
    except ValueError as error:
        message = str(error).replace("`--skip-", "`--precoder-skip-").replace("`--sep", "`--precoder-sep")
        raise ValueError(message) from None


def _private_name(archive: Archive, options: PrecoderOptions) -> str:
    if archive.is_ours() and options.private is None:
        return _PRIVATE.variable
    others = {name: item for name, item in archive.variables.items() if name not in (options.common, _COMMON)}
    return Archive(archive.format, others).choose(
        options.private, _PRIVATE.variable, _PRIVATE.variable_option
    )


def _in_order_of(source: Source, labels: list[str] | None) -> Source:
    """Pair samples by their labels, where both files have them."""
    if labels is None or source.labels is None:
        return source
    position = {label: n for n, label in enumerate(source.labels)}
    if unmatched := position.keys() ^ set(labels):
        raise ValueError(f"sample {min(unmatched)} is in only one of the channel and precoder files")
    return source._replace(values=source.values[[position[label] for label in labels]])


def _check_shape(source: Source, shape: tuple[int, ...], common_column: str | None) -> None:
    samples, users, antennas = shape
    if source.values.shape == (samples, users + bool(common_column), antennas):
        return
    if source.values.shape == (samples, users + 1, antennas):
        raise ValueError(
            f"it has {users + 1} precoders for {users} users; say which is the common one, "
            "with `--common-column first` or `--common-column last`"
        )
    found = source.values.shape
    raise ValueError(
        f"it has samples: {found[0]}, precoders: {found[1]}, antennas: {found[2]} ({source.notes[0]}), "
        f"but the channels need samples: {samples}, precoders: {users + bool(common_column)}, "
        f"antennas: {antennas}; `--precoder-axes` names another order"
    )


def _read_common(archive: Archive, name: str, private: Source) -> Complex:
    """The common precoder has the axes of the private ones, without the users."""
    samples, _, antennas = private.values.shape
    stored = [(axis, n) for axis, n in zip(private.axes, private.lengths, strict=True) if axis != "users"]
    shape = archive.declared(name, NUMBERS).shape
    if _squeezed(shape) != _squeezed(n for _, n in stored):
        raise ValueError(
            f"{name} must be {' × '.join(axis for axis, _ in stored)} like the private precoders, "
            f"{times(tuple(n for _, n in stored))}, not {times(shape)}"
        )
    order = sorted(range(len(stored)), key=lambda axis: stored[axis][0] == "antennas")
    values = archive.read(name).reshape([n for _, n in stored]).transpose(order)
    return np.ascontiguousarray(values, complex).reshape(samples, antennas)


def _squeezed(shape: Iterable[int]) -> list[int]:
    return [length for length in shape if length != 1]
