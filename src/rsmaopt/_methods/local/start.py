"""Where the local methods start: at their own point, or at the caller's."""

import math

import numpy as np

from rsmaopt._methods.local.data import LocalData
from rsmaopt._model.arrays import Complex
from rsmaopt._model.span import Span

UNHEARD = 1e-6  # a cosine between a beam and a channel that counts as zero
TILT = 0.1  # the part of the second singular vector in a fair beam


def starting_point(data: LocalData, common_power: float) -> Complex:
    """Return precoders at full power: the common beam, and maximum-ratio beams of equal power."""
    channels, private = data.channels, data.private
    precoders = np.zeros((channels.shape[1], len(channels) + 1), complex)
    if not data.share.any():
        common_power = 0.0
    elif not private.any():
        common_power = 1.0
    if common_power:
        beam = fair_beam(channels) if data.is_max_min or not private.any() else _singular(channels)[0]
        precoders[:, -1] = math.sqrt(common_power) * heard_by_all(channels, beam)
    if streams := np.flatnonzero(private).tolist():
        precoders[:, streams] = math.sqrt((1 - common_power) / len(streams)) * _matched(channels[streams]).T
    return precoders


def from_given(choices: list[LocalData], start: Complex, span: Span) -> list[tuple[LocalData, Complex]]:
    """Pair a caller's start with each choice of streams that it fits. Its silent streams stay silent."""
    lowered = span.lower(start)
    lowered /= max(1.0, float(np.linalg.norm(lowered)))
    speaks = start[:, :-1].any(axis=0)
    strays = [np.count_nonzero(speaks & ~data.private) for data in choices]
    pairs = []
    for data, stray in zip(choices, strays, strict=True):
        if stray == min(strays):
            heard = (data.channels @ lowered) != 0
            private, share = data.private & heard.diagonal(), data.share & heard[:, -1].all()
            precoders = np.ascontiguousarray(lowered * np.append(private, share.any()))
            pairs.append((data._replace(private=private, share=share), precoders))
    return pairs


def _matched(channels: Complex) -> Complex:
    """Return h_k / ‖h_k‖ as rows."""
    return channels.conj() / np.linalg.norm(channels, axis=1, keepdims=True)


def _singular(channels: Complex) -> Complex:
    """Return the right singular vectors as rows, the leading one first."""
    return np.linalg.svd(channels, full_matrices=False)[2].conj()


def fair_beam(channels: Complex) -> Complex:
    """Return a beam for problems that the weakest user decides, in which strong users count no more.

    It is complex even for real channels: no step leaves the real beams, and the best of those can be a
    saddle far below the optimum.
    """
    vectors = _singular(_matched(channels).conj())
    return vectors[0] + 1j * TILT * vectors[1] if len(vectors) > 1 else vectors[0]


def heard_by_all(channels: Complex, beam: Complex) -> Complex:
    """Return the beam at unit power, turned towards any user whom it misses.

    A rate has no slope where its signal is zero, so no step would ever reach such a user.
    """
    for count, matched in enumerate(_matched(channels)):
        if abs(np.vdot(matched, beam)) < UNHEARD:
            beam = beam + matched / (count + 1)
    return beam / np.linalg.norm(beam)
