"""Independent random streams, each fixed by the seed and a name."""

import hashlib

import numpy as np


def generator(seed: int, *names: str | int) -> np.random.Generator:
    digest = hashlib.sha256("/".join(map(str, names)).encode()).digest()
    return np.random.Generator(np.random.PCG64([seed, int.from_bytes(digest, "big")]))
