"""The three kinds of compiled function: a kernel, a formula and a routine."""

import gc
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from seriatim.kernels.support.code_cache import CACHE_FOLDER, MendingCache
from seriatim.kernels.support.pipeline import FormulaCompiler, KernelCompiler, RoutineCompiler

log = logging.getLogger("seriatim")

# With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, so that they can be stepped through.
IS_COMPILED = not numba.config.DISABLE_JIT
Function = TypeVar("Function", bound=Callable[..., Any])


# In Numba, int() keeps a record field's narrow type, and each width would compile on its own.
int64 = cast(Callable[[Any], int], np.int64)


def read_only(values: NDArray[Any], dtype: Any = None) -> NDArray[Any]:
    """An input in one form, so that a kernel compiles once for Polars' arrays and NumPy's."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


# Kernels allocate nothing, so reference counting (`_nrt`) is off: it slows inner calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    @property
    def is_saved(self) -> bool:
        return CACHE_FOLDER is not None and Path(self._cache._cache_file._index_path).exists()

    def compile(self, signature: Any) -> Any:
        """Loads it from the cache, or compiles it. If another process is doing so, it waits."""
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # the file system may have no locks
                if CACHE_FOLDER is not None:
                    held.enter_context(FileLock(CACHE_FOLDER / f"{self.__name__}.lock"))
            held.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(100_000)  # compiling makes many objects and little garbage
            return super().compile(signature)


def kernel(function: Function) -> Function:
    """A serial entry point, called from Python with the GIL released."""
    if not IS_COMPILED:  # a hash overflows on purpose, and a value that is lacking is NaN
        return np.errstate(all="ignore")(function)
    compiled = Kernel(function, {}, {"nopython": True, **_OPTIONS}, KernelCompiler)
    if CACHE_FOLDER is not None:
        compiled._cache = MendingCache(function)
    return cast(Function, compiled)


def formula(function: Function) -> Function:
    """A function that only kernels call. It is copied into each of its callers."""
    return cast(Function, register_jitable(pipeline_class=FormulaCompiler, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """A formula that is long, or has several callers, and so is called and not copied in."""
    return cast(Function, register_jitable(pipeline_class=RoutineCompiler, **_OPTIONS)(function))


def address_of(called: Any, *examples: Any) -> Any:
    """Where a kernel's machine code is, for arguments that are always of the types of these."""
    if not IS_COMPILED:
        return called
    if not called.overloads:
        called.compile(tuple(map(numba.typeof, examples)))
    (found,) = called.overloads.values()
    assert found.signature.return_type == numba.int64
    return found.library.get_pointer_to_function(found.fndesc.llvm_func_name)


def _call_at(_typing: Any, address: Any, arguments: Any) -> Any:
    """Calls a kernel that returns an int, by its address, so that it need not be compiled with its
    caller. The arguments must be of just the types that `address_of` was given."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        calls, kinds = context.call_conv, (numba.int64, arguments.types)
        called = builder.inttoptr(given[0], calls.get_function_type(*kinds).as_pointer())
        values = cgutils.unpack_tuple(builder, given[1])
        status, result = calls.call_function(builder, called, *kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            calls.return_status_propagate(builder, status)
        return result

    return numba.int64(address, arguments), emit


call_at: Any = intrinsic(_call_at) if IS_COMPILED else lambda called, given: called(*given)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("seriatim."):
            self.said = True
            after = (
                "Later runs reuse them" if CACHE_FOLDER else "Set SERIATIM_CACHE_DIR to keep them"
            )
            log.info("Compiling the kernels, which takes some seconds. %s.", after)

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _CompileNotice())
