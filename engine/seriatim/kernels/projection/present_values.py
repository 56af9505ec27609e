"""Projects each cohort along its shape's monthly columns, for present values and cash flows."""

from typing import Any

import numpy as np

from seriatim.kernels.projection.arrays import (
    CERTAIN,
    COMMISSION,
    DEATH,
    DEATHS,
    IN_FORCE,
    PREMIUMS,
    SURRENDER,
    SURVIVAL,
    Assumed,
    Columns,
    Contracts,
)
from seriatim.kernels.projection.decrements import Extent, write_columns
from seriatim.kernels.projection.monthly_benefits import (
    has_cash_values,
    income_begins,
    months_of_cover,
)
from seriatim.kernels.records import (
    BOTH,
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    SECOND,
    SECOND_LIFE,
    UNKNOWN,
    Floats,
    PlanPool,
    RatePool,
    Record,
    Records,
)
from seriatim.kernels.reserves.column_store import whole
from seriatim.kernels.support.compiling import formula, int64, kernel
from seriatim.kernels.support.simd import WIDTH, broadcast, load, plus, store, times
from seriatim.vocabulary import POLICY_STATUSES

_DIED = POLICY_STATUSES.index("died")
# 1 for the certain income alone, and then 1 for all the other flows.
_CERTAIN = np.array([np.arange(WIDTH) == CERTAIN, np.arange(WIDTH) != CERTAIN], float)


@formula
def _weight(terms: Record, columns: Columns, extent: Extent, life: int, d: int) -> float:
    """A last survivor is first + second − joint. If it is not known who is alive in month d, each
    of those is weighted by its chance of lasting from issue, given that one life has."""
    state = whole(terms.survivors, UNKNOWN)
    if extent.lives == 1 or state in (FIRST, SECOND):
        return 1.0 if life == (SECOND_LIFE if state == SECOND else FIRST_LIFE) else 0.0
    sign, alive = -1.0 if life == JOINT_LIFE else 1.0, columns.alive
    either = alive[FIRST_LIFE, d] + alive[SECOND_LIFE, d] - alive[JOINT_LIFE, d]
    return sign if state == BOTH or either <= 0.0 else float(sign * alive[life, d] / either)


@formula
def _amounts(cohort: Record, vector: Floats) -> Any:
    """What each of a cohort's unit flows is multiplied by."""
    vector[IN_FORCE] = vector[DEATHS] = cohort.count
    vector[PREMIUMS] = vector[COMMISSION] = cohort.gross_premium
    vector[DEATH] = vector[SURVIVAL] = vector[CERTAIN] = vector[SURRENDER] = cohort.sum_assured
    return load(vector, 0)


@formula
def _project_cohort(
    terms: Record, columns: Columns, extent: Extent, cohort: Record, discounts: Floats, cash: Floats
) -> Any:
    """Σ l(k)·flow(d₀ + k)·v(k), where l is 1 in the first month and l(k+1) = l(k)·staying(d₀ + k).

    Once the income has begun, l stays as it is for the certain income. Unless `cash` is empty, each
    month's flows are also added to it.
    """
    start, value, vector = int64(cohort.start), broadcast(0.0), columns.vector
    first, begins = max(start, 0), income_begins(terms)
    amounts = _amounts(cohort, vector) if len(cash) else value
    certain, mortal = load(_CERTAIN, 0), load(_CERTAIN, WIDTH)
    for life in range(extent.lives if first <= extent.last else 0):
        weight = _weight(terms, columns, extent, life, first)
        remaining = certain if terms.policy_status == _DIED else broadcast(weight)
        for d in range(first, extent.last + 1 if weight else 0):
            k, at = (d - start) * WIDTH, life * columns.staying.shape[1] + d
            flows = times(remaining, load(columns.flows, at * WIDTH))
            value = plus(value, times(flows, load(discounts, k)))
            if len(cash):
                store(cash, k, plus(load(cash, k), times(flows, amounts)))
            staying = broadcast(columns.staying[life, np.uint64(d)])
            if d >= begins:
                staying = plus(times(staying, mortal), certain)
            remaining = times(remaining, staying)
    return value


