"""The lapses and net premiums of the VM-20 net premium reserve for term insurance."""

import math

from seriatim.kernels.contract import gross_at
from seriatim.kernels.records import Floats, Record, Records
from seriatim.kernels.reserves.annual_benefits import full_pattern
from seriatim.kernels.reserves.lives import age_of
from seriatim.kernels.reserves.pricing import Workings
from seriatim.kernels.support.compiling import formula, routine

ALLOWANCE = 0.0025  # of the first year's cover
MOST_AFTER_A_SHOCK = 1.35  # net premiums against benefits
# The lapse at the end of a level period. The rows are for 2 to 5, 6 to 10, and 11 or more years,
# and the columns for a next period of 1, 2 to 5, and 6 or more.
_SHOCKS = ((0.5, 0.25, 0.25), (0.7, 0.5, 0.25), (0.7, 0.7, 0.5))
_STEEP, _STEEP_SHOCK = 5.0 * (1 - 1e-12), 0.8


@formula
def _gross(shape: Record, years: Records, fee_share: float, t: int) -> float:
    """A whole year's gross premium, with its fee, as a multiple of the first year's."""
    return gross_at(full_pattern(shape, years, t), 1.0, fee_share, 1.0)


@formula
def _period_end(shape: Record, years: Records, start: int) -> int:
    """A level period is a run of equal premiums."""
    end = start + 1
    while end < shape.n and math.fabs(
        full_pattern(shape, years, end) - full_pattern(shape, years, start)
    ) <= 1e-12 * full_pattern(shape, years, start):
        end += 1
    return end


@routine
def set_lapses(shape: Record, years: Records, fee_share: float) -> None:
    """Gives each year its `lapse`: 10% if its level period or the first is under five years, else
    6%, or a shock before a higher premium. There are none from the last premium's year on."""
    last = shape.h - 1
    while last > 0 and years[last]["pattern"] == 0.0:
        last -= 1
    start, first_length = 0, _period_end(shape, years, 0)
    while start < last:
        end = _period_end(shape, years, start)
        length = end - start
        for t in range(start, min(end, last)):
            years[t]["lapse"] = 0.1 if min(length, first_length) < 5 else 0.06
        if length >= 2 and end <= last:
            before = _gross(shape, years, fee_share, start)
            after = _gross(shape, years, fee_share, end)
            following = _period_end(shape, years, end) - end
            shock = _SHOCKS[(length > 5) + (length > 10)][(following > 1) + (following > 5)]
            if length > 5 and following == 1 and after >= _STEEP * before:
                shock = _STEEP_SHOCK
            if after > before:
                years[end - 1]["lapse"] = shock
        start = end


@routine
def value_with_lapses(ages: Records, shape: Record, years: Records, work: Workings) -> None:
    """Puts lapses at each year's end into a shape's workings, so that E = v·p·(1 − w)."""
    for life in range(shape.lives):
        remaining, total = 1.0, 0.0
        for t in range(shape.n):
            age = age_of(ages, shape, life, t)
            work.paying[life, t] *= remaining
            work.inverse_d[life, t] /= remaining
            work.benefits[life, t] = remaining * age.D * age.c1 * years[t]["death"]
            remaining *= 1.0 - years[t]["lapse"]
        for t in range(shape.n - 1, -1, -1):
            total += work.benefits[life, t]
            work.benefits[life, t] = total * work.inverse_d[life, t]


@routine
def vm20_premiums(
    shape: Record,
    years: Records,
    fee_share: float,
    paying: Floats,
    outgo: Floats,
    premiums: Floats,
    test: Floats,
) -> None:
    """π(t) is one multiple of the adjusted premiums: 0, then 90% of the gross in years 2 to 5, and
    then all of it. They are worth the benefits and the allowance, which π(0) takes out again.

    If after some shock they are worth over 135% of the benefits, then at the worst one the later
    are scaled down to that, and the earlier up. `test` is given that shock's year and its ratio.
    """
    allowance = ALLOWANCE * years[0]["death"]
    needed, adjusted = allowance + outgo[0], 0.0
    for t in range(1, shape.n):
        premiums[t] = _gross(shape, years, fee_share, t) * (0.9 if t < 5 else 1.0)
        premiums[t] *= shape.last_share if t == shape.n - 1 else 1.0
        needed += outgo[t]
        adjusted += premiums[t] * paying[t]
    earlier = later = needed / adjusted
    shock, ratio, after, benefits_after, worst_after = 0, 0.0, 0.0, 0.0, 0.0
    for t in range(shape.n - 1, 1, -1):
        after += premiums[t] * paying[t]
        benefits_after += outgo[t]
        if years[t - 1]["lapse"] > 0.1 and later * after / benefits_after >= ratio:
            shock, ratio, worst_after = t, later * after / benefits_after, after
    before = 0.0
    for t in range(1, shock):
        before += premiums[t] * paying[t]
    if ratio > MOST_AFTER_A_SHOCK and before > 0.0:
        later *= MOST_AFTER_A_SHOCK / ratio
        earlier = (needed - later * worst_after) / before
    for t in range(1, shape.n):
        premiums[t] *= earlier if t < shock else later
    premiums[0] = -allowance / paying[0]
    test[0], test[1] = shock, ratio
