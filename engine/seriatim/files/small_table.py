"""A short CSV file or workbook, read whole, with its columns found by name."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.decoding import check_size
from seriatim.files.grid import read_grid
from seriatim.files.numbers import MarkEvidence, doubt_message, plain_numbers, proven_mark
from seriatim.files.workbook import NUMBER_MARK
from seriatim.vocabulary import MAX_TABLE_BYTES, fold

_FREE_TEXT = ("description", "notes", "remarks", "comments")


def _trimmed(cell: str) -> str | None:
    """Python takes a workbook's number mark for a space, and it must stay."""
    return cell if cell.startswith(NUMBER_MARK) else cell.strip() or None


class SmallTable:
    """`cells` has a list for each of `names` that is there, with None for a blank, and `rows` the
    number that a spreadsheet shows for each. `unknown` is the other columns, but for notes."""

    def __init__(
        self, path: Path, names: Sequence[str], most: int, code_page: str | None, sheet: str | None
    ) -> None:
        check_size(path, MAX_TABLE_BYTES)
        known = {fold(name): name for name in names}
        read = partial(read_grid, path, lambda row: len(known.keys() & map(fold, row)), code_page)
        try:
            grid = read(None)  # `sheet` is more often meant for the portfolio
        except SeriatimError:
            grid = read(sheet)
        records = list(islice(grid.rows(), most + 1))
        if not 0 < len(records) <= most:
            raise SeriatimError(f"{path} must have from 1 to {most:,} rows below its header.")
        for row, cells in records:
            short = len(cells) < grid.width and grid.sheet is None
            if short or any(cell.strip() for cell in cells[grid.width :]):
                raise SeriatimError(
                    f"{path}, row {row} has more or fewer cells than the header. Put quotes "
                    "around any cell that holds the delimiter, and remove notes."
                )
            if grid.unknown_code_page and not "".join(cells).isascii():
                raise grid.code_page_error(f"row {row}")
        self.path = path
        self.rows = [row for row, _ in records]
        self.cells: dict[str, list[str | None]] = {}
        self.unknown: list[str] = []
        for at, header in enumerate(grid.header):
            column = [_trimmed("".join(cells[at : at + 1])) for _, cells in records]
            name = known.get(fold(header))
            if name in self.cells:
                raise SeriatimError(f"{path} has two columns for {name}. Remove one.")
            if name:
                self.cells[name] = column
            elif any(column) and fold(header) not in _FREE_TEXT:
                self.unknown.append(header)

    def error(self, at: int, name: str, problem: str) -> SeriatimError:
        cell = (self.cells[name][at] or "").strip()
        return SeriatimError(
            f"{self.path}, row {self.rows[at]}, column {name!r}: {cell!r} {problem}"
        )

    def numbers(self, names: Sequence[str], mark: str | None) -> dict[str, list[float | None]]:
        """Some columns as numbers, with the decimal mark that is given or that they show."""
        text = {name: pl.Series(self.cells[name], dtype=pl.String) for name in names}
        seen = {name: MarkEvidence.of(cells, pl.Series(self.rows)) for name, cells in text.items()}
        mark = mark or proven_mark(list(seen.values()))
        found = {}
        for name, cells in text.items():
            if mark is None and seen[name].first_doubt:
                raise SeriatimError(f"{self.path}, {doubt_message(name, seen[name])}")
            numbers = plain_numbers(cells, mark).cast(pl.Float64, strict=False)
            for at in (numbers.is_null() & cells.is_not_null()).arg_true():
                raise self.error(at, name, "is not a number. Correct it.")
            found[name] = numbers.to_list()
        return found
