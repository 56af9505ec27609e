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
    traced = {key: each.traced(results) for key, each in run.assumptions.choices.items()}
    table, (named, origin) = policy["best_estimate_table"], traced["table"]
    traced["table"] = table, origin if named else "the policy's valuation table"
    traced["yrt_table"] = policy.get("yrt_table"), traced["yrt_table"][1]
    for key in ("yrt_table", "bonus_rate", "terminal_bonus"):  # most policies have no use for these
        if traced[key][1] == "default" or not traced[key][0]:
            del traced[key]
    start = int(run.conventions.policy_times(results)["next_month"][0])
    names = (*run.conventions.flows, *run.conventions.ceded_flows)
    months = flows.frame().select("month", "in_force", *names)
    discounted = {name: pl.Series(x[: months.height]) for name, x in flows.discounted().items()}
    months = months.with_columns(
        policy_month=pl.col("month") + start,
        discount=pl.Series(flows.discountings[0].factors(False)[: months.height]),
        present_value=net_outgo({name: discounted[name] for name in run.conventions.flows}),
    )
    return {
        "assumptions": [
            {"setting": name, "value": value, "from": place}
            for name, (value, place) in traced.items()
        ],
        "table_source": next(each.source for each in run.tables if each.name == table),
        "first_policy_month": start,
        "left_out": policy["standing"] == "not_yet_issued" and not settings.new_business,
        "projection": (months if monthly else by_year(months, *names, "present_value")).to_dicts(),
        **{name: policy[name] for name in run.conventions.present_values},
        "margin_scenarios": settings.margin,
    }
