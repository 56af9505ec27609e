"""What the report says of the best estimate and the scenarios."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import polars as pl

from seriatim.best_estimate.cash_flows import by_year, net_outgo
from seriatim.kernels.projection.cash_flows import FLOWS
from seriatim.reporting.exhibits.exhibit import FIRST_YEAR, LAST_YEAR, Exhibit, summed
from seriatim.reporting.exhibits.summaries import group_keys, sums_by
from seriatim.reporting.stored_run import StoredRun
from seriatim.settings.model import Scenario


def best_estimate_exhibits(run: StoredRun, by: Sequence[str]) -> Iterator[Exhibit]:
    if run.assumptions:
        yield _parts(run.conventions.flows, run.manifest["totals"], run.assumptions.settings.margin)
        by = by or ["plan" if run.plans.plans else "product"]
        yield from _by_group(run, by)
        if run.conventions.ceded_flows:
            yield _net_of_reinsurance(run, by)
        yield _cash_flows(run)
    if run.scenarios:
        yield _scenarios(run)


def _parts(flows: Sequence[str], totals: Mapping[str, float], margin: Sequence[str]) -> Exhibit:
    outgo_first = sorted(flows, key=lambda name: -FLOWS[name].sign)
    lines = [*(FLOWS[name].title for name in outgo_first), "Best estimate", "Margin"]
    amounts = [FLOWS[name].sign * totals[f"pv_{name}"] for name in outgo_first]
    amounts += totals["best_estimate"], totals["margin"]
    rows = pl.DataFrame({"line": lines, "present_value": amounts})
    note = "Present values of all the expected cash flows. No policy's is floored at 0. "
    note += (
        f"A policy's margin is the most that any of these scenarios adds: {'; '.join(margin)}."
        if margin
        else "No scenario is named for a margin."
    )
    total = {"line": "Best estimate with margin", "present_value": sum(amounts[-2:])}
    emphasised = (len(flows),)
    return Exhibit("best_estimate", "The best estimate by its parts", note, rows, total, emphasised)


def _by_group(run: StoredRun, by: Sequence[str]) -> Iterator[Exhibit]:
    keys, estimate = group_keys(run, by), pl.col("best_estimate")
    held = {"reserve_held": pl.col("reserve_held")} if run.methods else {}
    issued, margin = pl.col("standing") != "not_yet_issued", pl.col("margin")
    amounts = {
        **held,
        "best_estimate": estimate,
        "floor_by_policy": (-estimate).clip(0),
        "of those issued": estimate.filter(issued),
        "margin": margin.filter(issued),
        "not_yet_issued": (estimate + margin).filter(~issued),
    }
    groups = sums_by(run, keys, amounts, in_force=False)
    names = groups.columns[: len(keys)]

    def exhibit(name: str, title: str, note: str, rows: pl.DataFrame) -> Exhibit:
        total = summed(rows, "Total", rows.columns[len(names) :])
        return Exhibit(name, title, note, rows, total, keys=tuple(names))

    if run.methods:
        excess = pl.col("reserve_held") - estimate - pl.col("margin")
        note = "The excess is the reserve held less the best estimate and its margin."
        of_issued = pl.col("of those issued").alias("best_estimate")
        rows = groups.select(*names, *held, of_issued, margin).with_columns(excess=excess)
        if groups["not_yet_issued"].abs().sum():
            rows = rows.with_columns(groups["not_yet_issued"])
            note += " Policies that are not yet issued hold no reserve, so theirs stand apart."
        yield exhibit("adequacy", "Reserve held against the best estimate", note, rows)
    note = (
        "What it would add to the best estimate to raise each policy to 0, or each of these "
        "groups. Neither is in any other figure."
    )
    rows = groups.select(*names, estimate, "floor_by_policy", floor_by_group=(-estimate).clip(0))
    yield exhibit("zero_floor", "What a zero floor would add", note, rows)


def _net_of_reinsurance(run: StoredRun, by: Sequence[str]) -> Exhibit:
    columns = {
        "gross": "best_estimate",
        **{flow: f"pv_{flow}" for flow in run.conventions.ceded_flows},
    }
    columns |= {"ceded": "best_estimate_ceded", "net": "best_estimate_net"}
    keys, amounts = group_keys(run, by), {name: pl.col(column) for name, column in columns.items()}
    rows = sums_by(run, keys, amounts, in_force=False).drop(FIRST_YEAR, LAST_YEAR)
    title, names = "The best estimate net of reinsurance", tuple(rows.columns[: len(keys)])
    note = "What is ceded is the present value of the recoveries, less the reinsurance premiums."
    total = summed(rows, "Total", list(columns))
    return Exhibit("best_estimate_reinsurance", title, note, rows, total, keys=names)


def _cash_flows(run: StoredRun) -> Exhibit:
    flows, ceded = run.conventions.flows, run.conventions.ceded_flows
    rows = by_year(run.frame("cash_flows").collect(), *flows, *ceded)
    outgo = net_outgo({name: rows[name] for name in flows}).alias("net_outgo")
    rows = rows.select(pl.exclude(ceded), outgo, *ceded)
    note = "Undiscounted, by year from the valuation date, with the policies in force at its start."
    note += " Net outgo is before reinsurance." * bool(ceded)
    total = summed(rows, "Total", (*flows, "net_outgo", *ceded))
    return Exhibit("cash_flows", "Expected cash flows", note, rows, total)


def _shocks(scenario: Scenario) -> str:
    usual = asdict(Scenario())
    return ", ".join(
        f"{key} {value * 100:{'' if usual[key] else '+'}.6g}%"
        for key, value in asdict(scenario).items()
        if value != usual[key]
    )


def _scenarios(run: StoredRun) -> Exhibit:
    base, rows = run.manifest["totals"], []
    for name, totals in run.manifest["scenarios"].items():
        row: dict[str, Any] = {"scenario": name, "shocks": _shocks(run.scenarios[name])}
        for column, total in totals.items():
            row |= {column: total, f"{column}_change": total - base[column]}
        rows.append(row)
    note = "Each is applied after every other setting. Cash values and gross premiums do not move."
    total = {"scenario": "Base"} | {name: base[name] for name in rows[0] if name in base}
    return Exhibit("scenarios", "Scenarios", note, pl.DataFrame(rows), total)
