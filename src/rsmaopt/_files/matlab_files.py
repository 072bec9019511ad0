"""MATLAB's .mat files, with every array in the shape that MATLAB shows."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rsmaopt._files.archive import NUMBERS, TEXT, Archive, Variable, damage_reported
from rsmaopt._files.limits import MOST_ENTRIES

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_KINDS = dict.fromkeys(["double", "single", *_INTEGERS], NUMBERS) | {
    "char": TEXT,
    "cell": "a cell array; save cat(3, c{:}) instead",
    "struct": "a struct; save its fields with save(file, '-struct', 's')",
    "sparse": "a sparse matrix; save full(x) instead",
}


def open_v5(path: Path) -> Archive:
    """List the variables of a file saved with -v6 or -v7, MATLAB's default."""
    with damage_reported("MATLAB"):
        listed = _list_v5(path)
    return Archive(
        "MATLAB",
        {
            name: Variable(tuple(map(int, shape)), _kind(matlab_class), partial(_load_v5, path, name))
            for name, shape, matlab_class in listed
            if not name.startswith("__")
        },
    )


def _list_v5(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    from scipy.io import matlab

    with path.open("rb") as stream:
        try:
            return matlab.whosmat(stream)
        except TypeError:  # SciPy cannot list objects such as strings and tables, which have no shape
            parts = matlab.varmats_from_mat(stream)
    return [item for name, part in parts if name != "None" for item in matlab.whosmat(part)]


def _load_v5(path: Path, name: str) -> np.ndarray:
    from scipy.io import loadmat

    with path.open("rb") as stream:
        return loadmat(stream, variable_names=[name])[name]


def open_v73(path: Path) -> Archive:
    """List the variables of a file saved with -v7.3, which is HDF5 with reversed axes."""
    import h5py

    variables = {}
    with damage_reported("MATLAB v7.3"), h5py.File(path, "r") as file:
        for name in file:
            if not name.startswith("#") and isinstance(file.get(name, getlink=True), h5py.HardLink):
                shape, kind = _declared_v73(file[name])
                variables[name] = Variable(shape, kind, partial(_load_v73, path, name))
    return Archive("MATLAB v7.3", variables)


def _declared_v73(node: Any) -> tuple[tuple[int, ...], str]:
    matlab_class = node.attrs.get("MATLAB_class", "double")
    matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else str(matlab_class)
    if not hasattr(node, "shape"):
        return (), _kind("sparse" if "MATLAB_sparse" in node.attrs else "struct")
    if node.attrs.get("MATLAB_empty") or node.shape is None:
        return (0, 0), _kind(matlab_class)
    if node.external or node.is_virtual or np.prod(node.chunks or (), dtype=float) > MOST_ENTRIES:
        return (), "data stored in a way that MATLAB does not use"
    parts = (
        [node.dtype[part] for part in node.dtype.names]
        if node.dtype.names == ("real", "imag")
        else [node.dtype]
    )
    if _kind(matlab_class) == NUMBERS and any(part.kind not in "iufc" for part in parts):
        return (), f"entries of type {node.dtype}"
    return node.shape[::-1], _kind(matlab_class)


def _load_v73(path: Path, name: str) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        stored = np.asarray(file[name][()])
    if not stored.dtype.names:
        return stored.T
    values = np.empty(stored.shape, complex)
    values.real, values.imag = stored["real"], stored["imag"]
    return values.T


def _kind(matlab_class: str) -> str:
    return _KINDS.get(matlab_class, f"a MATLAB {matlab_class}")
