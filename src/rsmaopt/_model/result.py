"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from rsmaopt._model.arrays import Complex, Real

Details = Mapping[str, str | int | float | bool]


class Status(StrEnum):
    """How a solve ended. Each member equals its lower-case name as a string."""

    OPTIMAL = "optimal"  # the value is proven to lie within the tolerance of the optimum
    INFEASIBLE = "infeasible"  # it is proven that no precoders meet the minimum rates
    LOCAL = "local"  # a local method converged
    LIMIT = "limit"  # stopped early, with the best point so far (if any) and a valid bound
    FAILED = "failed"  # no point and no proof


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`. Without a feasible point, `value` is NaN and the arrays are None.

    Attributes:
        status: How the solve ended.
        value: The objective that the precoders reach.
        upper_bound: No feasible precoders do better: +inf for a local method, -inf if infeasible.
        common_precoder: M entries.
        private_precoders: M × K, one column per user.
        common_rates: Each user's share of the common rate (K).
        rates: Each user's total rate (K).
        iterations: Boxes for a global method, steps for a local one.
        seconds: Wall time, without imports and compilation.
        method: The method's name.
        details: The method's settings and counters; ``details["reason"]`` explains an early stop.
    """

    status: Status
    value: float
    upper_bound: float
    common_precoder: Complex | None
    private_precoders: Complex | None
    common_rates: Real | None
    rates: Real | None
    iterations: int
    seconds: float
    method: str
    details: Details
