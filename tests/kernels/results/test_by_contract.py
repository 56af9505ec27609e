"""Bonuses, surrender values, waived premiums and YRT at a date, and the daily reserve."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seriatim
import twin_us
from strategies import LAWS, METHODS, TIMINGS, US_METHODS, as_given, day_in, full_contracts
from support import BASIS, POLICY, first, the_warning, warnings_with
from twin_plans import Contract

ANY_METHOD = st.sampled_from([*METHODS, *US_METHODS, *US_METHODS, "gpv"])
SHARES = st.integers(-10, 1020).map(lambda x: x / 1000) | st.sampled_from([0.001, 0.99, 0.998])
FLOORS = st.sampled_from(["none", "zero"])
DAY = date(2026, 12, 31)
ENDOWMENT = POLICY | BASIS | {"product": "endowment", "term": 20, "gross_premium": 40.0}
ENDOWMENT |= {"issue_date": date(2020, 3, 10), "nonforfeiture_interest": 0.06}
LOAN = POLICY | BASIS | {"product": "term", "term": None, "term_months": 12, "premium_term": 1}
LOAN |= {"loan_rate": 0.0, "gross_premium": 2.0, "issue_date": date(2026, 4, 16)}


def valued(*drawn, **settings):
    return seriatim.value(**as_given(drawn) | {"valuation_date": DAY} | settings)


def assert_agrees(row, plan, method, day, timing, floor="none"):
    """The twin pays a day's immediate claims at its noon, which is right to about 1e-8."""
    rules = {"report_method": method, "timing": timing, "floor": floor, "valuation_date": day}
    run = valued((row, plan), methods=[method, "net_level"], **rules)
    assert run.rejects.is_empty(), run.rejects.row(0)
    ours, expected = first(run), twin_us.at_date(row, plan, method, day, timing, floor)
    within = (1e-7 if timing == "daily" else 1e-9) * max(row["sum_assured"], ours["reserve_held"])
    assert {name: ours[name] for name in expected} == approx(expected, abs=within)
    return ours


@pytest.mark.parametrize("fixed", [{}, {"status": "last_survivor"}])
@given(st.data(), ANY_METHOD, SHARES, st.sampled_from(TIMINGS[:3]), FLOORS)
def test_on_a_straight_line_each_amount_agrees_with_the_twin(
    fixed, data, method, share, timing, floor
):
    row, plan = data.draw(full_contracts(method, **fixed))
    assert_agrees(row, plan, method, day_in(row, plan, share), timing, floor)


@pytest.mark.parametrize(
    "fixed",
    [
        {},
        {"product": "term"},
        {"product": "annuity"},
        {"status": "last_survivor"},
        {"table": LAWS[0], "fractional": "exact"},
    ],
    ids=lambda fixed: "-".join(fixed.values()),
)
@given(st.data(), ANY_METHOD, SHARES, FLOORS)
def test_the_daily_reserve_agrees_with_a_sum_over_the_days(fixed, data, method, share, floor):
    row, plan = data.draw(full_contracts(method, **fixed))
    assert_agrees(row, plan, method, day_in(row, plan, share), "daily", floor)


@given(st.data(), ANY_METHOD, SHARES, st.booleans())
def test_the_daily_reserve_by_duration_months(data, method, share, at_a_year_end):
    row, plan = data.draw(full_contracts(method, issue_date=None))
    naive = Contract(row, plan)
    months = max(round(share * min(12 * naive.n, naive.months)), 1)
    row["duration_months"] = months + -months % 12 * at_a_year_end
    assert_agrees(row, plan, method, None, "daily")


def test_a_loan_of_twelve_months_in_its_ninth():
    """16 of that month's 31 days are to run, on 4/12 of the loan. The 1980 CSO's q is 0.00211."""
    row, plan = LOAN | {"interest": 0.0}, {"death": "loan"}
    months_of_cover = (16 / 31 * 4 + 3 + 2 + 1) / 12
    true = 1000 * 0.00211 / 12 * months_of_cover / (1 - 0.00211 * (8 + 15 / 31) / 12)
    assumed = {"best_estimate": {"curve": 0}}
    daily, straight = (valued((row, plan), timing=x, **assumed) for x in ("daily", "interpolated"))
    assert first(daily)["reserve_held"] == approx(true, rel=1e-12)
    assert first(daily)["best_estimate"] == approx(true, rel=1e-3)
    assert first(straight)["reserve_held"] > 2.7 * true
    assert first(straight)["best_estimate"] < 0.75 * true
    assert "1 loan has decreasing cover" in the_warning(straight, '`timing` to "daily"')
    assert not warnings_with(daily, "decreasing cover")


def test_only_short_loans_in_force_are_warned_of():
    terms = (
        {"term_months": 36},
        {"term_months": 37},
        {"term_months": 3},
        {"term_months": None, "term": 2},
    )
    run = valued(*((LOAN | each, {"death": "loan"}) for each in terms), (LOAN, {}), timing="mean")
    assert the_warning(run, "decreasing cover").startswith("2 loans")


def test_the_daily_reserve_holds_a_stage_that_is_due_tomorrow():
    row, plan = ENDOWMENT | {"issue_date": date(2010, 1, 1)}, {"stages": {-3: 0.5}}
    eve, day = (assert_agrees(row, plan, "crvm", x, "daily") for x in (DAY, date(2027, 1, 1)))
    paid_in = Contract(row, plan).yearly("crvm")(17) * 1000
    assert eve["reserve_crvm"] - 500 + paid_in == approx(day["reserve_crvm"], abs=0.2)


