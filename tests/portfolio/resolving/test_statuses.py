"""What a policy's status, count, currency, reinsurance and extra premium do to its reserve."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

import seriatim
import twin
from seriatim import explain, verify
from strategies import METHODS, book_of_plans, contracts
from support import TABLE_T, book, first, reasons, value, write, write_report
from twin_plans import WITH_EXPENSES, Contract

DAY = date(2026, 12, 31)
MODERN = {"table": "cso2017", "interest": 0.035, "valuation_date": DAY}
MAN = {"issue_age": 40, "sum_assured": 1e5, "issue_date": date(2016, 6, 1)}


def held(run):
    return run.policies.lazy().collect()["reserve_held"].to_list()


def mapped(*names):
    return {"columns": {name: name for name in names}}


def test_ended_policies_are_skipped_and_a_paid_up_one_holds_its_benefits():
    words = ["In force", "PAID UP", "Waived", None, "LAPSED", "DEATH", "Surrendered", "Batal"]
    run = value(book(*({"policy_status": word} for word in words), **MAN), **MODERN)
    assert held(run) == approx([12_231, 35_453, 12_231, 12_231], abs=0.5)
    assert run.skipped.select("source_row", "reason").rows() == [
        (5, "lapsed"),
        (6, "died"),
        (7, "surrendered"),
        (8, "cancelled"),
    ]


@given(contracts())
def test_a_paid_up_path_is_the_value_of_the_benefits(contract):
    row, plan = contract
    plan = {key: given for key, given in plan.items() if not key.startswith("return")}
    portfolio, plans = book_of_plans([(row | {"policy_status": "paid_up"}, plan)])
    paths, naive = seriatim.value(portfolio, plans=plans).paths, Contract(row, plan)
    for method in METHODS:
        upkeep = naive.expense("annual") * (method in WITH_EXPENSES)
        expected = [naive.reserve(lambda _: -upkeep, t) for t in range(1, naive.n + 1)]  # noqa: B023
        ours = (paths[method][1:] / row["sum_assured"]).to_list()
        assert ours == approx(expected, abs=1e-9 * max(1, *expected)), method


def test_a_paid_up_policy_has_no_deficiency_or_cash_value_schedule_and_needs_no_premium_terms():
    rows = book(
        {"gross_premium": "1", "policy_status": "paying"},
        {"gross_premium": "1"},
        {"gross_premium": "?", "premium_frequency": "none due"},
        {"cash_value": 9e4},
        **MAN | {"plan": "A", "policy_status": "paid_up"},
    )
    run = value(rows, plans={"A": {"cash_values": 0.8}}, **MODERN)
    assert held(run) == approx([80_000, 35_453, 35_453, 90_000], abs=0.5)


def test_a_paid_up_policy_returns_the_premiums_that_it_paid():
    terms = {"plan": "R", "policy_status": "paid_up", "product": "term", "term": 2, "issue_age": 60}
    run = value(
        book({"premiums_paid": 300}, {}, **terms),
        plans={"R": {"return_on_death": 1, "return_at_maturity": 0.5}},
        table=write("t.csv", TABLE_T),
        interest=0,
    )
    assert run.paths["crvm"].to_list() == approx([0.55 * 1300 + 0.45 * 150, 725, 150])
    assert reasons(run) == [("P2", "missing_value", "premiums_paid")]


def test_extended_term_is_level_paid_up_cover_to_its_expiry():
    ends = [date(2031, 6, 1), date(2031, 2, 10), DAY, None, date(2016, 1, 1)]
    rows = book(*({"expiry_date": end} for end in ends), **MAN, policy_status="extended_term")
    plans = {"G": {"product": "endowment", "term": 30, "death": 2, "stages": {12: 0.5}}}
    run = value(rows.drop("product"), plans=plans, defaults={"plan": "G"}, **MODERN)
    for number, months in ((1, 180), (2, 177)):
        cover = {"product": "term", "sex": "male", "term_months": months, **MAN, **MODERN}
        naive, ours = Contract(cover, {}), run.paths.filter(policy_id=f"P{number}")["crvm"]
        assert ours.to_list() == approx([1e5 * naive.benefits(t) for t in range(16)])
    assert run.policies["standing"].to_list() == ["in_force", "in_force", "expired"]
    assert reasons(run) == [
        ("P4", "missing_value", "expiry_date"),
        ("P5", "conflicting_values", "expiry_date"),
    ]


def test_a_dead_annuitants_certain_payments_are_still_valued():
    terms = {"product": "annuity", "issue_age": 65, "policy_status": "died", "certain_years": 10}
    rows = book({"duration": 7}, {"duration": 10}, {"duration": 2, "deferral": 5}, **terms)
    run = value(rows)
    assert held(run) == approx([1000 * (1 + 1 / 1.045 + 1 / 1.045**2)])
    assert run.skipped["policy_id"].to_list() == ["P2", "P3"]
    assert run.summary["warnings"] == []
    (warning,) = value(book({"duration": 7, "deferral": 5}, **terms)).summary["warnings"]
    assert "death during the deferral" in warning


def test_a_life_that_outlasts_its_table_holds_the_death_benefit():
    rows = book(
        {"issue_age": 63, "rating": 4, "issue_date": date(1996, 6, 1)},
        {"issue_age": 60, "issue_date": date(1986, 6, 1)},
        {"issue_age": 60, "issue_date": date(1980, 6, 1), "product": "term", "term": 45},
        sum_assured=1e5,
    )
    run = value(rows, valuation_date=DAY)
    assert run.policies["standing"].to_list() == ["in_force", "in_force", "expired"]
    assert held(run) == [1e5, 1e5, 0]
    assert run.summary["warnings"][0].startswith("2 policies are in force past the age")


def test_in_a_year_with_no_premium_the_frequency_does_not_move_the_tabular_cost():
    terms = MAN | {"issue_age": 59, "premium_term": 20, "issue_date": date(1986, 12, 20)}
    rows = book({"premium_frequency": 12}, {"premium_frequency": 1}, **terms)
    assert held(value(rows, valuation_date=DAY, timing="mean")) == approx([97_847] * 2, abs=0.5)


def test_extras_chooses_the_amounts_that_are_added():
    rows = book(**MAN | {"issue_date": date(2026, 6, 1)}, gross_premium=500.0, cash_value=3e4)
    rules = MODERN | {"report_method": "zillmer", "zillmer_rate": 0.03, "floor": "none"}
    every = first(value(rows, **rules))
    assert every["reserve_zillmer"] < 0
    assert first(value(rows, extras="none", **rules))["reserve_held"] == every["reserve_zillmer"]
    names = ("tabular_cost_excess", "deficiency_reserve", "cash_value_excess")
    for name in names:
        alone = first(value(rows, extras=[name], **rules))
        assert [other for other in names if alone[other]] == [name]
        assert alone["reserve_held"] == approx(
            sum(every[n] for n in ("reserve_zillmer", *names[: names.index(name) + 1]))
        )


@pytest.mark.parametrize(
    ("timing", "unearned"), [("mean", 0.5), ("interpolated", 60 / 90 / 4), ("terminal", 0)]
)
def test_the_unearned_flat_extra_is_held_while_it_is_paid(timing, unearned):
    rows = book(
        {"flat_extra": None},
        {},
        {"flat_extra_years": 11},
        {"flat_extra_years": 10},
        **MAN | {"flat_extra": 5.0, "premium_frequency": 4},
    )
    run = value(rows, timing=timing, **MODERN, **mapped("flat_extra", "flat_extra_years"))
    extra = [0, 500 * unearned, 500 * unearned, 0]
    assert run.policies["extra_premium_reserve"].to_list() == approx(extra)
    assert held(run) == approx([held(run)[0] + each for each in extra])


def test_an_instalment_gives_the_first_years_premium():
    rows = book(
        {"modal_premium": 50},
        {"modal_premium": 50, "plan": "HALVED"},
        {"modal_premium": 0},
        **MAN | {"premium_frequency": 12},
    )
    plans = {"HALVED": {"premiums": {1: 1, 6: 0.5}, "policy_fee": 100}}
    run = value(rows, plans=plans, **MODERN, **mapped("modal_premium"))
    assert run.policies["gross_premium"].to_list() == [600, 1100, None]


@pytest.mark.parametrize("timing", ["interpolated", "mean", "terminal"])
@pytest.mark.parametrize("m", [1, 4, 12])
def test_months_since_issue_place_a_policy_within_its_year(m, timing):
    row = {"product": "whole_life", "sex": "male", "premium_frequency": m, **MAN, **MODERN}
    naive = Contract(row, {})
    P, start, end = naive.premiums("net_level")[0], *naive.path("net_level")[10:12]
    expected = {
        "interpolated": (5 * start + 7 * end) / 12 + P * {1: 5, 4: 2, 12: 0}[m] / 12,
        "mean": (start + P + end) / 2,
        "terminal": start,
    }[timing]
    rows = book(**MAN | {"issue_date": None}, premium_frequency=m, duration_months=127)
    run = value(rows, timing=timing, **MODERN)
    assert first(run)["reserve_net_level"] == approx(1e5 * expected)


def test_an_issue_date_wins_over_months_since_issue():
    assert held(value(book(**MAN, duration_months=5), **MODERN)) == approx([12_231], abs=0.5)


@given(st.lists(st.tuples(contracts(), st.integers(0, 3)), min_size=1, max_size=3))
def test_a_row_with_a_count_of_k_equals_k_rows(drawn):
    extra = {"flat_extra": 2.5, "ceded_share": 0.25}
    settings = {"valuation_date": "2031-03-15", "timing": "mean", "batch_size": 2}
    rows, plans = book_of_plans([(row | extra | {"k": k}, plan) for (row, plan), k in drawn])
    columns = {name: name for name in extra}
    counted = seriatim.value(rows, plans=plans, columns=columns | {"policy_count": "k"}, **settings)
    copies = rows[[n for n, k in enumerate(rows["k"]) for _ in range(k)]]
    copies = copies.with_columns(row="policy_id", policy_id=pl.int_range(pl.len()))
    repeated = seriatim.value(copies, plans=plans, columns=columns, keep=["row"], **settings)
    assert counted.summary["totals"]["policy_count"] == repeated.policies.height
    for name, total in repeated.summary["totals"].items():
        assert counted.summary["totals"][name] == approx(total, abs=1e-3), name
    summed = (
        repeated.paths.join(repeated.policies.select("policy_id", "row"), on="policy_id")
        .group_by(policy_id="row", t="t")
        .agg(pl.sum("crvm"))
    )
    ours = counted.paths.join(summed, on=["policy_id", "t"], how="left").fill_null(0)
    assert ours["crvm"].to_list() == approx(ours["crvm_right"].to_list())


def test_amounts_in_two_currencies_are_never_added_unconverted():
    rows = book({"currency": "usd"}, {"currency": "IDR"}, {"currency": "EUR"}, **MAN)
    with pytest.raises(seriatim.SeriatimError, match=r"\[exchange\]"):
        value(rows, **MODERN, **mapped("currency"))
    run = value(rows, exchange={"USD": 16_000, "IDR": 1}, **MODERN, **mapped("currency"))
    assert held(run) == approx([16_000 * 12_231, 12_231], rel=5e-5)
    assert run.summary["totals"]["sum_assured"] == 16_001e5
    assert reasons(run) == [("P3", "missing_value", "currency")]


def test_a_rule_may_test_any_column_and_choose_the_report_method():
    rows = book(
        {"risk_class": "sm", "Office": 1},
        {"risk_class": "NS", "Office": 7, "sex": "F"},
        {"risk_class": None, "Office": 7},
        {"risk_class": "NS", "Office": 1},
        **MAN,
    )
    rules = [
        {"where": {"risk_class": ["SM"]}, "table": "cso1980"},
        {"where": {"Office": 7, "sex": "female"}, "report_method": "net_level"},
        {"where": {"risk_class": ""}, "interest": "2%"},
        {"where": {"Office": 9}, "interest": "1%"},
    ]
    run = value(rows, basis=rules, **MODERN)
    assert run.policies["basis_rule"].to_list() == [1, 2, 3, None]
    for policy, method in zip(
        run.policies.to_dicts(), ("crvm", "net_level", "crvm", "crvm"), strict=True
    ):
        naive = twin.Policy(policy | {"term": None, "premium_term": None})
        assert policy["reserve_held"] == approx(
            naive.at_date(method, DAY, "interpolated", "zero")["reserve_held"]
        )
    assert any("rule 4 matches no row" in warning for warning in run.summary["warnings"])
    with pytest.raises(seriatim.SeriatimError, match=r"no column 'Ofice'.*Office"):
        value(rows, basis=[{"where": {"Ofice": 1}, "interest": 0.01}], **MODERN)


def scaled_book(status, count):
    return book(
        {"policy_status": status, "policy_count": 2.5, "currency": "USD", "ceded_share": 0.4},
        {"policy_count": count, "gross_premium": 900.0},
        {"policy_count": 0.0, "status": "last_survivor", "issue_age_2": 50, "sex_2": "f"},
        **MAN | {"currency": "EUR"},
    )


SCALED = MODERN | mapped("policy_count", "currency", "ceded_share")


@pytest.mark.parametrize("paths", ["full", "factors"])
def test_scaled_rows_are_stored_audited_and_explained(paths):
    settings = SCALED | {"exchange": {"USD": 2, "EUR": 1}}
    rows = scaled_book("paid_up", 3.0)
    stored = value(rows, out="run", paths=paths, **settings)
    assert_frame_equal(stored.paths.collect(), value(rows, **settings).paths)
    assert verify(Path("run")).problems == []
    assert explain(Path("run"), "P1")["matches_stored"]
    exhibits = write_report(Path("run"), Path("report")).exhibits
    whole = sum(held(stored))
    assert held(stored)[0] == approx(5 * 35_453, abs=2.5)
    assert exhibits["reinsurance"].rows.row(0)[1:] == approx(
        (whole, 0.4 * held(stored)[0], whole - 0.4 * held(stored)[0])
    )
    assert exhibits["products"].rows.select("policies", "sum_assured").row(0) == (5.5, 8e5)


def test_the_movement_follows_statuses_counts_and_exchange_rates():
    def run(out, rows, dollar, day=DAY):
        rates = {"exchange": {"USD": dollar, "EUR": 1}, "valuation_date": day, "extras": "none"}
        return held(value(rows, out=out, paths="none", **SCALED | rates))

    run("old", scaled_book("paying", 3.0), 2, date(2025, 12, 31))
    unchanged = run("unchanged", scaled_book("paying", 3.0), 2)
    closing = run("new", scaled_book("paid_up", 2.0), 3)
    rows = write_report(Path("new"), Path("report"), Path("old")).exhibits["movement"].rows
    lines = dict(rows.select("line", "amount").rows())
    assert lines["Change in exchange rates"] == approx(unchanged[0] / 2)
    assert lines["Changes to policy terms"] == approx(
        closing[0] - 1.5 * unchanged[0] - unchanged[1] / 3
    )
    assert lines["Unexplained"] == approx(0, abs=1e-6)
