"""The report as the person who signs it sees it."""

import re
from datetime import date
from html import unescape
from pathlib import Path

import polars as pl
import pytest
from openpyxl import load_workbook
from pytest import approx

import seriatim
from seriatim import SeriatimError
from seriatim.reporting.exhibits.exhibit import Waterfall
from seriatim.reporting.report.numbers import unit_for
from seriatim.reporting.report.page_layout import waterfall_bars
from seriatim.reporting.report.sections import TABLES
from support import BASIS, book, command, value, write

ISSUED = {"issue_date": date(2015, 6, 1), "gross_premium": 20.0}
ASSUMED = {"table": "cso1980", "curve": "4%", "lapse": "5%"}
IBNR = {"ibnr": {"amount": 700, "note": "From the triangle"}}


def at(year, rows, **settings):
    return value(rows, valuation_date=f"{year}-12-31", paths="none", **settings)


def part(made, name):
    return re.search(f'<section id="{name}".*?</section>', made.html, re.S)[0]


def lines(html):
    """Each row of its tables, as the text of its cells."""
    rows = re.findall("<tr.*?</tr>", html, re.S)
    return [[unescape(cell) for cell in re.findall("<t[dh] [^>]*>([^<]*)<", row)] for row in rows]


def waterfalls(made):
    charts = re.findall('<figure class="waterfall">.*?</figure>', part(made, "summary"), re.S)
    texts = [re.findall("<span[^>]*>([^<]*)<", chart) for chart in charts]
    return [dict(zip(each[::2], each[1::2], strict=True)) for each in texts]


def whole(amount):
    return f"{round(amount):,}".replace("-", "−")


def test_the_first_page_has_both_years_and_both_movements_and_the_warnings_come_last():
    old = at(2025, book({}, {}, **ISSUED), best_estimate=ASSUMED)
    rows = book({"sum_assured": 20_000.0}, {"policy_id": "P3", "issue_age": 150}, **ISSUED)
    new = at(2026, rows, best_estimate=ASSUMED | {"curve": "3%"})
    made = seriatim.report(new, "report", old, by="sex")
    first, charts = part(made, "summary"), waterfalls(made)
    assert lines(first)[0] == ["Figure", "31 Dec 2026", "31 Dec 2025", "Change"]
    assert ["Policies in force", "1", "2", "−1"] in lines(first)
    names = {"reserve_held": "Reserve held", "best_estimate": "Best estimate"}
    for (name, label), chart in zip(names.items(), charts, strict=True):
        now, before = (run.summary["totals"][name] for run in (new, old))
        assert [label, *map(whole, (now, before, now - before))] in lines(first)
        opening, *_, closing = chart.values()
        assert (opening, closing) == (whole(before), whole(now))
    curve = made.tables["best_estimate_analysis_total"].filter(step="curve")["amount"].item()
    assert charts[1]["Change in the yield curve"] == whole(curve) != "0"
    assert "Mortality assumptions" not in charts[1]

    front, _, appendix = unescape(made.html).partition('<h2 id="warnings">')
    assert len(made.warnings) > 1 and f"raised {len(made.warnings)} technical warnings" in first
    assert all(each in appendix and each not in front for each in made.warnings)
    assert "Signature" in first
    assert made.tables.keys() <= TABLES.keys()
    assert made.html.partition("</header>")[0].count("<a ") == 7
    sheets = load_workbook("report/report.xlsx")
    assert [cell.value for cell in sheets.worksheets[-1]["A"] if cell.value][1:] == made.warnings
    assert len(sheets["Summary"]._charts) == 2
    seriatim.report(new, "report")
    assert not list(Path("report").glob("best_estimate_[ab]*")) + list(Path("report").glob("exp*"))


@pytest.mark.parametrize(
    ("amounts", "places"),
    [
        ((10, 88, -49, 49), [(1, 10), (11, 88), (50, 49), (1, 49)]),
        ((-49, 98, 49), [(1, 49), (1, 98), (50, 49)]),
        ((1000, 2, 1002), [(1, 32.67), (33.67, 65.33), (1, 98)]),
        ((-1000, -2, -1002), [(66.33, 32.67), (1, 65.33), (1, 98)]),
    ],
)
def test_each_bar_of_a_waterfall_starts_where_the_last_ended(amounts, places):
    bars = waterfall_bars(Waterfall("", [("", each) for each in amounts]), "units")
    assert [(bar.left, bar.width) for bar in bars] == places


