"""The mathematics of the best estimate, against outside values and the naive twin."""

from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import basic_term
import seriatim
import twin
from strategies import TABLES, as_given, book_of_plans, contracts, days, full_contracts, schedules
from support import BASIS, DATA, POLICY, ROOT, TABLE_T, book, first, reasons, value, write
from twin_monthly import CEDED_FLOWS, FLOWS, Projection
from twin_plans import Contract, in_year

PLAIN = {"curve": 0.0}


@pytest.mark.large
def test_lifelibs_basic_term_model():
    points = basic_term.portfolio(basic_term.sheet("model_point_table"))
    run, theirs = seriatim.value(points, **basic_term.settings(".")), basic_term.projection()
    values, flows = theirs.result_pv(), theirs.result_cf()[: run.cash_flows.height]
    names = {"premiums": "Premiums", "death": "Claims", "expenses": "Expenses"}
    for ours, name in (names | {"commission": "Commissions"}).items():
        assert run.policies[f"pv_{ours}"].to_numpy() == approx(values[f"PV {name}"], rel=1e-10)
        assert run.cash_flows[ours].to_numpy() == approx(flows[name], rel=1e-10)
    assert run.policies.height == 10_000
    assert run.summary["totals"]["best_estimate"] == approx(-215_146_132.07, abs=0.005)


def test_reference_cases():
    assumed = {
        "mortality": {1: 0.6, 3: 0.85},
        "lapse": [0.12, 0.08, 0.05],
        "lapse_at_anniversary": {20: 0.7},
        "curve": 0.06,
        "commission": [0.6, 0.1, 0.0],
        "expense_acquisition": 250,
        "expense_policy": 48,
        "expense_claim": 100,
        "expense_premium": 0.02,
        "inflation": 0.03,
    }
    cases = DATA / "plans"
    run = value(cases / "policies.csv", config=cases / "settings.toml", best_estimate=assumed)
    expected = pl.read_csv(cases / "expected_best_estimate.csv")
    ours = run.policies.select(expected.columns).to_dicts()
    assert ours[: expected.height] == [approx(row, abs=1e-6) for row in expected.to_dicts()]


ASSUMPTIONS = st.fixed_dictionaries(
    {
        "curve": st.sampled_from([0.06, 0.0, -0.01])
        | st.dictionaries(st.sampled_from([0.5, 3, 10, 30]), st.floats(0, 0.08), min_size=1)
    },
    optional={
        "table": st.sampled_from([name for name in TABLES if name != "cso2001"]),
        "mortality": schedules(0, 2),
        "lapse": schedules(0, 0.3) | st.just([0.1, 1, 0.2]),
        "lapse_at_anniversary": st.dictionaries(st.integers(1, 25), st.floats(0, 1), min_size=1),
        "claims_at": st.sampled_from(["start", "middle", "end"]),
        "commission": schedules(0, 1.2),
        "expense_acquisition": st.floats(0, 500),
        "expense_policy": st.floats(0, 100),
        "expense_claim": st.floats(0, 300),
        "expense_premium": st.floats(0, 0.2),
        "inflation": st.sampled_from([0.03, -0.01]),
        "new_business": st.just(True),
    },
)


def as_a_setting(assumed):
    if not isinstance(assumed["curve"], dict):
        return assumed
    rows = "".join(f"{term},{spot:.12f}\n" for term, spot in assumed["curve"].items())
    return assumed | {"curve": write("curve.csv", f"term,spot\n{rows}")}


def assert_agrees(drawn, assumed, day=None):
    portfolio, plans = book_of_plans(drawn)
    setting = as_a_setting(assumed) | {"cash_flows_by": "plan"}
    run = seriatim.value(portfolio, plans=plans, best_estimate=setting, valuation_date=day)
    assert {reason for _, reason, _ in reasons(run)} <= {"conflicting_values"}  # dead survivors
    for ours in run.policies.to_dicts():
        naive = Projection(*drawn[ours["policy_id"]], assumed, day)
        within = 1e-9 * max([ours["sum_assured"], *naive.values.values()])
        expected = {name: naive.values[name] for name in FLOWS}
        assert {name: ours[f"pv_{name}"] for name in FLOWS} == approx(expected, abs=within)
        outgo = sum(expected.values()) - 2 * expected["premiums"]
        assert ours["best_estimate"] == approx(outgo, abs=6 * within)
        flows = run.cash_flows.filter(plan=ours["plan"])
        for name in ("in_force", *FLOWS):
            months = range(max(flows.height, max(naive.flows, default=0) + 1))
            padded = [*flows[name], *[0] * (len(months) - flows.height)]
            expected = [naive.flows[k][name] for k in months]
            assert padded == approx(expected, abs=1e-9 if name == "in_force" else within), name


