"""The analysis of change in the best estimate: each step against the twin, and that it closes."""

import random
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import polars as pl
import pytest
from pytest import approx

import seriatim
import twin
import twin_analysis
from seriatim.best_estimate.unit_values import UnitValues
from seriatim.kernels.records import SHAPE
from seriatim.reporting.movement import between_runs, matching
from seriatim.reporting.movement.analysis_of_change import STEPS
from seriatim.reporting.stored_run import StoredRun
from support import BASIS, DATA, book, write
from twin_analysis import Close

OPENED, CLOSED = date(2025, 12, 31), date(2026, 12, 31)
ROLL = {"opening", "expected_cash_flows", "unwind", "expected_exits", "closing"}
ASSUMED = {"curve": 0.05, "lapse": 0.06, "expense_policy": 12}
PLANS = {
    "TERM": {"product": "term", "return_on_death": 0.5},
    "LOAN": {"product": "term", "death": "loan"},
    "SAVE": {"product": "endowment", "cash_values": [0.0, 0.1, 0.3], "stages": {2: 0.1}},
    "CASH": {"product": "endowment", "cash_values": "net_level"},
    "LIFE": {"product": "whole_life", "premiums": {1: 1, 4: 2}},
    "PENSION": {"product": "annuity", "certain_years": 3, "deferral": 1, "income_frequency": 4},
}
CHOICES = {
    "table": ["cso1958", "cso2017_select", twin.DE_MOIVRE],
    "mortality": [0.8, [0.5, 0.7, 1.2]],
    "lapse": [0.04, [0.2, 0.1, 0.05], [0.2, 0.1, 0.07]],
    "lapse_at_anniversary": [{2: 0.3}, {3: 0.2}],
    "claims_at": ["start", "end"],
    "commission": [0.03, [0.5, 0.05]],
    "expense_acquisition": [100, 250],
    "expense_policy": [30, 45],
    "expense_claim": [80, 200],
    "expense_premium": [0.02, 0.05],
    "inflation": [0.03, -0.01],
    "curve": [0.03, 0.07, {0.5: 0.02, 3: 0.05, 10: 0.04}, {1: 0.06, 5: 0.03}],
}


def run(rows, day, **settings):
    out = Path(mkdtemp(dir=".")) / "run"
    given = {**BASIS, "paths": "none", "best_estimate": ASSUMED, "threads": 1} | settings
    seriatim.value(rows, out=out, valuation_date=day, **given)
    return out


def movement(before, after, by=()):
    return between_runs.movement(StoredRun(before), StoredRun(after), Path(mkdtemp(dir=".")), by)


def moved(before, after=None, later=(), by=(), closed=CLOSED, **settings):
    after = before if after is None else after
    runs = run(before, OPENED, **settings), run(after, closed, **settings | dict(later))
    return movement(*runs, by)


def amounts(found):
    return dict(found.best_estimate.whole.rows())


def steps_that_moved(found):
    return {step for step, amount in amounts(found).items() if abs(amount) > 1e-7}


def by_policy(found):
    rows = found.by_policy.collect().to_dicts()
    return {row["policy_id"]: {s: row[f"best_estimate_{s}"] for s in STEPS} for row in rows}


def outcomes(found):
    return dict(found.by_policy.select("policy_id", "outcome").collect().rows())


def assert_closes(found, *runs):
    """For each policy, from one stored figure to the other."""
    rows, whole = by_policy(found), amounts(found)
    for end, folder in zip(("opening", "closing"), runs, strict=True):
        stored = seriatim.read_run(folder).policies.select("policy_id", "best_estimate").collect()
        expected = {str(policy): amount for policy, amount in stored.rows() if amount}
        assert {policy: row[end] for policy, row in rows.items() if row[end]} == expected
    for policy, row in rows.items():
        within = 1e-11 * max(1e3, *map(abs, row.values()))
        assert abs(row["unexplained"]) <= within, policy
        assert sum(row[step] for step in STEPS[:-2]) == approx(row["closing"], abs=within)
    summed = {step: sum(row[step] for row in rows.values()) for step in whole}
    assert whole == approx(summed, rel=1e-10, abs=1e-6)


def endowments(*changes, **common):
    usual = {"product": "endowment", "term": 10, "gross_premium": 90.0}
    return book(*changes, **usual | {"issue_date": date(2022, 3, 10)} | common)


