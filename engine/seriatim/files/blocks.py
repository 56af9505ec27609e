"""A block is some rows of a CSV file or a sheet, as a frame of trimmed text with null for a blank.

Its columns are named by their places in the header, from "0". It has two more: the row that a
spreadsheet shows, and whether the row's cells fail to line up with the header.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import polars as pl

ROW, RAGGED = "seriatim row", "seriatim ragged"
Record = tuple[int, list[str]]  # a row's number, and its cells
BLANK = " \t\r\n\xa0\x1a"  # the last is the end-of-file mark of old systems


def filled(records: Iterable[Record]) -> Iterator[Record]:
    return (record for record in records if "".join(record[1]).strip(BLANK))


def trimmed(cells: pl.Expr) -> pl.Expr:
    return cells.str.strip_chars().replace("", None)


def block_from(
    columns: Mapping[int, Sequence[str]], rows: Sequence[int], ragged: Sequence[bool] | bool
) -> pl.DataFrame:
    text = pl.DataFrame([pl.Series(str(at), cells, pl.String) for at, cells in columns.items()])
    flags = pl.lit(ragged) if isinstance(ragged, bool) else pl.Series(ragged, dtype=pl.Boolean)
    return text.select(trimmed(pl.all()), pl.Series(ROW, rows, pl.Int64), flags.alias(RAGGED))


def block_of(records: Sequence[Record], places: Sequence[int], width: int) -> pl.DataFrame:
    """A row is ragged if it has fewer than `width` cells, or text in any further one."""
    rows = [cells for _, cells in records]
    columns = {at: [row[at] if at < len(row) else "" for row in rows] for at in places}
    ragged = [len(row) < width or bool("".join(row[width:]).strip()) for row in rows]
    return block_from(columns, [number for number, _ in records], ragged)
