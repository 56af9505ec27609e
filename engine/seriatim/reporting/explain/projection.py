"""One policy's best estimate: its assumptions, where each came from, and its projection."""

from typing import Any

import polars as pl

from seriatim.best_estimate.cash_flows import CashFlows, by_year, net_outgo
from seriatim.reporting.stored_run import StoredRun


def explain_projection(
    run: StoredRun, results: pl.DataFrame, flows: CashFlows, *, monthly: bool
) -> dict[str, Any]:
    assert run.assumptions
    policy, settings = results.row(0, named=True), run.assumptions.settings
    rule = policy.get("best_estimate_rule") or 0
    assumed = settings.by_rule[rule]
    origins = dict.fromkeys(assumed, "default") | {"table": "the policy's valuation table"}
    origins |= dict.fromkeys(settings.gives, "[best_estimate]")
    if rule:
        given = settings.basis[rule - 1].gives
        origins |= dict.fromkeys(given, f"[[best_estimate.basis]] rule {rule}")
    table = policy["best_estimate_table"]
    start = int(run.conventions.policy_times(results)["next_month"][0])
    names = run.conventions.flows
    months = flows.frame().select("month", "in_force", *names)
    discounted = {name: pl.Series(x[: months.height]) for name, x in flows.discounted().items()}
    months = months.with_columns(
        policy_month=pl.col("month") + start,
        discount=pl.Series(run.assumptions.discounts(assumed)[0][: months.height]),
        present_value=net_outgo(discounted),
    )
    return {
        "assumptions": [
            {"setting": name, "value": value, "from": origins[name]}
            for name, value in (assumed | {"table": table}).items()
        ],
        "table_source": next(each.source for each in run.tables if each.name == table),
        "first_policy_month": start,
        "left_out": policy["standing"] == "not_yet_issued" and not settings.new_business,
        "projection": (months if monthly else by_year(months, *names, "present_value")).to_dicts(),
        **{name: policy[name] for name in run.conventions.present_values},
        "margin_scenarios": settings.margin,
    }
