"""A shape's present values, and from them its premiums under each method."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seriatim import methods
from seriatim.kernels.contract import RunningTotals
from seriatim.kernels.records import (
    DURATIONS,
    JOINT_LIFE,
    PLAIN,
    UNKNOWN,
    Floats,
    Record,
    Records,
    given,
    whole,
)
from seriatim.kernels.reserves.annual_benefits import income_value, year_length
from seriatim.kernels.reserves.lives import Weights, age_of, both_or_weighted, weights_at
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.methods import (
    AN_ANNUITY,
    METHODS,
    ONE_PREMIUM_YEAR,
    PAID_UP,
    UNAVAILABLE,
    AtIssue,
    Method,
    Premiums,
)


class Workings(NamedTuple):
    """One shape's columns, as [life, t] or [t]. The next shape overwrites them."""

    benefits: Floats  # B(t), for that life alone
    paying: Floats  # D(t)·a1
    inverse_d: Floats
    weights: Floats  # a last survivor's, when it is not known who is alive
    renewals: Floats
    quantities: Floats  # the SHOWN_AT_ISSUE
    totals: RunningTotals

    @classmethod
    def allocate(cls) -> "Workings":
        by_life = (np.empty((3, DURATIONS)) for _ in range(4))
        others = np.empty(DURATIONS), np.empty(len(SHOWN_AT_ISSUE)), RunningTotals.allocate()
        return cls._make((*by_life, *others))


SHOWN_AT_ISSUE = ("B(0)", "ä(0,h)", "ä₁", "P", "c", "ĉ", "F", "L", "Pₓ")


@routine
def value_benefits(ages: Records, shape: Record, years: Records, work: Workings) -> None:
    """For each life, B(t) = Σ D(u)·(S(u) + b(u)·c1 + income)/D(t), over u from t to n."""
    for life in range(shape.lives):
        total = age_of(ages, shape, life, int64(shape.n)).D * years[shape.n]["survival"]
        for t in range(shape.n - 1, -1, -1):
            age, year = age_of(ages, shape, life, t), years[t]
            outgo = year["survival"] + year["death"] * age.c1
            if shape.is_annuity:
                outgo += income_value(shape, year, age, life, t)
            total += age.D * outgo
            work.benefits[life, t] = total * age.R
            work.paying[life, t], work.inverse_d[life, t] = age.D * age.a1, age.R
    if shape.lives > 1:
        for t in range(shape.n):
            w = weights_at(ages, shape, int64(UNKNOWN), t)
            for life in range(3):
                work.weights[life, t] = w[life]


@routine
def _whole_life_premium(ages: Records, shape: Record, w: Weights, t: int, k: int) -> float:
    """The premium from t to year k for whole life cover of 1: M(t)/(N(t) − N(k))."""
    insurance = annuity = 0.0
    for life in range(shape.lives):
        now = age_of(ages, shape, life, t)
        insurance += w[life] * now.M * now.R
        annuity += w[life] * (now.N - age_of(ages, shape, life, k).N) * now.R
    return insurance / annuity