@formula
def _set_worth(worth: Record, value: Floats, rule: Record, issue_discount: float) -> None:
    worth.premiums, worth.commission = value[PREMIUMS], value[COMMISSION]
    worth.premium_expenses = rule.expense_premium * value[PREMIUMS]
    worth.death, worth.surrender = value[DEATH], value[SURRENDER]
    worth.survival = value[SURVIVAL] + value[CERTAIN]
    worth.expenses = (
        rule.expense_acquisition * issue_discount
        + rule.expense_policy / 12 * value[IN_FORCE]
        + rule.expense_claim * value[DEATHS]
    )


@formula
def _last_lapse(years: Records, until: int) -> int:
    """The last month in which anybody lapses, or -1."""
    for d in range(until - 1, -1, -1):
        year: Record = years[d // 12]
        if year.lapse > 0.0 or (d % 12 == 11 and year.lapse_at_anniversary > 0.0):
            return d
    return -1


@formula
def _lapses_stop_early(terms: Record, extent: Extent) -> bool:
    """Whether they stop because the premiums end before the last period of cover."""
    to_run = months_of_cover(terms) - extent.lapses_until
    pays_throughout = extent.lapses_until > 0 and to_run * terms.premium_frequency <= 12
    return not pays_throughout and terms.policy_status != _DIED


@formula
def _net_premium(columns: Columns, extent: Extent, discounts: Floats) -> float:
    """The value of the benefits over that of a premium of 1, at issue and with no lapses."""
    value = broadcast(0.0)
    for life in range(extent.lives):
        sign = -1.0 if life == JOINT_LIFE else 1.0
        for d in range(extent.last + 1):
            flows = load(columns.flows, (life * columns.staying.shape[1] + d) * WIDTH)
            flows = times(flows, broadcast(sign * columns.alive[life, d]))
            value = plus(value, times(flows, load(discounts, d * WIDTH)))
    found = columns.vector
    store(found, 0, value)
    return float((found[DEATH] + found[SURVIVAL] + found[CERTAIN]) / found[PREMIUMS])


@kernel
def project(
    rates: RatePool,
    plans: PlanPool,
    contracts: Contracts,
    assumed: Assumed,
    cohorts: Records,
    columns: Columns,
    worths: Records,
    cash: Floats,
    issued: Floats,
    with_net_premiums: bool,
) -> int:
    """Gives each cohort its WORTH. They come in order of shape and then of month, and a shape's
    columns are written once for them all.

    `cash` is [account, month, flow], and `issued` [account, month] the policies that begin. Both
    may have no months. Returns how many months have any flow.
    """
    terms: Record = contracts.terms[0]
    first = months_used = 0
    while first < len(cohorts):
        for part in range(len(contracts.places)):
            term = contracts.varying[part, cohorts[first]["row"]]
            contracts.term_values[contracts.places[part]] = term
        end, latest = first, 0
        while end < len(cohorts) and cohorts[end]["shape"] == cohorts[first]["shape"]:
            if cohorts[end]["start"] <= months_of_cover(terms):
                latest = int64(cohorts[end]["start"])
            end += 1
        rule: Record = assumed.rules[int64(terms.rule)]
        years, account = assumed.years[int64(terms.rule)], int64(terms.account)
        extent = write_columns(rates, plans, contracts, years, columns, latest)
        last_unpaid = (
            -1 if has_cash_values(plans, terms) else _last_lapse(years, extent.lapses_until)
        )
        last_unused = -1
        if not has_cash_values(plans, terms) and _lapses_stop_early(terms, extent):
            last_unused = _last_lapse(
                years, min(months_of_cover(terms) - 1, income_begins(terms), extent.last)
            )
        discounts = assumed.discounts[rule.discounts]
        net_premium = _net_premium(columns, extent, discounts) if with_net_premiums else np.nan
        for at in range(first, end):
            cohort: Record = cohorts[at]
            value = _project_cohort(terms, columns, extent, cohort, discounts, cash[account])
            store(columns.vector, 0, value)
            start, issue_discount = int64(cohort.start), 0.0
            if start <= 0 and terms.policy_status != _DIED:
                issue_discount = discounts[-start, PREMIUMS]
                if issued.shape[1]:
                    issued[account, -start] += cohort.count
            worth: Record = worths[at]
            _set_worth(worth, columns.vector, rule, issue_discount)
            worth.lapses_unpaid = max(start, 0) <= last_unpaid
            worth.lapses_unused = extent.lapses_until <= max(start, 0) <= last_unused
            worth.net_premium = net_premium
            worth.past_the_table = extent.table_end <= start < months_of_cover(terms)
            months_used = max(months_used, extent.last + 1 - start)
        first = end
    return months_used
