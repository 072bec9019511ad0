"""Files of named arrays: what they declare, and how to choose among them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from rsmaopt._files.limits import MOST_ENTRIES, check_entries, times

FORMAT_VERSION = 1
NUMBERS, TEXT = "numbers", "text"


class Variable(NamedTuple):
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    kind: str  # NUMBERS, TEXT, or the description of something that is never read
    load: Callable[[], np.ndarray]


class Archive(NamedTuple):
    """The variables of one file."""

    format: str
    variables: dict[str, Variable]

    def read(self, name: str, kind: str = NUMBERS, most: int = MOST_ENTRIES) -> np.ndarray:
        """Read a variable, after checking its declared kind and size."""
        variable = self.declared(name, kind)
        check_entries(name, variable.shape, most)
        with damage_reported(self.format):
            return variable.load()

    def declared(self, name: str, kind: str = NUMBERS) -> Variable:
        """Look a variable up."""
        if name not in self.variables:
            raise ValueError(f"it has no variable {name!r}; it holds {self.listing()}")
        variable = self.variables[name]
        if variable.kind != kind:
            raise ValueError(f"{name} must hold {kind}, but it holds {variable.kind}")
        return variable

    def choose(self, name: str | None, usual: str, option: str) -> str:
        """The variable that was asked for, or the usual one, or the only one that can be meant."""
        if name is not None:
            return name
        if usual in self.variables:
            return usual
        if len(self.variables) == 1:
            return next(iter(self.variables))
        arrays = [key for key, item in self.variables.items() if item.kind == NUMBERS]
        arrays = [key for key in arrays if math.prod(self.variables[key].shape) > 1]
        if len(arrays) == 1:
            return arrays[0]
        if not arrays:
            raise ValueError(f"it has no array of numbers; it holds {self.listing()}")
        raise ValueError(f"it holds {self.listing()}; name the right one, as in `{option} {arrays[0]}`")

    def listing(self) -> str:
        """The variables, for a message."""
        items = [
            f"{name} ({times(item.shape) if item.kind == NUMBERS else item.kind})"
            for name, item in self.variables.items()
        ]
        return ", ".join(items[:20] + ["…"] * (len(items) > 20)) or "nothing"

    def is_ours(self) -> bool:
        """Whether rsmaopt wrote the file. Refuses a version that this release does not know."""
        if not {"format_version", "channels"} <= self.variables.keys():
            return False
        version = self.read("format_version").ravel().tolist()
        if version != [FORMAT_VERSION]:
            raise ValueError(
                f"its format_version is {', '.join(map(str, version[:3]))}, but this release of rsmaopt "
                f"reads version {FORMAT_VERSION}; upgrade rsmaopt"
            )
        return True


@contextmanager
def damage_reported(format: str) -> Iterator[None]:
    """Name the cause when a parser fails. On damaged files they raise errors of every type."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"this {format} file is damaged or cut short ({str(error) or type(error).__name__})"
        ) from error
