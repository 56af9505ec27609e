"""The United States methods, against outside values and the naive twin."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seriatim
import twin_us
from seriatim import SeriatimError, explain, verify
from seriatim.reporting.movement.between_runs import movement
from seriatim.reporting.report.content import build_report
from seriatim.reporting.stored_run import StoredRun
from strategies import book_of_plans, contracts, days
from support import DATA, MIXED, book, command, command_json, first, reasons, value

US = ("segmented", "xxx", "vm20_npr", "nonforfeiture")
EXPECTED = pl.read_csv(DATA / "plans/expected_paths.csv")
CASES = {"config": DATA / "plans/settings.toml", "nonforfeiture_interest": 0.045}
RUN = Path("run")
RENEWABLE = {"product": "term", "term": 30, "premiums": {1: 1, 11: 6, 12: 7, 13: 8}}


@pytest.mark.parametrize("method", US)
def test_reference_cases(method):
    run = seriatim.value(DATA / "plans/policies.csv", methods=method, **CASES)
    rows = EXPECTED.filter(method=method).drop("method", "n").to_dicts()
    assert len(rows) >= 6
    for row in rows:
        path = run.paths.filter(policy_id=row.pop("policy_id"))[method]
        ours = {f"V{t}": reserve for t, reserve in enumerate(path)}
        assert {name: ours.get(name) for name in row} == approx(row, abs=1e-5)


@st.composite
def scales(draw):
    """Level periods of many lengths, which mostly rise."""
    year, premium, steps = 1, 1.0, {1: 1.0}
    for _ in range(draw(st.integers(0, 5))):
        year += draw(st.sampled_from([1, 1, 2, 4, 5, 6, 10, 11]))
        premium *= draw(st.sampled_from([0.7, 1.03, 1.3, 2.5, 5, 9]))
        steps[year] = premium * draw(st.sampled_from([1, 1, 1, 1, 1, 0]))
    return steps


@st.composite
def cases(draw, **fixed):
    method = draw(st.sampled_from(US))
    of_term = {"product": "term"} if method == "vm20_npr" and draw(st.integers(0, 5)) else {}
    row, plan = draw(contracts(**of_term | fixed))
    if row["product"] == "term" and method == "vm20_npr":
        plan = {key: plan[key] for key in plan.keys() & {"death", "policy_fee"}}
    row["nonforfeiture_interest"] = draw(st.sampled_from([0.045, 0.0, 0.07]))
    return row, plan | {"premiums": draw(scales())}, method


def valued(row, plan, **settings):
    portfolio, plans = book_of_plans([(row, plan)])
    return seriatim.value(portfolio, plans=plans, overwrite=True, **settings)


def within(row, *amounts):
    return 1e-9 * max(row["sum_assured"], *(abs(amount or 0) for amount in amounts))


@given(st.lists(cases(), min_size=2, max_size=2))
def test_paths_agree_with_the_twin_and_pass_the_audit(drawn):
    for row, plan, method in drawn:
        run = valued(row, plan, methods=["gpv", method, "crvm"], out=RUN)
        states = ("both", "first", "second") if row["status"] == "last_survivor" else ()
        for state in (None, *states):
            paths = [part.path(name, state) for part, name in twin_us.parts(row, plan, method)]
            expected = [
                None if None in each else max(each) * row["sum_assured"]
                for each in zip(*paths, strict=True)
            ]
            ours = (run.survivor_paths.filter(survivors=state) if state else run.paths).collect()
            assert ours[method].to_list() == approx(expected, abs=within(row, *expected)), state
        assert verify(RUN).problems == []


@given(cases(), days(2020, 2040), st.sampled_from(["interpolated", "mean", "terminal"]))
def test_reserves_at_a_date_agree_with_the_twin(case, day, timing):
    row, plan, method = case
    if method == "nonforfeiture":  # the twin then has annual periods
        row["premium_frequency"] = 1
    plan.pop("cash_values", None), plan.pop("cash_value_share", None)
    ours = first(
        valued(row, plan, report_method=method, valuation_date=day, timing=timing, floor="none")
    )
    found = []
    for part, name in twin_us.parts(row, plan, method):
        if not isinstance(part, twin_us.Segmented):
            figures = part.at_date(name, day, timing, "none")
            figures.pop("cash_value_excess", None)
            figures["deficiency_reserve"] = 0
            figures.pop("reserve_held")
        else:
            figures = part.at_date(name, day, timing, "none")
        found.append(
            {k.replace(f"reserve_{name}", f"reserve_{method}"): x for k, x in figures.items()}
        )
    reserves = [each.get(f"reserve_{method}", 0) for each in found]
    expected = found[-1 if reserves[-1] > reserves[0] + 1e-12 * row["sum_assured"] else 0]
    assert {name: ours[name] for name in expected} == approx(expected, abs=within(row, *reserves))


@given(
    cases(),
    days(2005, 2020),
    days(2021, 2040),
    st.sampled_from(["interpolated", "mean", "terminal"]),
)
def test_nothing_in_their_movement_is_unexplained(case, opening, closing, timing):
    row, plan, method = case
    for out, day in (("before", opening), ("after", closing)):
        valued(row, plan, report_method=method, valuation_date=day, timing=timing, out=out)
    moved = movement(StoredRun(Path("before")), StoredRun(Path("after")), Path("scratch"))
    lines = dict(moved.reserve.analysis.select("line", "amount").rows())
    assert lines["Unexplained"] == approx(0, abs=within(row, *lines.values()))
    assert lines["Changes to policy terms"] == lines["Change of basis"] == 0


@pytest.mark.large
def test_with_level_premiums_segmented_and_xxx_are_crvm():
    dated = {"valuation_date": "2026-12-31", "methods": "segmented,xxx"}
    run, usual = value(MIXED, report_method="xxx", **dated), value(MIXED, **dated)
    for method in ("segmented", "xxx"):
        assert run.paths[method].equals(usual.paths["crvm"])
    assert run.policies["reserve_held"].equals(usual.policies["reserve_held"])


def test_the_run_off_of_xxx_takes_the_greater_part_each_year():
    plans = {"R": {"premiums": {1: 1, 6: 1.5, 11: 0.1}, "premium_term": 12, "death": {1: 9, 11: 1}}}
    run = value(
        book(plan="R", duration=1),
        plans=plans,
        methods=["crvm", "segmented"],
        report_method="xxx",
        floor="none",
        out=RUN,
    )
    rows = build_report(StoredRun(RUN), None, (), Path()).exhibits["run_off"].rows[:12]
    paths = run.paths.collect()[1:13]
    assert (paths["crvm"] != paths["segmented"]).any()
    assert (rows["reserve"] / rows["policies"]).to_list() == approx(paths["xxx"].to_list())


def test_a_minimum_cash_value_can_be_a_plans():
    """The figure is by a second implementation's direct sums."""
    basis = {"table": "sult", "interest": 0.03, "nonforfeiture_interest": 0.05}
    rows = book(plan="WL", issue_age=45, sum_assured=1e5, duration=10)
    run = value(rows, plans={"WL": {"cash_values": "nonforfeiture"}}, out=RUN, **basis)
    assert "nonforfeiture" not in run.summary["methods"]
    assert explain(RUN, "P1")["at_date"]["cash_value"] == approx(7997.88, abs=0.005)
    lacking = value(rows, plans={"WL": {"cash_values": "nonforfeiture"}})
    assert reasons(lacking) == [("P1", "missing_value", "nonforfeiture_interest")]


