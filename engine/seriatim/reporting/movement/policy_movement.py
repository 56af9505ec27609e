"""Why each policy's reserve moved. No amount is found as a difference but `unexplained`."""

from dataclasses import replace
from operator import attrgetter

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.errors import SeriatimError
from seriatim.faults import Mask
from seriatim.kernels.records import Floats, Records
from seriatim.kernels.results.fackler import TOLERANCE
from seriatim.portfolio.schema import TERMS, policy_counts, scale_of
from seriatim.reporting.corrections import corrections_since
from seriatim.reporting.movement.matching import (
    CONTINUING,
    Side,
    days_between,
    entry_outcomes,
    exchange_change,
    exit_outcomes,
    issued_since,
)
from seriatim.reporting.stored_run import StoredRun
from seriatim.settings.columns import USUAL
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.outputs.through_time import Reserves, reserves_of, rolled_forward
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import BY_RULE

# From the opening reserve to the closing one. `outcome` says which kind an entry or exit is.
MOVEMENT_LINES = (
    *("entry", "net_premiums", "tabular_interest", "tabular_cost", "survival_payments", "exit"),
    *("terms", "basis", "exchange", "floors", "day_count", "corrections", "bonuses"),
)
MOVEMENT_AMOUNTS = ("opening", *MOVEMENT_LINES, "unexplained", "closing")
SIZES = (
    "policies_before",
    "policies_after",
    "sum_assured_before",
    "sum_assured_after",
    "sum_assured_exchange",  # the part of its change that is due to exchange rates
)
# These differ from one date to the next, or follow from the table.
_MOVE_ANYWAY = ("term", "premium_term", "cash_value", "contract_premium_term", "bonus")
_ROUNDING = 1e-12
_LIKENESS = ("product", "issue_age", "sex", "issue_date", "sum_assured")


def policy_movements(
    previous: StoredRun, current: StoredRun, before: Side, after: Side
) -> pl.DataFrame:
    """A row for each policy that is in force at either date: its `outcome`, SIZES and
    MOVEMENT_AMOUNTS, the terms that `changed`, why a stored reserve has been `corrected`, and a
    hash of its main terms, `likeness`."""
    (before, then), (after, now) = _corrected(previous, before), _corrected(current, after)
    old = before.policies.filter(standing="in_force")
    link = after.rows_of(old["policy_id"])
    is_new = (after.policies["standing"] == "in_force").scatter(link.drop_nulls(), False)
    entrants = _entrants(previous, current, after.policies.filter(is_new), before)
    rows = pl.concat([_from_the_opening(previous, current, old, after, link), entrants])
    rows = rows.with_columns(corrected=pl.lit(None, pl.String))
    for end, sign, amounts in (("opening", 1, then), ("closing", -1, now)):
        if amounts.height:
            its = rows.select("policy_id").join(
                amounts, on="policy_id", how="left", maintain_order="left"
            )
            rows = rows.with_columns(
                pl.col(end) - its["amount"].fill_null(0),
                pl.col("corrections") + sign * its["amount"].fill_null(0),
                pl.col("corrected").fill_null(its["reason"]),
            )
    return rows.with_columns(
        unexplained=pl.col("closing") - pl.sum_horizontal("opening", *MOVEMENT_LINES)
    )


def _corrected(run: StoredRun, side: Side) -> tuple[Side, pl.DataFrame]:
    """An older run's policies with the reserves that they would have now, and for each that differs
    the `amount` by which it does, and the `reason`."""
    policies, found = side.policies, []
    for correction, applies in corrections_since(run, policies).items():
        if not correction.can_move("reserve_held"):
            continue
        rows, stored = np.flatnonzero(applies), policies.filter(applies)
        now = Valuer(run.pools, _report_only(run)).value(stored)
        amounts = now.select("policy_id", amount=now["reserve_held"] - stored["reserve_held"])
        moved = amounts["amount"].abs() > TOLERANCE * pl.Series(_sizes(stored)[1])
        found.append(amounts.filter(moved).with_columns(reason=pl.lit(correction.reason)))
        for name in ("standing", "reserve_held"):
            right = now[name].filter(moved).cast(policies[name].dtype)
            mended = policies[name].clone().scatter(rows[moved.to_numpy()], right)
            policies = policies.with_columns(mended)
    return replace(side, policies=policies), pl.concat(found) if found else pl.DataFrame()


def _checked(run: StoredRun, own: Reserves) -> Reserves:
    if np.isnan(own.before_floor).any():
        raise SeriatimError(f"{run.name} cannot be valued again. Check it with `seriatim verify`.")
    return own


