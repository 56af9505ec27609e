"""How plans, defaults, the plan table and premium rates reach a policy, and what is refused."""

import json
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from openpyxl import Workbook
from pytest import approx

import seriatim
from seriatim import SeriatimError, explain, verify
from support import (
    ROOT,
    assert_same,
    book,
    command,
    command_json,
    first,
    reasons,
    value,
    write,
    write_report,
)

SAMPLE = [
    ROOT / "sample_portfolios/plans.parquet",
    "--config",
    ROOT / "sample_portfolios/plans.toml",
]
RATES = "year,sex,risk_class,rate\n1,M,NS,2\n3,M,NS,5\n1,M,SM,4\n1,F,NS,1.5\n"


def terms(run, *names):
    return run.policies.select(names).rows()


def test_the_cell_wins_then_the_plan_then_the_defaults():
    rows = book(
        {"plan": "e", "term": 7, "premium_frequency": 2},
        {"plan": " E "},
        {"product": "term"},
        {"product": "whole_life"},
        product=None,
    )
    run = value(
        rows,
        plans={"E": {"product": "endowment", "term": 10, "premium_frequency": 4}},
        defaults={"term": 20, "premium_frequency": "monthly", "rating": "150%"},
    )
    assert terms(run, "plan", "product", "term", "premium_frequency", "rating") == [
        ("E", "endowment", 7, 2, 1.5),
        ("E", "endowment", 10, 4, 1.5),
        (None, "term", 20, 12, 1.5),
        (None, "whole_life", 65, 12, 1.5),
    ]


def test_defaults_stand_in_for_whole_columns():
    given = {"product": "term", "term": 5, "sex": "f", "sum_assured": 10, "duration": 2}
    run = value(pl.DataFrame({"policy_id": [1], "issue_age": [30]}), defaults=given)
    assert_same(run, value(pl.DataFrame([{"policy_id": 1, "issue_age": 30, **given}])))


def test_terms_to_an_age():
    rows = book(
        {"term": "to 65", "premium_term": "To age 60"},
        {"plan": "E65", "issue_age": 50},
        {"term": "20"},
        {"term": "to 35"},
        {"term": "to 65", "premium_term": "to 70"},
        {"term": "-65"},
        product="endowment",
    )
    run = value(rows, plans={"E65": {"term": "to 65"}})
    assert terms(run, "term", "premium_term") == [(30, 25), (15, 15), (20, 20)]
    assert reasons(run) == [
        ("P4", "conflicting_values", "term"),
        ("P5", "conflicting_values", "premium_term"),
        ("P6", "out_of_range", "term"),
    ]


def test_months_are_read_by_name_only_where_there_is_no_term(caplog):
    rows = book(
        {"term": 2, "term_months": "18"},
        {"term_months": "18"},
        {"term": 2, "term_months": "soon"},
        {"product": "whole_life", "term_months": "9999"},
        product="term",
    )
    assert terms(value(rows), "term", "term_months") == [(2, None), (2, 18), (2, None), (65, None)]
    assert "'term_months' is ignored on rows that have a term" in caplog.text
    mapped = value(rows, columns={"term_months": "term_months"})
    assert terms(mapped, "term_months") == [(18,), (18,)]
    assert [reason for _, reason, _ in reasons(mapped)] == ["invalid_value", "out_of_range"]


def test_a_policy_expires_in_its_last_month():
    rows = book(
        *({"term_months": n} for n in (17, 18)), product="term", issue_date=date(2025, 7, 31)
    )
    run = value(rows, valuation_date="2026-12-31")
    assert terms(run, "standing", "duration") == [("expired", 1), ("in_force", 1)]


def test_a_single_premium_annuity_pays_once_and_holds_its_value_from_issue():
    rows = book({}, {"deferral": 5, "premium_term": 5}, product="annuity", duration=0)
    run = value(rows, defaults={"premium_frequency": 12})
    assert terms(run, "premium_term", "premium_frequency") == [(1, 1), (5, 12)]
    assert run.policies["reserve_held"].to_list() == approx([first(run)["net_premium"], 0])


def test_what_looks_like_a_slip_with_annuities_gets_a_warning(caplog):
    couple = {"issue_age_2": 30, "sex_2": "f", "reversion": 0.5}
    rows = book(couple, couple | {"status": "joint_life"}, {}, product="annuity")
    run = value(rows, defaults={"term": 20, "premium_term": 10})
    assert sorted(warning[:36] for warning in run.summary["warnings"]) == sorted(
        [
            "1 annuity has a reversion that is un",
            "3 annuities have no premium_term of ",
            "3 annuities have no term of their ow",
            "3 annuities still pay premiums after",
            "1 policy has a second life and no `s",
        ]
    )
    assert run.summary["warnings"][0] in caplog.text


