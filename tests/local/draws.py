"""Seeded channels for the tests of the local methods."""

import numpy as np


def rayleigh(seed, users=2, antennas=2):
    """Return channels with independent CN(0, 1) entries."""
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (users, 2 * antennas)).view(complex)
