"""Closing a year: the analysis of the increase, the checks on the data, and the statement."""

import csv
import math
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from openpyxl import load_workbook
from pytest import approx

import seriatim
import twin
from support import BASIS, POLICY, ROOT, book, command, first, value, write_report

SAMPLES = ROOT / "sample_portfolios"
BEFORE, AFTER, REPORT = Path("before"), Path("after"), Path("report")
ISSUED = {"issue_date": date(2016, 6, 1)}
ENDOWMENT = {"product": "endowment", "term": 10}


def table(name):
    return pl.read_parquet(REPORT / f"{name}.parquet")


def lines(name, column="amount"):
    return dict(table(name).select("line", column).rows())


def close(before, after, later=(), **settings):
    common = {"paths": "none", "overwrite": True, **settings}
    value(before, out=BEFORE, valuation_date="2025-12-31", **common)
    value(after, out=AFTER, valuation_date="2026-12-31", **common | dict(later))
    return write_report(AFTER, REPORT, BEFORE)


def rows(**by_id):
    return book(*({"policy_id": name, **row} for name, row in by_id.items()), **ISSUED)


def test_the_two_us_extracts_close_the_year():
    old, new = (
        seriatim.value(
            SAMPLES / f"us-{y}.csv", config=SAMPLES / f"us-{y}.toml", out=out, paths="none"
        )
        .policies.filter(standing="in_force")
        .collect()
        for y, out in ((2025, BEFORE), (2026, AFTER))
    )
    command("report", AFTER, "--previous", BEFORE, "--out", REPORT)
    closing_file = csv.DictReader((SAMPLES / "us-2026.csv").read_text().splitlines()[1:])
    status = {f"{row['POL_NO']}/{row['COV_SEQ']}": row["STATUS"] for row in closing_file}
    old = old.with_columns(now=pl.col("policy_id").replace_strict(status))
    each, analysis, counts = table("policy_movements"), lines("analysis"), table("in_force")
    assert sorted(each["policy_id"]) == sorted({*old["policy_id"], *new["policy_id"]})
    for codes, outcome, released, counted in (
        (["DC"], "died", "Released by death", "Deaths"),
        (["LP", "SU"], "lapsed", "Released by lapse and surrender", "Lapses and surrenders"),
        (["MA", "EX"], "matured", "Released by maturity and expiry", "Maturities and expiries"),
    ):
        gone = old.filter(pl.col("now").is_in(codes))
        assert set(each.filter(outcome=outcome)["policy_id"]) == set(gone["policy_id"]) != set()
        matured = gone.filter(product="endowment")["sum_assured"]
        amounts = matured if outcome == "matured" else gone["reserve_held"]
        assert analysis[released] == approx(-math.fsum(amounts))
        assert counts.filter(line=counted).row(0)[1:] == (-gone.height, -gone["sum_assured"].sum())
    assert counts[:-1].select(pl.sum("policies", "sum_assured")).row(0) == counts.row(-1)[1:]
    assert counts.row(-1)[1:] == (new.height, new["sum_assured"].sum())
    for name in ("analysis", "movement"):
        assert table(name)["amount"][:-1].sum() == approx(new["reserve_held"].sum())
    assert each["unexplained"].abs().max() < 1e-6

    statement = table("statement")
    annuities = statement.filter(business="Annuities")
    assert annuities["method"].drop_nulls().unique().to_list() == ["Net level premium"]
    assert annuities["gross"].sum() == approx(new.filter(product="annuity")["reserve_held"].sum())
    assert statement.select(pl.sum("gross", "ceded", "net", "previous_gross", "previous_net")).row(
        0
    ) == approx(
        (
            *new.select(pl.sum("reserve_held", "reserve_ceded", "reserve_net")).row(0),
            *old.select(pl.sum("reserve_held", "reserve_net")).row(0),
        )
    )
    sheet = load_workbook(REPORT / "report.xlsx")["Statement"]
    assert [row[0] for row in sheet.iter_rows(values_only=True) if row[1] == "Total"] == [
        "Life insurance",
        "Annuities",
    ]


@pytest.mark.parametrize("at_once", [3, 1000])
def test_every_kind_of_entry_and_exit_has_its_own_line(monkeypatch, at_once):
    monkeypatch.setattr("seriatim.reporting.movement.matching.POLICIES_AT_ONCE", at_once)
    bad, lapsed = {"issue_age": -1}, {"policy_status": "lapsed"}
    before = rows(
        continuing={},
        revived=lapsed,
        rejected_before=bad,
        died=ENDOWMENT,
        lapsed=ENDOWMENT,
        matured=ENDOWMENT,
        rejected_now={},
        left_out={},
        vanished={"issue_age": 40},
    )
    after = rows(
        continuing={},
        issued={"issue_date": date(2026, 3, 1)},
        revived={},
        rejected_before={},
        appeared={},
        died={"policy_status": "died"},
        lapsed={"policy_status": "surrendered"},
        rejected_now=bad,
        left_out={"plan": "UL"},
    )
    report = close(before, after, later={"plans": {"UL": {"excluded": True}}})
    each = table("policy_movements")
    assert each["policy_id"].to_list() == each["outcome"].to_list() and each.height == 11
    analysis, opening = lines("analysis"), dict(each.select("policy_id", "opening").rows())
    assert analysis["Released by maturity and expiry"] == approx(-1000)
    assert analysis["Released by lapse and surrender"] == -opening["lapsed"] > -1000
    assert analysis["Vanished"] == -opening["vanished"]
    held = first(value(book(**ISSUED), valuation_date="2026-12-31"))["reserve_held"]
    assert [analysis[n] for n in ("Revived", "Rejected at the opening", "Other entries")] == [
        held
    ] * 3
    assert list(lines("in_force", "policies").values()) == [7, 1, 1, 1, 1, 0, 0, *[-1] * 6, 5]
    assert lines("movement", "policies")["Other exits"] == 5
    assert not any("new ids" in warning for warning in report.warnings)


