"""All that touches Numba: compiling an entry to bytes, and loading those."""

import importlib
import pickle
from collections.abc import Hashable
from functools import cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import codegen, serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from rsmaopt._jit.kernels import as_kernel, used_globals
from rsmaopt._jit.kinds import ArrayKind, Signature, TupleKind

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ENTRY_SUFFIX = "_as_entry"


def function_of(signature: Signature) -> FunctionType:
    """The kernel behind an entry."""
    function: FunctionType = getattr(importlib.import_module(signature.module), signature.name).function
    return function


def compile_entry(signature: Signature) -> bytes:
    """Return machine code that Python can call, in any process on a machine like this one."""
    dispatcher = _outer(function_of(signature))
    arguments = tuple(map(_numba_type, signature.kinds))
    dispatcher.compile(arguments)
    code: bytes = serialize.dumps(dispatcher.overloads[arguments]._reduce())
    return code


def new_dispatcher(function: FunctionType) -> Any:
    """Something to load code into. It raises TypeError for arguments that it has no code for."""
    dispatcher = numba.njit(function)
    dispatcher._can_compile = False
    return dispatcher


def load(dispatcher: Any, code: bytes) -> None:
    """Add code to a dispatcher, as Numba's own cache would, but without setting up the whole compiler."""
    with global_compiler_lock:
        rtsys.initialize(dispatcher.targetctx)
        dispatcher.add_overload(CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(code)))


def hurry() -> None:
    """Compile four times faster from now on, in a process that runs none of its code.

    Numba optimises each kernel and makes machine code of it, then again with its caller, and so on up.
    Here only an entry gets both, with all that it calls. This reaches into Numba, and leaves a version
    alone that is built otherwise.
    """
    library, engine = codegen.JITCodeLibrary, codegen.JITCPUCodegen
    finish = getattr(library, "_finalize_final_module", None)
    if not (finish and hasattr(library, "_optimize_final_module") and hasattr(llvm, "create_pass_builder")):
        return

    def finish_entries(self: Any) -> None:
        if self.name.endswith(_ENTRY_SUFFIX):
            _optimise(self._final_module, self._codegen._tm)
            finish(self)
        self._finalized = True

    library._finalize_final_module = finish_entries
    library._optimize_final_module = engine.set_env = lambda *arguments: None


def _optimise(module: Any, machine: Any) -> None:
    """Private kernels lose the arguments that they do not use. Our loops are too short to vectorise."""
    for function in module.functions:
        if not function.is_declaration and _ENTRY_SUFFIX not in function.name:
            function.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    tuning.loop_interleaving = tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    passes = builder.getModulePassManager()
    if hasattr(passes, "add_refprune_pass"):
        passes.add_refprune_pass()
    passes.run(module, builder)


def _outer(function: FunctionType) -> Any:
    copy = _copy(function)
    copy.__qualname__ += _ENTRY_SUFFIX
    return numba.njit(copy, nogil=True, **_OPTIONS, **vars(function)["numba_options"])


@cache
def _inner(function: FunctionType) -> Any:
    options = vars(function)["numba_options"]
    return numba.njit(_copy(function), no_cpython_wrapper=True, **_OPTIONS, **options)


def _copy(function: FunctionType) -> FunctionType:
    """The function, calling compiled kernels in place of the plain ones."""
    names = {"__name__": function.__module__}
    for name, value in used_globals(function).items():
        names[name] = _inner(callee) if (callee := as_kernel(value)) else value
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


def _numba_type(kind: Hashable) -> Any:
    types: Any = numba.types
    match kind:
        case ArrayKind(dtype, dimensions, layout, readonly):
            return types.Array(_numba_type(dtype), dimensions, layout, readonly)
        case TupleKind(cls, _, members):
            return types.BaseTuple.from_types([_numba_type(member) for member in members], cls)
    return numba.from_dtype(np.dtype(str(kind)))
