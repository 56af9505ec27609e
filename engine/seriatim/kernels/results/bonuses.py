"""The value of a declared bonus of 1, which is paid on death or at maturity and has no premium."""

from seriatim.kernels.records import Record, Records
from seriatim.kernels.reserves.annual_benefits import year_length
from seriatim.kernels.reserves.lives import Weights, age_of, weights_at
from seriatim.kernels.results.policy_year import NOBODY, Year
from seriatim.kernels.support.compiling import formula, int64, routine


@formula
def level_cover(ages: Records, shape: Record, w: Weights, t: int) -> float:
    """c1, the value at t of a year's cover of 1. A short last year has its share of it."""
    c1 = 0.0
    for life in range(shape.lives):
        c1 += w[life] * age_of(ages, shape, life, t).c1
    return c1 * year_length(shape, t)


@routine
def bonus_value(ages: Records, shape: Record, at_end: float, w: Weights, t: int) -> float:
    """A(t) = (M(t) − M(n) + D(n)·A(n))/D(t) for each life, times its weight. A(n) is `at_end`."""
    n, value = int64(shape.n), 0.0
    if t == n:
        return at_end * (w.first + w.second + w.joint)
    for life in range(shape.lives):
        now, last = age_of(ages, shape, life, t), age_of(ages, shape, life, n - 1)
        deaths = now.M - last.M + last.D * last.c1 * shape.last_length
        value += w[life] * (deaths + age_of(ages, shape, life, n).D * at_end) * now.R
    return value


@routine
def bonus_year(ages: Records, shape: Record, at_end: float, state: int, later: int, t: int) -> Year:
    """For a policy in `state` at t and `later` at t + 1. A year that nobody can survive ends at the
    death benefit, as the basic sum's does."""
    end = 1.0 if later == NOBODY else at_end
    if later != NOBODY and t + 1 < shape.n:
        end = bonus_value(ages, shape, at_end, weights_at(ages, shape, later, t + 1), t + 1)
    return Year(bonus_value(ages, shape, at_end, weights_at(ages, shape, state, t), t), end, 0.0)
