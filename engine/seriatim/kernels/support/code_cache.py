"""A cache of compiled code that cannot go stale.

Numba's own check misses a change to a callee in another file. So the cache folder is named by a
hash of every file that a kernel can depend on, and of the processor that the code is made for.
"""

import hashlib
import os
import pickle
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.registry import cpu_target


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
            if not any(folder.glob("*.nbi")):  # one that `seriatim compile` filled may be read-only
                continue
        return folder
    return None


CACHE_FOLDER = _cache_folder()


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """Numba's own goes by where the source is installed, and needs a folder that it can write."""

    def get_cache_path(self) -> str:
        return str(CACHE_FOLDER)

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _InOurFolder(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class MendingCache(caching.FunctionCache):  # type: ignore[misc]
    """A run never depends on its cache. If a crash or a full disk has left a cached file empty, or
    a file cannot be saved, the kernel is just compiled again."""

    _impl_class = _InOurFolder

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
