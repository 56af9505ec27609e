"""The contract segments of NAIC Model 830, and the net premiums within each."""

from seriatim.kernels.records import JOINT_LIFE, UNKNOWN, Floats, Ints, Record, Records
from seriatim.kernels.reserves.annual_benefits import full_pattern, year_values
from seriatim.kernels.reserves.lives import age_of, weights_at
from seriatim.kernels.reserves.pricing import set_price
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.methods import METHODS

_CRVM = METHODS["crvm"].code
_ROUNDING = 1.0 + 1e-9


@routine
def from_issue(ages: Records, shape: Record, years: Records, paying: Floats, outgo: Floats) -> None:
    """For each policy year, the value at issue of its premiums of 1 a year, and of its death cover
    with any stage or maturity at its end. Both allow for the years' lapses."""
    remaining = 1.0
    for t in range(shape.n):
        paying[t] = outgo[t] = 0.0
        for life in range(shape.lives):
            age, older = age_of(ages, shape, life, t), age_of(ages, shape, life, t + 1)
            weight = remaining * age_of(ages, shape, life, 0).R * (-1 if life == JOINT_LIFE else 1)
            paying[t] += weight * age.D * age.a1
            outgo[t] += weight * age.D * age.c1 * years[t]["death"]
            outgo[t] += weight * older.D * years[t + 1]["survival"]
        remaining *= 1.0 - years[t]["lapse"]


@routine
def number_segments(ages: Records, shape: Record, years: Records, segments: Ints) -> int:
    """Gives each policy year its segment, from 1, and returns how many there are.

    A segment ends where g(t+1)/g(t) > max(1, q(t+1)/q(t)), or g rises from 0.
    """
    count, premium, dying = 1, 0.0, 0.0
    for t in range(shape.n):
        year: Record = years[t]
        premium_before, premium = premium, full_pattern(shape, years, t)
        dying_before, dying = dying, age_of(ages, shape, 0, t).q
        if shape.lives > 1:
            w = weights_at(ages, shape, int64(UNKNOWN), t)
            dying = 1.0 - year_values(ages, shape, year, w, t).p
        if t > 0 and premium > premium_before:
            dearer = dying / dying_before if dying > dying_before else 1.0
            count += premium_before == 0.0 or premium / premium_before > dearer * _ROUNDING
        segments[t] = count
    return count


@formula
def _cut_to_first_segment(at: Record, end: int, benefits: float, level_renewals: float) -> None:
    """Makes it a policy of its own, with the whole policy's L."""
    at.n, at.h, at.benefits = end, end, benefits
    at.level_pattern, at.level_renewals = False, level_renewals
    at.P = benefits / (at.first_year + at.renewals[end])
    at.F = (benefits - at.c) / at.level_renewals


@routine
def segmented_premiums(
    at: Record,
    shape: Record,
    years: Records,
    segments: Ints,
    paying: Floats,
    outgo: Floats,
    price: Record,
    premiums: Floats,
) -> None:
    """In each segment π(t) is one multiple of g(t), worth that segment's benefits. The first has
    CRVM's α and β. `paying` and `outgo` are as `from_issue` gives them, and `at` is a copy."""
    start = 0
    while start < shape.n:
        end, benefits, annuity, level_renewals = start, 0.0, 0.0, 0.0
        while end < shape.n and segments[end] == segments[start]:
            benefits += outgo[end]
            annuity += years[end]["pattern"] * paying[end]
            level_renewals += paying[end] if end and years[end]["pattern"] > 0.0 else 0.0
            end += 1
        if start == 0:
            _cut_to_first_segment(at, end, benefits, level_renewals)
            set_price(int64(_CRVM), at, shape, price)
        for t in range(start, end):
            multiple = price.alpha if t == 0 else price.beta if start == 0 else benefits / annuity
            premiums[t] = multiple * years[t]["pattern"]
        start = end