@routine
def values_at_issue(
    ages: Records,
    terms: Record,
    shape: Record,
    years: Records,
    covers: tuple[float, float],
    work: Workings,
) -> AtIssue:
    """All that the methods may use. `methods.AtIssue` defines each value."""
    n, h, (cover, amount) = int64(shape.n), int64(shape.h), covers
    benefits = later_benefits = c = 0.0
    for life in range(shape.lives):
        sign, age = -1.0 if life == JOINT_LIFE else 1.0, age_of(ages, shape, life, 0)
        benefits += sign * work.benefits[life, 0]
        c += sign * years[0]["death"] * age.c1
        if n > 1:  # B(0) − c, without the loss of digits
            later_benefits += sign * work.benefits[life, 1] * age_of(ages, shape, life, 1).D * age.R
    first_year = renewals = level_renewals = in_force = np.float64(0.0)  # to divide by, giving NaN
    for t in range(n):
        paying, pattern = work.paying[0, t] * work.inverse_d[0, 0], years[t]["pattern"]
        if shape.lives > 1:
            paying += work.paying[1, t] * work.inverse_d[1, 0]
            paying -= work.paying[2, t] * work.inverse_d[2, 0]
        in_force += paying * year_length(shape, t)
        if t == 0:
            first_year = pattern * paying
        elif pattern > 0.0:
            renewals += pattern * paying
            level_renewals += paying
        work.renewals[t + 1] = renewals
    limit = ordinary = math.nan
    if shape.whole_life:
        both = weights_at(ages, shape, both_or_weighted(ages, shape, 1), 1)
        limit = cover * _whole_life_premium(ages, shape, both, int64(1), int64(20))
        issue = Weights(1.0, 1.0, -1.0)
        ordinary = cover * _whole_life_premium(ages, shape, issue, int64(0), int64(DURATIONS))
    # One expense given makes the others 0. With none given, all stay unknown.
    known = not (
        math.isnan(terms.expense_initial)
        and math.isnan(terms.expense_premium)
        and math.isnan(terms.expense_first_premium)
        and math.isnan(terms.expense_annual)
    )
    blank = 0.0 if known else math.nan
    level = benefits / (first_year + renewals) if h else 0.0
    at = AtIssue(
        n=n,
        h=h,
        benefits=benefits,
        first_year=first_year,
        renewals=work.renewals,
        level_pattern=renewals == level_renewals,
        level_renewals=level_renewals,
        in_force=in_force,
        P=level,
        c=c,
        cost=c / first_year,
        F=later_benefits / level_renewals,
        L=limit,
        Px=ordinary,
        amount=amount,
        zillmer_rate=terms.zillmer_rate,
        zillmer_years=whole(terms.zillmer_years, h),
        expense_initial=given(terms.expense_initial, blank),
        expense_premium=given(terms.expense_premium, blank),
        expense_first_premium=given(terms.expense_first_premium, blank),
        expense_annual=given(terms.expense_annual, blank),
    )
    shown = (benefits, first_year + renewals, first_year, at.P, c, at.cost, at.F, at.L, at.Px)
    for place in range(len(shown)):
        work.quantities[place] = shown[place]
    return at


Dispatch = Callable[[int, AtIssue], Premiums]


@formula
def _unavailable(_code: int, at: AtIssue) -> Premiums:
    return Premiums(math.nan, math.nan, at.h, UNAVAILABLE)


def _with_method(method: Method, otherwise: Dispatch) -> Dispatch:
    """Compiled code cannot look a function up by name, so each method hands on to the next."""
    code, rule = method.code, formula(method.rule)

    @formula
    def apply(wanted: int, at: AtIssue) -> Premiums:
        return rule(at) if wanted == code else otherwise(wanted, at)

    return apply


formula(methods.given_alpha)
formula(methods.given_allowance)
_apply_rule: Dispatch = _unavailable
for _method in METHODS.values():
    _apply_rule = _with_method(_method, _apply_rule)

_MODIFIED = tuple(each.modified for each in METHODS.values())
_MODIFIES_ANNUITIES = tuple(each.modifies_annuities for each in METHODS.values())
_NEEDS_WHOLE_LIFE = tuple(each.needs in ("whole_life", "plain_term") for each in METHODS.values())
_NEEDS_EXPENSES = tuple(each.needs == "expenses" for each in METHODS.values())
_HAS_EXPENSES = tuple(each.has_expenses for each in METHODS.values())
_ON_GROSS_PREMIUM = tuple(each.needs == "gross_premium" for each in METHODS.values())


@routine
def set_price(code: int, at: AtIssue, shape: Record, price: Record) -> None:
    """α, β and k under one method. They are NaN where it lacks an input."""
    if at.h == 0:
        lacking = _NEEDS_EXPENSES[code] and math.isnan(at.expense_initial)
        found = Premiums(math.nan if lacking else 0.0, 0.0, at.h, PAID_UP)
    elif _MODIFIED[code] and at.renewals[at.h] == 0.0:
        found = Premiums(at.P, at.P, at.h, ONE_PREMIUM_YEAR)
    elif _MODIFIED[code] and shape.is_annuity and not _MODIFIES_ANNUITIES[code]:
        found = Premiums(at.P, at.P, at.h, AN_ANNUITY)
    elif _NEEDS_WHOLE_LIFE[code] and not shape.whole_life:
        found = _unavailable(code, at)
    else:
        found = _apply_rule(code, at)
    if math.isnan(found.alpha):
        found = _unavailable(code, at)
    price.alpha, price.beta, price.k, price.branch = found
    price.has_expenses, price.on_gross_premium = _HAS_EXPENSES[code], _ON_GROSS_PREMIUM[code]
    price.kind, price.side = PLAIN, 0
