"""Writing channel files as other programs do, with no code from the package."""

import h5py
import numpy as np


def save_v73(path, **arrays):
    """Write as MATLAB's save -v7.3 does: a header block, reversed axes, and a compound complex type."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if isinstance(array, tuple):  # a declared shape without any data
                node = file.create_dataset(name, array[::-1], "f8", chunks=True, compression="gzip")
            else:
                stored = np.empty(array.T.shape, [("real", "f8"), ("imag", "f8")])
                stored["real"], stored["imag"] = array.T.real, array.T.imag
                node = file.create_dataset(name, data=stored, compression="gzip")
            node.attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(116) + bytes(8) + b"\x00\x02IM")


def columns_csv(channels, labels=None):
    """The text of a batch with one entry per line."""
    lines = [
        f"{labels[n] if labels else n + 1},{k + 1},{m + 1},{float(value.real)!r},{float(value.imag)!r}\n"
        for (n, k, m), value in np.ndenumerate(channels)
    ]
    return "sample,user,antenna,real,imag\n" + "".join(lines)
