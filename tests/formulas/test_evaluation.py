"""Formulas against DuckDB, and the rules in which they mean to differ from it."""

import math
from datetime import date
from functools import cache

import duckdb
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formula_support import REJECTED, worked_out

NUMBERS = [0.0, 1.0, -1.0, 2.0, 2.5, -2.5, 7.0, 0.125, 12.0, 1234.5, None]
TEXTS = ["a", "A", "ab", "007", "7", "Éa b", "a.c", "50%", "x$1", None]
DATES = [date(2020, 2, 29), date(1999, 12, 31), date(2026, 1, 1), date(2026, 7, 4), None]
ROWS = pl.DataFrame(
    {
        name: pl.Series(cells).sample(60, with_replacement=True, seed=seed)
        for seed, (name, cells) in enumerate(
            dict(A=NUMBERS, B=NUMBERS, S=TEXTS, T=TEXTS, D=DATES, E=DATES).items()  # noqa: C408
        )
    }
)
# Each kind's leaves, and then its forms, in which n, t, d and b stand for a part of each kind.
LEAVES = {
    "n": ["(A + 0)", "(B * 1)", "(-A)", "0e0", "1e0", "25e-1", "12e0"],
    "t": ["S", "T", "S", "'a'", "'007'", "'it''s'"],
    "d": ["CAST(D AS DATE)", "CAST(E AS DATE)", "DATE '2026-01-01'"],
    "b": ["A > 1", "B <= 0", "S = T", "S IS NULL", "A IS NOT NULL", "D < '2026-01-01'", "TRUE"],
}
FORMS = {
    "n": [
        *("n + n", "n - n", "n * n", "n / NULLIF(n, 0)", "n - n * n + n", "- n", "ABS(n)"),
        *("MOD(FLOOR(n), 7)", "FLOOR(n) % -5", "CEIL(n)", "ROUND(n)", "ROUND(n, 1)"),
        *("ROUND(n, -1)", "POWER(n, 2)", "POWER(2, LEAST(n, 9))", "LN(ABS(n) + 1)"),
        *("SQRT(ABS(n))", "EXP(LEAST(n, 2))", "COALESCE(n, n)", "COALESCE(n, n, n)"),
        *("NULLIF(n, n)", "LEAST(n, n)", "GREATEST(n, n, n)", "LENGTH(t) * 1e0", "(d - d) * 1e0"),
        *(f"EXTRACT({part} FROM d) * 1e0" for part in ("YEAR", "QUARTER", "MONTH", "DAY")),
        *("CASE WHEN b THEN n END", "CASE WHEN b THEN n WHEN b THEN n ELSE n END"),
        "CASE t WHEN 'a' THEN n WHEN '007' THEN n ELSE n END",
    ],
    "t": [
        *("t || t", "UPPER(t)", "LOWER(t)", "TRIM(' ' || t)", "COALESCE(t, t)", "NULLIF(t, 'a')"),
        *(f"SUBSTR(t, {at})" for at in ("2", "0", "-2", "1, 2", "0, 2", "2, 0", "-2, 1", "9, 1")),
        *(f"{end}(t, {count})" for end in ("LEFT", "RIGHT") for count in (0, 2, -1, 9)),
        *("REPLACE(t, 'a', '$0')", "CASE WHEN b THEN t ELSE t END", "CAST(d AS TEXT)"),
    ],
    "d": ["d + 30", "d - 365", "LEAST(d, d)", "COALESCE(d, d)", "CASE WHEN b THEN d END"],
    "b": [
        *(f"{k} {sign} {k}" for k in "nd" for sign in ("=", "<>", "<", "<=", ">", ">=")),
        *("t = t", "t <> 'a'", "t < 'b'", "b AND b", "b OR b", "NOT b", "b OR b AND NOT b"),
        *("n IN (0, 1, -1)", "n NOT IN (n, 2)", "t IN ('a', '007')", "t NOT IN (t, 'a')"),
        *("n BETWEEN n AND n", "n NOT BETWEEN 0 AND 2", "n IS NULL", "t IS NOT NULL", "b = b"),
        *("t LIKE 'a%'", "t NOT LIKE '_'", "t LIKE 'a.c'", "COALESCE(b, FALSE)"),
    ],
}


