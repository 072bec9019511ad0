"""Bringing an array from the user's axis order into samples × users × antennas."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsmaopt._files.formats.archive import Unclear, Variable, from_parts
from rsmaopt._files.limits import times

ORDER = ("samples", "users", "antennas")
SHARED = ("parts+antennas", "antennas+parts", "parts+users", "users+parts")  # the second runs fastest
Axes = tuple[str, ...]
_SPELLINGS = {spelling: name for name in (*ORDER, "parts") for spelling in (name, name[:-1])} | {"1": "1"}


class ArrayLayout(NamedTuple):
    """The names and lengths of an array's axes, as stored."""

    axes: Axes = ORDER
    lengths: tuple[int, ...] = ()

    def split(self) -> list[tuple[str, int]]:
        """Return each axis's name and length. An axis that also holds the two parts becomes two."""
        return [
            (name, 2 if name == "parts" else length // (2 if axis in SHARED else 1))
            for axis, length in zip(self.axes, self.lengths, strict=True)
            for name in axis.split("+")
        ]

    @property
    def counts(self) -> tuple[int, int, int]:
        """The numbers of samples, users and antennas."""
        split = self.split()
        samples, users, antennas = (math.prod(n for name, n in split if name == wanted) for wanted in ORDER)
        return samples, users, antennas

    @property
    def has_parts(self) -> bool:
        """Whether real and imaginary parts are stored apart."""
        return any("parts" in axis for axis in self.axes)

    @property
    def meaning(self) -> Axes:
        """The names of the axes longer than 1. Layouts that agree in these read an array alike."""
        return tuple(axis for axis, length in zip(self.axes, self.lengths, strict=True) if length > 1)

    def swapped(self) -> "ArrayLayout":
        """Return the layout with the axes of users and antennas exchanged."""
        other = {"users": "antennas", "antennas": "users"}
        axes = ("+".join(other.get(name, name) for name in axis.split("+")) for axis in self.axes)
        return self._replace(axes=tuple(axes))

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """The values as a complex array of samples × users × antennas."""
        split = self.split()
        order = sorted(range(len(split)), key=lambda axis: ("parts", *ORDER, "1").index(split[axis][0]))
        moved = values.reshape([length for _, length in split]).transpose(order)
        joined = from_parts(*moved) if self.has_parts else np.ascontiguousarray(moved, complex)
        return joined.reshape(self.counts)


def parse_axes(axes: str | Sequence[str]) -> Axes:
    """Check names such as "1,antennas,users". Several axes may hold samples, users or antennas."""
    words = re.split(r"[\s,×]+", axes.strip()) if isinstance(axes, str) else axes
    names = tuple(
        "+".join(_SPELLINGS.get(name, "?") for name in str(word).lower().split("+")) for word in words
    )
    single = "+".join(names).split("+")
    if not set(names) <= {*_SPELLINGS.values(), *SHARED} or not names or single.count("parts") > 1:
        raise Unclear(
            f"{axes!r} is no axis order; name each axis samples, users, antennas, parts or 1, "
            "with parts at most once"
        )
    return names


def fit(variable: Variable, axes: Axes) -> ArrayLayout:
    """Match axis names to an array's shape, allowing for MATLAB's dropped and added axes of length 1."""
    shape = variable.shape
    lengths = shape + (1,) * (len(axes) - len(shape))
    if len(lengths) > len(axes):
        lengths = tuple(length for length in shape if length != 1)
    layout = ArrayLayout(axes, lengths)
    if len(lengths) != len(axes) or any(n != 1 for n, name in zip(lengths, axes, strict=True) if name == "1"):
        fault = "give one name per axis, with 1 for an axis of length 1"
    elif math.prod(length for _, length in layout.split()) != math.prod(shape):
        fault = "parts needs an axis of length 2, or shares one of even length"
    elif layout.has_parts and variable.is_complex:
        fault = "it is complex already, and has no parts"
    else:
        return layout
    raise Unclear(f"the array is {times(shape)}, which does not fit the axes {','.join(axes)}; {fault}")
