"""Why the reserve moved between two runs. No line is found as a difference but `unexplained`."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.kernels.projection import FLOWS, roll_forward
from seriatim.kernels.records import Floats, Records
from seriatim.portfolio.schema import CONVENTIONS, TERMS
from seriatim.portfolio.timeline import moments_of, numbers, timeline_of
from seriatim.reporting.stored_run import StoredRun
from seriatim.storage.folder import scan
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.pools import Pools
from seriatim.valuation.results import steps_at_date
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import BASIS_SETTINGS

LINES = {
    "opening": "Opening reserve",
    "new_business": "New business",
    "net_premiums": "Net premiums",
    "tabular_interest": "Tabular interest",
    "tabular_cost": "Tabular cost",
    "survival_payments": "Stages and annuity payments",
    "maturities": "Maturities",
    "other_exits": "Other exits",
    "terms": "Changes to policy terms",
    "basis": "Change of basis",
    "exchange": "Change in exchange rates",
    "floors": "Change in floors and extra amounts",
    "unexplained": "Unexplained",
    "closing": "Closing reserve",
}
_ONLY_IF_ANY = ("survival_payments", "exchange")
_BASIS = (*BASIS_SETTINGS, "report_method")
POLICIES_AT_ONCE = 250_000
_RESULTS = ("standing", "duration", "reserve_held")


def movement(previous: StoredRun, current: StoredRun, scratch: Path) -> pl.DataFrame:
    opened, closed = previous.conventions.valuation_date, current.conventions.valuation_date
    if opened and closed and opened > closed:
        raise SeriatimError(
            f"{previous.name} is at {opened}, after {current.name} at {closed}. Swap the two runs."
        )
    amounts: dict[str, list[float]] = defaultdict(list)
    counts: dict[str, float] = defaultdict(int)
    largest = max(run.manifest["counts"]["valued"] for run in (previous, current))
    groups = math.ceil(largest / POLICIES_AT_ONCE) or 1
    befores = _grouped(previous, groups, scratch / "previous")
    for old, new in zip(befores, _grouped(current, groups, scratch / "current"), strict=True):
        for line, values, count in _lines(previous, current, old.filter(standing="in_force"), new):
            amounts[line].append(float(np.sum(values)))
            if count is not None:
                counts[line] += count
    total = {line: math.fsum(amounts[line]) for line in LINES}
    total["unexplained"] = total["closing"] - math.fsum(
        v for k, v in total.items() if k != "closing"
    )
    weighted = any("policy_count" in run.columns.optional for run in (previous, current))
    shown = [line for line in LINES if line not in _ONLY_IF_ANY or total[line]]
    return pl.DataFrame(
        [(LINES[line], counts.get(line), total[line]) for line in shown],
        {"line": pl.String, "policies": pl.Float64 if weighted else pl.Int64, "amount": pl.Float64},
        orient="row",
    )


def _grouped(run: StoredRun, groups: int, scratch: Path) -> Iterator[pl.DataFrame]:
    """The policies in groups by a hash of the id, so that two runs join in bounded memory."""

    terms = run.columns.among(("policy_id", *TERMS, *BASIS_SETTINGS, *CONVENTIONS))
    names = [*(run.columns.stored_names.get(name, name) for name in terms), *_RESULTS]

    def read(parts: list[Path]) -> pl.DataFrame:
        return scan(parts).select(names).cast({"policy_id": pl.String}).collect()

    parts = run.parts("policies")
    if groups == 1:
        yield run.resolved(read(parts))
        return
    for group in range(groups):
        (scratch / str(group)).mkdir(parents=True)
    for part in parts:
        keyed = read([part]).with_columns(group=pl.col("policy_id").hash() % groups)
        for (group,), rows in keyed.partition_by("group", as_dict=True, include_key=False).items():
            rows.write_parquet(
                scratch / str(group) / part.name, compression="lz4", statistics=False
            )
    for group in range(groups):
        files = sorted((scratch / str(group)).iterdir())
        yield run.resolved(read(files) if files else read(parts[:1]).clear())


class _Reserves(NamedTuple):
    before_floor: Floats  # NaN for a policy that cannot be valued so
    extras: Floats  # what floors and extra amounts add

    def or_else(self, otherwise: Floats) -> Floats:
        return np.where(np.isnan(self.before_floor), otherwise, self.before_floor)


def _reserves(pools: Pools, policies: pl.DataFrame, rules: Conventions) -> _Reserves:
    count = policies.height
    found = _Reserves(np.full(count, np.nan), np.zeros(count))
    for portion in Valuer(pools, rules).portions(policies):
        steps = steps_at_date(portion, rules)
        found.before_floor[portion.rows] = steps["before_floor"]
        found.extras[portion.rows] = steps["reserve_held"] - steps["before_floor"]
    return found


def _flows(pools: Pools, policies: pl.DataFrame, rules: Conventions, closing: Records) -> Floats:
    flows = np.zeros((len(FLOWS), policies.height))
    for portion in Valuer(pools, rules).portions(policies):
        assert portion.moments is not None
        own = np.zeros((len(FLOWS), len(portion)))
        roll_forward(portion.units, portion.policies, portion.moments, closing[portion.rows], own)
        flows[:, portion.rows] = own
    return flows


def _report_only(run: StoredRun) -> Conventions:
    return replace(run.conventions, methods=run.report_methods)


def _held(policies: pl.DataFrame) -> Floats:
    return policies["reserve_held"].to_numpy()


def _count(policies: pl.DataFrame, chosen: Any = slice(None)) -> float:
    """Of the policies that some rows stand for."""
    counted = numbers(policies, "policy_count", 1.0, float)[chosen].sum().item()
    return counted if "policy_count" in policies else int(counted)


def _moved_on(old: pl.DataFrame, link: pl.DataFrame, days: int) -> pl.DataFrame:
    """The old policies at the closing date. Without an issue date, a policy's new duration says
    how far it has come, and failing that the days between the runs do."""
    moved = {}
    for name, length in (("duration", 365.25), ("duration_months", 365.25 / 12)):
        if name in old:
            otherwise = old[name] + int((days + 1) / length)
            reached = link[name].fill_null(otherwise) if name in link else otherwise
            moved[name] = pl.when(pl.col(name).is_not_null()).then(pl.max_horizontal(name, reached))
    return old.with_columns(**moved)


def _on_old_basis(now: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    """Terms that the new table cut short go back to the contract's own, for the old one to cut."""
    was_cut = (pl.col("product") == "whole_life") | pl.col("contract_term").ne_missing(
        pl.col("term")
    )
    pays_throughout = was_cut & (pl.col("premium_term") == pl.col("term"))
    return now.drop(_BASIS, strict=False).with_columns(
        *old.select(name for name in _BASIS if name in old),
        term="contract_term",
        premium_term=pl.when(~pays_throughout).then("premium_term"),
    )


