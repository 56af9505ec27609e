"""Scenarios, and the margin that they give."""

import json

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

import seriatim
from seriatim import SeriatimError
from strategies import book_of_plans, contracts, days
from support import DATA, FLAGS, MIXED, TABLE_T, book, command_json, first, value, write

ASSUMED = {
    "curve": 0.05,
    "mortality": 0.8,
    "lapse": [0.8, 0.1],
    "lapse_at_anniversary": {5: 0.4, 10: 0.9},
    "commission": 0.1,
    "expense_acquisition": 200,
    "expense_policy": 50,
    "expense_claim": 80,
    "expense_premium": 0.02,
    "inflation": 0.02,
}
SHOCKS = {"interest": "+1%", "mortality": "120%", "lapse": "150%", "expenses": "110%"}
SHOCKED = ASSUMED | {
    "curve": 0.06,
    "lapse": [1, 0.15],
    "lapse_at_anniversary": {5: 0.6, 10: 1},
    "expense_acquisition": 220,
    "expense_policy": 55,
    "expense_claim": 88,
    "expense_premium": 0.022,
    "inflation": 0.03,
}
RESULTS = ("reserve_held", "best_estimate")


@given(st.lists(contracts(), min_size=1, max_size=3), days(), st.sampled_from(["crvm", "gpv"]))
def test_a_scenario_equals_a_run_with_its_settings_changed_by_hand(drawn, day, method):
    portfolio, plans = book_of_plans(drawn)
    for plan in plans.values():
        if isinstance(plan.get("cash_values"), str):  # those would move in the second run
            plan["cash_values"] = [0.1, 0.3]
    common = {"plans": plans, "valuation_date": day, "report_method": method, "paths": "none"}
    scenarios = {"all": SHOCKS | {"inflation": "+1%"}, "none": {}}
    run = seriatim.value(portfolio, best_estimate=ASSUMED, scenarios=scenarios, **common)
    changed = portfolio.with_columns(
        pl.col("interest") + 0.01,
        pl.col("rating", "rating_2") * 1.2,
        pl.selectors.starts_with("expense_").cast(float) * 1.1,
    )
    by_hand = seriatim.value(changed, best_estimate=SHOCKED, **common).policies
    ours = run.scenarios.filter(scenario="all").drop_nulls()
    assert ours["policy_id"].equals(by_hand["policy_id"])
    for name in RESULTS:
        within = 1e-9 * portfolio["sum_assured"].max()
        assert ours[name].to_list() == approx(by_hand[name].to_list(), rel=1e-9, abs=within)
    assert (
        run.scenarios.filter(scenario="none").select(RESULTS).equals(run.policies.select(RESULTS))
    )


def test_interest_moves_the_spot_rate_of_every_month():
    """Between the points and beyond them too. Nobody dies, so each maturity shows one v."""
    assumed = {"curve": write("c.csv", "term,spot\n1,2%\n3,4%\n"), "mortality": 0, "table": "sult"}
    rows = book({"term": 2}, {"term": 5}, product="pure_endowment", duration=0, gross_premium=0.0)
    run = seriatim.value(rows, best_estimate=assumed, scenario="interest=-1%")
    forward = (1.04**3 / 1.02) ** 0.5
    growth = {2: 1.02 * forward, 5: 1.04**3 * forward**2}
    assert run.policies["best_estimate"].to_list() == approx([1000 / g for g in growth.values()])
    shifted = [1000 / (g ** (1 / years) - 0.01) ** years for years, g in growth.items()]
    assert run.scenarios["best_estimate"].to_list() == approx(shifted)


def test_cash_values_do_not_move():
    plan = {"product": "endowment", "term": 10, "cash_values": "net_level"}
    portfolio = book(plan="E", product=None, duration=4, gross_premium=200.0)
    assumed = {"curve": 0.05, "lapse": 0.2}
    run = value(portfolio, plans={"E": plan}, best_estimate=assumed, scenario="interest=+3%")
    guaranteed = {"E": plan | {"cash_values": list(run.paths["net_level"][1:] / 1000)}}
    by_hand = value(
        portfolio, plans=guaranteed, interest=0.075, best_estimate=assumed | {"curve": 0.08}
    )
    assert first(by_hand)["cash_value_excess"] > 0
    assert run.scenarios.select(RESULTS).row(0) == approx(by_hand.policies.select(RESULTS).row(0))


def test_the_margin_is_each_policys_worst_scenario_and_never_below_0():
    annuity = {"product": "annuity", "duration": 1}
    portfolio = book({}, annuity, {"product": "term", "term": 1}, duration=3, gross_premium=15.0)
    scenarios = {
        "heavy": {"mortality": 1.1},
        "light": {"mortality": "-10%"},
        "low": {"interest": -0.02},
    }
    assumed = {"curve": 0.05, "margin": ["heavy", "light"]}
    run = value(portfolio, best_estimate=assumed, scenarios=scenarios)
    base, under = run.policies["best_estimate"], run.scenarios["best_estimate"]
    assert run.policies["margin"].to_list() == [under[0] - base[0], under[4] - base[1], 0]
    only_heavy = value(portfolio, best_estimate=assumed | {"margin": "heavy"}, scenarios=scenarios)
    assert only_heavy.policies["margin"][1] == 0


