"""Numbers on the command line."""

import re
from argparse import ArgumentTypeError
from typing import NamedTuple

_POWER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(db|dbw|dbm|w|(?-i:m)w|)", re.IGNORECASE)


class Power(NamedTuple):
    """A power, linear."""

    value: float
    in_watts: bool


def power(text: str) -> Power:
    """Read 100, 20dB, 30dBm, 0dBW, 1W or 5mW."""
    match = _POWER.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        raise ArgumentTypeError(f"{text!r} is no power; write it like 100, 20dB, 30dBm, 1W or 5mW")
    value, unit = float(match[1]), match[2].lower()
    if unit.startswith("db"):
        if abs(value) > 1000:
            raise ArgumentTypeError(f"{text} is out of range")
        value = 10 ** ((value - 30 * (unit == "dbm")) / 10)
    return Power(value / 1000 if unit == "mw" else value, unit not in ("", "db"))


def per_user(text: str) -> float | list[float]:
    """Read one number for all users, or a list such as 1,2.5 or "[1 2.5]"."""
    try:
        values = [float(part) for part in re.split(r"\s*,\s*|\s+", text.strip("[] "))]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not one number or a list such as 1,2.5") from None
    return values[0] if len(values) == 1 else values
