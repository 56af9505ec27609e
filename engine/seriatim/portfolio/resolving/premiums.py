"""Gives each policy its first year's gross premium: its own, or one worked out from its current
instalment or from its plan's rates."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Reason
from seriatim.portfolio.resolving.draft import Draft, only


def fill_gross_premiums(draft: Draft) -> None:
    scales = _scales(draft) if draft.plans.scales else np.full(draft.count, -1, np.int32)
    if "modal_premium" in draft.columns:
        _from_instalments(draft, scales)
    draft.from_lookups("gross_premium")
    if draft.plans.lookups and "gross_premium" in draft.layers.of_plans:
        _from_rates(draft, np.where(scales >= draft.plans.scales_in_files, scales, -1))
    draft.from_plan("gross_premium")
    if draft.plans.scales:
        _from_rates(draft, scales)
    draft.from_defaults("gross_premium")
    if draft.plans.lookups and draft.plans.rates:
        replaced = draft.its_plan(lambda plan: bool(plan.premium_rates)) & (scales >= 0)
        words = (
            "{policy has|policies have} no gross premium, because a look-up's `premiums` replace "
            "the plan's premium_rates. Give gross_premium, or give the look-up a `where`"
        )
        draft.warn(draft["gross_premium"].is_null() & pl.Series(replaced), words)
    if draft.plans.plans:
        gross, returns = draft["gross_premium"], draft.its_plan(lambda plan: plan.returns_premiums)
        message = "is missing, and the plan returns premiums. Give it."
        lacking = gross.is_null() & pl.Series(returns)
        draft.refuse(lacking, Reason.MISSING_VALUE, "gross_premium", message)
        message = "is less than the plan's policy_fee, which is part of it. Give a whole year's."
        draft.refuse(gross < _fees(draft), Reason.CONFLICTING_VALUES, "gross_premium", message)


def _from_rates(draft: Draft, scales: NDArray[np.int32]) -> None:
    rate = pl.Series(draft.plans.first_rates[scales], nan_to_null=True)
    draft.fill("gross_premium", draft["sum_assured"] * rate / 1000 + _fees(draft))


def _fees(draft: Draft) -> pl.Series | float:
    if not draft.plans.plans:
        return 0.0
    return pl.Series(draft.its_plan(lambda plan: plan.policy_fee))


def _scales(draft: Draft) -> NDArray[np.int32]:
    """Each policy's scale of premium rates, or -1."""
    rows = (column for each in draft.matched for column in each.stored_columns())
    choices = pl.DataFrame([*(draft[name] for name in ("issue_age", "sex", "risk_class")), *rows])
    scales = draft.plans.scale_numbers(choices, draft.plan_numbers)
    for file, rates in draft.plans.rates.items():
        uses = draft.its_plan(lambda plan: plan.premium_rates == file)  # noqa: B023
        message = (
            f"has no rates in {file} for this policy's {', '.join(rates.by)}. Add them, or "
            "correct the policy."
        )
        lacking = uses & (scales < 0) & ~draft.faulty(rates.by)
        draft.refuse(lacking, Reason.NO_PREMIUM_RATE, "plan", message)
    return scales


def _from_instalments(draft: Draft, scales: NDArray[np.int32]) -> None:
    """m instalments are this year's premium G(t), so G = (G(t) − fee)/g(t) + fee.

    An instalment of 0 says that none is due now, and not what the premium was.
    """
    modal, fee = draft["modal_premium"], _fees(draft)
    yearly = only(modal, modal > 0) * draft["premium_frequency"].fill_null(1)
    if draft.plans.plans or draft.plans.scales:
        last_paid = draft["premium_term"].fill_null(draft["term"]).fill_null(999).to_numpy() - 1
        years = np.minimum(draft.policy_times()["t"], last_paid)
        pattern, is_level = draft.plans.pattern_in(draft.plan_numbers, scales, years)
        unknown = yearly.is_not_null() & draft["gross_premium"].is_null() & ~draft.is_placed()
        message = (
            "is the current instalment, and the plan's premiums change from year to year. Give "
            "`valuation_date` or a duration, or the first year's gross_premium."
        )
        draft.refuse(unknown & pl.Series(~is_level), Reason.MISSING_VALUE, "modal_premium", message)
        yearly = yearly.zip_with(pl.Series(is_level), (yearly - fee) / pl.Series(pattern) + fee)
    draft.fill("gross_premium", yearly)
