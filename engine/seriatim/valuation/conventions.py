"""What a run asks of the kernels, and the result columns that follow from it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

PREMIUM_ADJUSTMENTS = ("unearned_premium", "net_deferred_premium")
EXTRA_AMOUNTS = ("tabular_cost_excess", "deficiency_reserve", "cash_value_excess")


@dataclass(frozen=True)
class Conventions:
    methods: tuple[str, ...]
    # A policy that lacks an input for one of these is refused. For the others it gets nulls.
    required: tuple[str, ...] = ()
    report_method: str | None = None  # None where no reserve at a date is wanted
    valuation_date: date | None = None
    timing: str = "interpolated"
    floor: str = "zero"

    @property
    def lowest_reserve(self) -> float:
        return 0.0 if self.floor == "zero" else -np.inf

    @property
    def result_columns(self) -> list[str]:
        premiums = [f"{name}_{method}" for method in self.methods for name in ("alpha", "beta")]
        at_date = ["standing", "duration", *self.amounts_at_date] if self.report_method else []
        return ["net_premium", *premiums, *at_date]

    @property
    def amounts_at_date(self) -> list[str]:
        reserves = [f"reserve_{method}" for method in self.methods]
        extras = [*PREMIUM_ADJUSTMENTS, *EXTRA_AMOUNTS, "reserve_held"]
        return reserves + extras if self.report_method else []
