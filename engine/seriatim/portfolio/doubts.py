"""Terms that are possible but unlikely. Such policies are valued, and counted in a warning."""

from collections.abc import Iterator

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
