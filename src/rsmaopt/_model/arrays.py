"""Array types, and the checks that turn a caller's argument into a number or an array."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.int64]


def numeric_array(name: str, value: Any, dtype: type) -> np.ndarray:
    """Return a real or complex copy of `value`, or raise a ValueError that names the argument."""
    if hasattr(value, "resolve_conj"):  # a PyTorch tensor, which may have gradients or be a conjugated view
        value = value.detach().cpu().resolve_conj().resolve_neg().numpy()
    try:
        given = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if given.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise ValueError(f"{name} must hold {kind}, not {given.dtype}")
    return np.array(given, dtype=dtype, order="C")


def finite_array(name: str, value: ArrayLike, dtype: type) -> np.ndarray:
    """Return a read-only copy of `value`, which must hold finite numbers."""
    array = numeric_array(name, value, dtype)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    array.flags.writeable = False
    return array


def hermitian_matrices(name: str, value: ArrayLike, dimensions: int) -> Complex:
    """Return a Hermitian matrix, or a stack of them, without the asymmetry that rounding leaves."""
    given = finite_array(name, value, complex)
    if given.ndim != dimensions or given.shape[-1] != given.shape[-2] or not given.size:
        raise ValueError(f"{name} must be antennas × antennas, not of shape {given.shape}")
    if abs(given - given.conj().mT).max() > 1e-6 * abs(given).max():
        raise ValueError(f"{name} must be Hermitian; for a channel row g, use np.outer(g.conj(), g)")
    return finite_array(name, (given + given.conj().mT) / 2, complex)


def per_user(name: str, value: ArrayLike, users: int, each: str = "user") -> Real:
    """Return one non-negative number per user or antenna; a scalar stands for all of them."""
    array = finite_array(name, value, float)
    if array.ndim == 0:
        array = np.full(users, array)
        array.flags.writeable = False
    if array.shape != (users,):
        raise ValueError(f"{name} must be one number or one per {each} ({users}), not of shape {array.shape}")
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative, got {array.tolist()}")
    return array


def number(name: str, value: object, *, positive: bool = False) -> float:
    """Return a finite float that is non-negative, or positive if asked."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(f"{name} must be one real number, got {value!r}")
        value = float(value)
    if not math.isfinite(value) or value < 0 or (positive and value == 0):
        raise ValueError(
            f"{name} must be finite and {'positive' if positive else 'not negative'}, got {value}"
        )
    return value


def positive_integer(name: str, value: object) -> int:
    """Return an integer of at least 1, or raise a ValueError that names the argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, got {value!r}")
    return int(value)


def seconds_of(time_limit: object) -> float:
    """Return a time limit, which is infinite if there is none."""
    return math.inf if time_limit in (None, math.inf) else number("time_limit", time_limit)
