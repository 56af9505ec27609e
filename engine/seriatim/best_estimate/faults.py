"""What is wrong with any policy that the projection cannot take, or doubtful in its tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import numbers
from seriatim.best_estimate.inputs import UNDATED, rate_series, start_months
from seriatim.faults import Fault, Mask, Reason
from seriatim.kernels import records
from seriatim.kernels.projection.arrays import MOST_MONTHS_AHEAD, YEARS
from seriatim.kernels.records import Floats
from seriatim.settings.model import BestEstimate
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.cash_values import by_method
from seriatim.valuation.refusals import faults_of
from seriatim.vocabulary import MAX_TERM, POLICY_STATUSES


def projection_faults(
    policies: pl.DataFrame,
    shaped: ShapedPolicies,
    pools: Pools,
    conventions: Conventions,
    settings: BestEstimate,
) -> Iterator[Fault]:
    terms, starts = shaped.terms, start_months(shaped, settings)
    if (refusals := table_refusals(terms, pools, "best_estimate")).any():
        on_its_tables = policies.with_columns(table="best_estimate_table")
        yield from faults_of(refusals.take(shaped.shape_of), on_its_tables, pools, conventions)
    if "yrt_table" in terms:
        refusals = (table_refusals(terms, pools, "yrt") * (terms["yrt_table"] >= 0)).take(
            shaped.shape_of
        )
        for fault in faults_of(
            refusals, policies.with_columns(table="yrt_table"), pools, conventions
        ):
            yield replace(fault, message=f"{fault.message} The table here is its yrt_table.")
    if policies["gross_premium"].has_nulls():
        years = np.fmin(np.fmin(terms["premium_term"], terms["term"]), YEARS)
        last_due = np.fmin(12 * years - 12 // terms["premium_frequency"], terms["term_months"] - 1)
        lacking = np.isnan(shaped.own.gross_premium) & (starts <= last_due.take(shaped.shape_of))
        lacking &= numbers(policies, "policy_status", 0, np.int32) != POLICY_STATUSES.index(
            "waived"
        )
        message = "is missing, and the best estimate needs the premiums still to come. Give it."
        yield Fault(lacking, Reason.MISSING_VALUE, "gross_premium", message)
    message = f"is over {MAX_TERM} years after the valuation date. Check both."
    yield Fault(starts < -MOST_MONTHS_AHEAD, Reason.OUT_OF_RANGE, "issue_date", message)
    if not conventions.methods:
        message = (
            "takes its cash values from a method, which needs a valuation `table` and "
            "`interest`. Give both."
        )
        yield Fault(by_method(policies, pools), Reason.MISSING_VALUE, "plan", message)


def yrt_warnings(shaped: ShapedPolicies, pools: Pools) -> dict[str, Mask]:
    """Of cover that lasts until the reinsurer's rates reach 1, while its lives may live on."""
    if "yrt_table" not in (terms := shaped.terms):
        return {}
    reaches = np.zeros(len(terms["term"]), np.bool_)
    for suffix in ("", "_2"):
        left, alive = (_years_of_rates(terms, pools, suffix, u) for u in ("yrt", "best_estimate"))
        reaches |= (left < alive) & ~(terms["term"] < left)
    words = (
        "{policy is covered at the last age of its|policies are covered at the last age of their} "
        "yrt_table, where the rate is 1, so that the reinsurance premium is the whole amount at "
        "risk. Give the reinsurer's rates to the end of the cover"
    )
    return {words: (reaches & (terms["yrt_table"] >= 0)).take(shaped.shape_of)}


def _years_of_rates(terms: Mapping[str, Floats], pools: Pools, suffix: str, use: str) -> Floats:
    """The policy years that each shape's table has rates for, or NaN with no such life."""
    found = pools.rates.series.take(rate_series(terms, pools, suffix, use))
    return np.asarray(found["first_age"] + found["years"] - terms[f"issue_age{suffix}"])


def table_refusals(terms: Mapping[str, Floats], pools: Pools, use: str) -> NDArray[np.int8]:
    """Why a table cannot serve each shape, in the valuation's own codes."""
    refusals, years = np.full(len(terms["term"]), records.SOUND, np.int8), terms["term"]
    lives = {suffix: rate_series(terms, pools, suffix, use) for suffix in ("", "_2")}
    for suffix, series in lives.items():
        is_open = pools.is_open.take(series) & (terms["status"] != 0 if suffix else True)
        if is_open.any():
            left = _years_of_rates(terms, pools, suffix, use)
            refusals[is_open & (years > left)] = records.OPEN_BEYOND_END
            refusals[is_open & np.isnan(years)] = records.OPEN_FOR_LIFE
    for suffix, outside in (("_2", records.OUTSIDE_TABLE_2), ("", records.OUTSIDE_TABLE)):
        refusals[lives[suffix] < 0] = outside
        refusals[lives[suffix] == UNDATED] = records.NO_GENERATION
    return refusals