@pytest.mark.parametrize(
    ("terms", "plan", "warning"),
    [
        ({"premium_term": 1, "premium_frequency": 12}, {}, "1 policy pays premiums for one year"),
        ({"product": "annuity", "premium_term": 10}, {}, "1 annuity still pays premiums"),
        ({"product": "annuity", "deferral": 120}, {}, "1 annuity has no income"),
        ({"product": "annuity", "gross_premium": 9.0}, {"return_on_death": 1}, "is never paid"),
        ({"product": "term", "term": 120, "loan_rate": 0.1}, {"death": "loan"}, "1 loan outlasts"),
        ({"Policy Fee": 65}, {}, "'Policy Fee' is ignored. policy_fee is never a column"),
        ({}, {"cash_values": [0, 5, 12]}, "Plan X has cash_values of over twice"),
    ],
)
def test_terms_that_are_possible_but_unlikely(terms, plan, warning, caplog):
    assert value(book(terms, plan="X"), plans={"X": plan}).policies.height == 1
    assert warning in caplog.text


def test_a_deferral_to_an_age():
    rows = book(
        {"deferral": "to 65"}, {"plan": "D"}, {"plan": "D", "issue_age": 60}, product="annuity"
    )
    assert terms(value(rows, plans={"D": {"deferral": "to 60"}}), "deferral") == [
        (30,),
        (25,),
        (0,),
    ]


def test_a_number_in_a_workbook_does_not_depend_on_the_decimal_mark():
    made = Workbook()
    for row in (["year", "rate"], [1, 2.125], [2, "2,5"]):
        made.active.append(row)
    made.save("r.xlsx")
    run = value(book(plan="R"), plans={"R": {"premium_rates": "r.xlsx"}}, decimal="comma")
    assert first(run)["gross_premium"] == 2.125


def test_a_released_program_may_use_the_new_names_for_other_things():
    others = {
        "plan": "gold",
        "deferral": "yes",
        "loan_rate": "8",
        "escalation": -7,
        "risk_class": 1,
    }
    run = value(book(**others, duration=3), keep=list(others), out="run")
    assert_same(run, value(book(duration=3)), ignore=list(others))
    assert {name: first(run)[name] for name in others} == others
    assert verify(Path("run")).problems == []


def test_a_kept_column_is_as_given_beside_the_term_of_that_name():
    rows = book({"plan": "half"}, {"product": "annuity", "deferral": "3"}, duration=5)
    settings = {"plans": {"HALF": {"death": 0.5}}, "keep": "plan,deferral", "paths": "factors"}
    run = value(rows, out="run", **settings)
    assert run.policies.select(
        "plan", "resolved_plan", "deferral", "resolved_deferral"
    ).collect().rows() == [
        ("half", "HALF", None, None),
        (None, None, "3", 3),
    ]
    assert_same(run, value(rows, **settings), ignore=["shape"])
    assert verify(Path("run")).problems == []
    assert explain(Path("run"), "P1")["plan"] == {"name": "HALF", "death": (0.5,)}
    report = write_report(Path("run"), Path("report"), Path("run"), ["plan"])
    assert report.exhibits["plans"].rows["plan"].to_list() == ["HALF", None]


