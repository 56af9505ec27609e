"""A plan: the terms that it gives its policies, and their benefits and premiums."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from seriatim.settings import values
from seriatim.settings.columns import ANNUITY_TERMS
from seriatim.settings.schedules import PaymentsParser, Schedule, ScheduleParser, stages_by_end
from seriatim.vocabulary import BONUS_KINDS, fold

LOAN = "loan"


@dataclass(frozen=True)
class Plan:
    """A `[plans.NAME]` section, or a row of the plan table. None is the product's usual."""

    terms: Mapping[str, Any] = field(default_factory=dict)
    description: str | None = None
    excluded: str | None = None  # why its policies are skipped
    death: Schedule | str | None = None
    stages: Schedule | None = None
    maturity: float | None = None
    premiums: Schedule | None = None
    premium_rates: str | None = None
    policy_fee: float = 0.0
    return_on_death: float = 0.0
    return_at_maturity: float = 0.0
    cash_values: Schedule | str | None = None
    cash_value_share: Schedule | None = None
    stages_from_end: Schedule | None = None  # the part of `stages` that has negative years
    bonus_kind: str | None = None
    bonus_cash_values: Schedule | None = None
    return_on_surrender: Schedule | None = None
    refund_on_surrender: float | None = None

    @property
    def is_loan(self) -> bool:
        return self.death == LOAN

    @property
    def returns_premiums(self) -> bool:
        return bool(self.return_on_death or self.return_at_maturity)

    @property
    def has_other_surrender_values(self) -> bool:
        """Beside its `cash_values`."""
        keys = (self.bonus_cash_values, self.return_on_surrender, self.refund_on_surrender)
        return keys != (None, None, None)

    @property
    def pays_at_maturity(self) -> bool:
        return bool(self.maturity or self.return_at_maturity)

    @property
    def has_outsize_cash_values(self) -> bool:
        """Whether they pass twice its benefits. Returns and annuities can rightly be that large."""
        if self.returns_premiums or self.terms.get("product") == "annuity":
            return False
        cash, death = (s if isinstance(s, tuple) else () for s in (self.cash_values, self.death))
        benefits = max(
            1,
            *death,
            (self.maturity or 0) + sum((*(self.stages or ()), *(self.stages_from_end or ()))),
        )
        return max(cash, default=0) * max(self.cash_value_share or [1]) > 2 * benefits

    @property
    def key_for_a_term(self) -> str | None:
        """A key that counts to the end of the term."""
        if self.stages_from_end:
            return "stages"
        return None if self.refund_on_surrender is None else "refund_on_surrender"

    def unfit_key(self, product: str) -> str | None:
        """A key that only a product with an end of term can have, if this one has none."""
        if product not in ("whole_life", "annuity"):
            return None
        unfit = {
            "maturity": self.maturity,
            "return_at_maturity": self.return_at_maturity,
            "death": self.is_loan,
        }
        return next((key for key, is_set in unfit.items() if is_set), None)


# Above these, a number with no % sign is more likely a percentage or a rate per 1,000.
_benefit, _share = values.multiple(20), values.multiple(3)
# The schedules, which a look-up can give too. The rates are a year's premium per 1,000.
SCHEDULE_KEYS = {
    "death": ScheduleParser(_benefit),
    "stages": PaymentsParser(_share),
    "premiums": ScheduleParser(values.multiple(1e12)),
    "premium_rates": ScheduleParser(values.money),
    "cash_values": ScheduleParser(_benefit),
    "cash_value_share": ScheduleParser(_share),
    "bonus_cash_values": ScheduleParser(_share),
    "return_on_surrender": ScheduleParser(_share),
}


def _is_word(given: Any) -> bool:
    """As opposed to a number, or a file's name."""
    return isinstance(given, str) and given.strip()[:1].isalpha() and not set(given) & set("./")


