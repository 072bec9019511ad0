"""Telling from their score that precoders were meant in another way than they were read."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from rsmaopt._files.limits import count
from rsmaopt._model.arrays import Complex, Real

PROBED = 50  # samples on which readings are compared
FAR_BETTER = 1.1  # the least factor by which another reading must raise the mean value
_DRAWS = 600  # values, over all samples, that show what chance achieves
_UNLIKELY = 0.002  # the chance below which a reading's score is taken as no accident
Reading = tuple[Complex, Complex]  # N × K × M channels, and N × M × (K + 1) precoders
Score = Callable[[Complex, Complex], Real]  # the value of each sample of a reading


def rearranged(channels: Complex, precoders: Complex, has_common: bool) -> dict[str, Reading]:
    """The mix-ups that a caller's arrays of these shapes allow."""
    others = {}
    if channels.shape[1] == channels.shape[2]:
        transposed = np.concatenate([precoders[..., :-1].transpose(0, 2, 1), precoders[..., -1:]], axis=2)
        others["`private_precoders=np.swapaxes(private_precoders, -1, -2)`"] = channels, transposed
        others["`channels=np.swapaxes(channels, -1, -2)`"] = channels.transpose(0, 2, 1), precoders
    if has_common:
        for shift, end, other in ((-1, "first", "last"), (1, "last", "first")):
            name = f"your {end} column as common_precoder instead of the {other}"
            others[name] = channels, np.roll(precoders, shift, axis=2)
    return others


def better_reading(
    read: Reading, others: Mapping[str, Reading], conjugate: str, score: Score, optimum: Real
) -> str | None:
    """Name the reading under which precoders do far better, if there is one.

    Each is also tried on the conjugate channels, a change that is called `conjugate`. The best of several
    wrong readings often looks better than the right one, so it must be near the optimum or beat chance.
    An `optimum` that is not known is infinite.
    """
    present = np.flatnonzero(np.isfinite(read[1]).all(axis=(1, 2)))
    readings: dict[tuple[str, ...], Reading] = {(): read} | {(name,): each for name, each in others.items()}
    readings = {changes: (h[present], p[present]) for changes, (h, p) in readings.items()}
    readings |= {(*changes, conjugate): (h.conj(), p) for changes, (h, p) in readings.items()}
    totals = {changes: float(score(*reading).sum()) for changes, reading in readings.items()}
    best = max(totals.values())
    helping = sorted((each for each in totals if totals[each] >= 0.98 * best), key=lambda each: -totals[each])
    helping = [changes for changes in helping if len(changes) == min(map(len, helping))]
    old, new = totals[()], totals[helping[0]]
    if new <= FAR_BETTER * old:
        return None
    is_near = new > max(0.95 * optimum[present].sum(), 1.25 * old)
    if not (is_near or _chance(*readings[helping[0]], score) < _UNLIKELY):
        return None
    named = ", or with ".join(map(" and ".join, helping))
    means = f"{new / len(present):.4g} instead of {old / len(present):.4g} on {count(len(present), 'sample')}"
    return f"these precoders do far better with {named}: a mean value of {means}."


def _chance(channels: Complex, precoders: Complex, score: Score) -> float:
    """How likely precoders that were not made for the channels are to score as well as these.

    Each sample is ranked among copies whose antennas have a random order and random phases. Fisher's
    method joins the ranks: for N samples, the sum of their −log has a Gamma(N) distribution.
    """
    random, (samples, _, antennas) = np.random.default_rng(0), channels.shape
    draws, values = _DRAWS // samples, score(channels, precoders)
    as_good = np.ones(samples)
    for _ in range(draws):
        phases = np.exp(2j * np.pi * random.random((samples, 1, antennas)))
        as_good += score(channels[..., random.permutation(antennas)] * phases, precoders) >= values * (
            1 - 1e-9
        )
    surprise = float(-np.log(as_good / (draws + 1)).sum())
    return math.exp(-surprise) * sum(surprise**n / math.factorial(n) for n in range(samples))
