"""NumPy's .npy and .npz files. Pickled objects are listed, and never loaded."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from rsmaopt._files.formats.archive import TEXT, Archive, Variable, damage_reported, typed

_LONGEST_TEXT = 256  # bytes of one entry
PYTORCH = (
    "a PyTorch file, which holds a pickle and is never loaded; "
    'save the tensor with numpy.save("H.npy", tensor.numpy(force=True))'
)
_PICKLED = "pickled Python objects, which are never loaded; save a plain array, as numpy.stack gives"


def open_npy(path: Path) -> Archive:
    """List the one array of a .npy file."""
    with damage_reported(".npy"):
        return Archive(".npy", {"array": _variable(lambda: path.open("rb"))})


def open_npz(path: Path) -> Archive:
    """List the arrays of a .npz file."""

    def member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(name)  # keeps the file open until the member is closed

    with damage_reported(".npz"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        variables = {
            name.removesuffix(".npy"): _variable(partial(archive.open, name), partial(member, name))
            for name in names
            if name.endswith(".npy")
        }
    if not variables and any(name.endswith("data.pkl") for name in names):
        raise ValueError(f"it is {PYTORCH}")
    if names and not variables:
        raise ValueError("it is a workbook or another zip file without arrays; save it as CSV or .npz")
    return Archive(".npz", variables)


def _variable(opener: Callable[[], IO[bytes]], reopener: Callable[[], IO[bytes]] | None = None) -> Variable:
    with opener() as stream:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        return Variable(shape, _PICKLED)
    load = partial(_load, reopener or opener)
    if dtype.kind == "U" and dtype.itemsize <= _LONGEST_TEXT:
        return Variable(shape, TEXT, load)
    return typed(shape, dtype, load)


def _load(opener: Callable[[], IO[bytes]]) -> np.ndarray:
    with opener() as stream:
        return npy.read_array(stream, allow_pickle=False)
