"""The arrays that kernels share. Amounts are per unit sum assured unless they are called money."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.support.compiling import IS_COMPILED, formula, int64
from seriatim.vocabulary import INCOME_TIMINGS, MAX_AGE, PRODUCTS, SURVIVORS

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Records = NDArray[np.void]
Record = Any

WHOLE_LIFE, TERM, ENDOWMENT, PURE_ENDOWMENT, ANNUITY = range(len(PRODUCTS))
ARREARS = INCOME_TIMINGS.index("arrears")
DURATIONS = MAX_AGE + 2  # the most that a path, or a set of commutation columns, can have

# Which lives are known to be alive. Only a last-survivor policy has states.
BOTH, FIRST, SECOND = range(len(SURVIVORS))
UNKNOWN = -1

# A last survivor is valued on three sets of columns. Any other status has only the first.
FIRST_LIFE, SECOND_LIFE, JOINT_LIFE = range(3)


def record(**kinds: Any) -> np.dtype[np.void]:
    """Without the compiler, narrow integers would overflow where compiled code widens them."""
    assert not kinds.keys() & dir(np.record), "NumPy would hide a field behind its own attribute"
    if not IS_COMPILED:
        kinds = {name: "i8" if kind in ("i1", "i2", "i4") else kind for name, kind in kinds.items()}
    return np.dtype((np.record, np.dtype(list(kinds.items()), align=True)))


@formula
def given(cell: float, otherwise: float) -> float:
    """A term, or what stands for it when it is blank."""
    return otherwise if math.isnan(cell) else cell


@formula
def whole(cell: float, otherwise: int) -> int:
    """A term that is a whole number, or what stands for it when it is blank."""
    return int64(given(cell, float(otherwise)))


# A plan's schedules of benefits. A look-up can give a policy its own, which is then a term.
OWN_SCHEDULES = (
    *("death", "stages", "cash_values", "cash_value_share"),
    *("bonus_cash_values", "return_on_surrender"),
)
# Policies with the same terms have the same shape. No amount of money is a term. Words are their
# codes, and NaN is a blank. Both valuations read the contract's terms, and those of its lives.
CONTRACT_TERMS = (
    *("product", "term", "term_months", "premium_term", "premium_frequency", "loan_rate"),
    *("income_frequency", "income_timing", "deferral", "certain_years", "escalation", "reversion"),
    "benefits",  # its plan's place in PlanPool.benefits
    "pattern",  # the schedule g
    *OWN_SCHEDULES,  # blank where its plan's serves
)
LIFE_TERMS = ("status", "issue_age", "rating", "issue_age_2", "rating_2")
TERM_NAMES = (
    *CONTRACT_TERMS,
    *LIFE_TERMS,
    *("sex", "sex_2", "table", "interest", "fractional", "claims", "zillmer_rate", "zillmer_years"),
    *("expense_initial", "expense_premium", "expense_first_premium", "expense_annual"),
    "nonforfeiture_interest",
    "generation",  # on a generational table, the issue year's place in ISSUE_YEARS, or else -1
)
SHAPE_TERMS = record(**dict.fromkeys(TERM_NAMES, "f8"))

# One sex's rates in one table, or one select issue age's.
RATE_SERIES = record(first_age="i4", start="i4", years="i4", hazards="i4", generational="?")


class RatePool(NamedTuple):
    """Every table's rates."""

    series_of: Ints  # [table, sex, issue age], or -1. No sex has the code after the last sex.
    series: Records  # a generational life's follow on from there, one for each issue year
    rates: Floats
    hazards: Floats  # for laws: [age, part of the year]


SCHEDULE = record(start="i4", years="i4")
# A plan's benefits. A schedule is its place in PlanPool.schedules, or -1 where none is given.
PLAN_BENEFITS = record(
    return_on_death="f8",
    return_at_maturity="f8",
    maturity="f8",  # NaN where none is given
    refund_on_surrender="f8",  # likewise
    **dict.fromkeys(OWN_SCHEDULES, "i4"),
    stages_from_end="i4",  # by the years before the end of the term, from 1
    bonus_kind="i4",  # its place in BONUS_KINDS, or -1 if it is not participating
    cash_method="i4",  # a method's code, or -1
    loan="?",
)


class PlanPool(NamedTuple):
    """Every plan's benefits and schedules."""

    benefits: Records
    schedules: Records
    values: Floats


# One age of a set of commutation columns. R is 1/D, or 0 where D is 0. `income_a1` is a1 at an
# annuity's own frequency. A set of n years has n + 1 ages, and its last has only D, R and mu.
AGE = record(**dict.fromkeys(("D", "R", "a1", "c1", "N", "M", "q", "p", "mu", "income_a1"), "f8"))