def _flows(
    run: StoredRun, policies: pl.DataFrame, until: Records | None
) -> tuple[dict[str, Floats], Floats, Floats]:
    """The tabular lines, what the policies hold in extras, and their reserves `until` then."""
    own, lines, later = rolled_forward(run.pools, _report_only(run), policies, until)
    lines["day_count"][np.abs(lines["day_count"]) <= _ROUNDING * _sizes(policies)[1]] = 0.0
    lines |= {"bonuses": own.bonus} if until is None else {}
    return lines, _checked(run, own).extras, later.before_floor


def _report_only(run: StoredRun) -> Conventions:
    return replace(run.conventions, methods=run.report_methods)


def _sizes(policies: pl.DataFrame) -> tuple[Floats, Floats, Floats]:
    """The policies that each row stands for, their sum assured and their reserve held."""
    scale = scale_of(policies)
    return (
        policy_counts(policies),
        (policies["sum_assured"] * (1.0 if scale is None else scale)).to_numpy(),
        policies["reserve_held"].to_numpy(),
    )


def _frame(
    policies: pl.DataFrame, outcomes: pl.Series, amounts: dict[str, Floats], changed: pl.Series
) -> pl.DataFrame:
    likeness = policies.select(_LIKENESS).hash_rows().alias("likeness")
    figures = (pl.Series(name, values) for name, values in amounts.items())
    return pl.DataFrame([policies["policy_id"], outcomes, *figures, changed, likeness])


def _nothing(count: int) -> tuple[dict[str, Floats], pl.Series]:
    """No amounts, and no changed terms."""
    amounts = {name: np.zeros(count) for name in (*SIZES, *MOVEMENT_AMOUNTS)}
    return amounts, pl.Series("changed", dtype=pl.String).clear(count)


def _entrants(
    previous: StoredRun, current: StoredRun, new: pl.DataFrame, before: Side
) -> pl.DataFrame:
    """New business starts from its reserve at issue, and has its flows on the closing basis. Any
    other entrant comes in at its closing reserve."""
    outcomes = entry_outcomes(new, before, issued_since(previous, current, new))
    amounts, changed = _nothing(new.height)
    amounts["policies_after"], amounts["sum_assured_after"], amounts["closing"] = _sizes(new)
    issued = (outcomes == "issued").to_numpy()
    amounts["entry"][~issued] = amounts["closing"][~issued]
    flows, extras, _ = _flows(current, new.filter(issued), None)
    flows["entry"] = flows.pop("at_issue")
    flows["floors"] = flows.pop("held_above") + extras
    for name in flows.keys() & MOVEMENT_LINES:
        amounts[name][issued] = flows[name]
    return _frame(new, outcomes, amounts, changed)


def _from_the_opening(
    previous: StoredRun, current: StoredRun, old: pl.DataFrame, after: Side, link: pl.Series
) -> pl.DataFrame:
    """One that continues, or runs its whole term, has its flows on the opening terms and basis. Any
    other exit releases its opening reserve. `link` is each old policy's row among the new ones."""
    closing = replace(_report_only(previous), valuation_date=current.conventions.valuation_date)
    durations = after.policies.select("^duration(_months)?$").select(pl.all().gather(link))
    until = closing.policy_times(_moved_on(old, durations, days_between(previous, current)))
    reasons = after.reasons(old["policy_id"], link)
    outcomes = exit_outcomes(old, reasons, pl.Series(until["past_term"]))
    amounts, changed = _nothing(old.height)
    amounts["policies_before"], amounts["sum_assured_before"], amounts["opening"] = _sizes(old)
    stays = (outcomes == CONTINUING).to_numpy()
    runs = stays | ((outcomes == "matured").to_numpy() & until["past_term"])
    amounts["exit"][~runs] = -amounts["opening"][~runs]

    flows, extras, rolled = _flows(previous, old.filter(runs), until.take(np.flatnonzero(runs)))
    flows["floors"] = flows.pop("held_above") - extras
    for name in flows.keys() & MOVEMENT_LINES:
        amounts[name][runs] = flows[name]
    # One that continues past the end of its old term has had its terms changed, and not matured.
    amounts["exit"][runs & ~stays] = flows["maturities"][~stays[runs]]

    then, now = old.filter(stays), after.policies[link.filter(stays)]
    by_flows = amounts["opening"] + sum(amounts[name] for name in MOVEMENT_LINES)
    rolled = np.where(until["past_term"][stays], by_flows[stays], rolled[stays[runs]])
    for name, values in _changes(previous, current, then, now, closing, rolled).items():
        amounts[name][stays] += values
    is_rounding = np.abs(amounts["terms"]) <= _ROUNDING * np.abs(amounts["opening"])
    amounts["terms"][is_rounding] = 0.0
    changed.scatter(np.flatnonzero(stays), _changed_terms(then, now))
    return _frame(old, outcomes, amounts, changed)