def test_rows_that_do_not_fit_their_plan_are_rejected():
    plans = {
        "LOAN": {"death": "loan"},
        "BACK": {"return_at_maturity": 1, "policy_fee": 50},
        "CASH": {"cash_values": "zillmer"},
    }
    term = {"product": "term", "term": 10}
    rows = book(
        {"plan": "LOANS"},
        {"plan": "LOAN", **term},
        {"plan": "LOAN", "loan_rate": 0.05},
        {"plan": "LOAN", **term, "loan_rate": 6.0},
        {"plan": "BACK", **term},
        {"plan": "BACK", **term, "gross_premium": 20.0},
        {"plan": "BACK", "product": "term", "term_months": 18, "gross_premium": 60.0},
        {"product": "endowment", "term_months": 18},
        {"product": "annuity", "term": 10, "deferral": 10},
        {"product": "annuity", "term": 10, "deferral": 5, "certain_years": 6},
        {"product": "annuity", "reversion": 60},
        {"plan": "CASH"},
        {"expense_first_premium": 0.9, "expense_premium": 0.2, "premium_term": 1},
        duration=1,
    )
    run = value(rows, plans=plans, expense_premium=0, methods="premium_sufficiency")
    assert [found[1:] for found in reasons(run)] == [
        ("unknown_plan", "plan"),
        ("missing_value", "loan_rate"),
        ("conflicting_values", "product"),
        ("invalid_value", "loan_rate"),
        ("missing_value", "gross_premium"),
        ("conflicting_values", "gross_premium"),
        *[("conflicting_values", "term_months")] * 2,
        ("conflicting_values", "deferral"),
        ("conflicting_values", "certain_years"),
        ("out_of_range", "reversion"),
        ("missing_value", "zillmer_rate"),
        ("conflicting_values", "expense_first_premium"),
    ]
    assert "'LOANS' is not a known plan. Did you mean 'LOAN'?" in run.rejects["message"][0]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"deaht": 1}, r"'deaht' in \[plans.X\]. Did you mean 'death'"),
        ({"death": {2: 1}}, "death .* starts in year 2"),
        ({"death": {0: 1}}, "death .* has the year 0"),
        ({"death": [1, -1]}, "death .* -1 in year 2, which is out of range"),
        ({"death": []}, "death .* is empty"),
        ({"death": "lone"}, "death .* Give .loan. for"),
        ({"death": True}, "death .* is not a schedule"),
        ({"maturity": 70}, "maturity '70' is ambiguous"),
        ({"stages": {6: 10}}, "stages .* is ambiguous"),
        ({"stages": [0.1]}, "stages .* does not name its years"),
        ({"term": 18, "stages": {18: 0.7}}, "stages must fall before year 18"),
        ({"premiums": ["1,000", 500]}, "premiums .* is ambiguous"),
        ({"premiums": [0, 1]}, "premiums .* is 0 in year 1"),
        ({"premiums": 1, "premium_rates": "r.csv"}, "premiums cannot go with premium_rates"),
        ({"premium_rates": "absent.csv"}, "premium_rates: Cannot read absent.csv"),
        ({"policy_fee": "1,000"}, "policy_fee '1,000' is ambiguous"),
        ({"cash_values": "crmv"}, "cash_values .* Did you mean 'crvm'"),
        ({"cash_values": "gpv"}, "cash_values 'gpv' would differ"),
        ({"cash_values": [0, 12.5, 48]}, "cash_values .* 48 in year 3, which is ambiguous"),
        ({"cash_value_share": 0.9}, "cash_value_share has nothing to multiply"),
        ({"term": "till 65"}, "term 'till 65' is not allowed"),
        ({"term": 10, "premium_term": 11}, "premium_term is longer"),
        ({"product": "whole_life", "term": 10}, "term is given for whole life"),
        ({"product": "annuity", "maturity": 1}, "maturity .* annuity has none"),
        ({"product": "term", "deferral": 1}, "deferral is for annuities"),
        ({"loan_rate": 0.05}, "loan_rate is used only with"),
        ({"interest": 0.05}, r"interest is part of the valuation basis.*\[\[basis\]\]"),
        ("term", "must be a section"),
    ],
)
def test_a_bad_plan_gets_one_message_with_its_name_and_key(plan, message):
    with pytest.raises(SeriatimError, match=message) as raised:
        value(book(plan="X"), plans={"OK": {}, "X": plan})
    assert "plans.X" in str(raised.value) or "Plan X" in str(raised.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"plans": {"a": {}, "A": {}}}, "named like another"),
        (
            {"defaults": {"plan": "B"}, "plans": {"A": {"product": "term"}}},
            "plan 'B' is not a plan",
        ),
        ({"defaults": {"death": 1}}, r"unknown setting 'death' in \[defaults\]"),
        ({"plans": {"A": {"product": "term"}}}, "no column for plan"),
        ({"columns": {"plan": "sex"}}, "there are no plans"),
    ],
)
def test_plans_that_cannot_reach_a_policy(settings, message):
    with pytest.raises(SeriatimError, match=message):
        value(book().drop("product"), **settings)


def test_plans_with_no_column_to_choose_them_get_a_warning(caplog):
    value(book(), plans={"A": {"death": 2}})
    assert "the plans are not used" in caplog.text