def filled_in(form, part):
    letters = list(form)
    for at, letter in enumerate(form):
        around = f" {form} "[at : at + 3 : 2]
        if letter in LEAVES and around[0] in " (" and around[1] in " ,)":
            letters[at] = f"({part(letter)})"
    return "".join(letters)


@st.composite
def expressions(draw, kind, depth=3):
    if not depth or not draw(st.integers(0, 5)):
        return draw(st.sampled_from(LEAVES[kind]))
    form = draw(st.sampled_from(FORMS[kind]))
    return filled_in(form, lambda kind: draw(expressions(kind, depth - 1)))


@cache
def database():
    found = duckdb.connect(config={"threads": 1})
    found.register("given", ROWS.to_arrow())
    found.execute("CREATE TABLE cells AS FROM given")
    return found


def assert_as_duckdb(text):
    expected = [row[0] for row in database().sql(f"SELECT {text} FROM cells").fetchall()]
    expected = [pytest.approx(x, 1e-12, 1e-12) if isinstance(x, float) else x for x in expected]
    assert worked_out(text, ROWS) == expected, text
    assert worked_out(text, ROWS.cast(pl.String), decimal=".") == expected, text


@pytest.mark.parametrize("kind", FORMS)
def test_each_form_agrees_with_duckdb(kind):
    for form in FORMS[kind]:
        for turn in ([0, 1, 2, 0, 1], [-1, 0, -2, 1, 0]):
            places = iter(turn)
            assert_as_duckdb(filled_in(form, lambda kind: LEAVES[kind][next(places)]))  # noqa: B023


@settings(max_examples=3 * settings().max_examples)
@given(st.sampled_from("nntdb").flatmap(expressions))
def test_random_expressions_agree_with_duckdb(text):
    assert_as_duckdb(text)


@pytest.mark.parametrize(
    ("text", "cells", "expected"),
    [
        ("A / 2", [7, None], [3.5, None]),
        ("ROUND(A * 1.15)", [50.0, -50.0], [58, -58]),
        ("ROUND(A, 2)", [1.005, 1.00499999999], [1.01, 1.0]),
        ("A = '007'", ["007", "7", " 007 "], [True, False, True]),
        ("A IN ('é', 'u\u0308')", ["e\u0301", "ü", "e"], [True, True, False]),
        ("A = 7", ["007", "7.0", "x", ""], [True, True, REJECTED, None]),
        ("A = '7'", [7.0, 7.5], [True, False]),
        ("A || ''", [7.0, 7.5], ["7", "7.5"]),
        ("'to ' || (A + 1)", ["64"], ["to 65"]),
        ("A IS NULL", ["", " ", "NA", "-", "0", None], [True, True, True, True, False, True]),
        ("A = 'NA'", ["NA", "-"], [True, None]),
        ("A + 0", ["50%", "Rp 1.234,56", "1e3", "#N/A"], [0.5, 1234.56, 1000, REJECTED]),
        ("A + 0", [math.inf, math.nan, 1.0], [REJECTED, REJECTED, 1]),
        ("UPPER(A)", ["#N/A", "#1"], [REJECTED, "#1"]),
        ("1 / A", [0, 4], [REJECTED, 0.25]),
        ("MOD(1, A)", [0], [REJECTED]),
        ("LN(A)", [0, -1, 1], [REJECTED, REJECTED, 0]),
        ("SQRT(A)", [-1], [REJECTED]),
        ("POWER(A, 400.5)", [10, -1], [REJECTED, REJECTED]),
        ("CAST(A AS INTEGER)", [2.5, 2.0], [REJECTED, 2]),
        ("CAST(A AS DATE) + 0.5", ["2020-01-01"], [REJECTED]),
        ("CAST(A AS DATE) + 1e12", ["2020-01-01"], [REJECTED]),
        ("EXTRACT(YEAR FROM A)", ["31/12/2020", "31/12/20", "20200229"], [2020, REJECTED, 2020]),
        ("SUBSTR(A, 2) * 2", ["x21", "xy", "x1.500"], [42, REJECTED, REJECTED]),
        ("EXTRACT(DAY FROM LEFT(A, 10))", ["01/02/2020x", "13/02/2020x"], [REJECTED, 13]),
        ("(A > 1) * 5", [2, 0], [5, 0]),
        ("12", [1, 2], [12, 12]),
        ("1 / 0", [1, 2], [REJECTED, REJECTED]),
    ],
)
def test_how_cells_are_read(text, cells, expected):
    assert worked_out(text, {"A": cells}) == expected


