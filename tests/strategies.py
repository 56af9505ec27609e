"""Hypothesis strategies for valid policies, each with its whole basis in its own row."""

from datetime import date, timedelta

import polars as pl
from hypothesis import strategies as st

import twin
from twin_plans import Contract

LAWS = ["sult", "gompertz_tmi4", twin.DE_MOIVRE]
TABLES = [*twin.FILES, "cso2001_select", "cso2017_select", *LAWS]
METHODS = (
    *("net_level", "commissioners", "crvm", "canadian", "new_jersey", "new_jersey_20"),
    *("illinois", "fpt", "zillmer", "premium_sufficiency", "gpv"),
)
US_METHODS = ("segmented", "xxx", "vm20_npr", "nonforfeiture")
TIMINGS = ("interpolated", "mean", "terminal", "daily")
EVERY_EXTRA = "tabular_cost_excess,deficiency_reserve,cash_value_excess,extra_premium,waiver"
TO_BE_MAPPED = (
    *("bonus", "rider", "reinsurance", "ceded_share", "flat_extra", "flat_extra_years"),
    *("policy_status", "premiums_paid", "duration_months", "expiry_date"),
)


@st.composite
def days(draw, first=1990, last=2030):
    """With many month ends and leap days."""
    anywhere = st.dates(date(first, 1, 1), date(last, 12, 31))
    leap_years = [year for year in range(first, last + 1) if year % 4 == 0]
    month_end = st.builds(
        twin.months_later, st.just(date(first, 1, 31)), st.integers(0, 12 * (last - first))
    )
    return draw(anywhere | month_end | st.sampled_from([date(y, 2, 29) for y in leap_years]))


@st.composite
def policies(draw, **fixed):
    def pick(name, *choices):
        return fixed[name] if name in fixed else draw(st.sampled_from(choices))

    table = pick("table", *TABLES)
    product = pick("product", "whole_life", "term", "endowment", "pure_endowment")
    term = None if product == "whole_life" else draw(st.integers(1, 70))
    ages = st.integers(25 if table == "cso2001" else 0, 88)
    amount = draw(st.floats(1, 1e9))
    row = {
        "product": product,
        "status": pick("status", "single", "joint_life", "last_survivor"),
        "issue_age": draw(ages),
        "issue_age_2": draw(ages),
        "sex": pick("sex", "male", "female"),
        "sex_2": pick("sex_2", "female", "male"),
        "rating": pick("rating", 1.0, 0.75, 1.5, 2.5),
        "rating_2": pick("rating_2", 1.0, 2.0),
        "sum_assured": amount,
        "term": term,
        "premium_term": draw(st.none() | st.integers(1, term or 60)),
        "premium_frequency": pick("premium_frequency", 1, 2, 3, 4, 6, 12),
        "table": table,
        "interest": pick("interest", 0.0575, 0.0, 1e-12, -0.005, -0.02, 0.03, 0.2),
        "fractional": pick(
            "fractional", *["exact"] * (table in LAWS), "woolhouse", "woolhouse2", "udd"
        ),
        "claims": pick("claims", "end_of_year", "end_of_period", "immediate"),
        "zillmer_rate": draw(st.floats(0, 0.05)),
        "zillmer_years": draw(st.none() | st.integers(1, 30)),
        "expense_initial": draw(st.floats(0, 0.05)),
        "expense_premium": draw(st.none() | st.floats(0, 0.3)),
        "expense_annual": draw(st.none() | st.floats(0, 0.005)),
        "gross_premium": amount * draw(st.floats(0.0005, 0.08)),
        "cash_value": draw(st.none() | st.floats(0, amount / 2)),
        "issue_date": draw(days()),
    }
    return row | fixed


def frame(rows):
    numbered = [{"policy_id": number, **row} for number, row in enumerate(rows)]
    return pl.DataFrame(numbered, infer_schema_length=None)


def books(size=4, **fixed):
    return st.lists(policies(**fixed), min_size=1, max_size=size)


def schedules(lowest, highest, first=None):
    """A number, a list or steps."""
    amounts = st.floats(lowest, highest).map(lambda amount: round(amount, 3))
    first = amounts if first is None else first
    later = st.lists(amounts, max_size=12)
    steps = st.dictionaries(st.integers(2, 30), amounts, max_size=4)
    return (
        first
        | st.builds(lambda one, rest: [one, *rest], first, later)
        | st.builds(lambda one, rest: {1: one, **rest}, first, steps)
    )


