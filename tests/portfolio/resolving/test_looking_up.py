"""A run with look-ups against the run that has the same values as columns, plans or rules."""

from datetime import date
from itertools import product

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import seriatim
from seriatim import SeriatimError
from seriatim.settings.plan_keys import SCHEDULE_KEYS
from support import book, reasons, saved, the_warning, value, warnings_with, write

DATED = {"valuation_date": "2026-12-31", "methods": "net_level,zillmer,gpv", "zillmer_rate": 0.02}
ENDOWMENT = {"product": "endowment", "term": 20, "gross_premium": 60.0, "issue_date": "2020-03-01"}
PROJECTED = {
    "best_estimate": {"curve": "5%", "lapse": "4%", "expense_policy": 3},
    "scenarios": {"worse": {"mortality": "120%", "lapse": "150%", "interest": "-1%"}},
}


def lookup(text, gives, match=None, name="t", kind="csv", **more):
    match = {"code": "Code"} if match is None else match
    return {"file": saved(kind, text, name), "match": match, "gives": gives, **more}


def pair(key, cells, name="t", **more):
    text = "Code,Value\na,{}\nb,{}".format(*cells)
    return lookup(text, {key: "Value"}, name=name, **more)


def policies(**common):
    return book({"code": "b"}, {"code": "a", "issue_age": 41}, {"code": "b", "sex": "F"}, **common)


def assert_same_money(one, other, rejected=0):
    assert one.summary["counts"] == other.summary["counts"]
    assert one.summary["counts"]["rejected"] == rejected
    assert one.summary["totals"] == pytest.approx(other.summary["totals"], rel=1e-12)
    parts = ["policies", "paths"] + ["cash_flows", "scenarios"] * bool(one.summary.get("scenarios"))
    for part in parts:
        ours, theirs = (getattr(run, part).lazy().collect() for run in (one, other))
        money = [name for name, dtype in theirs.schema.items() if dtype.is_float()]
        assert_frame_equal(ours[money], theirs[money], rel_tol=1e-12, abs_tol=1e-9)


def column(run, name):
    return run.policies[name].to_list()


BASIS = {
    "table": ("cso1980", "tmpi_2023"),
    "interest": ("3%", "0.05"),
    "fractional": ("udd", "woolhouse"),
    "claims": ("immediate", "end_of_year"),
    "zillmer_years": (5, 10),
    "expense_first_premium": ("120%", 0.3),
    "nonforfeiture_interest": ("4%", "5%"),
    "report_method": ("zillmer", "gpv"),
    **dict.fromkeys(("zillmer_rate", "expense_initial"), (0.01, 0.03)),
    **dict.fromkeys(("expense_premium", "expense_annual"), (0.001, 0.002)),
    **dict.fromkeys(("expense_initial_policy", "expense_annual_policy"), (1, 2.5)),
}


def rules(key, cells):
    return [{"where": {"code": code}, key: cell} for code, cell in zip("ab", cells, strict=True)]


@pytest.mark.parametrize("key", BASIS)
def test_a_basis_setting_is_as_a_rule_gives_it(key):
    rows = policies(**ENDOWMENT, premium_frequency=12)
    more = DATED | ({"methods": "net_level,nonforfeiture"} if key.startswith("nonf") else {})
    ours = value(rows, lookup=[pair(key, BASIS[key])], **more)
    theirs = value(rows, basis=rules(key, BASIS[key]), **more)
    assert_same_money(ours, theirs)
    assert column(ours, key) == column(theirs, key)


