"""What a policy's status does to its terms, and which rows are left out on purpose."""

import numpy as np
import polars as pl

from seriatim.faults import Reason, Skip
from seriatim.portfolio.cells import as_text
from seriatim.portfolio.policy_warnings import UNKNOWN_STATUS
from seriatim.portfolio.resolving.draft import Draft, column_of, mask
from seriatim.vocabulary import ENDED, MAX_TERM

EXCLUDED = "excluded"
_PREMIUM_COLUMNS = ("premium_term", "premium_frequency", "gross_premium", "modal_premium")


def apply_statuses(draft: Draft) -> None:
    if "policy_status" in draft.columns:
        _pass_unknown_codes(draft)
        draft.fill("policy_status", column_of("policy_status", ["paying"]))
        status = draft["policy_status"]
        died = status == "died"
        survived = _survived(draft, died)
        owed = _certain_income(draft, died & ~survived)
        for word in ENDED:
            draft.skips.append(Skip(mask((status == word) & ~owed & ~survived), word))
        if (extended := status == "extended_term").any():
            _extended_term(draft, extended)
        if (paid_up := status == "paid_up").any() and draft.plans.plans:
            _premiums_paid(draft, paid_up)
        draft.sum_assured_from("paid_up_sum", paid_up)
        if (no_premiums := paid_up | extended | owed).any():
            draft.forgive([*_PREMIUM_COLUMNS, Reason.NO_PREMIUM_RATE], no_premiums)
            draft.put("premium_term", 0, no_premiums)
            draft.put("gross_premium", 0.0, no_premiums)
    for number, plan in enumerate(draft.plans.in_order):
        if plan.excluded:
            draft.skips.append(Skip(draft.plan_numbers == number, EXCLUDED, plan.excluded))


def _pass_unknown_codes(draft: Draft) -> None:
    """A column that was only found by its name may mean something else, so it rejects no row."""
    unknown = draft.faulty(["policy_status"])
    if not draft.settings.is_mapped("policy_status") and unknown.any():
        codes = as_text(draft.cells["policy_status"].filter(unknown)).str.strip_chars()
        draft.unknown_statuses.update(dict(codes.value_counts().iter_rows()))
        draft.forgive(["policy_status"], unknown)
        draft.warn(unknown, UNKNOWN_STATUS)


def _premiums_paid(draft: Draft, paid_up: pl.Series) -> None:
    returned = paid_up & pl.Series(draft.its_plan(lambda plan: plan.returns_premiums))
    draft.from_all("premiums_paid", returned)
    message = "is missing, and this paid-up policy's plan returns premiums. Give their total."
    lacking = returned & draft["premiums_paid"].is_null()
    draft.refuse(lacking, Reason.MISSING_VALUE, "premiums_paid", message)


def _extended_term(draft: Draft, rows: pl.Series) -> None:
    """Level term cover, from issue to the end of the policy month in which it expires."""
    draft.from_cell("expiry_date", rows)
    for name in ("issue_date", "expiry_date"):
        message = "is missing, and extended term cover needs it. Give the date."
        draft.refuse(rows & draft[name].is_null(), Reason.MISSING_VALUE, name, message)
    message = "is extended term, which an annuity cannot be. Correct one of them."
    draft.refuse(rows & draft.is_a("annuity"), Reason.CONFLICTING_VALUES, "policy_status", message)
    months = draft.months_to("expiry_date", rows).fill_null(12)  # such a row is rejected
    draft.forgive(["term", "term_months", "maturity_date", "loan_rate"], rows)
    terms = {"product": "term", "term_months": months, "term": (months + 11) // 12}
    for name, given in (terms | {"loan_rate": None}).items():
        draft.put(name, given, rows)


def _survived(draft: Draft, died: pl.Series) -> pl.Series:
    """The policies on two lives that a death has not ended, or may not have. One that does not say
    who is alive is rejected, since it may be a widow's pension."""
    if not died.any():
        return died
    survivors, status = draft["survivors"], draft["status"]
    on_two = died & status.eq_missing("last_survivor")
    reverts = died & (draft["reversion"] > 0).fill_null(False)
    unsaid = on_two & reverts & survivors.is_null()
    remedy = (
        "Give second if only the second life is alive, first if only the first is, or neither if "
        "both have died."
    )
    message = f"is missing, and policy_status is died on an annuity with a reversion. {remedy}"
    draft.refuse(unsaid, Reason.MISSING_VALUE, "survivors", message)
    message = f"says that both lives are alive, and policy_status is died. {remedy}"
    both = on_two & reverts & survivors.eq_missing("both")
    draft.refuse(both, Reason.CONFLICTING_VALUES, "survivors", message)
    unmarked = reverts & status.is_null() & (draft["issue_age_2"] > 0).fill_null(False)
    unmarked &= survivors.ne_missing("neither")
    message = (
        "is only assumed, and this annuitant has died and leaves a second life. Give "
        "last_survivor if the income goes on, or single if it does not."
    )
    draft.refuse(unmarked, Reason.MISSING_VALUE, "status", message)
    one_alive = on_two & survivors.is_in(["first", "second"]).fill_null(False)
    words = (
        "last survivor {policy has|policies have} the status died and one life in `survivors`, so "
        "{it is|they are} valued as in force. If both lives have died, give survivors as neither"
    )
    draft.warn(one_alive & ~draft.is_a("annuity"), words)
    unreadable = (reverts | on_two) & pl.Series(draft.faulty(["status", "survivors"]))
    return one_alive | unsaid | both | unmarked | unreadable


def _certain_income(draft: Draft, died: pl.Series) -> pl.Series:
    """The dead annuitants whose certain years have begun and not ended. Only those are valued."""
    if "certain_years" not in draft.columns or not died.any():
        return died & False
    start, end = draft["deferral"], draft["deferral"] + draft["certain_years"]
    years = pl.Series(draft.policy_times()["t"].astype(np.int32))
    running = (years >= start) & (years < end) | ~draft.is_placed()
    owed = died & ((draft["certain_years"] > 0) & running).fill_null(False)
    # One whose certain years cannot be read may be owed something, so it is rejected.
    owed |= died & pl.Series(draft.faulty(["deferral", "certain_years"]))
    draft.warn(
        owed & (start > 0).fill_null(False),
        "{dead annuitant is|dead annuitants are} valued for certain payments that begin after a "
        "deferral. A death during the deferral is owed nothing, so give it the status expired",
    )
    draft.put("term", end.clip(1, MAX_TERM), owed)
    draft.put("term_months", None, owed)
    draft.put("status", "single", owed)
    return owed
