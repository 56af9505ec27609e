"""The report, the movement and `explain`."""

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
from seriatim import SeriatimError, explain
from seriatim.reporting.movement.totals import LINES, movement
from seriatim.reporting.report import charts
from seriatim.reporting.report.content import build_report
from seriatim.reporting.stored_run import StoredRun
from strategies import METHODS, book_of_plans, books, contracts, days, frame, policies
from support import BASIS, MIXED, POLICY, ROOT, book, command, first, value, write_report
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
    assert f"{held:,.0f}" in (REPORT / "report.html").read_text()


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


def test_a_users_text_stays_text_and_rejects_are_at_the_top():
    awkward = ["=1+1", "<b>x</b>", "http://example.com", "<script>x</script>"]
    rows = [{"policy_id": text, "<i>": text} for text in awkward]
    rows[-1]["issue_age"] = 150
    value(book(*rows, duration=5), keep="<i>", out=RUN)
    write_report(RUN, REPORT, by=["<i>"])
    page = Page(REPORT / "report.html")
    assert set(awkward) <= set(page.text)
    assert not page.tags & {"b", "i", "script", "link", "img"}
    assert all(link.startswith("#") for link in page.links)
    warning = next(
        at for at, text in enumerate(page.text) if text.startswith("1 of 4 rows was rejected")
    )
    assert warning < page.text.index("Reserve held")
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
    for draw in (charts.waterfall, charts.by_product, charts.tornado):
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


def moved(before, after, opening="2025-12-31", closing="2026-12-31", later=(), **settings):
    common = {**BASIS, "overwrite": True, "paths": "none", **settings}
    seriatim.value(before, out="before", valuation_date=opening, **common)
    seriatim.value(after, out="after", valuation_date=closing, **common | dict(later))
    lines = movement(
        StoredRun(Path("before")), StoredRun(Path("after")), Path("scratch")
    ).short_form
    amounts = dict(lines.select("line", "amount").rows())
    return {line: amounts.get(title, 0.0) for line, title in LINES.items()}


@given(books(premium_frequency=1, issue_date=date(2015, 12, 31)), st.sampled_from(METHODS))
def test_an_unchanged_book_moves_by_the_textbook_amounts(rows, method):
    expected = dict.fromkeys(set(LINES) - {"opening", "closing", "floors"}, 0.0)
    for row in rows:
        if (naive := twin.Policy(row)).n <= 10:
            continue
        path, premium, i, amount = (
            naive.path(method),
            naive.yearly(method),
            row["interest"],
            row["sum_assured"],
        )
        dying = 1 - (1 + i) * naive.value(10, 11, survival=1)
        claims = naive.value(10, 11, death=naive.death)
        expected["net_premiums"] += amount * premium(11) * (naive.n > 11)
        expected["tabular_interest"] += amount * i * (path[10] + premium(10))
        expected["tabular_cost"] -= amount * ((1 + i) * claims - dying * path[11])
        expected["maturities"] -= amount * path[11] * (naive.n == 11)
    lines = moved(frame(rows), frame(rows), report_method=method)
    assert {name: lines[name] for name in expected} == approx(
        expected, abs=1e-9 * sum(r["sum_assured"] for r in rows)
    )


@given(
    books(),
    days(2005, 2020),
    days(2021, 2040),
    st.sampled_from(["interpolated", "mean", "terminal"]),
)
def test_nothing_is_unexplained_between_any_two_dates(rows, opening, closing, timing):
    lines = moved(frame(rows), frame(rows), opening, closing, timing=timing)
    assert (lines["terms"], lines["basis"], lines["other_exits"]) == (0, 0, 0)
    assert lines["unexplained"] == approx(0, abs=1e-9 * sum(row["sum_assured"] for row in rows))


@given(
    st.lists(contracts(), min_size=1, max_size=4),
    days(2005, 2020),
    days(2021, 2040),
    st.sampled_from(["interpolated", "mean", "terminal"]),
    st.sampled_from(METHODS),
)
def test_nothing_is_unexplained_on_any_plan(drawn, opening, closing, timing, method):
    rows, plans = book_of_plans(drawn)
    lines = moved(rows, rows, opening, closing, timing=timing, plans=plans, report_method=method)
    scale = max(rows["sum_assured"].sum(), *map(abs, lines.values()))
    assert (lines["terms"], lines["basis"], lines["other_exits"]) == (0, 0, 0)
    assert lines["unexplained"] == approx(0, abs=1e-9 * scale)


