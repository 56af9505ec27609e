"""Writes a frame as CSV or as a workbook, in which no text becomes a formula or a number."""

from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError, require_extra
from seriatim.storage.durable import move

SUFFIXES = (".csv", ".xlsx")
EXCEL_ROWS = 2**20 - 1  # below a header
_LONGEST_TEXT = 32_767
_MOST_DIGITS = 10**15
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def export(
    rows: pl.LazyFrame,
    count: int,
    out: Path,
    sheet: str,
    decimals: Mapping[str, int],
    *,
    overwrite: bool,
) -> None:
    """Of `count` rows. The file appears whole, or not at all. A workbook shows the columns that
    `decimals` names as money, to so many places."""
    if out.suffix.lower() not in SUFFIXES:
        raise SeriatimError(f"Cannot tell the format of {out}. End its name in .csv or .xlsx.")
    if out.is_dir() or (out.exists() and not overwrite):
        raise SeriatimError(f"{out} exists. Add --overwrite to replace a file, or choose another.")
    for name, kind in rows.collect_schema().items():
        if kind.is_nested() or kind in (pl.Binary, pl.Duration):
            raise SeriatimError(
                f"A cell cannot hold {name!r}, a {kind}. Choose others with --columns."
            )
    if out.suffix.lower() == ".xlsx" and count > EXCEL_ROWS:
        raise SeriatimError(
            f"There are {count:,} rows, and a sheet in Excel holds {EXCEL_ROWS:,}. Write a .csv "
            "file, or choose some policies with --policy."
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=f".{out.name}-", dir=out.parent) as scratch:
        draft = Path(scratch, out.name)
        try:
            if out.suffix.lower() == ".csv":
                _write_csv(rows, draft)
            else:
                _write_workbook(rows.collect(), draft, sheet, decimals)
        except pl.exceptions.PolarsError as error:
            cause = str(error).partition("\n")[0]
            raise SeriatimError(
                f"Cannot write {out} ({cause}). Check the free space, and verify the run."
            ) from None
        move(draft, out)


def _write_csv(rows: pl.LazyFrame, target: Path) -> None:
    """A spreadsheet would run text that starts as a formula does, so that gets an apostrophe.
    Excel takes a file for UTF-8 only if it is marked, so it is, where that matters."""
    names, text = pl.Series(rows.collect_schema().names()), pl.selectors.string()
    accented = pl.any_horizontal(False, (text.str.len_bytes() > text.str.len_chars()).any())
    marked = not "".join(names).isascii() or bool(rows.select(accented).collect().item())
    safe = rows.with_columns(text.str.replace(_FORMULA, "'${1}"))
    safe = safe.rename(dict(zip(names, names.str.replace(_FORMULA, "'${1}"), strict=True)))
    with target.open("wb") as file:
        safe.sink_csv(file, include_bom=marked)


def _write_workbook(
    rows: pl.DataFrame, target: Path, name: str, decimals: Mapping[str, int]
) -> None:
    require_extra("report", "Writing a workbook", "xlsxwriter")
    from xlsxwriter import Workbook

    options = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
    with target.open("wb") as file, Workbook(file, options | {"tmpdir": target.parent}) as book:
        sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, rows.height, rows.width - 1)
        for at, column in enumerate(rows.columns):
            sheet.set_column(at, at, max(len(column) + 4, 22 if column in decimals else 14))
            sheet.write_string(0, at, column, bold)
        writers = [_cell_writer(book, sheet, cells, decimals.get(cells.name)) for cells in rows]
        for row, cells in enumerate(rows.iter_rows(), 1):
            for at, cell in enumerate(cells):
                if cell is not None:
                    writers[at](row, at, cell)


def _cell_writer(
    book: Any, sheet: Any, cells: pl.Series, decimals: int | None
) -> Callable[[int, int, Any], object]:
    """Writes cells by the column's type. What Excel would round or misdate becomes text."""
    lowest, highest = (cells.min(), cells.max()) if cells.dtype.is_integer() else (None, None)
    is_long = any(isinstance(n, int) and abs(n) >= _MOST_DIGITS for n in (lowest, highest))
    if cells.dtype == pl.String and (cells.str.len_chars() > _LONGEST_TEXT).any():
        raise SeriatimError(
            f"{cells.name} has more text than a cell of Excel holds. Use a .csv file."
        )
    if cells.dtype == pl.Date and not (cells < date(1900, 3, 1)).any():
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        return lambda row, at, cell: sheet.write_datetime(row, at, cell, day)
    if isinstance(cells.dtype, pl.Decimal):
        decimals = max(cells.dtype.scale, 2) if cells.dtype.scale else None
        digits = cells.cast(pl.String).str.replace(r"\.(\d*?)0*$", "${1}")
        is_long = bool((digits.str.strip_chars_start("-0").str.len_chars() > 15).any())
    if cells.dtype.is_numeric() and not is_long:
        code = "General" if cells.dtype.is_float() else "0"
        style = book.add_format({"num_format": f"#,##0.{'0' * decimals}" if decimals else code})
        return lambda row, at, cell: sheet.write_number(row, at, float(cell), style)
    return lambda row, at, cell: sheet.write_string(row, at, str(cell))
