"""From a frame of resolved policies to what the kernels read: the terms that make each one's
shape, and the amounts that are its own."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from seriatim.arrays import constant, numbers
from seriatim.faults import Mask
from seriatim.kernels.contract import MONEY_NAMES
from seriatim.kernels.records import TERM_NAMES, Floats, Policies, Records
from seriatim.kernels.support.compiling import read_only
from seriatim.methods import METHODS
from seriatim.portfolio.schema import ceded_shares, nobody_alive, scale_of
from seriatim.settings.columns import DECLARED
from seriatim.settings.model import TABLE_KEYS
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import Term
from seriatim.valuation.inputs.pools import NO_SCHEDULE, Pools
from seriatim.vocabulary import FRACTIONALS, ISSUE_YEARS, MAX_AGE, POLICY_STATUSES

_IN_A_KEY = [name for name in MONEY_NAMES[1:] if name != "bonus"]


def money(policies: pl.DataFrame, name: str) -> Floats:
    return numbers(policies, name, np.nan, float)


def as_contracted(policies: pl.DataFrame) -> pl.DataFrame:
    """With the terms of the contracts, where a valuation has cut them to its table."""
    return policies.with_columns(
        policies["contract_term"].alias("term"),
        policies["contract_premium_term"].alias("premium_term"),
    )


def policy_fees(policies: pl.DataFrame, pools: Pools) -> Floats:
    plans = pools.plan_set
    if not any(plan.policy_fee for plan in plans.in_order):
        return constant(policies.height, 0.0, float)
    return read_only(plans.each(plans.numbers(policies), lambda plan: plan.policy_fee), float)


def _columns_among(names: Sequence[str], policies: pl.DataFrame) -> list[str]:
    """The names that are portfolio columns. A kept column of the user's may have any other."""
    return [name for name in names if name in DECLARED and name in policies]


def shape_terms(policies: pl.DataFrame, pools: Pools) -> dict[str, Term]:
    """Each of TERM_NAMES, and any best estimate's tables and generations.

    An expense for each policy makes a blank one per unit sum 0.
    """
    terms: dict[str, Term] = dict.fromkeys(TERM_NAMES, np.nan)
    terms |= {name: policies[name] for name in _columns_among(TERM_NAMES, policies)}
    terms |= {"benefits": float(pools.benefits_of[-1]), "pattern": float(NO_SCHEDULE)}
    for name in ("expense_initial", "expense_annual"):
        if f"{name}_policy" in policies:
            terms[name] = policies[name].fill_null(policies[f"{name}_policy"] * 0)
    terms["generation"] = _generations(policies, pools, "table")
    for name in (name for name in TABLE_KEYS.values() if name in policies):
        terms[name] = policies[name]
        terms[name.replace("table", "generation")] = _generations(policies, pools, name)
    benefits = pools.plans.benefits
    if ((benefits["stages_from_end"] >= 0) | (benefits["refund_on_surrender"] > 0)).any():
        # These count to the contract's end, and a stored term is cut to its table.
        terms["term"] = policies["contract_term"].fill_null(policies["term"])
    if "policy_status" in policies and "certain_years" in policies:
        certain = dict.fromkeys(("table", "best_estimate_table"), len(pools.tables))
        certain |= dict.fromkeys(("issue_age", "generation", "best_estimate_generation"), 0)
        certain["fractional"], died = FRACTIONALS.index("udd"), nobody_alive(policies)
        for name, code in certain.items():
            if isinstance(term := terms.get(name), pl.Series):
                terms[name] = term.to_physical().cast(pl.Int32).set(died, code)
    has_plans = "plan" in policies or pools.plan_set.lookups
    return terms | _plan_terms(policies, pools) if has_plans else terms


def _generations(policies: pl.DataFrame, pools: Pools, tables: str) -> Term:
    if not (generational := [table.name for table in pools.tables if table.is_generational]):
        return np.nan
    place = pl.col("issue_date").dt.year() - ISSUE_YEARS[0]
    known = pl.when(place.is_between(0, len(ISSUE_YEARS) - 1)).then(place).otherwise(-1)
    return policies.select(
        pl.when(pl.col(tables).is_in(generational)).then(known).otherwise(0)
    ).to_series()


def _plan_terms(policies: pl.DataFrame, pools: Pools) -> dict[str, Term]:
    """Extended term cover, and a dead annuitant's income, have none of their plan's benefits."""
    plans = pools.plan_set
    plan, own = plans.numbers(policies), pools.own_schedules(policies)
    if "policy_status" in policies:
        plain = ((policies["policy_status"] == "extended_term") | nobody_alive(policies)).to_numpy()
        plan = np.where(plain, len(plans.plans), plan)
        own = {key: np.where(plain, NO_SCHEDULE, numbers) for key, numbers in own.items()}
    pattern = pools.pattern_of.take(plan)
    if plans.scales:
        scale = plans.scale_numbers(policies, plan)
        pattern = np.where(scale < 0, pattern, pools.pattern_of_scale.take(scale))
    terms: dict[str, Term] = {k: pl.Series(x).set(pl.Series(x < 0), None) for k, x in own.items()}
    return terms | {"benefits": pl.Series(pools.benefits(plan, own)), "pattern": pl.Series(pattern)}


