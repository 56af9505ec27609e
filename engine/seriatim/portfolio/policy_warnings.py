"""Terms that are possible but unlikely. Such policies are valued, and named in a warning.

A warning's words follow the count of its policies, and agree with it: see `wording.counted`.
"""

from collections.abc import Collection, Iterator
from typing import cast

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.faults import Mask
from seriatim.kernels.records import Floats
from seriatim.plans.plan_set import PlanSet
from seriatim.vocabulary import PRODUCTS, SEXES, STANDINGS, STATUSES

_FOR_LIFE = 2**15  # a blank term, where no valuation has cut it to a table
PAST_THE_TABLE = (
    "{policy is|policies are} in force past the age at which the table, with any rating, has "
    "nobody alive. Such a life holds its death benefit, or for an annuity a year's income"
)
# These name groups of policies that are unlikely only in some books. `run_warnings` words them.
UNKNOWN_STATUS = "#unknown status"
THREE_OR_SIX_A_YEAR = "#three or six premiums a year"
NEAR_ONE_INSTALMENT = "#premium near one instalment"
NEAR_A_YEAR = "#instalment near a year's premium"
ON_ONE_TABLE = "#on one table: "
FOREIGN = "#in a foreign currency"
WAIVED = "#with a waiver reserve"

# By product, the multiples of the net premium beyond which a gross premium is unlikely. Term cover
# has the most room: its expenses can be far larger than its claims, and its table far heavier than
# its lives.
_LIMITS = {"term": (1 / 6, 10.0), "annuity": (0.3, 3.6)}
_USUAL_MULTIPLES = np.array([_LIMITS.get(product, (0.25, 5.0)) for product in PRODUCTS])


def policy_warnings(valued: pl.DataFrame, plans: PlanSet) -> dict[str, Mask]:
    """The policies that each warning is about. `valued` has n and h as its terms."""
    found = dict(_of_any_policy(valued))
    if tests := dict(_of_optional_terms(valued, plans)):
        rows = valued.select(test.fill_null(False).alias(words) for words, test in tests.items())
        found |= {each.name: each.to_numpy() for each in rows if each.any()}
    return found


def _of_any_policy(valued: pl.DataFrame) -> Iterator[tuple[str, Mask]]:
    """Every run pays for these, so they are in NumPy, which starts far sooner than Polars."""
    term, paying, m = (
        numbers(valued, name, _FOR_LIFE, np.int32)
        for name in ("term", "premium_term", "premium_frequency")
    )
    t = numbers(valued, "duration", -1, np.int32)
    yield (
        "{policy pays|policies pay} premiums for one year only, in instalments. For a single "
        "premium, premium_frequency must be 1",
        (paying == 1) & (term > 1) & (m > 1),
    )
    yield THREE_OR_SIX_A_YEAR, (m == 3) | (m == 6)
    if valued["gross_premium"].min() == 0:
        yield (
            "{policy that still has premiums to pay has|policies that still have premiums to pay "
            "have} a gross premium of 0. If {it is|they are} paid up, say so in policy_status",
            (numbers(valued, "gross_premium", 1, float) == 0)
            & (np.minimum(paying, term) > t.clip(0)),
        )
    light = numbers(valued, "rating", 1, float) <= 0.5
    if valued["rating_2"].null_count() < valued.height:
        light |= numbers(valued, "rating_2", 1, float) <= 0.5
    yield (
        "{policy has|policies have} a rating of 50% or less, which lowers {its|their} mortality. "
        "An extra 50% is written +50% or 150%",
        light,
    )
    if (past := t >= term).any():
        standing = numbers(valued, "standing", 0, np.uint8)
        yield PAST_THE_TABLE, past & (standing == STANDINGS.index("in_force"))


def _of_optional_terms(valued: pl.DataFrame, plans: PlanSet) -> Iterator[tuple[str, pl.Expr]]:
    term, paying = pl.col("term"), pl.col("premium_term")
    if "deferral" in valued:
        yield from _of_annuities(valued, plans)
    if "loan_rate" in valued:
        yield (
            "{loan outlasts its|loans outlast their} table. Check that `term` is in years, and "
            "`term_months` in months",
            pl.col("loan_rate").is_not_null() & (pl.col("term_months") > 12 * term),
        )
    if "flat_extra" in valued and "flat_extra_years" in valued:
        yield (
            "{policy has|policies have} flat_extra_years beyond the premium term. A flat extra is "
            "taken to end with the premiums. Check that both are in years",
            (pl.col("flat_extra") > 0) & (paying > 0) & (pl.col("flat_extra_years") > paying),
        )
    if "waiver_reserve" in valued:
        yield WAIVED, pl.col("waiver_reserve") > 0
    if "exchange_rate" in valued and "best_estimate" in valued:
        yield FOREIGN, pl.col("exchange_rate") != 1