def test_the_daily_reserve_where_a_law_leaves_few_alive():
    row = POLICY | {"table": "sult", "interest": 0.05, "fractional": "exact", "rating": 2.5}
    row |= {"issue_age": 88, "issue_date": date(1990, 3, 10), "premium_frequency": 12, "term": None}
    assert_agrees(row, {}, "net_level", DAY, "daily")


def test_the_daily_minimum_cash_value_counts_only_the_instalments_that_are_paid():
    """Its premiums are yearly, and the policy's are not."""
    row = ENDOWMENT | {"premium_frequency": 12, "issue_date": date(2019, 12, 10)}
    daily = assert_agrees(row, {}, "nonforfeiture", DAY, "daily")
    straight = assert_agrees(row, {}, "nonforfeiture", DAY, "interpolated")
    assert daily["reserve_nonforfeiture"] == approx(straight["reserve_nonforfeiture"], rel=0.01)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("method", ["crvm", "gpv", "nonforfeiture", "vm20_npr"])
def test_a_waived_policy_holds_what_a_paid_up_one_does(method, timing):
    row = ENDOWMENT | {"premium_frequency": 4, "expense_annual": 0.002, "bonus": 70.0}
    row |= {"product": "term"} if method == "vm20_npr" else {}
    drawn = ((row | {"policy_status": status}, {}) for status in ("waived", "paid_up", "paying"))
    run = valued(*drawn, report_method=method, timing=timing)
    waived, paid_up, paying = run.policies["reserve_held"]
    assert waived == approx(paid_up, rel=1e-12)
    assert run.policies["waiver_reserve"].to_list() == approx([paid_up - paying, 0, 0])


def waived(**settings):
    arguments = as_given([(ENDOWMENT | {"policy_status": "waived"}, {})])
    del arguments["extras"]
    return seriatim.value(**arguments, valuation_date=DAY, **settings)


def test_a_waiver_reserve_is_held_only_if_it_is_named():
    naive = Contract(ENDOWMENT | {"policy_status": "waived"}, {})
    expected = naive.at_date("crvm", DAY, "interpolated", "zero")
    unheld = expected["reserve_held"] - expected["waiver_reserve"]
    unsaid, named, left_out = (waived(**x) for x in ({}, {"extras": "waiver"}, {"extras": "none"}))
    held = [first(run)["reserve_held"] for run in (unsaid, named, left_out)]
    assert held == approx([unheld, expected["reserve_held"], unheld])
    assert f"waiver_reserve of {expected['waiver_reserve']:,.2f}" in the_warning(unsaid, "waived")
    assert warnings_with(named, "waived") == warnings_with(left_out, "waived") == []


def test_extras_of_all_warns_that_it_leaves_out_a_waiver_reserve():
    assert "leaves out a waiver_reserve" in the_warning(waived(extras="all"), "waived")


@pytest.mark.parametrize("timing", TIMINGS)
def test_there_is_no_waiver_reserve_after_the_last_premium(timing):
    row = ENDOWMENT | {"policy_status": "waived", "premium_term": 3}
    run = valued(*((row | {"issue_age": age}, {}) for age in range(20, 60)), timing=timing)
    assert run.policies["waiver_reserve"].to_list() == [0] * 40


def test_an_annuity_returns_premiums_on_surrender_only_in_its_deferral():
    row = ENDOWMENT | {"product": "annuity", "term": None, "issue_age": 80, "gross_premium": 9e3}
    run = valued(*((row | {"deferral": years}, {"return_on_surrender": 0.9}) for years in (7, 6)))
    deferred, being_paid = run.policies.to_dicts()
    assert deferred["reserve_held"] == approx(8100)
    assert being_paid["reserve_held"] == being_paid["reserve_crvm"] < 8100


def test_a_refund_goes_by_the_contract_where_its_table_ends_sooner():
    """The 1980 CSO ends at 100, which is 15 years into this term of 20."""
    row = ENDOWMENT | {"issue_age": 85, "premium_term": 1, "gross_premium": 4000.0}
    row |= {"issue_date": date(2021, 12, 31)}
    run = valued((row, {"refund_on_surrender": 0.5}), out="run")
    assert first(run)["reserve_held"] == approx(0.5 * 4000 * 15 / 20)
    assert seriatim.verify("run").problems == []


@pytest.mark.parametrize("timing", TIMINGS)
def test_extended_term_keeps_its_bonus_and_none_of_its_plan(timing):
    plan = {"stages": {-2: 0.2}, "return_on_surrender": 1, "bonus_kind": "simple"}
    row = ENDOWMENT | {"bonus": 100.0, "reinsurance": "yrt", "ceded_share": 0.5}
    extended = row | {"policy_status": "extended_term", "expiry_date": date(2030, 8, 10)}
    same = row | {"product": "term", "term": None, "term_months": 125, "policy_status": "paid_up"}
    ours = first(valued((extended, plan), timing=timing))
    expected = Contract(same, {}).at_date("crvm", DAY, timing, "zero")
    assert {name: ours[name] for name in expected} == approx(expected, abs=1e-9)


@pytest.mark.parametrize("paths", ["full", "factors"])
def test_a_stage_from_the_end_goes_by_the_contract_where_its_table_ends_sooner(paths):
    """The 1980 CSO ends at 100. Of these stages, one is before issue and one after that age."""
    row = ENDOWMENT | {"issue_age": 85, "issue_date": None}
    plan = {"stages": {-25: 0.3, -20: 0.3, -8: 0.2, -2: 0.1, 12: 0.05}}
    run = valued((row, plan), valuation_date=None, out="run", paths=paths)
    expected = Contract(row, {"stages": {12: 0.25}}).path("crvm")
    assert (run.paths.collect()["crvm"] / 1000).to_list() == approx(expected, abs=1e-12)
    assert seriatim.verify("run").problems == []
    assert seriatim.explain("run", "0")["matches_stored"]