# Random pairs of runs


def some_policy(rng, issued, statuses):
    plan = rng.choice(list(PLANS))
    row = {
        "plan": plan,
        "policy_status": "paying",
        "status": rng.choice(statuses),
        "issue_age": rng.randint(86, 90) if plan == "LIFE" else rng.randint(30, 70),
        "issue_age_2": rng.randint(84, 90) if plan == "LIFE" else rng.randint(30, 70),
        "sex": rng.choice(["male", "female"]),
        "sex_2": "female",
        "sum_assured": rng.choice([1000.0, 25_000.0]),
        "term": None if plan == "LIFE" else rng.randint(5 if plan == "PENSION" else 2, 8),
        "premium_frequency": 1 if plan == "PENSION" else rng.choice([1, 4, 12]),
        "gross_premium": rng.uniform(50, 900),
        "issue_date": issued,
        "currency": rng.choice(["USD", "IDR"]),
        "policy_count": rng.choice([1, 1, 2.5]),
        "table": "cso1980",
        "interest": 0.045,
    }
    return row | ({"loan_rate": 0.1} if plan == "LOAN" else {})


def some_assumptions(rng, share, start):
    return start | {key: rng.choice(each) for key, each in CHOICES.items() if rng.random() < share}


def some_pair(rng, months, size, daily=(False, False)):
    """Each fate comes in turn, so that every pair has them all."""
    opened = rng.choice([OPENED, date(2024, 2, 29), date(2025, 5, 15)])
    closed = twin.months_later(opened, months)
    if opened.day > 15:
        closed = twin.months_later(opened + timedelta(1), months) - timedelta(1)
    statuses = ["single", "single", "joint_life", *["last_survivor"] * (not any(daily))]
    fates = [
        *([{}, {}], [{}, {}], [{}, {"sum_assured": 4000.0}], [{}, {"policy_count": 0.5}]),
        *([{}, {"policy_status": "died", "status": "single"}], [{}, {"rating": 1.5}]),
        *([{}, {"policy_status": s}] for s in ("lapsed", "surrendered", "matured", "waived")),
        *([{}, None], [{}, {"issue_age": -1}], [{"issue_age": -1}, {}], [None, {}]),
        *([{"policy_status": "lapsed"}, {}], "new", "signed", "ends"),
    ]
    before, after = {}, {}
    for number in range(size):
        fate = fates[number % len(fates)]
        row = some_policy(rng, opened - timedelta(rng.randint(0, 700)), statuses)
        if fate in ("new", "signed"):
            row["issue_date"] = opened + timedelta(rng.randint(1, 30 * months + 20))
        elif fate == "ends" and row["term"]:
            row["issue_date"] = twin.months_later(opened + timedelta(9), -12 * row["term"])
        changes = {"new": [None, {}]}.get(fate, [{}, {}]) if isinstance(fate, str) else fate
        if row["plan"] == "PENSION" and (changes[1] or {}).get("policy_status") == "died":
            row["plan"] = "TERM"
        for rows, change in zip((before, after), changes, strict=True):
            rows |= {} if change is None else {f"P{number}": row | change}
    first = some_assumptions(rng, 0.7, {"curve": 0.05})
    assumed = first, some_assumptions(rng, 0.6, first)
    return [
        Close(
            day,
            rows,
            PLANS,
            each | {"new_business": rng.random() < 0.5},
            {"SAVE": some_assumptions(rng, 0.3, {})},
            {"USD": rng.choice([15.0, 16.5, 17.0]), "IDR": 1},
            is_daily,
        )
        for day, rows, each, is_daily in zip(
            (opened, closed), (before, after), assumed, daily, strict=True
        )
    ]


def as_settings(assumed):
    if not isinstance(curve := assumed.get("curve"), dict):
        return assumed
    rows = "".join(f"{term},{spot}\n" for term, spot in curve.items())
    return assumed | {"curve": write(f"curve-{len(curve)}.csv", f"term,spot\n{rows}")}