def test_none_runs_unasked_and_an_unused_rate_is_not_read():
    run = value(book(nonforfeiture_interest="n.a.?"))
    assert not {*US, "nonforfeiture_interest"} & {*run.summary["methods"], *run.policies.columns}
    assert run.rejects.is_empty()
    with pytest.raises(SeriatimError, match="nonforfeiture needs nonforfeiture_interest"):
        value(book(), methods="nonforfeiture")


def test_columns_that_fill_on_a_batchs_last_row_are_cleared_before_the_next(monkeypatch):
    """The bounds-checked pass of the tests would catch an overrun."""
    pair = {"status": "last_survivor", "issue_age_2": 1, "sex_2": "f", "product": "term", "term": 9}
    rows = book({}, {"rating": 1.1, "rating_2": 1.2}, issue_age=0, table="sult", **pair)
    given = {"methods": US[2:], "nonforfeiture_interest": 0.05, "batch_size": 1, "threads": 1}
    roomy = value(rows, **given)
    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.COLUMN_BYTES", 1)
    assert value(rows, **given).paths.equals(roomy.paths)


def test_what_vm20_cannot_value():
    plans = {
        "CV": {"cash_values": 0.1},
        "ROP": {"return_at_maturity": 1, "gross_premium": 5},
        "FEE": RENEWABLE | {"policy_fee": 1},
        "LEVEL": {"policy_fee": 1},
    }
    rows = book(*({"plan": name} for name in plans), product="term", term=20)
    run = value(rows, plans=plans, methods="vm20_npr")
    assert reasons(run) == [(f"P{n}", "conflicting_values", "plan") for n in (1, 2, 3)]


