"""Splits a text file into cells.

Python's `csv` defines what a file means, and reads a header or a small table. A portfolio goes
through PyArrow, a few megabytes at a time. PyArrow accepts bad quoting without a word, so it is
given only text that is proved to be well formed, and it hands back any row of another width.
"""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from seriatim.errors import SeriatimError
from seriatim.files.blocks import RAGGED, ROW, Record, block_of, filled, trimmed
from seriatim.files.text.decoding import open_bytes

SPACES = " "  # as a delimiter: columns that are lined up with runs of spaces or tabs
CHARACTERS_AT_ONCE = 2**22
_THREADS = 2
# A block with its rows numbered from 1, and the rows that it stands for, empty ones included.
_Split = tuple[pl.DataFrame, int]


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    delimiter: str

    def records(self, *, strict: bool = True) -> Iterator[list[str]]:
        """Without `strict`, as when a delimiter is being tried, bad quoting just ends them."""
        with self._opened() as file:
            if self.delimiter == SPACES:
                yield from map(str.split, file)
            else:
                yield from self._parsed(file, strict=strict)

    def blocks(self, header_row: int, places: Sequence[int], width: int) -> Iterator[pl.DataFrame]:
        """Some columns of the rows below the header, which has `width` cells."""
        rows_before = header_row
        started: deque[Future[_Split]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            tasks = self._tasks(header_row, places, width)
            while True:
                started.extend(map(pool.submit, islice(tasks, _THREADS + 1 - len(started))))
                if not started:
                    return
                block, rows = started.popleft().result()
                yield block.with_columns(pl.col(ROW) + rows_before)
                rows_before += rows

    @contextmanager
    def _opened(self) -> Iterator[TextIO]:
        try:
            with open_bytes(self.path) as file:
                yield io.TextIOWrapper(file, self.encoding, newline="")
        except UnicodeError:
            raise SeriatimError(
                f"{self.path} is not valid {self.encoding} text. Set `encoding`, or save it as "
                "UTF-8."
            ) from None

    def _parsed(
        self, lines: Iterable[str], lines_before: int = 0, *, strict: bool = True
    ) -> Iterator[list[str]]:
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        try:
            yield from reader
        except csv.Error as error:
            if strict:
                raise SeriatimError(
                    f"{self.path}, line {lines_before + reader.line_num}: {error}. "
                    "Look for an unpaired quotation mark on or above that line."
                ) from None

    def _tasks(
        self, header_row: int, places: Sequence[int], width: int
    ) -> Iterator[Callable[[], _Split]]:
        """Cuts the text at the ends of rows, with the work of splitting each stretch."""
        with self._opened() as file:
            lines_read = 0

            def further_lines() -> Iterator[str]:
                nonlocal lines_read
                while line := file.readline():
                    lines_read += 1
                    yield line

            deque(islice(self._parsed(further_lines()), header_row), 0)
            while text := file.read(CHARACTERS_AT_ONCE) + file.readline():
                lines_before = lines_read
                lines_read += text.count("\n") or text.count("\r")
                if self._is_well_formed(text):
                    yield partial(self._by_arrow, text, places, width)
                    continue
                # A quoted cell may hold line breaks, and so run on past this stretch.
                own, records = io.StringIO(text, newline=""), []
                for cells in self._parsed(chain(own, further_lines()), lines_before):
                    records.append(cells)
                    if own.tell() == len(text):
                        break
                yield partial(_by_python, records, places, width)

    def _is_well_formed(self, text: str) -> bool:
        """Whether every cell that opens with a quotation mark also closes with one."""
        if text.startswith("\ufeff"):  # which PyArrow would drop
            return False
        if '"' not in text:
            return True
        ends = rf"{re.escape(self.delimiter)}\r\n"
        cell = rf'(?:"(?:[^"]|"")*"| *(?:[^" {ends}][^{ends}]*)?)'
        whole = pa.scalar(text.encode(), pa.large_binary())
        return bool(pc.match_substring_regex(whole, rf"\A(?:{cell}[{ends}])*{cell}\z").as_py())

    def _by_arrow(self, text: str, places: Sequence[int], width: int) -> _Split:
        """Rows may all end in stray delimiters, so PyArrow is told the width that most have."""
        first = islice(self._parsed(io.StringIO(text[: 2**16], newline=""), strict=False), 50)
        usual = Counter([width, *filter(None, map(len, first))]).most_common(1)[0][0]
        usual, data = max(usual, width), pa.py_buffer(text.encode())
        surplus = range(width, usual)
        block, others = self._columns(data, usual, [*places, *surplus])
        rows = pl.int_range(1, block.height + len(others) + 1, eager=True)
        overflows = pl.any_horizontal(False, *(pl.col(str(at)).is_not_null() for at in surplus))
        block = block.with_columns(
            rows.filter(~rows.is_in([row for row, _ in others])).alias(ROW), overflows.alias(RAGGED)
        ).drop(map(str, surplus))
        has_text = pl.any_horizontal(pl.exclude(ROW, RAGGED).is_not_null())
        if not block.select(has_text.all()).item():  # only the other columns show if it is empty
            whole, _ = self._columns(data, usual, range(usual))
            block = block.filter(whole.select(has_text).to_series())
        if others:
            block = pl.concat([block, block_of(list(filled(others)), places, width)]).sort(ROW)
        return block, len(rows)

    def _columns(
        self, data: pa.Buffer, cells_in_a_row: int, places: Sequence[int]
    ) -> tuple[pl.DataFrame, list[Record]]:
        """Some columns of the rows that have so many cells, and the other rows whole."""
        others: list[tuple[int, str]] = []

        def set_aside(row: Any) -> str:
            others.append((row.number, row.text))
            return "skip"

        names = [str(at) for at in places]
        table = arrow_csv.read_csv(
            data,
            arrow_csv.ReadOptions(
                use_threads=False,
                block_size=data.size + 1,
                column_names=[str(at) for at in range(cells_in_a_row)],
            ),
            arrow_csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=names,
            ),
        )
        split = self._parsed(text for _, text in others)
        records = [(row, cells) for (row, _), cells in zip(others, split, strict=True)]
        return pl.DataFrame(table).select(trimmed(pl.all())), records


def _by_python(records: list[list[str]], places: Sequence[int], width: int) -> _Split:
    return block_of(list(filled(enumerate(records, 1))), places, width), len(records)
