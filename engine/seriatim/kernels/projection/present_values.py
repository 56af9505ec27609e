"""Projects policies along their shape's monthly columns, for present values and cash flows.

A shape's flows are written once, for one policy at issue and one unit of each amount. A cohort is
its policies that have reached the same month d₀. Each present value is then a dot product,
Σ flow(d₀ + k)·v(k), over the chance l(d₀) of being in force now.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.contract import Contract, add_up, has_cash_values, income_begins, term_of
from seriatim.kernels.projection.arrays import COUNT, YEARS, Assumed, Cohorts, Columns, Extent
from seriatim.kernels.projection.cash_flows import (
    BEGUN,
    CERTAIN_INCOME,
    DEATH_BENEFIT,
    LIVING,
    PREMIUM,
    SURVIVAL_BENEFIT,
)
from seriatim.kernels.projection.decrements import write_exposures, write_mortality, write_survival
from seriatim.kernels.projection.monthly_benefits import write_payments
from seriatim.kernels.records import (
    BOTH,
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    SECOND,
    SECOND_LIFE,
    UNKNOWN,
    Floats,
    Ints,
    PlanPool,
    RatePool,
    Record,
    Records,
    whole,
)
from seriatim.kernels.support.compiling import formula, int64, kernel, routine
from seriatim.kernels.support.simd import WIDTH, broadcast, load, plus, store, sum_of, times
from seriatim.vocabulary import POLICY_STATUSES

_DIED = POLICY_STATUSES.index("died")
# Where fewer than this are left of one policy at issue, a cohort has columns of its own.
_TOO_FEW = 1e-100


class Results(NamedTuple):
    """The present values are per unit of each row of the amounts."""

    net_outgo: Floats  # [row, cohort]: the best estimate
    by_flow: Floats  # [flow, row, cohort]. It is empty for a scenario, as are the next three.
    occurs: NDArray[np.bool_]  # [flow, row]: whether any cohort has such a value
    cash: Floats  # [subtotal, item, month], before inflation
    notes: Records
    net_premiums: Floats  # [row, cohort], or empty


class Shape(NamedTuple):
    """The shape that is being projected."""

    contract: Contract
    extent: Extent
    rule: int
    cohorts: range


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
def _write_item(
    payments: Floats, exposure: Floats, rates: Floats, first: int, end: int, flows: Floats
) -> None:
    """A year's twelve months are two vectors that overlap. Zeros follow the last."""
    for t in range(first // 12, end // 12):
        for d in (12 * t, 12 * t + 12 - WIDTH):
            expected = times(load(payments, d), load(exposure, d))
            store(flows, d, times(expected, broadcast(rates[t])))
    store(flows, end, broadcast(0.0))


@formula
def _add_value_at_issue(columns: Columns, extent: Extent, v: Floats, life: int, row: int) -> None:
    """Of the benefits and the premiums that have just been written, with no lapses."""
    alive, sign = columns.alive[life], -1.0 if life == JOINT_LIFE else 1.0
    for payment in (PREMIUM, DEATH_BENEFIT, SURVIVAL_BENEFIT, CERTAIN_INCOME):
        span, payments, value = columns.spans[payment], columns.payments[payment], 0.0
        for d in range(span.first, min(span.end, extent.last + 1)):
            dying = columns.dying[life, d // 12] if payment == DEATH_BENEFIT else 1.0
            value += payments[d] * alive[d] * dying * v[d]
        columns.at_issue[int64(payment == PREMIUM), row] += sign * value


@routine
def _write_flows(
    shape: Shape,
    cohorts: Cohorts,
    assumed: Assumed,
    columns: Columns,
    out: Results,
    life: int,
    since: int,
) -> int:
    """Writes a column for each item and amount that has any flow. Returns how many there are."""
    contract, extent, items = shape.contract, shape.extent, assumed.items[shape.rule]
    write_exposures(contract, assumed.years[shape.rule], columns, extent, life, since)
    count = 0
    for row in range(len(cohorts.kinds)):
        is_needed = False
        for cohort in shape.cohorts:
            if cohorts.amounts[row, cohort] != 0.0:
                is_needed = True
                break
        if not is_needed or (cohorts.kinds[row] == COUNT and not out.cash.shape[2]):
            continue
        write_payments(
            contract, int64(cohorts.kinds[row]), cohorts.cash_values, extent, life, columns
        )
        if len(out.net_premiums) and not since:
            _add_value_at_issue(
                columns, extent, assumed.discounts[items[0]["discounts"]], life, row
            )
        for number in range(len(items)):
            item, column = items[number], columns.described[count]
            column.first = max(columns.spans[item.payment]["first"], since // 12 * 12)
            column.end = min(columns.spans[item.payment]["end"], extent.last // 12 * 12 + 12)
            if item.has_rate and column.first < column.end:
                column.item_number, column.row = number, row
                payments, exposure = (
                    columns.payments[item.payment],
                    columns.exposures[item.exposure],
                )
                rates = assumed.rates[shape.rule, number]
                _write_item(
                    payments, exposure, rates, column.first, column.end, columns.flows[count]
                )
                count += 1
    return count


@formula
def _value_cohort(
    shape: Shape,
    cohorts: Cohorts,
    assumed: Assumed,
    columns: Columns,
    out: Results,
    count: int,
    cohort: int,
    weight: float,
) -> None:
    """Adds one life's part of a cohort's present values and cash flows, from `count` columns.

    A dead annuitant has only the certain income.
    """
    start, contract = int64(cohorts.starts[cohort]), shape.contract
    now, cash = max(start, 0), out.cash[int64(contract.terms.subtotal)]
    per_policy = weight / columns.exposures[LIVING, now] * (contract.terms.policy_status != _DIED)
    for number in range(count):
        column: Record = columns.described[number]
        item: Record = assumed.items[shape.rule, column.item_number]
        share = weight / columns.exposures[BEGUN, now] if item.exposure == BEGUN else per_policy
        flows, v, value = columns.flows[number], assumed.discounts[item.discounts], broadcast(0.0)
        totals, amount = (
            cash[column.item_number],
            broadcast(share * cohorts.amounts[column.row, cohort]),
        )
        for d in range(max(column.first, now), column.end, WIDTH):
            flow, k = load(flows, d), d - start
            value = plus(value, times(flow, load(v, k)))
            if len(totals):
                store(totals, k, plus(load(totals, k), times(amount, flow)))
        if item.flow >= 0:
            present_value = share * sum_of(value)
            out.net_outgo[column.row, cohort] += item.sign * present_value
            if len(out.by_flow):
                out.by_flow[item.flow, column.row, cohort] += present_value
                out.occurs[item.flow, column.row] = True


@formula
def _project_life(
    shape: Shape, cohorts: Cohorts, assumed: Assumed, columns: Columns, out: Results, life: int
) -> None:
    terms, extent = shape.contract.terms, shape.extent
    since, count = 0, _write_flows(shape, cohorts, assumed, columns, out, life, int64(0))
    for cohort in shape.cohorts:
        now = max(int64(cohorts.starts[cohort]), 0)
        weight = _weight(terms, columns, extent, life, now) if now <= extent.last else 0.0
        if weight and (since or columns.exposures[LIVING, now] < _TOO_FEW):
            since, count = now, _write_flows(shape, cohorts, assumed, columns, out, life, now)
        if weight:
            _value_cohort(shape, cohorts, assumed, columns, out, count, cohort, weight)


@formula
def _last_lapse(years: Records, until: int) -> int:
    """The last month in which anybody lapses, or -1."""
    for d in range(until - 1, -1, -1):
        year: Record = years[d // 12]
        if year.lapse > 0.0 or (d % 12 == 11 and year.lapse_at_anniversary > 0.0):
            return d
    return -1


@formula
def _write_notes(
    shape: Shape, cohorts: Cohorts, years: Records, columns: Columns, out: Results
) -> None:
    """Lapses are unpaid where there is no cash value. They are unused where they stop because the
    premiums end before the last period of cover."""
    contract, extent, until = shape.contract, shape.extent, shape.extent.lapses_until
    last_unpaid = last_unused = -1
    if not has_cash_values(contract):
        last_unpaid = _last_lapse(years, until)
        pays_throughout = until > 0 and (contract.months - until) * contract.m <= 12
        if not pays_throughout and contract.terms.policy_status != _DIED:
            last_unused = _last_lapse(
                years, min(contract.months - 1, income_begins(contract), extent.last)
            )
    for cohort in shape.cohorts:
        notes, start = out.notes[cohort], cohorts.starts[cohort]
        notes.lapses_unpaid = max(start, 0) <= last_unpaid
        notes.lapses_unused = until <= max(start, 0) <= last_unused
        notes.past_the_table = extent.table_end <= start < contract.months
        for row in range(len(out.net_premiums)):  # row 1 is the gross premium
            out.net_premiums[row, cohort] = columns.at_issue[0, row] / columns.at_issue[1, 1]


@kernel
def project(
    rates: RatePool,
    plans: PlanPool,
    cohorts: Cohorts,
    assumed: Assumed,
    columns: Columns,
    out: Results,
) -> int:
    """Adds each cohort's present values to `out`. Returns how many months have any flow."""
    terms: Record = cohorts.terms[0]
    end = months_used = 0
    while end < len(cohorts.shapes):
        first, latest = end, 0
        for part in range(len(cohorts.places)):
            cohorts.term_values[cohorts.places[part]] = cohorts.varying[part, cohorts.shapes[first]]
        term = term_of(terms, whole(terms.term, YEARS), whole(terms.premium_term, YEARS))
        contract = Contract(
            terms, plans.benefits[int64(terms.benefits)], plans, columns.totals, *term
        )
        add_up(contract)
        while end < len(cohorts.shapes) and cohorts.shapes[end] == cohorts.shapes[first]:
            latest = (
                int64(cohorts.starts[end]) if cohorts.starts[end] <= contract.months else latest
            )
            end += 1
        rule = int64(terms.rule)
        extent = write_mortality(rates, contract, assumed.years[rule], columns, latest)
        shape = Shape(contract, extent, rule, range(first, end))
        if extent.lives > 1 or len(out.net_premiums):
            write_survival(columns, extent)
        columns.at_issue[:] = 0.0
        for life in range(extent.lives):
            _project_life(shape, cohorts, assumed, columns, out, life)
        if len(out.notes):
            _write_notes(shape, cohorts, assumed.years[rule], columns, out)
        months_used = max(months_used, extent.last + 1 - int64(cohorts.starts[first]))
    return months_used


@kernel
def add_scaled(units: Floats, cohort_of: Ints, amounts: Floats, values: Floats) -> None:
    """Adds to each policy's value its own amount times its cohort's value per unit."""
    for policy in range(len(values)):
        values[policy] += amounts[policy] * units[cohort_of[policy]]
