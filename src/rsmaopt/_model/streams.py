"""Which streams a scheme uses."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rsmaopt._model.arrays import Mask


class Streams(NamedTuple):
    """Says which users have a private stream, and which may take a share of the common rate."""

    private: Mask
    share: Mask


@cache
def stream_choices(scheme: str, users: int) -> tuple[Streams, ...]:
    """Return the choices of streams that a scheme allows: one, or NOMA's two decoding orders."""
    everyone, nobody, first = np.ones(users, bool), np.zeros(users, bool), np.arange(users) == 0
    choices = {
        "rsma": (Streams(everyone, everyone),),
        "mulp": (Streams(everyone, nobody),),
        "noma": (Streams(first, ~first), Streams(~first, first)),
        "multicast": (Streams(nobody, everyone),),
    }
    if scheme not in choices:
        raise NotImplementedError(f"the streams of the scheme {scheme!r} are not defined")
    return choices[scheme]