def _changes(
    previous: StoredRun,
    current: StoredRun,
    then: pl.DataFrame,
    now: pl.DataFrame,
    closing: Conventions,
    rolled: Floats,
) -> dict[str, Floats]:
    """For continuing policies, from their reserves `rolled` to the closing date: to the new
    exchange rates, then to their new bonuses and terms, and then to the new basis too."""
    rate_change = exchange_change(then, now)
    exchange = rolled * rate_change
    on_new_basis = _checked(current, reserves_of(current.pools, _report_only(current), now))
    on_old_basis = Reserves.none(now.height)
    if (moved := _has_another_basis(previous, current, then, now)).any():
        policies = _on_old_basis(now.filter(moved), then.filter(moved))
        found = reserves_of(Pools(previous.tables, current.plans), closing, policies)
        for amounts, its in zip(on_old_basis, found, strict=True):
            amounts[moved] = its
    on_old_basis = on_old_basis.or_else(on_new_basis)
    bonus, before = (numbers(each, "bonus", 0.0, float) for each in (now, then))
    declared = np.divide(bonus - before, bonus, np.zeros(len(bonus)), where=bonus > before)
    bonuses = declared * on_old_basis.bonus
    count, sum_assured, held = _sizes(now)
    return {
        "policies_after": count,
        "sum_assured_after": sum_assured,
        "sum_assured_exchange": _sizes(then)[1] * rate_change,
        "closing": held,
        "exchange": exchange,
        "bonuses": bonuses,
        "terms": on_old_basis.before_floor - rolled - exchange - bonuses,
        "floors": on_old_basis.extras,
        "basis": np.add(*on_new_basis[:2]) - np.add(*on_old_basis[:2]),
    }


def _has_another_basis(
    previous: StoredRun, current: StoredRun, then: pl.DataFrame, now: pl.DataFrame
) -> Mask:
    """The continuing policies whose basis or conventions may differ from one run to the next."""
    before, after = (
        (
            attrgetter("report_method", "timing", "floor", "extras")(run.conventions),
            [(table["name"], table["sha256"]) for table in run.manifest["tables"]],
            [name for name in BY_RULE if name in policies],
        )
        for run, policies in ((previous, then), (current, now))
    )
    if before != after:
        return np.ones(now.height, np.bool_)
    differs = [then[name].ne_missing(now[name]).to_numpy() for name in after[-1]]
    return np.asarray(np.any(differs, axis=0))


def _changed_terms(then: pl.DataFrame, now: pl.DataFrame) -> pl.Series:
    """Each policy's changed terms in words, as "sum_assured 1000.0 → 2000.0", or null."""
    found = pl.Series(dtype=pl.String).clear(now.height)
    names = [n for n in TERMS if (n in then or n in now) and n not in _MOVE_ANYWAY]
    went_back = (now["duration"] < then["duration"]).fill_null(False)
    # A premium term that a table has cut is no change of terms.
    uncut = pl.when(pl.col("premium_term") < pl.col("term")).then("premium_term")
    then, now = (
        each.select(*(n if n in each else pl.lit(USUAL.get(n)).alias(n) for n in names), uncut)
        for each in (then, now)
    )
    for was, is_now in zip(then, now, strict=True):
        if was.dtype != is_now.dtype:
            was, is_now = was.cast(pl.String), is_now.cast(pl.String)
        if len(rows := was.ne_missing(is_now).arg_true()):
            one, other = (cells[rows].cast(pl.String).fill_null("blank") for cells in (was, is_now))
            earlier = (found[rows] + "; ").fill_null("")
            found.scatter(rows, earlier + f"{was.name} " + one + " → " + other)
    rows = went_back.arg_true()
    return found.scatter(rows, (found[rows] + "; ").fill_null("") + "duration went back")


def _moved_on(old: pl.DataFrame, new: pl.DataFrame, days: int) -> pl.DataFrame:
    """The old policies at the closing date. Without an issue date, a policy's new duration says
    how far it has come, and failing that the days between the runs do."""
    moved = {}
    for name, length in (("duration", 365.25), ("duration_months", 365.25 / 12)):
        if name in old:
            otherwise = old[name] + int((days + 1) / length)
            reached = new[name].fill_null(otherwise) if name in new else otherwise
            moved[name] = pl.when(pl.col(name).is_not_null()).then(pl.max_horizontal(name, reached))
    return old.with_columns(**moved)


def _on_old_basis(now: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    """Terms that the new table cut short go back to the contract's own, for the old one to cut."""
    term = pl.col("term")
    was_cut = (pl.col("product") == "whole_life") | pl.col("contract_term").ne_missing(term)
    pays_throughout = was_cut & (pl.col("premium_term") == term)
    return now.drop(BY_RULE, strict=False).with_columns(
        *old.select(name for name in BY_RULE if name in old),
        term="contract_term",
        premium_term=pl.when(~pays_throughout).then("premium_term"),
    )
