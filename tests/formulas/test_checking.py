"""What a formula may not be, its limits, and that no text can break the checker."""

import pickle
import random
import re
import time
from contextlib import suppress

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formula_support import formula_of, worked_out
from seriatim import SeriatimError
from seriatim.formulas.syntax import FUNCTIONS, MAX_DEPTH, MAX_LENGTH, MAX_NESTING
from seriatim.settings.formula_keys import MAX_FORMULAS
from seriatim.settings.loading import load_settings
from support import book, first, value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(SELECT 1)", "one expression on one row"),
        ("A IN (SELECT * FROM read_csv('p.csv'))", "one expression on one row"),
        ("A IN (FROM 'p.csv')", "one expression on one row"),
        ("read_csv('p.csv')", "not a function"),
        ("\"read_csv\"('p.csv')", "not a function"),
        ("SUM(A)", "one expression on one row"),
        ("MAX(A, B)", "use GREATEST or LEAST"),
        ("ABS(A) OVER ()", "one expression on one row"),
        ("ABS(A) OVER w", "one expression on one row"),
        ("A; B", "one expression on one row"),
        ("DROP TABLE A", "not valid SQL"),
        ("t.A", "not a header"),
        ("Face amount", "double quotes"),
        (" ", "is empty"),
        ("A = 'x", "not closed"),
        ("(A", "not closed"),
        ("A)", "character 2"),
        ("CASE WHEN A = 1 THEN 2", "THEN and END"),
        ("A = ‘x’", "curly quote"),
        ("A ^ 2", "POWER"),
        ("COALESE(A, 0)", "Did you mean"),
        ("A = NULL", "IS NULL"),
        ("A <> ''", "IS NULL"),
        ("A > B", "CAST(A AS NUMERIC)"),
        ("A > '31/12/2026'", "2026-12-31"),
        ("A > '2026-02-30'", "2026-12-31"),
        ("A + 'x'", "a number is needed"),
        ("A * 1e999", "a number is needed"),
        ("CASE WHEN A THEN 1 END", "a test such as"),
        ("EXTRACT(YEAR FROM A + 30)", "CAST(A AS DATE)"),
        ("EXTRACT(WEEK FROM A)", "YEAR, QUARTER"),
        ("ROUND(A, B)", "whole number of places"),
        ("CAST(A AS DECIMAL(5, 2))", "NUMERIC, INTEGER"),
        ("A * 5% - B", "0.05"),
        ("A * 5 % + B", "0.05"),
        ("A * 5%", "0.05"),
        ("LEAST(A, 1,000,000)", "no comma"),
        ("COALESCE(A, 1,5)", "no comma"),
        ("CAST(REPLACE(A, ',', '.') AS NUMERIC)", "as the file writes"),
        (5, "[defaults]"),
    ],
)
def test_a_mistake_is_refused_with_its_key_and_remedy(text, words):
    with pytest.raises(SeriatimError, match=rf"\[formulas\] own.*{re.escape(words)}"):
        formula_of(text)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"formulas": {"term": "A"}, "columns": {"term": "A"}}, "both [columns] and [formulas]"),
        ({"formulas": {"Term": "A"}}, "named like another column"),
        ({"formulas": {"sum_asured": "A"}}, "sum_assured"),
        ({"formulas": {"maturity": "A"}}, "a plan's key"),
        ({"formulas": {"%": "A", "": "A"}}, "Give it a letter"),
        ({"formulas": {"issue_date": "A * 2"}}, "a date is needed"),
        ({"formulas": {"rating": "REPLACE(A, ',', '.')"}}, "as the file writes"),
    ],
)
def test_a_mistake_in_a_name_is_refused(given, words):
    with pytest.raises(SeriatimError, match=re.escape(words)):
        load_settings(given)


