"""A contract by policy month, as the projection reads it: the month in which each payment falls."""

from seriatim.kernels.contract import (
    ONE_UNIT_OF,
    Contract,
    amount_at_risk,
    bonus_declared,
    cash_value_between,
    certain_until,
    death_benefit,
    has_cash_values,
    has_other_surrender_values,
    income_begins,
    maturity_benefit,
    scheduled_cash_value,
    stage,
    surrender_beyond_cash_values,
    yearly_income,
    yearly_premium,
)
from seriatim.kernels.projection.arrays import (
    BONUS_RATE,
    COUNT,
    CURRENCY,
    POLICY_MONTHS,
    TERMINAL_BONUS,
    Basis,
    Columns,
    Extent,
    rate_in,
)
from seriatim.kernels.projection.cash_flows import (
    AT_ISSUE,
    AT_RISK,
    CASH_VALUE,
    CERTAIN_INCOME,
    DEATH_BENEFIT,
    EACH_MONTH,
    HEAD_COUNT,
    PREMIUM,
    SURVIVAL_BENEFIT,
    YRT_PREMIUM,
)
from seriatim.kernels.records import (
    ARREARS,
    BOTH,
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    SECOND,
    UNKNOWN,
    Floats,
    Record,
    given,
    whole,
)
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.kernels.support.simd import WIDTH, broadcast, store
from seriatim.vocabulary import POLICY_STATUSES

WAIVED = POLICY_STATUSES.index("waived")


@formula
def _take_in(out: Columns, payment: int, t: int, value: float) -> None:
    """Extends a payment's span to the end of year t, which has this value. Any gap has zeros."""
    span = out.spans[payment]
    if span.end == 0:
        span.first = span.end = 12 * t
    while span.end <= 12 * t:
        at, values = payment * POLICY_MONTHS + span.end, broadcast(value * (span.end == 12 * t))
        store(out.payments, at, values)
        store(out.payments, at + 12 - WIDTH, values)
        span.end += 12


@formula
def _add(out: Columns, payment: int, t: int, months: tuple[int, int, int], value: float) -> None:
    """Adds a value to some months of year t, which are given as a range's start, stop and step."""
    if not value:
        return
    j, stop, step = months
    if (j, stop, step) == (0, 12, 1) and out.spans[payment]["end"] <= 12 * t:
        _take_in(out, payment, t, value)
        return
    _take_in(out, payment, t, 0.0)
    while j < stop:
        out.payments[payment, 12 * t + j] += value
        j += step


@formula
def _add_death_benefits(
    contract: Contract, money: Record, out: Columns, t: int, months: int
) -> None:
    """One that is the same in a year's first month and its last is taken to be level between."""
    first = death_benefit(contract, money, t, int64(0))
    if first == death_benefit(contract, money, t, months - 1):
        _add(out, DEATH_BENEFIT, t, (0, months, 1), first)
    else:
        _take_in(out, DEATH_BENEFIT, t, 0.0)
        for j in range(months):
            out.payments[DEATH_BENEFIT, 12 * t + j] = death_benefit(contract, money, t, j)


