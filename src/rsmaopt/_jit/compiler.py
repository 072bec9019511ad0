"""Hands kernels to Numba through its public interface."""

import importlib
from collections.abc import Callable, Hashable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np

from rsmaopt._jit.kernels import as_kernel, used_globals
from rsmaopt._jit.signatures import ArrayType, Signature, TupleType

OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
Decorate = Callable[[FunctionType, dict[str, bool]], Any]  # takes a kernel's copy and its options


def function_of(signature: Signature) -> FunctionType:
    """Return the kernel behind an entry."""
    function: FunctionType = getattr(importlib.import_module(signature.module), signature.name).function
    return function


def plain_dispatcher(signature: Signature) -> Any:
    """Compile an entry with plain `numba.njit`. That takes longer, and the code cannot be kept."""
    dispatcher = _compiled(function_of(signature), _plain)
    dispatcher.compile(tuple(map(numba_type, signature.types)))
    return dispatcher


def _plain(copy: FunctionType, options: dict[str, bool]) -> Any:
    return numba.njit(copy, **OPTIONS)


@cache
def _compiled(function: FunctionType, decorate: Decorate) -> Any:
    return decorate(with_compiled_callees(function, decorate), vars(function)["numba_options"])


def with_compiled_callees(function: FunctionType, decorate: Decorate) -> FunctionType:
    """Return a copy of a function that calls compiled kernels in place of the plain ones."""
    names = {"__name__": function.__module__}
    for name, value in used_globals(function).items():
        names[name] = _compiled(callee, decorate) if (callee := as_kernel(value)) else value
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


def numba_type(kind: Hashable) -> Any:
    """Return Numba's type for the description of an argument."""
    types: Any = numba.types
    match kind:
        case ArrayType(dtype, dimensions, layout, readonly):
            return types.Array(numba_type(dtype), dimensions, layout, readonly)
        case TupleType(cls, _, members):
            return types.BaseTuple.from_types([numba_type(member) for member in members], cls)
    return numba.from_dtype(np.dtype(str(kind)))
