"""The draft of the settings that `seriatim init` writes."""

import re
import tomllib
from pathlib import Path

import polars as pl
import pytest

from seriatim.settings.loading import load_settings
from support import ROOT, command, command_json, write

SAMPLES = ROOT / "sample_portfolios"


def draft(extract):
    command("init", extract, "--out", "draft.toml")
    return Path("draft.toml").read_text("utf-8")


def confirmed(text):
    return re.sub(r"(?m)^# ", "", text)


@pytest.mark.parametrize("name", ["us-2026", "indonesia-2026"])
def test_the_guesses_are_right_and_none_applies_unseen(name):
    text = draft(SAMPLES / f"{name}.csv")
    unseen = load_settings({}, Path("draft.toml"))
    assert not any((unseen.columns, unseen.plans, unseen.ignore, *unseen.codes.values()))
    ours = load_settings({}, write("confirmed.toml", confirmed(text)))
    finished = load_settings({}, SAMPLES / f"{name}.toml")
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
