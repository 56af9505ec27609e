"""What calamine does not tell of a sheet in an .xls or .xlsb file: its error cells, its
percentages and its hidden rows."""

import io
import posixpath
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from defusedxml import ElementTree

from seriatim.files.workbooks.number_formats import BUILT_IN_FORMATS, Percentage

UNCALCULATED = "#FORMULA WITHOUT A SAVED VALUE"
ERROR = "#ERROR"

# The numbers of the records that are read, from Microsoft's specification [MS-XLSB].
_ROW, _MERGED_CELLS, _SHEET, _FORMAT, _STYLE, _CELL_STYLES_BEGIN = 0, 176, 156, 44, 47, 617
_ERROR_CELLS, _NUMBER_CELLS = (3, 11), (2, 5, 9)


@dataclass
class SheetDetails:
    """Rows and columns count from 0, and from the corner of the sheet."""

    # By row and then by column: the text to read in place of a cell, or how its number is shown.
    marks: dict[int, dict[int, str | Percentage]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    has_merged_rows: bool = False  # that calamine does not report

    def mark(self, row: int, column: int, mark: str | Percentage) -> None:
        self.marks.setdefault(row, {})[column] = mark


def xls_details(path: Path, name: str) -> SheetDetails:
    """A library that writes .xls, such as xlwt, saves empty text for each formula. Unlike a
    spreadsheet program, it leaves out the document's summary."""
    import xlrd

    content, found = path.read_bytes(), SheetDetails()
    never_calculated = "SummaryInformation".encode("utf-16-le") not in content
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    codes = {number: each.format_str or "" for number, each in book.format_map.items()}
    percentages = [Percentage.of(codes.get(style.format_key, "")) for style in book.xf_list]
    sheet = book.sheet_by_name(name)
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                found.mark(row, column, ERROR)
            elif cell.ctype == xlrd.XL_CELL_TEXT and never_calculated and not cell.value:
                found.mark(row, column, UNCALCULATED)
            elif cell.ctype == xlrd.XL_CELL_NUMBER and (shown := percentages[cell.xf_index]):
                found.mark(row, column, shown)
    found.hidden_rows = {row for row, facts in sheet.rowinfo_map.items() if facts.hidden}
    return found


def xlsb_details(archive: ZipFile, name: str) -> SheetDetails:
    found, percentages, row = SheetDetails(), _xlsb_percentages(archive), 0
    content = archive.read(_xlsb_parts(archive)[name])
    for kind, at in _records(content):
        if kind == _ROW:
            row, flags = struct.unpack_from("<I7xB", content, at)
            if flags & 0x10:
                found.hidden_rows.add(row)
        elif kind in _ERROR_CELLS:
            found.mark(row, struct.unpack_from("<I", content, at)[0], ERROR)
        elif percentages and kind in _NUMBER_CELLS:
            column, style = struct.unpack_from("<II", content, at)
            if shown := percentages.get(style & 0xFFFFFF):
                found.mark(row, column, shown)
        elif kind == _MERGED_CELLS:
            first, last = struct.unpack_from("<II", content, at)
            found.has_merged_rows |= first < last
    return found


def _records(content: bytes) -> Iterator[tuple[int, int]]:
    """Each one's kind, and where its data starts. A kind and a length have seven bits to a byte."""
    at = 0
    while at < len(content):
        kind, at = content[at], at + 1
        if kind > 127:
            kind, at = kind - 128 + (content[at] << 7), at + 1
        length = shift = 0
        while content[at] > 127:
            length, shift, at = length + (content[at] - 128 << shift), shift + 7, at + 1
        yield kind, at + 1
        at += 1 + length + (content[at] << shift)


def _text_at(content: bytes, at: int) -> tuple[str, int]:
    """Reads a string, and gives the place after it."""
    (length,) = struct.unpack_from("<i", content, at)
    end = at + 4 + 2 * max(length, 0)
    return content[at + 4 : end].decode("utf-16-le", "replace"), end


def part(archive: ZipFile, name: str) -> bytes:
    """A part of a workbook, in either case of letters, or nothing."""
    return b"".join(archive.read(n) for n in archive.namelist() if n.lower() == name)


def linked_parts(archive: ZipFile, workbook: str) -> dict[Any, str]:
    """The part that each of the workbook's links leads to."""
    names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    links = ElementTree.fromstring(part(archive, f"xl/_rels/{workbook}.rels") or b"<none/>")
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    return {key: names.get(posixpath.normpath(to)[1:].lower(), "") for key, to in targets.items()}


def _xlsb_parts(archive: ZipFile) -> dict[str, str]:
    """Each sheet's, by its name."""
    content = part(archive, "xl/workbook.bin")
    links, found = linked_parts(archive, "workbook.bin"), {}
    for kind, at in _records(content):
        if kind == _SHEET:
            link, after = _text_at(content, at + 8)
            found[_text_at(content, after)[0]] = links.get(link, "")
    return found


def _xlsb_percentages(archive: ZipFile) -> dict[int, Percentage]:
    """The percent formats, by the number of a cell's style."""
    content, codes, used = part(archive, "xl/styles.bin"), dict(BUILT_IN_FORMATS), list[int]()
    for kind, at in _records(content):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", content, at)[0]] = _text_at(content, at + 2)[0]
        elif kind == _CELL_STYLES_BEGIN:
            used.clear()
        elif kind == _STYLE:
            used.append(struct.unpack_from("<H", content, at + 2)[0])
    shown = (Percentage.of(codes.get(number, "")) for number in used)
    return {style: each for style, each in enumerate(shown) if each}
