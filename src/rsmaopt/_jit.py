"""How this package compiles with Numba."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_COMMON: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNCOUNTED = _COMMON | {"_nrt": False}
_COUNTED = _COMMON | {"_nrt": True}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. Without reference counts, calls cost next to nothing."""
    return cast(Function, numba.njit(**_UNCOUNTED)(function))


def step(function: Function) -> Function:
    """Compile a kernel into its callers, because passing it its many arrays would cost time."""
    return cast(Function, numba.njit(forceinline=True, **_UNCOUNTED)(function))


def allocating(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return cast(Function, numba.njit(**_COUNTED)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk with all that it calls.

    Numba notices a change in the function's own file only. A digest of the sources that it may
    draw on goes into the cache's file name, so that an update never runs an old kernel.
    """
    folders = Path(inspect.getfile(function)).parent, Path(__file__).parent / "_model"
    sources = [Path(__file__), *(path for folder in folders for path in sorted(folder.glob("*.py")))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    function.__qualname__ += f"_{digest[:12]}"
    return cast(Function, numba.njit(cache=True, nogil=True, **_COUNTED)(function))