@given(st.lists(contracts(), min_size=1, max_size=3), ASSUMPTIONS, days(2010, 2035))
def test_any_plan_at_a_date_agrees_with_the_twin(drawn, assumed, day):
    assert_agrees(drawn, assumed, day)


@given(contracts(), ASSUMPTIONS, st.lists(st.integers(-30, 400), min_size=1, max_size=3), st.data())
def test_one_shape_at_several_durations_agrees_with_the_twin(contract, assumed, months, data):
    row, plan = contract
    row |= {"policy_status": data.draw(st.sampled_from(["paying", "paying", "waived"]))}
    drawn = [(row | {"duration_months": d, "issue_date": None}, plan) for d in months]
    assert_agrees(drawn, assumed)


@given(
    contracts(status="last_survivor"),
    st.sampled_from([None, "both", "first", "second"]),
    ASSUMPTIONS,
    st.integers(0, 100),
)
def test_last_survivors_agree_with_the_twin(contract, survivors, assumed, months):
    row, plan = contract
    assert_agrees([(row | {"survivors": survivors, "duration_months": months}, plan)], assumed)


WITH_BONUSES_AND_YRT = st.fixed_dictionaries(
    {
        "bonus_rate": st.sampled_from([0.03, [0.01, 0, 0.06], {1: 0.02, 12: 0.05}]),
        "terminal_bonus": st.sampled_from([0.25, {1: 0, 6: 0.1, 15: 0.4}, 0]),
        "lapse": st.sampled_from([0.1, [0.2, 0.05], 0]),
        "yrt_table": st.sampled_from([name for name in twin.FILES if name != "cso2001"]),
    }
)
SHOCKS = {"a": {"bonus": 0.5}, "b": {"bonus": 0.5, "mortality": 1.2}, "c": {"mortality": 1.2}}


def shocked(assumed, bonus=1, mortality=1):
    multiples = {"bonus_rate": bonus, "terminal_bonus": bonus, "mortality": mortality}
    return assumed | {
        key: [multiple * in_year(assumed.get(key, 1), t) for t in range(40)]
        for key, multiple in multiples.items()
    }


def assert_agrees_in_full(drawn, assumed, day, timing, scenario):
    run = seriatim.value(
        **as_given(drawn),
        best_estimate=as_a_setting(assumed) | {"cash_flows_by": "plan"},
        scenarios=SHOCKS,
        valuation_date=day,
        timing=timing,
        methods="net_level",
    )
    assert run.rejects.is_empty(), run.rejects.row(0)
    names = (*FLOWS, *CEDED_FLOWS)
    for ours, contract in zip(run.policies.to_dicts(), drawn, strict=True):
        naive = Projection(*contract, assumed, day, timing)
        within = 1e-9 * max([ours["sum_assured"], *naive.values.values()])
        expected = {f"pv_{name}": naive.values[name] for name in names}
        ceded = naive.values["recoveries"] - naive.values["reinsurance_premiums"]
        expected |= {"best_estimate_ceded": ceded, "best_estimate_net": naive.outgo() - ceded}
        assert {name: ours[name] for name in expected} == approx(expected, abs=within)
        flows = run.cash_flows.filter(plan=ours["plan"])
        months = range(max(flows.height, max(naive.flows, default=0) + 1))
        for name in ("in_force", *names):
            padded = [*flows[name], *[0] * (len(months) - flows.height)]
            expected = [naive.flows[k][name] for k in months]
            assert padded == approx(expected, abs=1e-9 if name == "in_force" else within), name
        moved = Projection(*contract, shocked(assumed, **SHOCKS[scenario]), day, timing)
        stored = run.scenarios.filter(policy_id=ours["policy_id"], scenario=scenario)
        assert stored["best_estimate"].item() == approx(moved.outgo(), abs=within)