def test_new_business_brings_its_premiums_interest_and_cost():
    new = book(issue_date=date(2026, 3, 1))
    close(new.clear(), new, timing="mean", report_method="net_level")
    naive = twin.Policy(POLICY | BASIS)
    premium, reserve = 1000 * naive.premiums("net_level")[0], 1000 * naive.path("net_level")[1]
    analysis, q = lines("analysis"), 1 - naive.joint.p[0]
    flows = [analysis[n] for n in ("Net premiums", "Tabular interest", "Tabular cost")]
    assert flows == approx([premium, 0.045 * premium / 2, -q * (1000 - reserve) / 2])
    assert analysis["New business, at issue"] == 0
    assert lines("movement")["New business"] == approx(sum(flows))


def test_a_change_of_basis_includes_the_extra_amounts():
    portfolio = book(**ISSUED, gross_premium=6.0)
    close(portfolio, portfolio, later={"interest": 0.03})
    old, new = (
        first(value(portfolio, interest=i, valuation_date="2026-12-31")) for i in (0.045, 0.03)
    )
    assert new["deficiency_reserve"] > old["deficiency_reserve"] > 0
    assert lines("analysis")["Change of basis"] == approx(new["reserve_held"] - old["reserve_held"])


def test_a_mistyped_sum_assured_is_found_though_nothing_is_unexplained():
    report = close(rows(A={}, B={}), rows(A={}, B={"sum_assured": 1e5}))
    assert lines("analysis")["Unexplained"] == approx(0, abs=1e-9)
    assert "checks the engine, and not the data" in report.exhibits["analysis"].note
    assert table("largest_changes").select("policy_id", "cause").rows() == [
        ("B", "Changes to policy terms (sum_assured 1000.0 → 100000.0)"),
        ("A", "Premiums, interest, cost and payments"),
    ]
    assert lines("in_force", "sum_assured")["Increases on continuing policies"] == 99_000
    assert "rose or fell tenfold or more, such as 'B'" in report.warnings[-1]


def test_a_term_that_is_lengthened_as_it_ends_is_no_maturity():
    close(rows(A=ENDOWMENT), rows(A=ENDOWMENT | {"term": 20}))
    for name in ("analysis", "movement"):
        amounts = table(name)["amount"]
        assert amounts[:-1].sum() == approx(amounts[-1])
        assert lines(name)["Changes to policy terms"] == approx(amounts[-1] - 1000)
        assert lines(name)["Unexplained"] == approx(0, abs=1e-9)


def test_a_column_that_only_the_closing_file_has_shows_as_a_change():
    report = close(rows(A={}), rows(A={"policy_status": "paid_up", "sum_assured": 50.0}))
    assert table("policy_movements")["changed"][0].startswith("policy_status paying → paid_up")
    assert report.warnings == []


def test_a_term_that_is_mistyped_too_short_is_no_maturity():
    close(rows(A=ENDOWMENT | {"term": 20}), rows(A=ENDOWMENT | {"term": 2}))
    assert table("policy_movements")["outcome"].to_list() == ["left_out"]


def test_another_currency_is_a_change_of_terms_and_is_warned_of():
    given = {"columns": {"currency": "ccy"}, "exchange": {"USD": 1, "EUR": 2}}
    (warning,) = close(rows(A={"ccy": "USD"}), rows(A={"ccy": "EUR"}), **given).warnings
    assert "another currency than before, such as 'A' (currency USD → EUR)" in warning
    analysis = lines("analysis")
    assert analysis["Changes to policy terms"] == approx(analysis["Closing reserve"] / 2)


def test_runs_by_duration_in_the_wrong_order_are_warned_of():
    (warning,) = seriatim.report(value(book(duration=5)), previous=value(book(duration=6))).warnings
    assert "a shorter duration than before" in warning


def test_ids_that_lost_their_zeros_are_warned_of():
    ages = ({"issue_age": 30}, {"issue_age": 31}, {"issue_age": 32})
    before = rows(**dict(zip(("007", "008", "009"), ages, strict=True)))
    (warning,) = close(before, rows(**{"7": ages[0], "8": ages[1]})).warnings
    assert warning.startswith("2 policies that vanished") and "'007' and '7'" in warning
    assert lines("in_force", "policies")["Vanished"] == -3


def test_the_released_tables_keep_their_columns_and_no_stale_one_is_left():
    close(book(**ISSUED), book(**ISSUED))
    assert table("movement").columns == ["line", "policies", "amount"]
    assert table("standards").columns == [
        *("line", "table", "interest", "method", "claims", "issue_years"),
        *("policies", "sum_assured", "reserve"),
    ]
    write_report(AFTER, REPORT)
    assert not {"analysis", "policy_movements", "statement"} & {p.stem for p in REPORT.iterdir()}
