"""What a run asks of the kernels, and the result columns that follow from it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from seriatim.kernels.records import Records
from seriatim.portfolio.timeline import policy_times_of, timeline_of
from seriatim.vocabulary import USUAL_EXTRAS

PREMIUM_ADJUSTMENTS = ("unearned_premium", "net_deferred_premium")
REINSURANCE = ("reserve_ceded", "reserve_net")
NET_OF_REINSURANCE = ("best_estimate_ceded", "best_estimate_net")


@dataclass(frozen=True)
class Conventions:
    methods: tuple[str, ...]  # none in a run of the best estimate alone
    # A policy that lacks an input for one of these, or at a date for its own report method, is
    # refused. For the others it gets nulls.
    required: tuple[str, ...] = ()
    report_method: str | None = None  # None where no reserve at a date is wanted
    valuation_date: date | None = None
    timing: str = "interpolated"
    floor: str = "zero"
    extras: tuple[str, ...] = USUAL_EXTRAS  # those that apply
    optional_columns: tuple[str, ...] = ()
    flows: tuple[str, ...] = ()  # those of its best estimate, if it has one
    ceded_flows: tuple[str, ...] = ()  # the reinsurer's, if that has any
    has_waivers: bool = False  # whether `waiver_reserve` is stored, be it held or not

    @property
    def has_best_estimate(self) -> bool:
        return bool(self.flows)

    @property
    def present_values(self) -> list[str]:
        ceded = [*(f"pv_{flow}" for flow in self.ceded_flows), *NET_OF_REINSURANCE]
        gross = [*(f"pv_{flow}" for flow in self.flows), "best_estimate", "margin"]
        return gross + ceded if self.ceded_flows else gross

    @property
    def is_dated(self) -> bool:
        return self.report_method is not None or self.has_best_estimate

    def policy_times(self, policies: pl.DataFrame) -> Records:
        """Where each policy stands in time."""
        return policy_times_of(timeline_of(policies), self.valuation_date, self.timing)

    @property
    def lowest_reserve(self) -> float:
        return 0.0 if self.floor == "zero" else -np.inf

    @property
    def result_columns(self) -> list[str]:
        premiums = [f"{name}_{method}" for method in self.methods for name in ("alpha", "beta")]
        at_date = ["standing", "duration", *self.amounts_at_date] if self.is_dated else []
        return [*["net_premium"] * bool(self.methods), *premiums, *at_date]

    @property
    def extra_amounts(self) -> list[str]:
        """The lines of `reserve_held` above the basic reserve."""
        flat = "flat_extra" in self.optional_columns
        waiver = ["waiver_reserve"] * (self.has_waivers and "waiver_reserve" in self.extras)
        return [name for name in USUAL_EXTRAS if flat or name != "extra_premium_reserve"] + waiver

    @property
    def steps(self) -> list[str]:
        """What is stored of the report method's steps."""
        ceded = REINSURANCE if "ceded_share" in self.optional_columns else ()
        parts = [*PREMIUM_ADJUSTMENTS, *["bonus_reserve"] * ("bonus" in self.optional_columns)]
        parts += [*self.extra_amounts, *["waiver_reserve"] * self.has_waivers]
        return [*dict.fromkeys(parts), "reserve_held", *ceded]

    @property
    def amounts_at_date(self) -> list[str]:
        reserves = [f"reserve_{method}" for method in self.methods]
        held = reserves + self.steps if self.report_method else []
        return held + self.present_values if self.has_best_estimate else held