def run_of(close, **more):
    rows = [{"policy_id": policy, **row} for policy, row in close.rows.items()]
    rules = [{"where": {"plan": plan}, **as_settings(own)} for plan, own in close.by_plan.items()]
    mapped = {"currency", "policy_count", "bonus", "ceded_share", "rider"}
    frame = pl.DataFrame(rows, infer_schema_length=None)
    settings = {
        "plans": close.plans,
        "best_estimate": as_settings(close.assumed) | {"basis": rules},
        "exchange": close.exchange,
        "columns": {name: name for name in mapped & {*frame.columns}},
        "timing": "daily" if close.is_daily else "interpolated",
    }
    return run(frame, close.day, **settings | more)


@pytest.mark.parametrize(
    ("months", "daily"),
    [
        *((months, (False, False)) for months in (0, 1, 3, 12, 24)),
        *((0, (True, True)), (1, (False, True)), (3, (True, False)), (12, (True, True))),
    ],
)
def test_each_step_of_each_policy_agrees_with_the_twin(months, daily, seed=0):
    opening, closing = some_pair(random.Random(f"{seed} {months} {daily}"), months, 18, daily)
    found = movement(run_of(opening), run_of(closing))
    ours, experience = by_policy(found), defaultdict(Counter)
    for policy, row in (opening.rows | closing.rows).items():
        steps, exits = twin_analysis.analysis(policy, opening, closing, months)
        within = 1e-10 * max(row["sum_assured"], *map(abs, steps.values()), 0)
        expected = approx({step: steps[step] for step in STEPS}, abs=within)
        assert ours.get(policy, dict.fromkeys(STEPS, 0)) == expected, policy
        for (decrement, column), amount in exits.items():
            experience[decrement, row["plan"]][column] += amount
    for row in found.best_estimate.experience.to_dicts():
        naive = experience.pop((row["decrement"], row["plan"]), Counter())
        for size, ratio in (("", "ratio"), ("_sum_assured", "sum_assured_ratio")):
            actual, expected = naive[f"actual{size}"], naive[f"expected{size}"]
            assert (row[f"actual{size}"], row[f"expected{size}"]) == approx(
                (actual, expected), rel=1e-9, abs=1e-8
            )
            assert row[ratio] == (approx(actual / expected) if expected > 1e-8 else None)
    assert not experience


def widened(rng, opening, closing):
    """With what the twin lacks: bonuses, dead annuitants, known survivors, paid-up policies,
    reinsurance, generational tables and look-ups. Returns each run's further settings."""
    plans = PLANS | {"SAVE": PLANS["SAVE"] | {"bonus_kind": "compound", "bonus_cash_values": 0.4}}
    for policy in sorted(opening.rows.keys() & closing.rows.keys()):
        old, new = opening.rows[policy], closing.rows[policy]
        if old["plan"] == "SAVE":
            old["bonus"], new["bonus"] = rng.choice([(0.0, 30.0), (50.0, 50.0), (20.0, 90.0)])
        if old["status"] == new["status"] == "last_survivor":
            old["survivors"], new["survivors"] = rng.choice([("both", "first"), (None, "both")])
        elif old["plan"] == "PENSION" and rng.random() < 0.6:
            new["policy_status"] = "died"
            old["policy_status"] = rng.choice(["died", old["policy_status"]])
        elif old["plan"] in ("SAVE", "CASH") and rng.random() < 0.3:
            new["policy_status"] = "paid_up"
        elif rng.random() < 0.2 and new["term"]:
            new["term"] += 2
        old["ceded_share"] = new["ceded_share"] = rng.choice([0.0, 0.4])
    settings = []
    for close in (opening, closing):
        close.plans = plans
        close.assumed |= {"bonus_rate": rng.choice([0.02, 0.03]), "terminal_bonus": 0.1}
        close.assumed["table"] = rng.choice(["improving", "improving", "annuity2000"])
        if rng.random() < 0.6:
            text = "".join(
                f"{plan},{rng.random() / 9:.3f},0.0{rng.randint(1, 4)}\n" for plan in plans
            )
            file = write(f"{mkdtemp(dir='.')}/rates.csv", f"Plan,Lapse,Inflation\n{text}")
            gives = {"lapse": "Lapse", "inflation": "Inflation"}
            close.assumed["lookup"] = [{"file": file, "match": {"plan": "Plan"}, "gives": gives}]
        scale = {"improvement": rng.choice(["1%", "2%"]), "base_year": 2000}
        settings.append({"mortality": {"improving": {"table": "cso1980", **scale}}})
        for row in close.rows.values():
            row["interest"] = 0.045 if close is opening else 0.04
    return settings


