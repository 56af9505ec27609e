"""The checks on a policy as a whole, once its cells are typed and its defaults are in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from seriatim.faults import Reason
from seriatim.settings.model import Settings


@dataclass(frozen=True)
class Check:
    fails: pl.Expr
    reason: Reason
    column: str
    message: str


def _needed(column: str, remedy: str, where: pl.Expr | None = None) -> Check:
    missing = pl.col(column).is_null()
    fails = missing if where is None else missing & where
    return Check(fails, Reason.MISSING_VALUE, column, f"is missing. {remedy}")


def _conflict(column: str, fails: pl.Expr, message: str) -> Check:
    return Check(fails, Reason.CONFLICTING_VALUES, column, message)


_FOR_LIFE = pl.col("product") == "whole_life"
_ANNUITY = pl.col("product") == "annuity"
_HAS_NO_TERM = "is given for whole life, which runs to the table's end. Leave it empty."
_ALWAYS = (
    _needed("product", "Give whole_life, term, endowment, pure_endowment or annuity."),
    _needed("issue_age", "Give it, or birth_date and issue_date."),
    _needed("sum_assured", "Give an amount above 0."),
    _needed("term", "Only whole life and annuities go without one.", ~_FOR_LIFE & ~_ANNUITY),
    _conflict("term", _FOR_LIFE & pl.col("term").is_not_null(), _HAS_NO_TERM),
    _conflict(
        "premium_term",
        pl.col("premium_term") > pl.col("term"),
        "is longer than the term. Shorten it, or leave it empty.",
    ),
    _needed("issue_age_2", "Two lives need it, or birth_date_2.", pl.col("status") != "single"),
    _conflict(
        "survivors",
        (pl.col("status") == "joint_life") & (pl.col("survivors") != "both"),
        "shows a death, which ends a joint life policy. Remove the policy, or correct it.",
    ),
    _conflict(
        "survivors",
        (pl.col("status") == "last_survivor") & (pl.col("survivors") == "neither"),
        "says that both lives have died, and policy_status does not. Give died there too.",
    ),
)
_WITH_MONTHS = (
    _conflict("term_months", _FOR_LIFE & pl.col("term_months").is_not_null(), _HAS_NO_TERM),
    _conflict(
        "term_months",
        (pl.col("product") != "term") & (pl.col("term_months") % 12 > 0),
        "is not whole years, and only term cover can end within a year. Give whole years.",
    ),
)
_WITH_ANNUITIES = (
    _conflict(
        "deferral",
        pl.col("deferral") >= pl.col("term"),
        "leaves no income, since the term counts from issue. Lengthen the term, or leave it empty.",
    ),
    _conflict(
        "certain_years",
        pl.col("deferral") + pl.col("certain_years") > pl.col("term"),
        "runs past the term, which counts from issue. Lengthen the term, or leave it empty.",
    ),
)


def row_checks(
    settings: Settings, dated: bool, optional: Sequence[str], has_methods: bool
) -> Iterator[Check]:
    if "term_months" in optional:
        yield from _WITH_MONTHS
    yield from _ALWAYS
    if has_methods:
        for name in ("table", "interest"):
            yield _needed(name, "Give it in the cell, in a [[basis]] rule or as a setting.")
    else:
        message = "is missing. Give it in [best_estimate], in one of its rules, or in the cell."
        yield Check(pl.col("best_estimate_table").is_null(), Reason.MISSING_VALUE, "table", message)
    if "deferral" in optional:
        yield from _WITH_ANNUITIES
    has_months = "duration_months" in optional
    no_months = pl.col("duration_months").is_null() if has_months else pl.lit(True)
    if settings.valuation_date:
        remedy = "A reserve at a date needs it, or `duration`."
        yield _needed("issue_date", remedy, pl.col("duration").is_null() & no_months)
    elif dated:
        yield _needed("duration", "Give it, or give issue_date and `valuation_date`.", no_months)