# A shape's benefits in the policy year from t to t + 1, and at t itself.
YEAR = record(
    death="f8",  # b(t), with any return of premiums
    survival="f8",  # paid at t to those alive: the stage S(t), or at n the maturity B(n)
    pattern="f8",  # g(t)
    income="f8",  # an annuity's yearly income I
    owed="f8",  # the value at t + 1 of the certain income that is still to come
    lapse="f8",  # at its end. Only `vm20_npr` has any.
)

# Why a shape cannot be valued. LACKS_INPUT plus a column means that its method lacks an input.
SOUND, OUTSIDE_TABLE, OUTSIDE_TABLE_2, RATED_TO_DEATH, RATED_TO_DEATH_2 = range(5)
NEEDS_LAW, OPEN_FOR_LIFE, OPEN_BEYOND_END, NO_GENERATION, LACKS_INPUT = range(5, 10)

SHAPE = record(
    n="i2",
    h="i2",  # 0 if it is paid up
    lives="i1",  # 3 for a last survivor, else 1
    refusal="i1",
    has_cash_values="?",
    is_annuity="?",
    is_whole_life="?",
    contract="i4",
    first_year="i4",  # its place in Units.years, which shapes with one contract share
    paths_start="i4",  # the stretch of Units.paths that it has
    paths_end="i4",
    start=("i4", 3),  # each life's place in Units.ages at issue
    years=("i2", 3),  # and the years that it runs from there
    sets=("i2", 3),  # and its set of columns
    whole_life="i2",  # the whole life term, or 0 on an open table
    m="i1",
    income_frequency="i1",
    in_arrears="?",
    certain_until="i2",  # income is certain in the years before this, once it has begun
    net_premium="f8",
    interest="f8",
    v="f8",  # 1/(1 + i)
    last_share="f8",  # of a year's instalments, the share that falls due in the last year
    last_length="f8",  # the last year's months of cover, over 12
    expense_initial="f8",
    certain_a1="f8",  # the value of a year's certain income of 1
    reversion="f8",
)

# One method on one shape. Methods with the same premiums share their arrays.
PRICE = record(
    alpha="f8",
    beta="f8",
    path="i4",  # V(t) in Units.paths: weighted, and for a last survivor then in each state
    premiums="i4",  # π(t) in Units.premiums
    k="i2",
    branch="i1",
    has_expenses="?",
    on_gross_premium="?",
    kind="i1",
    side="i1",  # 0, or the side shape whose basis it is on
)
# The kinds of price. An UNEVEN one's premiums do not follow from α, β and k. The last two have
# paths that are made from other columns': the greater of two, and one floored at 0.
PLAIN, UNEVEN, BEFORE_FLOOR, GREATER, FLOORED = range(5)
VM20_SIDE, NONFORFEITURE_SIDE = 1, 2
SIDES = 2
# After the run's methods, a shape has more columns of prices: the part of `gpv` that goes with the
# gross premium, per unit of it, the plan's cash values, the two parts of `xxx`, and `nonforfeiture`
# before its floor.
EXTRA_COLUMNS = 5
PER_PREMIUM, CASH_VALUES, SEGMENTED, UNITARY, UNFLOORED = range(EXTRA_COLUMNS)


class Units(NamedTuple):
    """The results for a unit sum assured of each shape, and of each mix of a shape's amounts."""

    methods: Ints
    shapes: Records  # one for each row of `prices`, and then as many again for each side
    prices: Records  # [shape, column]
    ages: Records
    years: Records
    paths: Floats
    premiums: Floats


class Policies(NamedTuple):
    """What is each row's own. Amounts are money for one policy, and NaN where not given."""

    row: Ints  # in its frame
    shape: Ints
    report: Ints  # its report method's column
    scale: Floats  # its results are this many times one policy's
    sum_assured: Floats
    gross_premium: Floats
    policy_fee: Floats
    cash_value: Floats
    flat_extra: Floats  # this year's, or 0
    bonus: Floats  # or 0
    yrt_share: Floats  # its `ceded_share` under YRT, and otherwise 0
    is_waived: NDArray[np.bool_]
    by_contract: NDArray[np.bool_]  # whether `results.by_contract` values it at a date


# A point in a policy's life: t whole years, j whole premium periods, and a share f of the next.
POLICY_TIME = record(
    f="f8",
    s="f8",  # the share of the policy year that has run
    period="f8",  # the share of that year that this premium period is
    income_f="f8",  # f and j for an annuity's own periods
    month_to_run="f8",  # under the daily timing, the share of this policy month's days to come
    t="i2",
    next_month="i2",  # the first policy month that has yet to begin, counted from 0 at issue
    j="i1",
    income_j="i1",
    instalments="i1",  # those due in this year: m, or fewer in a short last year
    timing="i1",
    state="i1",
    past_term="?",  # whether the contract has ended, wherever the table does
)