def _death(given: Any) -> Schedule | str:
    if not _is_word(given):
        return SCHEDULE_KEYS["death"](given)
    if fold(given) != LOAN:
        raise ValueError(
            f'is not understood. Give "{LOAN}" for the balance of a loan, or a schedule such as '
            "[1, 0.9, 0.8]."
        )
    return LOAN


def _cash_values(given: Any) -> Schedule | str:
    parse = values.method if _is_word(given) else SCHEDULE_KEYS["cash_values"]
    found: Schedule | str = parse(given)
    if found == "gpv":
        raise ValueError("would differ with each policy's premium. Name another method.")
    return found


def _premiums(given: Any) -> Schedule:
    found = SCHEDULE_KEYS["premiums"](given)
    if not found[0]:
        raise ValueError("is 0 in year 1. The first year must have a premium.")
    return found


def _why_excluded(given: Any) -> str | None:
    """A reason in words. A plan table's column may also say just yes or no."""
    if fold(str(given)) in ("false", "no", "n", "0"):
        return None
    return "The plan is excluded" if given is True else values.text(given)


PLAN_KEYS: dict[str, values.Parser] = {
    "description": str,
    "excluded": _why_excluded,
    "death": _death,
    "stages": partial(stages_by_end, parse=PaymentsParser(_share)),
    "maturity": _benefit,
    "premiums": _premiums,
    "premium_rates": values.text,
    "policy_fee": values.money,
    "return_on_death": _share,
    "return_at_maturity": _share,
    "cash_values": _cash_values,
    "cash_value_share": SCHEDULE_KEYS["cash_value_share"],
    "bonus_kind": values.choice(BONUS_KINDS),
    "bonus_cash_values": SCHEDULE_KEYS["bonus_cash_values"],
    "return_on_surrender": SCHEDULE_KEYS["return_on_surrender"],
    "refund_on_surrender": values.fraction,
}


def contradiction(plan: Plan) -> tuple[str, str] | None:
    """A key that does not go with the plan's others, and what to do about it."""
    terms, product = plan.terms, plan.terms.get("product")
    if plan.premiums and plan.premium_rates:
        return "premiums", "cannot go with premium_rates, which gives the pattern. Remove one."
    if plan.cash_value_share and plan.cash_values is None:
        return "cash_value_share", "has nothing to multiply. Give cash_values too."
    for key in ("bonus_kind", "bonus_cash_values") if product == "annuity" else ():
        if getattr(plan, key):
            return (
                key,
                "is for a bonus paid on death or at maturity, and an annuity has none. Remove it.",
            )
    if plan.refund_on_surrender is not None and terms.get("premium_term", 1) != 1:
        return "refund_on_surrender", "is for a single premium. Use return_on_surrender instead."
    if product == "whole_life" and plan.key_for_a_term:
        return (
            plan.key_for_a_term,
            "as given needs the end of a term, and whole_life has none. Remove it.",
        )
    if "loan_rate" in terms and not plan.is_loan:
        return "loan_rate", f'is used only with death = "{LOAN}". Add that, or remove it.'
    if product and (unfit := plan.unfit_key(product)):
        return unfit, f"as given needs a term and a maturity, and {product} has none. Remove it."
    for key in ANNUITY_TERMS if product not in (None, "annuity") else ():
        if key in terms:
            return key, f"is for annuities, and the product is {product}. Remove it."
    for key in ("term", "term_months") if product == "whole_life" else ():
        if key in terms:
            return key, "is given for whole life, which runs to the table's end. Remove it."
    years = -(-terms["term_months"] // 12) if "term_months" in terms else terms.get("term")
    paying = terms.get("premium_term")
    if isinstance(years, int) and isinstance(paying, int) and paying > years:
        return "premium_term", "is longer than the term. Shorten it, or leave it out."
    if isinstance(years, int) and plan.stages and any(plan.stages[years - 1 :]):
        return "stages", f"must fall before year {years}, the last. What is paid then is maturity."
    return None
