"""Puts into words why the kernels could not value some policies."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import numbers
from seriatim.faults import Fault, Mask, Reason
from seriatim.kernels import records
from seriatim.methods import METHODS
from seriatim.mortality.tables import issue_ages
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import money
from seriatim.vocabulary import ISSUE_YEARS, SEXES

_CLOSE_IT = (
    "Use a table that goes further. If nobody is meant to outlive this one, set `close_table` "
    "(--close-table) to make its last rate 1."
)
_IS_OPEN = f"and the table's last rate is below 1. {_CLOSE_IT}"
_RATED = "is past the age at which the rate, with the rating, reaches 1. Check both."
_WORDS = {
    records.RATED_TO_DEATH: (Reason.OUTSIDE_TABLE, "issue_age", _RATED),
    records.RATED_TO_DEATH_2: (Reason.OUTSIDE_TABLE, "issue_age_2", _RATED),
    records.NEEDS_LAW: (
        Reason.NEEDS_LAW,
        "fractional",
        "needs a mortality law, and this table is not one. Use udd or woolhouse.",
    ),
    records.OPEN_FOR_LIFE: (Reason.OPEN_TABLE, "product", f"needs a table that closes, {_IS_OPEN}"),
    records.OPEN_BEYOND_END: (Reason.OPEN_TABLE, "term", f"runs past the table's end, {_IS_OPEN}"),
    records.NO_GENERATION: (
        Reason.OUTSIDE_TABLE,
        "issue_date",
        f"must be given, in {ISSUE_YEARS[0]} to {ISSUE_YEARS[-1]}, since the table is "
        "generational. Give it.",
    ),
}
_LACKS = {
    "whole_life": ("table", "is open, and {} needs a whole life premium. " + _CLOSE_IT),
    "zillmer_rate": ("zillmer_rate", "is missing, and {} needs it. Give it."),
    "nonforfeiture_interest": ("nonforfeiture_interest", "is missing, and {} needs it. Give it."),
    "gross_premium": ("gross_premium", "is missing, and {} needs it. Give it."),
    "expenses": ("expense_initial", "is missing, and {} needs an expense. Give one."),
}


def faults_of(
    refusals: NDArray[np.int8], policies: pl.DataFrame, pools: Pools, conventions: Conventions
) -> Iterator[Fault]:
    for code in np.unique(refusals[refusals != records.SOUND]).tolist():
        rows, column = refusals == code, code - records.LACKS_INPUT
        if code in _WORDS:
            yield Fault(rows, *_WORDS[code])
        elif code in (records.OUTSIDE_TABLE, records.OUTSIDE_TABLE_2):
            suffix = "" if code == records.OUTSIDE_TABLE else "_2"
            yield from _outside(rows, policies, pools, suffix)
        elif column < len(conventions.methods):
            method = conventions.methods[column]
            yield from _lacking(rows, policies, method, method)
        else:
            plans = pools.plan_set
            plan = plans.numbers(policies)
            for number in np.unique(plan[rows]).tolist():
                method = str(plans.in_order[number].cash_values)
                subject = f"{method}, which gives the plan's cash values,"
                yield from _lacking(rows & (plan == number), policies, method, subject)


def _lacking(rows: Mask, policies: pl.DataFrame, method: str, subject: str) -> Iterator[Fault]:
    need = str(METHODS[method].needs)
    if need == "expenses":
        spent = rows & ~np.isnan(money(policies, "expense_first_premium"))
        message = f"and expense_premium take all the premiums, so {subject} finds none. Lower them."
        yield Fault(spent, Reason.CONFLICTING_VALUES, "expense_first_premium", message)
    if need == "plain_term":
        is_term = rows & (policies["product"] == "term").to_numpy()
        message = (
            f"has cash values, stages, a maturity or returns of premium, which {subject} does not "
            "cover, or has a policy_fee and no gross_premium. Give the premium, or another method."
        )
        yield Fault(is_term, Reason.CONFLICTING_VALUES, "plan", message)
        rows, need = rows & ~is_term, "whole_life"
    column, message = _LACKS[need]
    reason = Reason.OPEN_TABLE if need == "whole_life" else Reason.MISSING_VALUE
    yield Fault(rows, reason, column, message.format(subject))


def _outside(rows: Mask, policies: pl.DataFrame, pools: Pools, suffix: str) -> Iterator[Fault]:
    """Faults for a life outside its table: the first, or with the suffix `_2` the second."""
    table = numbers(policies, "table", 0, np.int32)
    sex = numbers(policies, f"sex{suffix}", len(SEXES), np.int32)
    for code, sex_code in np.unique(np.stack([table[rows], sex[rows]]), axis=1).T:
        name, word = pools.tables[code].name, (*SEXES, None)[sex_code]
        reason, column = Reason.OUTSIDE_TABLE, "sex"
        if life := pools.tables[code].life(word):
            youngest, oldest = issue_ages(life)
            column = "issue_age"
            message = f"is outside {name} (issue ages {youngest} to {oldest}). Use another table"
            message += ", or name one for `younger` ages in [mortality.NAME]." if youngest else "."
        elif word:
            message = f"has no rates in {name}. Give a file for each sex in [mortality.NAME]."
        else:
            reason, message = Reason.MISSING_VALUE, f"is missing, and {name} goes by sex. Give it."
        yield Fault(rows & (table == code) & (sex == sex_code), reason, column + suffix, message)
