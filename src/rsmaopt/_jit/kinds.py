"""What is compiled: an entry for the types of its arguments, described without Numba."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np


class ArrayKind(NamedTuple):
    """All that compiled code assumes of an array."""

    dtype: str
    dimensions: int
    layout: str
    readonly: bool


class TupleKind(NamedTuple):
    """A tuple or a named tuple, and the kinds of its members."""

    cls: type
    fields: tuple[str, ...]
    members: tuple[Hashable, ...]


class Signature(NamedTuple):
    """An entry and the kinds of its arguments. That of a number is its dtype's name."""

    module: str
    name: str
    kinds: tuple[Hashable, ...]

    @property
    def package(self) -> str:
        """The method or part of rsmaopt that the entry belongs to. One process compiles each."""
        return (
            ".".join(self.module.split(".")[:3])
            if "._methods." in self.module
            else self.module.rpartition(".")[0]
        )


def kind_of(value: Any) -> Hashable:
    """Describe an argument."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return ArrayKind(value.dtype.str, value.ndim, layout, not flags.writeable)
    if isinstance(value, tuple):
        return TupleKind(type(value), getattr(value, "_fields", ()), tuple(map(kind_of, value)))
    return np.dtype(type(value)).str
