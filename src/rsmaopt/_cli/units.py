"""Numbers on the command line."""

import re
from argparse import ArgumentTypeError
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rsmaopt._batch.powers import PowerAxis, listed_powers, power_axis, power_value


class Power(NamedTuple):
    """A power, or one for each user, linear."""

    linear: float | list[float]
    given_unit: str


def power(text: str) -> Power:
    """Read one power."""
    with _explained():
        given = power_value(text)
        return Power(given.linear, given.unit)


def power_per_user(text: str) -> Power:
    """Read one power for all users, or a list."""
    with _explained():
        given = listed_powers(text)
        values = [each.linear for each in given]
        return Power(values[0] if len(values) == 1 else values, given[0].unit)


def powers(text: str) -> PowerAxis:
    """Read the powers of a sweep."""
    with _explained():
        return power_axis(text)


@contextmanager
def _explained() -> Iterator[None]:
    """argparse hides the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def per_user(text: str) -> float | list[float]:
    """Read one number for all users, or a list such as 1,2.5 or "[1 2.5]"."""
    try:
        values = [float(part) for part in re.split(r"\s*,\s*|\s+", text.strip("[] "))]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not one number or a list such as 1,2.5") from None
    return values[0] if len(values) == 1 else values