TWO = {"status": "last_survivor", "issue_age_2": 30, "sex_2": "F"}
ANNUITY = {"product": "annuity", "gross_premium": 9000.0}
# Each term's two values, and what else a policy needs for them to count.
TERMS = {
    "product": ("term", "endowment", {}),
    "policy_status": ("paid_up", "lapsed", {}),
    "status": ("joint_life", "last_survivor", TWO),
    "survivors": ("first", "second", TWO),
    "sex": ("F", "M", {}),
    "sex_2": ("F", "M", TWO),
    "issue_age": (30, 50, {}),
    "issue_age_2": (30, 50, TWO),
    "rating": ("+50%", 2, {}),
    "rating_2": ("150%", 2, TWO),
    "risk_class": ("smoker", "other", {}),
    "policy_count": (2, 0.5, {}),
    "currency": ("usd", "IDR", {}),
    "sum_assured": (500, 2500.5, {}),
    "term": (10, "to 65", {}),
    "term_months": (100, 130, {"product": "term", "term": None}),
    "premium_term": (10, "to 50", {}),
    "premium_frequency": ("monthly", "single", {}),
    "issue_date": ("2015-06-30", "2022-01-31", {}),
    "duration": (3, 4, {"issue_date": None}),
    "duration_months": (30, 41, {"issue_date": None}),
    "gross_premium": (50, 70.5, {}),
    "modal_premium": (5, 7.5, {"gross_premium": None, "premium_frequency": 12}),
    "cash_value": (400, 0, {}),
    "premiums_paid": (100, 200, {"policy_status": "paid_up", "plan": "returns"}),
    "paid_up_sum": (100, 200, {"policy_status": "paid_up"}),
    "loan_rate": ("9%", 0, {"product": "term", "plan": "loan"}),
    "annuity_income": (100, 200, ANNUITY | {"sum_assured": None}),
    "income_frequency": (12, 4, ANNUITY),
    "income_timing": ("arrears", "advance", ANNUITY),
    "deferral": (5, "to 50", ANNUITY),
    "certain_years": (10, 15, ANNUITY),
    "escalation": ("2%", 0.03, ANNUITY),
    "reversion": ("60%", 0.5, ANNUITY | TWO),
    "flat_extra": (2, 5, {}),
    "flat_extra_years": (8, 10, {"flat_extra": 5}),
    "ceded_share": ("60%", 0.5, {}),
    "bonus": (0, 150.5, {}),
}


@pytest.mark.parametrize("key", TERMS)
def test_a_term_is_as_a_column_gives_it(key):
    *cells, needs = TERMS[key]
    rows, more = policies(**ENDOWMENT | needs), DATED | PROJECTED
    rows = rows.drop(key, *(name for name in needs if needs[name] is None), strict=False)
    mapped = {"flat_extra": "flat_extra"} if "flat_extra" in needs else {}
    if key == "currency":
        more["exchange"] = {"USD": 2, "IDR": 1}
    if "plan" in needs:
        more["plans"] = {"returns": {"return_on_death": 1}, "loan": {"death": "loan"}}
    ours = value(rows, lookup=[pair(key, cells)], columns=mapped, **more)
    rows = rows.with_columns(own=pl.col("code").replace_strict(["a", "b"], list(map(str, cells))))
    assert_same_money(ours, value(rows, columns=mapped | {key: "own"}, **more))


SCHEDULES = {
    "death": ({1: 1, 3: 0.5, 9: 2}, {1: 0.25}),
    "stages": ({8: 0.1, 12: 0.2}, {9: 0.3}),
    "premiums": ({1: 2, 4: 3, 9: 1}, {1: 1, 2: 1.5}),
    "premium_rates": ({1: 40, 4: 60.5, 9: 70}, {1: 55}),
    "cash_values": ({1: 0, 5: 0.3, 8: 0.6}, {1: 0.4}),
    "cash_value_share": ({1: 0.5, 7: 0.9}, {1: 0.8}),
    "bonus_cash_values": ({1: 0.4, 8: 0.7}, {1: 1}),
    "return_on_surrender": ({1: 0.3, 8: 0.6}, {1: 0.9}),
    "bonus_rate": ({1: 0.01, 9: 0.02}, {1: 0.03}),
    "terminal_bonus": ({1: 0, 9: 0.2}, {1: 0.1}),
    "mortality": ({1: 0.5, 8: 0.9}, {1: 1.2}),
    "lapse": ({1: 0.2, 8: 0.1, 9: 0.02}, {1: 0}),
    "lapse_at_anniversary": ({8: 0.3}, {10: 0.1, 11: 0.2}),
    "commission": ({1: 0.5, 9: 0.05}, {1: 0.1}),
}


def by_year(key, form):
    both = list(zip("ab", SCHEDULES[key], strict=True))
    if form == "long":
        lines = [f"{code},{year},{x}" for code, steps in both for year, x in steps.items()]
        return lookup("\n".join(["Code,Year,Value", *lines]), {key: "Value"}, year="Year")
    rows = [["Code", *range(1, 13)]]
    rows += [[code, *(steps.get(year, "") for year in range(1, 13))] for code, steps in both]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    return lookup(text, {key: ["1", "12"]}, kind="xlsx")