def test_premium_rates_give_the_pattern_and_the_gross_premium():
    common = {"plan": "R", "product": "term", "term": 6, "sum_assured": 1e5, "duration": 1}
    rows = book({"risk_class": "ns"}, {"risk_class": "SM", "gross_premium": 99.0}, **common)
    plan = {"premium_rates": write("r.csv", RATES), "policy_fee": 65}
    run = value(rows, plans={"R": plan})
    by_hand = book({"gross_premium": 265.0}, {"plan": "S", "gross_premium": 99.0}, **common)
    plans = {"R": {"premiums": [2, 2, 5], "policy_fee": 65}, "S": {"policy_fee": 65}}
    assert_same(run, value(by_hand, plans=plans), ignore=["plan", "risk_class"])
    lacking = book({"risk_class": "SM", "sex": "f"}, {"risk_class": "?"}, {}, **common)
    assert {found[1] for found in reasons(value(lacking, plans={"R": plan}))} == {"no_premium_rate"}


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ("year,premium\n1,2\n", "column 'premium' is not one of"),
        ("year,rate,band\n1,2,A\n", "column 'band' is not one of"),
        ("year,rate\n2,2\n", "row 2, column 'year'.* no year 1"),
        ("year,rate\n1,2\n1,3\n", "row 3, column 'year'.* twice"),
        ("year,rate\n0,2\n", "row 2, column 'year': '0'"),
        ("year,rate\n1,0\n", "row 2, column 'rate'"),
        ("year,rate\n1,two\n", "row 2, column 'rate': 'two' is not a number"),
        ("year,rate\n1,2,5\n", "row 2 has more or fewer cells"),
        ("year;rate\n1;2.500\n", "Set `decimal`"),
        ("year,sex,rate\n1,,2\n", "row 2, column 'sex'.* is blank"),
        ("year,rate\n", "must have from 1"),
    ],
)
def test_a_bad_file_of_premium_rates(rates, message):
    with pytest.raises(SeriatimError, match=f"Plan R, premium_rates: r.csv.*{message}"):
        value(book(plan="R"), plans={"R": {"premium_rates": write("r.csv", rates)}})


AS_SETTINGS = {
    "10": {"product": "endowment", "term": 18, "stages": {6: 0.1, 12: 0.2}, "maturity": 0.7},
    "G": {"product": "whole_life", "death": [0.3, 0.7, 1], "premiums": {1: 1, 11: 0.5}},
    "T": {"product": "term", "term": "to 65", "death": 0.5, "policy_fee": 1500.5},
}
TABLE = """\
Plan,Product,Term,Stages,Maturity,Death,Premiums,Policy fee,Description
10,Endowment,18,6=10%; 12=0.2,70%,,,,
G,WL,-,,N/A,"[0.3,0.7,1]","{ 1 = 1, 11 = 0.5 }",,Graded
T,Term,to 65,,,0.5,,"1,500.50",
"""
CONTINENTAL = """\
Our plans;;;
plan;product;term;stages;maturity;death;premiums;policy_fee
10;endowment;18;"6: 0,1; 12: 0,2";0,7;;;
G;whole life;;;;0,3 | 0,7 | 1;1=1, 11=0,5;
T;term;to 65;;;0,5;;1.500,50
"""


def workbook():
    made = Workbook()
    made.active.append(
        ["plan", "product", "term", "stages", "maturity", "death", "premiums", "policy_fee"]
    )
    made.active.append([10, "endowment", 18, "6=0.1; 12=0.2", 0.7])
    made.active.append(["G", "whole_life", None, None, None, "0.3; 0.7; 1", "1=1; 11=0.5"])
    made.active.append(["T", "term", "to 65", None, None, 0.5, None, 1500.5])
    made.save("t.xlsx")
    return "t.xlsx"


@pytest.mark.parametrize(
    "make", [lambda: write("t.csv", TABLE), lambda: write("t.csv", CONTINENTAL, "utf-16"), workbook]
)
def test_a_plan_table_equals_the_same_plans_as_settings(make):
    rows = book(*({"plan": name} for name in AS_SETTINGS), product=None, gross_premium=2000.0)
    assert_same(value(rows, plan_table=make()), value(rows, plans=AS_SETTINGS))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("plan,trem\nA,5\n", "column 'trem' is not a plan's key. Did you mean 'term'"),
        ("product,term\nterm,5\n", "no column named plan"),
        ("plan,term\nA,5\na,6\n", "row 3: plan a is also on row 2"),
        ("plan,term\nOWN,5\n", r"row 2: plan OWN is also in \[plans.OWN\]"),
        ("plan,term\n,5\n", "row 2: plan is blank"),
        ("plan,term\nA,5.5\n", "row 2: plan A, term '5.5'"),
        ("plan,death\nA,1=1; 1=2\n", "row 2: plan A, death .* year 1 twice"),
        ("plan,death\nA,1=1; 2\n", "row 2: plan A, death .* not a number"),
        ('plan,death\nA,"0.3,0.7,1"\n', "row 2: plan A, death .* not a number"),
        ("plan;death\nA;[0,5]\n", "row 2: plan A, death .* decimal comma"),
        ("plan,policy_fee\nA,1.500\n", "row 2, column 'policy_fee'.*Set `decimal`"),
        ("plan,interest\nA,4%\n", "row 2: plan A, interest is part of the valuation basis"),
    ],
)
def test_a_bad_plan_table(table, message):
    with pytest.raises(SeriatimError, match=f"t.csv.*{message}"):
        value(book(plan="A"), plan_table=write("t.csv", table), plans={"OWN": {}})


