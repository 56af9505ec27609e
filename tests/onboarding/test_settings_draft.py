"""The draft of the settings that `seriatim init` writes."""

import tomllib
from pathlib import Path

import polars as pl
import pytest

import seriatim
from onboarding.drafts import confirmed, draft
from seriatim.settings.loading import load_settings
from support import CLOSE, DATA, FAULTS, ROOT, command, command_json, the_warning, write

SAMPLES = ROOT / "sample_portfolios"


@pytest.mark.parametrize(
    ("folder", "name"), [(SAMPLES, "us-2026"), (DATA / "indonesia", "indonesia-2026")]
)
def test_the_guesses_are_right_and_none_applies_unseen(folder, name):
    text = draft(folder / f"{name}.csv")
    unseen = load_settings({}, Path("draft.toml"))
    assert not any((unseen.columns, unseen.plans, unseen.ignore, *unseen.codes.values()))
    ours = load_settings({}, write("confirmed.toml", confirmed(text)))
    finished = load_settings({}, folder / f"{name}.toml")
    assert (ours.columns, ours.ignore) == (finished.columns, finished.ignore)
    assert ours.codes["policy_status"].items() <= finished.codes["policy_status"].items()
    assert len(ours.plans) == {"us-2026": 13, "indonesia-2026": 6}[name]


def test_coded_values_are_counted():
    pl.DataFrame(
        {"POL": [1, 2, 3], "PLAN": ["a", "a", "b"], "MODE": ["M", "X", "X"]}
    ).write_parquet("in.parquet")
    text = draft("in.parquet")
    assert 'Not understood: "X" (2)' in text
    assert "## 2 rows\n# [plans.a]" in text


def test_ages_and_other_units_are_not_taken_for_ours():
    header = (
        "MP_ID,Maturity Age,Age,Age at Entry,Prem Cease Age,INST_PREM,Extra Mortality,RI Share %"
    )
    text = draft(write("in.csv", f"{header}\n1,60,41,30,55,9.5,100,50\n2,65,42,30,55,9.5,0,0"))
    guessed = tomllib.loads(confirmed(text))
    assert guessed["columns"] == {
        "policy_id": "MP_ID",
        "term": "Maturity Age",
        "issue_age": "Age at Entry",
        "premium_term": "Prem Cease Age",
        "modal_premium": "INST_PREM",
        "rating": "Extra Mortality",
        "ceded_share": "RI Share %",
    }
    assert guessed["units"] == {
        "term": "age",
        "premium_term": "age",
        "rating": "extra_percent",
        "ceded_share": "percent",
    }


def test_a_files_text_cannot_become_a_setting():
    odd = 'x"]\ninterest = "99%"\n\x1b[2J\u2028'
    pl.DataFrame({"policy no": ["1"], "plan": [odd], f"status {odd}": [odd]}).write_csv("in.csv")
    text = draft("in.csv")
    assert tomllib.loads(text) == {"columns": {}, "codes": {"policy_status": {}}}
    assert list(tomllib.loads(confirmed(text))["plans"]) == [odd.strip()]
    assert "\x1b" not in text


def test_it_never_overwrites_a_file():
    extract = SAMPLES / "us-2026.csv"
    assert command_json("init", extract, "--out", "s.toml")["guesses"]["FACE_AMT"] == "sum_assured"
    write("s.toml", "mine")
    assert "never overwritten" in command("init", extract, "--out", "s.toml", status=1).stderr
    assert Path("s.toml").read_text() == "mine"


def test_neither_of_two_headers_is_offered_for_one_column():
    extract, basis = FAULTS / "two-terms.csv", {"table": "sult", "interest": 0.04}
    found = command_json("init", extract, "--out", "other.toml")
    assert found["choices"] == {"PolicyTerm": ["term"], "MaxPolicyTerm": ["term"]}
    assert "term" not in tomllib.loads(confirmed(draft(extract)))["columns"]
    mapped = {"policy_id": "Policy", "term": "PolicyTerm"}
    run = seriatim.value(extract, columns=mapped, **basis)
    assert run.summary["totals"]["reserve_net_level"] == pytest.approx(2530.88, abs=0.005)
    assert "It could be term too" in the_warning(run, "'MaxPolicyTerm' is ignored")


