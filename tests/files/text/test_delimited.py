"""Splitting text files into cells."""

import bz2
import csv
import gzip
import io
from pathlib import Path
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seriatim import SeriatimError
from seriatim.files.text.delimited import TextFile
from support import MIXED, assert_same, value, write

MORE = settings(max_examples=settings().max_examples * 8)
PLACE = ("source_file", "source_row")


def by_the_book(text, delimiter):
    """Columns 0 and 2 of the rows under a header of three, by Python's own reader."""
    rows = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    for number, cells in enumerate(rows, 2):
        if "".join(cells).strip():
            ragged = len(cells) < 3 or bool("".join(cells[3:]).strip())
            first, _, third = [cell.strip() or None for cell in [*cells, "", ""][:3]]
            yield first, third, number, ragged


CELLS = st.sampled_from(
    ["a", "é", "", "", " ", " b ", '"c,d;e|"', '"f\ng"', '"h""i"', '5"', ' "j"', '""', '"', '"k"l']
)
LINES = st.tuples(
    st.one_of(st.lists(CELLS, min_size=3, max_size=3), st.lists(CELLS, max_size=5)),
    st.sampled_from(["\n", "\n", "\r\n", "\r", ""]),
)


@MORE
@given(st.lists(LINES, max_size=8), st.sampled_from(",;\t|"), st.sampled_from([1, 9, 2**22]))
def test_blocks_are_what_pythons_reader_gives(lines, delimiter, at_once):
    text = "".join(delimiter.join(cells) + end for cells, end in lines)
    file = TextFile(write("p.csv", delimiter.join("xyz") + "\r\n" + text), "utf-8", delimiter)
    with patch("seriatim.files.text.delimited.CHARACTERS_AT_ONCE", at_once):
        found = (row for block in file.blocks(1, [0, 2], 3) for row in block.rows())
        try:
            expected = list(by_the_book(text, delimiter))
        except csv.Error:
            with pytest.raises(SeriatimError, match=r"p\.csv, line \d+.*quotation mark"):
                list(found)
        else:
            assert list(found) == expected


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_a_book_in_many_stretches_equals_its_parquet(pack, monkeypatch):
    monkeypatch.setattr("seriatim.files.text.delimited.CHARACTERS_AT_ONCE", 50_000)
    text = pl.read_parquet(MIXED).write_csv(quote_style="non_numeric")
    Path("p.csv").write_bytes(pack(text.encode()))
    dated = {"valuation_date": "2026-12-31", "batch_size": 999}
    run = value("p.csv", **dated)
    assert_same(run, value(MIXED, **dated), ignore=PLACE)
    assert run.policies["source_row"].to_list() == list(range(2, 10_002))


def test_a_compressed_file_that_is_cut_short():
    Path("p.csv.gz").write_bytes(gzip.compress(pl.read_parquet(MIXED).write_csv().encode())[:-500])
    with pytest.raises(SeriatimError, match=r"p\.csv\.gz cannot be unpacked"):
        value("p.csv.gz")


def test_unknown_headers_are_shown_and_not_the_title():
    text = "Bestand, Dezember 2026\n\nNr;Tarif;Summe;Beitrag\n1;A;1000,5;2,5\n2;B;2000;3\n"
    with pytest.raises(SeriatimError, match=r"\['Nr', 'Tarif', 'Summe', 'Beitrag'\]"):
        value(write("p.csv", text))
