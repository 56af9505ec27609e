"""Works out each policy's ages, term and premium term, and an annuity's or a loan's own terms."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from seriatim.faults import Reason
from seriatim.kernels.calendar import ages_at
from seriatim.portfolio.cells import FOR_LIFE_NUMBER, SINGLE_NUMBER
from seriatim.portfolio.resolving.draft import Draft, column_of, only
from seriatim.settings.columns import ANNUITY_TERMS, READ_WHERE_USED, TERM_PARSERS, WHOLE_NUMBERS
from seriatim.vocabulary import MAX_AGE

# These do not simply come from the first layer that has them.
_WORKED_OUT = (
    *("issue_age", "issue_age_2", "term", "premium_term", "premium_frequency"),
    *("gross_premium", *READ_WHERE_USED),
)
_SECOND_LIFE = ("issue_age_2", "birth_date_2", "sex_2", "rating_2")


def fill_terms(draft: Draft) -> None:
    for name in TERM_PARSERS.keys() - _WORKED_OUT:
        draft.from_lookups(name)
        draft.from_plan(name)
        draft.from_defaults(name)
    annuities = draft.is_a("annuity")
    _ages(draft)
    _unused_second_lives(draft)
    _term(draft, annuities)
    _premium_terms(draft, annuities)
    if annuities.any():
        _annuity_terms(draft, annuities)
    if draft.anywhere("duration_months"):
        mapped = draft.settings.is_mapped("duration_months")
        draft.from_all("duration_months", draft["duration"].is_null() | mapped)
        draft.forgive(["duration"], draft["duration_months"].is_not_null() & mapped)
    if draft.plans.plans:
        _loans(draft)
        _check_plans(draft)


def _ages(draft: Draft) -> None:
    """A policy's own dates give an age before its plan or [defaults] do."""
    for birth, age in (("birth_date", "issue_age"), ("birth_date_2", "issue_age_2")):
        if birth in draft.columns and "issue_date" in draft.columns:
            born, issued = draft[birth], draft["issue_date"]
            start, end = draft.days(birth), draft.days("issue_date")
            years = np.empty(draft.count, np.int32)
            ages_at(start, end, draft.settings.age_basis == "nearest", years)
            needed = born.is_not_null() & issued.is_not_null() & draft[age].is_null()
            impossible = needed & ((born > issued) | pl.Series(years > MAX_AGE))
            message = f"is after the issue date, or over {MAX_AGE} years before it. Check both."
            draft.refuse(impossible, Reason.CONFLICTING_VALUES, birth, message)
            words = (
                f"{{policy has|policies have}} an {age} that is two years or more from what "
                f"{birth} and issue_date give. If it is the age now, do not map it"
            )
            differs = (draft[age] - pl.Series(years)).abs() >= 2
            draft.warn(differs & born.is_not_null() & issued.is_not_null(), words)
            draft.fill(age, pl.Series(years), needed)
        draft.from_lookups(age)
        draft.from_plan(age)
        draft.from_defaults(age)


def _unused_second_lives(draft: Draft) -> None:
    """On a single life, the second life's cells may hold placeholders such as 00/00/0000."""
    if draft.columns.keys() & _SECOND_LIFE:
        draft.forgive(_SECOND_LIFE, draft["status"].fill_null("single") == "single")
        words = (
            "{policy has|policies have} a second life and no `status`, so {it is|each is} valued "
            "on its first life alone. If the file has no column for it, work it out in "
            "[formulas] from the second life's header, with joint_life or last_survivor, as in "
            "status = \"CASE WHEN SEX_2 IS NULL THEN 'single' ELSE 'joint_life' END\""
        )
        draft.warn(draft["status"].is_null() & (draft["issue_age_2"] > 0), words)