def test_stages_and_annuity_payments_have_their_own_line():
    plans = {
        "school": {"product": "endowment", "term": 18, "stages": {6: 0.1, 12: 0.2}},
        "pension": {"product": "annuity", "income_frequency": 12, "escalation": 0.1},
        "loan": {"product": "term", "death": "loan", "loan_rate": 0.1, "term_months": 75},
    }
    rows = book(*({"plan": name} for name in plans), product=None, issue_date=date(2020, 3, 15))
    lines = moved(rows, rows, plans=plans)
    pension = 1000 * (2 * 1.1**5 + 10 * 1.1**6) / 12
    assert lines["survival_payments"] == approx(-100 - pension)
    assert (lines["maturities"], lines["unexplained"]) == approx((0, 0), abs=1e-9)


def test_a_change_of_plan_is_one_of_terms_and_a_longer_table_one_of_basis():
    rows = book({"plan": "A"}, {"product": "annuity"}, issue_date=date(2020, 3, 15))
    common = {"plans": {"A": {}}, "table": "cso2017"}
    lines = moved(rows, rows, later={"table": "cso1980"}, **common)
    assert lines["terms"] == 0 != lines["basis"]
    lines = moved(rows, rows, later={"plans": {"A": {"death": 2}}}, **common)
    held = first(value(rows, valuation_date="2026-12-31", **common))["reserve_crvm"]
    assert (lines["terms"], lines["basis"]) == approx((held, 0))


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


@pytest.mark.parametrize("at_once", [2, 1000])
def test_each_kind_of_change_has_its_own_line(monkeypatch, at_once):
    monkeypatch.setattr("seriatim.reporting.movement.matching.POLICIES_AT_ONCE", at_once)
    issued = {"issue_date": date(2016, 6, 1)}
    couple = {"status": "last_survivor", "issue_age_2": 30, "sex_2": "female"}
    stays, lapses = {"policy_id": "stays"}, {"policy_id": "lapses", "issue_age": 50}
    matures = {"policy_id": "matures", "product": "endowment", "term": 10}
    widowed = {"policy_id": "widowed", **couple, "survivors": "both"}
    new = {"policy_id": "new", "issue_date": date(2026, 3, 1)}
    before = [stays, lapses, matures, widowed, {"policy_id": "raised"}]
    after = [
        new,
        {"policy_id": "raised", "sum_assured": 3000.0},
        widowed | {"survivors": "second"},
        stays | {"cash_value": 900.0},
    ]
    lines = moved(
        book(*before, **issued),
        book(*after, **issued),
        later={"table": "cso2017", "interest": 0.03},
    )

    def reserve(row, day=date(2026, 12, 31), **basis):
        naive = twin.Policy(POLICY | BASIS | issued | row | basis)
        return naive.at_date("crvm", day, "interpolated", "zero")["reserve_crvm"]

    now = {"table": "cso2017", "interest": 0.03}
    assert lines["new_business"] == approx(reserve(new, **now))
    assert lines["other_exits"] == approx(-reserve(lapses, date(2025, 12, 31)))
    assert lines["maturities"] == approx(-1000)
    assert lines["terms"] == approx(2 * reserve(stays) + reserve(after[2]) - reserve(widowed))
    # The cash value holds up the last one's reserve on both bases.
    assert lines["basis"] == approx(sum(reserve(row, **now) - reserve(row) for row in after[1:-1]))
    assert lines["floors"] == approx(900 - reserve(stays))
    assert lines["unexplained"] == approx(0, abs=1e-9)


def test_the_movement_between_runs_by_duration():
    lines = moved(book(duration=4), book(duration=6), None, None)
    assert lines["net_premiums"] == approx(2000 * twin.Policy(POLICY | BASIS).premiums("crvm")[1])
    assert lines["unexplained"] == approx(0, abs=1e-9)


def test_a_stored_reserve_that_the_terms_do_not_give_is_unexplained():
    portfolio = book(issue_date=date(2016, 6, 1))
    moved(portfolio, portfolio)
    (part,) = Path("after/policies").iterdir()
    pl.read_parquet(part).with_columns(pl.col("reserve_held") + 5).write_parquet(part)
    lines = movement(
        StoredRun(Path("before")), StoredRun(Path("after")), Path("scratch")
    ).short_form
    assert lines.filter(line="Unexplained")["amount"][0] == approx(5)
    assert "differ from the stored" in command("explain", "after", "P1", status=1).stderr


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
