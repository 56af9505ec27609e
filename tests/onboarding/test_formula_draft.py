"""The formulas that `seriatim init` drafts give the right values once they are accepted."""

import tomllib
from datetime import date

import polars as pl
import pytest

import seriatim
from onboarding.drafts import confirmed, draft, options
from support import BASIS, command_json, saved, write

both_kinds = pytest.mark.parametrize("kind", ["csv", "xlsx"])
START = "Policy No,Product,Issue Age,Sex"


def valued(extract, text, chosen=None):
    if chosen:
        name = chosen.split()[0]
        text = text.replace(f"# {name} = ", "## ").replace(
            "[formulas]\n", f"[formulas]\n{chosen}\n"
        )
    return seriatim.value(extract, config=write("s.toml", confirmed(text)), **BASIS)


def cells(run, *names):
    assert run.rejects.is_empty()
    return run.policies.select(names).rows()


@both_kinds
def test_zeros_a_monthly_income_and_an_amount_ceded(kind):
    extract = saved(
        kind,
        f"{START},Face Amount,Policy Term,Monthly Income,Ceded Amount,Issue Date,Spouse DOB\n"
        "A,term,40,M,8000,10,,2000,25/03/2020,00/00/0000\n"
        "B,whole life,40,F,5000,0,,0,25/03/2020,00/00/0000\n"
        "C,annuity,65,F,0,0,250,0,04/03/2020,01/02/1960",
    )
    run = valued(extract, draft(extract))
    assert cells(run, "sum_assured", "term") == [(8000, 10), (5000, 60), (3000, 35)]
    assert run.policies["ceded_share"].fill_null(0).to_list() == [0.25, 0, 0]
    assert run.policies["income_frequency"].to_list() == [None, None, 12]
    found = command_json("init", extract, "--out", "other.toml")
    assert found["guesses"]["Monthly Income"] == "annuity_income"
    assert found["formulas"].keys() == {"term", "annuity_income", "ceded_share", "birth_date_2"}


@both_kinds
def test_a_date_of_zeros_is_blank_and_other_dates_keep_their_order(kind):
    extract = saved(
        kind,
        f"{START},Face Amount,Issue Date\nA,whole life,40,M,1000,00/00/0000\n"
        "B,whole life,40,M,1000,0\nC,whole life,40,M,1000,25/03/2020\n"
        "D,whole life,40,M,1000,04/03/2020",
    )
    found = cells(valued(extract, draft(extract)), "issue_date")
    assert found == [(None,), (None,), (date(2020, 3, 25),), (date(2020, 3, 4),)]


def test_zeros_among_words_keep_their_codes():
    rows = "A,whole life,40,M,1000,0\nB,whole life,40,M,1000,LIFE\nC,term,40,M,1000,A65"
    extract = write("in.csv", f"{START},Face Amount,Policy Term\n{rows}")
    assert cells(valued(extract, draft(extract)), "term") == [(60,), (60,), (25,)]


def test_a_formula_for_zeros_keeps_its_columns_unit():
    rows = "A,whole life,40,M,1000,0\nC,term,40,M,1000,65"
    extract = write("in.csv", f"{START},Face Amount,Maturity Age\n{rows}")
    assert cells(valued(extract, draft(extract)), "term") == [(60,), (25,)]


def test_a_premium_term_of_0_is_left_to_the_user():
    rows = "A,term,40,M,1000,20,0\nB,term,40,M,1000,20,5"
    extract = write("in.csv", f"{START},Face Amount,Policy Term,Premium Term\n{rows}")
    text = draft(extract)
    assert valued(extract, text).rejects["policy_id"].to_list() == ["A"]
    found = [cells(valued(extract, text, line), "premium_term") for line in options(text)]
    assert found == [[(20,), (5,)], [(1,), (5,)]]


def test_which_death_ends_a_policy_is_left_to_the_user():
    rows = "A,whole life,40,M,1000,38,F\nB,whole life,40,M,1000,,"
    extract = write("in.csv", f"{START},Face Amount,Spouse Age,Spouse Sex\n{rows}")
    text = draft(extract)
    assert tomllib.loads(confirmed(text))["formulas"] == {}
    found = [cells(valued(extract, text, line), "status") for line in options(text)]
    assert found == [[("joint_life",), ("single",)], [("last_survivor",), ("single",)]]


@pytest.mark.parametrize(
    ("headers", "row", "name", "right"),
    [
        ("Face (juta)", "2", "sum_assured", 2_000_000),
        ("Face (Rp 000.000)", "2", "sum_assured", 2_000_000),
        ("Face,Annual Premium (000)", "90000,2", "gross_premium", 2000),
        ("Face,Premium per Month", "90000,100", "gross_premium", 1200),
        ("Face,Flat Extra per 1000", "90000,2.5", "flat_extra", 2.5),
        ("Face,Retained Amount", "8000,2000", "ceded_share", 0.75),
        ("Face,Ceded Amount,Ceded %", "8000,2000,50%", "ceded_share", 0.5),
    ],
)
def test_a_header_that_names_its_unit(headers, row, name, right):
    extract = write("in.csv", f"{START},{headers}\nA,whole life,40,M,{row}")
    assert cells(valued(extract, draft(extract)), name) == [(right,)]


@pytest.mark.parametrize(
    ("headers", "row", "choices"),
    [
        ("Annuity Months", "120", 1),
        ("Modal Income", "500", 2),
        ("Monthly Income,Pension per Month", "500,700", 2),
        ("Table Rating", "4", 1),
        ("Ceded Reserve", "2000", 1),
        ("Reinsurance Premium", "2000", 0),
        ("Ceded Amount (000)", "2", 1),
        ("Ceded Amount,Paid Up Sum", "2000,0", 2),
        ("Ceded Amount,Retained Amount", "2000,6000", 2),
        ("Cash Value per 000", "200", 0),
    ],
)
def test_no_formula_is_guessed_where_the_file_leaves_a_doubt(headers, row, choices):
    text = draft(write("in.csv", f"Face,{headers}\n8000,{row}"))
    guessed = tomllib.loads(confirmed(text))
    assert not guessed.get("formulas")
    assert guessed["columns"].keys() <= {"sum_assured", "paid_up_sum"}
    assert len(options(text)) == choices


@pytest.mark.parametrize("header", ['Face "juta"', "Face 'juta'''", "Face\n\\juta\x1b"])
def test_any_header_is_quoted_in_a_formula(header):
    policy = {"Policy No": "A", "Product": "whole life", "Issue Age": 40, "Sex": "M", header: 2}
    pl.DataFrame([policy]).write_parquet("in.parquet")
    assert cells(valued("in.parquet", draft("in.parquet")), "sum_assured") == [(2_000_000,)]