@routine
def _add_income(contract: Contract, money: Record, out: Columns, life: int, t: int) -> None:
    """A year's is paid in m′ parts. With a reversion r it is first + r·(second − joint)."""
    terms, step = contract.terms, 12 // whole(contract.terms.income_frequency, 1)
    payment, part = CERTAIN_INCOME, yearly_income(contract, money, t) / (12 // step)
    if t >= certain_until(terms):
        payment = SURVIVAL_BENEFIT
        part *= 1.0 if life == FIRST_LIFE else given(terms.reversion, 1.0)
    late = step if terms.income_timing == ARREARS else 0
    _add(out, payment, t, (late, 12, step), part)
    _add(out, payment, t + 1, (0, 1, 1), part if late else 0.0)


@formula
def _cash_values_in(
    contract: Contract, money: Record, paths: Floats, state: int, t: int
) -> tuple[float, float]:
    """At a year's start and its end: from the plan's schedule, or else from a method's path, whose
    last value goes on."""
    if contract.plan.cash_method < 0:
        last = scheduled_cash_value(contract, money, t)
        following = scheduled_cash_value(contract, money, t + 1)
    else:
        n = int64(contract.terms.cash_years)
        path = paths[int64(contract.terms.cash_start) + (state - UNKNOWN) * (n + 1) :]
        last = money.sum_assured * path[min(t, n)]
        following = money.sum_assured * path[min(t + 1, n)]
    return cash_value_between(last, stage(contract, money, t), following, 0.0), following


@routine
def _add_cash_values(
    contract: Contract, money: Record, paths: Floats, out: Columns, life: int, t: int
) -> None:
    """A last survivor whose `survivors` are known is paid the value for whoever is alive then. Its
    flows are first + second − joint, so the joint life's value is first + second − both."""
    is_known = whole(contract.terms.survivors, UNKNOWN) != UNKNOWN
    state = (FIRST if life == FIRST_LIFE else SECOND) if is_known else UNKNOWN
    start, end = _cash_values_in(contract, money, paths, int64(state), t)
    if is_known and life == JOINT_LIFE:
        first = _cash_values_in(contract, money, paths, int64(FIRST), t)
        both = _cash_values_in(contract, money, paths, int64(BOTH), t)
        start, end = first[0] + start - both[0], first[1] + end - both[1]
    if start or end:
        _take_in(out, CASH_VALUE, t, 0.0)
        growth = (end - start) / min(12, contract.months - 12 * t)
        for j in range(12):
            out.payments[CASH_VALUE, 12 * t + j] = start + (j + 1) * growth


@routine
def _add_other_surrender_values(contract: Contract, money: Record, out: Columns, t: int) -> None:
    for j in range(min(12, contract.months - 12 * t)):
        value = surrender_beyond_cash_values(contract, money, 12 * t + j, 12.0 * t + j + 1)
        _add(out, CASH_VALUE, t, (j, j + 1, 1), value)


@routine
def _add_yrt(contract: Contract, paths: Floats, out: Columns, life: int, t: int) -> None:
    """The amount at risk goes by the cash values of the state that the policy is in today. A short
    year has its own months' share of the premium."""
    money, state, cash_value = out.money[0], whole(contract.terms.survivors, UNKNOWN), 0.0
    declared, money.bonus = money.bonus, 0.0
    if has_cash_values(contract):
        cash_value = _cash_values_in(contract, money, paths, state, t)[1]
    at_risk, months = (
        amount_at_risk(contract, money, t, cash_value),
        min(12, contract.months - 12 * t),
    )
    _add(out, AT_RISK, t, (0, months, 1), at_risk)
    _add(out, YRT_PREMIUM, t, (0, 1, 1), at_risk * out.yrt_rates[life, t] * (months / 12))
    money.bonus = declared


@formula
def _vest_bonus(contract: Contract, money: Record, basis: Basis, t: int) -> None:
    """At anniversary t, at the rate for the year that has ended."""
    if t >= contract.terms.bonus_from and contract.premium_years > 0:
        money.bonus += bonus_declared(contract, money, rate_in(basis, BONUS_RATE, t - 1))


@formula
def _terminal_bonus(contract: Contract, money: Record, basis: Basis, t: int) -> float:
    """On a death in the year from t, or a maturity at its end."""
    if contract.plan.bonus_kind < 0:
        return 0.0
    return float(rate_in(basis, TERMINAL_BONUS, t) * (money.sum_assured + money.bonus))


@routine
def write_payments(
    contract: Contract,
    basis: Basis,
    amount: int,
    paths: Floats,
    extent: Extent,
    life: int,
    out: Columns,
) -> None:
    """Writes what one unit of an amount asks and pays, in the months of the shape's `extent`. The
    bonuses that it will earn are added to its `bonus` as they vest."""
    for payment in range(len(out.spans)):
        out.spans[payment]["end"] = 0
    # A year's income in arrears has its last part in the next.
    years = range(
        max(extent.first // 12 - 1, 0), min(extent.last // 12 + 1, (contract.months + 11) // 12)
    )
    if amount >= CURRENCY:
        payment = HEAD_COUNT if amount == COUNT else EACH_MONTH
        for t in years:
            _add(out, payment, t, (0, min(12, contract.months - 12 * t), 1), 1.0)
        _add(out, AT_ISSUE, 0, (0, 1, 1), 1.0 if amount == CURRENCY else 0.0)
        return
    out.money[0] = ONE_UNIT_OF[amount]
    money, step = out.money[0], 12 // contract.m
    for t in years:
        _vest_bonus(contract, money, basis, t)
        months = min(12, contract.months - 12 * t)
        if contract.terms.policy_status != WAIVED:
            instalment = yearly_premium(contract, money, t) / contract.m
            _add(out, PREMIUM, t, (0, months, step), instalment)
        vested = money.bonus
        money.bonus += _terminal_bonus(contract, money, basis, t)
        _add_death_benefits(contract, money, out, t, months)
        money.bonus = vested
        _add(out, SURVIVAL_BENEFIT, t, (0, 1, 1), stage(contract, money, t))
        if 12 * t >= income_begins(contract) and months == 12:
            _add_income(contract, money, out, life, t)
        if 12 * t < extent.lapses_until and has_cash_values(contract):
            _add_cash_values(contract, money, paths, out, life, t)
        if 12 * t < extent.lapses_until and has_other_surrender_values(contract):
            _add_other_surrender_values(contract, money, out, t)
        if contract.terms.yrt_series >= 0 and money.sum_assured:
            _add_yrt(contract, paths, out, life, t)
    if extent.last == contract.months:
        t, j = divmod(contract.months, 12)
        _vest_bonus(contract, money, basis, t if j == 0 else 0)
        money.bonus += _terminal_bonus(contract, money, basis, (contract.months - 1) // 12)
        maturity = maturity_benefit(contract, money, contract.months)
        _add(out, SURVIVAL_BENEFIT, t, (j, j + 1, 1), maturity)
