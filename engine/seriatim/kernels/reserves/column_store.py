"""Places a shape on commutation columns, building each set the first time that it is needed."""

import math
from typing import NamedTuple

import numpy as np

from seriatim.kernels.records import (
    AGE,
    DURATIONS,
    FIRST_LIFE,
    JOINT_LIFE,
    NEEDS_LAW,
    NO_GENERATION,
    OPEN_BEYOND_END,
    OPEN_FOR_LIFE,
    OUTSIDE_TABLE,
    RATED_TO_DEATH,
    SECOND_LIFE,
    SIDES,
    SOUND,
    WHOLE_LIFE,
    RatePool,
    Record,
    Records,
    record,
    whole,
)
from seriatim.kernels.reserves.commutation import COLUMN_SET, EXACT, build_columns
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.kernels.support.key_index import KeyIndex, number_of
from seriatim.vocabulary import SEXES, STATUSES

_SINGLE, _LAST_SURVIVOR = STATUSES.index("single"), STATUSES.index("last_survivor")
_NO_SEX = len(SEXES)
_KEY_PARTS = 4
_SETS_IN_ALL = 2**15 - 1  # a shape holds a set's number in 16 bits
_MOST_SETS = 3 * (1 + SIDES)  # that one more shape may need


class ColumnStore(NamedTuple):
    index: KeyIndex  # type: ignore[assignment]
    sets: Records
    ages: Records
    used: Records  # one record, of the counts

    @classmethod
    def allocate(cls, size: int) -> "ColumnStore":
        """In about `size` bytes, or if that is too few, with room for one shape."""
        ages = max(size // AGE.itemsize, _MOST_SETS * DURATIONS)
        sets = min(ages // 32, _SETS_IN_ALL)
        return cls(
            KeyIndex.allocate(sets, _KEY_PARTS),
            np.empty(sets, COLUMN_SET),
            np.empty(ages, AGE),
            np.zeros(1, record(sets="i8", ages="i8", full="?")),
        )


class Life(NamedTuple):
    """A life or a pair, on its set of columns."""

    number: int  # the set's
    offset: int  # the years into the set at which the policy is issued
    years: int  # those that it runs from there
    closed: bool


@formula
def _set_number(store: ColumnStore, key: tuple[float, float, float, float]) -> int:
    count = store.used[0]["sets"]
    for part in range(_KEY_PARTS):
        store.index.keys[count, part] = key[part]
    return number_of(store.index, count)


@formula
def _build(store: ColumnStore, pool: RatePool, spec: Record) -> None:
    used: Record = store.used[0]
    spec.start = used.ages
    build_columns(spec, pool, store.ages)
    used.sets += 1
    used.ages += spec.years + 1
    short_of_sets = used.sets + _MOST_SETS > len(store.sets)
    used.full = short_of_sets or used.ages + _MOST_SETS * DURATIONS > len(store.ages)


@formula
def _single_life(
    store: ColumnStore, pool: RatePool, terms: Record, series: int, age: int, rating: float
) -> Life:
    m = int64(terms.premium_frequency)
    income_frequency = whole(terms.income_frequency, m)
    conventions = ((m * 16 + income_frequency) * 4 + terms.fractional) * 4 + terms.claims
    number = _set_number(store, (float(series), rating, terms.interest, conventions))
    spec: Record = store.sets[number]
    rates: Record = pool.series[series]
    if number == store.used[0]["sets"]:
        spec.interest, spec.rating, spec.life = terms.interest, rating, -1
        spec.rates, spec.years, spec.hazards = rates.start, rates.years, rates.hazards
        spec.m, spec.income_frequency = m, income_frequency
        spec.fractional, spec.claims = int64(terms.fractional), int64(terms.claims)
        _build(store, pool, spec)
    offset = age - rates.first_age
    return Life(number, offset, spec.years - offset, spec.closed)


@formula
def _joint_life(store: ColumnStore, pool: RatePool, one: Life, two: Life) -> Life:
    """Pairs on the same two sets and the same number of years apart share a set."""
    shared = min(one.offset, two.offset)
    lead, lead_2 = one.offset - shared, two.offset - shared
    # A single life's key is never negative.
    number = _set_number(store, (-1.0 - one.number, float(two.number), float(lead), float(lead_2)))
    spec: Record = store.sets[number]
    if number == store.used[0]["sets"]:
        first: Record = store.sets[one.number]
        second: Record = store.sets[two.number]
        store.sets[number] = first
        spec.life, spec.life_2 = first.start + lead, second.start + lead_2
        spec.years = min(first.years - lead, second.years - lead_2)
        spec.hazards, spec.hazards_2 = first.hazards + lead, second.hazards + lead_2
        spec.rating_2 = second.rating
        _build(store, pool, spec)
    return Life(number, shared, spec.years - shared, spec.closed)


@formula
def _note(store: ColumnStore, shape: Record, place: int, life: Life) -> None:
    shape.start[place] = store.sets[life.number]["start"] + life.offset
    shape.years[place], shape.sets[place] = life.years, life.number


@routine
def _life(
    store: ColumnStore, pool: RatePool, terms: Record, sex: float, age: float, rating: float
) -> tuple[int, Life]:
    """SOUND and a life on its columns, or else why its table cannot serve it."""
    series = int64(pool.series_of[int64(terms.table), whole(sex, _NO_SEX), int64(age)])
    none, generation = Life(0, 0, 0, False), whole(terms.generation, 0)
    if series < 0:
        return OUTSIDE_TABLE, none
    if pool.series[series]["generational"]:
        if generation < 0:
            return NO_GENERATION, none
        series += generation
    if terms.fractional == EXACT and pool.series[series]["hazards"] < 0:
        return NEEDS_LAW, none
    life = _single_life(store, pool, terms, series, int64(age), rating)
    return SOUND if life.years > 0 else RATED_TO_DEATH, life


@routine
def place(store: ColumnStore, pool: RatePool, terms: Record, shape: Record) -> int:
    """Gives a shape its lives, n and h. Returns SOUND, or why its table cannot serve it.

    An annuity with no term is for life. A joint life lasts as long as the shorter life can, and a
    last survivor as long as the longer, but no further than an open life's rates.
    """
    refusal, one = _life(store, pool, terms, terms.sex, terms.issue_age, terms.rating)
    if refusal != SOUND:
        return refusal
    shape.lives, span, closed = 1, one.years, one.closed
    _note(store, shape, FIRST_LIFE, one)
    if terms.status != _SINGLE:
        refusal, two = _life(store, pool, terms, terms.sex_2, terms.issue_age_2, terms.rating_2)
        if refusal != SOUND:
            return refusal + (refusal in (OUTSIDE_TABLE, RATED_TO_DEATH))  # the next is for life 2
        joint = _joint_life(store, pool, one, two)
        if terms.status == _LAST_SURVIVOR:
            shape.lives = 3
            _note(store, shape, SECOND_LIFE, two)
            _note(store, shape, JOINT_LIFE, joint)
            longest = max(one.years, two.years)
            span = min(longest if one.closed else one.years, longest if two.closed else two.years)
            closed = one.closed and two.closed
        else:
            _note(store, shape, FIRST_LIFE, joint)
            span, closed = joint.years, joint.closed
    for_life = terms.product == WHOLE_LIFE or math.isnan(terms.term)
    if not closed and for_life:
        return OPEN_FOR_LIFE
    if not closed and terms.term > span:
        return OPEN_BEYOND_END
    shape.n = span if for_life else min(int64(terms.term), span)
    shape.h = min(whole(terms.premium_term, span), shape.n)
    shape.whole_life = span if closed else 0
    return SOUND
