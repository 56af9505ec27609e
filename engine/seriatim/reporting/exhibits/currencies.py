"""The business in each currency, in that currency and in the reporting one."""

from collections.abc import Iterator

import polars as pl

from seriatim.reporting.exhibits.exhibit import Exhibit, summed
from seriatim.reporting.exhibits.summaries import row_sizes, sums_by
from seriatim.reporting.stored_run import StoredRun


def reporting_currency(run: StoredRun) -> str:
    """Its code, if [exchange] has just one at a rate of 1."""
    if "exchange_rate" not in run.columns.optional:
        return "the portfolio's currency"
    at_par = [code for code, rate in run.manifest["settings"]["exchange"].items() if rate == 1]
    return str(at_par[0]) if len(at_par) == 1 else "the reporting currency"


def currency_exhibits(run: StoredRun) -> Iterator[Exhibit]:
    if "exchange_rate" not in run.columns.optional:
        return
    in_force = pl.col("standing") == "in_force"
    amounts = {name: size.filter(in_force) for name, size in row_sizes(run).items()}
    amounts |= {
        n: pl.col(n) for n in ("reserve_held", "best_estimate") if n in run.manifest["totals"]
    }
    keys = {
        "currency": run.columns.stored("currency").str.to_uppercase(),
        "exchange_rate": run.columns.stored("exchange_rate"),
    }
    _, *money = amounts
    own = {f"own_{name}": pl.col(name) / pl.col("exchange_rate") for name in money}
    rows = sums_by(run, keys, amounts, in_force=False).with_columns(**own)
    rows = rows.select(*keys, "policies", *own, *money)
    note = (
        "Each currency's business is shown first in that currency, in full, and then converted at "
        "the rate shown. Every other table has converted amounts."
    )
    headings = {f"own_{n}": f"{n.replace('_', ' ').capitalize()} in own currency" for n in money}
    total, title = summed(rows, "Total", list(amounts)), "Business by currency"
    yield Exhibit("currencies", title, note, rows, total, headings=headings, in_full=tuple(own))
