"""What changes with the power in a sweep: the channel error, its draws, and relative limits."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._batch.random_channels import check_seed, draws_around
from rsmaopt._batch.solving import Request
from rsmaopt._files.limits import check_entries
from rsmaopt._model.arrays import Complex, number, per_user, positive_integer
from rsmaopt._model.limits import Constraint
from rsmaopt._model.problem import Problem
from rsmaopt._spelling import named, option


class Conditions(NamedTuple):
    """These arguments of `sweep`."""

    error_exponent: float | None = None
    draws: int | None = None
    seed: int = 0
    variances: ArrayLike = 1.0
    relative_limits: bool = False

    def check(self, problem: Problem) -> None:
        """Raise a ValueError unless they fit the problem, as the caller has stated it."""
        check_seed(self.seed)
        per_user("variances", self.variances, problem.users)
        if self.error_exponent is not None:
            number("error_exponent", self.error_exponent)
            if problem.channel_error is not None or problem.channel_draws is not None:
                raise ValueError(f"{named('error_exponent')} sets the channel error, so give no other")
        if self.draws is not None:
            check_entries("the draws", (positive_integer("draws", self.draws), *problem.channels.shape))
            if self.error_exponent is None and problem.channel_error is None:
                raise ValueError(
                    f"{named('draws')} needs a channel error, such as {option(error_exponent=0.6)}"
                )
            replace(problem, channel_error=None, channel_draws=problem.channels[None])
        if self.relative_limits and problem.antenna_limits is None and not problem.constraints:
            raise ValueError(f"{named('relative_limits')} needs antenna limits or constraints")

    def changes(self, problem: Problem, power: float) -> tuple[dict[str, Any], np.ndarray | None]:
        """Return the problem's arguments at one power, and the factors from channels to estimates."""
        changes: dict[str, Any] = {"power": power}
        if self.relative_limits:
            changes["antenna_limits"] = (
                None if problem.antenna_limits is None else power * problem.antenna_limits
            )
            changes["constraints"] = [
                Constraint(
                    each.matrix,
                    *(None if limit is None else power * limit for limit in (each.at_most, each.at_least)),
                )
                for each in problem.constraints
                if power
            ]
        if self.error_exponent is None:
            return changes, None
        part = np.maximum(power / problem._noises, 1.0) ** -self.error_exponent
        return changes | {"channel_error": part * np.asarray(self.variances)}, np.sqrt(1 - part)[:, None]

    def at(self, request: Request, power: float) -> Request:
        """Return a request at one power, with any channel error in its closed form."""
        changes, factors = self.changes(request.problem, power)
        channels = request.channels if factors is None else request.channels * factors
        return request._replace(problem=replace(request.problem, **changes), channels=channels)

    def drawn(self, problem: Problem, estimate: Complex, sample: int, is_fresh: bool) -> dict[str, Any]:
        """Return the arguments that turn a problem's closed form into a mean over draws, if there are any.

        The draws that are optimised and the fresh ones are independent. Each is the same at all powers, up to
        scale.
        """
        if self.draws is None or problem.channel_error is None:
            return {}
        draws = draws_around(estimate, problem.channel_error, self.draws, (self.seed, sample, 1 + is_fresh))
        return {"channel_error": None, "channel_draws": draws}

    def for_scoring(self, request: Request, sample: int) -> Problem:
        """Return the problem on which a sample's precoders are scored."""
        problem = request.problem_of(sample)
        return replace(problem, **self.drawn(problem, problem.channels, sample, is_fresh=True))
