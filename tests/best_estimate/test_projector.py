"""The best estimate as a user meets it: settings, curves, the run folder and what reads it."""

import json
from pathlib import Path

import polars as pl
import pytest
import xxhash
from openpyxl import load_workbook
from polars.testing import assert_frame_equal
from pytest import approx

import seriatim
from seriatim import SeriatimError, explain, verify
from support import (
    DATA,
    ROOT,
    assert_same,
    book,
    command,
    command_json,
    first,
    reasons,
    the_warning,
    value,
    write,
    write_report,
)

SAMPLES = ROOT / "sample_portfolios"
INDONESIA = DATA / "indonesia"
EXTRACT = (INDONESIA / "indonesia-2026.csv", "--config", INDONESIA / "indonesia-best-estimate.toml")
RUN, REPORT = Path("run"), Path("report")
ONE = book(duration=2, gross_premium=20.0)
ASSUMED = {
    "curve": "5%",
    "lapse": 0.05,
    "expense_policy": 40,
    "expense_claim": 90,
    "inflation": "2%",
    "margin": ["heavy"],
    "cash_flows_by": ["product", "issue_year"],
    "basis": [{"product": "annuity", "curve": "4%", "claims_at": "end", "table": "annuity2000"}],
}
EVERY_PART = ("policies", "rejects", "skipped", "scenarios")


def plans(**settings):
    return seriatim.value(
        SAMPLES / "plans.parquet",
        config=SAMPLES / "plans.toml",
        **{"best_estimate": ASSUMED, "scenarios": {"heavy": {"mortality": 1.1}}, "paths": "none"}
        | settings,
    )


def test_rules_give_assumptions_and_a_policys_own_cells_do_not():
    rows = book({"branch": "A"}, {"branch": "B", "expense_premium": 0.5, "table": "sult"})
    rows = rows.with_columns(duration=0, gross_premium=20.0)
    rule = {"where": {"branch": "A"}, "curve": 0.02, "expense_premium": 0.2, "table": "cso1958"}
    usual = {"curve": 0.05, "expense_premium": 0.1, "table": "cso2017"}
    run = value(rows, best_estimate=usual | {"basis": [rule, {"where": {"branch": "C"}}]})
    del rule["where"]
    apart = [
        first(value(rows.head(1), best_estimate=each))["best_estimate"] for each in (rule, usual)
    ]
    assert run.policies["best_estimate"].to_list() == apart
    assert run.policies["best_estimate_rule"].to_list() == [1, None]
    assert "[[best_estimate.basis]] rule 2 matches no row" in run.summary["warnings"][-1]


def test_a_rule_that_gives_a_currency_only_its_curve_leaves_its_expenses_in_doubt():
    rows = book({"currency": "USD"}, {"currency": "IDR"}, duration=0, gross_premium=20.0)
    given = {"columns": {"currency": "currency"}, "exchange": {"USD": 16_000, "IDR": 1}}
    dollars = {"where": {"currency": "USD"}, "curve": 0.04}
    for rule, doubts in ((dollars, 1), (dollars | {"expense_policy": 8}, 0)):
        assumed = {"curve": 0.07, "expense_policy": 120_000, "basis": [rule]}
        warnings = value(rows, best_estimate=assumed, **given).summary["warnings"]
        assert ["best estimate's expense_policy with" in each for each in warnings] == [
            True
        ] * doubts


def test_new_business_is_not_set_against_the_reserve_held():
    rows = book({"duration_months": 30}, {"duration_months": -3}, gross_premium=20.0)
    run = value(rows, out=RUN, best_estimate={"curve": 0.05, "new_business": True})
    held, estimates = run.policies.select("reserve_held", "best_estimate").collect()
    row = write_report(RUN, REPORT).exhibits["adequacy"].rows.row(0, named=True)
    assert (row["excess"], row["not_yet_issued"]) == (held[0] - estimates[0], estimates[1])


def test_a_policy_that_either_basis_cannot_value_is_in_no_result():
    rows = book(
        {"issue_age": 10},
        {"gross_premium": None},
        {"gross_premium": None, "premium_term": 1},
        {"issue_age": 105},
        {"status": "joint_life", "issue_age_2": 10, "sex_2": "f"},
        duration=2,
        gross_premium=20.0,
    )
    run = value(rows, best_estimate={"curve": 0.05, "table": "cso2001"}, scenario="mortality=1.1")
    assert reasons(run) == [
        ("P1", "outside_table", "issue_age"),
        ("P2", "missing_value", "gross_premium"),
        ("P4", "outside_table", "issue_age"),
        ("P5", "outside_table", "issue_age_2"),
    ]
    assert "outside cso2001" in run.rejects["message"][0]
    assert {*run.paths["policy_id"], *run.scenarios["policy_id"]} == {"P3"}
    assert run.cash_flows["in_force"][0] == 1


