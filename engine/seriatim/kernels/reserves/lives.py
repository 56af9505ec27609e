"""Who is alive, and with what chance.

Each value of a last survivor is first + second − joint. Its `Weights` say how much of each of the
three counts, given what is known of who is alive. Every other status has the weights (1, 0, 0).
"""

from typing import NamedTuple

from seriatim.kernels.records import (
    BOTH,
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    SECOND,
    SECOND_LIFE,
    UNKNOWN,
    Record,
    Records,
)
from seriatim.kernels.support.compiling import formula, int64, routine


class Weights(NamedTuple):
    first: float
    second: float
    joint: float  # never above 0


@formula
def age_of(ages: Records, shape: Record, life: int, t: int) -> Record:
    """A life's commutation values t years after issue. Past its end they are all 0."""
    return ages[shape.start[life] + min(t, shape.years[life])]


@formula
def _discounted_survival(ages: Records, shape: Record, life: int, since: int, t: int) -> float:
    """D(t)/D(since)."""
    if t == since:
        return 1.0
    return float(age_of(ages, shape, life, t).D * age_of(ages, shape, life, since).R)


@routine
def _in_force(ages: Records, shape: Record, state: int, known: int, t: int) -> Weights:
    """Each life's signed part in the value of 1 at t, given `state` at the duration `known`."""
    one = _discounted_survival(ages, shape, FIRST_LIFE, known, t)
    two = _discounted_survival(ages, shape, SECOND_LIFE, known, t)
    joint = _discounted_survival(ages, shape, JOINT_LIFE, known, t)
    if state == FIRST:
        return Weights(one, 0.0, 0.0)
    if state == SECOND:
        return Weights(0.0, two, 0.0)
    return Weights(one, two, -joint)


@formula
def outlook(ages: Records, shape: Record, state: int, since: int, t: int) -> tuple[Weights, float]:
    """The weights at t, given `state` at `since`, and the value then of 1 if in force at t."""
    if shape.lives == 1:
        return Weights(1.0, 0.0, 0.0), _discounted_survival(ages, shape, FIRST_LIFE, since, t)
    known = 0 if state == UNKNOWN else since  # both lives were alive at issue
    later = _in_force(ages, shape, state, known, t)
    before = later if t == since else _in_force(ages, shape, state, known, since)
    total = later.first + later.second + later.joint
    if total <= 0.0:
        return Weights(0.0, 0.0, 0.0), 0.0
    weights = Weights(later.first / total, later.second / total, later.joint / total)
    return weights, total / (before.first + before.second + before.joint)


@formula
def weights_at(ages: Records, shape: Record, state: int, t: int) -> Weights:
    return outlook(ages, shape, state, t, t)[0]


@formula
def _may_have_died(ages: Records, shape: Record, life: int, t: int) -> bool:
    for year in range(min(t, shape.years[life])):  # noqa: SIM110
        if age_of(ages, shape, life, year).q > 0.0:
            return True
    return False


@formula
def has_survivors(ages: Records, shape: Record, state: int, t: int) -> bool:
    """Whether the lives that `state` names can still be alive at t."""
    if state == UNKNOWN:
        return True
    return (state == SECOND or age_of(ages, shape, FIRST_LIFE, t).D > 0.0) and (
        state == FIRST or age_of(ages, shape, SECOND_LIFE, t).D > 0.0
    )


@formula
def can_occur(ages: Records, shape: Record, state: int, t: int) -> bool:
    """A sole survivor also needs the other life to have had a chance of dying."""
    if state == FIRST and not _may_have_died(ages, shape, SECOND_LIFE, t):
        return False
    if state == SECOND and not _may_have_died(ages, shape, FIRST_LIFE, t):
        return False
    return has_survivors(ages, shape, state, t)


@formula
def both_or_weighted(ages: Records, shape: Record, t: int) -> int:
    return BOTH if shape.lives > 1 and has_survivors(ages, shape, BOTH, t) else UNKNOWN


@formula
def table_end(shape: Record, state: int) -> int:
    """n, or for a sole survivor the years until that life's own table ends, if they are fewer."""
    if state in (FIRST, SECOND):
        return int64(min(shape.n, shape.years[FIRST_LIFE if state == FIRST else SECOND_LIFE]))
    return int64(shape.n)


@formula
def living_state(shape: Record, state: int, t: int) -> int:
    """The state as the table has it at t: `both` is a sole survivor once one life's has ended."""
    if state == BOTH and t >= shape.years[FIRST_LIFE]:
        return SECOND
    return FIRST if state == BOTH and t >= shape.years[SECOND_LIFE] else state


@formula
def maturity_in(shape: Record, years: Records, state: int) -> float:
    """B(n) at the `table_end` of a state. For whole life it is the last death benefit."""
    if shape.is_whole_life:
        return float(years[table_end(shape, state) - 1]["death"])
    return float(years[shape.n]["survival"])
