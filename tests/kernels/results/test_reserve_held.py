"""Reserves at a date: the calendar, the timings, the floors and the choice of basis."""

from datetime import date

import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import seriatim
import twin
from seriatim.portfolio.timeline import policy_times_of, timeline_of
from strategies import METHODS, days, frame, policies
from support import MIXED, assert_same, book, first, reasons, value, write


def position(issue, m, day):
    timeline = timeline_of(pl.DataFrame({"issue_date": [issue], "premium_frequency": [m]}))
    (when,) = policy_times_of(timeline, day)
    return when["t"], when["j"], when["f"]


@given(st.lists(st.tuples(days(), days(), st.sampled_from([1, 2, 3, 4, 6, 12])), min_size=20))
def test_the_calendar_agrees_with_the_twin(cases):
    for *dates, m in cases:
        issue, day = sorted(dates)
        assert position(issue, m, day) == twin.position(issue, m, day)


@pytest.mark.parametrize(
    ("day", "years"), [("2021-02-28", 1), ("2024-02-28", 3), ("2024-02-29", 4)]
)
def test_a_leap_day_policy_has_its_anniversary_on_the_28th(day, years):
    assert first(value(book(issue_date=date(2020, 2, 29)), valuation_date=day))["duration"] == years


@pytest.mark.parametrize(
    ("day", "periods", "share"),
    [
        ("2023-02-28", 1, 0),
        ("2023-03-30", 1, 30 / 31),
        ("2023-03-31", 2, 0),
        ("2024-02-28", 0, 28 / 29),
        ("2024-02-29", 1, 0),
    ],
)
def test_monthly_premiums_from_the_31st(day, periods, share):
    assert position(date(2023, 1, 31), 12, date.fromisoformat(day))[1:] == (periods, share)


@given(
    st.lists(st.tuples(days(1940, 1985), days(1986, 2020)), min_size=10),
    st.sampled_from(["nearest", "last"]),
)
def test_ages_come_from_birth_dates(pairs, basis):
    rows = [{"birth_date": born, "issue_date": issued, "issue_age": None} for born, issued in pairs]
    run = value(book(*rows), age_basis=basis, paths="none")
    assert run.policies["issue_age"].to_list() == [twin.age(*pair, basis) for pair in pairs]


@given(
    policies() | policies(status="last_survivor"),
    st.floats(-0.02, 1.02),
    st.sampled_from([None, "both", "first", "second"]),
    st.sampled_from(METHODS),
    st.sampled_from(["interpolated", "mean", "terminal"]),
    st.sampled_from(["zero", "none"]),
)
def test_each_amount_agrees_with_the_twin(row, share, state, method, timing, floor):
    row["survivors"] = state if row["status"] == "last_survivor" else None
    naive = twin.Policy(row)
    span = naive.n
    if row["survivors"]:
        span = min(span, getattr(naive, state.replace("both", "joint")).years)
        share = min(share, 0.995)
    day = date.fromordinal(row["issue_date"].toordinal() + int(share * span * 365.2))
    run = seriatim.value(
        frame([row]),
        valuation_date=day,
        report_method=method,
        timing=timing,
        floor=floor,
        paths="none",
    )
    expected = naive.at_date(method, day, timing, floor)
    assert {name: first(run)[name] for name in expected} == pytest.approx(
        expected, abs=1e-9 * row["sum_assured"]
    )


@given(policies(), days(2000, 2035), st.sampled_from(METHODS[:9]))
def test_the_interpolated_and_mean_reserves_reconcile(row, day, method):
    assume(day >= row["issue_date"])
    t, j, f = twin.position(row["issue_date"], row["premium_frequency"], day)
    naive, common = (
        twin.Policy(row),
        {"valuation_date": day, "floor": "none", "report_method": method},
    )
    assume(t < naive.n)
    run = seriatim.value(frame([row]), **common)
    mean, path = first(seriatim.value(frame([row]), timing="mean", **common)), run.paths[method]
    gap = first(run)[f"reserve_{method}"] - (
        mean[f"reserve_{method}"] - mean["net_deferred_premium"]
    )
    premium = naive.yearly(method)(t) * row["sum_assured"]
    expected = ((j + f) / row["premium_frequency"] - 0.5) * (path[t + 1] - path[t] - premium)
    assert gap == pytest.approx(expected, abs=1e-9 * row["sum_assured"])


def test_policies_not_in_force_are_counted_and_hold_nothing():
    issued = [{"issue_date": date(year, 1, 1)} for year in (2016, 2020, 2027)]
    run = value(
        book(*issued, product="endowment", term=10, cash_value=900.0), valuation_date="2026-01-01"
    )
    assert run.policies["standing"].to_list() == ["expired", "in_force", "not_yet_issued"]
    assert run.policies["reserve_held"].to_list() == pytest.approx([0, 900, 0])
    counted = {
        "read": 3,
        "valued": 3,
        "rejected": 0,
        "skipped": 0,
        "in_force": 1,
        "not_yet_issued": 1,
        "expired": 1,
    }
    assert run.summary["counts"] == counted


def test_a_duration_gives_the_terminal_reserve_whatever_the_timing():
    run = value(book(duration=7, premium_frequency=12), timing="mean")
    assert first(run)["reserve_crvm"] == run.paths["crvm"][7] > 0


def test_a_row_that_cannot_be_placed_in_time_is_rejected():
    couple = {
        "status": "last_survivor",
        "issue_age": 95,
        "issue_age_2": 40,
        "sex_2": "female",
        "duration": 9,
    }
    rows = book({}, couple | {"survivors": "first"}, couple | {"survivors": "second"})
    assert reasons(value(rows, valuation_date="2026-12-31")) == [
        ("P1", "missing_value", "issue_date"),
    ]


@pytest.mark.large
def test_a_run_without_paths_has_the_same_reserves():
    runs = [value(MIXED, valuation_date="2026-12-31", paths=paths) for paths in ("full", "none")]
    assert_same(*runs, parts=["policies"])
    with pytest.raises(seriatim.SeriatimError, match="kept no paths"):
        _ = runs[1].paths


RULES = """
table = "cso2017"
interest = 0.03
[[basis]]
issued_before = 2009-01-01
table = "cso1980"
interest = "4.5%"
[[basis]]
issued_from = 2005-01-01
product = ["term", "endowment"]
table = "cso2001"
"""


def test_the_cell_wins_then_the_first_rule_then_the_keyword_then_the_file():
    term = {"product": "term", "term": 30}
    portfolio = book(
        {"issue_date": date(2008, 12, 31), "interest": 0.06},
        {"issue_date": date(2008, 12, 31), **term},
        {"issue_date": date(2009, 1, 1), **term},
        {"issue_date": date(2009, 1, 1)},
        {"issue_date": None},
        {"issue_date": None, "table": "sult", "interest": 0.01},
    )
    run = value(portfolio, config=write("s.toml", RULES), interest=0.035)
    assert run.policies.select("table", "interest", "basis_rule").rows() == [
        ("cso1980", 0.06, 1),
        ("cso1980", 0.045, 1),
        ("cso2001", 0.035, 2),
        ("cso2017", 0.035, None),
        ("sult", 0.01, None),
    ]
    assert reasons(run) == [("P5", "missing_value", "issue_date")]
    assert run.policies.schema["issue_date"] == pl.Date
