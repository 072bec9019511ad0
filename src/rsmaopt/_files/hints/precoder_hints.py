"""The readings of a precoder file that fit the channels. Each is tried before it is suggested."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from rsmaopt._files.arrays import names, paths
from rsmaopt._files.arrays.axes import ArrayLayout
from rsmaopt._files.arrays.pairing import COMMON, PrecoderOptions, Precoders, read_paired
from rsmaopt._files.arrays.paths import Selection
from rsmaopt._files.arrays.source import PRIVATE, Source, usual_axes
from rsmaopt._files.csv.csv_files import COLUMNS
from rsmaopt._files.formats.archive import Archive
from rsmaopt._files.hints import layouts
from rsmaopt._files.hints.conventions import PROBED
from rsmaopt._files.hints.wording import Suggestion
from rsmaopt._files.limits import sizes_in_words

_MAX_TRIED = 40  # readings


class Alternative(NamedTuple):
    """A reading of a precoder file, with the first samples that it gives."""

    options: PrecoderOptions
    precoders: Precoders
    points: float


def overlap(path: str, other: str) -> bool:
    """Whether two paths are the same, or one is a list that holds the other."""
    return f",{path}," in f",{other}," or f",{other}," in f",{path},"


def changes(options: PrecoderOptions, given: PrecoderOptions) -> dict[str, str | None]:
    """The options that differ from those given."""
    return {name: value for name, value in options._asdict().items() if value != getattr(given, name)}


def suggestion(alternative: Alternative, given: PrecoderOptions, channels: Source) -> Suggestion:
    """Return the hint to read a precoder file in this way."""
    common = "" if alternative.precoders.common is None else ", with a common precoder"
    return Suggestion(changes(alternative.options, given), sizes_in_words(*channels.values.shape) + common)


def alternatives(
    archive: Archive, selections: list[Selection], channels: Source, given: PrecoderOptions
) -> Iterator[Alternative]:
    """The readings that work when their options are added to those given."""
    ordered = sorted(selections, key=lambda each: -each.points("precoders"))
    trials = (trial for selection in ordered for trial in _trials(archive, selection, channels, given))
    for selection, options in islice(trials, _MAX_TRIED):
        try:
            private, common, notes, layout = read_paired(archive, selection, channels, options)
        except ValueError:
            continue
        first = Precoders(
            private[:PROBED].copy(), None if common is None else common[:PROBED].copy(), notes, layout
        )
        order = [axis for axis in layout.meaning if axis in PRIVATE.matrix_axes]
        habit = (
            0.1 * (order[:1] == ["antennas"])
            + 0.2 * (common is not None)
            - 0.3 * layout.axes.count("antennas")
        )
        yield Alternative(options, first, selection.points("precoders") + 4 * _aim(channels, first) + habit)


def _aim(channels: Source, precoders: Precoders) -> float:
    """Return the mean share of a user's received power that is its own stream, for H or for its conjugate."""
    matrices = channels.values[:PROBED]
    with np.errstate(all="ignore"):
        gains = np.abs(np.stack([matrices, matrices.conj()]) @ precoders.private) ** 2
        shares = gains.diagonal(axis1=-2, axis2=-1) / gains.sum(axis=-1)
    return float(np.nan_to_num(shares, posinf=0).mean(axis=(1, 2)).max())


def _trials(
    archive: Archive, selection: Selection, channels: Source, given: PrecoderOptions
) -> Iterator[tuple[Selection, PrecoderOptions]]:
    """Options under which the sizes of an array fit the channels."""
    selection = selection.read_once()
    samples, users, antennas = zip(channels.values.shape, channels.layout.counts, strict=True)
    usual = usual_axes(archive, PRIVATE, selection)
    distinct: dict[tuple[str, ...], ArrayLayout] = {}
    for layout in layouts.possible(selection):
        if (
            layout.counts[0] in samples
            and layout.counts[2] == antennas[0]
            and (archive.format != COLUMNS or layout.axes == usual)
        ):
            distinct.setdefault(layout.meaning, layout)
    for layout in distinct.values():
        is_usual = layout.axes == usual and (given.precoder_axes is None or archive.format == COLUMNS)
        options = given._replace(
            private=selection.path, precoder_axes=None if is_usual else ",".join(layout.axes)
        )
        if layout.counts[1] in users and not given.common_column:
            yield selection, options
            if given.common is None and COMMON not in archive.variables:
                for offer in paths.offers(archive):
                    if names.sounds_common(offer.path) and not overlap(offer.path, selection.path):
                        yield selection, options._replace(common=offer.path)
        if layout.counts[1] - (channels.common_streams or 1) in users and not given.common:
            yield from ((selection, options._replace(common_column=end)) for end in ("first", "last"))
