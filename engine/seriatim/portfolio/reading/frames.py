"""A portfolio from Python objects: a dict of one policy or of columns, dicts, or pandas."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from seriatim.errors import SeriatimError
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.portfolio.reading.arrow_types import to_series


def from_records(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """A key that a row lacks is a blank."""
    names = dict.fromkeys(name for row in rows for name in row)
    return pl.DataFrame([column_from(name, [row.get(name) for row in rows]) for name in names])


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
    return pl.DataFrame([column_from(n, columns.get(n, [given[n]] * count)) for n in given])


def column_from(name: object, cells: list[Any]) -> pl.Series:
    """Cells of several types, such as 20 and "to 65", all become text, so that none is lost."""
    cells = _with_blanks(cells)
    kinds = {_kind(cell) for cell in cells if cell is not None}
    zones = {cell.tzinfo for cell in cells if isinstance(cell, datetime)}
    too_long = any(abs(cell) > 2**53 for cell in cells if _kind(cell) is int)  # for a float
    if kinds <= {int, float} and not (float in kinds and too_long):
        kind = float if float in kinds else int
        with suppress(OverflowError, TypeError):
            return pl.Series(str(name), [None if cell is None else kind(cell) for cell in cells])
    elif len(kinds) == len(zones) == 1 and None not in zones:
        return to_series(str(name), pa.array(cells))  # Polars would turn them into UTC
    elif len(kinds) == 1 and len(zones) <= 1:
        column = pl.Series(str(name), cells, strict=False)
        if column.null_count() == cells.count(None) and column.dtype != pl.Object:
            return column
    return pl.Series(str(name), list(map(_text, cells)), pl.String)


def _with_blanks(cells: list[Any]) -> list[Any]:
    """Puts None for the blanks of pandas and NumPy. Among numbers, a NaN stays as it is."""
    if all(cell is None or _kind(cell) in (int, float) for cell in cells):
        return cells

    def is_blank(cell: Any) -> bool:
        is_nan = isinstance(cell, Real | np.datetime64) and bool(cell != cell)
        return is_nan or type(cell).__name__ in ("NAType", "NaTType")

    return [None if is_blank(cell) else cell for cell in cells]


def _kind(cell: object) -> type:
    if isinstance(cell, bool) or not isinstance(cell, Real):
        return type(cell)
    return int if isinstance(cell, Integral) else float


def _text(cell: Any) -> str | None:
    """A fraction is marked as a workbook's is, so that its point is never in doubt."""
    if isinstance(cell, Decimal):
        return f"{NUMBER_MARK}{cell:f}" if cell.is_finite() and cell % 1 else str(cell)
    if _kind(cell) is float:
        return str(int(cell)) if float(cell).is_integer() else f"{NUMBER_MARK}{float(cell)!r}"
    return None if cell is None else str(cell)


def from_pandas(frame: Any) -> pa.Table:
    """Arrow gives a column of objects the type of its first, and would take a number among dates
    for a time in 1970. So unless they are all of one plain kind, they are read as a dict's are."""
    from pandas.api.types import infer_dtype

    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    arrays = []
    for name, cells in frame.items():
        array = None
        if cells.dtype != object or not infer_dtype(cells).startswith(("mixed", "date")):
            with suppress(pa.ArrowException, OverflowError):
                array = pa.Array.from_pandas(cells)
        if array is None or isinstance(array.type, pa.ExtensionType):  # such as a period
            given = [None if gap else cell for cell, gap in zip(cells, cells.isna(), strict=True)]
            array = column_from(name, given).to_arrow()
        arrays.append(array)
    return pa.Table.from_arrays(arrays, [str(name) for name in frame.columns])