LIMITS = {
    "length": (MAX_LENGTH, lambda n: "A + 0".ljust(n - 3) + "+ 0"),
    "brackets": (MAX_NESTING, lambda n: "ABS(" * n + "A" + ")" * n),
    "cases": (MAX_NESTING, lambda n: "CASE WHEN A > 0 THEN " * n + "A" + " END" * n),
    "shared parts": (MAX_NESTING, lambda n: "NULLIF(" * n + "A" + ", 0)" * n),
    "sum": (MAX_DEPTH, lambda n: "A" + " + 0" * (n - 2)),
    "signs": (MAX_DEPTH, lambda n: "- " * (n - 2) + "A"),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_formula_just_within_a_limit_runs_and_one_beyond_it_is_refused(limit):
    most, text_of = LIMITS[limit]
    formula = formula_of(text_of(most), "sum_assured")
    assert pickle.loads(pickle.dumps(formula)).headers == ["A"]
    run = value(book(A=250.0), formulas={"sum_assured": text_of(most)})
    assert first(run)["sum_assured"] == 250
    for beyond in (most + 1, 30 * most):
        with pytest.raises(SeriatimError, match="limit of"):
            formula_of(text_of(beyond))


def test_a_long_case_and_a_long_list_are_within_the_limits():
    branches = " ".join(f"WHEN {n} THEN {2 * n}" for n in range(500))
    assert worked_out(f"CASE A {branches} END", {"A": [499, 500]}) == [998, None]
    listed = ", ".join(map(str, range(2000)))
    assert worked_out(f"A IN ({listed})", {"A": [1999, 2000]}) == [True, False]


def test_the_number_of_formulas_has_a_limit():
    formulas = {f"own{n}": "A" for n in range(MAX_FORMULAS)}
    assert len(load_settings({"formulas": formulas, "keep": [*formulas]}).formulas) == MAX_FORMULAS
    with pytest.raises(SeriatimError, match="limit of"):
        load_settings({"formulas": formulas | {"more": "A"}})


CELLS = pl.DataFrame({"A": ["1", "0", "x", None, "2020-02-29", "-1e308", "5%"], "B": range(7)})
WORDS = [
    *FUNCTIONS,
    *"""CASE WHEN THEN ELSE END AND OR NOT IN IS NULL BETWEEN LIKE ESCAPE AS FROM FOR TRUE FALSE
    DATE TEXT NUMERIC INTEGER YEAR INTERVAL DISTINCT ALL ANY ARRAY BOTH COLLATE SET SHOW AT ORDER BY
    A B A B "A" "" 0 1 -1 2.5 1e308 1e . :: '' 'a' '1' '5%' '2020-02-29' ( ) ( ) ( ) , , + - * / %
    || = <> < >= -- /* */ ; [ ] { } ? @ $1 : \\ é""".split(),  # noqa: SIM905
]
SOUND = [
    "CASE A WHEN 'x' THEN 12 * B WHEN '1' THEN A * ( 1 - POWER ( 1.05 , - B ) ) ELSE A END",
    "CASE WHEN A NOT IN ( 0 , 99 ) AND B IS NOT NULL THEN 'to ' || A END",
    "A / COALESCE ( NULLIF ( B , 0 ) , LEAST ( A , 3 ) )",
    "EXTRACT ( YEAR FROM CAST ( A AS DATE ) + B ) BETWEEN 1 AND ROUND ( B , 1 )",
    "SUBSTR ( REPLACE ( A , 'a' , '' ) , B , 2 ) LIKE 'x%' OR NOT B :: TEXT = LEFT ( A , B )",
    "DATE '2020-01-01' - GREATEST ( A , '2020-02-29' )",
    "A",
]


def assert_runs_or_is_refused(text, name):
    began = time.process_time()
    with suppress(SeriatimError):
        formula_of(text, name)
        for rows in (7, 1, 0):
            worked_out(text, CELLS.head(rows), name)
    assert time.process_time() - began < 2, text


NAMES = ("own", "term", "issue_date")


@given(st.text(), st.sampled_from(NAMES))
def test_any_text_runs_or_is_refused(text, name):
    assert_runs_or_is_refused(text, name)


@pytest.mark.parametrize("how", ["soup", "mutated"])
def test_any_words_run_or_are_refused(how):
    pick = random.Random(how)
    for _ in range(25 * settings().max_examples):
        if how == "soup":
            words = pick.choices(WORDS, k=pick.randint(1, 6))
        else:
            words = pick.choice(SOUND).split()
            for _ in range(pick.randint(1, 2)):
                at = pick.randrange(len(words) + 1)
                words[at : at + pick.randint(0, 2)] = pick.choices(WORDS, k=pick.randint(0, 2))
        assert_runs_or_is_refused(" ".join(words), pick.choice(NAMES))


@pytest.mark.parametrize(
    "piece", ["NOT ", "A = ", "A::", "INTERVAL ", "DATE ", "CASE ", "A.", "A BETWEEN ", "ARRAY<"]
)
def test_one_word_many_times_is_dealt_with_quickly(piece):
    for times in (24, 100, MAX_LENGTH // len(piece) - 1):
        assert_runs_or_is_refused(piece * times + "A", "own")


@pytest.mark.parametrize("opening", ["(", "DECIMAL(", "CAST(", "LEFT(", "INTERVAL + (", "A IN ("])
def test_the_parser_does_not_go_back_over_nested_brackets(opening):
    for middle in ("A", "A A A", "A,"):
        assert_runs_or_is_refused(opening * MAX_NESTING + middle + ")" * MAX_NESTING, "own")