@pytest.mark.parametrize(
    "text",
    [
        *("COALESCE(A, 0)", "COALESCE(1 / A, 0)", "LEAST(A, 5)", "GREATEST(1 / A, 5)"),
        *(
            "NULLIF(5, A)",
            "(1 / A) IS NULL",
            "CASE WHEN 1 / A > 0 THEN 1 ELSE 2 END",
            "0 * (1 / A)",
        ),
        *("CASE 1 / A WHEN 1 THEN 1 ELSE 2 END", "1 / A NOT IN (1, 2)", "NOT 1 / A > 0 OR FALSE"),
        "COALESCE(CAST(1 / A AS TEXT), 'x')",
    ],
)
def test_a_failure_never_becomes_a_blank(text):
    bad = ["x", "0"] if "/" in text else ["x"]
    *found, sound = worked_out(text, {"A": [*bad, "1"]})
    assert found == [REJECTED] * len(bad) and sound != REJECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("CASE WHEN K = 'n' THEN 8 / A ELSE 0 END", [4, 0, 0, REJECTED]),
        ("CASE WHEN K = 't' THEN 0 WHEN 8 / A > 1 THEN 1 END", [1, 0, 0, REJECTED]),
        ("COALESCE(CASE K WHEN 't' THEN 0 END, 8 / A)", [4, 0, 0, REJECTED]),
        ("K = 'n' AND 8 / A > 1", [True, False, False, REJECTED]),
        ("8 / A > 9 OR K = 't'", [False, True, True, REJECTED]),
    ],
)
def test_a_branch_that_is_not_taken_rejects_nothing(text, expected):
    assert worked_out(text, {"A": ["2", "0", "x", "x"], "K": list("nttn")}) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("CASE WHEN A > B THEN A - B ELSE 0 END", [1, 0]),
        ("CASE WHEN A = B THEN -1 ELSE a - b END", [1, -1]),
        ("CASE WHEN COALESCE(A, B) IN (B) THEN -1 ELSE A * 2 END", [20, -1]),
        ("CASE A WHEN B THEN -1 ELSE A * 2 END", [20, -1]),
        ("GREATEST(A, B) || ' of ' || (A + B)", ["10 of 19", "5 of 10"]),
        ("A = B", [False, False]),
        ("A <> B AND LEFT(A, 1) > 0", [True, True]),
        ("A > '900%'", [True, False]),
    ],
)
def test_headers_are_compared_as_numbers_if_any_part_of_the_formula_shows_that(text, expected):
    assert worked_out(text, {"A": ["10", "5.00"], "B": ["9", "5"]}) == expected


def test_a_column_of_numbers_shows_what_its_headers_hold():
    cells = {"A": ["10", "5.00"], "B": ["9", "5"]}
    assert worked_out("NULLIF(A, B)", cells, "term") == [10, None]
    assert worked_out("CASE WHEN A > B THEN A END", cells, "term") == [10, None]
    assert worked_out("LEAST(A, '9')", cells, "term") == ["\x1f9", "\x1f5"]


def test_an_extra_is_not_taken_for_the_whole_rating():
    cells = {"A": ["+50%", "150%", None]}
    assert worked_out("COALESCE(A, 1)", cells, "rating") == [REJECTED, 1.5, 1]
    assert worked_out("1 + A", cells, "rating") == [1.5, 2.5, None]


def test_a_blank_is_null_among_numbers_and_words():
    cells = {"A": ["NA", " ", "", "to 65", "#N/A"]}
    assert worked_out("COALESCE(A, 'life')", cells, "term") == [*["life"] * 3, "to 65", REJECTED]


def test_the_files_dialect_is_used_for_cells_and_not_for_constants():
    assert worked_out("A * 1.500", {"A": ["1.000", "1.234,5"]}, decimal=",") == [1500, 1851.75]
    assert worked_out("EXTRACT(MONTH FROM A)", {"A": ["01/02/2020"]}, date_order="mdy") == [1]


def test_replacing_cannot_make_text_without_end():
    text = "REPLACE(" * 20 + "A" + ", 'a', 'aaaaaaaaaa')" * 20
    assert worked_out(text, {"A": ["a", "b"]}) == [REJECTED, "b"]
