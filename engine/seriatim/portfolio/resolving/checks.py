"""The checks on a policy as a whole, once its cells are typed and its defaults are in."""

from collections.abc import Sequence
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
_ALWAYS = (
    _needed("product", "Give whole_life, term, endowment, pure_endowment or annuity."),
    _needed("issue_age", "Give it, or birth_date and issue_date."),
    _needed("sum_assured", "Give an amount above 0."),
    _needed("term", "Only whole life and annuities go without one.", ~_FOR_LIFE & ~_ANNUITY),
    _conflict(
        "term",
        _FOR_LIFE & pl.col("term").is_not_null(),
        "is given for whole life, which runs to the table's end. Leave it empty.",
    ),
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
_FOR_METHODS = (
    _needed("table", "Give it in the cell, in a [[basis]] rule or as a setting."),
    _needed("interest", "Give it in the cell, in a [[basis]] rule or as a setting."),
)
_FOR_THE_BEST_ESTIMATE_ALONE = (
    Check(
        pl.col("best_estimate_table").is_null(),
        Reason.MISSING_VALUE,
        "table",
        "is missing. Give it in [best_estimate], in one of its rules, or in the cell.",
    ),
)
_WITH_MONTHS = (
    _conflict(
        "term_months",
        _FOR_LIFE & pl.col("term_months").is_not_null(),
        "is given for whole life, which runs to the table's end. Leave it empty.",
    ),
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
    settings: Settings, dated: bool, optional: Sequence[str], *, has_methods: bool
) -> tuple[Check, ...]:
    checks = (
        *(_WITH_MONTHS if "term_months" in optional else ()),
        *_ALWAYS,
        *(_FOR_METHODS if has_methods else _FOR_THE_BEST_ESTIMATE_ALONE),
        *(_WITH_ANNUITIES if "deferral" in optional else ()),
    )
    no_months = (
        pl.col("duration_months").is_null() if "duration_months" in optional else pl.lit(True)
    )
    if settings.valuation_date:
        remedy = "A reserve at a date needs it, or `duration`."
        return (*checks, _needed("issue_date", remedy, pl.col("duration").is_null() & no_months))
    if dated:
        return (
            *checks,
            _needed("duration", "Give it, or give issue_date and `valuation_date`.", no_months),
        )
    return checks
