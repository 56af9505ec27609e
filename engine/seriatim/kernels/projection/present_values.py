"""Projects policies along their shape's monthly columns, for present values and cash flows.

A shape's flows are written once, for one policy at issue and one unit of each amount. A cohort is
its policies that have reached the same month d₀. Each present value is then a dot product,
Σ flow(d₀ + k)·v(k), over the chance l(d₀) of being in force now.

Scenarios share what they do not move. All have the same payments but for future bonuses, and those
with the same deaths and lapses too have the same flows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.contract import Contract, add_up, can_surrender, income_begins, term_of
from seriatim.kernels.projection.arrays import (
    COINSURANCE,
    LAPSE,
    LAPSE_AT_ANNIVERSARY,
    POLICY_MONTHS,
    YEARS,
    YRT,
    Assumed,
    Basis,
    Cohorts,
    Columns,
    Extent,
    rate_in,
)
from seriatim.kernels.projection.cash_flows import (
    AT_RISK,
    BEGUN,
    DEATH_BENEFIT,
    DEATHS,
    LAPSES,
    LIVING,
)
from seriatim.kernels.projection.decrements import (
    alive_in,
    extent_of,
    write_exposures,
    write_mortality,
    write_yrt_rates,
)
from seriatim.kernels.projection.monthly_flows import PAIR, Shape, write_flows, write_items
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
    """The present values are per unit of each row of the amounts, but for the last, the count."""

    net_outgo: Floats  # [scenario, row, cohort]: the best estimate. The others are for the base.
    by_flow: Floats  # [flow, row, cohort]
    occurs: NDArray[np.bool_]  # [flow, row]: whether any cohort has such a value
    cash: Floats  # [subtotal, item, month], before inflation, or empty. Any ceded items follow.
    # [scenario, row, cohort]: the claims of the whole month before d₀. After the last scenario
    # comes the base's amount at risk. It is empty but under the daily timing.
    current_month: Floats
    notes: Records
    net_premiums: Floats  # [row, cohort], or empty
    # For the analysis of change, over the first so many months: [2 + row, cohort], or empty. It has
    # the chances of death and of lapse, and then the last month's claims of those who outlast it.
    horizon: int
    period: Floats


@formula
def _weight(terms: Record, columns: Columns, extent: Extent, life: int, d: int) -> float:
    """A last survivor is first + second − joint. If it is not known who is alive in month d, each
    of those is weighted by its chance of lasting from issue, given that one life has."""
    state = whole(terms.survivors, UNKNOWN)
    if extent.lives == 1 or state in (FIRST, SECOND):
        return 1.0 if life == (SECOND_LIFE if state == SECOND else FIRST_LIFE) else 0.0
    either, own = 0.0, -1.0 if life == JOINT_LIFE else 1.0
    for each in range(0 if state == BOTH else 3):
        either += alive_in(columns, each, d) * (-1.0 if each == JOINT_LIFE else 1.0)
    return own * alive_in(columns, life, d) / either if either > 0.0 else own


@formula
def _dot(flows: Floats, at: int, discounts: Floats, its_at: int, months: int) -> float:
    """Of so many months from a place in each array, which is counted as if it were flat."""
    one = other = broadcast(0.0)  # two sums, so that neither waits for the last addition
    for k in range(0, months, PAIR):
        one = plus(one, times(load(flows, at + k), load(discounts, its_at + k)))
        other = plus(other, times(load(flows, at + k + WIDTH), load(discounts, its_at + k + WIDTH)))
    return float(sum_of(plus(one, other)))


@formula
def _add_cash(
    flows: Floats, at: int, amount: float, cash: Floats, its_at: int, months: int
) -> None:
    for later in range(0, months, WIDTH):
        flow = times(broadcast(amount), load(flows, at + later))
        store(cash, its_at + later, plus(load(cash, its_at + later), flow))


@formula
def _add_current_month(
    assumed: Assumed,
    columns: Columns,
    out: Results,
    count: int,
    scenarios: range,
    cohort: int,
    d: int,
    dying: float,
) -> None:
    """The death claims of month d, which has begun. `dying` is its rate times the life's weight."""
    for number in range(count):
        column: Record = columns.described[number]
        payment = assumed.items[column.item_number]["payment"]
        if payment == DEATH_BENEFIT and column.first <= d < column.end:
            for scenario in scenarios:
                out.current_month[scenario, column.row, cohort] += dying * columns.rated[number, d]
        elif payment == AT_RISK and column.first <= d < column.end and scenarios.start == 0:
            last = len(out.current_month) - 1
            out.current_month[last, column.row, cohort] += dying * columns.rated[number, d]


