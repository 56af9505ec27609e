"""What differs between two runs: their inputs, their settings, their totals and their reserves."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.reporting.exhibits.summaries import group_keys
from seriatim.reporting.stored_run import StoredRun
from seriatim.run.manifest import INCIDENTAL, settings_as_stored, to_json
from seriatim.settings.model import Settings

LARGEST_MOVES = 10
_AMOUNTS = ("before", "after", "change")
# A run of an earlier release has only the settings that there were then.
_USUAL = json.loads(to_json(settings_as_stored(Settings())))


def reserves_compared(before: StoredRun, after: StoredRun, by: Sequence[str]) -> pl.LazyFrame:
    """A row for each policy, or each group, that either run values. Where one has none it is 0."""
    by, sides = list(dict.fromkeys(by)), []
    if clashes := set(by) & set(_AMOUNTS):
        raise SeriatimError(f"Cannot group by {min(clashes)!r}, which is a column of the result.")
    for name, run in (("before", before), ("after", after)):
        if run.conventions.report_method is None:
            raise SeriatimError(
                f"{run.name} has no reserve held to compare. Value it at a `valuation_date`, with "
                "a table and an interest."
            )
        keys, held = list(group_keys(run, by)) or ["policy_id"], pl.col("reserve_held").alias(name)
        policies = run.frame("policies")
        side = policies.group_by(keys).agg(held.sum()) if by else policies.select(*keys, held)
        sides.append(side)
    one, other = (side.collect_schema() for side in sides)
    for key in keys:
        if one[key] != other[key]:
            as_number = by and one[key].is_numeric() and other[key].is_numeric()
            alike = pl.col(key).cast(pl.Float64 if as_number else pl.String)
            sides = [side.with_columns(alike) for side in sides]
    joined = sides[0].join(sides[1], on=keys, how="full", coalesce=True, nulls_equal=True)
    filled = joined.with_columns(pl.col("before", "after").fill_null(0.0))
    return filled.with_columns(change=pl.col("after") - pl.col("before"))


def differences(before: StoredRun, after: StoredRun, by: Sequence[str]) -> dict[str, Any]:
    """Each of `inputs`, `settings` and `totals` lists only what differs. `largest_moves` is None
    unless both runs have a reserve held."""
    found: dict[str, Any] = {
        section: _differing(dict(facts(before.manifest)), dict(facts(after.manifest)))
        for section, facts in (("inputs", _inputs), ("settings", _settings), ("totals", _totals))
    }
    found["largest_moves"] = None
    if by or (before.conventions.report_method and after.conventions.report_method):
        moved = reserves_compared(before, after, by).filter(pl.col("change") != 0)
        order = [pl.col("change").abs(), *moved.drop(_AMOUNTS).collect_schema()]
        largest = moved.top_k(LARGEST_MOVES, by=order).sort(order, descending=True)
        found["largest_moves"] = largest.collect(engine="streaming").to_dicts()
    return found


def _differing(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {"name": name, "before": before.get(name), "after": after.get(name)}
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    ]


def _inputs(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    yield "Seriatim", manifest["versions"]["seriatim"]
    for number, file in enumerate(manifest["inputs"], 1):
        yield from ((f"input {number} {key}", file.get(key)) for key in ("name", "rows", "sha256"))
    for table in manifest["tables"]:
        yield f"table {table['name']} sha256", table["sha256"]
    for table in manifest.get("lookups", ()):
        yield f"{table['lookup']} rows", table["rows"]
        yield f"{table['lookup']} rows sha256", table["rows_sha256"]
    yield "plans sha256", manifest.get("plans_sha256")
    yield "curves sha256", manifest.get("curves_sha256")


def _settings(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in (_USUAL | manifest["settings"]).items():
        if name not in INCIDENTAL:
            yield from _flattened(name, value)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """As "basis.2.interest", with rules counted from 1. What is empty is left out."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for key, part in value.items():
            if "section" not in value or key not in ("section", "number"):  # a look-up's name says
                yield from _flattened(name if key == "gives" else f"{name}.{key}", part)
    elif value not in (None, []):
        yield name, value


def _totals(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    counts = manifest["counts"] | {"skipped": manifest["counts"].get("skipped", 0)}
    yield from ((f"rows {name}", count) for name, count in counts.items())
    yield from manifest["totals"].items()
    yield from _flattened("scenarios", manifest.get("scenarios", {}))
