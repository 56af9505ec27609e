"""Builds one set of commutation columns: each age's values within the year, then D, N and M."""

import math

import numpy as np

from seriatim.kernels.records import Floats, RatePool, Record, Records, record
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.vocabulary import CLAIMS, FRACTIONALS

WOOLHOUSE, WOOLHOUSE2, UDD, EXACT = range(len(FRACTIONALS))
END_OF_YEAR, END_OF_PERIOD, IMMEDIATE = range(len(CLAIMS))

# A law reaches the kernel as its hazard over these parts of each year of age: 0 to 12 twelfths,
# which serve every frequency, and then Gauss-Legendre nodes for claims at the moment of death.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
SPANS = np.concatenate([np.arange(13) / 12, (_NODES + 1) / 2])
_SPAN_WEIGHTS = np.concatenate([np.zeros(13), _WEIGHTS / 2])

# Only ratios of the columns matter. D starts at a large power of two, and a life is closed once
# its chance of survival is negligible, so that a joint life's D cannot underflow.
RADIX = 2.0**600
_NEGLIGIBLE = 1e-200

COLUMN_SET = record(
    interest="f8",
    rating="f8",
    rating_2="f8",
    start="i4",  # its place among the ages
    years="i4",  # the room it has, cut by `build_columns` to the years that it runs
    rates="i4",  # a single life's place among the tables' rates
    hazards="i4",  # its place among the laws' hazards, or -1
    hazards_2="i4",
    life="i4",  # a joint life's two lives among the ages; -1 for a single life
    life_2="i4",
    m="i1",
    income_frequency="i1",
    fractional="i1",
    claims="i1",
    closed="?",
)


@formula
def _single_life(spec: Record, pool: RatePool, ages: Records) -> None:
    """q and p. A rating multiplies a table's rates, or a law's force, and a closing 1 stays."""
    alive = 1.0
    for t in range(spec.years):
        q = pool.rates[spec.rates + t]
        p = 0.0
        if q < 1.0 and spec.hazards >= 0:
            hazard = spec.rating * pool.hazards[spec.hazards + t, 12]
            q, p = -math.expm1(-hazard), math.exp(-hazard)
        elif q < 1.0:
            q *= spec.rating
            p = 1.0 - q
        alive *= p
        if q >= 1.0 or alive < _NEGLIGIBLE:
            q, p = 1.0, 0.0
        age: Record = ages[spec.start + t]
        age.q, age.p = q, p
        if p == 0.0:
            spec.years = t + 1
            break


@formula
def _forces(spec: Record, ages: Records) -> None:
    """μ is the mean of −ln p over the two years that meet at an age, or the one that has p > 0."""
    needed = spec.fractional == WOOLHOUSE and max(spec.m, spec.income_frequency) > 1
    before = -1.0  # where there is none
    for t in range(spec.years + 1):
        age: Record = ages[spec.start + t]
        after = -math.log(age.p) if needed and t < spec.years and age.p > 0.0 else -1.0
        both = before >= 0.0 and after >= 0.0
        age.mu = (before + after) / 2 if both else max(before, after, 0.0)
        before = after


@formula
def _joint_life(spec: Record, ages: Records) -> None:
    """Independent lives: p is the product of theirs, and μ the sum."""
    for t in range(spec.years + 1):
        one: Record = ages[spec.life + t]
        two: Record = ages[spec.life_2 + t]
        age: Record = ages[spec.start + t]
        age.q, age.p, age.mu = one.q + one.p * two.q, one.p * two.p, one.mu + two.mu


@formula
def hazard_over(spec: Record, hazards: Floats, t: int, span: int) -> float:
    """On a law, ∫μ over one of the SPANS of a set's year t."""
    hazard = spec.rating * hazards[spec.hazards + t, span]
    if spec.life >= 0:
        hazard += spec.rating_2 * hazards[spec.hazards_2 + t, span]
    return float(hazard)


