"""Each method's rule. A method is only a choice of k, and of α or the allowance β - α."""

import math
from typing import NamedTuple

from seriatim.methods import METHODS
from seriatim.valuation.jit import formula, int64
from seriatim.valuation.layout import Record

NET_LEVEL = METHODS["net_level"].code
COMMISSIONERS = METHODS["commissioners"].code
CRVM = METHODS["crvm"].code
CANADIAN = METHODS["canadian"].code
NEW_JERSEY = METHODS["new_jersey"].code
NEW_JERSEY_20 = METHODS["new_jersey_20"].code
ILLINOIS = METHODS["illinois"].code
FPT = METHODS["fpt"].code
ZILLMER = METHODS["zillmer"].code
PREMIUM_SUFFICIENCY = METHODS["premium_sufficiency"].code
GPV = METHODS["gpv"].code

# Which branch of a rule applied, in the words that `explain` shows.
RULES: list[str] = []


def _rule(words: str) -> int:
    RULES.append(words)
    return len(RULES) - 1


UNAVAILABLE = _rule("not valued: the method lacks an input for this policy")
_LEVEL = _rule("α = β = P")
_ONE_PREMIUM_YEAR = _rule("one year of premiums, so net level")
_PRELIMINARY = _rule("α = ĉ, so V(1) = 0")
_FALLBACK_F = _rule("F ≤ L, so full preliminary term")
_FALLBACK_P = _rule("P ≤ Pₓ, so full preliminary term")
_NO_ALLOWANCE = _rule("min(F, L) ≤ ĉ, so no allowance")
_CAPPED = _rule("F > L, so β − α = L − ĉ")
_COMMISSIONERS = _rule("β = P + (L − c)/ä(0,h)")
_CANADIAN = _rule("P > Pₓ, so α = P − (Pₓ − ĉ)")
_ZILLMER = _rule("β − α = zillmer_rate/ä₁")
_SUFFICIENT = _rule("G solved from V(0) = 0")
_GROSS = _rule("G is the policy's gross premium")

# F and L, or P and Pₓ, can be one quantity reached by two routes. Rounding must not part them.
_TIE = 1.0 + 1e-12


class Quantities(NamedTuple):
    """The values at issue that the rules choose among."""

    P: float
    c: float
    F: float
    L: float  # NaN on an open table, like Px
    Px: float
    benefits: float
    first_year: float  # ä₁
    renewals: float  # ä(0,h) - ä₁
    renewals_20: float  # the same up to year min(h, 20)
    renewals_zillmer: float
    in_force: float  # ä(0,n)


Premiums = tuple[float, float, int, int]  # α, β, k and the rule


@formula
def _given_alpha(q: Quantities, alpha: float, renewals: float, k: int, rule: int) -> Premiums:
    return alpha, q.P + (q.P - alpha) * q.first_year / renewals, k, rule


@formula
def _given_allowance(q: Quantities, gap: float, renewals: float, k: int, rule: int) -> Premiums:
    spread = gap / (q.first_year + renewals)
    return q.P - spread * renewals, q.P + spread * q.first_year, k, rule


@formula
def apply_rule(method: int, q: Quantities, policy: Record) -> Premiums:
    h, h_20 = int64(policy.h), min(policy.h, 20)
    if method == GPV:
        gross = policy.gross / policy.sum_assured
        return gross, gross, int64(policy.n), _GROSS
    if method == PREMIUM_SUFFICIENCY:
        outgo = q.benefits + policy.expense_initial + policy.expense_annual * q.in_force
        gross = outgo / ((1.0 - policy.expense_premium) * (q.first_year + q.renewals))
        return gross, gross, int64(policy.n), _SUFFICIENT
    if method == NET_LEVEL:
        return q.P, q.P, h, _LEVEL
    if h == 1:
        return q.P, q.P, h, _ONE_PREMIUM_YEAR
    cost = q.c / q.first_year
    if method in (FPT, NEW_JERSEY):
        return _given_alpha(q, cost, q.renewals, h, _PRELIMINARY)
    if method == NEW_JERSEY_20:
        return _given_alpha(q, cost, q.renewals_20, h_20, _PRELIMINARY)
    if method == ZILLMER:
        gap, k = policy.zillmer_rate / q.first_year, min(h, policy.zillmer_years)
        return _given_allowance(q, gap, q.renewals_zillmer, k, _ZILLMER)
    if not policy.whole_life:
        return math.nan, math.nan, h, UNAVAILABLE
    if method == COMMISSIONERS:
        return _given_allowance(q, (q.L - q.c) / q.first_year, q.renewals, h, _COMMISSIONERS)
    if method == CANADIAN:
        if q.Px * _TIE < q.P:
            return _given_alpha(q, q.P - (q.Px - cost), q.renewals, h, _CANADIAN)
        return _given_alpha(q, cost, q.renewals, h, _FALLBACK_P)
    if method == CRVM:
        if min(q.F, q.L) <= cost:
            return q.P, q.P, h, _NO_ALLOWANCE
        if q.F > q.L * _TIE:
            return _given_allowance(q, q.L - cost, q.renewals, h, _CAPPED)
        return _given_alpha(q, cost, q.renewals, h, _FALLBACK_F)
    if method == ILLINOIS:
        if q.F > q.L * _TIE:
            return _given_allowance(q, q.L - cost, q.renewals_20, h_20, _CAPPED)
        return _given_alpha(q, cost, q.renewals, h, _FALLBACK_F)
    return math.nan, math.nan, h, UNAVAILABLE