@routine
def _add_period(
    shape: Shape,
    assumed: Assumed,
    columns: Columns,
    out: Results,
    count: int,
    life: int,
    cohort: int,
    start: int,
    weight: float,
) -> None:
    """One life's part of a cohort's `period`. A dead annuitant can neither die nor lapse."""
    now, end, last = max(start, 0), start + out.horizon, shape.extent.last
    share = weight / columns.exposures[LIVING, now] * (shape.contract.terms.policy_status != _DIED)
    for d in range(now, min(end, last + 1, shape.contract.months)):
        out.period[0, cohort] += share * columns.exposures[DEATHS, d]
        out.period[1, cohort] += share * columns.exposures[LAPSES, d]
    if 0 < end <= last and columns.dying[life, (end - 1) // 12] < 1.0:
        dying = share * columns.exposures[LIVING, end] * columns.dying[life, (end - 1) // 12]
        for number in range(count):
            column: Record = columns.described[number]
            is_claim = assumed.items[column.item_number]["payment"] == DEATH_BENEFIT
            if is_claim and column.first < end <= column.end:
                out.period[2 + column.row, cohort] += dying * columns.rated[number, end - 1]


@formula
def _value_cohort(
    shape: Shape,
    cohorts: Cohorts,
    assumed: Assumed,
    columns: Columns,
    out: Results,
    count: int,
    scenarios: range,
    cohort: int,
    weight: float,
) -> None:
    """Adds one life's part of a cohort's present values and cash flows, from `count` columns.

    A dead annuitant has only the certain income. Vectors start from the cohort's own month, so that
    its sums are the same whichever other policies are in the batch.
    """
    start, terms = int64(cohorts.starts[cohort]), shape.contract.terms
    now, discounts, subtotal = max(start, 0), assumed.discounts, int64(cohorts.subtotals[cohort])
    per_policy = weight / columns.exposures[LIVING, now] * (terms.policy_status != _DIED)
    treaty = YRT if terms.yrt_series >= 0 else COINSURANCE
    for number in range(count):
        column: Record = columns.described[number]
        item: Record = assumed.items[column.item_number]
        if column.end <= now:
            continue
        share = weight / columns.exposures[BEGUN, now] if item.exposure == BEGUN else per_policy
        first = now + max(column.first - now, 0) // PAIR * PAIR
        at, k, months = number * POLICY_MONTHS + first, first - start, column.end - first
        if scenarios.start == 0 and len(out.cash):
            place = (subtotal * out.cash.shape[1] + column.item_number) * out.cash.shape[2] + k
            amount = share * cohorts.amounts[column.row, cohort]
            _add_cash(columns.flows, at, amount, out.cash, place, months)
            if len(cohorts.ceded) and item.treaty == treaty and cohorts.ceded[column.row, cohort]:
                place += len(assumed.items) * out.cash.shape[2]
                amount = share * cohorts.ceded[column.row, cohort]
                _add_cash(columns.flows, at, amount, out.cash, place, months)
        if item.flow < 0 or (scenarios.start and not item.sign):
            continue
        row, value = -1, 0.0
        for scenario in scenarios:
            basis: Record = assumed.item_bases[shape.discounting, column.item_number, scenario]
            if basis.discounts != row:
                row = basis.discounts
                value = share * _dot(
                    columns.flows, at, discounts, row * discounts.shape[1] + k, months
                )
            out.net_outgo[scenario, column.row, cohort] += item.sign * basis.multiple * value
            if scenario == 0:
                out.by_flow[item.flow, column.row, cohort] += value
                out.occurs[item.flow, column.row] = True


@routine
def _project_life(
    shape: Shape,
    cohorts: Cohorts,
    assumed: Assumed,
    columns: Columns,
    out: Results,
    count: int,
    life: int,
    group: int,
) -> None:
    """Under one group of scenarios. It writes the flows when the first cohort needs them."""
    contract, extent = shape.contract, shape.extent
    basis = Basis(assumed.rates[group], assumed.schedules[shape.basis])
    scenarios, since = range(assumed.groups[group]["first"], assumed.groups[group]["end"]), -1
    for cohort in range(shape.first_cohort, shape.end_cohort):
        now = max(int64(cohorts.starts[cohort]), 0)
        weight = _weight(contract.terms, columns, extent, life, now) if now <= extent.last else 0.0
        if not weight:
            continue
        while since < 0 or (since < now and (since or columns.exposures[LIVING, now] < _TOO_FEW)):
            since = 0 if since < 0 else now
            write_exposures(contract, basis, columns, extent, life, since)
            write_flows(shape, assumed, columns, count)
        _value_cohort(shape, cohorts, assumed, columns, out, count, scenarios, cohort, weight)
        if len(out.period):
            start = int64(cohorts.starts[cohort])
            _add_period(shape, assumed, columns, out, count, life, cohort, start, weight)
        # A life that is taken to die in the first month has no cover to add.
        if len(out.current_month) and now and columns.dying[life, (now - 1) // 12] < 1.0:
            dying = weight * columns.dying[life, (now - 1) // 12]
            _add_current_month(assumed, columns, out, count, scenarios, cohort, now - 1, dying)


@formula
def _last_lapse(basis: Basis, until: int) -> int:
    """The last month in which anybody lapses, or -1."""
    for d in range(until - 1, -1, -1):
        at_anniversary = d % 12 == 11 and rate_in(basis, LAPSE_AT_ANNIVERSARY, d // 12) > 0.0
        if at_anniversary or rate_in(basis, LAPSE, d // 12) > 0.0:
            return d
    return -1


@routine
def _write_notes(
    shape: Shape, cohorts: Cohorts, basis: Basis, columns: Columns, out: Results
) -> None:
    """Lapses are unpaid where there is no surrender value. They are unused where they stop
    because the premiums end before the last period of cover."""
    contract, extent, until = shape.contract, shape.extent, shape.extent.lapses_until
    last_unpaid = last_unused = -1
    if not can_surrender(contract):
        last_unpaid = _last_lapse(basis, until)
        pays_throughout = until > 0 and (contract.months - until) * contract.m <= 12
        if not pays_throughout and contract.terms.policy_status != _DIED:
            could_until = min(contract.months - 1, income_begins(contract), extent.last)
            last_unused = _last_lapse(basis, could_until)
    for cohort in range(shape.first_cohort, shape.end_cohort):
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
    end, months_used, at_issue = 0, 0, len(out.net_premiums) > 0
    while end < len(cohorts.shapes):
        first, latest, terms = end, 0, cohorts.terms[cohorts.shapes[end]]
        term = term_of(terms, whole(terms.term, YEARS), whole(terms.premium_term, YEARS))
        plan = plans.benefits[int64(terms.benefits)]
        contract = Contract(terms, plan, plans, columns.totals, *term)
        add_up(contract)
        while end < len(cohorts.shapes) and cohorts.shapes[end] == cohorts.shapes[first]:
            if cohorts.starts[end] <= contract.months:
                latest = int64(cohorts.starts[end])
            end += 1
        earliest = int64(cohorts.starts[first]) - (len(out.current_month) > 0)
        earliest = 0 if at_issue else max(earliest, 0)
        extent, basis = extent_of(rates, contract, earliest, latest), int64(terms.basis)
        shape = Shape(contract, extent, basis, int64(assumed.discounting[basis]), first, end)
        schedules = assumed.schedules[basis]
        columns.at_issue[:] = 0.0
        if terms.yrt_series >= 0:
            write_yrt_rates(rates, terms, columns, extent)
        for life in range(extent.lives):
            count = 0
            for group in range(len(assumed.groups)):
                if assumed.groups[group]["has_own_mortality"]:
                    write_mortality(
                        rates, terms, Basis(assumed.rates[group], schedules), columns, extent
                    )
                has_own_bonuses = assumed.groups[group]["has_own_bonuses"] and plan.bonus_kind >= 0
                if group == 0 or has_own_bonuses:
                    its_own = at_issue and group == 0
                    count = write_items(shape, cohorts, assumed, columns, life, group, its_own)
                _project_life(shape, cohorts, assumed, columns, out, count, life, group)
        _write_notes(shape, cohorts, Basis(assumed.rates[0], schedules), columns, out)
        months_used = max(months_used, extent.last + 1 - int64(cohorts.starts[first]))
    return months_used


@kernel
def add_scaled(units: Floats, cohort_of: Ints, amounts: Floats, values: Floats) -> None:
    """Adds to each policy's value its own amount times its cohort's value per unit."""
    for policy in range(len(values)):
        values[policy] += amounts[policy] * units[cohort_of[policy]]
