"""Seeded Rayleigh channels."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from rsmaopt._files.limits import check_batch
from rsmaopt._model.arrays import Complex, per_user


def random_channels(
    samples: int, users: int, antennas: int, *, seed: int = 0, variances: ArrayLike = 1.0
) -> Complex:
    """Draw Rayleigh channels: samples × users × antennas, with independent entries CN(0, variance).

    More samples from the same seed begin with the same matrices.

    Args:
        samples: N.
        users: K.
        antennas: M.
        seed: Any integer that is not negative.
        variances: The mean of |entry|²: one number, or one per user.

    Example:
        >>> random_channels(100, 2, 4, variances=[1, 0.3]).shape
        (100, 2, 4)
    """
    for name, value in {"samples": samples, "users": users, "antennas": antennas, "seed": seed}.items():
        least = int(name != "seed")
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
            raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}")
    check_batch(samples, users, antennas)
    deviations = np.sqrt(per_user("variances", variances, users) / 2)
    parts = np.random.default_rng(seed).standard_normal((samples, users, antennas, 2))
    channels: Complex = deviations[:, None] * parts.view(complex)[..., 0]
    return channels