@pytest.mark.parametrize("seed", range(8))
def test_wider_pairs_close(seed, monkeypatch):
    rng = random.Random(seed)
    opening, closing = some_pair(rng, (12, 1, 24, 3, 0)[seed % 5], 120)
    opening.is_daily, closing.is_daily = seed & 1, seed & 2
    settings = widened(rng, opening, closing)
    if seed % 3 == 0:
        monkeypatch.setattr(matching, "POLICIES_AT_ONCE", 40)
    for close, more, is_alone in zip(
        (opening, closing), settings, (seed in (2, 3), seed in (3, 4)), strict=True
    ):
        more["batch_size"] = 50
        if is_alone:
            more |= {"table": None, "interest": None}
            for row in close.rows.values():
                del row["table"], row["interest"]
    runs = run_of(opening, **settings[0]), run_of(closing, **settings[1])
    found = movement(*runs)
    assert_closes(found, *runs)
    assert steps_that_moved(found) >= {"deaths", "lapses", "changes_to_terms", "other_entries"}
    assert "corrections" not in amounts(found)


@pytest.mark.parametrize(("months", "is_daily"), [(0, True), (5, False), (60, True)])
def test_a_wide_book_in_which_nothing_changes_only_rolls_forward(months, is_daily):
    """A step that closes may still hold what belongs in another."""
    rng = random.Random(months)
    opening, closing = some_pair(rng, months, 150)
    settings = widened(rng, opening, closing)[1]
    closing.rows = {p: row for p, row in closing.rows.items() if row["issue_date"] <= opening.day}
    for row in closing.rows.values():  # nothing says whether a death fell within the deferral
        row |= {"deferral": 0} if row["plan"] == "PENSION" else {}
    closing.by_plan, closing.is_daily = {}, is_daily
    closing.assumed |= {"curve": 0.04, "inflation": 0, "bonus_rate": 0, "lookup": []}
    found = movement(*(run_of(replace(closing, day=c.day), **settings) for c in (opening, closing)))
    assert steps_that_moved(found) == (ROLL if months else {"opening", "closing"})


@pytest.mark.parametrize("groups", [1, 5])
@pytest.mark.parametrize("basis", [{}, {"interest": None}], ids=["beside", "alone"])
def test_an_empty_side_or_group(groups, basis, monkeypatch):
    monkeypatch.setattr(matching, "group_count", lambda *_: groups)
    monkeypatch.setattr(between_runs, "group_count", lambda *_: groups)
    rows = endowments({}, {"issue_date": date(2026, 2, 1)})
    none, some = (
        [run(each, day, **basis) for day in (OPENED, CLOSED)] for each in (rows.clear(), rows)
    )
    for runs, steps in (
        ((none[0], some[1]), {"new_business", "other_entries", "closing"}),
        ((some[0], none[1]), ROLL - {"closing"} | {"other_exits"}),
        ((none[0], none[1]), set()),
        (some, ROLL | {"new_business"}),
    ):
        assert_closes(found := movement(*runs), *runs)
        assert steps_that_moved(found) == steps


def test_a_last_survivor_on_the_day_reads_no_memory_that_was_never_written(monkeypatch):
    def dirty(*given, empty=np.empty, **more):
        if (found := empty(*given, **more)).dtype == SHAPE:
            found.view(np.uint8).fill(255)
        return found

    monkeypatch.setattr(np, "empty", dirty)
    rows = endowments(status="last_survivor", issue_age_2=40, sex_2="female")
    assert steps_that_moved(moved(rows, timing="daily")) == ROLL


def test_integer_ids_match_the_same_ids_as_text():
    rows = endowments({}, {"issue_age": 50})
    found = moved(*(rows.with_columns(policy_id=pl.Series(ids)) for ids in ([7, 8], ["7", "8"])))
    assert steps_that_moved(found) == ROLL


