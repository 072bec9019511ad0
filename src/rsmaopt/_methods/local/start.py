"""The one starting point of the local methods."""

import math

import numpy as np

from rsmaopt._methods.local.goal import Goal
from rsmaopt._model.arrays import Complex

UNHEARD = 1e-6  # a cosine between a beam and a channel that counts as zero


def starting_point(goal: Goal, common_power: float) -> Complex:
    """Return precoders at full power: the common beam, and maximum-ratio beams of equal power."""
    channels, private = goal.channels, goal.private
    precoders = np.zeros((channels.shape[1], len(channels) + 1), complex)
    if not goal.share.any():
        common_power = 0.0
    elif not private.any():
        common_power = 1.0
    if common_power:
        precoders[:, -1] = math.sqrt(common_power) * _common_beam(channels)
    if streams := np.flatnonzero(private).tolist():
        precoders[:, streams] = math.sqrt((1 - common_power) / len(streams)) * _matched(channels[streams]).T
    return precoders


def _matched(channels: Complex) -> Complex:
    """Return h_k / ‖h_k‖ as rows."""
    return channels.conj() / np.linalg.norm(channels, axis=1, keepdims=True)


def _common_beam(channels: Complex) -> Complex:
    """Return the leading singular vector, turned towards any user whom it misses.

    A rate has no slope where its signal is zero, so no step would ever reach such a user.
    """
    beam = np.linalg.svd(channels, full_matrices=False)[2][0].conj()
    for count, matched in enumerate(_matched(channels)):
        if abs(np.vdot(matched, beam)) < UNHEARD:
            beam = beam + matched / (count + 1)
    return beam / np.linalg.norm(beam)
