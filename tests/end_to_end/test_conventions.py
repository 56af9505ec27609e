"""Lives past their table, short years, single premiums and deaths on two lives.

The figures that are written out come from a second implementation.
"""

from datetime import date
from pathlib import Path

import pytest
from pytest import approx

import seriatim
from support import book, first, reasons, the_warning, value, warnings_with, write, write_report

DAY = date(2026, 12, 31)
MAN = {"sum_assured": 1e5}
COUPLE = {"status": "last_survivor", "issue_age_2": 60, "sex_2": "female"}
PENSION = {"product": "annuity", "sum_assured": 12_000.0, "issue_age": 65, "reversion": 0.5}


def at_date(*rows, day=DAY, settings=(), **common):
    return value(book(*rows, **MAN | common), valuation_date=day, **dict(settings))


def held(run, column="reserve_held"):
    return run.policies[column].to_list()


def movement(rows, opening, closing, later=(), **settings):
    value(rows, out="before", valuation_date=opening, overwrite=True, **settings)
    value(rows, out="after", valuation_date=closing, overwrite=True, **settings | dict(later))
    report = write_report(Path("after"), Path("report"), Path("before"))
    lines = dict(report.exhibits["analysis"].rows.select("line", "amount").rows())
    assert lines["Unexplained"] == approx(0, abs=1e-6)
    return lines, report


def test_a_widows_pension_is_valued_in_the_state_that_is_given():
    states = ["second", "first", None, "both", "neither"]
    rows = [{"policy_status": "died", "survivors": state} for state in states]
    rows += [{"policy_status": "paying", "survivors": s} for s in ("second", "first", "neither")]
    assumed = {"best_estimate": {"curve": 0.045, "expense_policy": 10}}
    run = at_date(*rows, settings=assumed, **PENSION, **COUPLE, issue_date=date(2016, 6, 15))
    for column in ("reserve_held", "best_estimate"):
        assert held(run, column)[:2] == held(run, column)[2:]
    widow = {"issue_age": 60, "sex": "female", "sum_assured": 6000.0}
    alone = at_date(widow, product="annuity", issue_date=date(2016, 6, 15))
    assert held(run)[0] == approx(held(alone)[0])
    assert reasons(run) == [
        ("P3", "missing_value", "survivors"),
        ("P4", "conflicting_values", "survivors"),
        ("P8", "conflicting_values", "survivors"),
    ]
    assert "neither if both have died" in run.rejects["message"][0]
    assert run.skipped.select("policy_id", "reason").rows() == [("P5", "died")]


def test_a_dead_annuitant_with_a_second_life_and_no_status_is_not_skipped():
    row = {"policy_status": "died", "issue_age_2": 60, "sex_2": "female", "duration": 3}
    run = value(book(row, row | {"status": "single"}, **PENSION))
    assert reasons(run) == [("P1", "missing_value", "status")]
    assert run.skipped["policy_id"].to_list() == ["P2"]


def test_last_survivor_cover_that_has_died_is_valued_only_if_a_survivor_is_named():
    rows = book({}, {"survivors": "second"}, **COUPLE, policy_status="died", duration=3)
    run = value(rows)
    assert (run.skipped["policy_id"][0], run.policies["policy_id"][0]) == ("P1", "P2")
    assert the_warning(run, "give survivors as neither").endswith("on 'P2'.")


def test_a_sole_survivors_cash_value_goes_on_past_that_lifes_table():
    settings = {
        "plans": {"L": {"premium_term": 10, "cash_values": "net_level"}},
        "best_estimate": {"table": "annuity2000", "curve": 0.045, "lapse": 0.1},
    }
    common = {"plan": "L", "issue_age": 75, "issue_date": date(2004, 6, 15)}
    run = at_date({}, COUPLE | {"survivors": "first"}, settings=settings, **common)
    alone, survivor = held(run, "best_estimate")
    assert survivor == approx(alone) == approx(88_245, abs=1)


def test_a_named_survivor_past_the_table_is_in_force():
    old = PENSION | {"issue_age": 80, "issue_date": date(2006, 6, 15)}
    rows = [COUPLE | {"survivors": state} for state in ("first", "both", "second")]
    run = at_date({}, *rows, settings={"scenario": "mortality=200%"}, **old)
    alone, only_first, both, only_second = held(run)
    assert alone == only_first == 12_000
    assert both == approx(only_second + 0.5 * 12_000)
    assert run.scenarios["reserve_held"].null_count() == 0
    assert the_warning(run, "past the age").endswith("on 'P1', 'P2' and 'P3'.")
    assert seriatim.explain(run, "P2")["at_date"]["past_the_table"]