def test_what_a_run_of_the_best_estimate_alone_cannot_value():
    rows = book(
        {},
        {"product": "term", "term": 3},
        {"product": "term", "term": 2},
        {"plan": "C", "product": "term", "term": 2},
    )
    run = seriatim.value(
        rows.with_columns(issue_age=60, duration=0, gross_premium=1.0),
        plans={"C": {"cash_values": "crvm"}},
        best_estimate={"curve": 0, "table": write("t.csv", "age,qx\n60,0.1\n61,0.5\n")},
    )
    assert reasons(run) == [
        ("P1", "open_table", "product"),
        ("P2", "open_table", "term"),
        ("P4", "missing_value", "plan"),
    ]
    with pytest.raises(SeriatimError, match="best estimate alone"):
        _ = run.paths
    with pytest.raises(SeriatimError, match="no scenarios"):
        _ = run.scenarios
    with pytest.raises(SeriatimError, match="No table is set"):
        seriatim.value(ONE, best_estimate={"curve": 0})
    with pytest.raises(SeriatimError, match="No interest is set"):
        seriatim.value(ONE, table="sult", methods="crvm", best_estimate={"curve": 0})


def test_a_run_warns_of_lapses_that_pay_nothing_or_are_not_used():
    endowment = {"product": "endowment", "term": 10}
    rows = book(
        {},
        {"cash_value": 50.0},
        endowment,
        endowment | {"premium_term": 2},
        endowment | {"plan": "C"},
    )
    run = value(
        rows.with_columns(duration=2, gross_premium=50.0),
        plans={"C": {"cash_values": 0.1}},
        best_estimate={"curve": 0.05, "lapse": 0.1},
    )
    unpaid, unused = (the_warning(run, words) for words in ("no surrender value", "is not used"))
    assert unpaid.startswith("2 policies with survival benefits or a cash_value lapse with no")
    assert unpaid.endswith("on 'P2' and 'P3'.")
    assert unused.startswith("1 policy has a lapse rate")
    assert unused.endswith("on 'P4'.")


@pytest.mark.parametrize("rows", [ONE.clear(), ONE.with_columns(issue_age=-1)], ids=["none", "bad"])
@pytest.mark.parametrize("basis", [{}, {"interest": None}], ids=["beside", "alone"])
def test_a_run_that_values_nothing(rows, basis):
    assumed = {"curve": 0.05, "cash_flows_by": "sex"}
    given = {"scenario": "mortality=1.1", "valuation_date": "2026-12-31", **basis}
    run = value(rows, out=RUN, best_estimate=assumed, **given)
    assert (run.cash_flows.collect().height, run.scenarios.collect().height) == (0, 0)
    assert verify(RUN).problems == []
    assert write_report(RUN, REPORT).figures["Best estimate"] == 0


def test_batches_threads_disk_and_dask_change_nothing():
    whole = plans()
    split, on_disk = plans(batch_size=700, threads=2), plans(batch_size=700, out=RUN)
    on_dask = plans(batch_size=700, out="dask", scheduler="local", threads=2)
    for other in (split, on_disk, on_dask):
        assert_same(whole, other, EVERY_PART)
        assert other.summary["scenarios"] == whole.summary["scenarios"]
        assert other.cash_flows.lazy().collect().equals(split.cash_flows)
    assert_frame_equal(whole.cash_flows, split.cash_flows, rel_tol=1e-11, abs_tol=1e-6)
    assert whole.policies["pv_surrender"].sum() > 0
    assert verify(Path("dask")).problems == []


def test_cash_flows_by_a_column_of_ones_own_and_its_limit():
    rows = book(
        *({"branch": name} for name in ("B", None, "A", "B")), duration=0, gross_premium=9.0
    )
    assumed = {"curve": 0.05, "cash_flows_by": "branch"}
    flows = value(rows, best_estimate=assumed, batch_size=3).cash_flows.filter(month=0)
    assert flows.select("branch", "in_force").rows() == [("A", 1), ("B", 2), (None, 1)]
    many = book(*({"branch": n} for n in range(1001)), product="term", term=1, duration=0)
    with pytest.raises(SeriatimError, match="limit of 1,000 groups"):
        value(many.with_columns(gross_premium=1.0), best_estimate=assumed)


@pytest.mark.parametrize(
    ("name", "column", "caught"),
    [
        ("cash_flows.parquet", "death", "cash_flows.parquet has death"),
        ("policies/part-00000000.parquet", "pv_expenses", "its cash flows discount to"),
        ("policies/part-00000000.parquet", "margin", "has margin"),
        ("scenarios/part-00000000.parquet", "reserve_held", "has reserve_held"),
        ("scenarios/part-00000000.parquet", "best_estimate", "scenarios.heavy.best_estimate"),
    ],
)
def test_verify_finds_an_altered_figure_though_its_hash_is_mended(name, column, caught):
    plans(out=RUN)
    stored = pl.read_parquet(RUN / name)
    stored.with_columns(stored[column].scatter(3, stored[column][3] + 500)).write_parquet(
        RUN / name
    )
    manifest = json.loads((RUN / "run.json").read_text())
    manifest["outputs"][name]["xxh3_128"] = xxhash.xxh3_128_hexdigest((RUN / name).read_bytes())
    (RUN / "run.json").write_text(json.dumps(manifest))
    assert any(caught in problem for problem in verify(RUN).problems)