@pytest.mark.parametrize(
    ("folder", "stored", "corrected"),
    [("format_2", "run", set()), ("release_2_corrected", "full", {"single", "survivor"})],
)
def test_an_opening_run_from_a_release(folder, stored, corrected):
    """A correction is the difference from valuing the same file at the same date again."""
    old, given = DATA / folder / stored, {"config": DATA / folder / "settings.toml"}
    for out, day in (("again", "2026-12-31"), ("later", "2027-12-31")):
        seriatim.value(DATA / folder / "portfolio.csv", out=out, valuation_date=day, **given)
    assert_closes(found := movement(old, Path("later")), old, Path("later"))
    ours, afresh = by_policy(found), by_policy(movement(Path("again"), Path("later")))
    assert {policy for policy, row in ours.items() if row["corrections"]} == corrected
    assert ("corrections" in amounts(found)) == bool(corrected)
    for policy, row in ours.items():
        row |= {"opening": row["opening"] + row["corrections"], "corrections": 0}
        assert row == approx(afresh[policy], abs=1e-6)
    assert steps_that_moved(movement(Path("again"), old)) - {"opening", "closing"} == (
        {"corrections"} if corrected else set()
    )


# What belongs in which step


def test_with_no_exits_and_a_rolled_basis_there_are_only_cash_flows_and_the_unwind():
    rows = endowments({}, {"premium_frequency": 12}, {"term": 4})
    assumed = {"mortality": 0, "expense_policy": 50, "inflation": 0.04, "commission": 0.1}
    before, after = (
        write(f"{name}.csv", f"month,discount\n{points}")
        for name, points in (("a", "12,0.96\n36,0.864\n60,0.768\n"), ("b", "24,0.9\n48,0.8\n"))
    )
    later = {"best_estimate": assumed | {"curve": after, "expense_policy": 52}}
    found = moved(rows, later=later, best_estimate=assumed | {"curve": before})
    assert steps_that_moved(found) == ROLL - {"expected_exits"}


@pytest.mark.parametrize("timing", ["interpolated", "daily"])
def test_counts_that_fall_as_expected_cancel_the_expected_exits(timing):
    rows = endowments(issue_date=date(2022, 1, 1) if timing == "daily" else date(2022, 1, 15))
    left = 100 * (1 - twin.table_rates("cso1980", "male", 35)[39]) * (1 - 0.06)
    counted = (rows.with_columns(policy_count=count) for count in (100.0, left))
    steps = amounts(moved(*counted, timing=timing, columns={"policy_count": "policy_count"}))
    assert steps["expected_exits"] > 100
    assert steps["changes_to_terms"] == approx(-steps["expected_exits"], rel=1e-10)


@pytest.fixture
def projections(monkeypatch):
    calls, project = [], UnitValues.project

    def counted(*given, **more):
        calls.append(1)
        return project(*given, **more)

    monkeypatch.setattr(UnitValues, "project", counted)
    return calls


ONE_CHANGE = {
    "mortality": [{"table": "cso1958"}, {"mortality": [1, 1, 1, 1, 1, 1, 1.1]}],
    "lapse": [{"lapse": 0.07}, {"lapse_at_anniversary": {7: 0.2}}],
    "expenses": [
        *({key: 0.02} for key in ("commission", "inflation", "expense_premium")),
        *({key: 20} for key in ("expense_policy", "expense_claim", "expense_acquisition")),
    ],
    "other_assumptions": [{"claims_at": "end"}, {"bonus_rate": 0.01}, {"terminal_bonus": 0.1}],
    "curve": [{"curve": 0.04}],
    None: [{}, {"lapse": [0.06, 0.06]}, {"basis": [{"product": "endowment", "lapse": 0.06}]}],
}


@pytest.mark.parametrize("step", ONE_CHANGE)
def test_one_assumption_moves_its_own_step_and_no_other_is_projected(step, projections):
    rows = endowments({}, {"issue_date": date(2027, 5, 1)}, plan="PAR")
    given, assumed = {"plans": {"PAR": {"bonus_kind": "simple"}}}, ASSUMED | {"new_business": True}
    before = run(rows, OPENED, best_estimate=assumed, **given)
    for change in ONE_CHANGE[step]:
        after = run(rows, CLOSED, best_estimate=assumed | change, **given)
        projections.clear()
        assert steps_that_moved(movement(before, after)) == ROLL | {step} - {None}, change
        assert len(projections) == 3 + bool(step), change


