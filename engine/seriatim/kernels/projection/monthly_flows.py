"""A shape's expected flows by month: each item's payments, times its rate, times its exposures."""

from typing import NamedTuple

from seriatim.kernels.contract import Contract
from seriatim.kernels.projection.arrays import (
    POLICY_MONTHS,
    Assumed,
    Basis,
    Cohorts,
    Columns,
    Extent,
    rate_in,
)
from seriatim.kernels.projection.cash_flows import (
    CERTAIN_INCOME,
    DEATH_BENEFIT,
    DEATHS,
    LIVING,
    PREMIUM,
    SURVIVAL_BENEFIT,
)
from seriatim.kernels.projection.decrements import write_exposures
from seriatim.kernels.projection.monthly_benefits import write_payments
from seriatim.kernels.records import JOINT_LIFE, Floats, Record
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.kernels.support.simd import WIDTH, broadcast, load, store, times

PAIR = 2 * WIDTH  # the months that a dot product takes at a time


class Shape(NamedTuple):
    """The shape that is being projected."""

    contract: Contract
    extent: Extent
    basis: int
    discounting: int
    first_cohort: int
    end_cohort: int


@routine
def _add_values_at_issue(columns: Columns, last: int, v: Floats, life: int, row: int) -> None:
    """Of the benefits and the premiums that have just been written, on exposures with no lapses."""
    for payment in (PREMIUM, DEATH_BENEFIT, SURVIVAL_BENEFIT, CERTAIN_INCOME):
        span, exposure = columns.spans[payment], DEATHS if payment == DEATH_BENEFIT else LIVING
        value = 0.0
        for year in range(span.first, min(span.end, last + 1), 12):
            in_year = 0.0
            for d in range(year, year + 12):
                in_year += columns.payments[payment, d] * columns.exposures[exposure, d] * v[d]
            value += in_year
        columns.at_issue[int64(payment == PREMIUM), row] += -value if life == JOINT_LIFE else value


@formula
def _write_rated(
    payments: Floats, basis: Basis, item: Record, first: int, end: int, rated: Floats
) -> None:
    """A year's twelve months are two vectors that overlap. Each end has a pair of zero vectors."""
    for d in (first - PAIR, first - WIDTH, end, end + WIDTH):
        store(rated, max(d, 0), broadcast(0.0))
    for t in range(first // 12, end // 12):
        rate = broadcast(item.factor * rate_in(basis, int64(item.rate), t))
        for d in (12 * t, 12 * t + 12 - WIDTH):
            store(rated, d, times(load(payments, d), rate))


@routine
def write_items(
    shape: Shape,
    cohorts: Cohorts,
    assumed: Assumed,
    columns: Columns,
    life: int,
    group: int,
    at_issue: bool,
) -> int:
    """Writes a column for each item and amount that has any payment. Returns how many there are."""
    contract, extent, count = shape.contract, shape.extent, 0
    basis = Basis(assumed.rates[group], assumed.schedules[shape.basis])
    if at_issue:
        no_lapses = Extent(extent.lives, extent.first, extent.last, extent.table_end, 0)
        write_exposures(contract, basis, columns, no_lapses, life, int64(0))
    for row in range(len(cohorts.kinds)):
        cohort = shape.first_cohort
        while cohort < shape.end_cohort and not cohorts.amounts[row, cohort]:
            cohort += 1
        if cohort == shape.end_cohort:
            continue
        kind = int64(cohorts.kinds[row])
        write_payments(contract, basis, kind, cohorts.cash_values, extent, life, columns)
        if at_issue:
            v = assumed.discounts[assumed.item_bases[shape.discounting, 0, 0]["discounts"]]
            _add_values_at_issue(columns, extent.last, v, life, row)
        for number in range(len(assumed.items)):
            item, column = assumed.items[number], columns.described[count]
            first, end = columns.spans[item.payment]["first"], columns.spans[item.payment]["end"]
            column.first, column.end = first, min(end, extent.last // 12 * 12 + 12)
            if basis.schedules[item.rate]["is_set"] and max(first, extent.first) < column.end:
                column.item_number, column.row = number, row
                payments = columns.payments[item.payment]
                _write_rated(payments, basis, item, first, column.end, columns.rated[count])
                count += 1
    return count


@formula
def write_flows(shape: Shape, assumed: Assumed, columns: Columns, count: int) -> None:
    """Multiplies each column by its exposures, with the zeros at its ends."""
    for number in range(count):
        column: Record = columns.described[number]
        exposure = assumed.items[column.item_number]["exposure"] * POLICY_MONTHS
        first = max(column.first - PAIR, shape.extent.first) // WIDTH * WIDTH
        at = number * POLICY_MONTHS
        for d in range(first, column.end + PAIR, WIDTH):
            flows = times(load(columns.rated, at + d), load(columns.exposures, exposure + d))
            store(columns.flows, at + d, flows)