@pytest.mark.parametrize("altered", [{"best_estimate_rule": 9999}, {"premium_term": 0}])
def test_verify_does_not_project_terms_that_could_send_it_astray(altered):
    value(ONE, out=RUN, best_estimate={"curve": 0.05})
    (part,) = (RUN / "policies").iterdir()
    pl.read_parquet(part).with_columns(**altered).write_parquet(part)
    assert any("cannot be valued" in problem for problem in verify(RUN).problems)


def test_a_run_holds_its_own_curve():
    curve = write("c.csv", "term,spot\n1,3%\n9,5%\n")
    value(ONE, out=RUN, best_estimate={"curve": curve})
    curve.unlink()
    assert verify(RUN).problems == []
    (RUN / "curves.json").write_text((RUN / "curves.json").read_text().replace("108", "120"))
    with pytest.raises(SeriatimError, match="does not hold the curves"):
        explain(RUN, "P1")


def test_explain_gives_the_origins_and_a_projection_that_adds_up():
    policy = plans(out=RUN).policies.filter(product="annuity").collect().row(0, named=True)
    for monthly in (False, True):
        found = explain(RUN, str(policy["policy_id"]), monthly=monthly)
        rows = found["best_estimate"]["projection"]
        assert sum(row["present_value"] for row in rows) == approx(policy["best_estimate"])
        assert found["matches_stored"] and ("month" in rows[0]) == monthly
    origins = {each["setting"]: each["from"] for each in found["best_estimate"]["assumptions"]}
    assert [origins[key] for key in ("curve", "lapse", "commission")] == [
        "[[best_estimate.basis]] rule 1",
        "[best_estimate]",
        "default",
    ]
    printed = command("explain", RUN, policy["policy_id"], "--monthly").stdout
    assert f"{policy['best_estimate']:,.2f}" in printed and "heavy" in printed


def test_the_report_of_the_sample_extract():
    hostile = "=1+1 <b>$x$</b>"
    command("value", *EXTRACT, "--scenario", f"{hostile}: lapse=0", "--out", RUN)
    command("report", RUN, "--out", REPORT)
    run = seriatim.read_run(RUN)
    policies, flows = run.policies.collect(), run.cash_flows.collect()
    table = {path.stem: pl.read_parquet(path) for path in REPORT.glob("*.parquet")}
    parts, estimate = table["best_estimate"]["present_value"], policies["best_estimate"]
    assert [parts[:6].sum(), parts[6]] == approx([estimate.sum()] * 2)
    excess = (policies["reserve_held"] - estimate - policies["margin"]).sum()
    assert table["adequacy"]["excess"].sum() == approx(excess)
    assert table["zero_floor"]["floor_by_policy"].sum() == approx(
        -estimate.filter(estimate < 0).sum()
    )
    by_plan = policies.group_by("plan").agg(pl.sum("best_estimate")).sort("plan")["best_estimate"]
    assert table["zero_floor"]["floor_by_group"].to_list() == approx(list((-by_plan).clip(0)))
    assert table["cash_flows"]["death"].sum() == approx(flows["death"].sum())
    assert table["cash_flows"]["in_force"][0] == flows.filter(month=0)["in_force"].sum()
    heavy = run.scenarios.filter(scenario="heavy").collect()["best_estimate"].sum()
    assert table["scenarios"]["best_estimate_change"][0] == approx(heavy - estimate.sum())
    page = (REPORT / "report.html").read_text()
    assert "<b>" not in page and page.count("=1+1 &lt;b&gt;$x$&lt;/b&gt;") == 2
    cell = load_workbook(REPORT / "report.xlsx")["Scenarios"]["A11"]
    assert (cell.value, cell.data_type) == (hostile, "s")


def test_every_command_on_a_run_of_the_best_estimate_alone():
    book({}, {"product": "term", "term": 9}, duration=2, gross_premium=20.0).write_csv("p.csv")
    settings = write("s.toml", '[best_estimate]\ntable = "sult"\ncurve = "5%"\n')
    given = ("p.csv", "--config", settings)
    total = command_json("value", *given, "--out", RUN)["totals"]["best_estimate"]
    assert "which discount to the present values" in command("verify", RUN).stdout
    assert "equal the stored ones" in command("explain", RUN, "P1").stdout
    figures = command_json("report", RUN, "--out", REPORT, "--previous", RUN)["figures"]
    assert (figures["Best estimate"], figures["Change in best estimate"]) == (total, 0)
    assert f"{total:,.0f}" in command("bench", *given, "--repeats", 1, "--plot", "b.svg").stdout


def test_bench_sets_it_beside_the_methods():
    rows = command_json("bench", *EXTRACT, "--methods", "crvm", "--repeats", 1)["methods"]
    totals = seriatim.value(EXTRACT[0], config=EXTRACT[2]).summary["totals"]
    assert [row["method"] for row in rows] == ["crvm", "best_estimate"]
    assert rows[1]["less_net_level"] == approx(
        totals["best_estimate"] - totals["reserve_net_level"]
    )
    assert rows[1]["alone"]["median"] > 0
