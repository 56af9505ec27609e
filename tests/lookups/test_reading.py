"""Reading a look-up's table: its forms, its numbers, and each mistake in it."""

import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings as hypothesis_settings

from seriatim import SeriatimError
from seriatim.lookups import reading, table_cells
from seriatim.settings.assumption_keys import ASSUMPTION_KEYS
from seriatim.settings.loading import load_settings
from seriatim.settings.lookup_keys import LOOKUP_KEYS
from support import book, saved, the_warning, value, warnings_with, workbook, write


def read(file, settings=None, **keys):
    lookup = [{"file": str(file), **keys}]
    is_assumed = not keys["gives"].keys() <= LOOKUP_KEYS.keys()
    given = (
        {"best_estimate": {"curve": 0.05, "lookup": lookup}} if is_assumed else {"lookup": lookup}
    )
    loaded = load_settings(given | (settings or {}))
    return reading.read_lookup(loaded.lookups[0], loaded)


def values_in(table):
    key = next(iter(table.lookup.gives))
    return [table.value(key, entry) for entry in range(table.entries.height)]


BY_CODE = {"match": {"code": "Code"}}


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("key", "unit", "cells", "expected"),
    [
        ("interest", None, ["0.045", "4.35%", "-1%"], [0.045, 0.0435, -0.01]),
        ("interest", "percent", ["4.35", "4.35%", "0.5%", "30"], [0.0435, 0.0435, 0.005, 0.3]),
        ("zillmer_rate", "per_thousand", ["35", "3.5%"], [0.035, 0.035]),
        ("rating", None, ["1.5", "150%", "+50%", "-10%"], [1.5, 1.5, 1.5, 0.9]),
        ("mortality", "percent", ["85", "+10%", "－10%"], [(0.85,), (1.1,), (0.9,)]),
        ("premium_rates", None, ["1.25", "0.5", "12.345"], [(1.25,), (0.5,), (12.345,)]),
        ("expense_policy", None, ["Rp 1500", "12.5"], [1500, 12.5]),
        ("term", None, ["10", "to 65", "life", '"10,0"'], [10, "to 65", "life", 10]),
        ("curve", "percent", ["4.35", "0.5%"], [0.0435, 0.005]),
        ("sex", None, ["F", "male"], ["female", "male"]),
    ],
)
def test_cells_units_and_percent_signs(kind, key, unit, cells, expected):
    text = "Code,Value\n" + "".join(f"c{n},{cell}\n" for n, cell in enumerate(cells))
    more = {"unit": unit} if unit else {}
    assert values_in(read(saved(kind, text), gives={key: "Value"}, **BY_CODE, **more)) == expected


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("death", [(1, 1, 0.5), (2,)]),
        ("stages", [(1, 0, 0.5, 0), (2, 0)]),
    ],
)
def test_wide_and_long_forms_give_the_same_schedules(kind, key, expected):
    wide = saved(kind, "Cover by year\n\nCode,1,2,3,4+\na,1,,0.5,\n,,,,\nb,2,,,\n", "wide")
    long = saved(kind, "Code,Year,Cover\na,3+,0.5\nb,1,2\nA,1,1\n", "long")
    in_wide = read(wide, gives={key: ["1", "4+"]}, **BY_CODE)
    in_long = read(long, gives={key: "Cover"}, year="Year", **BY_CODE)
    assert values_in(in_wide) == values_in(in_long) == expected
    assert in_wide.place_of(1).endswith("row 6") and in_long.place_of(0).endswith("rows 2, 4")


@pytest.mark.parametrize(
    ("encoding", "delimiter", "numbers", "settings"),
    [
        ("utf-8-sig", ",", ['"1,234.5"', '"2,000"'], {}),
        ("utf-16", "\t", ["1 234,5", "2 000"], {}),
        ("cp1252", ";", ["1.234,5", "2.000,00"], {"encoding": "cp1252"}),
        ("utf-8", "|", ["1'234.5", "2e3"], {}),
        ("utf-8", ";", ["1234,5", "2.000"], {}),
        ("utf-8", ";", ["1234.5", "2000"], {"decimal": "comma"}),
    ],
)
def test_encodings_separators_and_number_formats(encoding, delimiter, numbers, settings):
    rows = [("Código", "Gasto"), ("é", numbers[0]), ("ñ", numbers[1])]
    file = write("t.csv", "\r\n".join(map(delimiter.join, rows)), encoding)
    table = read(file, settings, match={"code": "Código"}, gives={"expense_policy": "Gasto"})
    assert values_in(table) == [1234.5, 2000]
    assert table.entries["match code"].to_list() == ["é", "ñ"]