def test_runs_of_the_best_estimate_alone_have_a_movement_and_one_left_out_says_why():
    rows, alone = book(**ISSUED), {"table": None, "interest": None, "best_estimate": ASSUMED}
    old, new = at(2025, rows, **alone), at(2026, rows, **alone, other_reserves=IBNR)
    made = seriatim.report(new, previous=old)
    assert [next(iter(each)) for each in waterfalls(made)] == ["Opening best estimate"]
    total = made.figures["Best estimate with any margin and other reserves"]
    assert total == approx(new.summary["totals"]["best_estimate"] + 700)
    mixed = seriatim.report(at(2026, rows, best_estimate=ASSUMED), previous=old)
    assert lines(part(mixed, "summary"))[1][::2] == ["Reserve held", ""]
    assert "one run has no reserve held" in part(mixed, "summary")
    odd = seriatim.report(value(rows, valuation_date="2026-12-15", **alone), previous=old)
    assert "whole months apart" in part(odd, "summary") and "months apart" in odd.warnings[0]
    assert not waterfalls(odd)


def test_business_in_force_that_was_left_out_stands_apart_from_what_has_ended():
    rows = book(
        {},
        {"plan": "ul", "sum_assured": 5000.0},
        {"plan": "UL", "sum_assured": 2000.0},
        {"plan": "UL", "policy_status": "lapsed", "sum_assured": 300.0},
        {"plan": "OLD", "policy_status": "died"},
        {"issue_age": 150},
        {"plan": "NEW", "sum_assured": None},
        **{"plan": "WL", "policy_status": "paying", "duration": 5},
    )
    made = seriatim.report(value(rows, plans={"WL": {}, "UL": {"excluded": "Valued elsewhere"}}))
    first = part(made, "summary")
    assert lines(first)[-4:] == [
        ["UL", "Excluded", "Valued elsewhere", "2", "7,000"],
        ["WL", "Rejected", "It is outside its mortality table", "1", "1,000"],
        ["NEW", "Rejected", "Its plan is not known", "1", ""],
        ["Total", "", "", "4", "8,000"],
    ]
    assert "2 excluded and 2 rejected. The sum assured of 1 row could not be read." in first
    assert "simply ended, with a sum assured of 1,300: 1 died and 1 lapsed." in first
    assert made.tables["ended"].rows() == [("OLD", "Died", 1, 1000), ("UL", "Lapsed", 1, 300)]


def test_the_first_page_has_the_largest_lines_left_out_and_the_whole_total():
    rows = book(*({"plan": f"X{n}", "sum_assured": 10.0 * n} for n in range(1, 11)), duration=5)
    made = seriatim.report(value(rows, plans={"WL": {}}))
    shown = [(row[0], row[-1]) for row in lines(part(made, "summary"))[-8:]]
    assert (shown[0], *shown[-2:]) == (("X10", "100"), ("All others", "100"), ("Total", "550"))
    assert made.tables["left_out"].height == 10


def test_a_run_that_did_not_record_its_rejects_plans_still_reports():
    value(book({}, {"issue_age": 150}, duration=5), out="run")
    for name in ("run/rejects.parquet", "run/skipped.parquet"):
        pl.read_parquet(Path(name).read_bytes()).drop("plan").write_parquet(name)
    (row,) = seriatim.report("run").tables["left_out"].drop("reason").rows()
    assert row == (None, "Rejected", 1, 1000)


@pytest.mark.parametrize(
    ("largest", "unit"),
    [(999e6, "units"), (1e9, "thousands"), (1e11, "millions"), (1e15, "billions")],
)
def test_the_size_of_the_book_chooses_the_unit(largest, unit):
    assert unit_for(largest) == unit


