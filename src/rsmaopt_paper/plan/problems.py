"""The library's problem at a point of a sweep."""

from rsmaopt import Problem
from rsmaopt._model.arrays import Complex
from rsmaopt_paper.plan.design import Design, Instance, Point


def problem_of(design: Design, channels: Complex, instance: Instance) -> Problem:
    return problem_at(channels, design.points[instance.point], instance.scheme)


def problem_at(channels: Complex, point: Point, scheme: str) -> Problem:
    """Return the problem at a point of a sweep, with decibels turned into watts."""
    users, antennas = channels.shape
    arguments = dict(point)
    if sum(key in point for key in ("snr_db", "power_dbm", "power")) != 1:
        raise ValueError("exactly one of snr_db, power_dbm and power must be given")
    if "snr_db" in point:
        if isinstance(point.get("noise"), list):
            raise ValueError("snr_db needs one noise for all users; with one each, give power or power_dbm")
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
