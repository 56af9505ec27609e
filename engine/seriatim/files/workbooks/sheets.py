"""Which sheet of a workbook is read: how a file's name gives one, and the record of those read."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from seriatim.errors import SeriatimError
from seriatim.warning_log import log, warn
from seriatim.wording import counted

_WITH_SHEET = re.compile(r"(?is)(.*?\.(?:xls[xmb]?|ods))#(.+)")


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet of a name such as rates.xlsx#Euro."""
    found = _WITH_SHEET.fullmatch(path.name)
    return (path.with_name(found[1]), found[2]) if found and not path.exists() else (path, None)


@dataclass(frozen=True)
class SheetRead:
    file: Path
    sheet: str
    hidden_rows: int
    all_sheets: Sequence[str]


_record: ContextVar[list[SheetRead]] = ContextVar("sheets")


def note_read(read: SheetRead) -> None:
    known = _record.get([])
    if read not in known:
        log.info("Reading sheet %r of %s.", read.sheet, read.file)
    known.append(read)
    if read.hidden_rows:
        rows = counted(read.hidden_rows, "hidden {row, which is|rows, which are} read")
        warn(f"{read.file}, sheet {read.sheet!r} has {rows}. Delete any that must be left out.")


@contextmanager
def recorded_sheets() -> Iterator[list[SheetRead]]:
    """The sheets that are read within it. An enclosing record gets them too."""
    outer, token = _record.get([]), _record.set([])
    try:
        yield _record.get()
    finally:
        outer += _record.get()
        _record.reset(token)


def check_sheet_served(sheet: str | None, reads: Sequence[SheetRead], label: str = "") -> None:
    """A `sheet` setting is for whichever files have it, so it is checked once all are read."""
    if sheet is None:
        return
    served = {read.file for read in reads if read.sheet == sheet}
    if not served:
        books = dict.fromkeys(f" {r.file} has the sheets {list(r.all_sheets)}." for r in reads)
        raise SeriatimError(
            f"{label}`sheet` is {sheet!r}, and no file could be read from such a sheet."
            f"{''.join(books) or ' None is a workbook.'} Correct it, or remove it. A file's own "
            "sheet wins over it."
        )
    for read in reads:
        if sheet in read.all_sheets and read.file not in served:
            warn(
                f"{read.file} is read from its sheet {read.sheet!r}, and not from {sheet!r}, which "
                "`sheet` names. Write the right one after the file's name, as in "
                f"{read.file.name}#{read.sheet}."
            )
