"""What the report says."""

import math
from datetime import date
from html.parser import HTMLParser
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import load_workbook
from pytest import approx

import seriatim
import twin
from seriatim import SeriatimError
from seriatim.reporting.report import charts
from seriatim.reporting.report.content import build_report
from seriatim.reporting.stored_run import StoredRun
from strategies import book_of_plans, contracts, frame, policies
from support import MIXED, ROOT, book, command, value, write_report
from twin_plans import Contract

RUN, REPORT = Path("run"), Path("report")
STATUTORY = ROOT / "sample_portfolios/statutory.toml"


def table(name):
    return pl.read_parquet(REPORT / f"{name}.parquet")


def test_the_reports_totals_equal_the_policy_files():
    run = value(MIXED, config=STATUTORY, out=RUN, paths="none", batch_size=3000, methods="crvm,fpt")
    command("report", RUN, "--out", REPORT, "--by", "channel,sex")
    stored = run.policies.collect()
    held, standards = math.fsum(stored["reserve_held"]), table("standards")
    assert standards["reserve"].sum() == approx(held, rel=1e-12)
    assert standards["table"].to_list() == [
        "cso1980",
        "cso2001_select",
        "cso2017",
        None,
        None,
        None,
    ]
    assert standards["issue_years"][:3].to_list() == ["2002–2008", "2009–2019", "2020–2026"]
    assert standards["reserve"][4] == approx(stored["deficiency_reserve"].sum())
    for name in ("products", "issue_years", "groups"):
        assert (table(name)["reserve_held"].sum(), table(name)["policies"].sum()) == approx(
            (held, 10_000), rel=1e-12
        )
    assert table("groups").row(0, named=True)["reserve_held"] == approx(
        stored.filter(channel="agency", sex="female")["reserve_held"].sum()
    )
    net_level = value(MIXED, config=STATUTORY, paths="none").summary["totals"]["reserve_net_level"]
    assert table("methods")["relief"].to_list() == approx(
        [0, *(net_level - stored[f"reserve_{m}"].sum() for m in ("crvm", "fpt"))]
    )
    assert table("run_off")["reserve"][[0, -1]].to_list() == approx(
        [stored["reserve_crvm"].sum(), 0]
    )
    assert load_workbook(REPORT / "report.xlsx")["Standards"]["I11"].value == approx(held)
    assert f">{held / 1000:,.0f}<" in (REPORT / "report.html").read_text()


@given(policies(issue_date=None, duration=0), st.floats(0, 0.99))
def test_the_run_off_agrees_with_the_twin(row, share):
    naive = twin.Policy(row)
    now = row["duration"] = int(share * naive.n)
    seriatim.value(frame([row]), out=RUN, overwrite=True, paths="none")
    projected = build_report(StoredRun(RUN), None, (), Path()).exhibits["run_off"].rows["reserve"]

    def in_force(t):
        return (
            sum(naive.chances(t).values())
            if row["status"] == "last_survivor"
            else naive.joint.alive(t)
        )

    path = naive.path("crvm")
    expected = [max(path[t], 0) * in_force(t) / in_force(now) for t in range(now, naive.n)]
    assert (projected / row["sum_assured"]).to_list() == approx([*expected, 0], abs=1e-9)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = set(), [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [link for name, link in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text.append(data)


def test_a_users_text_stays_text():
    awkward = ["=1+1", "<b>x</b>", "http://example.com", "<script>x</script>"]
    rows = [{"policy_id": text, "<i>": text, "plan": "A"} for text in awkward]
    rows[-1]["issue_age"] = 150
    rows += [{"plan": text} for text in awkward]
    plans = {"A": {}} | {text: {"excluded": text} for text in awkward}
    given = {text: {"amount": 1, "note": text} for text in awkward}
    value(book(*rows, duration=5), keep="<i>", plans=plans, other_reserves=given, out=RUN)
    seriatim.report(RUN, REPORT, by=["<i>"], currency=awkward[1], amounts_in="thousands")
    page = Page(REPORT / "report.html")
    assert set(awkward) <= set(page.text)
    assert not page.tags & {"b", "i", "script", "link", "img"}
    assert all(link.startswith("#") for link in page.links)
    cells = [
        cell for sheet in load_workbook(REPORT / "report.xlsx") for row in sheet for cell in row
    ]
    assert {(c.value, c.data_type, c.hyperlink) for c in cells if c.value in awkward} == {
        (text, "s", None) for text in awkward
    }
    assert table("rejects_by_reason").rows() == [("outside_table", 1, 1000.0)]


@pytest.mark.parametrize(
    "rows", [book(issue_date=date(2030, 1, 1)), book(issue_date=date(2020, 1, 1), issue_age=150)]
)
def test_a_report_with_nothing_in_force(rows):
    value(rows, out=RUN, valuation_date="2026-12-31")
    assert write_report(RUN, REPORT, RUN).figures["Reserve held"] == 0


@pytest.mark.parametrize("size", [1, 1e13])
def test_no_label_touches_an_axis(size):
    amounts = [size * each for each in (9.0, -7.0, 0.001, -3.0, 9.0)]
    rows = pl.DataFrame({"line": list("abcde"), "amount": amounts}).with_columns(
        product="line", reserve_held="amount", scenario="line", reserve_held_change="amount"
    )
    for draw in (charts.by_product, charts.tornado):
        (figure := draw(rows)).draw_without_rendering()
        (axes,) = figure.axes
        boxes = [label.get_window_extent() for label in axes.texts]
        assert boxes
        assert all(axes.bbox.x0 + 5 < box.x0 < box.x1 < axes.bbox.x1 - 5 for box in boxes)


def test_what_the_report_refuses():
    value(book(), out="undated")
    value(book(issue_date=date(2020, 1, 1)), out="later", valuation_date="2027-12-31")
    value(book(issue_date=date(2020, 1, 1)), out=RUN, valuation_date="2026-12-31")
    for arguments, message in (
        ((Path("undated"), REPORT), "--valuation-date"),
        ((RUN, RUN / "report"), "in a run folder"),
        ((RUN, REPORT, Path("later")), "Swap"),
        ((RUN, REPORT, None, ["branch"]), "--keep"),
    ):
        with pytest.raises(SeriatimError, match=message):
            write_report(*arguments)
    assert not REPORT.exists()


@given(contracts(), st.floats(0, 0.99), st.sampled_from(["interpolated", "mean"]))
def test_the_run_off_of_one_life_is_its_later_reserves_times_survival(contract, share, timing):
    row, plan = contract[0] | {"status": "single", "issue_date": date(2000, 1, 10)}, contract[1]
    naive = Contract(row, plan)
    now, alive = int(share * (naive.n - 1)), naive.statuses["joint"].alive
    rows, plans = book_of_plans([(row, plan)])
    # On a due date, leap years make no difference to the share of a period that has gone.
    on_due_date = timing == "mean" or (naive.m, naive.income_m) == (12, 12)
    day = date(2000 + now, 4 if on_due_date else 1, 10)
    seriatim.value(rows, plans=plans, out=RUN, overwrite=True, valuation_date=day, timing=timing)
    projected = build_report(StoredRun(RUN), None, (), Path()).exhibits["run_off"].rows["reserve"]
    expected = [
        naive.at_date("crvm", day.replace(year=2000 + t), timing, "zero").get("reserve_crvm", 0)
        * alive(t)
        / alive(now)
        for t in range(now, naive.n)
    ]
    padded = [*projected, 0][: len(expected)]
    assert padded == approx(expected, abs=1e-9 * max(row["sum_assured"], *expected))