@st.composite
def contracts(draw, **fixed):
    """A policy, and the plan that it is on."""
    products = ("whole_life", "term", "term", "endowment", "pure_endowment", "annuity", "annuity")
    product = fixed.get("product") or draw(st.sampled_from(products))
    row = draw(policies(**fixed | {"product": product}))
    optional = {
        "death": schedules(0, 3),
        "stages": st.dictionaries(st.integers(1, 25), st.floats(0, 0.5), min_size=1, max_size=3),
        "premiums": schedules(0, 4, st.sampled_from([1, 0.5, 30]))
        | st.sampled_from([{1: 1, 3: 0, 6: 2}, [1, 0]]),
        "policy_fee": st.floats(0, 0.9).map(lambda share: share * row["gross_premium"]),
        "return_on_death": st.floats(0, 1.5),
        "cash_values": schedules(0, 1) | st.sampled_from(["net_level", "crvm", "zillmer"]),
    }
    if product in ("term", "endowment", "pure_endowment"):
        optional |= {"maturity": st.floats(0, 2), "return_at_maturity": st.floats(0, 1.5)}
    plan = draw(st.fixed_dictionaries({}, optional=optional))
    if "cash_values" in plan and draw(st.booleans()):
        plan["cash_value_share"] = draw(schedules(0, 1))
    if product in ("term", "endowment") and draw(st.booleans()):
        plan["death"], row["loan_rate"] = "loan", draw(st.sampled_from([0.0, 0.06, 0.3]))
    if product == "term" and draw(st.booleans()):
        plan = {key: given for key, given in plan.items() if "maturity" not in key}
        row["term_months"], row["term"] = 12 * row["term"] - draw(st.integers(0, 11)), None
    elif product == "annuity":
        terms = draw(
            st.fixed_dictionaries(
                {},
                optional={
                    "income_frequency": st.sampled_from([1, 2, 4, 12]),
                    "income_timing": st.sampled_from(["advance", "arrears"]),
                    "deferral": st.integers(0, 20),
                    "certain_years": st.integers(0, 20),
                    "escalation": st.sampled_from([0.03, -0.01]),
                    "reversion": st.sampled_from([0.0, 0.6]),
                },
            )
        )
        (row if draw(st.booleans()) else plan).update(terms)
        begun = terms.get("deferral", 0) + terms.get("certain_years", 0)
        row["term"] = draw(st.sampled_from([None, row["term"] + begun]))
    elif row["term"] and draw(st.booleans()):
        row["term"] = f"to {row['issue_age'] + row['term']}"
    row["expense_first_premium"] = draw(st.none() | st.floats(0, 0.6))
    for name in ("expense_initial_policy", "expense_annual_policy"):
        row[name] = draw(st.none() | st.floats(0, row["sum_assured"] / 200))
    return row | fixed, plan


@st.composite
def full_contracts(draw, method=None, **fixed):
    """A contract that `method` can value, with any bonus, surrender value, status and treaty."""
    if method == "vm20_npr" and draw(st.integers(0, 3)):
        fixed = {"product": "term"} | fixed
    row, plan = draw(contracts(**fixed))
    amount, is_annuity = row["sum_assured"], row["product"] == "annuity"

    def maybe(strategy):
        return draw(strategy) if draw(st.booleans()) else None

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    more = {"return_on_surrender": maybe(schedules(0, 1))}
    if not is_annuity:
        more["bonus_kind"] = one_of("compound", "simple", None)
        more["bonus_cash_values"] = maybe(schedules(0, 1))
    if row["term"] and (
        back := maybe(st.dictionaries(st.integers(-9, -1), st.just(0.2), min_size=1))
    ):
        more["stages"] = plan.get("stages", {}) | back
    if (row["term"] or row.get("term_months")) and one_of(False, False, True):
        more["refund_on_surrender"] = one_of(0.7, 0.0)
        row |= {"premium_term": 1, "premium_frequency": 1}
    plan |= {key: given for key, given in more.items() if given is not None}
    if method in US_METHODS:
        row["nonforfeiture_interest"] = one_of(0.045, 0.07)
        plan["premiums"] = one_of(1, {1: 1, 3: 2.5, 9: 9}, {1: 1, 6: 1.3, 7: 0.7}, {1: 1, 11: 6})
    if method == "vm20_npr" and row["product"] == "term":
        kept = plan.keys() & {"death", "policy_fee", "premiums", "bonus_kind", "bonus_cash_values"}
        plan = {key: plan[key] for key in kept}
    row |= {
        "bonus": None if is_annuity else amount * one_of(0.3, 0.05, 0.0),
        "policy_status": one_of("paying", "waived", "paying", "paid_up"),
        "premiums_paid": amount / 7,
        "survivors": one_of(None, "both", "first", "second"),
        "cash_value": one_of(None, None, row["cash_value"]),
        "flat_extra": one_of(0.0, 5.0),
        "flat_extra_years": one_of(None, 3, 20),
        "rider": one_of(None, "yes", "no"),
        "reinsurance": one_of(None, "coinsurance") if is_annuity else one_of("yrt", None),
        "ceded_share": one_of(0.4, 1.0, 0.0),
    }
    if row["status"] != "last_survivor":
        row["survivors"] = None
    return row | fixed, plan


def mapped(portfolio):
    return {name: name for name in TO_BE_MAPPED if name in portfolio}


def as_given(contracts):
    """The arguments with which to value some `full_contracts`."""
    rows, plans = book_of_plans(contracts)
    return {"portfolio": rows, "plans": plans, "columns": mapped(rows), "extras": EVERY_EXTRA}


def day_in(row, plan, share):
    """The date on which a share of a contract's term has gone, as its table cuts it."""
    naive = Contract(row, plan)
    return row["issue_date"] + timedelta(int(share * min(naive.n, naive.months / 12) * 365.2))


def book_of_plans(contracts):
    """The portfolio, and its `plans` setting."""
    rows = [
        row | {"plan": f"P{number}", "term": row["term"] and str(row["term"])}
        for number, (row, _) in enumerate(contracts)
    ]
    return frame(rows), {f"P{number}": plan for number, (_, plan) in enumerate(contracts)}