def _lines(
    previous: StoredRun, current: StoredRun, old: pl.DataFrame, new: pl.DataFrame
) -> Iterator[tuple[str, Floats, float | None]]:
    in_force = new.filter(standing="in_force")
    entrants = in_force.join(old, on="policy_id", how="anti")
    yield "opening", _held(old), _count(old)
    yield "closing", _held(in_force), _count(in_force)
    yield "new_business", _held(entrants), _count(entrants)

    opening = _report_only(previous)
    closing = replace(opening, valuation_date=current.conventions.valuation_date)
    days = (
        (closing.valuation_date - opening.valuation_date).days
        if closing.valuation_date and opening.valuation_date
        else 0
    )
    # Each old policy's row among the new ones, and how it stands there.
    link = old.select("policy_id").join(
        new.select("policy_id", "standing", "^duration(_months)?$").with_row_index("row"),
        on="policy_id",
        how="left",
        maintain_order="left",
    )
    ahead = _moved_on(old, link, days)
    moments = moments_of(timeline_of(ahead), closing.valuation_date, closing.timing)
    exits = link["row"].is_null().to_numpy() & ~moments["past_term"]
    yield "other_exits", -_held(old)[exits], _count(old, exits)

    old, ahead, link = (frame.filter(~exits) for frame in (old, ahead, link))
    moments, at_opening = moments[~exits], _reserves(previous.pools, old, opening)
    if np.isnan(at_opening.before_floor).any():
        raise SeriatimError(
            f"{previous.name} cannot be valued again. Check it with `seriatim verify`."
        )
    flows = _flows(previous.pools, old, opening, moments)
    for line, values in zip(FLOWS, flows, strict=True):
        yield line, values, _count(old, moments["past_term"]) if line == "maturities" else None
    rolled = _reserves(previous.pools, ahead, closing)
    for_terms = -rolled.or_else(at_opening.before_floor + flows.sum(axis=0))

    # The same policies at the closing date: at the new exchange rates, then on their new terms,
    # and then on the new basis too.
    stays = link["standing"].eq_missing("in_force").to_numpy()
    now, before = new[link["row"].filter(stays)], old.filter(stays)
    new_rate, old_rate = (numbers(each, "exchange_rate", 1.0, float) for each in (now, before))
    for_exchange = -for_terms[stays] * (new_rate / old_rate - 1)
    at_closing = _reserves(current.pools, now, _report_only(current))
    on_new_basis = at_closing.or_else(np.zeros(now.height))
    pools = Pools(previous.tables, current.plans)
    on_old_basis = _reserves(pools, _on_old_basis(now, before), closing).or_else(on_new_basis)
    for_terms[stays] += on_old_basis - for_exchange
    for_basis = on_new_basis - on_old_basis
    changed = np.abs(for_terms) > 1e-12 * np.abs(_held(old))  # beyond the rounding of a rate
    yield "exchange", for_exchange, _count(now, for_exchange != 0)
    yield "terms", for_terms, _count(old, changed)
    yield "basis", for_basis, _count(now, for_basis != 0)
    yield "floors", np.concatenate([at_closing.extras, -at_opening.extras]), None
