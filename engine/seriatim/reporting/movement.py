"""Why the reserve moved between two runs. No line is found as a difference but `unexplained`."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.faults import Mask
from seriatim.kernels.projection import FLOWS, roll_forward
from seriatim.kernels.records import Floats, Records
from seriatim.portfolio.schema import TERMS
from seriatim.reporting.stored_run import StoredRun
from seriatim.storage.folder import scan
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.pools import Pools
from seriatim.valuation.results import steps_at_date
from seriatim.valuation.shape_terms import moments_of, timeline_of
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
    "floors": "Change in floors and extra amounts",
    "unexplained": "Unexplained",
    "closing": "Closing reserve",
}
POLICIES_AT_ONCE = 250_000
_RESULTS = ("standing", "duration", "reserve_held")


def movement(previous: StoredRun, current: StoredRun, scratch: Path) -> pl.DataFrame:
    opened, closed = previous.conventions.valuation_date, current.conventions.valuation_date
    if opened and closed and opened > closed:
        raise SeriatimError(
            f"{previous.name} is at {opened}, after {current.name} at {closed}. Swap the two runs."
        )
    amounts: dict[str, list[float]] = defaultdict(list)
    counts: dict[str, int] = defaultdict(int)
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
    shown = [line for line in LINES if line != "survival_payments" or total[line]]
    return pl.DataFrame(
        [(LINES[line], counts.get(line), total[line]) for line in shown],
        {"line": pl.String, "policies": pl.Int64, "amount": pl.Float64},
        orient="row",
    )


def _grouped(run: StoredRun, groups: int, scratch: Path) -> Iterator[pl.DataFrame]:
    """The policies in groups by a hash of the id, so that two runs join in bounded memory."""

    terms = run.columns.among(("policy_id", *TERMS, *BASIS_SETTINGS))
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
    for_life: Mask  # whether its cover runs to the table's end

    def or_else(self, otherwise: Floats) -> Floats:
        return np.where(np.isnan(self.before_floor), otherwise, self.before_floor)


def _reserves(pools: Pools, policies: pl.DataFrame, rules: Conventions) -> _Reserves:
    count = policies.height
    found = _Reserves(np.full(count, np.nan), np.zeros(count), np.zeros(count, np.bool_))
    for portion in Valuer(pools, rules).portions(policies):
        steps = steps_at_date(portion, rules)
        found.before_floor[portion.rows] = steps["before_floor"]
        found.extras[portion.rows] = steps["reserve_held"] - steps["before_floor"]
        found.for_life[portion.rows] = portion.of_shapes("n") == portion.of_shapes("whole_life")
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
    method = (str(run.conventions.report_method),)
    return replace(run.conventions, methods=method, required=method)


def _lines(
    previous: StoredRun, current: StoredRun, old: pl.DataFrame, new: pl.DataFrame
) -> Iterator[tuple[str, Floats, int | None]]:
    def held(policies: pl.DataFrame) -> Floats:
        return policies["reserve_held"].to_numpy()

    in_force = new.filter(standing="in_force")
    entrants = in_force.join(old, on="policy_id", how="anti")
    yield "opening", held(old), old.height
    yield "closing", held(in_force), in_force.height
    yield "new_business", held(entrants), entrants.height

    opening = _report_only(previous)
    closing = replace(opening, valuation_date=current.conventions.valuation_date)
    days = (
        (closing.valuation_date - opening.valuation_date).days
        if closing.valuation_date and opening.valuation_date
        else 0
    )
    # Each old policy's row among the new ones, and how it stands there.
    link = old.select("policy_id").join(
        new.select("policy_id", "standing", "duration").with_row_index("row"),
        on="policy_id",
        how="left",
        maintain_order="left",
    )
    # Without dates, a policy's new duration says how far it has come.
    reached = link["duration"].fill_null(old["duration"] + int((days + 1) / 365.25))
    ahead = old.with_columns(duration=pl.max_horizontal("duration", reached))
    moments = moments_of(timeline_of(ahead), closing)
    ended = (moments["t"] >= old["term"].to_numpy()) | moments["past_term"]
    exits = link["row"].is_null().to_numpy() & ~ended
    yield "other_exits", -held(old)[exits], int(exits.sum())

    old, ahead, link = (frame.filter(~exits) for frame in (old, ahead, link))
    at_opening = _reserves(previous.pools, old, opening)
    if np.isnan(at_opening.before_floor).any():
        raise SeriatimError(
            f"{previous.name} cannot be valued again. Check it with `seriatim verify`."
        )
    flows = _flows(previous.pools, old, opening, moments[~exits])
    for line, values in zip(FLOWS, flows, strict=True):
        yield line, values, int(ended.sum()) if line == "maturities" else None
    rolled = _reserves(previous.pools, ahead, closing)
    for_terms = -rolled.or_else(at_opening.before_floor + flows.sum(axis=0))

    # The same policies at the closing date: old terms, then new terms, then the new basis too.
    stays = link["standing"].eq_missing("in_force").to_numpy()
    now = new[link["row"].filter(stays)]
    at_closing = _reserves(current.pools, now, _report_only(current))
    on_new_basis = at_closing.or_else(np.zeros(now.height))
    lifelong = pl.col("product").is_in(["whole_life", "annuity"]) & pl.Series(at_closing.for_life)
    pays_for_life = lifelong & (pl.col("premium_term") == pl.col("term"))
    old_basis = old.filter(stays).select(previous.columns.among(BASIS_SETTINGS))
    new_terms = now.drop(BASIS_SETTINGS, strict=False).with_columns(
        *old_basis,
        term=pl.when(~lifelong).then("term"),
        premium_term=pl.when(~pays_for_life).then("premium_term"),
    )
    pools = Pools(previous.tables, current.plans)
    on_old_basis = _reserves(pools, new_terms, closing).or_else(on_new_basis)
    for_terms[stays] += on_old_basis
    for_basis = on_new_basis - on_old_basis
    yield "terms", for_terms, int(np.count_nonzero(for_terms))
    yield "basis", for_basis, int(np.count_nonzero(for_basis))
    yield "floors", np.concatenate([at_closing.extras, -at_opening.extras]), None
