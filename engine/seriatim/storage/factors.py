"""The `factors` layout: one unit path for each distinct shape of policy."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.portfolio.schema import PolicyColumns

# The gross premium valuation is sum_assured × gpv + gross_premium × this column.
PER_PREMIUM = "gpv_per_premium"


def expand(
    policies: pl.LazyFrame, factors: pl.LazyFrame, methods: Sequence[str], columns: PolicyColumns
) -> pl.LazyFrame:
    """Paths as money, in the order and with the very values of the `full` layout."""
    money = {method: pl.col("sum_assured") * pl.col(method) for method in methods}
    if "gpv" in money:
        money["gpv"] += pl.col("gross_premium") * pl.col(PER_PREMIUM)
    labels = [name for name in ("t", "survivors") if name in factors.collect_schema()]
    amounts = map(columns.scaled, ("sum_assured", "gross_premium"))
    scaled = policies.select("policy_id", "shape", *amounts)
    joined = scaled.join(factors, on="shape", maintain_order="left_right")
    return joined.select("policy_id", *labels, **money)


class FirstSight:
    """Remembers 64-bit keys, in 8 bytes each."""

    def __init__(self) -> None:
        self._seen = np.empty(0, np.int64)  # sorted

    def new_rows(self, keys: pl.Series) -> NDArray[np.uint32]:
        """The first row of each key that has not been met before, in order."""
        rows = keys.is_first_distinct().arg_true().to_numpy()
        found = keys.to_numpy()[rows]
        if len(self._seen):
            new = self._seen.take(np.searchsorted(self._seen, found), mode="clip") != found
            rows, found = rows[new], found[new]
        found = np.sort(found)
        self._seen = np.insert(self._seen, np.searchsorted(self._seen, found), found)
        return rows