def test_a_run_holds_its_plans_and_notices_a_change_to_them():
    write("own/r.csv", RATES)
    write("own/t.csv", "plan,product,term,premium_rates\nR,term,6,r.csv\n")
    config = write("own/s.toml", 'table = "sult"\ninterest = 0.05\nplan_table = "t.csv"')
    run = value(book(plan="R", product=None, risk_class="NS"), config=config, out="run")
    assert [file["name"] for file in run.summary["plan_files"]] == ["own/t.csv", "own/r.csv"]
    shutil.rmtree("own")
    assert (run.summary["format_version"], verify(Path("run")).problems) == (3, [])
    plans = json.loads(Path("run/plans.json").read_text())
    plans["plans"]["R"]["death"] = [2.0]
    write("run/plans.json", json.dumps(plans))
    assert "plans.json does not hold the plans" in "".join(verify(Path("run")).problems)


def test_the_sample_of_plans_is_all_in_force_and_comes_with_its_settings():
    command("sample", 2000, "--plans", "--two-lives", 0.1, "--out", "own/my book.csv")
    summary = command_json(
        "value", "own/my book.csv", "--config", "own/my book.toml", "--out", "run"
    )
    assert summary["counts"]["in_force"] == 2000
    assert ["daily" in warning for warning in summary["warnings"]] == [True]
    assert seriatim.read_run("run").policies.collect()["plan"].n_unique() == 13
    assert (
        "my book.toml exists"
        in command("sample", 5, "--plans", "--out", "own/my book.parquet", status=1).stderr
    )


def test_every_command_works_on_the_book_of_plans():
    command(
        "value", *SAMPLE, "--out", "before", "--valuation-date", "2025-12-31", "--paths", "none"
    )
    command("value", *SAMPLE, "--out", "run")
    command(
        "value",
        *SAMPLE,
        "--out",
        "dask",
        "--scheduler",
        "local",
        "--paths",
        "factors",
        "--batch-size",
        3000,
    )
    assert_same(seriatim.read_run("run"), seriatim.read_run("dask"), ignore=["shape"])
    for folder in ("run", "dask"):
        command("verify", folder)
    assert "0.1 at the end of year 6" in command("explain", "run", "P000000013").stdout
    command("report", "run", "--previous", "before", "--out", "report")
    moved = dict(pl.read_parquet("report/movement.parquet").select("line", "amount").rows())
    assert moved["Unexplained"] == approx(0, abs=1e-3)
    assert moved["Stages and annuity payments"] < 0
    costs = command_json("bench", *SAMPLE, "--methods", "crvm", "--repeats", 1)
    held = seriatim.read_run("run").summary["totals"]["reserve_crvm"]
    assert costs["methods"][0]["reserve"] == approx(held)


@pytest.mark.parametrize("key", ["death", "premiums", "stages", "cash_values"])
def test_a_file_in_place_of_a_schedule_is_told_how_to_give_one(key):
    with pytest.raises(SeriatimError, match=r"never a file.*[\[{]"):
        value(book(plan="A"), plans={"A": {"product": "term", "term": 5, key: "rates.csv"}})


def test_an_accent_in_a_description_needs_no_encoding():
    text = "plan,product,description\nA,whole_life,Vie entière\n"
    run = value(book(plan="A"), plan_table=write("plans.csv", text, "cp1252"))
    assert run.policies.height == 1
    with pytest.raises(SeriatimError, match=r"row 2, column 'plan'.*`encoding`"):
        value(book(plan="A"), plan_table=write("plans.csv", text.replace("A", "É"), "cp1252"))


@pytest.mark.parametrize("name", ["policy_fee", "generation", "benefits", "pattern"])
@pytest.mark.parametrize("cell", [5.0, "five"])
def test_a_kept_column_is_not_taken_for_a_plans_term_or_amount(name, cell):
    settings = {"plans": {"A": {"premiums": [1, 2]}}, "best_estimate": {"curve": 0.04}}
    policy = book(plan="A", duration=3, gross_premium=20.0)
    kept = value(policy.with_columns(pl.lit(cell).alias(name)), keep=name, **settings)
    assert kept.summary["totals"] == value(policy, **settings).summary["totals"]