def contract_amounts(policies: pl.DataFrame, fees: Floats) -> dict[str, Floats]:
    """The policies' amounts of money. A fee beside level premiums changes nothing, and is 0."""
    names = _columns_among(MONEY_NAMES, policies)
    return {name: numbers(policies, name, 0.0, float) for name in names} | {"policy_fee": fees}


def mixed_amounts(
    policies: pl.DataFrame, pools: Pools, terms: Mapping[str, Term], methods: Sequence[str]
) -> dict[str, Floats]:
    """Per unit sum assured, the other amounts that some policy's paths depend on.

    Premiums count only where they are returned, or where `vm20_npr` needs the fee's share of them.
    """
    fees = policy_fees(policies, pools) * (np.asarray(terms["pattern"]) >= 0)
    amounts = contract_amounts(policies, fees)
    amounts.pop("bonus", None)  # it is valued at a date, and is in no path
    sum_assured, fees = amounts.pop("sum_assured"), amounts.pop("policy_fee")
    of_premiums = {name: amounts.pop(name, 0.0) for name in ("gross_premium", "premiums_paid")}
    if "plan" in policies:
        plan = pools.plans.benefits
        returning = plan["return_on_death"] + plan["return_at_maturity"] > 0
        returns, has_vm20 = returning.take(np.asarray(terms["benefits"])), "vm20_npr" in methods
        amounts |= {name: amount * returns for name, amount in of_premiums.items()}
        amounts["policy_fee"] = fees * (returns | has_vm20 | ("gpv" in methods))
        if has_vm20:
            gross = money(policies, "gross_premium")
            amounts["gross_premium"] = np.where(fees > 0, gross, amounts["gross_premium"])
    return {name: amount / sum_assured for name, amount in amounts.items() if np.any(amount)}


def shape_keys(policies: pl.DataFrame, pools: Pools, methods: Sequence[str]) -> pl.Series:
    """A 64-bit hash of all that each policy's path per unit sum depends on, so that no worker need
    ask another for its number."""
    terms = shape_terms(policies, pools)
    amounts = mixed_amounts(policies, pools, terms, methods)
    hashed = pl.DataFrame(
        {name: x.to_physical() for name in TERM_NAMES if isinstance(x := terms[name], pl.Series)}
        | {name: amounts.get(name, np.zeros(policies.height)) for name in _IN_A_KEY}
    )
    return hashed.hash_rows().reinterpret(signed=True).alias("shape")


def own_amounts(
    policies: pl.DataFrame,
    pools: Pools,
    conventions: Conventions,
    policy_times: Records | None,
) -> Policies:
    """`report` is the method's code, until a Valuer gives each policy its column and its shape."""
    count, scale = policies.height, scale_of(policies)
    usual = METHODS[conventions.report_method or "net_level"].code
    bonus, yrt_share = numbers(policies, "bonus", 0.0, float), ceded_shares(policies, "yrt")
    is_waived = numbers(policies, "policy_status", 0, np.int32) == POLICY_STATUSES.index("waived")
    by_contract = is_waived | (bonus > 0) | (yrt_share > 0) | (conventions.timing == "daily")
    return Policies(
        row=read_only(np.arange(count, dtype=np.int32)),
        shape=constant(count, 0, np.int32),
        report=numbers(policies, "report_method", usual, np.int32),
        scale=constant(count, 1.0, float) if scale is None else read_only(scale.to_numpy()),
        sum_assured=money(policies, "sum_assured"),
        gross_premium=money(policies, "gross_premium"),
        policy_fee=policy_fees(policies, pools),
        cash_value=money(policies, "cash_value"),
        flat_extra=read_only(_flat_extras(policies, policy_times)),
        bonus=bonus,
        yrt_share=yrt_share,
        is_waived=read_only(is_waived),
        by_contract=read_only(by_contract | _has_other_surrender_values(policies, pools)),
    )


def _has_other_surrender_values(policies: pl.DataFrame, pools: Pools) -> Mask | bool:
    plans = pools.plan_set
    found: Mask | bool = False
    if any(plan.has_other_surrender_values for plan in plans.in_order):
        found = plans.each(plans.numbers(policies), lambda plan: plan.has_other_surrender_values)
    for table in plans.lookups:
        for key in table.lookup.gives.keys() & {"bonus_cash_values", "return_on_surrender"}:
            found |= table.entries_giving(policies, key) >= 0
    return found


def _flat_extras(policies: pl.DataFrame, policy_times: Records | None) -> Floats:
    """Each policy's for the current year. The kernel also ends it when the premiums end."""
    if policy_times is None or "flat_extra" not in policies:
        return constant(policies.height, 0.0, float)
    runs = policy_times["t"] < numbers(policies, "flat_extra_years", MAX_AGE + 1, np.int32)
    per_unit = numbers(policies, "flat_extra", 0.0, float) / 1000
    return np.asarray(money(policies, "sum_assured") * per_unit * runs)