def test_the_guesses_for_a_file_of_annuities():
    basis = {"table": "sult", "interest": 0.04, "fractional": "exact"}
    extract = FAULTS / "annuities.csv"
    text = confirmed(draft(extract))
    weighted = seriatim.value(extract, config=write("s.toml", text), **basis)
    assert "in a column or in [defaults]" in the_warning(weighted, "no `survivors`")
    run = seriatim.value(extract, config=write("s.toml", f'{text}\nsurvivors = "both"'), **basis)
    assert all("one set of rates" in warning for warning in run.summary["warnings"])
    assert run.summary["totals"]["reserve_held"] == pytest.approx(221_355.39, abs=0.005)


def test_a_paid_up_sum_is_no_premium_and_zeros_that_mean_blank_are_drafted():
    guessed = tomllib.loads(confirmed(draft(CLOSE / "extract-2026.csv")))
    assert [ours for ours, theirs in guessed["columns"].items() if theirs == "UP_BEBAS_PREMI"] == [
        "paid_up_sum"
    ]
    assert guessed["columns"]["modal_premium"] == "PREMI_MODAL"
    assert guessed["columns"]["bonus"] == "BONUS_AKUM"
    assert guessed["formulas"] == {
        "birth_date_2": """NULLIF("TGL_LAHIR_2", '00/00/0000')""",
        "term": 'NULLIF("MASA_ASS", 0)',
        "term_months": 'NULLIF("MASA_ASS_BLN", 0)',
        "premium_term": 'NULLIF("MASA_BAYAR", 0)',
        "annuity_income": '12 * "ANUITAS_BLN"',
    }
    assert not guessed["formulas"].keys() & guessed["columns"].keys()


@pytest.mark.parametrize(
    ("header", "cells", "column"),
    [
        ("Reversionary Bonus", (0, 250), "bonus"),
        ("Bonus", ("Y", "N"), None),
        ("Bonus Cash Value", (0, 250), None),
        ("Bonus Type", (1, 2), None),
        ("Rider", ("Y", "N"), "rider"),
        ("RIDER_IND", (0, 1), "rider"),
        ("Rider", (0, 1), "policy_id"),
        ("Treaty", ("YRT", "Quota share"), "reinsurance"),
        ("Reinsurance Type", ("Y", "C"), "reinsurance"),
        ("Reinsurance", ("40%", "0%"), "ceded_share"),
        ("Treaty", ("T-01", "T-02"), None),
    ],
)
def test_bonuses_riders_and_treaties_are_offered_where_the_header_is_plain(header, cells, column):
    extract = write("in.csv", f"Face Amount,{header}\n100,{cells[0]}\n200,{cells[1]}")
    offered = tomllib.loads(confirmed(draft(extract)))["columns"]
    assert [ours for ours, theirs in offered.items() if theirs == header] == [column] * bool(column)


@pytest.mark.parametrize(("header", "cells"), [("Pay Mode", (1, 12)), ("Policy Term", (60, 84))])
def test_a_header_whose_unit_is_in_doubt_is_not_offered(header, cells):
    extract = write("in.csv", f"Face Amount,{header}\n100,{cells[0]}\n200,{cells[1]}")
    text = draft(extract)
    assert tomllib.loads(confirmed(text))["columns"] == {"sum_assured": "Face Amount"}
    assert "CHOOSE" in text and "months" in text


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Escalation %", "0.2"),
        ("Reinsured %", "1"),
        ("Age", "55"),
        ("Remaining Term", "15"),
        ("Sum Assured (juta)", "100"),
        ("Table Rating", "4"),
    ],
)
def test_a_header_that_is_not_quite_one_of_ours_is_not_offered(header, cell):
    extract = write("in.csv", f"DOB,Issue Date,{header}\n1971-12-31,2016-12-31,{cell}")
    assert list(tomllib.loads(confirmed(draft(extract)))["columns"]) == ["birth_date", "issue_date"]
