"""The reserve held as a statement sets it out: life insurance apart from annuities, gross and net
of reinsurance, and beside the previous run's. Any other reserves stand apart, beneath it."""

import polars as pl

from seriatim.reporting.exhibits.exhibit import (
    FIRST_YEAR,
    LAST_YEAR,
    METHOD_TITLE,
    Exhibit,
    in_words,
    issue_years,
)
from seriatim.reporting.exhibits.other_reserves import GIVEN, side_by_side
from seriatim.reporting.exhibits.summaries import row_amounts, standard_keys, sums_by
from seriatim.reporting.stored_run import StoredRun
from seriatim.vocabulary import EXTRA_AMOUNTS

_BUSINESSES = ("Life insurance", "Annuities")
_STANDARD = ("table", "interest", "method", "claims")
_KEYS = ("business", "line", *_STANDARD)


def _lines(run: StoredRun) -> pl.DataFrame:
    """Each standard's basic reserve, and then each business's extra amounts, gross and ceded."""
    is_annuity = pl.col("product") == "annuity"
    business = pl.when(is_annuity).then(pl.lit(_BUSINESSES[1])).otherwise(pl.lit(_BUSINESSES[0]))
    names, amounts = ("reserve", *run.conventions.extra_amounts), row_amounts(run)
    has_ceded = "ceded_share" in run.columns.optional
    share = run.columns.stored("ceded_share").fill_null(0) if has_ceded else pl.lit(0.0)
    on_yrt = (
        run.columns.stored("reinsurance") == "yrt"
        if "reinsurance" in run.columns.optional
        else None
    )
    ceded = {name: amounts[name] * share for name in names}
    if on_yrt is not None:  # what is ceded under YRT is all a basic reserve
        under_yrt = dict.fromkeys(names, pl.lit(0.0)) | {"reserve": pl.col("reserve_ceded")}
        ceded = {n: pl.when(on_yrt).then(under_yrt[n]).otherwise(ceded[n]) for n in names}
    sums = {n: amounts[n] for n in names} | {f"ceded {n}": ceded[n] for n in names}
    standards = sums_by(run, {"business": business, **standard_keys(run)}, sums)
    basic = standards.select(
        "business", *_STANDARD, FIRST_YEAR, LAST_YEAR, gross="reserve", ceded="ceded reserve"
    ).with_columns(line=pl.lit("basic_reserve"))
    extras = [
        standards.group_by("business").agg(
            line=pl.lit(n), gross=pl.sum(n), ceded=pl.sum(f"ceded {n}")
        )
        for n in names[1:]
    ]
    return pl.concat([basic, *extras], how="diagonal")


def _given(run: StoredRun, previous: StoredRun | None) -> pl.DataFrame:
    """The other reserves. None of them is ceded."""
    now, before = (pl.col(name).fill_null(0.0) for name in ("amount", "previous"))
    return side_by_side(run, previous).with_columns(
        business=pl.lit(GIVEN),
        line="name",
        gross=now,
        ceded=0.0,
        net=now,
        previous_gross=before,
        previous_net=before,
    )


def statement(run: StoredRun, previous: StoredRun | None, note: str) -> Exhibit:
    rows, amounts = _lines(run), ["gross"]
    has_ceded = any("ceded_share" in each.columns.optional for each in (run, previous) if each)
    amounts += ["ceded", "net"] if has_ceded else []
    if previous:
        earlier = _lines(previous).select(
            *_KEYS, previous_gross="gross", previous_net=pl.col("gross") - pl.col("ceded")
        )
        rows = rows.join(earlier, on=_KEYS, how="full", coalesce=True, nulls_equal=True)
        amounts += ["previous_gross", *["previous_net"] * has_ceded]
    rows = rows.with_columns(net=pl.col("gross") - pl.col("ceded"))
    rows = rows.with_columns(pl.col(amounts).fill_null(0.0))
    is_basic = pl.col("line") == "basic_reserve"
    rows = rows.filter(is_basic | pl.any_horizontal(pl.col(amounts).abs() > 1e-6))
    line_order = pl.col("line").cast(pl.Enum(["basic_reserve", *EXTRA_AMOUNTS]))
    rows = rows.sort(line_order, FIRST_YEAR, *_STANDARD, nulls_last=True)
    standard = ("table", "interest", METHOD_TITLE, in_words("claims"))
    rows = rows.select("business", in_words("line"), *standard, issue_years(), *amounts)
    parts, subtotals = [rows.clear()], []
    for business in _BUSINESSES:
        if (own := rows.filter(business=business)).height:
            subtotal = own.select(pl.sum(*amounts), business=pl.lit(business), line=pl.lit("Total"))
            parts += [own, subtotal]
            subtotals.append(sum(map(len, parts)) - 1)
    total = {"line": "Reserve held"} | {name: rows[name].sum() for name in amounts}
    title = "The reserve held"
    if (given := _given(run, previous).select("business", "line", *amounts)).height:
        subtotal = given.select(pl.sum(*amounts), business=pl.lit(GIVEN), line=pl.lit("Total"))
        subtotals.append(sum(map(len, parts)))
        parts += [pl.DataFrame([total]), given, subtotal]
        subtotals.append(sum(map(len, parts)) - 1)
        both = pl.concat([each.select(amounts) for each in (rows, given)])
        total = {"line": "Grand total"} | both.sum().row(0, named=True)
        title = "The reserve held, and other reserves"
        note += " The other reserves were given, not computed, and are in the grand total alone."
    shown = pl.concat(parts, how="diagonal_relaxed")
    return Exhibit(
        "statement", title, note, shown, total, subtotals=tuple(subtotals), sections="business"
    )