@pytest.mark.parametrize(("form", "has_plans"), [("wide", True), ("long", False)])
@pytest.mark.parametrize("key", [key for key in SCHEDULE_KEYS if key in SCHEDULES])
def test_a_schedule_is_as_a_plan_gives_it(key, form, has_plans):
    shared, schedules = {"policy_fee": 2} if has_plans else {}, SCHEDULES[key]
    rows, more = policies(**ENDOWMENT, premium_frequency=4), DATED | PROJECTED
    lookups = [by_year(key, form)]
    if key == "cash_value_share":
        shared["cash_values"] = "net_level" if has_plans else 0.7
        lookups += [] if has_plans else [pair("cash_values", (0.7, 0.7), "values")]
    if key == "bonus_cash_values":
        rows, more["columns"] = rows.with_columns(bonus=80.0), {"bonus": "bonus"}
    if key.startswith("premium"):
        rows = rows.with_columns(gross_premium=pl.Series([None, 20.0, None]))
        rows = rows.with_columns(instalment=pl.Series([20.0, None, 0 if "rates" in key else 9]))
        more["columns"] = {"modal_premium": "instalment"}
    if key == "premium_rates":
        lines = ("".join(f"{year},{x}\n" for year, x in steps.items()) for steps in schedules)
        schedules = [saved("csv", f"year,rate\n{each}", n) for n, each in enumerate(lines)]
    plans = {code: {key: each, **shared} for code, each in zip("ab", schedules, strict=True)}
    theirs = value(rows.with_columns(plan="code"), plans=plans, **more)
    if has_plans:  # the look-up wins over what the plan gives
        more |= {"plans": {"one": plans["b"]}, "defaults": {"plan": "one"}}
    assert_same_money(value(rows, lookup=lookups, **more), theirs)
    on_disk = value(rows, lookup=lookups, out="run", paths="factors", **more)
    assert_same_money(on_disk, theirs)
    assert seriatim.verify("run").problems == []


ASSUMPTIONS = {
    "table": ("tmpi_2023", "cso1980"),
    "curve": ("steep", "3%"),
    "claims_at": ("end", "start"),
    "expense_premium": ("5%", 0),
    "inflation": ("3%", -0.01),
    **dict.fromkeys(("expense_acquisition", "expense_policy", "expense_claim"), (10, 2.5)),
}


@pytest.mark.parametrize(
    ("key", "form"),
    [
        *product(ASSUMPTIONS, ["wide"]),
        *product(sorted(SCHEDULES.keys() - SCHEDULE_KEYS), ["wide", "long"]),
    ],
)
def test_an_assumption_is_as_a_rule_gives_it(key, form):
    cells = ASSUMPTIONS.get(key) or SCHEDULES[key]
    table = by_year(key, form) if key in SCHEDULES else pair(key, cells)
    rows = policies(**ENDOWMENT).with_columns(
        issue_date=pl.Series(["2020-03-01", "2027-01-01"] * 2)[:3]
    )
    plans = {"plans": {"par": {"bonus_kind": "compound"}}, "defaults": {"plan": "par"}}
    more = DATED | PROJECTED | (plans if "bonus" in key else {})
    curves = {"steep": {"file": str(write("steep.csv", "term,spot\n1,2%\n10,6%"))}}

    def run(**given):
        assumed = PROJECTED["best_estimate"] | {"new_business": True} | given
        return value(rows, curves=curves, **more | {"best_estimate": assumed})

    ours = run(lookup=[table])
    assert_same_money(ours, run(basis=rules(key, cells)))
    assert column(ours, "best_estimate") != column(run(), "best_estimate")
    assert seriatim.verify(ours).problems == []


def test_a_basis_setting_is_the_cell_a_rule_the_first_look_up_and_then_the_flag():
    rows = book({"interest": 0.01}, {}, {"code": "b"}, {"code": "c"}, {"code": "d"}, code="a")
    lookups = [
        pair("interest", ("9%", "3%"), optional=True),
        lookup("Code,I\nb,9%\nc,4%", {"interest": "I"}, name="u", where={"code": ["b", "c"]}),
    ]
    run = value(rows, basis=[{"where": {"code": "a"}, "interest": "2%"}], lookup=lookups)
    assert column(run, "interest") == [0.01, 0.02, 0.03, 0.04, 0.045]
    assert column(run, "lookup_1_row") == [None, None, 3, None, None]
    assert the_warning(run, "is optional").startswith("2 policies have no row")


