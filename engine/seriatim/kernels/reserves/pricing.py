"""A shape's present values, and from them its premiums under each method."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from seriatim import methods
from seriatim.kernels.records import (
    DURATIONS,
    JOINT_LIFE,
    PLAIN,
    UNKNOWN,
    Floats,
    Record,
    Records,
    given,
    record,
    whole,
)
from seriatim.kernels.reserves.annual_benefits import income_value, mean_covers, year_length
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

_KINDS = {int: "i8", float: "f8", bool: "?", Any: ("f8", DURATIONS)}
AT_ISSUE = record(**{name: _KINDS[kind] for name, kind in AtIssue.__annotations__.items()})


class Workings(NamedTuple):
    """One shape's columns, as [life, t]. The next shape overwrites them."""

    benefits: Floats  # B(t), for that life alone
    paying: Floats  # D(t)·a1
    inverse_d: Floats
    weights: Floats  # a last survivor's, when it is not known who is alive
    at_issue: Records  # one record

    @classmethod
    def allocate(cls) -> "Workings":
        return cls._make((*np.empty((4, 3, DURATIONS)), np.zeros(1, AT_ISSUE)))


@routine
def value_benefits(ages: Records, shape: Record, years: Records, work: Workings) -> None:
    """For each life, B(t) = Σ D(u)·(S(u) + b(u)·c1 + income)/D(t), over u from t to n."""
    for life in range(shape.lives):
        total = age_of(ages, shape, life, int64(shape.n)).D * years[shape.n]["survival"]
        issue, end, is_annuity = (
            int64(shape.start[life]),
            int64(shape.years[life]),
            shape.is_annuity,
        )
        for t in range(shape.n - 1, -1, -1):
            age, year = ages[issue + min(t, end)], years[t]
            outgo = year["survival"] + year["death"] * age.c1
            if is_annuity:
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
    ages: Records, terms: Record, shape: Record, years: Records, alone: Records, work: Workings
) -> None:
    """Gives `work` all that the methods may use. `methods.AtIssue` defines each value.

    `alone` are the years for the sum assured alone.
    """
    at, n, h = work.at_issue[0], int64(shape.n), int64(shape.h)
    cover, at.amount = mean_covers(terms, n, alone)
    at.benefits = later_benefits = at.c = 0.0
    for life in range(shape.lives):
        sign, age = -1.0 if life == JOINT_LIFE else 1.0, age_of(ages, shape, life, 0)
        at.benefits += sign * work.benefits[life, 0]
        at.c += sign * years[0]["death"] * age.c1
        if n > 1:  # B(0) − c, without the loss of digits
            later_benefits += sign * work.benefits[life, 1] * age_of(ages, shape, life, 1).D * age.R
    renewals = level_renewals = in_force = 0.0
    for t in range(n):
        paying, pattern = work.paying[0, t] * work.inverse_d[0, 0], years[t]["pattern"]
        if shape.lives > 1:
            paying += work.paying[1, t] * work.inverse_d[1, 0]
            paying -= work.paying[2, t] * work.inverse_d[2, 0]
        in_force += paying * year_length(shape, t)
        if t == 0:
            at.first_year = pattern * paying
        elif pattern > 0.0:
            renewals += pattern * paying
            level_renewals += paying
        at.renewals[t + 1] = renewals
    at.n, at.h, at.in_force = n, h, in_force
    at.level_pattern, at.level_renewals = renewals == level_renewals, level_renewals
    at.P = at.benefits / (at.first_year + renewals) if h else 0.0
    at.cost, at.F = at.c / at.first_year, later_benefits / at.level_renewals
    at.L = at.Px = math.nan
    if shape.whole_life:
        both = weights_at(ages, shape, both_or_weighted(ages, shape, 1), 1)
        at.L = cover * _whole_life_premium(ages, shape, both, int64(1), int64(20))
        issue = Weights(1.0, 1.0, -1.0)
        at.Px = cover * _whole_life_premium(ages, shape, issue, int64(0), int64(DURATIONS))
    at.zillmer_rate, at.zillmer_years = terms.zillmer_rate, whole(terms.zillmer_years, h)
    # One expense given makes the others 0. With none given, all stay unknown.
    any_fixed = given(terms.expense_initial, terms.expense_annual)
    blank = 0.0 * given(any_fixed, given(terms.expense_premium, terms.expense_first_premium))
    at.expense_initial = given(terms.expense_initial, blank)
    at.expense_premium = given(terms.expense_premium, blank)
    at.expense_first_premium = given(terms.expense_first_premium, blank)
    at.expense_annual = given(terms.expense_annual, blank)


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
