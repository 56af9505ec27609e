"""From resolved policies to the cohorts and amounts that the projection reads."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from seriatim.arrays import constant
from seriatim.kernels.contract import AMOUNTS
from seriatim.kernels.projection.arrays import (
    COUNT,
    CURRENCY,
    MONTHS,
    PAST_EVERY_END,
    PROJECTED,
    PROJECTED_TERMS,
    YEARS,
    Cohorts,
)
from seriatim.kernels.records import CONTRACT_TERMS, LIFE_TERMS, Floats, Ints
from seriatim.kernels.support.compiling import read_only
from seriatim.portfolio.schema import nobody_alive, policy_counts, scale_of
from seriatim.settings.model import BestEstimate
from seriatim.valuation.inputs.keys import Term, distinct_terms, sorted_order
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import contract_amounts
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.cash_values import BaseCashValues
from seriatim.vocabulary import SEXES

UNDATED = -2  # in place of a generational life's rates, where it has no year of issue


def _whole(term: Floats, blank: int) -> Any:
    return np.where(np.isnan(term), blank, term).astype(np.int32)


def rate_series(
    terms: Mapping[str, Floats], pools: Pools, suffix: str, use: str = "best_estimate"
) -> Ints:
    """Each shape's rates for its first life, or with the suffix `_2` for any second one. They are
    -1 if its table has none for that life, or UNDATED. The other `use` is "yrt"."""
    is_second = terms["status"] != 0 if suffix else False
    sex, age = (np.where(is_second, terms[f"{n}_2"], terms[n]) for n in ("sex", "issue_age"))
    table, generation = (_whole(terms[f"{use}_{n}"], 0) for n in ("table", "generation"))
    series = pools.rates.series_of[table, _whole(sex, len(SEXES)), _whole(age, 0)]
    by_year = pools.rates.series["generational"][series] & (series >= 0)
    return np.where(by_year, np.where(generation < 0, UNDATED, series + generation), series)


def start_months(shaped: ShapedPolicies, settings: BestEstimate) -> Ints:
    """d₀, which is past every end for a policy that is left out."""
    assert shaped.policy_times is not None
    # Nobody outlives the longest cover, so a lifelong policy is never past its last month.
    latest = np.where(shaped.terms["term"] < YEARS, PAST_EVERY_END, 12 * YEARS - 1).astype(np.int32)
    starts: Ints = np.minimum(
        shaped.policy_times["next_month"], latest.take(shaped.shape_of), dtype=np.int32
    )
    if not settings.new_business:
        starts[shaped.policy_times["t"] < 0] = PAST_EVERY_END
    return starts


def projected_shapes(
    policies: pl.DataFrame,
    shaped: ShapedPolicies,
    pools: Pools,
    cash_values: BaseCashValues,
    bases: Ints,
    starts: Ints,
) -> tuple[Floats, Ints]:
    """The PROJECTED terms of each distinct shape, and each policy's number among those. Shapes that
    differ only in their valuation basis are one here."""
    terms: dict[str, Any] = {name: shaped.terms[name] for name in (*CONTRACT_TERMS, *LIFE_TERMS)}
    for suffix in ("", "_2"):
        terms[f"series{suffix}"] = rate_series(shaped.terms, pools, suffix)
        terms[f"yrt_series{suffix}"] = np.nan
        if "yrt_table" in shaped.terms:
            series = rate_series(shaped.terms, pools, suffix, "yrt")
            terms[f"yrt_series{suffix}"] = np.where(shaped.terms["yrt_table"] >= 0, series, np.nan)
    alike = distinct_terms(terms, len(terms["term"]))
    own: dict[str, Term] = {
        "shape": alike.number_of.take(shaped.shape_of),
        "survivors": policies["survivors"],
        "policy_status": np.nan,
        "basis": bases,
        "bonus_from": _first_bonuses(shaped, pools, starts),
    }
    if "policy_status" in policies:
        status = policies["policy_status"]
        survived = (status == "died") & ~nobody_alive(policies)
        own["policy_status"] = status.clone().scatter(survived.arg_true(), "paying")
    found = distinct_terms(own | cash_values.terms(shaped.own.row), policies.height)
    of_shape = found.terms["shape"].astype(np.intp)
    terms = {name: term.take(of_shape) for name, term in alike.terms.items()} | found.terms
    return np.array([terms[name] for name in PROJECTED_TERMS]).T.copy(), found.number_of


def _first_bonuses(shaped: ShapedPolicies, pools: Pools, starts: Ints) -> Term:
    """On a participating plan, the first anniversary after the valuation date."""
    if not (participates := pools.plans.benefits["bonus_kind"] >= 0).any():
        return np.nan
    its_plan = participates.take(shaped.terms["benefits"].astype(np.intp)).take(shaped.shape_of)
    return pl.Series(np.maximum(-(-starts // 12), 1)).set(pl.Series(~its_plan), None)


def cohorts_of(
    shapes: tuple[Floats, Ints],
    starts: Ints,
    subtotals: Ints,
    amounts: Mapping[int, Floats],
    ceded_share: Floats | None,
    cash_values: Floats,
) -> tuple[Cohorts, Ints]:
    """Groups the policies, and numbers each one's cohort."""
    (terms, shape_of), most = shapes, int(subtotals.max(initial=0)) + 1
    order_key = (shape_of * np.int64(MONTHS) + starts) * most + subtotals
    _, cohort_of, examples = distinct_terms({"key": order_key}, len(starts))
    order, ranks = sorted_order(order_key.take(examples))
    cohort_of, examples = ranks.take(cohort_of), examples.take(order)

    def totals(each: Iterable[Floats]) -> Floats:
        sums = [np.bincount(cohort_of, amount, len(order)) for amount in each]
        return np.array(sums, float).reshape(len(sums), len(order))

    cohorts = Cohorts(
        terms=terms.view(PROJECTED).ravel(),
        shapes=shape_of.take(examples),
        starts=starts.take(examples),
        subtotals=subtotals.take(examples),
        amounts=totals(amounts.values()),
        ceded=totals(() if ceded_share is None else (ceded_share * x for x in amounts.values())),
        kinds=np.array(list(amounts), np.int32),
        cash_values=cash_values,
    )
    return cohorts, cohort_of


def amounts_of(policies: pl.DataFrame, shaped: ShapedPolicies) -> dict[int, Floats]:
    """Each row's amounts by kind, with the sum assured and the gross premium first."""
    has_pattern = (shaped.terms["pattern"] >= 0).take(shaped.shape_of)
    given = contract_amounts(policies, shaped.own.policy_fee * has_pattern)
    given["policy_fee"] = read_only(given["policy_fee"] * (given["gross_premium"] != 0))
    found = {
        kind: given[name]
        for kind, name in enumerate(AMOUNTS)
        if kind < 2 or (name in given and given[name].any())
    }
    found[CURRENCY] = constant(policies.height, 1.0, float)
    if (scale := scale_of(policies)) is not None:
        found = {kind: read_only(amount * scale.to_numpy()) for kind, amount in found.items()}
    return found | {COUNT: policy_counts(policies)}