def _of_annuities(valued: pl.DataFrame, plans: PlanSet) -> Iterator[tuple[str, pl.Expr]]:
    deferral, paying = pl.col("deferral"), pl.col("premium_term")
    yield (
        "{annuity still pays premiums after its|annuities still pay premiums after their} income "
        "starts. Check the deferral",
        (paying > 1) & (paying > deferral),
    )
    yield (
        "{annuity has|annuities have} no income, as it would start after the table's end. A "
        'deferral is in years from issue, or is written like "to 65"',
        deferral >= pl.col("term"),
    )
    yield (
        "{annuity has|annuities have} 48 or more certain_years. If the column is in months, add "
        'certain_years = "months" to [units]',
        pl.col("certain_years") >= 48,
    )
    if returning := [name for name, plan in plans.plans.items() if plan.return_on_death]:
        yield (
            "{annuity has no deferral, so its|annuities have no deferral, so their} plan's "
            "return_on_death is never paid",
            pl.col("plan").is_in(returning) & (deferral == 0),
        )
    if "standing" in valued:
        reverts = (pl.col("status") == "last_survivor") & (pl.col("reversion") > 0)
        in_payment = (pl.col("standing") == "in_force") & (pl.col("duration") >= deferral)
        yield (
            "{annuity in payment has|annuities in payment have} a reversion and no `survivors`, so "
            "{it is|each is} weighted by who may have died since issue. That understates one whose "
            "lives are both alive. Give both, first or second, in a column or in [defaults]",
            reverts & in_payment & pl.col("survivors").is_null(),
        )


def premium_warnings(
    valued: pl.DataFrame, multiples: Floats
) -> tuple[dict[str, Mask], dict[str, int]]:
    """From each gross premium as a multiple of the net premium, which is NaN where there is none.

    Also counts the policies that pay by instalments, and those whose premium is far too low.
    """
    m = valued["premium_frequency"].to_numpy()
    counts = {"by_instalments": int(np.count_nonzero((m > 1) & (multiples > 0))), "far_too_low": 0}
    odd = np.flatnonzero((multiples > 0) & ((multiples < 0.6) | (multiples >= 3.6)))
    ratio, m = multiples[odd], m[odd]
    product, status = (numbers(valued, name, 0, np.uint8)[odd] for name in ("product", "status"))
    lowest, highest = _USUAL_MULTIPLES[product].T
    # Term cover on a second death costs so little that its premium is nearly all expenses.
    second_death = (product == PRODUCTS.index("term")) & (status == STATUSES.index("last_survivor"))
    highest[second_death] = np.inf
    low = (m > 1) & (ratio * m >= 0.75) & (ratio * m <= 4) & (ratio < 1.2 / m.clip(2, 3))
    far_too_low = low & (ratio < 1 / 6)
    counts["far_too_low"] = int(np.count_nonzero(far_too_low))
    check = (
        "Check that gross_premium is a whole year's and in the same unit as sum_assured, and that "
        "an annuity's income is a whole year's"
    )
    tests = {
        NEAR_ONE_INSTALMENT: low,
        NEAR_A_YEAR: (m >= 4) & (ratio >= 0.9 * m) & (ratio <= 4 * m),
        "{policy has|policies have} a gross premium that is many times the net premium for "
        f"{{its|their}} benefits. {check}": ratio >= highest,
        "{policy has|policies have} a gross premium that is a small part of the net premium for "
        f"{{its|their}} benefits. {check}": (ratio <= lowest) & ~far_too_low,
    }
    found = {words: np.zeros(valued.height, np.bool_) for words in tests}
    for words, rows in tests.items():
        found[words][odd[rows]] = True
    return found, counts


def lives_by_sex(
    valued: pl.DataFrame, tables: Collection[str]
) -> tuple[dict[str, Mask], dict[str, int]]:
    """The policies on each of some tables, and their lives, keyed by the sex and the table."""
    if not tables:
        return {}, {}
    columns = [name for name in ("table", "best_estimate_table") if name in valued]
    names, counts = cast(pl.Enum, valued["table"].dtype).categories.to_list(), {}
    used = np.array([numbers(valued, column, len(names), np.int32) for column in columns])
    sexes = np.array([numbers(valued, each, len(SEXES), np.int32) for each in ("sex", "sex_2")])
    found = {}
    for table in tables:
        on_it = found[ON_ONE_TABLE + table] = np.asarray((used == names.index(table)).any(axis=0))
        for code, sex in enumerate(SEXES):
            counts[f"{sex} {table}"] = int(np.count_nonzero(on_it & (sexes == code)))
    return found, counts


def pays_two_or_four_a_year(valued: pl.DataFrame) -> bool:
    used = valued["premium_frequency"].to_numpy()
    return bool(((used == 2) | (used == 4)).any())
