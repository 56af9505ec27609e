"""The guards that calamine lacks: cells that it would give as blanks, or as the wrong number.

An .xlsx or .ods file is XML, and calamine is given a copy in which those cells are text. For the
binary .xls and .xlsb, `binary_workbooks` says where they are.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from html import unescape
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO
from zipfile import ZipFile, is_zipfile

from defusedxml import ElementTree

from seriatim.errors import SeriatimError
from seriatim.files.workbooks.binary_workbooks import (
    ERROR,
    UNCALCULATED,
    SheetDetails,
    linked_parts,
    part,
    xls_details,
    xlsb_details,
)
from seriatim.files.workbooks.number_formats import BUILT_IN_FORMATS, Percentage
from seriatim.vocabulary import MAX_WORKBOOK_BYTES

# What a cell holds when it holds no value. A CSV file saved from a sheet has the same words.
FAULTS = (
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *(f"Err:{code}" for code in range(501, 541)),  # LibreOffice's
    *(ERROR, UNCALCULATED),
)

_XLSX_CELL = re.compile(rb"<(\w+:|)c(\s[^>]*?|)(?:/>|>(.*?)</\1c>)", re.DOTALL)
_XLSX_OPENING = re.compile(rb"<(\w+:)?(c|row|col)[\s>]")
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?(?<!/)>([^<]*)")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_XLSX_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_XLSX_STYLE = re.compile(rb"""\ss=["'](\d+)["']""")
_XLSX_ARRAY = re.compile(rb"""\st=["']array["']""")
_XLSX_RANGE = re.compile(rb"""\sref=["'](\w+):(?!\1["'])""")
_XLSX_HIDDEN_ROW = re.compile(
    rb"""<(?:\w+:)?row(?=\s[^>]*hidden=["'](?:1|true))[^>]*\sr=["'](\d+)"""
)
_ODS_CELL = re.compile(
    rb"<table:table-cell\s(?=[^>]*(?:table:formula=|value-type=\"(?:error|percentage)))([^>]*?)"
    rb"(?:/>|>(.*?)</table:table-cell>)",
    re.DOTALL,
)
Repair = Callable[[bytes], bytes]


class MarkedWorkbook:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._is_xls, self._is_xlsb = not is_zipfile(path), False
        self._hidden_rows: dict[str, set[int]] = {}  # by the part of an .xlsx file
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

    def details(self, sheet: str) -> SheetDetails:
        """A sheet's marked cells and hidden rows. The workbook must have been `opened`."""
        if self._is_xls:
            return xls_details(self._path, sheet)
        with ZipFile(self._path) as archive:
            if self._is_xlsb:
                found = xlsb_details(archive, sheet)
                self._refuse_merges(found.has_merged_rows)
                return found
            hidden: set[int] = set()
            if "content.xml" in archive.namelist():
                hidden = _ods_hidden_rows(archive.read("content.xml"), sheet)
            elif self._hidden_rows:
                hidden = self._hidden_rows.get(_xlsx_part(archive, sheet), set())
            return SheetDetails(hidden_rows=hidden)

    def _repairs(self, archive: ZipFile) -> dict[str, Repair]:
        """For each part that holds cells, how to mark them."""
        if sum(item.file_size for item in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise SeriatimError(f"{self._path} unpacks to more than 4 GiB. Save it as CSV.")
        if "content.xml" in archive.namelist():
            return {"content.xml": self._repair_ods}
        if self._is_xlsb:
            return {}
        sheets = [name for name in archive.namelist() if _is_worksheet(archive, name)]
        repair = _XlsxRepair(archive, self._path)
        return {name: partial(self._repair_xlsx, repair, name) for name in sheets}

    def _refuse_merges(self, found: bool) -> None:
        if found:
            raise SeriatimError(
                f"{self._path} has cells that are merged over several rows, which cannot be read "
                "from this kind of file. Save it as .xlsx."
            )

    def _repair_xlsx(self, repair: Repair, name: str, xml: bytes) -> bytes:
        if b'hidden="1' in xml or b'hidden="t' in xml:
            rows = (int(row) - 1 for row in _XLSX_HIDDEN_ROW.findall(xml))
            self._hidden_rows.setdefault(name, set()).update(rows)
        return repair(xml)

    def _repair_ods(self, xml: bytes) -> bytes:
        self._refuse_merges(bool(re.search(rb'number-rows-spanned="(?!1")', xml)))
        return _ODS_CELL.sub(_ods_cell, xml)


class _XlsxRepair:
    """A cell is <c r="A1" s="STYLE" t="TYPE"><f>FORMULA</f><v>VALUE</v></c>, with any part left
    out, and any prefix on its tags. One that needs it becomes a cell of text."""

    def __init__(self, archive: ZipFile, path: Path) -> None:
        self._path = path
        # A library that cannot calculate saves 0 for each formula, and asks Excel to do it.
        asks = re.search(rb"""fullCalcOnLoad=["'](1|true)""", part(archive, "xl/workbook.xml"))
        self._zero_is_unsaved = bool(asks)
        codes = _format_codes(part(archive, "xl/styles.xml"))
        # The format 000 shows 7 as 007, which is then the policy number that the user knows.
        self._digits = {at: len(code) for at, code in codes.items() if re.fullmatch("00+", code)}
        self._percentages = {at: p for at, code in codes.items() if (p := Percentage.of(code))}
        signs = [rb"""t=["']e["']""", rb"<f[\s/>]", rb":f[\s/>]", rb"v>\d{16}"]
        if styles := [*self._digits, *self._percentages]:
            signs.append(rb"""s=["'](?:%s)["']""" % b"|".join(b"%d" % n for n in styles))
        if 0 in styles:  # which a cell has without saying so
            signs.append(rb"[<:]v>")
        self._signs = [re.compile(sign) for sign in signs]

    def __call__(self, xml: bytes) -> bytes:
        """Parsing every cell is slow, so it goes back from each sign of trouble to its cell."""
        parts: list[bytes] = []
        done = 0
        for at in sorted(sign.start() for signs in self._signs for sign in signs.finditer(xml)):
            start = xml.rfind(b"<", done, at + 1)
            while start >= 0 and not _XLSX_OPENING.match(xml[start : start + 24]):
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
        if kind == b"n" and value and style in self._percentages:
            return self._percentages[style].text(float(value))
        if kind == b"n" and len(value) > 15 and value.isdigit():  # more digits than a float keeps
            return value.zfill(self._digits.get(style, 0))
        if kind == b"n" and value and style in self._digits and float(value).is_integer():
            return str(int(float(value))).zfill(self._digits[style])
        return None


def _is_worksheet(archive: ZipFile, name: str) -> bool:
    with archive.open(name) as file:
        return bool(re.search(rb"<(\w+:)?worksheet[\s>]", file.read(1024)))


def _format_codes(styles: bytes) -> dict[int, str]:
    """Each cell style's number format, where it could be one of those that are looked for."""
    if not re.search(rb"""%|formatCode=["']00+["']|numFmtId=["'](9|10|67|68)["']""", styles):
        return {}
    root = ElementTree.fromstring(styles)
    codes = {str(number): code for number, code in BUILT_IN_FORMATS.items()}
    for each in root.findall("{*}numFmts/{*}numFmt"):
        codes[each.get("numFmtId", "")] = each.get("formatCode", "")
    used = (codes.get(style.get("numFmtId", ""), "") for style in root.findall("{*}cellXfs/{*}xf"))
    return dict(enumerate(used))


def _xlsx_part(archive: ZipFile, name: str) -> str:
    sheets = ElementTree.fromstring(part(archive, "xl/workbook.xml")).findall(".//{*}sheet")
    links = linked_parts(archive, "workbook.xml")
    own = (value for sheet in sheets if sheet.get("name") == name for value in sheet.attrib.items())
    return next((links.get(link, "") for key, link in own if key.endswith("}id")), "")


def _ods_hidden_rows(content: bytes, name: str) -> set[int]:
    hidden, row, is_wanted = set[int](), 0, False
    tags = rb"<table:table(-row)?(\s[^>]*|)>"
    for is_row, facts in re.findall(tags, content) if b"table:visibility" in content else ():
        if not is_row:
            named = re.search(rb'table:name="([^"]*)"', facts)
            row, is_wanted = 0, bool(named and unescape(named[1].decode()) == name)
        elif is_wanted:
            repeats = re.search(rb'rows-repeated="(\d+)"', facts)
            end = row + (int(repeats[1]) if repeats else 1)
            if re.search(rb'visibility="(collapse|filter)"', facts):
                hidden.update(range(row, min(end, 2**20)))
            row = end
    return hidden


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    """A formula that fails may be saved as empty text, with only what it shows to tell."""
    attributes, shown = cell[1], re.sub(rb"<[^>]*>", b"", cell[2] or b"").decode()
    stored = re.search(rb'office:value="([^"]+)"', attributes)
    shows_a_failure = shown.startswith(("#", "Err:")) and b'string-value=""' in attributes
    if b'value-type="error"' in attributes or shown in FAULTS or shows_a_failure:
        text = shown if shown in FAULTS else ERROR
    elif stored and b'value-type="percentage"' in attributes:
        text = Percentage(plus=shown.startswith("+")).text(float(stored[1]))
    elif b"office:value-type" not in attributes and b"<text:p" not in (cell[2] or b""):
        text = UNCALCULATED
    else:
        return cell[0]
    repeats = b"".join(re.findall(rb'table:number-columns-repeated="\d+" ?', attributes))
    value = b'office:value-type="string" office:string-value="%s"' % text.encode()
    return b"<table:table-cell %s %s></table:table-cell>" % (repeats, value)


def _stretches(archive: ZipFile, name: str) -> Iterator[bytes]:
    """A part's XML a few megabytes at a time, each cut just after the end of a row."""
    with archive.open(name) as file:
        rest = b""
        while more := file.read(2**22):
            whole_rows, end, rest = (rest + more).rpartition(b"row>")
            yield whole_rows + end
        yield rest


def _is_sound(archive: ZipFile, name: str, repair: Repair) -> bool:
    return all(repair(xml) == xml for xml in _stretches(archive, name))


def _write_copy(archive: ZipFile, repairs: dict[str, Repair], target: IO[bytes]) -> None:
    with ZipFile(target, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            with copy.open(name, "w", force_zip64=archive.getinfo(name).file_size > 2**29) as file:
                for xml in _stretches(archive, name):
                    file.write(repairs[name](xml) if name in repairs else xml)
