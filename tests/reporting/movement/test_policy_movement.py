"""The movement between two runs."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seriatim
import twin
from seriatim.reporting.movement.between_runs import movement
from seriatim.reporting.movement.totals import LINES
from seriatim.reporting.stored_run import StoredRun
from strategies import METHODS, book_of_plans, books, contracts, days, frame
from support import BASIS, POLICY, book, command, first, value


def moved(before, after, opening="2025-12-31", closing="2026-12-31", later=(), **settings):
    common = {**BASIS, "overwrite": True, "paths": "none", **settings}
    seriatim.value(before, out="before", valuation_date=opening, **common)
    seriatim.value(after, out="after", valuation_date=closing, **common | dict(later))
    lines = movement(
        StoredRun(Path("before")), StoredRun(Path("after")), Path("scratch")
    ).reserve.short_form
    amounts = dict(lines.select("line", "amount").rows())
    return {line: amounts.get(title, 0.0) for line, title in LINES.items()}


@pytest.mark.parametrize(("opening", "count"), [("2026-12-31", 1), ("2025-12-31", 0)])
def test_two_different_books_at_one_date_get_a_warning(opening, count):
    rows = book({}, {"issue_age": 50}, issue_date="2020-03-01")
    runs = value(rows[:1], valuation_date=opening), value(rows, valuation_date="2026-12-31")
    said = seriatim.report(runs[1], previous=runs[0]).warnings
    assert sum("1 policy is in only one of them" in each for each in said) == count


@given(books(premium_frequency=1, issue_date=date(2015, 12, 31)), st.sampled_from(METHODS))
def test_an_unchanged_book_moves_by_the_textbook_amounts(rows, method):
    expected = dict.fromkeys(set(LINES) - {"opening", "closing", "floors"}, 0.0)
    for row in rows:
        if (naive := twin.Policy(row)).n <= 10:
            continue
        path, premium, i, amount = (
            naive.path(method),
            naive.yearly(method),
            row["interest"],
            row["sum_assured"],
        )
        dying = 1 - (1 + i) * naive.value(10, 11, survival=1)
        claims = naive.value(10, 11, death=naive.death)
        expected["net_premiums"] += amount * premium(11) * (naive.n > 11)
        expected["tabular_interest"] += amount * i * (path[10] + premium(10))
        expected["tabular_cost"] -= amount * ((1 + i) * claims - dying * path[11])
        expected["maturities"] -= amount * path[11] * (naive.n == 11)
    lines = moved(frame(rows), frame(rows), report_method=method)
    assert {name: lines[name] for name in expected} == approx(
        expected, abs=1e-9 * sum(r["sum_assured"] for r in rows)
    )


@given(
    books(),
    days(2005, 2020),
    days(2021, 2040),
    st.sampled_from(["interpolated", "mean", "terminal"]),
)
def test_nothing_is_unexplained_between_any_two_dates(rows, opening, closing, timing):
    lines = moved(frame(rows), frame(rows), opening, closing, timing=timing)
    assert (lines["terms"], lines["basis"], lines["other_exits"]) == (0, 0, 0)
    assert lines["unexplained"] == approx(0, abs=1e-9 * sum(row["sum_assured"] for row in rows))


@given(
    st.lists(contracts(), min_size=1, max_size=4),
    days(2005, 2020),
    days(2021, 2040),
    st.sampled_from(["interpolated", "mean", "terminal"]),
    st.sampled_from(METHODS),
)
def test_nothing_is_unexplained_on_any_plan(drawn, opening, closing, timing, method):
    rows, plans = book_of_plans(drawn)
    lines = moved(rows, rows, opening, closing, timing=timing, plans=plans, report_method=method)
    scale = max(rows["sum_assured"].sum(), *map(abs, lines.values()))
    assert (lines["terms"], lines["basis"], lines["other_exits"]) == (0, 0, 0)
    assert lines["unexplained"] == approx(0, abs=1e-9 * scale)


def test_stages_and_annuity_payments_have_their_own_line():
    plans = {
        "school": {"product": "endowment", "term": 18, "stages": {6: 0.1, 12: 0.2}},
        "pension": {"product": "annuity", "income_frequency": 12, "escalation": 0.1},
        "loan": {"product": "term", "death": "loan", "loan_rate": 0.1, "term_months": 75},
    }
    rows = book(*({"plan": name} for name in plans), product=None, issue_date=date(2020, 3, 15))
    lines = moved(rows, rows, plans=plans)
    pension = 1000 * (2 * 1.1**5 + 10 * 1.1**6) / 12
    assert lines["survival_payments"] == approx(-100 - pension)
    assert (lines["maturities"], lines["unexplained"]) == approx((0, 0), abs=1e-9)


def test_a_change_of_plan_is_one_of_terms_and_a_longer_table_one_of_basis():
    rows = book({"plan": "A"}, {"product": "annuity"}, issue_date=date(2020, 3, 15))
    common = {"plans": {"A": {}}, "table": "cso2017"}
    lines = moved(rows, rows, later={"table": "cso1980"}, **common)
    assert lines["terms"] == 0 != lines["basis"]
    lines = moved(rows, rows, later={"plans": {"A": {"death": 2}}}, **common)
    held = first(value(rows, valuation_date="2026-12-31", **common))["reserve_crvm"]
    assert (lines["terms"], lines["basis"]) == approx((held, 0))


@pytest.mark.parametrize("at_once", [2, 1000])
def test_each_kind_of_change_has_its_own_line(monkeypatch, at_once):
    monkeypatch.setattr("seriatim.reporting.movement.matching.POLICIES_AT_ONCE", at_once)
    issued = {"issue_date": date(2016, 6, 1)}
    couple = {"status": "last_survivor", "issue_age_2": 30, "sex_2": "female"}
    stays, lapses = {"policy_id": "stays"}, {"policy_id": "lapses", "issue_age": 50}
    matures = {"policy_id": "matures", "product": "endowment", "term": 10}
    widowed = {"policy_id": "widowed", **couple, "survivors": "both"}
    new = {"policy_id": "new", "issue_date": date(2026, 3, 1)}
    before = [stays, lapses, matures, widowed, {"policy_id": "raised"}]
    after = [
        new,
        {"policy_id": "raised", "sum_assured": 3000.0},
        widowed | {"survivors": "second"},
        stays | {"cash_value": 900.0},
    ]
    lines = moved(
        book(*before, **issued),
        book(*after, **issued),
        later={"table": "cso2017", "interest": 0.03},
    )

    def reserve(row, day=date(2026, 12, 31), **basis):
        naive = twin.Policy(POLICY | BASIS | issued | row | basis)
        return naive.at_date("crvm", day, "interpolated", "zero")["reserve_crvm"]

    now = {"table": "cso2017", "interest": 0.03}
    assert lines["new_business"] == approx(reserve(new, **now))
    assert lines["other_exits"] == approx(-reserve(lapses, date(2025, 12, 31)))
    assert lines["maturities"] == approx(-1000)
    assert lines["terms"] == approx(2 * reserve(stays) + reserve(after[2]) - reserve(widowed))
    # The cash value holds up the last one's reserve on both bases.
    assert lines["basis"] == approx(sum(reserve(row, **now) - reserve(row) for row in after[1:-1]))
    assert lines["floors"] == approx(900 - reserve(stays))
    assert lines["unexplained"] == approx(0, abs=1e-9)


def test_the_movement_between_runs_by_duration():
    lines = moved(book(duration=4), book(duration=6), None, None)
    assert lines["net_premiums"] == approx(2000 * twin.Policy(POLICY | BASIS).premiums("crvm")[1])
    assert lines["unexplained"] == approx(0, abs=1e-9)


def test_a_stored_reserve_that_the_terms_do_not_give_is_unexplained():
    portfolio = book(issue_date=date(2016, 6, 1))
    moved(portfolio, portfolio)
    (part,) = Path("after/policies").iterdir()
    pl.read_parquet(part).with_columns(pl.col("reserve_held") + 5).write_parquet(part)
    lines = movement(
        StoredRun(Path("before")), StoredRun(Path("after")), Path("scratch")
    ).reserve.short_form
    assert lines.filter(line="Unexplained")["amount"][0] == approx(5)
    assert "differ from the stored" in command("explain", "after", "P1", status=1).stderr
