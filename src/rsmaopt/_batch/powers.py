"""Powers as people write them: one with a unit, a list, or a range."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_POWER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(db|dbw|dbm|w|(?-i:m)w|)", re.IGNORECASE)
_UNITS = {unit.lower(): unit for unit in ("", "dB", "dBW", "dBm", "W", "mW")}


class Level(NamedTuple):
    """A power in its unit, which is "" for a plain number."""

    number: float
    unit: str

    @property
    def linear(self) -> float:
        """The plain number, or watts."""
        if not self.unit.startswith("dB"):
            return self.number / 1000 if self.unit == "mW" else self.number
        if abs(self.number) > 1000:
            raise ValueError(f"{self.number:g}{self.unit} is out of range")
        return 10 ** ((self.number - 30 * (self.unit == "dBm")) / 10)


def is_in_watts(unit: str) -> bool:
    """Whether a unit is absolute, so that the noise needs one too."""
    return unit not in ("", "dB")


def level(text: str) -> Level:
    """Read 100, 20dB, 30dBm, 0dBW, 1W or 5mW."""
    match = _POWER.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        raise ValueError(f"{text!r} is no power; write it like 100, 20dB, 30dBm, 1W or 5mW")
    return Level(float(match[1]), _UNITS[match[2].lower()])


def listed_levels(text: str) -> list[Level]:
    """Read a list such as -90dBm,-84dBm or "[0 3]dB"."""
    return _with_units(text, [level(item) for item in _items(text)])


def _items(text: str) -> list[str]:
    joined = re.sub(r"\s+(?=[a-zA-Z:])|(?<=:)\s+", "", re.sub(r"[\[\]]", " ", text).strip())
    return re.split(r"\s*,\s*|\s+", joined)


def _with_units(text: str, levels: Sequence[Level]) -> list[Level]:
    """A unit at the end holds for all numbers, if no other has one."""
    if not any(each.unit for each in levels[:-1]):
        return [each._replace(unit=levels[-1].unit) for each in levels]
    if not all(each.unit for each in levels):
        raise ValueError(f"in {text!r}, give a unit to every number, or only to the last, for all")
    return list(levels)