@pytest.mark.parametrize("fixed", [{}, {"status": "last_survivor"}, {"product": "term"}])
@given(st.data(), ASSUMPTIONS, WITH_BONUSES_AND_YRT, st.sampled_from([*SHOCKS]))
def test_bonuses_surrenders_and_treaties_agree_with_the_twin(fixed, data, assumed, more, scenario):
    row, plan = data.draw(full_contracts(**fixed))
    span = min(Contract(row, plan).months, 480)
    months = data.draw(st.sampled_from([span // 3, span - 1, 1, span // 2 // 12 * 12, -3, span]))
    timing = data.draw(st.sampled_from(["daily", "daily", "interpolated", None]))
    day = twin.months_later(row["issue_date"], months) + timedelta(data.draw(st.integers(0, 27)))
    if not timing:
        row, day = row | {"issue_date": None, "duration_months": months}, None
    assert_agrees_in_full([(row, plan)], assumed | more, day, timing or "daily", scenario)


def test_policies_on_one_plan_each_have_their_own_bonuses_and_treaty():
    plan = {"bonus_kind": "compound", "cash_values": [0.02, 0.3], "bonus_cash_values": [0.5, 0.6]}
    policy = POLICY | BASIS | {"product": "endowment", "term": 9, "gross_premium": 99.0}
    treaties = [("yrt", 0.5), ("coinsurance", 0.3), ("yrt", 0.0), (None, None)]
    drawn = [
        (policy | {"issue_date": issued, "bonus": bonus, "reinsurance": r, "ceded_share": x}, plan)
        for issued in (date(2022, 12, 31), date(2023, 1, 9), date(2023, 1, 20), date(2018, 1, 9))
        for bonus, (r, x) in zip((80.0, 0.0, 30.0, None), treaties, strict=True)
    ]
    assumed = {"curve": 0.05, "lapse": 0.1, "commission": 0.1, "yrt_table": "cso2017"}
    assumed |= {"bonus_rate": [0.01, 0.02, 0.03, 0.04, 0.05, 0.06], "terminal_bonus": 0.1}
    assert_agrees_in_full(drawn, assumed, date(2026, 12, 31), "daily", "b")


def on_three_ages(*rows, assumed=PLAIN, **settings):
    """Of 1,000 lives at 60, 900 reach 61 and 450 reach 62, and those die in its first month."""
    table = {"table": write("t.csv", TABLE_T)}
    portfolio = book(*rows, issue_age=60, gross_premium=100.0, duration_months=0)
    return seriatim.value(portfolio, best_estimate=table | assumed, **settings)


def test_whole_life_by_hand_with_no_valuation_basis():
    run = on_three_ages({}, {"duration_months": 30}, {"duration_months": 500})
    assert run.policies["pv_premiums"].to_list() == approx([100 + 90 + 45, 0, 0])
    assert run.policies["pv_death"].to_list() == approx([1000] * 3)
    assert run.cash_flows["in_force"].gather([0, 12, 24]).to_list() == approx([3, 0.9, 0.45])
    assert (run.summary["methods"], run.cash_flows.height) == ([], 25)
    assert any("1 policy is in force past" in each for each in run.summary["warnings"])


def test_a_maturity_is_still_to_come_in_the_last_month_and_not_after():
    rows = ({"issue_date": date(2024, month, day)} for month, day in ((12, 31), (12, 30), (11, 30)))
    run = on_three_ages(
        *({**row, "product": "endowment", "term": 2} for row in rows),
        valuation_date="2026-12-30",
    )
    assert run.policies["best_estimate"].to_list() == [1000, 0, 0]


def test_statuses():
    annuity = {"product": "annuity", "certain_years": 4, "duration_months": 13}
    issued = {"issue_date": date(2026, 6, 30), "expiry_date": date(2027, 6, 30)}
    run = on_three_ages(
        {"policy_status": "waived"},
        {"policy_status": "paid_up", "gross_premium": None},
        {"policy_status": "extended_term", **issued},
        {"policy_status": "died", **annuity},
        {"policy_status": "lapsed"},
        assumed={"curve": 0, "lapse": 0.5, "commission": 0.1, "expense_claim": 10},
        valuation_date="2026-12-01",
    )
    dying = 1 - 0.9**0.5
    assert run.policies["best_estimate"].to_list() == approx([1010, 1010, 1010 * dying, 2000])
    assert run.policies.select(pl.sum("pv_premiums", "pv_commission")).row(0) == (0, 0)


def test_a_paid_up_policy_returns_the_premiums_that_it_paid():
    plans = {"R": {"product": "term", "term": 2, "return_on_death": 1, "return_at_maturity": 0.5}}
    row = {"plan": "R", "product": None, "policy_status": "paid_up", "premiums_paid": 300.0}
    policy = first(on_three_ages(row, plans=plans))
    assert (policy["pv_death"], policy["pv_survival"]) == approx((0.55 * 1300, 0.45 * 150))


def test_counts_and_exchange_rates_scale_the_money_but_only_counts_the_policies():
    rows = [{"n": 3.0, "ccy": "USD"}, {"n": 0.0, "ccy": "IDR"}, {"n": 1.0, "ccy": "IDR"}]
    run = on_three_ages(
        *rows,
        assumed={"curve": 0, "expense_acquisition": 5},
        columns={"policy_count": "n", "currency": "ccy"},
        exchange={"USD": 10, "IDR": 1},
    )
    assert run.policies["best_estimate"].to_list() == approx([770 * 30, 0, 770])
    assert run.cash_flows.select("in_force", "premiums", "expenses").row(0) == (4, 3100, 155)
    assert (
        "shares the best estimate's curve, expense_acquisition with" in run.summary["warnings"][-1]
    )


def test_a_generational_table_goes_by_the_year_of_issue():
    improving = {"unisex": write("t.csv", TABLE_T), "improvement": "10%", "base_year": 2020}
    rows = book({"issue_date": date(2021, 1, 1)}, issue_age=60, product="pure_endowment", term=2)
    run = seriatim.value(
        rows.with_columns(gross_premium=0.0),
        mortality={"own": improving},
        best_estimate={"table": "own", "curve": 0, "new_business": True},
        valuation_date="2020-12-31",
    )
    assert first(run)["pv_survival"] == approx(1000 * (1 - 0.1 * 0.9) * (1 - 0.5 * 0.81))


def test_a_table_that_is_generational_for_one_sex_alone():
    both = {"own": {"male": "cso1980", "female": "iar2012"}}
    rows = book(
        {}, {"sex": "female"}, {"issue_date": None}, issue_date=date(2010, 1, 1), duration=3
    )
    given = {"valuation_date": "2026-12-31", "best_estimate": {"curve": 0.05}, "mortality": both}
    results = ("reserve_held", "best_estimate")
    mixed, his, hers = (
        value(rows.with_columns(gross_premium=9.0), table=name, **given)
        .policies.select(results)
        .rows()
        for name in ("own", "cso1980", "iar2012")
    )
    assert mixed == [his[0], hers[1], his[2]]


def test_lifelong_cover_and_premiums_run_to_the_end_of_its_own_table():
    portfolio = book(issue_age=95, gross_premium=100.0, duration=0)
    assumed = {"table": "cso2017", "curve": 0.03}
    beside = value(portfolio, best_estimate=assumed)
    alone = seriatim.value(portfolio, best_estimate=assumed)
    assert (first(beside)["term"], beside.cash_flows.height) == (5, 12 * 25 + 1)
    assert first(beside)["best_estimate"] == first(alone)["best_estimate"]


@pytest.mark.parametrize("status", ["single", "joint_life", "last_survivor"])
@pytest.mark.large
def test_with_no_lapses_or_expenses_it_is_close_to_gpv(status):
    """docs/best-estimate.md gives these bounds."""
    portfolio = pl.read_parquet(ROOT / "sample_portfolios/mixed.parquet").filter(status=status)
    portfolio = portfolio.drop("issue_date").with_columns(duration=1)
    run = value(
        portfolio,
        methods="gpv",
        floor="none",
        fractional="udd",
        claims="immediate",
        best_estimate={"curve": 0.045},
    )
    in_force = run.policies.filter(standing="in_force")
    gap = (in_force["best_estimate"] - in_force["reserve_gpv"]) / in_force["sum_assured"]
    assert gap.abs().median() < 1e-4
    assert gap.abs().max() < 5e-4
