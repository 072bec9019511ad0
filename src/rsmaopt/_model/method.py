"""The contract between `solve` and a method.

A method is a module with two functions:

    prepare(settings) -> None            imports what `run` needs, and calls each entry once; not timed
    run(problem, settings) -> Outcome
"""

from typing import NamedTuple

from rsmaopt._model.arrays import Complex
from rsmaopt._model.result import Details, Status


class Settings(NamedTuple):
    """The checked arguments of `solve`, with defaults filled in."""

    method: str
    tolerance: float
    time_limit: float  # seconds; inf for none
    max_iterations: int | None = None  # None: the method's default
    solver: str | None = None  # None: the method's default
    variant: str = "default"
    epsilon: float = 1e-7
    common_power: float = 0.8
    start: Complex | None = None  # feasible precoders, M × (K + 1)

    @property
    def cone_solver(self) -> str:
        """The cone solver, for a method that needs one."""
        return self.solver or "clarabel"


class Outcome(NamedTuple):
    """What a method found. `solve` scores the precoders and checks the claim against that score."""

    status: Status
    precoders: Complex | None  # M × (K + 1): the private columns, then the common one
    upper_bound: float
    iterations: int
    details: Details
