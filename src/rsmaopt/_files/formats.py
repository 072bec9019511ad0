"""Telling a file's format from its content."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsmaopt._files import matlab_files, numpy_files
from rsmaopt._files.archive import Archive
from rsmaopt._files.limits import MOST_BINARY_BYTES, check_bytes

_REFUSED = {
    b"\x80": "a Python pickle, which is never loaded; save the array with numpy.save",
    b"\x89HDF": "HDF5 that MATLAB's save did not write; save it as .npy or .mat",
    b"# Created by Octave": "in Octave's own format; save it with save -v7",
    b"Octave-1-": "in Octave's own format; save it with save -v7",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}


def open_archive(path: Path) -> Archive | None:
    """List the variables of a binary file. None stands for text."""
    if path.exists() and not path.is_file():
        raise ValueError("it is a folder" if path.is_dir() else "it is not a regular file; save it first")
    with path.open("rb") as stream:
        head = stream.read(128)
    if not head:
        raise ValueError("the file is empty")
    check_bytes(path.stat().st_size, MOST_BINARY_BYTES, "a file")
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.open_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.open_npz(path)
    if head.startswith(b"MATLAB 7.3 MAT-file") or head[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
        return matlab_files.open_v73(path)
    if head.startswith(b"MATLAB 5.0 MAT-file") or head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab_files.open_v5(path)
    for mark, description in _REFUSED.items():
        if head.startswith(mark):
            raise ValueError(f"it is {description}")
    if path.suffix.lower() == ".mat" and b"\0" in head:
        raise ValueError("it is damaged, or older than MATLAB v5; save it with save -v7")
    return None


@contextmanager
def named(path: Path) -> Iterator[None]:
    """Put the file's name before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error.__cause__
