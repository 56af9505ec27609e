"""A short CSV file or workbook, read whole, with its columns found by name."""

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.blocks import Record
from seriatim.files.grid import Grid, grid_with
from seriatim.files.numbers import MarkEvidence, doubt_message, plain_numbers, proven_mark
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.vocabulary import fold

_NOTES = ("description", "notes", "remarks", "comments")
# These change no figure, so in a file of an unknown code page they are shown as cp1252.
_FREE_TEXT = ("description", "excluded")


def _trimmed(cell: str) -> str | None:
    """Python takes a workbook's number mark for a space, and it must stay."""
    return cell if cell.startswith(NUMBER_MARK) else cell.strip() or None


class SmallTable:
    """`cells` has a list for each of our names, with None for a blank, and `rows` the number that a
    spreadsheet shows for each. `unknown` is the other columns, but for notes."""

    def __init__(
        self,
        grid: Grid,
        places: Mapping[str, int],
        records: Sequence[Record],
        labels: Mapping[str, str] | None = None,
    ) -> None:
        """`labels` is what messages call the columns, where that is not our own names."""
        for row, cells in records:
            short = len(cells) < grid.width and grid.sheet is None
            if short or any(cell.strip() for cell in cells[grid.width :]):
                raise SeriatimError(
                    f"{grid.place}, row {row} has more or fewer cells than the header. Put quotes "
                    "around any cell that holds the delimiter, and remove notes."
                )
        self.place, self.rows = grid.place, [row for row, _ in records]
        self.title = " ".join(cell for cells in grid.title for cell in cells)
        self._labels = {name: name for name in places} | dict(labels or {})

        def column(at: int) -> list[str | None]:
            return [_trimmed("".join(cells[at : at + 1])) for _, cells in records]

        self.cells = {name: column(at) for name, at in places.items()}
        self.unknown = [
            header
            for at, header in enumerate(grid.header)
            if at not in places.values() and fold(header) not in _NOTES and any(column(at))
        ]
        for name, texts in self.cells.items() if grid.unknown_code_page else ():
            for at in (at for at, cell in enumerate(texts) if cell and not cell.isascii()):
                if name not in _FREE_TEXT:
                    raise grid.code_page_error(f"row {self.rows[at]}, column {name!r}")
                texts[at] = str(texts[at]).encode("latin-1").decode("cp1252", "replace")

    @classmethod
    def read(
        cls, path: Path, names: Sequence[str], most: int, code_page: str | None, sheet: str | None
    ) -> "SmallTable":
        """Reads the columns of a file that are headed by any of some names."""
        grid = grid_with(path, names, code_page, sheet)
        known = {fold(name): name for name in names}
        places: dict[str, int] = {}
        for at, header in enumerate(grid.header):
            if (name := known.get(fold(header))) and places.setdefault(name, at) != at:
                raise SeriatimError(f"{grid.place} has two columns for {name}. Remove one.")
        records = list(islice(grid.rows(), most + 1))
        if not 0 < len(records) <= most:
            raise SeriatimError(f"{grid.place} must have from 1 to {most:,} rows below its header.")
        return cls(grid, places, records)

    def error(self, at: int, name: str, problem: str) -> SeriatimError:
        cell = (self.cells[name][at] or "").strip()
        return SeriatimError(
            f"{self.place}, row {self.rows[at]}, column {self._labels[name]!r}: {cell!r} {problem}"
        )

    def numbers(self, names: Sequence[str], mark: str | None) -> dict[str, list[float | None]]:
        """Some columns as numbers, with the decimal mark that they show, or else the given one."""
        text = {name: pl.Series(self.cells[name], dtype=pl.String) for name in names}
        seen = {name: MarkEvidence.of(cells, pl.Series(self.rows)) for name, cells in text.items()}
        mark = proven_mark(list(seen.values())) or mark
        found = {}
        for name, cells in text.items():
            if mark is None and seen[name].first_doubt:
                doubt = doubt_message(self._labels[name], seen[name])
                raise SeriatimError(f"{self.place}, {doubt}")
            numbers = plain_numbers(cells, mark).cast(pl.Float64, strict=False)
            for at in (numbers.is_null() & cells.is_not_null()).arg_true():
                raise self.error(at, name, "is not a number. Correct it.")
            found[name] = numbers.to_list()
        return found