@pytest.mark.parametrize(("cash_values", "steps"), [(0.2, set()), ("crvm", {"changes_to_terms"})])
def test_the_valuation_basis_moves_only_the_cash_values_that_it_gives(cash_values, steps):
    for_life = {"product": "whole_life", "term": None}
    found = moved(
        endowments({}, for_life, for_life | {"premium_term": 70}, plan="P"),
        later={"table": "cso2017", "interest": 0.03},
        plans={"P": {"cash_values": cash_values}},
        best_estimate=ASSUMED | {"table": "annuity2000"},
    )
    assert steps_that_moved(found) == ROLL | steps


def test_new_terms_that_the_opening_table_cannot_serve_are_valued_on_the_closing_one():
    found = moved(
        endowments({}, {}),
        endowments({}, {"issue_age": 10}),
        later={"best_estimate": ASSUMED},
        best_estimate=ASSUMED | {"table": "cso2001"},
    )
    steps = [{step for step, amount in row.items() if amount} for row in by_policy(found).values()]
    assert [each - {"unexplained"} - ROLL for each in steps] == [
        {"mortality"},
        {"changes_to_terms"},
    ]


def test_a_table_that_changes_under_its_old_name_is_a_change_of_mortality():
    def improving(rate):
        return {"mortality": {"own": {"table": "cso1980", "improvement": rate, "base_year": 2000}}}

    assumed = ASSUMED | {"table": "own"}
    found = moved(endowments(), later=improving("2%"), best_estimate=assumed, **improving("1%"))
    assert steps_that_moved(found) == ROLL | {"mortality"}


@pytest.mark.parametrize("timing", ["interpolated", "daily"])
@pytest.mark.parametrize(("kind", "assumed"), [("simple", 130.0), ("compound", 133.0)])
def test_a_declared_bonus_counts_only_where_it_differs_from_the_assumed_one(kind, assumed, timing):
    days = (date(2022, 3, 10), date(2022, 12, 31), date(2022, 1, 1), date(2022, 3, 10))
    before = endowments(*({"issue_date": day} for day in days), plan="PAR", bonus=100.0)
    found = moved(
        before,
        before.with_columns(bonus=pl.Series([assumed] * 3 + [assumed + 25])),
        plans={"PAR": {"bonus_kind": kind}},
        columns={"bonus": "bonus"},
        timing=timing,
        best_estimate={"curve": 0.05, "bonus_rate": [0.03] * 4 + [0]},
    )
    alone = endowments(sum_assured=25.0, gross_premium=0.0, **BASIS).row(0, named=True)
    extra = twin_analysis.worth(alone, {}, {"curve": 0.05, "is_daily": timing == "daily"}, CLOSED)
    changes = [row["changes_to_terms"] for row in by_policy(found).values()]
    assert changes == approx([0, 0, 0, extra], abs=1e-9)


ANNUITY = {"product": "annuity", "issue_age": 70, "certain_years": 5, "policy_status": "paying"}


def test_an_annuitant_who_dies_and_leaves_income_is_a_death_once():
    rows = book({}, {"policy_status": "died"}, **ANNUITY, issue_date=date(2024, 1, 1))
    found = moved(rows, rows.with_columns(policy_status=pl.lit("died")))
    alive = rows.row(0, named=True) | BASIS | {"gross_premium": 0}
    released = twin_analysis.worth(alive, {}, ASSUMED | {"is_daily": False}, CLOSED)
    steps, deaths = by_policy(found), found.best_estimate.experience.row(0, named=True)
    assert steps["P1"]["changes_to_terms"] == approx(1000 + 1000 / 1.05 - released)
    assert (steps["P2"]["changes_to_terms"], steps["P2"]["expected_exits"]) == (0, 0)
    dying = twin.table_rates("cso1980", "male", 70)[72]
    assert (deaths["actual"], deaths["expected"]) == approx((1, dying))


@pytest.mark.parametrize("terms", [{"certain_years": 1}, {"certain_years": 0}, {"deferral": 9}])
def test_an_annuitant_who_dies_and_leaves_nothing_is_among_the_deaths(terms):
    rows = book(**ANNUITY | terms, issue_date=date(2020, 3, 1))
    found = moved(rows, rows.with_columns(policy_status=pl.lit("died")))
    assert steps_that_moved(found) == ROLL - {"closing"} | {"deaths"}
    assert found.best_estimate.experience["actual"].to_list() == [1, 0]