@pytest.mark.parametrize("product", ["annuity", "whole_life"])
@pytest.mark.parametrize("opening", ["2025-12-31", "2026-07-31"])
def test_outliving_the_table_is_no_tabular_cost(product, opening):
    old = PENSION | {"product": product, "issue_age": 80, "issue_date": date(2006, 6, 15)}
    rows = [COUPLE | {"survivors": state} for state in ("first", "both", "second")]
    movement(book({}, *rows, **old), opening, DAY)
    lines, _ = movement(book(COUPLE | {"survivors": "first"}, **old), opening, DAY)
    crosses = product == "annuity" and opening < "2026-06-15"
    assert lines["Change in floors and extra amounts"] == approx(12_000 * crosses, abs=1e-6)


def test_a_short_year_has_its_share_of_expenses():
    rows = book({"term_months": 3}, {"term_months": 12}, product="term", issue_age=45)
    rows = rows.with_columns(sum_assured=5000.0, premium_frequency=12)
    short, whole = held(
        value(rows, expense_annual_policy=60, claims="immediate"), "alpha_premium_sufficiency"
    )
    assert short == approx(whole) == approx(83, abs=0.5)


def test_a_short_year_has_its_share_of_interest():
    rows = book(product="term", term_months=3, issue_date=date(2026, 1, 1), **MAN)
    lines, _ = movement(rows, "2026-01-01", "2026-06-30", extras="none")
    assert lines["Tabular interest"] == approx(lines["Opening reserve"] * (1.045**0.25 - 1))


def test_a_single_premiums_cash_value_starts_just_after_it():
    settings = {
        "plans": {"S": {"premium_term": 1, "cash_values": "net_level"}},
        "best_estimate": {"curve": 0.045, "lapse": 0.1},
        "claims": "immediate",
    }
    terms = {"plan": "S", "product": "endowment", "term": 10, "issue_age": 45}
    run = at_date({}, settings=settings, issue_date=DAY, **terms)
    # That is the figure with no lapses. A surrender is paid the month-end value half a month early.
    assert first(run)["best_estimate"] == approx(65_550, rel=0.045 / 24)
    assert seriatim.explain(run, "P1")["at_date"]["cash_value"] == approx(first(run)["net_premium"])


def test_periods_of_unequal_days_have_their_own_line():
    terms = {"income_frequency": 12, "certain_years": 10, "issue_date": date(2025, 1, 31)}
    rows = book(terms, product="annuity", issue_age=55, **MAN)
    lines, _ = movement(rows, "2026-01-31", "2026-02-28")
    assert lines["Tabular cost"] == approx(527, abs=1)
    assert lines["Periods of unequal days"] == approx(1e5 * (1 / 12 - 28 / 365))


def test_a_change_of_exchange_rate_is_no_change_of_sum_assured():
    rows = book({"currency": "USD"}, {"currency": "IDR"}, issue_date=date(2016, 6, 1))
    rates = {"columns": {"currency": "currency"}, "exchange": {"IDR": 1, "USD": 16_250.3}}
    _, report = movement(
        rows, "2025-12-31", DAY, {"exchange": {"IDR": 1, "USD": 17_050.7}}, **rates
    )
    lines = dict(report.exhibits["in_force"].rows.select("line", "sum_assured").rows())
    assert lines["Increases on continuing policies"] == 0
    assert lines["Change in exchange rates"] == approx(1000 * 800.4)


def test_the_first_years_expense_may_take_its_whole_premium():
    given = {"table": "sult", "interest": 0.05, "expense_premium": 0.05}
    given |= {"expense_initial_policy": 80, "expense_annual_policy": 10}
    rows = book(issue_age=45, premium_term=10, **MAN)
    for run in (
        value(rows, expense_first_premium="100%", **given),
        value(rows.with_columns(expense_first_premium=1.0), **given),
    ):
        assert first(run)["alpha_premium_sufficiency"] == approx(2311.24, abs=0.005)
    cells = book({"expense_first_premium": "120%"}, {"expense_first_premium": "2"})
    assert reasons(value(cells)) == [("P2", "out_of_range", "expense_first_premium")]


@pytest.mark.parametrize(
    "basis", [{}, {"interest": None, "best_estimate": {"curve": 0.045}}], ids=["reserve", "alone"]
)
def test_a_gross_premium_far_from_the_net_premium_is_warned_of(basis):
    """An income of 12,000 from 65 is worth about 125,000."""
    incomes = ({"sum_assured": income} for income in (12_000.0, 1_000.0, 144_000.0))
    rows = book(*incomes, product="annuity", issue_age=65, gross_premium=130_000.0, duration=2)
    run = value(rows.with_columns(n=50), columns={"policy_count": "n"}, **basis)
    assert the_warning(run, "many times").startswith("1 policy has a gross premium")
    assert "At stake: sum assured 50,000.00 and " in the_warning(run, "many times")
    assert the_warning(run, "many times").endswith("on 'P2'.")
    assert the_warning(run, "a small part").endswith("on 'P3'.")


