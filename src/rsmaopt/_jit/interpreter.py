"""Running kernels as Python, with the arithmetic of the machine code.

Python raises an error where the processor returns infinity or NaN. NumPy's scalars do not, so a
kernel runs as a copy in which every constant, argument and result of `math` is one.
"""

import math
from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from rsmaopt._jit.kernels import as_kernel, used_globals


def interpret(function: FunctionType, arguments: tuple[Any, ...]) -> Any:
    """Call a kernel without compiling it."""
    with np.errstate(all="ignore"):
        return _plain(_copy(function)(*_scalars(arguments)))


def _lenient(exact: Callable[..., float], special: np.ufunc) -> Callable[..., np.float64]:
    """Wrap a function of `math` so that it returns infinity or NaN where it would raise an error."""

    def call(*arguments: float) -> np.float64:
        try:
            return np.float64(exact(*arguments))
        except (ValueError, OverflowError):
            return np.float64(special(*arguments))

    return call


_FUNCTIONS = "sqrt", "exp", "expm1", "log", "log1p", "log2", "pow", "cos", "sin"
MATH = SimpleNamespace(
    **{name: _lenient(getattr(math, name), getattr(np, name)) for name in _FUNCTIONS},
    **{name: np.float64(getattr(math, name)) for name in ("inf", "nan", "pi")},
    **{name: getattr(math, name) for name in ("isfinite", "isinf", "isnan")},
)


@cache
def _copy(function: FunctionType) -> FunctionType:
    names: dict[str, Any] = {"float": np.float64}
    for name, value in used_globals(function).items():
        callee = as_kernel(value)
        names[name] = _copy(callee) if callee else MATH if value is math else _scalars(value)
    code = function.__code__.replace(co_consts=_scalars(function.__code__.co_consts))
    return FunctionType(code, names, argdefs=_scalars(function.__defaults__))


def _scalars(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_scalars, value))
    if isinstance(value, float):
        return np.float64(value)
    return np.complex128(value) if isinstance(value, complex) else value


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value
