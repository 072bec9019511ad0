"""The instances of an experiment: which points and schemes each channel is solved for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from rsmaopt import Problem
from rsmaopt._model.arrays import Complex

Point = dict[str, Any]  # the keys of `problem` in the configuration, with the sweep's values filled in


class Instance(NamedTuple):
    sample: int
    point: int
    scheme: str


@dataclass(frozen=True)
class Design:
    """Instances are numbered channel by channel, so that more channels leave the earlier numbers alone."""

    points: list[Point]
    x: str
    schemes: list[str]
    one_point_per_channel: bool = False

    @property
    def per_channel(self) -> int:
        """The number of instances that share a channel."""
        return len(self.schemes) * (1 if self.one_point_per_channel else len(self.points))

    def instance(self, number: int) -> Instance:
        sample, rest = divmod(number, self.per_channel)
        point, scheme = divmod(rest, len(self.schemes))
        if self.one_point_per_channel:
            point = sample % len(self.points)
        return Instance(sample, point, self.schemes[scheme])

    def instances_of(self, sample: int) -> Iterator[Instance]:
        return map(self.instance, range(sample * self.per_channel, (sample + 1) * self.per_channel))

    def problem(self, channels: Complex, instance: Instance) -> Problem:
        return problem_at(channels, self.points[instance.point], instance.scheme)


def problem_at(channels: Complex, point: Point, scheme: str) -> Problem:
    """Return the problem at a point of a sweep, with decibels turned into watts."""
    users, antennas = channels.shape
    arguments = dict(point)
    if sum(key in point for key in ("snr_db", "power_dbm", "power")) != 1:
        raise ValueError("exactly one of snr_db, power_dbm and power must be given")
    if "snr_db" in point:
        arguments["power"] = point.get("noise", 1.0) * 10 ** (arguments.pop("snr_db") / 10)
    if "power_dbm" in point:
        arguments["power"] = _watts(arguments.pop("power_dbm"))
    if "antenna_power_dbm" in point:
        per_antenna = _watts(arguments.pop("antenna_power_dbm"))
        arguments["circuit_power"] = point.get("circuit_power", 0.0) + antennas * per_antenna
    if "weight_exponent" in point:
        if users != 2 or "weights" in point:
            raise ValueError("weight_exponent needs two users, and no weights beside it")
        arguments["weights"] = [1.0, 10.0 ** arguments.pop("weight_exponent")]
    return Problem(channels, scheme=scheme, **arguments)


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1000
