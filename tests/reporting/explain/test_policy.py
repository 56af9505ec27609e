"""One policy, step by step."""

from datetime import date
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seriatim
import twin
from seriatim import explain
from strategies import METHODS, frame, policies
from support import ROOT, book, command, first

RUN, REPORT = Path("run"), Path("report")
STATUTORY = ROOT / "sample_portfolios/statutory.toml"


@given(policies(), st.sampled_from(METHODS), st.sampled_from(["full", "factors", "none"]))
def test_explain_gives_the_stored_figures_and_the_retrospective_reserve(row, method, paths):
    run = seriatim.value(
        frame([row]), out=RUN, overwrite=True, valuation_date="2026-12-31", paths=paths
    )
    found, naive = explain(RUN, "0", method=method), twin.Policy(row)
    assert found["matches_stored"]
    assert found["at_date"]["reserve_held"] == first(run)["reserve_held"]
    if paths != "none":
        assert [year["prospective"] for year in found["roll_forward"]] == run.paths.collect()[
            method
        ].to_list()
    for year in found["roll_forward"]:
        survival = naive.value(0, year["t"], survival=1)
        if survival > 1.01e-6:
            assert year["retrospective"] == approx(
                year["prospective"], abs=1e-7 * row["sum_assured"]
            )
        elif survival < 0.99e-6:
            assert year["retrospective"] is None


def test_explain_says_where_each_setting_came_from_and_which_rule_applied():
    rows = book(
        {"premium_term": 10, "claims": "immediate"},
        {},
        {"issue_age": 150},
        issue_date=date(2005, 1, 1),
    )
    rows.with_columns(channel=None).write_parquet("p.parquet")
    command(
        "value",
        "p.parquet",
        "--config",
        STATUTORY,
        "--zillmer-rate",
        "2%",
        "--expense-annual",
        "0",
        "--out",
        RUN,
        status=3,
    )
    origins = {row["setting"]: row["from"] for row in explain(RUN, "P1")["basis"]}
    assert origins == {
        "table": "[[basis]] rule 1",
        "interest": "[[basis]] rule 1",
        "fractional": "default",
        "claims": "the policy's own cell",
        "zillmer_rate": "flag",
        "expense_annual": "flag",
    }
    rules = [explain(RUN, policy_id)["methods"][2]["rule"] for policy_id in ("P1", "P2")]
    assert [rule[:5] for rule in rules] == ["F > L", "F ≤ L"]
    assert "was rejected. p.parquet, row 3" in command("explain", RUN, "P3", status=1).stderr
    assert "has no policy" in command("explain", RUN, "P9", status=1).stderr
