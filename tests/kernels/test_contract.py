"""The mathematics of plans and annuities, against outside values and the naive twin."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seriatim
import twin
from seriatim import explain, verify
from strategies import METHODS, book_of_plans, contracts, policies
from support import DATA, MIXED, TABLE_T, assert_same, book, first, value, write
from twin_plans import Contract

EXPECTED = pl.read_csv(DATA / "plans/expected_paths.csv").filter(pl.col("method").is_in(METHODS))
SULT = {"table": "sult", "interest": 0.05}


def valued(drawn, **settings):
    portfolio, plans = book_of_plans(drawn)
    return seriatim.value(portfolio, plans=plans, **settings)


def per_unit(cells, row):
    amounts = [None if x is None else x / row["sum_assured"] for x in cells]
    return approx(amounts, abs=1e-9 * max([1, *map(abs, filter(None, amounts))]))


@pytest.fixture(scope="module")
def cases():
    return seriatim.value(DATA / "plans/policies.csv", config=DATA / "plans/settings.toml")


@pytest.mark.parametrize("policy_id", EXPECTED["policy_id"].unique().sort())
def test_reference_cases(cases, policy_id):
    policy = cases.policies.filter(policy_id=policy_id).row(0, named=True)
    paths = cases.paths.filter(policy_id=policy_id)
    for row in EXPECTED.filter(policy_id=policy_id).drop("policy_id").to_dicts():
        ours = {f"V{t}": reserve for t, reserve in enumerate(paths[row.pop("method")])}
        ours["n"] = policy["term"]
        assert {name: ours.get(name) for name in row} == approx(
            row, abs=1e-9 * policy["sum_assured"]
        )


def test_the_soa_sample_questions():
    """FAM-L sample questions 6.14, 7.1 and 7.13 (2022). Its keys are 1,150, 11,150 and 180."""
    plans = {
        "6.14": {"premium_term": 20, "premiums": {1: 1, 11: 0.5}},
        "7.1": {"premium_term": 20, "death": {1: 0.5, 21: 1}},
    }
    endowment = {"product": "endowment", "term": 30, "sum_assured": 1000.0}
    rows = book({"plan": "6.14"}, {"plan": "7.1"}, endowment, issue_age=40, sum_assured=1e5)
    run = seriatim.value(rows, plans=plans, **SULT)
    at_ten = run.paths.filter(t=10)
    assert first(run)["net_premium"] == approx(1148.58, abs=0.005)
    assert at_ten["net_level"][1] == approx(11_149.02, abs=0.005)
    assert at_ten["fpt"][2] == approx(180.107, abs=0.0005)


def test_a_premium_that_covers_first_year_and_per_policy_expenses():
    expenses = {"expense_initial_policy": 300, "expense_premium": 0.1, "expense_first_premium": 0.4}
    run = seriatim.value(book(issue_age=40, sum_assured=1e5), **SULT, **expenses)
    assert first(run)["alpha_premium_sufficiency"] == approx(765.23, abs=0.005)


@pytest.mark.parametrize(
    ("terms", "worth"),
    [
        ({}, 1 + 0.9 / 1.05 + 0.45 / 1.05**2),
        ({"income_timing": "arrears"}, 0.9 / 1.05 + 0.45 / 1.05**2),
        ({"deferral": 1, "escalation": 0.1}, 0.9 / 1.05 + 1.1 * 0.45 / 1.05**2),
        ({"term": 2}, 1 + 0.9 / 1.05),
        ({"certain_years": 2}, 1 + 1 / 1.05 + 0.45 / 1.05**2),
        ({"deferral": 1, "certain_years": 4}, 0.9 * sum(1.05**-t for t in range(1, 5))),
        (
            {"status": "last_survivor", "issue_age_2": 61, "sex_2": "f", "reversion": 0.6},
            1 + (0.9 + 0.6 * 0.1 * 0.5) / 1.05 + 0.45 / 1.05**2,
        ),
    ],
)
def test_annuities_on_three_ages_by_hand(terms, worth):
    portfolio = book(terms, product="annuity", issue_age=60, sum_assured=1.0)
    run = value(portfolio, table=write("t.csv", TABLE_T), interest=0.05)
    assert first(run)["net_premium"] == approx(worth, abs=1e-14)


@given(st.lists(contracts(), min_size=1, max_size=3))
def test_every_method_agrees_with_the_twin(drawn):
    run = valued(drawn)
    assert (run.summary["methods"], run.rejects.height) == (list(METHODS), 0)
    for number, ((row, plan), ours) in enumerate(zip(drawn, run.policies.to_dicts(), strict=True)):
        naive, paths = Contract(row, plan), run.paths.filter(policy_id=number)
        assert (ours["term"], ours["premium_term"]) == (naive.n, naive.h)
        for method in METHODS:
            premiums = (ours[f"alpha_{method}"], ours[f"beta_{method}"])
            assert list(naive.premiums(method)[:2]) == per_unit(premiums, row), method
            assert naive.path(method) == per_unit(paths[method], row), method


@given(contracts(status="last_survivor"), st.sampled_from(METHODS))
def test_state_reserves_agree_with_the_twin(contract, method):
    states, naive = valued([contract]).survivor_paths, Contract(*contract)
    for state in ("both", "first", "second"):
        ours = states.filter(survivors=state)[method]
        assert naive.path(method, state) == per_unit(ours, contract[0])


@pytest.mark.parametrize("product", [None, "term", "annuity"])
@given(
    st.data(),
    st.floats(-0.02, 1.02) | st.sampled_from([0.001, 0.99, 0.998]),
    st.sampled_from([None, "both", "first", "second"]),
    st.sampled_from(METHODS),
    st.sampled_from(["interpolated", "mean", "terminal"]),
    st.sampled_from(["zero", "none"]),
)
def test_each_amount_at_a_date_agrees_with_the_twin(
    product, data, share, state, method, timing, floor
):
    row, plan = data.draw(contracts(**{"product": product} if product else {}))
    row["survivors"] = state if row["status"] == "last_survivor" else None
    naive = Contract(row, plan)
    span = min(naive.n, naive.months / 12)
    day = date.fromordinal(row["issue_date"].toordinal() + int(share * span * 365.2))
    rules = {"report_method": method, "timing": timing, "floor": floor}
    ours = first(valued([(row, plan)], valuation_date=day, paths="none", **rules))
    expected = naive.at_date(method, day, timing, floor)
    assert {name: ours[name] for name in expected} == approx(
        expected, abs=1e-9 * max(row["sum_assured"], expected["reserve_held"])
    )


@given(policies(), st.sampled_from(METHODS))
def test_the_two_twins_agree_on_level_products(row, method):
    assert Contract(row, {}).path(method) == approx(twin.Policy(row).path(method), abs=1e-10)


@pytest.mark.large
def test_a_level_product_is_a_plan_with_level_schedules():
    level = {"death": [1, 1], "premiums": {1: 7, 5: 7}, "stages": {3: 0}}
    portfolio = pl.read_parquet(MIXED).filter(pl.col("product") != "pure_endowment")
    dated = {"valuation_date": "2026-12-31"}
    run = value(portfolio, plans={"L": level}, defaults={"plan": "L"}, **dated)
    assert_same(run, value(portfolio, **dated), ignore=["plan"])


@given(st.lists(contracts(), min_size=1, max_size=4), st.sampled_from(["full", "factors"]))
def test_a_stored_run_of_plans_has_the_same_values_and_passes_the_audit(drawn, paths):
    """The copies differ only in money, which for some plans makes another shape."""
    drawn += [(row | {"sum_assured": row["sum_assured"] * 3}, plan) for row, plan in drawn]
    dated = {"valuation_date": "2026-12-31"}
    run = valued(drawn, out="run", overwrite=True, paths=paths, batch_size=3, **dated)
    assert_same(run, valued(drawn, **dated), ignore=["shape"])
    assert verify(Path("run")).problems == []


@given(contracts(), st.sampled_from(METHODS), st.sampled_from(["full", "factors", "none"]))
def test_explain_builds_up_the_same_reserve_retrospectively(contract, method, paths):
    valued([contract], out="run", overwrite=True, valuation_date="2026-12-31", paths=paths)
    found = explain(Path("run"), "0", method=method)
    assert found["matches_stored"]
    shown = [year for year in found["roll_forward"] if year["retrospective"] is not None]
    assert [year["retrospective"] for year in shown] == approx(
        [year["prospective"] for year in shown], abs=1e-6 * contract[0]["sum_assured"], rel=1e-7
    )


@pytest.mark.large
def test_a_small_cache_changes_nothing(monkeypatch):
    """It fills, with shapes or with columns, many times in each batch."""
    portfolio = pl.read_parquet(MIXED).head(3000)
    portfolio = portfolio.with_columns(
        interest=pl.int_range(3000) % 700 / 1e4,
        issue_age=pl.when(pl.int_range(3000) % 50 == 0).then(150).otherwise("issue_age"),
    )
    dated = {"valuation_date": "2026-12-31", "batch_size": 1100}
    roomy = value(portfolio, out="roomy", **dated)
    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.SHAPES", 40)
    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.COLUMN_BYTES", 300_000)
    assert value(portfolio, out="run", **dated).summary["outputs"] == roomy.summary["outputs"]
    assert_same(value(portfolio, **dated), roomy)
    assert_same(value(portfolio, out="factors", paths="factors", **dated), roomy, ignore=["shape"])
    assert verify(Path("run")).problems == verify(Path("factors")).problems == []


def test_a_term_that_first_differs_in_a_later_batch():
    changes = [{}, {}, {"rating": 2.0}, {"rating": 2.0}, {"interest": 0.01}, {}, {"sex": "f"}]
    assert_same(value(book(*changes), batch_size=2, threads=1), value(book(*changes)))