def test_the_flag_needs_no_file_and_no_best_estimate_and_escapes_no_rule():
    rule = write("s.toml", '[[basis]]\nissued_before = 2015-01-01\ninterest = "6%"\n')
    common = [MIXED, *FLAGS, "--valuation-date", "2026-12-31", "--paths", "none", "--config", rule]
    shocks = ["--scenario", "interest=-1%", "--scenario", "both: interest=-0,5%, mortality=110%"]
    summary = command_json("value", *common, *shocks, "--out", "run")
    by_hand = value(
        MIXED,
        interest=0.035,
        basis=[{"issued_before": "2015-01-01", "interest": 0.05}],
        valuation_date="2026-12-31",
        paths="none",
    )
    held = by_hand.summary["totals"]["reserve_held"]
    assert summary["scenarios"]["interest=-1%"] == {"reserve_held": approx(held, rel=1e-12)}
    assert summary["settings"]["scenarios"]["both"]["interest"] == -0.005
    stored = seriatim.read_run("run").scenarios.collect()
    assert stored.columns == ["policy_id", "scenario", "reserve_held"]
    assert stored["scenario"].to_list() == ["interest=-1%", "both"] * summary["counts"]["valued"]


def test_a_policy_that_a_scenario_cannot_value_is_null_there_and_counted():
    rows = book({"issue_age": 60}, {"issue_age": 62, "cash_value": 7.0}, duration=0)
    run = value(rows, table=write("t.csv", TABLE_T), scenario="mortality=200%")
    assert run.scenarios["reserve_held"].is_null().to_list() == [False, True]
    total = run.scenarios["reserve_held"][0] + run.policies["reserve_held"][1]
    assert run.summary["scenarios"]["mortality=200%"]["reserve_held"] == total
    assert "1 policy cannot be valued under the scenario" in run.summary["warnings"][-1]


@pytest.mark.parametrize(
    ("line", "doubt"),
    [("lapse=150%", "only \\[best_estimate\\] has"), ("mortality=10%", "write \\+10%")],
)
def test_a_scenario_that_is_probably_not_meant(line, doubt):
    warnings = value(book(duration=1), scenario=line).summary["warnings"]
    assert pl.Series(warnings).str.contains(doubt).sum() == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenario": "interest=-1"}, "ambiguous. Write -1% or -0.01"),
        ({"scenario": "intrest=-1%"}, "Did you mean 'interest'"),
        ({"scenario": "interest"}, "Write it like interest=-1%"),
        ({"scenario": "lapse=1,lapse=2"}, "not understood"),
        ({"scenario": "mortality=110"}, "ambiguous"),
        ({"scenario": "mortality=+0.1"}, r"110%, \+10% or 1.1"),
        ({"scenario": "lapse=-150%"}, "out of range"),
        (
            {"scenarios": {"a": {"commission": 1}}},
            r"unknown setting 'commission' in \[scenarios.a\]",
        ),
        ({"scenarios": {"a\nb": {}}}, "on one line"),
        ({"scenarios": {str(n): {} for n in range(101)}}, "more than 100"),
        (
            {"best_estimate": {"curve": 0, "margin": ["hevy"]}, "scenarios": {"heavy": {}}},
            "'heavy'",
        ),
        ({"scenario": "interest=1%"}, "worked out at a date"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_remedy(settings, message):
    with pytest.raises(SeriatimError, match=message):
        value(book(), **settings)


def test_no_digit_depends_on_the_other_scenarios_or_the_other_policies():
    """Scenarios share flows, and policies share columns that start at the earliest of them."""
    policies = pl.read_parquet(DATA / "wide_book/book.parquet")
    settings = json.loads((DATA / "wide_book/settings.json").read_text())
    settings |= {"methods": "crvm,gpv", "paths": "none", "scenarios": {}}
    settings["best_estimate"].pop("margin", None)
    lines = ["lapse=150%,interest=1%", "expenses=2", "mortality=90%", "lapse=150%", "inflation=1%"]
    lines += ["mortality=90%,lapse=150%", "same: lapse=150%", "interest=-1%"]
    together = seriatim.value(policies, **settings, scenario=lines).scenarios
    for seed, line in enumerate(lines):
        some = policies.sample(fraction=0.5, shuffle=True, seed=seed)
        alone = seriatim.value(some, **settings, scenario=[line], batch_size=100).scenarios
        expected = alone.select("policy_id", "scenario").join(
            together, on=["policy_id", "scenario"], maintain_order="left"
        )
        assert alone.height > 200
        assert_frame_equal(alone, expected, check_exact=True)
