"""Seeded channels for all tests."""

import numpy as np


def rayleigh(*shape, seed=0):
    """Independent CN(0, 1) entries. `seed` may also be a generator to draw from."""
    random = np.random.default_rng(seed)
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)
