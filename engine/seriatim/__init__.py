"""Seriatim: batch valuation of life insurance reserves.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from seriatim.errors import SeriatimError
from seriatim.version import __version__

if TYPE_CHECKING:
    from seriatim.run.driver import value
    from seriatim.storage.folder import Run, read_run

__all__ = ["Run", "SeriatimError", "__version__", "read_run", "value"]

# Imported on first use, so that `seriatim --help` loads neither Numba nor Polars.
_HOMES = {"value": "run.driver", "read_run": "storage.folder", "Run": "storage.folder"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seriatim' has no attribute {name!r}")
    return getattr(import_module(f"seriatim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
