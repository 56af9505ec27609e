"""The mathematics, against a second implementation's values, a naive twin, and its own laws."""

from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seriatim
import twin
from seriatim import verify
from strategies import METHODS, books, frame, policies
from support import DATA, MIXED, TABLE_T, assert_same, book, first, reasons, value, write

EXPECTED = pl.read_csv(DATA / "cases_expected.csv")


@pytest.fixture(scope="module")
def cases():
    return seriatim.value(DATA / "cases.csv")


@pytest.mark.parametrize("policy_id", EXPECTED["policy_id"].unique().sort())
def test_reference_cases(cases, policy_id):
    policy = cases.policies.filter(policy_id=policy_id).row(0, named=True)
    paths = cases.paths.filter(policy_id=policy_id)
    for row in EXPECTED.filter(policy_id=policy_id).drop("policy_id").to_dicts():
        method = row.pop("method")
        ours = {f"V{t}": reserve for t, reserve in enumerate(paths[method])}
        ours |= {
            "n": policy["term"],
            "alpha": policy[f"alpha_{method}"],
            "beta": policy[f"beta_{method}"],
        }
        assert {name: ours.get(name) for name in row} == pytest.approx(row, abs=1e-9 * 100_000)


def per_unit(cells, row):
    return pytest.approx([None if x is None else x / row["sum_assured"] for x in cells], abs=1e-9)


@given(books())
def test_every_method_agrees_with_the_twin(rows):
    run = seriatim.value(frame(rows))
    assert run.summary["methods"] == list(METHODS)
    for number, (row, ours) in enumerate(zip(rows, run.policies.to_dicts(), strict=True)):
        naive, paths = twin.Policy(row), run.paths.filter(policy_id=number)
        assert (ours["term"], ours["premium_term"]) == (naive.n, naive.h)
        assert paths["t"].to_list() == list(range(naive.n + 1))
        for method in METHODS:
            premiums = (ours[f"alpha_{method}"], ours[f"beta_{method}"])
            assert list(naive.premiums(method)[:2]) == per_unit(premiums, row), method
            assert naive.path(method) == per_unit(paths[method], row), method


@given(policies(status="last_survivor"), st.sampled_from(METHODS))
def test_state_reserves_agree_with_the_twin(row, method):
    states, naive = seriatim.value(frame([row])).survivor_paths, twin.Policy(row)
    for state in ("both", "first", "second"):
        assert naive.path(method, state) == per_unit(states.filter(survivors=state)[method], row)


@given(policies())
def test_modified_premiums_are_worth_the_benefits(row):
    ours, naive = first(seriatim.value(frame([row]))), twin.Policy(row)
    for method in METHODS[:9]:
        first_year, to_k, to_h = (
            naive.annuity(0, k) for k in (1, naive.premiums(method)[2], naive.h)
        )
        worth = ours[f"alpha_{method}"] * first_year + ours[f"beta_{method}"] * (to_k - first_year)
        worth += ours["net_premium"] * (to_h - to_k)
        assert [naive.benefits(0)] == per_unit([worth], row)


@given(policies(status="single") | policies(status="joint_life"))
def test_facklers_recursion_holds_at_every_duration(row):
    paths, naive = seriatim.value(frame([row])).paths, twin.Policy(row)
    year = naive.joint
    for method in METHODS:
        path, premium = (paths[method] / row["sum_assured"]).to_list(), naive.yearly(method)
        path[0] -= row["expense_initial"] * (method in METHODS[9:])
        for t in range(naive.n):
            carried = year.p[t] * path[t + 1] / (1 + row["interest"])
            assert (
                abs(path[t] + premium(t) * year.a1[t] - naive.death * year.c1[t] - carried) < 1e-9
            )
        assert path[-1] == pytest.approx(float(naive.survival))


@given(books(8))
def test_full_preliminary_term_holds_nothing_after_a_year(rows):
    run = seriatim.value(
        frame([*rows, rows[0] | {"premium_term": None, "product": "term", "term": 5}])
    )
    after_a_year = run.paths.filter(t=1).join(
        run.policies.filter(pl.col("premium_term") > 1), on="policy_id"
    )
    assert after_a_year.height
    assert (after_a_year["fpt"].abs() <= 1e-12 * after_a_year["sum_assured"]).all()


@given(books(5))
def test_a_batch_equals_its_members_valued_singly(rows):
    together = seriatim.value(frame(rows))
    singly = [seriatim.value(frame(rows)[number]) for number in range(len(rows))]
    for part in ("paths", "survivor_paths"):
        assert getattr(together, part).equals(pl.concat(getattr(run, part) for run in singly))


@pytest.mark.parametrize(("threads", "batch_size"), [(2, 65_536), (3, 701), (1, 4096)])
@pytest.mark.large
def test_threads_and_batch_size_change_nothing(threads, batch_size):
    dated = {"valuation_date": "2026-06-30", "table": "cso2017_select"}
    other = value(MIXED, out="run", threads=threads, batch_size=batch_size, **dated)
    assert_same(value(MIXED, threads=1, **dated), other)


def on_table_t(*changes, rates=TABLE_T, **settings):
    portfolio = book(*changes, issue_age=60, sum_assured=1.0)
    return value(portfolio, **{"table": write("t.csv", rates), "interest": 0.05} | settings)


