"""A user's channel file in place of random draws."""

from typing import Any

from rsmaopt import load_channels
from rsmaopt._model.arrays import Complex

READER_KEYS = ("variable", "axes", "conjugate", "separator", "skip_rows", "skip_columns")


def read_own(source: dict[str, Any], samples: int | None) -> Complex:
    """Return the file's first `samples` channels, or all of them."""
    channels = load_channels(source["file"], **{key: source[key] for key in READER_KEYS if key in source})
    if samples is not None and samples > len(channels):
        raise ValueError(f"samples is {samples}, but {source['file']} holds only {len(channels)} channels")
    return channels[:samples]
