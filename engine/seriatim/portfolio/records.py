"""A portfolio from plain Python: a dict of one policy or of columns, or a list of dicts."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.workbook import NUMBER_MARK


def from_records(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """A key that a row lacks is a blank."""
    names = dict.fromkeys(name for row in rows for name in row)
    return pl.DataFrame([_column(name, [row.get(name) for row in rows]) for name in names])


def from_columns(given: Mapping[str, Any]) -> pl.DataFrame:
    """A single value serves every row."""
    columns = {
        name: list(cells)
        for name, cells in given.items()
        if hasattr(cells, "__len__") and not isinstance(cells, str | bytes | Mapping)
    }
    lengths = {name: len(cells) for name, cells in columns.items()}
    if len(set(lengths.values())) > 1:
        raise SeriatimError(
            f"The portfolio's columns differ in length: {lengths}. Make them equal."
        )
    count = max(lengths.values(), default=1)
    return pl.DataFrame([_column(n, columns.get(n, [given[n]] * count)) for n in given])


def _column(name: object, cells: list[Any]) -> pl.Series:
    """Cells of several types, such as 20 and "to 65", all become text, so that none is lost."""
    kinds = {_kind(cell) for cell in cells if cell is not None}
    too_long = any(abs(cell) > 2**53 for cell in cells if _kind(cell) is int)  # for a float
    if kinds <= {int, float} and not (float in kinds and too_long):
        kind = float if float in kinds else int
        try:
            return pl.Series(str(name), [None if cell is None else kind(cell) for cell in cells])
        except (OverflowError, TypeError):
            pass
    elif len(kinds) == 1:
        column = pl.Series(str(name), cells, strict=False)
        if column.null_count() == cells.count(None) and column.dtype != pl.Object:
            return column
    return pl.Series(str(name), list(map(_text, cells)), pl.String)


def _kind(cell: object) -> type:
    if isinstance(cell, bool) or not isinstance(cell, Real):
        return type(cell)
    return int if isinstance(cell, Integral) else float


def _text(cell: Any) -> str | None:
    """A fraction is marked as a workbook's is, so that its point is never in doubt."""
    if _kind(cell) is float:
        return str(int(cell)) if float(cell).is_integer() else f"{NUMBER_MARK}{float(cell)!r}"
    return None if cell is None else str(cell)