# Policies with no issue date


@pytest.mark.parametrize(("column", "year"), [("duration", 1), ("duration_months", 12)])
@pytest.mark.parametrize("basis", [{}, {"interest": None}], ids=["beside", "alone"])
def test_policies_placed_by_their_durations(column, year, basis):
    dead = ANNUITY | {"policy_status": "died", "term": None, "income_timing": "advance"}
    rows = endowments({}, {"term": 5}, {"term": 5, "product": "term"}, dead, issue_date=None)
    rows = rows.drop("issue_date")
    before, after = (rows.with_columns(**{column: years * year}) for years in (4, 6))
    assumed = {"best_estimate": ASSUMED | {"table": "cso1980"}}
    found = moved(
        before,
        after.filter(pl.col("policy_id") != "P2"),
        closed=date(2027, 12, 31),
        **assumed,
        **basis,
    )
    assert steps_that_moved(found) == ROLL
    assert outcomes(found) == {"P1": "continuing", **dict.fromkeys(("P2", "P3", "P4"), "matured")}
    assert found.best_estimate.experience["actual"].sum() == 0
    assert found.warnings == []


def test_a_maturity_that_is_due_on_the_date_is_paid_in_the_next_period():
    rows = endowments().drop("issue_date")
    runs = [run(rows.with_columns(duration=9 + n), date(2025 + n, 12, 31)) for n in range(3)]
    first, second = (amounts(movement(*pair)) for pair in (runs[:2], runs[1:]))
    assert (first["closing"], first["other_exits"], first["unexplained"]) == approx((1000, 0, 0))
    assert (second["expected_cash_flows"], second["unwind"]) == approx((-1000, 0))


def test_durations_that_do_not_move_with_the_dates_are_warned_of():
    rows = endowments({"duration": 3}, {"duration": 3}, {"duration_months": 30}, issue_date=None)
    rows = pl.concat([rows.drop("issue_date"), endowments(policy_id="D")], how="diagonal")
    later = rows.with_columns(pl.col("duration_months") + 3, duration=pl.Series([3, 4, None, None]))
    found = moved(rows, later, closed=date(2026, 3, 31))
    changed = [policy for policy, row in by_policy(found).items() if row["changes_to_terms"]]
    (warning,) = (each for each in found.warnings if "changes_to_terms" in each)
    assert changed == ["P1", "P2"]
    assert warning.startswith("2 policies") and "3 months" in warning and "'P1' and 'P2'" in warning


def test_an_entrant_with_more_months_than_the_period_is_not_new_business():
    rows = endowments(*({"duration_months": d} for d in (30, 2, 8))).drop("issue_date")
    found = moved(rows.head(1).with_columns(duration_months=27), rows, closed=date(2026, 3, 31))
    steps = by_policy(found)
    assert steps["P2"]["new_business"] == steps["P2"]["closing"] != 0
    assert steps["P3"]["other_entries"] == steps["P3"]["closing"] != 0


# What is left out, and groups


@pytest.mark.parametrize(
    ("opened", "closed", "is_whole"),
    [
        ("2025-12-31", "2026-02-28", True),
        ("2024-02-29", "2025-02-28", True),
        ("2025-11-30", "2026-03-31", True),
        ("2026-01-30", "2026-03-30", True),
        ("2026-04-30", "2026-05-30", False),
        ("2025-12-31", "2026-12-30", False),
        (None, "2026-12-31", False),
    ],
)
def test_dates_must_be_whole_months_apart(opened, closed, is_whole):
    rows = endowments(*({"issue_date": date(2022, 1, day)} for day in (1, 28, 29, 30, 31)))
    before = rows if opened else rows.with_columns(duration=3)
    found = movement(run(before, opened), run(rows, closed))
    assert found.reserve is not None
    if is_whole:
        assert (steps_that_moved(found), found.notes) == (ROLL, [])
    else:
        assert found.best_estimate is None
        assert ["whole months apart" in note for note in found.notes] == [True]