def test_an_annuity_in_payment_should_say_who_is_alive():
    rows = book({}, {"survivors": "both"}, {"deferral": 10}, **PENSION, **COUPLE, duration=5)
    run = value(rows)
    assert the_warning(run, "no `survivors`").endswith(
        f"reserve held {held(run)[0]:,.2f}, on 'P1'."
    )


def test_a_setting_that_only_a_later_rule_gives_is_warned_of():
    rules = [
        {"issued_before": "2010-01-01", "interest": 0.05},
        {"product": "annuity", "table": "annuity2000"},
    ]
    old, new = ({"issue_date": date(year, 1, 1)} for year in (2005, 2015))
    rows = book(old | PENSION, new | PENSION, old, old | PENSION | {"table": "cso1980"})
    assert the_warning(value(rows, basis=rules), "rule that gives table").endswith("on 'P1'.")
    rules[0]["table"] = "cso1980"
    assert warnings_with(value(rows, basis=rules), "rule that gives") == []
    rules = [{"where": {"sex": "male"}, "mortality": 0.9}, {"product": "annuity", "curve": 0.04}]
    run = value(rows[:2], valuation_date=DAY, best_estimate={"curve": 0.05, "basis": rules})
    assert the_warning(run, "[[best_estimate.basis]] rule that gives curve").startswith(
        "2 policies"
    )


def test_the_last_period_of_regular_premiums_is_no_unused_lapse_rate():
    rows = book(product="term", term=5, issue_date=date(2022, 6, 1), gross_premium=5.0)
    run = value(rows, valuation_date=DAY, best_estimate={"curve": 0.05, "lapse": 0.1})
    assert run.summary["warnings"] == []


def test_a_single_premium_in_its_first_year_is_warned_of_where_it_holds_too_little():
    single = {"premium_term": 1, "issue_date": date(2026, 6, 1)}
    rows = [single, single | {"issue_date": date(2025, 6, 1)}, single | {"premium_term": 5}]
    run = at_date(*rows, settings={"timing": "terminal"})
    assert held(run)[0] == 0
    assert the_warning(run, "terminal reserve").endswith("on 'P1'.")
    assert at_date(*rows).summary["warnings"] == []
    run = at_date(*rows, settings={"plans": {"C": {"cash_values": 0.2}}}, plan="C")
    assert the_warning(run, "rises from 0").endswith("on 'P1'.")


def test_a_flat_extra_that_outlasts_the_premiums_is_warned_of():
    rows = book(
        *({"years": years} for years in (5, 10, 11)), premium_term=10, extra=2.5, duration=1
    )
    run = value(rows, columns={"flat_extra": "extra", "flat_extra_years": "years"})
    assert the_warning(run, "flat_extra_years").endswith("on 'P3'.")


def test_a_warning_is_the_same_in_any_batches():
    rows = book(*({"sum_assured": 0.1 * n} for n in range(1, 6)), rating=0.4)
    runs = [value(rows, batch_size=size) for size in (1, 2, 9)]
    assert {tuple(warnings_with(run, "rating")) for run in runs} == {
        (
            "5 policies have a rating of 50% or less, which lowers their mortality. An extra 50% "
            "is written +50% or 150%. At stake: sum assured 1.50, on 'P1', 'P2', 'P3' and 2 more.",
        )
    }


def test_an_issue_age_that_the_dates_contradict_is_warned_of():
    dates = {"birth_date": date(1971, 12, 31), "issue_date": date(2016, 12, 31)}
    run = value(book({"issue_age": 55}, {"issue_age": 44}, **dates))
    assert the_warning(run, "two years or more").endswith("on 'P1'.")


def test_survivors_that_cannot_be_read_are_no_reason_to_skip():
    lives = {"status": "last_survivor", "issue_age_2": 30, "sex_2": "female", "duration": 3}
    run = value(book(lives, policy_status="died", survivors="spouse"))
    assert reasons(run) == [("P1", "invalid_value", "survivors")]


def test_premium_rates_with_another_unit_in_their_title_are_warned_of():
    for title, count in (("Rates per 10000", 1), ("Monthly rates", 1), ("Rates per 1000", 0)):
        rates = write("r.csv", f"{title}\nyear,rate\n1,12")
        run = value(book(plan="A"), plans={"A": {"premium_rates": rates}})
        assert len(warnings_with(run, "read as a year's")) == count