def test_a_term_is_the_cell_a_look_up_the_plan_and_then_the_default():
    rows = book({"term": 5}, {}, {"code": "b"}, {"code": "c", "plan": "y"}, code="a", plan="x")
    run = value(
        rows.drop("product"),
        lookup=[pair("term", (10, ""), optional=True)],
        plans={"x": {"term": 15}, "y": {}},
        defaults={"term": 20, "product": "term"},
    )
    assert column(run, "term") == [5, 10, 15, 20]


def test_of_two_look_ups_the_first_gives_the_term_in_years_or_in_months():
    lookups = [pair("term", (10, ""), optional=True), pair("term_months", (30, 30), "u")]
    assert column(value(policies(product="term"), lookup=lookups), "term") == [3, 10, 3]


def test_an_assumption_is_a_rule_a_look_up_and_then_the_section():
    rows = book({"code": "a"}, {"code": "b"}, {"code": "c"}, **ENDOWMENT)
    section = {"curve": "5%", "basis": rules("lapse", (0.1, 0.2))[:1], "lapse": 0.3}
    ours = section | {"lookup": [pair("lapse", (0.9, 0.2), optional=True)]}
    theirs = section | {"basis": rules("lapse", (0.1, 0.2))}
    assert_same_money(*(value(rows, best_estimate=each, **DATED) for each in (ours, theirs)))


def test_a_policy_with_no_row_is_rejected_with_what_was_sought():
    rows = book(
        {}, {"issue_age": 50}, {"code": None}, {"issue_age": 50, "interest": 0.01}, code="a"
    )
    match = {"code": "Code", "issue_age": ["From", "To"]}
    run = value(rows, lookup=[lookup("Code,From,To,I\na,,35,3%", {"interest": "I"}, match)])
    assert column(run, "interest") == [0.03, 0.01]
    assert reasons(run) == [(policy, "no_lookup_row", "interest") for policy in ("P2", "P3")]
    assert column_of_rejects(run) == ["code = a, issue_age = 50", "code = blank, issue_age = 35"]
    assert "t.csv, for [[lookup]] 1" in run.rejects["message"][0]


def column_of_rejects(run):
    return run.rejects["value"].to_list()


def rows_found(name, cells, keys, kind="csv", common=None, **more):
    """The place among `keys` that each cell matches. A key with a colon is a range."""
    is_range = ":" in keys[0]
    lines = [f"{key.replace(':', ',')},{at}%" for at, key in enumerate(keys)]
    text = "\n".join(["From,To,I" if is_range else "Key,I", *lines])
    match = {more.pop("matched", name): ["From", "To"] if is_range else "Key"}
    rows = book(*({name: cell} for cell in cells), **common or {})
    run = value(rows, lookup=[lookup(text, {"interest": "I"}, match, kind=kind)], **more)
    found = dict(run.policies.select("policy_id", (pl.col("interest") * 100).round()).rows())
    return [found.get(policy) for policy in rows["policy_id"]]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("name", "cells", "keys", "expected"),
    [
        ("code", [" a", "007", None, "1.50", "z"], ["A", "7", "", "1.5"], [0, 1, 2, 3, None]),
        ("code", [7.0, 1.125], ["1.125", "007"], [1, 0]),
        ("code", ["e\u0301", "Ü"], ["u\u0308", "É"], [1, 0]),
        ("code", [True, False], ["FALSE", "TRUE"], [1, 0]),
        ("code", ["10", "9.5", "x", None], [":9", "9.5:9.5", "10:"], [2, 1, None, None]),
        ("plan", ["x", "Y"], ["y", "x"], [1, 0]),
        ("currency", ["usd"], ["IDR", "USD"], [1]),
        ("sex", ["male", "F"], ["P", "L"], [1, 0]),
        ("product", ["whole life"], ["term", "Whole-life"], [1]),
        ("premium_frequency", ["12", None], ["annual", "monthly"], [1, 0]),
        ("premium_term", ["to 45", None], ["life", "10"], [1, 0]),
        ("rating", [1.5, None], ["100%", "+50%"], [1, 0]),
        ("rating", [1.0, 1.5, 2.0], ["+0%:+50%", "+51%:+100%"], [0, 0, 1]),
        ("sum_assured", [999.99, 1e3, 999.995], [":999.99", "1000:"], [0, 1, None]),
        ("issue_date", [date(2020, 1, 2)], ["2020-01-01", "2020-01-02"], [1]),
        ("issue_date", ["2020-12-31", "2021-01-01"], [":2020-12-31", "2021-01-01:"], [0, 1]),
    ],
)
def test_what_matches_what(kind, name, cells, keys, expected):
    assert rows_found(name, cells, keys, kind) == expected


