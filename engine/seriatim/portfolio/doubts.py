"""Terms that are possible but unlikely. Such policies are valued, and counted in a warning."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from seriatim.plans.plan_set import PlanSet


def doubts(valued: pl.DataFrame, plans: PlanSet) -> dict[str, int]:
    """Each warning's words, which follow its count. `valued` has n and h as its terms."""
    tests = dict(_tests(valued, plans))
    counts = valued.select(test.sum().alias(words) for words, test in tests.items())
    return {words: count for words, count in counts.row(0, named=True).items() if count}


def _tests(valued: pl.DataFrame, plans: PlanSet) -> Iterator[tuple[str, pl.Expr]]:
    term, paying = pl.col("term"), pl.col("premium_term")
    yield (
        "policies pay premiums for one year only, in instalments. For a single premium, "
        "premium_frequency must be 1",
        (paying == 1) & (term > 1) & (pl.col("premium_frequency") > 1),
    )
    still_due = paying > (pl.col("duration") if "duration" in valued else 0)
    yield (
        "policies that still have premiums to pay have a gross premium of 0. If they are paid up, "
        "say so in policy_status",
        (pl.col("gross_premium") == 0) & still_due,
    )
    yield (
        "policies have a rating of 50% or less, which lowers their mortality. An extra 50% is "
        "written +50% or 150%",
        pl.min_horizontal("rating", "rating_2") <= 0.5,
    )
    if "standing" in valued:
        yield (
            "policies are in force past the age at which their table, with any rating, has nobody "
            "alive. Each holds its death benefit, or for an annuity a year's income",
            (pl.col("standing") == "in_force") & (pl.col("duration") >= term),
        )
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
    if valued["gross_premium"].null_count() == valued.height:
        return {}
    ratio, m = pl.col("gross_premium") / pl.col("net_premium"), pl.col("premium_frequency")
    low = (ratio * m).is_between(0.75, 4) & (ratio < 1.2 / m.clip(2, 3))
    tests = {
        "all": ratio > 0,
        "low": low,
        "far_too_low": low & (ratio < 1 / 6),
        "high": (m >= 4) & (ratio / m).is_between(0.9, 4),
    }
    counts = valued.select(((m > 1) & test).sum().alias(name) for name, test in tests.items())
    return counts.row(0, named=True)


def lives_by_sex(valued: pl.DataFrame, tables: Collection[str]) -> dict[str, int]:
    """On each of some tables, keyed by the sex and the table's name."""
    if not tables:
        return {}
    lives = pl.concat(valued.select("table", sex=sex) for sex in ("sex", "sex_2"))
    counts = lives.filter(pl.col("table").is_in(tables)).drop_nulls().group_by("sex", "table").len()
    return {f"{sex} {table}": count for sex, table, count in counts.iter_rows()}


def frequencies(valued: pl.DataFrame) -> dict[str, int]:
    counts = np.bincount(valued["premium_frequency"].to_numpy()).tolist()
    return {str(m): count for m, count in enumerate(counts) if count}
