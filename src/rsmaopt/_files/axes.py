"""Bringing an array from the user's axis order into samples × users × antennas."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rsmaopt._files.limits import times

ORDER = ("samples", "users", "antennas")
Axes = tuple[str, ...]


def parse_axes(axes: str | Sequence[str], option: str) -> Axes:
    """Check names such as "1,antennas,users". Several axes may hold samples."""
    words = re.split(r"[\s,×]+", axes.strip()) if isinstance(axes, str) else axes
    spellings = {spelling: name for name in ORDER for spelling in (name, name[:-1])} | {"1": "1"}
    names = tuple(spellings.get(str(word).lower(), "") for word in words)
    if not names or "" in names or names.count("users") > 1 or names.count("antennas") > 1:
        raise ValueError(
            f"{axes!r} is no axis order; name each axis samples, users, antennas or 1, "
            f"as in `{option} users,antennas,samples`"
        )
    return names


def fit(shape: tuple[int, ...], axes: Axes, option: str) -> tuple[int, ...]:
    """The shape with one length per name. MATLAB drops last axes of length 1, and has no vectors."""
    lengths = shape + (1,) * (len(axes) - len(shape))
    if len(lengths) > len(axes):
        lengths = tuple(length for length in shape if length != 1)
    if len(lengths) != len(axes) or any(n != 1 for n, name in zip(lengths, axes, strict=True) if name == "1"):
        raise ValueError(
            f"the array is {times(shape)}, which does not fit `{option} {','.join(axes)}`; "
            "give one name per axis, with 1 for an axis of length 1"
        )
    return lengths


def counts(lengths: tuple[int, ...], axes: Axes) -> tuple[int, int, int]:
    """The numbers of samples, users and antennas."""
    samples, users, antennas = (
        math.prod(length for length, name in zip(lengths, axes, strict=True) if name == wanted)
        for wanted in ORDER
    )
    return samples, users, antennas


def arrange(values: np.ndarray, lengths: tuple[int, ...], axes: Axes) -> np.ndarray:
    """The values as a complex array of samples × users × antennas."""
    order = sorted(range(len(axes)), key=lambda axis: (*ORDER, "1").index(axes[axis]))
    moved = values.reshape(lengths).transpose(order)
    return np.ascontiguousarray(moved, complex).reshape(counts(lengths, axes))
