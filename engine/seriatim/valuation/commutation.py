"""Builds commutation columns: one policy year's values, then D, N and M from them."""

import math

import numpy as np

from seriatim.valuation.jit import formula, kernel
from seriatim.valuation.layout import A1, C1, MU, D, Floats, M, N, P, Q, R, Record, Records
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

COLUMN_SET = np.dtype(
    [
        ("interest", "f8"),
        ("rating", "f8"),
        ("rating_2", "f8"),
        ("start", "i4"),  # its place in the store
        ("years", "i4"),  # the room it has, cut by the kernel to the years it runs
        ("rates", "i4"),  # a single life's place among the tables' rates
        ("hazards", "i4"),  # its place among the laws' hazards, or -1
        ("hazards_2", "i4"),
        ("life", "i4"),  # a joint life's two lives in the store; -1 for a single life
        ("life_2", "i4"),
        ("m", "i1"),
        ("fractional", "i1"),
        ("claims", "i1"),
        ("closed", "?"),
    ],
    align=True,
)


@formula
def _single_life(spec: Record, rates: Floats, hazards: Floats, store: Floats) -> None:
    alive = 1.0
    for t in range(spec.years):
        q = rates[spec.rates + t]
        p = 0.0
        if q < 1.0 and spec.hazards >= 0:
            hazard = spec.rating * hazards[spec.hazards + t, 12]
            q, p = -math.expm1(-hazard), math.exp(-hazard)
        elif q < 1.0:
            q *= spec.rating
            p = 1.0 - q
        alive *= p
        if q >= 1.0 or alive < _NEGLIGIBLE:
            q, p = 1.0, 0.0
        store[Q, spec.start + t] = q
        store[P, spec.start + t] = p
        if p == 0.0:
            spec.years = t + 1
            break
    before = -1.0  # -ln p of the year before, or -1 where there is none
    for t in range(spec.years + 1):
        after = -1.0
        if t < spec.years and store[P, spec.start + t] > 0.0:
            after = -math.log(store[P, spec.start + t])
        both = before >= 0.0 and after >= 0.0
        store[MU, spec.start + t] = (before + after) / 2 if both else max(before, after, 0.0)
        before = after


@formula
def _joint_life(spec: Record, store: Floats) -> None:
    for t in range(spec.years + 1):
        one, two, at = spec.life + t, spec.life_2 + t, spec.start + t
        store[MU, at] = store[MU, one] + store[MU, two]
        if t < spec.years:
            store[P, at] = store[P, one] * store[P, two]
            store[Q, at] = store[Q, one] + store[P, one] * store[Q, two]


@formula
def _died_by(spec: Record, hazards: Floats, t: int, span: int) -> float:
    hazard = spec.rating * hazards[spec.hazards + t, span]
    if spec.life >= 0:
        hazard += spec.rating_2 * hazards[spec.hazards_2 + t, span]
    return -math.expm1(-hazard)


@formula
def _exact_year(spec: Record, hazards: Floats, t: int, q: float) -> tuple[float, float]:
    delta, m = math.log1p(spec.interest), spec.m
    a1 = by_period = dead = 0.0
    for j in range(m):
        a1 += math.exp(-delta * j / m) * (1.0 - dead) / m
        later = _died_by(spec, hazards, t, (j + 1) * 12 // m)
        by_period += math.exp(-delta * (j + 1) / m) * (later - dead)
        dead = later
    if spec.claims == END_OF_PERIOD:
        return a1, by_period
    c1 = q / (1.0 + spec.interest)
    if spec.claims == IMMEDIATE:  # integrated by parts, which keeps the digits of a small q
        for span in range(13, len(SPANS)):
            weight = _SPAN_WEIGHTS[span] * delta * math.exp(-delta * SPANS[span])
            c1 += weight * _died_by(spec, hazards, t, span)
    return a1, c1


@formula
def _policy_years(spec: Record, hazards: Floats, store: Floats) -> None:
    """a1, the value of a year's instalments, and c1, the value of its death benefit."""
    i, m = spec.interest, spec.m
    v, delta = 1.0 / (1.0 + i), math.log1p(i)
    certain = lost_on_death = 0.0
    for j in range(m):
        certain += math.exp(-delta * j / m) / m
        lost_on_death += math.exp(-delta * j / m) * j / (m * m)
    sooner = 1.0
    if abs(i) > 1e-100 and spec.claims == IMMEDIATE:
        sooner = i / delta
    elif abs(i) > 1e-100 and spec.claims == END_OF_PERIOD:
        sooner = i / (m * math.expm1(delta / m))
    for t in range(spec.years):
        at = spec.start + t
        q, e = store[Q, at], v * store[P, at]
        a1, c1 = certain - lost_on_death * q, sooner * v * q
        if spec.fractional == EXACT and e > 0.0:
            a1, c1 = _exact_year(spec, hazards, t, q)
        elif spec.fractional <= WOOLHOUSE2 and m > 1:
            a1 = 1.0 - (m - 1) / (2 * m) * (1.0 - e)
            if spec.fractional == WOOLHOUSE:
                forces = delta + store[MU, at] - e * (delta + store[MU, at + 1])
                a1 -= (m * m - 1) / (12 * m * m) * forces
            a1 = max(a1, 1.0 / m)
            if spec.fractional == WOOLHOUSE and spec.claims == END_OF_PERIOD:
                c1 = 1.0 + m * math.expm1(-delta / m) * a1 - e
        store[A1, at], store[C1, at] = a1, c1


@kernel
def build_columns(specs: Records, rates: Floats, hazards: Floats, store: Floats) -> None:
    for index in range(len(specs)):
        spec: Record = specs[index]
        if spec.life < 0:
            _single_life(spec, rates, hazards, store)
        else:
            _joint_life(spec, store)
        _policy_years(spec, hazards, store)
        end = spec.start + spec.years
        spec.closed = store[P, end - 1] == 0.0
        d = RADIX
        for at in range(spec.start, end + 1):
            store[D, at] = d
            store[R, at] = 1.0 / d if d > 0.0 else 0.0
            if at < end:
                d *= store[P, at] / (1.0 + spec.interest)
        store[N, end] = store[M, end] = 0.0
        for at in range(end - 1, spec.start - 1, -1):
            store[N, at] = store[N, at + 1] + store[D, at] * store[A1, at]
            store[M, at] = store[M, at + 1] + store[D, at] * store[C1, at]
