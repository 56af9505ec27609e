"""Seriatim: batch valuation of life insurance reserves.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from seriatim.errors import SeriatimError
from seriatim.version import __version__

if TYPE_CHECKING:
    from seriatim.library.results import compare, explain, report, verify
    from seriatim.library.runs import Run, read_run
    from seriatim.library.tables_and_samples import fit, sample, table
    from seriatim.library.valuing import value

__all__ = [
    "Run",
    "SeriatimError",
    "__version__",
    "compare",
    "explain",
    "fit",
    "read_run",
    "report",
    "sample",
    "table",
    "value",
    "verify",
]

# Imported on first use, so that `seriatim --help` loads neither Numba nor Polars.
_HOMES = {
    **dict.fromkeys(("fit", "sample", "table"), "tables_and_samples"),
    **dict.fromkeys(("compare", "explain", "report", "verify"), "results"),
    **dict.fromkeys(("Run", "read_run"), "runs"),
    "value": "valuing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seriatim' has no attribute {name!r}")
    return getattr(import_module(f"seriatim.library.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
