"""The movement and the run-off, with bonuses, waivers, riders and the daily timing."""

from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seriatim
import twin_us
from seriatim.reporting.movement.between_runs import movement
from seriatim.reporting.movement.totals import LINES
from seriatim.reporting.report.content import build_report
from seriatim.reporting.stored_run import StoredRun
from strategies import METHODS, TIMINGS, US_METHODS, as_given, day_in, full_contracts
from support import BASIS, POLICY, TABLE_T, write
from twin_plans import Contract

ANY_METHOD = st.sampled_from([*US_METHODS, "gpv", *METHODS])
SHARES = st.sampled_from([0.3, 0.02, 0.6, 0.97, -0.01, 0.995])
ENDOWMENT = POLICY | BASIS | {"product": "endowment", "term": 20, "issue_date": date(2020, 3, 10)}


def valued(drawn, out, day, **settings):
    given = as_given(drawn) | {"paths": "none", "overwrite": True, "methods": "net_level"}
    run = seriatim.value(**given | settings, out=out, valuation_date=day)
    assert run.rejects.collect().is_empty()
    return run


def moved(before, after, opening, closing, **settings):
    valued(before, "before", opening, **settings), valued(after, "after", closing, **settings)
    found = movement(StoredRun(Path("before")), StoredRun(Path("after")), Path("scratch"))
    amounts = dict(found.reserve.short_form.select("line", "amount").rows())
    return {line: amounts.get(title, 0.0) for line, title in LINES.items()}, found


@pytest.mark.parametrize("timings", [TIMINGS[:3], TIMINGS[3:]], ids=["straight", "daily"])
@given(st.data(), ANY_METHOD, SHARES, st.sampled_from([365, 40, 1, 1500, 20_000]))
def test_nothing_is_unexplained_and_bonuses_have_their_own_line(timings, data, method, share, days):
    (row, plan), timing = data.draw(full_contracts(method)), data.draw(st.sampled_from(timings))
    opening, later = day_in(row, plan, share), row | {"bonus": row["bonus"] and row["bonus"] * 1.25}
    closing = min(opening + timedelta(days), date(2150, 1, 1))
    rules = {"timing": timing, "report_method": method}
    lines, found = moved([(row, plan)], [(later, plan)], opening, closing, **rules)
    held = twin_us.at_date(later, plan, method, closing, timing, "zero").get("bonus_reserve", 0)
    scale = max(row["sum_assured"], *map(abs, lines.values()))
    declared = held if opening < row["issue_date"] else held / 5
    assert found.by_policy.collect()["bonuses"].sum() == approx(declared, abs=1e-7 * scale)
    others = [lines[name] for name in ("unexplained", "terms", "basis", "other_exits")]
    assert others == approx([0] * 4, abs=1e-9 * scale)


@given(st.data(), ANY_METHOD, st.sampled_from([0, 5, 12, 100]), st.sampled_from([1, 7, 12, 900]))
def test_nothing_is_unexplained_between_daily_runs_by_months(data, method, months, more):
    row, plan = data.draw(full_contracts(method, issue_date=None))
    before, after = ([(row | {"duration_months": d}, plan)] for d in (months, months + more))
    lines, _ = moved(before, after, None, None, timing="daily", report_method=method)
    scale = max(row["sum_assured"], *map(abs, lines.values()))
    assert [lines["unexplained"], lines["terms"]] == approx([0, 0], abs=1e-9 * scale)


@given(st.data(), ANY_METHOD, SHARES, st.sampled_from([*TIMINGS, "daily", "daily"]))
def test_the_run_off_starts_from_the_basic_reserve(data, method, share, timing):
    row, plan = data.draw(full_contracts(method))
    day = day_in(row, plan, abs(share))
    valued([(row, plan)], "run", day, timing=timing, report_method=method)
    expected = twin_us.at_date(row, plan, method, day, timing, "zero").get(f"reserve_{method}", 0)
    rows = build_report(StoredRun(Path("run")), None, (), Path()).exhibits["run_off"].rows
    assert rows["reserve"][0] == approx(expected, abs=1e-7 * max(row["sum_assured"], expected))
    assert rows["reserve"].is_finite().all()


