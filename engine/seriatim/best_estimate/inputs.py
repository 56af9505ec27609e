"""From a frame of resolved policies to the terms that the projection reads, and what is wrong with
any policy that it cannot take."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Fault, Reason
from seriatim.kernels import records
from seriatim.kernels.contract import AMOUNTS
from seriatim.kernels.projection.arrays import (
    COUNT,
    CURRENCY,
    MONTHS,
    MOST_MONTHS_AHEAD,
    PAST_EVERY_END,
    PROJECTED,
    PROJECTED_TERMS,
    YEARS,
    Cohorts,
)
from seriatim.kernels.records import CONTRACT_TERMS, Floats, Ints, Records
from seriatim.kernels.reserves.column_store import UNDATED
from seriatim.kernels.support.compiling import read_only
from seriatim.portfolio.schema import nobody_alive, scale_of
from seriatim.portfolio.timeline import constant, numbers, physical
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import Term, keys_of, numbered, only_value
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import (
    as_contracted,
    contract_amounts,
    money,
    shape_terms,
)
from seriatim.valuation.outputs.cash_values import by_method
from seriatim.valuation.refusals import faults_of
from seriatim.vocabulary import MAX_AGE, MAX_TERM, POLICY_STATUSES, SEXES

_OUTSIDE = {"": records.OUTSIDE_TABLE, "_2": records.OUTSIDE_TABLE_2}


def _whole(term: Term, blank: int) -> Any:
    """One number for all the policies, or an array."""
    if not isinstance(term, pl.Series):
        return blank if np.isnan(term) else int(term)
    if term.null_count() == len(term):
        return blank
    return (term.fill_null(blank) if term.has_nulls() else term).to_numpy().astype(np.int32)


class ProjectionInputs:
    """Some policies, on the best estimate's tables and for the terms of their contracts."""

    def __init__(
        self, policies: pl.DataFrame, pools: Pools, policy_times: Records, *, new_business: bool
    ) -> None:
        self._pools, self._count = pools, policies.height
        self._policies = as_contracted(policies).with_columns(table=policies["best_estimate_table"])
        self._terms = terms = shape_terms(self._policies, pools)
        self._years = _whole(terms["term"], YEARS)
        self._series = {"": self._series_of("")}
        if np.any(two_lives := _whole(terms["status"], 0) != 0):
            self._series["_2"] = np.where(two_lives, self._series_of("_2"), self._series[""])
        starts = policy_times["next_month"].astype(np.int32)
        # Nobody outlives the longest cover, so a lifelong policy is never past its last month.
        starts = np.minimum(starts, np.where(self._years == YEARS, 12 * YEARS - 1, PAST_EVERY_END))
        self.starts: Ints = starts.astype(np.int32, copy=False)
        if not new_business:
            self.starts[policy_times["t"] < 0] = PAST_EVERY_END

    def _series_of(self, suffix: str) -> Ints:
        """A life's rates, or -1 if its table has none for it, or UNDATED."""
        terms, pool = self._terms, self._pools.rates.series_of
        table, sex = _whole(terms["table"], 0), _whole(terms[f"sex{suffix}"], len(SEXES))
        place = (table * pool.shape[1] + sex) * (MAX_AGE + 1) + _whole(
            terms[f"issue_age{suffix}"], 0
        )
        series = np.broadcast_to(pool.take(place), self._count)
        if not isinstance(terms["generation"], pl.Series):
            return series
        generation = _whole(terms["generation"], 0)
        by_year = self._pools.rates.series["generational"].take(series) & (series >= 0)
        return np.where(by_year, np.where(generation < 0, UNDATED, series + generation), series)

    def faults(self, conventions: Conventions) -> Iterator[Fault]:
        policies = self._policies
        yield from faults_of(self._refusals(), policies, self._pools, conventions)
        if policies["gross_premium"].has_nulls():
            years = np.minimum(_whole(self._terms["premium_term"], YEARS), self._years)
            last_due = 12 * years - 12 // _whole(self._terms["premium_frequency"], 1)
            if "term_months" in policies:
                last_due = np.minimum(
                    last_due, _whole(self._terms["term_months"], PAST_EVERY_END) - 1
                )
            lacking = np.isnan(money(policies, "gross_premium")) & (self.starts <= last_due)
            status = numbers(policies, "policy_status", 0, np.int32)
            lacking &= status != POLICY_STATUSES.index("waived")
            message = "is missing, and the best estimate needs the premiums still to come. Give it."
            yield Fault(lacking, Reason.MISSING_VALUE, "gross_premium", message)
        message = f"is over {MAX_TERM} years after the valuation date. Check both."
        yield Fault(self.starts < -MOST_MONTHS_AHEAD, Reason.OUT_OF_RANGE, "issue_date", message)
        if not conventions.methods and "plan" in policies:
            message = (
                "takes its cash values from a method, which needs a valuation `table` and "
                "`interest`. Give both."
            )
            yield Fault(by_method(policies, self._pools), Reason.MISSING_VALUE, "plan", message)

    def _refusals(self) -> NDArray[np.int8]:
        """Why a table cannot serve a policy, in the valuation's own codes."""
        refusals, pools = np.full(self._count, records.SOUND, np.int8), self._pools
        for suffix, series in self._series.items():
            if (is_open := pools.is_open.take(series)).any():
                found = pools.rates.series.take(series)
                age = _whole(self._terms[f"issue_age{suffix}"], 0)
                if suffix:
                    is_open &= _whole(self._terms["status"], 0) != 0
                too_long = self._years > found["first_age"] + found["years"] - age
                refusals[is_open & too_long] = records.OPEN_BEYOND_END
                refusals[is_open & (self._years == YEARS)] = records.OPEN_FOR_LIFE
        for suffix, series in reversed(self._series.items()):
            refusals[series < 0] = _OUTSIDE[suffix]
            refusals[series == UNDATED] = records.NO_GENERATION
        return refusals

    def cohorts(self, more: Mapping[str, Term], cash_values: Floats) -> tuple[Cohorts, Ints]:
        """Groups the policies, given `more` of the PROJECTED terms, and numbers each one's
        cohort."""
        policies = self._policies
        terms: dict[str, Term] = dict.fromkeys(PROJECTED_TERMS, np.nan)
        terms |= {name: self._terms[name] for name in CONTRACT_TERMS}
        terms["survivors"] = physical(policies["survivors"])
        if "policy_status" in policies:
            status = policies["policy_status"]
            survived = (status == "died") & ~nobody_alive(policies)
            terms["policy_status"] = physical(status.clone().scatter(survived.arg_true(), "paying"))
        terms |= {f"series{s}": pl.Series(series) for s, series in self._series.items()}
        terms |= more
        values = [only_value(terms[name]) for name in PROJECTED_TERMS]
        places = [place for place, value in enumerate(values) if value is None]
        keys = keys_of([terms[PROJECTED_TERMS[place]] for place in places], self._count)
        shared, (shapes, firsts) = np.array(values, float), numbered(keys)
        order_key = shapes * float(MONTHS) + self.starts
        cohort_of, examples = numbered(keys_of([pl.Series(order_key)], self._count))
        order = np.argsort(order_key.take(examples))
        ranks = np.empty_like(examples)
        ranks[order] = np.arange(len(order))
        cohort_of, examples = ranks.take(cohort_of), examples.take(order)
        totals = [np.bincount(cohort_of, each, len(order)) for each in self.amounts.values()]
        cohorts = Cohorts(
            shapes=shapes.take(examples),
            starts=self.starts.take(examples),
            amounts=np.array(totals, float),
            kinds=np.array(list(self.amounts), np.int32),
            varying=keys.parts.take(firsts, axis=1),
            places=np.array(places, np.int32),
            terms=shared.view(PROJECTED),
            term_values=shared,
            cash_values=cash_values,
        )
        return cohorts, cohort_of

    @cached_property
    def amounts(self) -> dict[int, Floats]:
        """Each row's amounts by kind, with the sum assured and the gross premium first."""
        policies, given = self._policies, contract_amounts(self._policies, self._pools, self._terms)
        if "policy_fee" in given:
            given["policy_fee"] = read_only(given["policy_fee"] * (given["gross_premium"] != 0))
        found = {
            kind: given[name]
            for kind, name in enumerate(AMOUNTS)
            if kind < 2 or (name in given and given[name].any())
        }
        found[CURRENCY] = constant(self._count, 1.0, float)
        if (scale := scale_of(policies)) is not None:
            found = {kind: read_only(amount * scale.to_numpy()) for kind, amount in found.items()}
        return found | {COUNT: numbers(policies, "policy_count", 1.0, float)}
