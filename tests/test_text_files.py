"""Splitting text at speed, Prophet files, and the parsers of numbers and dates."""

import bz2
import csv
import gzip
import io
from datetime import date
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seriatim import SeriatimError
from seriatim.files.text.delimited import TextFile
from support import MIXED, assert_same, book, command, reasons, value, write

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


PREAMBLE = "Output_Format, mpfile\nNUMLINES, 2\nVARIABLE_TYPES,T1,T8,I,I,N\n"
POINTS = '!,POL_NUMBER,AGE_AT_ENTRY,SEX,SUM_ASSURED\n*,"P1",35,0,1000\n*, "P2", 40, 1, 1000\n'
PROPHET = {
    "columns": {"policy_id": "POL_NUMBER", "issue_age": "AGE_AT_ENTRY"},
    "codes": {"sex": {"male": 0, "female": 1}},
    "defaults": {"product": "whole_life"},
}


@pytest.mark.parametrize(
    "text",
    [
        POINTS,
        PREAMBLE + POINTS + "##END##\nWritten by a program, at noon\n",
        POINTS.replace("\n", "\nVARIABLE_TYPES,T1,T8,I,I,N\n", 1).replace("!", "!1"),
        PREAMBLE + POINTS.replace("!,", "!").replace("*,", "*").replace('"', ""),
    ],
)
def test_prophet_model_points(text):
    run = value(write("p.rpt", text), **PROPHET)
    assert_same(run, value(book({}, {"issue_age": 40, "sex": "female"})), ignore=PLACE)
    assert run.summary["columns_read"][0]["ignored"] == []


def test_a_prophet_file_accounts_for_its_lines():
    run = value(write("p.rpt", POINTS + ",P3,35,0,1000\n"), **PROPHET)
    assert run.rejects.select("source_row", "reason").rows() == [(4, "malformed_row")]
    for text, names in (
        (PREAMBLE.replace("2", "3") + POINTS, "has 2 rows.*NUMLINES says 3"),
        (POINTS + "##END##\n*,P3,35,0,1000\n", "row 5 is a model point after the ##END##"),
    ):
        with pytest.raises(SeriatimError, match=names):
            value(write("p.rpt", text), **PROPHET)


def test_init_knows_prophets_names():
    write(
        "p.rpt",
        "NUMLINES,1\n!,POL_NUMBER,AGE_AT_ENTRY,POL_TERM_Y,DURATIONIF_M,INIT_POLS_IF\n*,1,35,10,14,1\n",
    )
    command("init", "p.rpt", "--out", "s.toml")
    for line in (
        'term = "POL_TERM_Y"',
        'duration_months = "DURATIONIF_M"',
        'policy_count = "INIT_POLS_IF"',
    ):
        assert line in Path("s.toml").read_text()


def valued_or_named(column, cells, **more):
    """Each cell as it was read, or None where its row was rejected for it."""
    rows = book(*({column: cell} for cell in cells))
    try:
        run = value(rows, methods="net_level", paths="none", **more)
    except SeriatimError as error:
        assert column in str(error)
        return [None] * len(cells)
    assert run.summary["counts"]["valued"] + run.rejects.height + run.skipped.height == len(cells)
    assert {name for *_, name in reasons(run)} <= {column}
    found = dict(run.policies.select("policy_id", column).rows())
    return [found.get(policy) for policy in rows["policy_id"]]


def texts_of(characters):
    return st.lists(st.text(characters, max_size=12) | st.text(max_size=4), min_size=1, max_size=20)


@given(
    st.sampled_from(["sum_assured", "issue_age", "rating", "interest"]),
    texts_of("0012359.,.,-+eE% '$²٣１"),
    st.sampled_from([None, "point", "comma"]),
)
def test_any_text_is_a_number_or_a_named_fault(column, cells, decimal):
    for number in valued_or_named(column, cells, decimal=decimal):
        assert number is None or -1 < number <= 1e18


@given(
    st.lists(st.decimals(1, 10**9, places=2), min_size=1, max_size=8),
    st.sampled_from(["point", "comma"]),
    st.data(),
)
def test_numbers_come_back_from_any_usual_spelling(numbers, decimal, data):
    forms = st.sampled_from(["{}", "{:,}", "${:,}", " {} ", "{:.12E}", "{:.4f}"])
    cells = [data.draw(forms).format(number) for number in numbers]
    if decimal == "comma":
        cells = [cell.translate(str.maketrans(".,", ",.")) for cell in cells]
    assert valued_or_named("sum_assured", cells, decimal=decimal) == [
        float(Decimal(n)) for n in numbers
    ]


DATE_PARTS = st.sampled_from(
    [*"0129-/.: TZ²٣", "2020", "31", "12", "0000", "9999", "Mar", "th", "25:61", "+05:30"]
)


@given(
    st.lists(st.lists(DATE_PARTS, max_size=9).map("".join), min_size=1, max_size=30),
    st.sampled_from([None, "Asia/Jakarta"]),
)
def test_any_text_is_a_date_or_a_named_fault(cells, timezone):
    edges = ["9999-12-31T23:00:00Z", "0001-01-01T01:00:00Z", "2021-02-30"]
    for day in valued_or_named("issue_date", cells + edges, date_order="dmy", timezone=timezone):
        assert day is None or 1800 <= day.year <= 2399


@given(
    st.lists(st.dates(date(1800, 1, 1), date(2399, 12, 31)), min_size=1),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%d %B %Y"]),
)
def test_dates_come_back_from_any_usual_spelling(days, form):
    assert (
        valued_or_named("issue_date", [f"{day:{form}}" for day in days], date_order="dmy") == days
    )
