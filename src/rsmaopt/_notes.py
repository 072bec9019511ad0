"""Notes on arguments that are valid, but probably not what the caller means."""

import math
import warnings
from collections.abc import Iterable

import numpy as np

from rsmaopt._model.problem import Problem
from rsmaopt._spelling import named, option

MANY_USERS = 8  # from so many on, a global search can take very long
_MIN_LIKELY_SNR = 1e-4


def noise_note(problem: Problem, snr: float) -> str | None:
    """Point out channels that seem to include path loss while the noise power has its default."""
    if not 0 < snr < _MIN_LIKELY_SNR or np.any(problem.noise != 1):
        return None
    return (
        f"the users receive at most {10 * math.log10(snr):.0f} dB over the noise power of 1. If the "
        f"channels include path loss, the noise was probably left out: "
        f"give {named('noise')} in the unit of the power."
    )


def multicast_note(problem: Problem) -> str | None:
    """Point out that multicast users share one rate, where one message for all would give another answer."""
    if problem.scheme != "multicast" or problem.users == 1 or problem.groups:
        return None
    if not (problem.min_rates.any() or problem.objective == "max_min" or np.ptp(problem.weights)):
        return None
    return (
        f"with the scheme multicast, the {problem.users:,} users have separate messages and share the one "
        "stream's rate, so minimum rates, weights and max-min apply to their shares. For the rate of one "
        f"message that all receive, leave those out, or give {named('groups')} with one label for all users."
    )


def long_search_note(problem: Problem) -> str | None:
    """Point out that a global search without a limit may not end."""
    if len(problem.common_streams or ()) > 1 and sum(problem._columns) > 6 and problem.users < MANY_USERS:
        return (
            f"a global search over {sum(problem._columns)} streams can take very long. Ctrl-C, or "
            f"{option(time_limit=10)}, gives the best so far and a bound."
        )
    if problem._columns[0] < MANY_USERS or problem.channel_draws is not None:
        return None
    return (
        f"a global search for {MANY_USERS} or more users can take very long. "
        f"Ctrl-C, or {option(time_limit=10)}, gives the best so far and a bound."
    )


def warn(notes: Iterable[str | None]) -> None:
    """Give each note as a warning that points at the caller of a public function."""
    for note in filter(None, notes):
        warnings.warn(note, stacklevel=3)
