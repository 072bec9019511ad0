"""The rates of any structure of streams, and the best split of its common rates among the messages."""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._model.arrays import Complex, Real
from rsmaopt._model.problem import Problem
from rsmaopt._model.scoring import RATE_TOLERANCE
from rsmaopt._model.streams import Structure


class Split(NamedTuple):
    """What the messages get of the streams' rates, in bits per channel use."""

    numerator: float  # of the objective
    rates: Real  # per message
    shares: Real  # the part of those that common streams carry
    meets_min_rates: bool


def stream_rates(problem: Problem, structure: Structure, precoders: Complex) -> Real:
    """Return each stream's rate in bits: the least, over its decoders, of the mean over the channel draws."""
    beams, (streams, users) = precoders[:, structure.columns], structure.links
    gains = abs(problem._draws @ beams) ** 2
    noise = problem._noises[users]
    if (error := problem.channel_error) is not None:
        leaks = (
            (error @ beams * beams.conj()).real.sum(axis=1)
            if error.ndim > 1
            else np.outer(error.real, (abs(beams) ** 2).sum(axis=0))
        )
        noise = noise + (leaks[users].clip(0) * structure.error_stays(problem.error_model)).sum(axis=1)
    interference = np.einsum("slj,lj->sl", gains[:, users], structure.interferes)
    link_rates = np.log1p(gains[:, users, streams] / (noise + interference)).mean(axis=0) / math.log(2)
    return np.minimum.reduceat(link_rates, structure.first_links)


def best_split(problem: Problem, structure: Structure, rates: Real) -> Split:
    """Split the common rates: first for the minimum rates, and then as suits the objective best.

    The possible shares form a polymatroid, so giving the rest to the largest weights first is optimal.
    """
    (weights, min_rates), (messages, streams) = problem._demands, structure.share_limits
    private, supplies = (rates * ~structure.is_common) @ structure.carries, streams @ rates
    shares = np.maximum(min_rates - private, 0) * ~messages[0]  # the first set has no common stream
    if ((needs := messages @ shares) > supplies).any():
        shares *= np.where(messages.T & (needs > supplies), supplies / needs.clip(1e-300), 1).min(axis=1)
    if problem.objective == "max_min":
        demands = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
        level = highest_level(structure, private + shares, demands, supplies - messages @ shares)
        shares = np.maximum(shares, (level * demands - private) * ~messages[0])
    spare = supplies - messages @ shares
    for message in np.argsort(-weights, kind="stable") if spare.any() else ():
        if (more := spare[messages[:, message]].min()) > 0:
            shares[message] += more
            spare -= more * messages[:, message]
    totals = private + shares
    numerator = weights @ totals if problem.objective == "sum" else (weights * totals)[weights > 0].min()
    return Split(float(numerator), totals, shares, bool((totals >= min_rates - RATE_TOLERANCE).all()))


def highest_level(structure: Structure, rates: Real, demands: Real, supplies: Real) -> float:
    """Return the largest t at which every message can have t times its demand.

    The messages have `rates` already, and `supplies` is the common rate that is left for each of the
    structure's `share_limits`. Each set is water-filled: its level is the least that any number of its
    worst-served messages reach together.
    """
    needy = np.flatnonzero(demands)
    needy = needy[np.argsort(rates[needy] / demands[needy])]
    members = structure.share_limits[0][:, needy]
    volumes = supplies.clip(0)[:, None] + np.cumsum(members * rates[needy], axis=1)
    return float(
        (volumes[members] / np.cumsum(members * demands[needy], axis=1)[members]).min(initial=math.inf)
    )