def test_a_rule_may_give_one_and_a_full_cache_changes_nothing(monkeypatch):
    rules = [
        {"product": "term", "report_method": "xxx"},
        {"product": "endowment", "report_method": "nonforfeiture"},
    ]
    given = {
        "basis": rules,
        "valuation_date": "2026-12-31",
        "defaults": {"duration": 3},
        "methods": ["xxx", "vm20_npr", "nonforfeiture"],
        **CASES,
    }
    roomy = seriatim.value(DATA / "plans/policies.csv", **given)
    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.SHAPES", 2)
    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.COLUMN_BYTES", 1)
    cramped = seriatim.value(DATA / "plans/policies.csv", out=RUN, paths="factors", **given)
    assert cramped.paths.collect().equals(roomy.paths)
    assert cramped.policies.collect()["reserve_held"].equals(roomy.policies["reserve_held"])
    assert verify(RUN).problems == []


@pytest.mark.parametrize("method", US)
def test_the_audit_catches_an_altered_value(method):
    rows = book(plan="R", product=None, issue_age=50)
    value(rows, plans={"R": RENEWABLE}, methods=method, nonforfeiture_interest=0.04, out=RUN)
    (part,) = (RUN / "paths").iterdir()
    stored = pl.read_parquet(part)
    stored.with_columns(stored[method].scatter(7, stored[method][7] + 0.01)).write_parquet(part)
    assert any(f"{method}, fails" in problem for problem in verify(RUN).problems)


def test_explain_shows_the_segments_the_winner_the_lapses_and_the_test():
    row = {"plan": "R", "product": None, "issue_date": date(2022, 3, 1)}
    run = value(
        book(row), plans={"R": RENEWABLE}, methods=US[:3], valuation_date="2026-12-31", out=RUN
    )
    found, policy = explain(RUN, "P1", method="xxx"), first(run)
    assert [each["last_year"] for each in found["segments"]] == [10, 11, 12, 30]
    assert found["parts"]["at_date"]["segmented"] == policy["reserve_xxx"]
    assert found["parts"]["at_date"]["won"] == "segmented"
    assert found["parts"]["unitary"] == run.paths.collect()["crvm"].to_list()
    found = explain(RUN, "P1", method="vm20_npr")
    assert [year["lapse"] for year in found["roll_forward"][8:13]] == [0.06, 0.8, 0.1, 0.1, 0.06]
    assert (found["shock_test"]["after_year"], found["shock_test"]["scaled"]) == (10, True)
    for method, words in (("xxx", "at the date"), ("vm20_npr", "after the shock in year 10")):
        years = explain(RUN, "P1", method=method)["roll_forward"]
        assert [y["retrospective"] for y in years] == approx(
            [y["prospective"] for y in years], abs=1e-8
        )
        assert words in command("explain", RUN, "P1", "--method", method).stdout


def test_explain_shows_what_a_cash_value_buys():
    basis = {"table": "sult", "methods": "nonforfeiture", "nonforfeiture_interest": 0.05}
    value(
        book({}, {"product": "endowment", "term": 20}, issue_age=45, sum_assured=1e5),
        out=RUN,
        **basis,
    )

    def cost(product, term=None, amount=1e5):
        single = book(product=product, term=term, issue_age=55, premium_term=1, sum_assured=amount)
        return first(value(single, table="sult", interest=0.05))["net_premium"]

    life, endowment = (explain(RUN, name)["cash_value_buys"][9] for name in ("P1", "P2"))
    assert cost("whole_life", amount=life["paid_up_sum"]) == approx(7997.88, abs=0.005)
    whole, more = (cost("term", life["extended_years"] + extra) for extra in (0, 1))
    assert life["extended_days"] == int(365 * (life["cash_value"] - whole) / (more - whole))
    assert (endowment["extended_years"], endowment["extended_days"]) == (10, 0)
    bought = cost("term", 10) + cost("pure_endowment", 10, endowment["pure_endowment"])
    assert bought == approx(endowment["cash_value"])
    assert "paid-up sum" in command("explain", RUN, "P1").stdout


@pytest.mark.large
def test_bench_has_each():
    flags = ["--config", CASES["config"], "--nonforfeiture-interest", "4.5%", "--repeats", 1]
    costs = command_json("bench", DATA / "plans/policies.csv", "--methods", ",".join(US), *flags)
    assert [row["method"] for row in costs["methods"]] == list(US)