def test_only_the_pages_amounts_are_in_millions():
    rows = book(sum_assured=4e8, n=1500.0, duration=5)
    held = value(rows, columns={"policy_count": "n"}, out="run").summary["totals"]["reserve_held"]
    made = seriatim.report("run", "report", currency="IDR")
    assert "Amounts are in millions of IDR" in made.html
    assert ["Policies in force", "1,500"] in lines(part(made, "summary"))
    standard = lines(part(made, "standards"))[1]
    assert (standard[2], *standard[-3:]) == ("4.50%", "1,500", "600,000", whole(held / 1e6))
    assert lines(part(made, "largest"))[1][2:] == ["35", "5", "600,000,000,000", whole(held)]
    assert "in IDR, in full" in part(made, "largest")
    assert pl.read_parquet("report/products.parquet")["reserve_held"][0] == approx(held)
    sheets = load_workbook("report/report.xlsx")
    assert [sheets["Summary"]["B5"].value, sheets["Products"]["C5"].value] == approx([held, 6e11])
    command("report", "run", "--out", "report", "--amounts-in", "thousands")
    assert ["Sum assured in force", "600,000,000"] in lines(Path("report/report.html").read_text())
    with pytest.raises(SeriatimError, match="amounts_in 'lakhs' is not one of units"):
        seriatim.report("run", amounts_in="lakhs")


def test_a_single_premium_is_not_an_unearned_premium():
    single = {"premium_term": 1, "sum_assured": 9e4}
    rows = book({}, {"product": "term", "term": 1}, single, single | {"product": "annuity"})
    run = at(2026, rows.with_columns(issue_date=date(2026, 7, 1)))
    unearned = run.policies["unearned_premium"]
    assert len(unearned) == 4 and unearned.min() > 1
    assert f"unearned premiums of {unearned[:2].sum():,.0f}." in seriatim.report(run).html


def test_foreign_policies_are_shown_in_their_own_currency():
    rows = book({"money": "usd"}, {"money": "USD"}, {"money": "IDR"}, **ISSUED)
    each = at(2026, book(**ISSUED)).summary["totals"]["reserve_held"]
    run = at(2026, rows, columns={"currency": "money"}, exchange={"IDR": 1, "USD": 16_000.5})
    made = seriatim.report(run, amounts_in="thousands")
    converted = whole(2 * each * 16.0005)
    dollars = ["USD", "16,000.5", "2", "2,000", whole(2 * each), "32,001", converted]
    assert lines(part(made, "currencies"))[2] == dollars
    assert "Converted amounts in thousands of IDR" in part(made, "currencies")


def test_other_reserves_are_in_the_grand_total_and_not_in_the_reserve_held():
    rows, gone = book(**ISSUED), {"amount": 40, "note": "Settled"}
    old = at(2025, rows, other_reserves={"ibnr": gone | {"amount": 500}, "dispute": gone})
    section = '[other_reserves]\nibnr = { amount = 700, note = "From the triangle" }'
    new = at(2026, rows, config=write("close.toml", section), **BASIS)
    assert new.summary["settings"]["other_reserves"] == IBNR
    now, before = (at(year, rows).summary["totals"]["reserve_held"] for year in (2026, 2025))
    made = seriatim.report(new, previous=old)
    assert made.figures["Reserve held"] == new.summary["totals"]["reserve_held"] == now
    assert made.figures["Reserve held with other reserves"] == approx(now + 700)
    assert [[cell for cell in row if cell] for row in lines(part(made, "statement"))[-6:]] == [
        ["Reserve held", whole(now), whole(before)],
        ["Other reserves, as given"],
        ["ibnr", "700", "500"],
        ["dispute", "0", "40"],
        ["Total", "700", "540"],
        ["Grand total", whole(now + 700), whole(before + 540)],
    ]
    assert made.tables["statement"]["gross"].sum() == approx(now + 700)
    assert made.tables["other_reserves"].rows() == [
        ("ibnr", 700, 500, "From the triangle"),
        ("dispute", None, 40, "Settled"),
    ]
    assert ["Other reserves, as given", "700", "540", "160"] in lines(part(made, "summary"))
    assert "Grand total" in seriatim.report(new).html
