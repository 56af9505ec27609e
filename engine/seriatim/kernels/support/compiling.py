"""The one place for compile options, and a compiled-code cache that cannot go stale.

Numba's own check misses a change to a callee in another file. So the cache folder is named by a
hash of every file that a kernel can depend on, and of the processor that the code is made for.
"""

import hashlib
import logging
import os
import pickle
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, codegen, compiler, event
from numba.core.registry import cpu_target
from numba.extending import register_jitable
from numpy.typing import NDArray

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


def _source_hash() -> str:
    kernels = Path(__file__).parents[1]
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK} {processor}".encode())
    for path in (
        *sorted(kernels.rglob("*.py")),
        kernels.parent / "methods.py",
        kernels.parent / "vocabulary.py",
    ):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    for variable in ("SERIATIM_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable])
    usual = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(usual).is_absolute() and Path(usual).parent.is_dir():
        yield Path(usual, "seriatim")
    if hasattr(os, "getuid"):
        # Cached code gets executed, so a folder in shared space must be ours alone.
        try:
            private = Path(tempfile.gettempdir(), f"seriatim-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            found = private.lstat()
        except OSError:
            return
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77:
            yield private


def _cache_folder() -> Path | None:
    for root in _cache_roots():
        folder = root / _source_hash()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


CACHE_FOLDER = _cache_folder()

# Kernels allocate nothing, so reference counting (`_nrt`) is off: it slows inner calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _MendingCache(caching.FunctionCache):  # type: ignore[misc]
    """A run never depends on its cache. If a crash or a full disk has left a cached file empty, or
    a file cannot be saved, the kernel is just compiled again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (EOFError, pickle.UnpicklingError, ValueError, OSError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """A serial entry point, called from Python with the GIL released."""
    if not IS_COMPILED:  # a hash overflows on purpose, and a value that is lacking is NaN
        return np.errstate(all="ignore")(function)
    compiled: Any = numba.njit(function, **_OPTIONS)
    if CACHE_FOLDER is not None:
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(CACHE_FOLDER)
        try:
            compiled._cache = _MendingCache(function)
        finally:
            numba.config.CACHE_DIR = before
    return cast(Function, compiled)


class _LinkedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that only ever runs as part of a kernel. Numba would optimise it and make machine code
    of it, and then do both again for each caller above it."""

    def _optimize_final_module(self) -> None:
        """The kernel's own passes do that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkedCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        # Numba finds a function by its entry point, which must be a built-in. It is never called.
        context, entry_point = self.state.targetctx, object().__sizeof__
        self.state.flags.no_compile = True
        self.state.library = _LinkedLibrary(context.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


_LINKED = {**_OPTIONS, "pipeline_class": _LinkedCompiler}


def formula(function: Function) -> Function:
    """A function that only kernels call. It compiles once for any constant arguments."""
    return cast(Function, register_jitable(forceinline=True, **_LINKED)(function))


def routine(function: Function) -> Function:
    """A formula that is long, or has several callers, and so is called and not copied in."""
    return cast(Function, register_jitable(**_LINKED)(function))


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
