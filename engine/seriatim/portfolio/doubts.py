"""Terms that are possible but unlikely. Such policies are valued, and counted in a warning."""

from collections.abc import Collection, Iterator
from functools import reduce
from operator import or_
from typing import cast

import numpy as np
import polars as pl

from seriatim.faults import Mask
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.timeline import numbers
from seriatim.vocabulary import FREQUENCIES, SEXES, STANDINGS

_FOR_LIFE = 2**15  # a blank term, where no valuation has cut it to a table


def doubts(valued: pl.DataFrame, plans: PlanSet) -> dict[str, int]:
    """Each warning's words, which follow its count. `valued` has n and h as its terms."""
    counts = {words: int(np.count_nonzero(rows)) for words, rows in _of_any_policy(valued)}
    if tests := dict(_of_annuities_and_loans(valued, plans)):
        counts |= valued.select(test.sum().alias(words) for words, test in tests.items()).row(
            0, named=True
        )
    return {words: count for words, count in counts.items() if count}


def _of_any_policy(valued: pl.DataFrame) -> Iterator[tuple[str, Mask]]:
    """Every run pays for these, so they are in NumPy, which starts far sooner than Polars."""
    term, paying, m = (
        numbers(valued, name, _FOR_LIFE, np.int32)
        for name in ("term", "premium_term", "premium_frequency")
    )
    t = numbers(valued, "duration", -1, np.int32)
    yield (
        "policies pay premiums for one year only, in instalments. For a single premium, "
        "premium_frequency must be 1",
        (paying == 1) & (term > 1) & (m > 1),
    )
    if valued["gross_premium"].min() == 0:
        yield (
            "policies that still have premiums to pay have a gross premium of 0. If they are paid "
            "up, say so in policy_status",
            (numbers(valued, "gross_premium", 1, float) == 0)
            & (np.minimum(paying, term) > t.clip(0)),
        )
    light = numbers(valued, "rating", 1, float) <= 0.5
    if valued["rating_2"].null_count() < valued.height:
        light |= numbers(valued, "rating_2", 1, float) <= 0.5
    yield (
        "policies have a rating of 50% or less, which lowers their mortality. An extra 50% is "
        "written +50% or 150%",
        light,
    )
    if (past := t >= term).any():
        yield (
            "policies are in force past the age at which their table, with any rating, has nobody "
            "alive. Each holds its death benefit, or for an annuity a year's income",
            past & (numbers(valued, "standing", 0, np.uint8) == STANDINGS.index("in_force")),
        )


def _of_annuities_and_loans(valued: pl.DataFrame, plans: PlanSet) -> Iterator[tuple[str, pl.Expr]]:
    term, paying = pl.col("term"), pl.col("premium_term")
    if "deferral" in valued:
        deferral = pl.col("deferral")
        yield (
            "annuities still pay premiums after their income starts. Check their deferral",
            (paying > 1) & (paying > deferral),
        )
        yield (
            "annuities have no income, as it would start after the table's end. A deferral is in "
            'years from issue, or is written like "to 65"',
            deferral >= term,
        )
        yield (
            "annuities have 48 or more certain_years. If those are months, say so in [units]",
            pl.col("certain_years") >= 48,
        )
        if returning := [name for name, plan in plans.plans.items() if plan.return_on_death]:
            yield (
                "annuities have no deferral, so their plan's return_on_death is never paid",
                pl.col("plan").is_in(returning) & (deferral == 0),
            )
    if "loan_rate" in valued:
        yield (
            "loans outlast their table. Check that `term` is in years, and `term_months` in months",
            pl.col("loan_rate").is_not_null() & (pl.col("term_months") > 12 * term),
        )


def premium_sizes(valued: pl.DataFrame) -> dict[str, int]:
    """Of the policies that pay by instalments, how many have a gross premium that is about 1/m of
    the net premium, or about m times it."""
    if valued["gross_premium"].null_count() == valued.height or "net_premium" not in valued:
        return {}
    m = valued["premium_frequency"].to_numpy()
    with np.errstate(all="ignore"):
        ratio = valued["gross_premium"].to_numpy() / valued["net_premium"].to_numpy()
    by_instalments = (m > 1) & (ratio > 0)
    odd = np.flatnonzero(by_instalments & ((ratio < 0.6) | (ratio >= 3.6)))
    ratio, m = ratio[odd], m[odd]
    low = (ratio * m >= 0.75) & (ratio * m <= 4) & (ratio < 1.2 / m.clip(2, 3))
    tests = {
        "all": by_instalments,
        "low": low,
        "far_too_low": low & (ratio < 1 / 6),
        "high": (m >= 4) & (ratio >= 0.9 * m) & (ratio <= 4 * m),
    }
    return {name: int(np.count_nonzero(rows)) for name, rows in tests.items()}


def lives_by_sex(valued: pl.DataFrame, tables: Collection[str]) -> dict[str, int]:
    """On each of some tables, keyed by the sex and the table's name."""
    if not tables:
        return {}
    columns = [name for name in ("table", "best_estimate_table") if name in valued]
    names, counts = cast(pl.Enum, valued["table"].dtype).categories.to_list(), {}
    used = [numbers(valued, column, len(names), np.int32) for column in columns]
    sexes = [numbers(valued, column, len(SEXES), np.int32) for column in ("sex", "sex_2")]
    for table in tables:
        on_it = reduce(or_, (each == names.index(table) for each in used))
        for code, sex in enumerate(SEXES):
            counts[f"{sex} {table}"] = sum(
                int(np.count_nonzero(on_it & (s == code))) for s in sexes
            )
    return counts


def frequencies(valued: pl.DataFrame) -> dict[str, int]:
    used = valued["premium_frequency"].to_numpy()
    return {str(m): int(np.count_nonzero(used == m)) for m in FREQUENCIES}
