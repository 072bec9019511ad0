"""Which streams a scheme uses."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rsmaopt._model.arrays import Mask


class Streams(NamedTuple):
    """Who has a private stream, and who may take a share of the common rate."""

    private: Mask
    share: Mask


@cache
def stream_choices(scheme: str, users: int) -> tuple[Streams, ...]:
    """Return the layouts that a scheme may choose from: one, or NOMA's two decoding orders."""
    everyone, nobody = np.ones(users, bool), np.zeros(users, bool)
    if scheme == "noma":
        first = np.array([True, False])
        return Streams(first, ~first), Streams(~first, first)
    return (Streams(nobody if scheme == "multicast" else everyone, nobody if scheme == "mulp" else everyone),)