def _term(draft: Draft, annuities: pl.Series) -> None:
    """The first layer that gives `term` or `term_months` settles both, and months win in it."""
    layers = draft.layers
    by_date = "maturity_date" in draft.cells
    looked_up = [key for each in draft.matched for key in each.table.lookup.gives]
    is_given = "term" in (*looked_up, *layers.of_plans, *layers.defaults)
    if by_date or is_given or draft.anywhere("term_months"):
        has_term, mapped = ~draft.is_a("whole_life"), draft.settings.is_mapped("term_months")
        draft.from_cell("term_months", draft["term"].is_null() & has_term | mapped)
        draft.forgive(["term"], draft["term_months"].is_not_null() & mapped)
        if by_date:
            blank = draft["term"].is_null() & draft["term_months"].is_null()
            _term_from_date(draft, blank & has_term)
        lookups: list[Callable[[str, pl.Series], None]]
        lookups = [partial(draft.from_lookups, among=[each]) for each in draft.matched]
        for layer in (*lookups, draft.from_plan, draft.from_defaults):
            blank = draft["term"].is_null() & draft["term_months"].is_null()
            blank &= has_term | (layer == draft.from_plan)
            layer("term", blank)
            layer("term_months", blank)
        if layers.defaults.keys() & {"term", "term_months"}:
            words = (
                "{annuity has no term of its own, so [defaults] ends it|annuities have no term of "
                "their own, so [defaults] ends them}"
            )
            draft.warn(blank & annuities, words)
        months = draft["term_months"]
        draft.put("term", (months + 11) // 12, months.is_not_null())
    if "term" in draft.columns:
        words = (
            "{policy has|policies have} a term of 144 years or more. If the column is in "
            "months, map it to term_months in [columns], in place of term"
        )
        draft.warn(draft["term"] >= 144, words)
    _to_years(draft, "term")


def _term_from_date(draft: Draft, rows: pl.Series) -> None:
    draft.from_cell("maturity_date", rows)
    undated = draft["maturity_date"].is_not_null() & draft["issue_date"].is_null()
    message = "is missing, and a term is counted from it to maturity_date. Give the date."
    draft.refuse(undated, Reason.MISSING_VALUE, "issue_date", message)
    draft.fill("term_months", draft.months_to("maturity_date", rows), rows)


def _to_years(draft: Draft, name: str) -> None:
    """A term "to 65" is 65 less the first life's issue age, and one for "life" is blank."""
    if name in draft.columns and (in_words := draft[name] < 0).any():
        for_life = draft[name] == FOR_LIFE_NUMBER
        years = -draft[name] - draft["issue_age"]
        too_few = years < WHOLE_NUMBERS[name][0]
        message = "ends at an age that the policy has reached at issue. Check the age and the plan."
        draft.refuse(in_words & too_few, Reason.CONFLICTING_VALUES, name, message)
        draft.put(name, only(years, ~too_few & ~for_life), in_words)


def _premium_terms(draft: Draft, annuities: pl.Series) -> None:
    """An annuity has one premium unless it is given more, whatever the default frequency."""
    one = column_of("premium_term", [1])
    _single_premiums(draft)
    for layer in (draft.from_lookups, draft.from_plan):
        layer("premium_term")
        layer("premium_frequency")
        _single_premiums(draft)
    if draft.settings.defaults.get("premium_term", 1) != 1:
        words = (
            "{annuity has no premium_term of its own, so [defaults] gives it one|annuities "
            "have no premium_term of their own, so [defaults] gives them one}"
        )
        draft.warn(draft["premium_term"].is_null() & annuities, words)
    draft.from_defaults("premium_term")
    if annuities.any():
        draft.fill("premium_term", one, annuities)
    _to_years(draft, "premium_term")
    if annuities.any():
        draft.fill("premium_frequency", one, annuities & draft["premium_term"].eq_missing(1))
    draft.from_defaults("premium_frequency")
    _single_premiums(draft)


def _single_premiums(draft: Draft) -> None:
    """A frequency of "single" is one premium, paid at once."""
    if "premium_frequency" in draft.columns and draft["premium_frequency"].min() == SINGLE_NUMBER:
        single = draft["premium_frequency"] == SINGLE_NUMBER
        message = "is a single premium, and premium_term is not 1. Correct one of them."
        several = single & (draft["premium_term"] != 1)
        draft.refuse(several, Reason.CONFLICTING_VALUES, "premium_frequency", message)
        draft.put("premium_term", 1, single)
        draft.put("premium_frequency", 1, single)


def _annuity_terms(draft: Draft, annuities: pl.Series) -> None:
    for name, usual in ANNUITY_TERMS.items():
        draft.from_all(name, annuities)
        if name == "reversion":
            unused = (draft[name] > 0) & (draft["status"] != "last_survivor")
            words = (
                "{annuity has|annuities have} a reversion that is unused, as status is not "
                "last_survivor"
            )
            draft.warn(unused & draft["issue_age_2"].is_not_null(), words)
        draft.fill(name, column_of(name, [usual]), annuities)
    _to_years(draft, "deferral")
    draft.sum_assured_from("annuity_income", annuities)


def _loans(draft: Draft) -> None:
    """A loan keeps its months, so its balance stays the same if the table cuts its term."""
    loans = pl.Series(draft.its_plan(lambda plan: plan.is_loan))
    if loans.any():
        draft.from_all("loan_rate", loans)
        draft.fill("term_months", draft["term"] * 12, loans)
        message = "is missing, and the plan's cover follows a loan. Give its yearly rate, or 0."
        lacking = loans & draft["loan_rate"].is_null()
        draft.refuse(lacking, Reason.MISSING_VALUE, "loan_rate", message)


def _check_plans(draft: Draft) -> None:
    for product in ("whole_life", "annuity"):
        unfit = pl.Series(draft.its_plan(lambda plan: bool(plan.unfit_key(product))))  # noqa: B023
        message = "has no maturity, and its plan has one or follows a loan. Correct one of them."
        draft.refuse(draft.is_a(product) & unfit, Reason.CONFLICTING_VALUES, "product", message)
    if "term_months" in draft.columns:
        matures = pl.Series(draft.its_plan(lambda plan: plan.pays_at_maturity))
        message = "is not whole years, and the plan pays at maturity. Give whole years."
        short = draft["term_months"] % 12 > 0
        draft.refuse(short & matures, Reason.CONFLICTING_VALUES, "term_months", message)
