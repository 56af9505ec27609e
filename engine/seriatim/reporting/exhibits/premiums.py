"""What the report says of the premiums that the timing allows for."""

import polars as pl

from seriatim.reporting.exhibits.summaries import in_force_sums
from seriatim.reporting.stored_run import StoredRun

# One premium that buys an annuity, or more than a year's cover, is not earned over its first year.
_IS_SINGLE = (
    (pl.col("premium_term") == 1)
    & (pl.col("premium_frequency") == 1)
    & ((pl.col("product") == "annuity") | (pl.col("term") > 1))
)


def premiums_in_words(run: StoredRun) -> str:
    """Sentences to follow another, or nothing."""
    totals, words = run.manifest["totals"], ""
    if totals["unearned_premium"]:
        amount = pl.col("unearned_premium")
        parts = {"regular": amount.filter(~_IS_SINGLE), "single": amount.filter(_IS_SINGLE)}
        sums = in_force_sums(run, parts)
        if sums["regular"]:
            words += f" The basic reserve allows for unearned premiums of {sums['regular']:,.0f}."
            words += " No single premium is counted as unearned." * bool(sums["single"])
    if deferred := totals["net_deferred_premium"]:
        words += f" Net deferred premiums of {deferred:,.0f} are not deducted."
    return words
