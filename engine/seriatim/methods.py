"""The reserve methods. Each is one function, from a policy's values at issue to its premiums.

A method charges α in the first year, β·g(t) up to year k, and the net level premium P·g(t) after
it, where g is the plan's premium pattern. For a net premium method these are worth the benefits:

    α·ä₁ + β·(ä(0,k) − ä₁) = P·ä(0,k)

so its rule need only fix k, and one of α and the allowance β − α. All values are per unit sum
assured. The functions are plain Python, which `kernels.pricing` compiles.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

# What a policy must have beyond its terms. "whole_life" is a table that closes.
# "plain_term" is the same for other products, and for term cover a plan with no savings.
Need = Literal[
    "whole_life",
    "plain_term",
    "zillmer_rate",
    "expenses",
    "gross_premium",
    "nonforfeiture_interest",
]


class AtIssue(NamedTuple):
    """What a method may use. An input that was not given is NaN."""

    n: int  # years of cover
    h: int  # years of premiums
    benefits: float  # B(0)
    first_year: float  # ä₁
    renewals: Any  # an array: renewals[k] is ä(0,k) − ä₁, for k up to n
    level_pattern: bool  # whether every premium that is due is the same
    level_renewals: float  # ä°(0,h) − ä₁, where ä° is 1 in each year that has a premium
    in_force: float  # 1 a year for as long as the cover runs, whatever the premium pattern
    P: float  # B(0)/ä(0,h)
    c: float  # the value of the first year's death cover
    cost: float  # ĉ = c/ä₁
    F: float  # (B(0) − c)/(ä°(0,h) − ä₁)
    L: float  # the 19-payment whole life premium at t = 1, for the mean cover of years 2 to 10
    Px: float  # the whole life premium at issue, for the same cover
    amount: float  # the mean cover of years 1 to 10
    zillmer_rate: float
    zillmer_years: int
    expense_initial: float
    expense_premium: float
    expense_first_premium: float
    expense_annual: float


class Premiums(NamedTuple):
    alpha: float
    beta: float
    k: int
    branch: int  # which of BRANCHES applied


Rule = Callable[[AtIssue], Premiums]


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    rule: Rule
    needs: Need | None = None
    # A modified method is net level with a single premium, and unless it says so, on an annuity.
    modified: bool = True
    modifies_annuities: bool = False
    by_default: bool = True  # whether it runs unasked, when it has its inputs

    @property
    def code(self) -> int:
        return list(METHODS).index(self.name)

    @property
    def has_expenses(self) -> bool:
        """Whether α and β are gross premiums, from which expenses are taken."""
        return self.needs in ("expenses", "gross_premium")


METHODS: dict[str, Method] = {}
BRANCHES: list[str] = []


def method(title: str, **traits: Any) -> Callable[[Rule], Rule]:
    """Registers a function as the method of its own name."""

    def register(rule: Rule) -> Rule:
        METHODS[rule.__name__] = Method(rule.__name__, title, rule, **traits)
        return rule

    return register


def branch(words: str) -> int:
    """Numbers a branch of a rule. `explain` shows the words."""
    BRANCHES.append(words)
    return len(BRANCHES) - 1


UNAVAILABLE = branch("not valued: the method lacks an input for this policy")
ONE_PREMIUM_YEAR = branch("one year of premiums, so net level")
PAID_UP = branch("paid up, so no premiums")
AN_ANNUITY = branch("an annuity, so net level")
_NO_RENEWALS = branch("no premium in years 2 to k, so net level")
_LEVEL = branch("α = β = P")
_PRELIMINARY = branch("α = ĉ, so V(1) = 0")
_FALLBACK_F = branch("F ≤ L, so full preliminary term")
_FALLBACK_P = branch("P ≤ Pₓ, so full preliminary term")
_UNCAPPED = branch("F ≤ L, so β − α = F − ĉ")
_NO_ALLOWANCE = branch("min(F, L) ≤ ĉ, so no allowance")
_CAPPED = branch("F > L, so β − α = L − ĉ")
_COMMISSIONERS = branch("β = P + (L − c)/ä(0,h)")
_CANADIAN = branch("P > Pₓ, so α = P − (Pₓ − ĉ)")
_ZILLMER = branch("β − α = zillmer_rate/ä₁")
_SUFFICIENT = branch("G solved from V(0) = 0")
_GROSS = branch("G is the policy's gross premium")
BY_SEGMENT = branch("α and β are the first segment's, under crvm. Later segments have their own")
THE_GREATER = branch("the greater of crvm and segmented, whose α and β these are")
WITH_LAPSES = branch("α = −0.0025·b(0)/ä₁, and β is year 2's premium. Later years have their own")
_ADJUSTED = branch("α = β = PA, the adjusted premium")

# F and L, or P and Pₓ, can be one quantity reached by two routes. Rounding must not part them.
_TIE = 1.0 + 1e-12


def given_alpha(at: AtIssue, alpha: float, k: int, why: int) -> Premiums:
    """β = P + (P − α)·ä₁/(ä(0,k) − ä₁)."""
    if at.renewals[k] == 0.0:
        return Premiums(at.P, at.P, at.h, _NO_RENEWALS)
    return Premiums(alpha, at.P + (at.P - alpha) * at.first_year / at.renewals[k], k, why)


def given_allowance(at: AtIssue, allowance: float, k: int, why: int) -> Premiums:
    """β = P + allowance·ä₁/ä(0,k), and α = β − allowance."""
    spread = allowance / (at.first_year + at.renewals[k])
    return Premiums(at.P - spread * at.renewals[k], at.P + spread * at.first_year, k, why)


@method("Net level premium", modified=False)
def net_level(at: AtIssue) -> Premiums:
    """α = β = P.

    Source: the equivalence principle, as in any text on life contingencies.
    """
    return Premiums(at.P, at.P, at.h, _LEVEL)


@method("Commissioners", needs="whole_life")
def commissioners(at: AtIssue) -> Premiums:
    """β = P + (L − c)/ä(0,h) on every plan, and k = h. For statutory work see `crvm`.

    Source: Romantica and Martinasari; Hidayat and Styven (2024); Edumatsains 9(1), 2024.
    """
    return given_allowance(at, (at.L - at.c) / at.first_year, at.h, _COMMISSIONERS)


@method("CRVM", needs="whole_life")
def crvm(at: AtIssue) -> Premiums:
    """β − α = max(0, min(F, L) − ĉ), and k = h.

    Source: the Standard Valuation Law (NAIC Model 820), section 5.
    """
    if min(at.F, at.L) <= at.cost:
        return Premiums(at.P, at.P, at.h, _NO_ALLOWANCE)
    if at.F > at.L * _TIE:
        return given_allowance(at, at.L - at.cost, at.h, _CAPPED)
    if at.level_pattern:  # the allowance F − ĉ then makes α = ĉ
        return given_alpha(at, at.cost, at.h, _FALLBACK_F)
    return given_allowance(at, at.F - at.cost, at.h, _UNCAPPED)


@method("Canadian", needs="whole_life")
def canadian(at: AtIssue) -> Premiums:
    """α = P − (Pₓ − ĉ) where P > Pₓ, and otherwise full preliminary term. k = h.

    Source: Wynn and Yefan (2025). The fallback is common teaching.
    """
    if at.Px * _TIE < at.P:
        return given_alpha(at, at.P - (at.Px - at.cost), at.h, _CANADIAN)
    return given_alpha(at, at.cost, at.h, _FALLBACK_P)


@method("New Jersey")
def new_jersey(at: AtIssue) -> Premiums:
    """α = ĉ and k = h, which is full preliminary term.

    Source: Farida (2025).
    """
    return given_alpha(at, at.cost, at.h, _PRELIMINARY)


@method("New Jersey, 20 years")
def new_jersey_20(at: AtIssue) -> Premiums:
    """α = ĉ and k = min(h, 20), so the reserve is net level from year 20.

    Source: common teaching.
    """
    return given_alpha(at, at.cost, min(at.h, 20), _PRELIMINARY)


@method("Illinois", needs="whole_life")
def illinois(at: AtIssue) -> Premiums:
    """β − α = L − ĉ and k = min(h, 20) where F > L, and otherwise full preliminary term.

    Source: Kansas Statutes 40-409, which compares premiums charged where this compares net ones.
    """
    if at.F > at.L * _TIE:
        return given_allowance(at, at.L - at.cost, min(at.h, 20), _CAPPED)
    return given_alpha(at, at.cost, at.h, _FALLBACK_F)


@method("Full preliminary term")
def fpt(at: AtIssue) -> Premiums:
    """α = ĉ and k = h: the first premium buys the first year's cover, so V(1) = 0.

    Source: common teaching.
    """
    return given_alpha(at, at.cost, at.h, _PRELIMINARY)


@method("Zillmer", needs="zillmer_rate", modifies_annuities=True)
def zillmer(at: AtIssue) -> Premiums:
    """β − α = zillmer_rate/ä₁, and k = min(h, zillmer_years).

    Source: common teaching.
    """
    allowance = at.zillmer_rate / at.first_year
    return given_allowance(at, allowance, min(at.h, at.zillmer_years), _ZILLMER)


@method("Premium sufficiency", needs="expenses", modified=False)
def premium_sufficiency(at: AtIssue) -> Premiums:
    """The gross premium that makes V(0) = 0: G·((1 − b)·ä(0,h) − b₁·ä₁) = B(0) + e₀ + γ·ä(0,n).

    Source: the equivalence principle with expenses, as commonly taught.
    """
    outgo = at.benefits + at.expense_initial + at.expense_annual * at.in_force
    kept = (1.0 - at.expense_premium) * (at.first_year + at.renewals[at.h])
    kept -= at.expense_first_premium * at.first_year
    gross = outgo / kept if kept > 0.0 else math.nan
    return Premiums(gross, gross, at.n, _SUFFICIENT)


@method("Gross premium valuation", needs="gross_premium", modified=False)
def gpv(at: AtIssue) -> Premiums:
    """V(t) is the value of benefits and expenses, less that of the policy's own gross premiums.

    Those are no multiple of the sum assured, so α and β are 0 here and each policy brings its own.

    Source: common teaching.
    """
    return Premiums(0.0, 0.0, at.n, _GROSS)


# `kernels.us_methods` takes each of these further than one α and one β can.


@method("Segmented", needs="whole_life", by_default=False)
def segmented(at: AtIssue) -> Premiums:
    """CRVM on the first segment. Each later one has net premiums worth its own benefits.

    Source: NAIC Model 830, from extracts.
    """
    return crvm(at)


@method("XXX", needs="whole_life", by_default=False)
def xxx(at: AtIssue) -> Premiums:
    """The greater of the unitary reserve, which is CRVM, and the segmented one.

    Source: NAIC Model 830, from extracts.
    """
    return crvm(at)


@method("VM-20 net premium", needs="plain_term", by_default=False)
def vm20_npr(at: AtIssue) -> Premiums:
    """CRVM for any product but term, which has the lapses and net premiums of `kernels.vm20`.

    Source: section 3 of VM-20, in the NAIC Valuation Manual.
    """
    return crvm(at)


@method("Minimum cash value", needs="nonforfeiture_interest", modified=False, by_default=False)
def nonforfeiture(at: AtIssue) -> Premiums:
    """PA·ä(0,h) = B(0) + 0.01·A + 1.25·min(B(0)/ä°(0,h), 0.04·A), where A is the mean cover.

    It is worked at `nonforfeiture_interest` with annual premiums, and its path is floored at 0.

    Source: NAIC Model 808, from extracts.
    """
    level = at.benefits / (at.first_year + at.level_renewals)
    allowance = 0.01 * at.amount + 1.25 * min(level, 0.04 * at.amount)
    adjusted = (at.benefits + allowance) / (at.first_year + at.renewals[at.h])
    return Premiums(adjusted, adjusted, at.h, _ADJUSTED)