@formula
def _exact_year(spec: Record, hazards: Floats, m: int, t: int, q: float) -> tuple[float, float]:
    """a1 and c1 on the law's own survival within the year."""
    delta = math.log1p(spec.interest)
    a1 = by_period = dead = 0.0
    for j in range(m):
        a1 += math.exp(-delta * j / m) * (1.0 - dead) / m
        later = -math.expm1(-hazard_over(spec, hazards, t, (j + 1) * 12 // m))
        by_period += math.exp(-delta * (j + 1) / m) * (later - dead)
        dead = later
    if spec.claims == END_OF_PERIOD:
        return a1, by_period
    c1 = q / (1.0 + spec.interest)
    if spec.claims == IMMEDIATE:  # integrated by parts, which keeps the digits of a small q
        for span in range(13, len(SPANS)):
            weight = _SPAN_WEIGHTS[span] * delta * math.exp(-delta * SPANS[span])
            c1 -= weight * math.expm1(-hazard_over(spec, hazards, t, span))
    return a1, c1


@formula
def instalments_certain(interest: float, m: int) -> tuple[float, float]:
    """The value of m instalments of 1/m in advance, and what each unit of q takes from it when
    deaths are spread evenly over the year."""
    certain = lost_on_death = 0.0
    for j in range(m):
        discounted = math.exp(-math.log1p(interest) * j / m) / m
        certain += discounted
        lost_on_death += discounted * j / m
    return certain, lost_on_death


@routine
def _within_years(spec: Record, hazards: Floats, ages: Records, m: int) -> None:
    """a1, the value of a year's m instalments, and c1, the value of its death benefit.

    docs/methods.md gives the formula for each `fractional` and `claims`.
    """
    i = spec.interest
    v, delta = 1.0 / (1.0 + i), math.log1p(i)
    certain, lost_on_death = instalments_certain(i, m)
    sooner = 1.0
    if abs(i) > 1e-100 and spec.claims == IMMEDIATE:
        sooner = i / delta
    elif abs(i) > 1e-100 and spec.claims == END_OF_PERIOD:
        sooner = i / (m * math.expm1(delta / m))
    for t in range(spec.years):
        age: Record = ages[spec.start + t]
        e = v * age.p
        a1, c1 = certain - lost_on_death * age.q, sooner * v * age.q
        if spec.fractional == EXACT and e > 0.0:
            a1, c1 = _exact_year(spec, hazards, m, t, age.q)
        elif spec.fractional <= WOOLHOUSE2 and m > 1:
            a1 = 1.0 - (m - 1) / (2 * m) * (1.0 - e)
            if spec.fractional == WOOLHOUSE:
                older: Record = ages[spec.start + t + 1]
                a1 -= (m * m - 1) / (12 * m * m) * (delta + age.mu - e * (delta + older.mu))
            a1 = max(a1, 1.0 / m)
            if spec.fractional == WOOLHOUSE and spec.claims == END_OF_PERIOD:
                c1 = 1.0 + m * math.expm1(-delta / m) * a1 - e
        age.a1, age.c1 = a1, c1


@routine
def build_columns(spec: Record, pool: RatePool, ages: Records) -> None:
    """D = vʸ·l, N = Σ D·a1 and M = Σ D·c1, each sum running to the last age."""
    if spec.life < 0:
        _single_life(spec, pool, ages)
        _forces(spec, ages)
    else:
        _joint_life(spec, ages)
    end = spec.start + spec.years
    age: Record = ages[end]
    age.q = age.p = age.a1 = age.c1 = age.N = age.M = 0.0
    _within_years(spec, pool.hazards, ages, int64(spec.income_frequency))
    d = RADIX
    for at in range(spec.start, end + 1):
        age = ages[at]
        age.income_a1 = age.a1
        age.D, age.R = d, 1.0 / d if d > 0.0 else 0.0
        d *= age.p / (1.0 + spec.interest)
    if spec.m != spec.income_frequency:
        _within_years(spec, pool.hazards, ages, int64(spec.m))
    spec.closed = ages[end - 1]["p"] == 0.0
    annuities = insurances = 0.0
    for at in range(end - 1, spec.start - 1, -1):
        age = ages[at]
        annuities += age.D * age.a1
        insurances += age.D * age.c1
        age.N, age.M = annuities, insurances
