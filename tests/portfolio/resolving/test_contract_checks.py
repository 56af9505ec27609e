"""Bonuses, surrender values and treaties that contradict a policy's other terms."""

from datetime import date

import pytest

from seriatim import SeriatimError
from strategies import mapped
from support import book, the_warning, value, warnings_with, write

ENDOWMENT, ANNUITY = {"product": "endowment", "term": 20}, {"product": "annuity"}
YRT, FLAT = {"reinsurance": "yrt", "ceded_share": 0.5}, {"curve": 0.05}
FROM_THE_END, REFUND = {"stages": {-3: 0.2}}, {"refund_on_surrender": 0.5}
TO_AGE_45 = "age,qx\n" + "".join(f"{age},0.01\n" for age in range(30, 46))


def valued(row, plan, **settings):
    rows = book(row, plan="A", issue_date=date(2020, 3, 1), gross_premium=40.0)
    dated = {"valuation_date": "2026-12-31", "methods": "crvm", "paths": "none"}
    return value(rows, plans={"A": plan}, columns=mapped(rows), **dated, **settings)


def refusal(run):
    ((column, message),) = run.rejects.select("column", "message").rows()
    return column, message


@pytest.mark.parametrize(
    ("row", "plan", "column", "words"),
    [
        (ANNUITY | {"bonus": 5.0}, {}, "bonus", "an annuity has neither"),
        (ANNUITY, {"bonus_kind": "simple"}, "plan", "an annuity cannot be participating"),
        (ANNUITY | YRT, {}, "reinsurance", "covers deaths, and this policy is an annuity"),
        (ENDOWMENT | YRT, {}, "yrt_table", "needs the reinsurer's rates"),
        (ENDOWMENT, REFUND, "plan", "of a single premium, and this policy has more"),
        (ENDOWMENT | {"premium_term": 1, "premium_frequency": 2}, REFUND, "plan", "has more"),
        ({"premium_term": 1}, REFUND, "plan", "whole_life has none"),
        ({}, FROM_THE_END, "plan", "whole_life has none"),
        (ANNUITY, FROM_THE_END, "term", "counts a stage or a refund to the end"),
        ({"product": "term", "term_months": 100}, FROM_THE_END, "term_months", "not whole years"),
    ],
)
def test_a_policy_that_contradicts_itself_is_rejected(row, plan, column, words):
    named, message = refusal(valued(row, plan, best_estimate=FLAT))
    assert named == column
    assert words in message


@pytest.mark.parametrize("plan", [REFUND, {"return_on_surrender": 1}])
def test_a_share_of_premiums_needs_the_premium(plan):
    row = ENDOWMENT | {"premium_term": 1, "gross_premium": None}
    assert refusal(valued(row, plan))[0] == "gross_premium"


@pytest.mark.parametrize(
    ("row", "plan", "words"),
    [
        ({}, ANNUITY | {"bonus_kind": "simple"}, "bonus_kind is for a bonus paid on death"),
        ({}, ANNUITY | {"bonus_cash_values": 0.5}, "bonus_cash_values is for a bonus"),
        ({}, REFUND | {"premium_term": 10}, "refund_on_surrender is for a single premium"),
        ({}, FROM_THE_END | {"product": "whole_life"}, "stages as given needs the end of a term"),
        ({"reinsurance": "yrt"}, {}, "nothing says how much is ceded"),
    ],
)
def test_settings_that_contradict_themselves_stop_the_run(row, plan, words):
    with pytest.raises(SeriatimError, match=words):
        valued(row, plan)


@pytest.mark.parametrize("row", [ENDOWMENT, {}, ENDOWMENT | {"issue_age": 20, "term": 8}])
def test_yrt_rates_that_run_out_reject_the_policy(row):
    assumed = FLAT | {"yrt_table": write("rates.csv", TO_AGE_45)}
    assert "yrt_table" in refusal(valued(row | YRT, {}, best_estimate=assumed))[1]


def test_yrt_rates_that_are_closed_before_the_cover_ends_are_warned_of():
    """From that age on, each year's premium is the whole amount at risk."""
    assumed = FLAT | {"yrt_table": write("rates.csv", TO_AGE_45)}
    long, short = (
        valued(ENDOWMENT | YRT | {"term": term}, {}, best_estimate=assumed, close_table=True)
        for term in (11, 10)
    )
    assert "1 policy" in the_warning(long, "last age of its yrt_table")
    assert not warnings_with(short, "last age of its yrt_table")


@pytest.mark.parametrize(
    ("row", "plan", "remedy", "words"),
    [
        ({}, {"bonus_kind": "simple"}, {"bonus": 0}, "nothing is held for those already declared"),
        ({"bonus": None}, {"bonus_kind": "simple"}, {"bonus": 0}, "has no `bonus`"),
        ({}, {"bonus_cash_values": 0.5}, {"bonus": 0}, "has no `bonus`"),
        ({"bonus": 9.0}, {}, {"bonus_kind": "simple"}, "no future bonus for it"),
        ({"bonus": 9.0}, {"cash_values": 0.1}, {"bonus_cash_values": 0}, "paid for the bonus"),
        ({}, {"bonus": 21_000}, {"bonus": 19_000}, "in the same unit. At stake"),
        (ANNUITY, {"return_on_surrender": 1}, {"deferral": 9}, "cannot be surrendered"),
    ],
)
def test_what_is_likely_to_be_a_mistake_is_warned_of(row, plan, remedy, words):
    assert the_warning(valued(row, plan, best_estimate=FLAT), words)
    assert not warnings_with(valued(row, plan | remedy, best_estimate=FLAT), words)