def benefit_and_annuity(m, **settings):
    """A single annual premium is B(0), and any other is B(0)/ä."""
    single, level = on_table_t({"premium_term": 1}, {"premium_frequency": m}, **settings).policies[
        "net_premium"
    ]
    return single, single / level


def test_table_t_by_hand():
    assert benefit_and_annuity(1) == pytest.approx((0.892128279883, 2.265306122449), abs=1e-12)
    assert benefit_and_annuity(12, fractional="udd")[1] == pytest.approx(1.799244393548, abs=1e-12)
    assert benefit_and_annuity(12, fractional="woolhouse2")[1] == pytest.approx(
        1.806972789116, abs=1e-12
    )


@pytest.mark.parametrize(
    ("interest", "annuity"),
    [
        (0, 1.891666666667),
        (1e-12, 1.891666666667),
        (-1e-12, 1.891666666667),
        (-0.005, 1.901556744729),
    ],
)
def test_rates_at_and_near_zero(interest, annuity):
    found = benefit_and_annuity(12, fractional="udd", interest=interest)[1]
    assert found == pytest.approx(annuity, abs=5e-12)


@pytest.mark.parametrize("claims", ["end_of_year", "end_of_period", "immediate"])
def test_whole_life_at_no_interest_is_worth_one(claims):
    rows = [
        {"issue_age": age, "premium_frequency": m, "premium_term": 1, "fractional": fractional}
        for age in (60, 61, 62)
        for m in (1, 2, 3, 4, 6, 12)
        for fractional in ("woolhouse", "woolhouse2", "udd")
    ]
    run = on_table_t(*rows, interest=0, claims=claims)
    paid = [twin_a1(row) for row in rows]
    assert (run.policies["net_premium"] * pl.Series(paid)).to_list() == pytest.approx(
        [1] * len(rows), abs=1e-13
    )


def twin_a1(row):
    life = twin.Life("cso1980", "male", row["issue_age"], 1)
    life.by_age, life.years = {60: 0.9, 61: 0.5}, 63 - row["issue_age"]
    return twin.Status([life], 0, row["premium_frequency"], row["fractional"], "end_of_year").a1[0]


def test_a_rating_can_end_life_sooner_but_never_leaves_it_open():
    run = on_table_t({"rating": 2.5}, {"rating": 0.75}, {"rating": 2.5, "issue_age": 62})
    assert run.policies["term"].to_list() == [2, 3]
    assert run.paths.drop("policy_id").select(pl.all().is_finite().all()).row(0) == (True,) * 9
    assert reasons(run) == [("P3", "outside_table", "issue_age")]


def test_a_term_past_the_table_is_cut_with_its_premiums():
    policy = first(on_table_t({"product": "endowment", "term": 10, "premium_term": 8}))
    assert (policy["term"], policy["premium_term"]) == (3, 3)


OPEN = TABLE_T.replace("62,1", "62,0.8")


def test_an_open_table_serves_only_what_ends_inside_it():
    run = on_table_t({}, {"product": "term", "term": 3}, {"product": "term", "term": 4}, rates=OPEN)
    assert reasons(run) == [("P1", "open_table", "product"), ("P3", "open_table", "term")]
    assert run.rejects["message"].str.contains("close_table").all()
    assert run.summary["nulls_by_method"] == dict.fromkeys(
        ("commissioners", "crvm", "canadian", "illinois"), 1
    )
    assert (run.paths["crvm"].null_count(), run.paths["fpt"].null_count()) == (4, 0)
    assert on_table_t(rates=OPEN, close_table=True).paths.equals(on_table_t().paths)


def test_a_method_that_lacks_an_input_rejects_the_row_only_if_it_is_asked_for():
    portfolio = book({"gross_premium": 20.0, "duration": 3}, {"duration": 3})
    assert value(portfolio).summary["nulls_by_method"] == {"gpv": 1}
    for asked in ({"methods": "gpv"}, {"report_method": "gpv"}):
        assert reasons(value(portfolio, **asked)) == [("P2", "missing_value", "gross_premium")]


def test_ages_outside_a_table_are_rejected_beside_one_that_has_them():
    tables = [{"table": name} for name in ("cso1980", "cso2001", "cso2017")]
    assert reasons(value(book(*tables, issue_age=20))) == [("P2", "outside_table", "issue_age")]
    assert reasons(on_table_t({"issue_age": 59}, {}, {"issue_age": 63})) == [
        ("P1", "outside_table", "issue_age"),
        ("P3", "outside_table", "issue_age"),
    ]


def test_exact_needs_a_law():
    run = value(book({"table": "sult"}, {}), fractional="exact")
    assert reasons(run) == [("P2", "needs_law", "fractional")]


def test_extreme_laws_and_ratings_pass_the_audit():
    rows = [
        {"table": table, "rating": rating, "status": status, "interest": interest}
        for table in ("sult", "makeham:A=0.5,B=0.001,c=1.01", "gompertz:B=1e-9,c=2")
        for rating in (0.01, 10.0, 20.0)
        for status in ("single", "joint_life", "last_survivor")
        for interest in ("-5%", "100%")
    ]
    common = {"issue_age": 1, "issue_age_2": 0, "sex_2": "male", "rating_2": 5.0}
    run = value(book(*rows, **common), out="run", max_age=200, methods="net_level")
    assert run.summary["counts"]["valued"] >= 48
    assert verify(Path("run")).problems == []
