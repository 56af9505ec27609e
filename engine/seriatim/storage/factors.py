"""The `factors` layout: one unit path for each distinct shape of policy."""

from collections.abc import Sequence

import polars as pl

# The gross premium valuation is sum_assured × gpv + gross_premium × this column.
PER_PREMIUM = "gpv_per_premium"


def expand(policies: pl.LazyFrame, factors: pl.LazyFrame, methods: Sequence[str]) -> pl.LazyFrame:
    """Paths as money, in the order and with the very values of the `full` layout."""
    money = {method: pl.col("sum_assured") * pl.col(method) for method in methods}
    if "gpv" in money:
        money["gpv"] += pl.col("gross_premium") * pl.col(PER_PREMIUM)
    labels = [name for name in ("t", "survivors") if name in factors.collect_schema()]
    return (
        policies.select("policy_id", "shape", "sum_assured", "gross_premium")
        .join(factors, on="shape", maintain_order="left_right")
        .select("policy_id", *labels, **money)
    )
