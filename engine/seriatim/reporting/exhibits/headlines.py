"""A run's headline figures, beside the previous run's."""

import math

import polars as pl

from seriatim.reporting.exhibits.exhibit import Exhibit
from seriatim.reporting.exhibits.other_reserves import GIVEN, given_in
from seriatim.reporting.exhibits.summaries import in_force_sums, row_sizes
from seriatim.reporting.stored_run import StoredRun

POLICIES = "Policies in force"
_WITH_MARGIN = "Best estimate with margin"
_TOTAL = "Reserve held with other reserves"
_TOTAL_ESTIMATE = "Best estimate with any margin and other reserves"
_ORDER = (
    *("Reserve held", "Ceded", "Net of reinsurance"),
    *("Best estimate", "Best estimate net of reinsurance", "Margin", _WITH_MARGIN),
    *(GIVEN, _TOTAL, _TOTAL_ESTIMATE, POLICIES, "Sum assured in force"),
)
_STRONG = ("Reserve held", "Best estimate", _TOTAL, _TOTAL_ESTIMATE)


def figures_of(run: StoredRun) -> dict[str, float]:
    totals, sizes = run.manifest["totals"], in_force_sums(run, row_sizes(run))
    figures = {}
    if run.methods:
        figures["Reserve held"] = totals["reserve_held"]
        if "ceded_share" in run.columns.optional:
            figures["Ceded"] = totals["reserve_ceded"]
            figures["Net of reinsurance"] = totals["reserve_net"]
    if run.assumptions:
        figures["Best estimate"] = totals["best_estimate"]
        if run.conventions.ceded_flows:
            figures["Best estimate net of reinsurance"] = totals["best_estimate_net"]
        if run.assumptions.settings.margin:
            figures["Margin"] = totals["margin"]
            figures[_WITH_MARGIN] = totals["best_estimate"] + totals["margin"]
    if given := given_in(run):
        figures[GIVEN] = math.fsum(each.amount for each in given.values())
        figures |= _grand_totals(figures)
    return figures | {POLICIES: sizes["policies"], "Sum assured in force": sizes["sum_assured"]}


def _grand_totals(figures: dict[str, float]) -> dict[str, float]:
    bases = {
        _TOTAL: figures.get("Reserve held"),
        _TOTAL_ESTIMATE: figures.get(_WITH_MARGIN, figures.get("Best estimate")),
    }
    return {name: base + figures[GIVEN] for name, base in bases.items() if base is not None}


def headlines(
    run: StoredRun,
    now: dict[str, float],
    previous: StoredRun | None,
    before: dict[str, float] | None,
) -> Exhibit:
    """A figure is blank where its run lacks it. But a run with no other reserves has 0 of them."""
    runs = {"current": now} | ({} if before is None else {"previous": before})
    if any(GIVEN in figures for figures in runs.values()):
        runs = {name: {GIVEN: 0.0} | figures for name, figures in runs.items()}
        runs = {name: figures | _grand_totals(figures) for name, figures in runs.items()}
    labels = [label for label in _ORDER if any(label in figures for figures in runs.values())]
    rows = pl.DataFrame({"figure": labels}).with_columns(
        pl.Series(name, [figures.get(label) for label in labels], pl.Float64)
        for name, figures in runs.items()
    )
    headings = {"current": _day(run) or "This run"}
    if previous:
        rows = rows.with_columns(change=pl.col("current") - pl.col("previous"))
        headings["previous"] = _day(previous) or "Previous run"
    return Exhibit(
        "headlines",
        "Headline figures",
        "",
        rows,
        emphasised=tuple(at for at, label in enumerate(labels) if label in _STRONG),
        headings=headings,
        count_rows=(labels.index(POLICIES),),
    )


def _day(run: StoredRun) -> str | None:
    day = run.conventions.valuation_date
    return f"{day.day} {day:%b %Y}" if day else None