def test_a_blank_premium_term_is_the_whole_term_and_a_blank_term_is_for_life():
    bands, endowment = ["1:10", "11:20", "21:"], {"product": "endowment", "term": 15}
    assert rows_found("premium_term", [5, None], bands, common=endowment) == [0, 1]
    assert rows_found("premium_term", [5, None], bands) == [0, 2]
    assert rows_found("term", [20, None], bands, common={"product": "annuity"}) == [1, 2]


def test_leading_zeros_count_where_the_table_needs_them():
    assert rows_found("code", ["01", "1", "001"], ["1", "01"]) == [1, 0, None]


def test_a_table_may_use_the_extracts_codes():
    assert rows_found("sex", ["1", "2"], ["2", "male"], codes={"sex": {"M": 1, "F": 2}}) == [1, 0]


def test_the_issue_year_comes_from_the_date():
    days = ["2019-12-31", "2020-01-01", None]
    for keys in (["2019", "2020"], [":2019", "2020:"]):
        assert rows_found("issue_date", days, keys, matched="issue_year") == [0, 1, None]


def test_a_formula_that_chooses_a_number_is_matched_on_a_range_as_that_number():
    more = {"formulas": {"size": "COALESCE(A, NULL)"}, "matched": "size", "decimal": "comma"}
    assert rows_found("A", [1.125, 1125.0], [":2", "3:"], **more) == [0, 1]


def test_a_formula_of_dates_is_matched_on_a_range_of_dates_in_either_case_of_letters():
    more = {"formulas": {"start": "CAST(A AS DATE)"}, "matched": "Start"}
    days, ranges = ["31/12/2019", "01/01/2020"], [":2019-12-31", "2020-01-01:"]
    assert rows_found("A", days, ranges, **more) == [0, 1]


def test_a_column_that_is_read_only_if_mapped_must_be_mapped_to_be_matched():
    with pytest.raises(SeriatimError, match=r"\[\[lookup\]\] 1.*flat_extra.*\[columns\]"):
        rows_found("flat_extra", [5], ["5"])


@pytest.mark.parametrize("formulas", [{}, {"size": "TRIM(size)"}])
def test_a_cell_that_is_not_a_number_is_rejected_even_by_an_optional_look_up(formulas):
    table = lookup("From,To,I\n0,9,3%", {"interest": "I"}, {"size": ["From", "To"]}, optional=True)
    rows = book(*({"size": cell} for cell in ("5", "five", "NA", "10")))
    run = value(rows, lookup=[table], formulas=formulas)
    assert column(run, "interest") == [0.03, 0.045, 0.045]
    assert reasons(run) == [("P2", "invalid_value", "size")]
    assert "'five'" in run.rejects["message"][0]


def test_a_look_up_goes_by_terms_from_plans_and_from_earlier_look_ups():
    lookups = [
        lookup("Term,Pay\n10,5\n30,8", {"premium_term": "Pay"}, {"term": "Term"}),
        lookup("Pay,Ceded\n5,0.1\n8,0.2", {"ceded_share": "Ceded"}, {"premium_term": "Pay"}, "u"),
    ]
    rows = book({"term": 10}, {}, plan="x", product="term")
    for batch_size in (1, 2):
        run = value(rows, plans={"x": {"term": "to 65"}}, lookup=lookups, batch_size=batch_size)
        assert run.policies.select("premium_term", "ceded_share").rows() == [(5, 0.1), (8, 0.2)]
    with pytest.raises(SeriatimError, match="Only an earlier"):
        value(rows, lookup=lookups[::-1])