@pytest.mark.parametrize("state", [None, "both"])
def test_a_later_year_of_the_daily_run_off_is_that_days_reserve_for_those_in_force(state):
    """Its months have the same days in each year, and survival goes by anniversaries."""
    row = ENDOWMENT | {
        "status": "last_survivor",
        "issue_age": 70,
        "issue_age_2": 65,
        "sex_2": "male",
    }
    row |= {"bonus": 200.0, "premium_frequency": 4, "survivors": state, "term": 9}
    row |= {"issue_date": date(2026, 3, 10)}  # both lives are alive, so every state is weighted
    valued([(row, {})], "run", date(2026, 12, 31), timing="daily")
    rows = build_report(StoredRun(Path("run")), None, (), Path()).exhibits["run_off"].rows
    naive = Contract(row | {"survivors": None}, {})
    expected = [
        naive.at_date("crvm", date(2026 + t, 12, 31), "daily", "zero")["reserve_crvm"]
        * sum(naive.chances(t).values())
        for t in range(1, 9)
    ]
    assert rows["reserve"][1:].to_list() == approx([*expected, 0], rel=1e-12)


def test_the_daily_lines_by_hand():
    """A year's cover at 60, where q is 0.1, from its fourth month to its tenth, at 21%."""
    row = POLICY | {"product": "term", "term": 1, "issue_age": 60, "issue_date": date(2026, 1, 1)}
    row |= {"table": None, "interest": 0.21, "premium_frequency": 2, "fractional": "udd"}
    settings = {"table": write("t.csv", TABLE_T), "timing": "daily", "floor": "none"}
    settings |= {"extras": "none", "report_method": "net_level"}
    lines, _ = moved([(row, {})], [(row, {})], date(2026, 4, 1), date(2026, 10, 1), **settings)
    instalment, quarter = 100 / 1.21 / (1 + 0.95 / 1.1), 1.21**0.25
    opening = (75 / quarter**3 - 0.95 * instalment / quarter) / 0.975
    closing = 25 / quarter / 0.925
    claims, unpaid = 50 / 0.975 / quarter, 0.025 / 0.975 * instalment * quarter
    expected = dict.fromkeys(LINES, 0) | {
        "opening": opening,
        "net_premiums": instalment,
        "tabular_interest": 0.1 * opening + (quarter - 1) * instalment,
        "tabular_cost": -(claims + unpaid - 0.05 / 0.975 * closing),
        "closing": closing,
    }
    assert lines == approx(expected, abs=1e-10)


def test_a_rider_moves_the_reserve_and_is_not_counted():
    rows = [ENDOWMENT | {"rider": rider} for rider in ("no", None, "yes", "yes")]
    before = [(row, {}) for row in rows]
    after = [*before[:3], (rows[3] | {"policy_status": "lapsed"}, {})]
    after.append((rows[3] | {"issue_date": date(2026, 5, 1)}, {}))
    days = date(2025, 12, 31), date(2026, 12, 31)
    lines, found = moved(before, after, *days)
    opening = Contract(rows[0], {}).at_date("crvm", days[0], "interpolated", "zero")["reserve_held"]
    assert (lines["opening"], lines["other_exits"]) == approx((4 * opening, -opening))
    assert [count for count in found.reserve.counts["policies"] if count] == [2, 2]
    assert found.reserve.counts["sum_assured"][[0, -1]].to_list() == [4000, 4000]
    exhibits = build_report(StoredRun(Path("after")), None, (), Path()).exhibits
    for name in ("products", "run_off", "methods"):
        assert exhibits[name].rows["policies"][0] == 2, name
    assert exhibits["products"].rows["sum_assured"][0] == 4000
