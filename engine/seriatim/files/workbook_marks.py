"""The guards that calamine lacks: cells that it would give as blanks, or as the wrong number.

An .xlsx or .ods file is XML, and calamine is given a copy in which those cells are text. In the
binary .xls and .xlsb, its other binding, fastexcel, can say where the error cells are.
"""

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO
from zipfile import ZipFile, is_zipfile

from defusedxml import ElementTree

from seriatim.errors import SeriatimError
from seriatim.vocabulary import MAX_WORKBOOK_BYTES

UNCALCULATED = "#FORMULA WITHOUT A SAVED VALUE"
ERROR = "#ERROR"
# What a cell holds when it holds no value. A CSV file saved from a sheet has the same words.
FAULTS = (
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *(ERROR, UNCALCULATED),
)

_XLSX_CELL = re.compile(rb"<(\w+:|)c(\s[^>]*?|)(?:/>|>(.*?)</\1c>)", re.DOTALL)
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?(?<!/)>([^<]*)")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_XLSX_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_XLSX_STYLE = re.compile(rb"""\ss=["'](\d+)["']""")
_XLSX_ARRAY = re.compile(rb"""\st=["']array["']""")
_XLSX_RANGE = re.compile(rb"""\sref=["'](\w+):(?!\1["'])""")
_ODS_FAULT = re.compile(
    rb"<table:table-cell\s(?=[^>]*(?:table:formula=|value-type=\"error\"))([^>]*?)"
    rb"(?:/>|>(.*?)</table:table-cell>)",
    re.DOTALL,
)
_XLSB_MERGES = re.compile(rb"\xb1\x01\x04.{4}((?:\xb0\x01\x10.{16})+)\xb2\x01\x00", re.DOTALL)
Repair = Callable[[bytes], bytes]


class MarkedWorkbook:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._is_xls, self._is_xlsb = not is_zipfile(path), False
        if not self._is_xls:
            with ZipFile(path) as archive:
                self._is_xlsb = any(n.lower().endswith("workbook.bin") for n in archive.namelist())

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """The file itself, unless some cell must be marked."""
        with self._path.open("rb") as file:
            if self._is_xls:
                yield file
                return
            with ZipFile(file) as archive:
                repairs = self._repairs(archive)
                if all(_is_sound(archive, name, repair) for name, repair in repairs.items()):
                    file.seek(0)
                    yield file
                    return
                with TemporaryFile() as copy:
                    _write_copy(archive, repairs, copy)
                    copy.seek(0)
                    yield copy

    def hidden_cells(self, sheet: str) -> dict[tuple[int, int], str]:
        """The marks for a binary workbook, by row, and by column from the first that is used."""
        if not (self._is_xls or self._is_xlsb):
            return {}
        from fastexcel import read_excel

        loaded = read_excel(self._path.read_bytes()).load_sheet(
            sheet, header_row=None, skip_rows=0, dtypes="string"
        )
        if not loaded.width:
            return {}
        cells, errors = loaded.to_arrow_with_errors()
        marks = {error.position: ERROR for error in (errors.errors if errors else ())}
        for at, column in enumerate(cells.columns if self._is_never_calculated else ()):
            empty = (row for row, text in enumerate(column.to_pylist()) if text == "")
            marks |= {(row, at): UNCALCULATED for row in empty}
        return marks

    @cached_property
    def _is_never_calculated(self) -> bool:
        """A library that writes .xls, such as xlwt, saves empty text for each formula. Unlike a
        spreadsheet program, it leaves out the document's summary."""
        summary = "SummaryInformation".encode("utf-16-le")
        return self._is_xls and summary not in self._path.read_bytes()

    def _repairs(self, archive: ZipFile) -> dict[str, Repair]:
        """For each part that holds cells, how to mark them."""
        if sum(item.file_size for item in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise SeriatimError(f"{self._path} unpacks to more than 4 GiB. Save it as CSV.")
        names = archive.namelist()
        if "content.xml" in names:
            return {"content.xml": self._repair_ods}
        if self._is_xlsb:
            for name in (name for name in names if re.search(r"(?i)sheets/.*\.bin$", name)):
                for merges in _XLSB_MERGES.findall(archive.read(name)):
                    rows = struct.iter_unpack("<3x2I8x", merges)
                    self._refuse_merges(any(first < last for first, last in rows))
            return {}
        sheets = [name for name in names if _is_worksheet(archive, name)]
        return dict.fromkeys(sheets, _XlsxRepair(archive, self._path))

    def _refuse_merges(self, found: bool) -> None:
        if found:
            raise SeriatimError(
                f"{self._path} has cells that are merged over several rows, which cannot be read "
                "from this kind of file. Save it as .xlsx."
            )

    def _repair_ods(self, xml: bytes) -> bytes:
        self._refuse_merges(bool(re.search(rb'number-rows-spanned="(?!1")', xml)))
        return _ODS_FAULT.sub(_ods_cell, xml)


class _XlsxRepair:
    """A cell is <c r="A1" s="STYLE" t="TYPE"><f>FORMULA</f><v>VALUE</v></c>, with any part left
    out, and any prefix on its tags. One that needs it becomes a cell of text."""

    def __init__(self, archive: ZipFile, path: Path) -> None:
        self._path = path

        def part(ending: str) -> bytes:
            return b"".join(archive.read(n) for n in archive.namelist() if n.lower() == ending)

        # A library that cannot calculate saves 0 for each formula, and asks Excel to do it.
        asks = re.search(rb"""fullCalcOnLoad=["'](1|true)""", part("xl/workbook.xml"))
        self._zero_is_unsaved = bool(asks)
        self._digits = _padded_styles(part("xl/styles.xml"))
        signs = [rb"""t=["']e["']""", rb"<f[\s/>]", rb":f[\s/>]", rb"v>\d{16}"]
        if self._digits:
            signs.append(rb"""s=["'](?:%s)["']""" % b"|".join(b"%d" % n for n in self._digits))
        self._signs = [re.compile(sign) for sign in signs]

    def __call__(self, xml: bytes) -> bytes:
        """Parsing every cell is slow, so it goes back from each sign of trouble to its cell."""
        parts: list[bytes] = []
        done = 0
        for at in sorted(sign.start() for signs in self._signs for sign in signs.finditer(xml)):
            start = xml.rfind(b"<", done, at + 1)
            while start >= 0 and not re.match(
                rb"<(\w+:)?(c|row|col)[\s>]", xml[start : start + 24]
            ):
                start = xml.rfind(b"<", done, start)
            if start >= 0 and (cell := _XLSX_CELL.match(xml, start)):
                parts += xml[done:start], self._cell(cell)
                done = cell.end()
        return b"".join([*parts, xml[done:]])

    def _cell(self, cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell[1], cell[2], cell[3] or b""
        if (text := self._text(attributes, content)) is None:
            return cell[0]
        if text == UNCALCULATED and _XLSX_ARRAY.search(content) and _XLSX_RANGE.search(content):
            raise SeriatimError(
                f"{self._path} has an array formula that was never calculated. Open the workbook, "
                "recalculate it in full, and save it."
            )
        c, v, others = prefix + b"c", prefix + b"v", _XLSX_TYPE.sub(b"", attributes)
        return b'<%s%s t="str"><%s>%s</%s></%s>' % (c, others, v, text.encode(), v, c)

    def _text(self, attributes: bytes, content: bytes) -> str | None:
        """What a cell should be read as, if calamine would not read it rightly."""
        kind = found[1] if (found := _XLSX_TYPE.search(attributes)) else b"n"
        style = int(found[1]) if (found := _XLSX_STYLE.search(attributes)) else 0
        value = found[1].strip().decode() if (found := _XLSX_VALUE.search(content)) else ""
        if kind == b"e":
            return value if value in FAULTS else ERROR
        if _XLSX_FORMULA.search(content):
            has_value = value if kind == b"n" else re.search(rb"[<:](v|is)[\s/>]", content)
            if not has_value or (kind == b"n" and self._zero_is_unsaved and float(value) == 0):
                return UNCALCULATED
        if kind == b"n" and len(value) > 15 and value.isdigit():  # more digits than a float keeps
            return value.zfill(self._digits.get(style, 0))
        if kind == b"n" and value and style in self._digits and float(value).is_integer():
            return str(int(float(value))).zfill(self._digits[style])
        return None


def _is_worksheet(archive: ZipFile, name: str) -> bool:
    with archive.open(name) as part:
        return bool(re.search(rb"<(\w+:)?worksheet[\s>]", part.read(1024)))


def _padded_styles(styles: bytes) -> dict[int, int]:
    """The format 000 shows 7 as 007, which is then the policy number that the user knows."""
    if not re.search(rb"""formatCode=["']00+["']""", styles):
        return {}
    root = ElementTree.fromstring(styles)
    codes = {
        each.get("numFmtId"): each.get("formatCode", "") for each in root.findall(".//{*}numFmt")
    }
    used = (codes.get(style.get("numFmtId"), "") for style in root.findall("{*}cellXfs/{*}xf"))
    return {at: len(code) for at, code in enumerate(used) if re.fullmatch("00+", code)}


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    attributes, shown = cell[1], re.sub(rb"<[^>]*>", b"", cell[2] or b"").decode()
    if b'value-type="error"' in attributes or shown in FAULTS:
        text = shown if shown in FAULTS else ERROR
    elif b"office:value-type" not in attributes and b"<text:p" not in (cell[2] or b""):
        text = UNCALCULATED
    else:
        return cell[0]
    repeats = b"".join(re.findall(rb'table:number-columns-repeated="\d+" ?', attributes))
    value = b'office:value-type="string" office:string-value="%s"' % text.encode()
    return b"<table:table-cell %s %s></table:table-cell>" % (repeats, value)


def _stretches(archive: ZipFile, name: str) -> Iterator[bytes]:
    """A part's XML a few megabytes at a time, each cut just after the end of a row."""
    with archive.open(name) as part:
        rest = b""
        while more := part.read(2**22):
            whole_rows, end, rest = (rest + more).rpartition(b"row>")
            yield whole_rows + end
        yield rest


def _is_sound(archive: ZipFile, name: str, repair: Repair) -> bool:
    return all(repair(xml) == xml for xml in _stretches(archive, name))


def _write_copy(archive: ZipFile, repairs: dict[str, Repair], target: IO[bytes]) -> None:
    with ZipFile(target, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            with copy.open(name, "w", force_zip64=archive.getinfo(name).file_size > 2**29) as part:
                for xml in _stretches(archive, name):
                    part.write(repairs[name](xml) if name in repairs else xml)