def test_a_run_with_no_best_estimate_leaves_the_table_out():
    rows = endowments()
    without, has = (
        [run(rows, day, best_estimate=each) for day in (OPENED, CLOSED)] for each in (None, ASSUMED)
    )
    for runs, words in (((without[0], has[1]), "opening"), ((has[0], without[1]), "closing")):
        found = movement(*runs)
        assert found.best_estimate is None and found.reserve is not None
        assert [note.endswith(f"the {words} run has none.") for note in found.notes] == [True]
    assert movement(*without).notes == []


@pytest.mark.parametrize(
    ("opening", "closing", "expected"),
    [
        (["a", "b", "a"], ["a", "a", "a", "c"], {"a": "P1 P2 P3", "c": "P4"}),
        (None, ["a", "b", "a", "a"], {"a": "P1 P4", "b": "P2", None: "P3"}),
        ([1, 2, 2], ["1", "2", "2", "x"], {"1": "P1", "2": "P2 P3", "x": "P4"}),
        ([1, 2, 2], [1.0, 2.0, 2.0, 2.5], {1: "P1", 2: "P2 P3", 2.5: "P4"}),
        ([1, 2, 2], [None] * 4, {"2": "P3", None: "P1 P2 P4"}),
    ],
    ids=["moved", "lacking", "text", "decimals", "blank"],
)
def test_groups_add_up_to_the_whole(opening, closing, expected, monkeypatch):
    monkeypatch.setattr(matching, "POLICIES_AT_ONCE", 2)
    rows = endowments({}, {"issue_age": 50}, {"issue_age": 60}, {"issue_date": date(2026, 2, 1)})
    before = rows.head(3).with_columns(*[pl.Series("step", opening)] * bool(opening))
    statuses = pl.Series(["paying", "paying", "died", "paying"])
    after = rows.with_columns(step=pl.Series(closing), policy_status=statuses)
    runs = run(before, OPENED, keep=["step"] * bool(opening)), run(after, CLOSED, keep=["step"])
    found = movement(*runs, by=["step", "sex"])
    table, policies = found.best_estimate.by_group, by_policy(found)
    assert table.columns == ["step (group)", "sex", "step", "amount"]
    assert {(group, step): amount for group, _, step, amount in table.rows()} == approx(
        {
            (group, step): sum(policies[policy][step] for policy in ids.split())
            for group, ids in expected.items()
            for step in amounts(found)
        }
    )
    assert dict(table.group_by("step").agg(pl.sum("amount")).rows()) == approx(amounts(found))
    assert amounts(found) == approx(amounts(movement(*runs)))
    died = found.best_estimate.experience.filter(pl.col("actual") > 0)["step (group)"]
    assert died.to_list() == [group for group, ids in expected.items() if "P3" in ids]


def test_too_many_groups_are_refused_however_the_ids_are_split(monkeypatch):
    monkeypatch.setattr(matching, "POLICIES_AT_ONCE", 2)
    monkeypatch.setattr(between_runs, "MAX_GROUPS", 9)
    with pytest.raises(seriatim.SeriatimError, match="limit of 9 lines"):
        moved(endowments(*({"issue_age": 30 + n} for n in range(10))), by=["issue_age"])


def test_policies_that_vanish_are_warned_of_with_no_reserve_too():
    rows = endowments({}, {"issue_age": 50})
    renamed = rows.with_columns(policy_id=pl.Series(["P1", "Q2"]))
    found = moved(rows, renamed, interest=None)
    assert steps_that_moved(found) == ROLL | {"other_exits", "other_entries"}
    assert ["'P2'" in each for each in found.warnings] == [True, False]
    assert "'Q2'" in found.warnings[1]


def test_exchange_rates_in_only_one_run_are_warned_of_with_no_reserve_too():
    later = {"columns": {"currency": "currency"}, "exchange": {"USD": 16_000}}
    found = moved(endowments(currency="USD"), later=later, interest=None)
    assert ["Only one of the two runs has [exchange]" in each for each in found.warnings] == [True]


def test_the_margin_stands_beside_the_steps():
    given = {"scenarios": {"heavy": {"mortality": 1.5}}}
    given["best_estimate"] = ASSUMED | {"margin": ["heavy"]}
    runs = [run(endowments(), day, **given) for day in (OPENED, CLOSED)]
    was, now = (seriatim.read_run(each).summary["totals"]["margin"] for each in runs)
    assert movement(*runs).best_estimate.beside.rows() == [("margin", was, now, now - was)]