RATE, LAPSE = {"gives": {"interest": "Rate"}}, {"gives": {"lapse": ["1", "3"]}}
LONG = {"gives": {"lapse": "Rate"}, "year": "Year"}
AGES = {"match": {"issue_age": ["From", "To"]}, **RATE}
DATES = {"match": {"issue_date": ["From", "To"]}, **RATE}


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("Code,Rates\na,1%", RATE, "no column 'Rate', which is named for `interest`. Did you mean"),
        ("Kode,Rate\na,1%", RATE, "no column 'Code', which is named for `code`. Did you mean"),
        ("Code,Rate,Rate\na,1%,2%", RATE, "the columns B, C are all headed 'Rate'"),
        ("Code,Rate\n", RATE, "no rows below its header"),
        ("", RATE, "is empty"),
        ("Code,Rate\na,1%\nb,x", RATE, "row 3, column 'Rate': 'x' is not a number"),
        ("Code,Rate\na,-", RATE, "row 2, column 'Rate': '-' is not a number"),
        ("Code,Rate\na,", RATE, "row 2, column 'Rate': the cell is blank"),
        ("Code,Rate\n#N/A,1%", RATE, "row 2, column 'Code': '#N/A' is a spreadsheet's error"),
        ("Code,Rate\na,0.01\nb,4.5\nc,0.02", RATE, "row 3, column 'Rate': '4.5' is ambiguous"),
        ("Code,Rate\na,4,5%", RATE, "row 2 has more or fewer cells"),
        ("Code,Rate\na,1%\nb,1%\nA,2%", RATE, "rows 2 and 4 could both match"),
        ("Code,Rate\na,1%\nb,1%", RATE | {"match": {}}, "rows 2 and 3 could both match"),
        ("Code,Fee\na,1.500", {"gives": {"expense_policy": "Fee"}}, "row 2, column 'Fee': '1.500'"),
        ("Code,Fee\na,5%", {"gives": {"expense_policy": "Fee"}}, "'5%' is not an amount"),
        ("Code,Curve\na,c.csv", {"gives": {"curve": "Curve"}}, "may not hold a path"),
        ("Code,Term\na,9.5", {"gives": {"term": "Term"}}, "row 2, column 'Term': '9.5'"),
        ("From,To,Rate\n0,40,1%\n40,,2%", AGES, "rows 2 and 3 could both match"),
        ("From,To,Rate\n40,30,1%", AGES, "row 2, column 'From': '40' is above the other end"),
        ("From,To,Rate\n0,old,1%", AGES, "row 2, column 'To': 'old' is not a number"),
        ("From,To,Rate\n01/02/2020,,1%", DATES, "Set `date_order`"),
        ("From,To,Rate\n2020,,1%", DATES, "'2020' is not a date"),
        ("From,To,Rate\n,100,1%\n101,,2%", RATE | {"match": {"rating": ["From", "To"]}}, "% sign"),
        ("From,To,Rate\n2020-01-01,,1%", RATE | {"match": {"own": ["From", "To"]}}, "AS DATE"),
        (
            "x,8,0.1\nx,9,0.2",
            {"match": {}, "year": "B", "gives": {"stages": "C"}},
            "row of headers",
        ),
        ("Sex,Rate\nx,1%", RATE | {"match": {"sex": "Sex"}}, "row 2, column 'Sex': 'x'"),
        ("Term,Rate\nto 65,1%", RATE | {"match": {"term": "Term"}}, "the extract's own header"),
        ("Code,1,2,3\na,,1%,1%", LAPSE, "row 2, column '1': the cell starts a schedule with no"),
        ("Code,1,2,3\na,1%,5,1%", LAPSE, "row 2, column '2': '5' is out of range"),
        ("Code,3,2,1\na,1%,1%,1%", LAPSE, "backwards"),
        ("Code,1,3\na,1%,1%", LAPSE, "'3' would give lapse for policy year 2"),
        ("Code,1,,2,3\na,1%,,2%,3%", LAPSE, "'2' would give lapse for policy year 3"),
        ("Code,New,2-5,6+\na,1%,2%,3%", {"gives": {"lapse": ["New", "6+"]}}, "policy year 3"),
        ("1,Code,3\n1%,a,1%", LAPSE, "take in 'Code'"),
        ("Code,Year,Rate\na,2,1%", LONG, "no value for year 1"),
        ("Code,Year,Rate\na,0,1%", LONG, "row 2, column 'Year': '0'"),
        ("Code,Year,Rate\na,,1%", LONG, "row 2, column 'Year': the cell is blank"),
        ("Code,Year,Rate\na,1,1%\na,1,2%", LONG, "row 3, column 'Year': '1' is also on row 2"),
        ("Code,1,2\na,0,5", {"gives": {"premiums": ["1", "2"]}}, "no premium in year 1"),
        ("Code,Rate\né,1%", RATE, "row 2, column 'Code': the text is not UTF-8"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_place(text, keys, words):
    with pytest.raises(SeriatimError, match=rf"lookup\]\] 1: t\.csv.*{re.escape(words)}"):
        read(write("t.csv", text, "cp1252"), **BY_CODE | keys)


def test_a_sheet_is_found_by_its_headers_or_must_be_named():
    sheets = {"Notes": "Made up", "Old": "Code,Rate\na,1%"}
    assert read(workbook("one.xlsx", sheets), **BY_CODE, **RATE).sheet == "Old"
    two = workbook("two.xlsx", sheets | {"New": "Code,Rate\na,2%"})
    assert values_in(read(two, sheet="New", **BY_CODE, **RATE)) == [0.02]
    for file, more, words in (
        (two, {}, "Set `sheet`"),
        (two, {"sheet": "Newer"}, "no sheet 'Newer'"),
        (write("t.csv", "Code,Rate\na,1%"), {"sheet": "New"}, "not a workbook"),
        ("absent.csv", {}, "absent.csv"),
    ):
        with pytest.raises(SeriatimError, match=words):
            read(file, **BY_CODE, **RATE, **more)


@pytest.mark.parametrize(("limit", "most"), [("MAX_ROWS", 3), ("MAX_CELLS", 6), ("MAX_BYTES", 24)])
def test_a_table_beyond_a_limit_is_refused(limit, most, monkeypatch):
    monkeypatch.setattr(table_cells, limit, most)
    text = "Code,Rate\na,1%\nb,2%\nc,3%"
    assert read(write("t.csv", text), **BY_CODE, **RATE).entries.height == 3
    with pytest.raises(SeriatimError, match="limit"):
        read(write("t.csv", text + "\nd,4%"), **BY_CODE, **RATE)


def test_numbers_that_seem_to_be_in_another_unit_get_a_warning():
    def run(cell, key, **more):
        lookup = {"file": saved("csv", f"Value\n{cell}", "t"), "gives": {key: "Value"}, **more}
        return value(book(), lookup=[lookup])

    assert the_warning(run("0.045", "interest", unit="percent"), "If it is a share")
    assert not warnings_with(run("0.5%", "interest", unit="percent"), "If it is a share")
    assert the_warning(run("15", "cash_values"), "give its `unit`")


def test_the_portfolios_units_are_not_the_tables():
    keys = {"match": {"sum_assured": ["From", "To"]}, **RATE}
    file = saved("csv", "From,To,Rate\n0,5000,1%\n5001,,2%", "t")
    run = value(book(), units={"sum_assured": "thousands"}, lookup=[{"file": file, **keys}])
    assert run.policies["interest"].item() == 0.02
    assert the_warning(run, "does not go by thousands")


def test_payments_under_a_merged_cell_get_a_warning():
    def run(text):
        keys = {"year": "Year", "gives": {"stages": "Paid"}, "file": saved("csv", text, "t")}
        return value(book(code="a"), lookup=[BY_CODE | keys])

    assert "row 3, column 'Code'" in the_warning(run("Code,Year,Paid\na,5,0.1\n,9,0.2"), "merged")
    assert not warnings_with(run("Code,Year,Paid\na,5,0.1\n,5,0.2\n,9,0.2"), "merged")


TABLES = [
    ("Code,From,To,Rate\na,0,40,4%\na,41,,5%\nb,,,0.03", AGES["match"] | BY_CODE["match"], RATE),
    ("From,To,Rate\n2020-01-01,2020-12-31,4%\n2021-01-01,,5%", DATES["match"], RATE),
    ("Sex,Term,1,2,3\nF,10,0.1,0.2,\nM,life,5%,,0", {"sex": "Sex", "term": "Term"}, LAPSE),
    ("Sum,Year,Rate\n1000,1,0.1\n1000,2,0.2\n2.5,1,0", {"sum_assured": "Sum"}, LONG),
    ("On,Rate\n2020-01-01,1%\n2020-01-02,2%", {"issue_date": "On"}, RATE),
]
CELLS = [
    *("", " ", "0", "-0", "1", "-1", "+5", "+5%", "%", "1e999", "1e308%", "1e-400", "nan", "inf"),
    *("1.500", '"1,5"', '"', "9" * 400, "\0", "\x1f", "é", "٣", "to 65", "life", "single", "P"),
    *("#REF!", "0001-01-01", "31/12/2020", "12/31/2020", "a,b", "\n", "Rate", "201", "+", "1+"),
]


def test_any_table_is_read_or_refused():
    pick, were_read = random.Random(0), 0
    for turn in range(8 * hypothesis_settings().max_examples):
        text, match, keys = pick.choice(TABLES)
        rows = [line.split(",") for line in text.splitlines()]
        for _ in range(pick.randint(1, 2)):
            at, cell = pick.randrange(len(rows[0])), pick.choice(CELLS)
            for row in rows[1:] if pick.random() < 0.3 else [pick.choice(rows)]:
                row[at] = cell
        data = bytearray("\n".join(map(",".join, rows)).encode())
        if pick.random() < 0.1:
            data[pick.randrange(len(data))] = pick.randrange(256)
        Path(f"{turn}.csv").write_bytes(data)
        if pick.random() < 0.4:
            key = pick.choice([*LOOKUP_KEYS, *ASSUMPTION_KEYS])
            keys = keys | {"gives": {key: next(iter(keys["gives"].values()))}}
        more = pick.choice([{}, {"optional": True}, {"unit": "percent"}])
        with suppress(SeriatimError):
            table = read(f"{turn}.csv", match=match, **keys, **more)
            table.digest(), table.meanings(next(iter(keys["gives"])))
            were_read += 1
    assert were_read > 15
