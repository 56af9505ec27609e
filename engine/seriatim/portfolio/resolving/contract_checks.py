"""Rejects policies whose bonus, surrender values or reinsurance contradict their other terms."""

import numpy as np
import polars as pl

from seriatim.faults import Mask, Reason
from seriatim.portfolio.resolving.draft import Draft, mask

_LIKELY_BONUS = 20  # times the sum assured: 5% compound for over 60 years


def is_on_yrt(draft: Draft) -> pl.Series:
    return ((draft["reinsurance"] == "yrt") & (draft["ceded_share"] > 0)).fill_null(False)


def check_contracts(draft: Draft) -> None:
    """Once every term is filled in, and every look-up has given what it will."""
    on_bonus_plan = _given(draft, "bonus_kind") | _given(draft, "bonus_cash_values")
    if "bonus" in draft.columns or on_bonus_plan.any():
        _bonuses(draft, on_bonus_plan)
    if _any_plan(draft, "key_for_a_term"):
        _to_the_end_of_the_term(draft)
    if (returned := _given(draft, "return_on_surrender")).any():
        message = "is missing, and the plan returns premiums on surrender. Give it."
        lacking = returned & mask(draft["gross_premium"].is_null())
        draft.refuse(lacking, Reason.MISSING_VALUE, "gross_premium", message)
    if (returned := returned | _given(draft, "refund_on_surrender")).any():
        words = (
            "{annuity has|annuities have} no deferral, and one that is being paid cannot be "
            "surrendered, so {its|their} plan's return or refund on surrender is unused"
        )
        draft.warn(returned & mask(draft.is_a("annuity")) & ~mask(draft["deferral"] > 0), words)
    if "reinsurance" in draft.columns:
        _yrt(draft)


def _any_plan(draft: Draft, trait: str) -> bool:
    return any(getattr(plan, trait) is not None for plan in draft.plans.in_order)


def _given(draft: Draft, key: str) -> Mask:
    """The policies to which their plan or a look-up gives a key."""
    found = np.zeros(draft.count, np.bool_)
    if _any_plan(draft, key):
        found |= draft.its_plan(lambda plan: getattr(plan, key) is not None)
    for matched in draft.matched:
        if key in matched.table.lookup.gives:
            found |= matched.gave & matched.table.bit_of(key) > 0
    return found


def _bonuses(draft: Draft, on_bonus_plan: Mask) -> None:
    annuities, participating = mask(draft.is_a("annuity")), _given(draft, "bonus_kind")
    has_bonus = mask(draft["bonus"] > 0)
    message = (
        "is paid on death or at maturity, and an annuity has neither. If it is extra income, add "
        "it to sum_assured."
    )
    draft.refuse(annuities & has_bonus, Reason.CONFLICTING_VALUES, "bonus", message)
    message = "has a bonus_kind, and an annuity cannot be participating. Correct one of them."
    draft.refuse(annuities & participating, Reason.CONFLICTING_VALUES, "plan", message)
    words = (
        "{policy is|policies are} on a plan with bonuses and {has|have} no `bonus`, so nothing is "
        "held for those already declared. Map that column, or if a blank is 0, give bonus = 0 in "
        "[defaults]"
    )
    draft.warn(on_bonus_plan & ~annuities & mask(draft["bonus"].is_null()), words)
    words = (
        f"{{policy has|policies have}} a bonus of over {_LIKELY_BONUS} times the sum assured. "
        "Check that the two are in the same unit"
    )
    draft.warn(mask(draft["bonus"] > _LIKELY_BONUS * draft["sum_assured"]), words)
    has_bonus = has_bonus & mask(draft["premium_term"].ne_missing(0))  # and is not paid up
    words = (
        "{policy has|policies have} a bonus and cash_values, and nothing is paid for the bonus on "
        "surrender. Give the plan bonus_cash_values, even of 0"
    )
    draft.warn(
        has_bonus & _given(draft, "cash_values") & ~_given(draft, "bonus_cash_values"), words
    )
    if draft.settings.best_estimate:
        words = (
            "{policy has|policies have} a bonus and no bonus_kind, so the best estimate has no "
            "future bonus for {it|them}. If more will be declared, give the plan a bonus_kind"
        )
        draft.warn(has_bonus & ~participating, words)


def _to_the_end_of_the_term(draft: Draft) -> None:
    """Extended term cover has none of its plan's benefits, and a paid-up policy no refund."""
    keeps_its_plan = mask(draft["policy_status"].ne_missing("extended_term"))
    from_end = _given(draft, "stages_from_end") & keeps_its_plan
    refunded = _given(draft, "refund_on_surrender") & mask(draft["premium_term"].ne_missing(0))
    endless = (from_end | refunded) & mask(draft["term"].is_null())
    for_life = endless & mask(draft.is_a("whole_life"))
    message = (
        "counts a stage or a refund to the end of the term, and whole_life has none. Correct the "
        "plan or the product."
    )
    draft.refuse(for_life, Reason.CONFLICTING_VALUES, "plan", message)
    message = "is blank, and the plan counts a stage or a refund to the end of the term. Give it."
    draft.refuse(endless & ~for_life, Reason.MISSING_VALUE, "term", message)
    message = "is not whole years, and the plan counts a stage back from its end. Give whole years."
    short = mask(draft["term_months"] % 12 > 0)
    draft.refuse(from_end & short, Reason.CONFLICTING_VALUES, "term_months", message)
    years, m = draft["premium_term"].fill_null(draft["term"]), draft["premium_frequency"]
    is_single = mask((years == 1) & (m.fill_null(1) == 1))
    message = (
        "has a refund_on_surrender, which is of a single premium, and this policy has more. Give "
        "it a premium_term and premium_frequency of 1, or use return_on_surrender."
    )
    several = refunded & ~is_single & mask(years.is_not_null())
    draft.refuse(several, Reason.CONFLICTING_VALUES, "plan", message)
    message = "is missing, and the plan refunds a share of it on surrender. Give it."
    lacking = refunded & mask(draft["gross_premium"].is_null())
    draft.refuse(lacking, Reason.MISSING_VALUE, "gross_premium", message)


def _yrt(draft: Draft) -> None:
    on_yrt = is_on_yrt(draft)
    message = "is yrt, which covers deaths, and this policy is an annuity. Correct one of them."
    draft.refuse(on_yrt & draft.is_a("annuity"), Reason.CONFLICTING_VALUES, "reinsurance", message)
    if "yrt_table" in draft.columns:
        message = (
            "is missing, and a policy under YRT needs the reinsurer's rates. Name their table as "
            "yrt_table in [best_estimate]."
        )
        draft.refuse(
            on_yrt & draft["yrt_table"].is_null(), Reason.MISSING_VALUE, "yrt_table", message
        )