def test_a_look_up_cannot_go_by_the_year_of_a_date_that_a_later_one_gives():
    by_the_year = lookup(
        "Year,Ceded\n2000,0.5", {"ceded_share": "Ceded"}, {"issue_year": "Year"}, "u"
    )
    lookups = [by_the_year, pair("issue_date", ["2020-01-01"] * 2)]
    with pytest.raises(SeriatimError, match="Only an earlier"):
        value(policies(), lookup=lookups, defaults={"issue_date": "2000-01-01"})


def test_schedules_that_do_not_go_with_a_policys_plan_are_named():
    plans = {"loan": {"death": "loan", "loan_rate": 0}, "level": {"cash_values": 0.1}, "bare": {}}
    rows = book(*({"plan": plan} for plan in plans), code="a", product="term", term=10)
    lookups = [pair("death", (1, 1)), pair("cash_value_share", (0.5, 0.5), "u")]
    run = value(rows, plans=plans, lookup=lookups)
    assert reasons(run) == [("P1", "conflicting_values", "plan")]
    assert the_warning(run, "no cash_values for it to multiply").endswith("'P3'.")


def test_a_paid_up_policys_schedule_goes_by_its_terms_at_issue():
    table = lookup("Pay,Value\n0,0.1\n10,0.9", {"cash_values": "Value"}, {"premium_term": "Pay"})
    rows = book(**ENDOWMENT, premium_term=10, policy_status="paid_up")
    assert column(value(rows, lookup=[table], **DATED), "lookup_1_row") == [3]


def test_a_policy_that_pays_no_premiums_needs_no_rates():
    rows = book({"policy_status": "paid_up"}, {"policy_status": "paying"}, code="z", **ENDOWMENT)
    run = value(rows, lookup=[pair("premium_rates", (40, 50))], **DATED)
    assert reasons(run) == [("P2", "no_lookup_row", "premium_rates")]


def test_a_bad_term_is_the_only_fault_and_a_skipped_policy_needs_no_row():
    rows = book(
        {}, {"issue_age": "old"}, {"issue_age": "9", "policy_status": "lapsed"}, issue_age="35"
    )
    run = value(rows, lookup=[lookup("Age,I\n35,3%", {"interest": "I"}, {"issue_age": "Age"})])
    assert reasons(run) == [("P2", "invalid_value", "issue_age")]
    assert run.skipped["policy_id"].to_list() == ["P3"]


def test_a_look_up_for_no_policy_gets_a_warning():
    run = value(policies(), lookup=[pair("interest", ("1%", "2%"), where={"code": "z"})])
    assert column(run, "interest") == [0.045] * 3
    assert the_warning(run, "[[lookup]] 1 is for no row")


def test_a_where_that_names_no_plan_gets_a_warning():
    plans = {"endow": {}, "007": {}}
    rules = [{"where": {"plan": ["ENDOW", 7, "endwo"]}, "interest": "2%"}]
    tables = [pair("zillmer_rate", (0, 0), where={"plan": ["endow", "x"]})]
    run = value(policies(plan="endow"), plans=plans, basis=rules, lookup=tables)
    assert warnings_with(run, "which is not a plan") == [
        "[[basis]] rule 1 has 'endwo' in its `where`, which is not a plan. Did you mean 'endow'?",
        "[[lookup]] 1 has 'x' in its `where`, which is not a plan. Check its spelling.",
    ]


def test_a_pattern_that_replaces_a_plans_rates_leaves_no_premium_and_says_so():
    plans = {"x": {"premium_rates": saved("csv", "year,rate\n1,40", "rates")}}
    rows = book({"gross_premium": 30.0}, {"gross_premium": None}, plan="x", code="a")
    run = value(rows, plans=plans, lookup=[pair("premiums", (1, 1))])
    assert the_warning(run, "replace the plan's premium_rates").endswith("on 'P2'.")


def test_a_table_that_is_not_known_is_named_with_its_row():
    with pytest.raises(SeriatimError, match=r"\[\[lookup\]\] 1: t.csv, row 3: 'cso1908'"):
        value(policies(), lookup=[pair("table", ("cso1980", "cso1908"))])
