"""What the report says of a run itself: its rows, its basis, and the files that it read."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from seriatim.formulas.tree import label_of
from seriatim.reporting.exhibits.exhibit import Exhibit, summed
from seriatim.reporting.stored_run import StoredRun
from seriatim.settings.model import Lookup
from seriatim.settings.schedules import value_in_words
from seriatim.vocabulary import BASIS_SETTINGS, STANDINGS

_REJECTS_LISTED = 100
_PRECEDENCE = "A policy's own cell wins, then its rule, and then a look-up."
_FILES = ("inputs", "plan_files", "curve_files", "lookups")
_CONVENTIONS = ("valuation_date", "report_method", "timing", "floor", "age_basis", "close_table")
_USES = {
    "for_rules": "for the rules",
    "for_formulas": "for the formulas",
    "kept": "kept",
    "ignored": "ignored",
}
_WITHOUT_METHODS = ("valuation_date", "age_basis", "close_table", "table")


def control_exhibits(run: StoredRun) -> list[Exhibit]:
    manifest, counts = run.manifest, run.manifest["counts"]
    rejects, skipped = run.frame("rejects"), manifest.get("skipped_by_reason", {})
    lines = [(f"Valued: {word}", counts[word]) for word in STANDINGS]
    lines.append(("Rejected", counts["rejected"]))
    lines += [(f"Skipped: {why}", count) for why, count in skipped.items()]
    accounted = pl.DataFrame(lines, ["rows", "count"], orient="row")
    accounted = accounted.with_columns(pl.col("rows").str.replace_all("_", " "))
    agrees = "equal" if accounted["count"].sum() == counts["read"] else "DO NOT EQUAL"
    note = f"Rows read {agrees} rows valued, rejected and skipped."
    total = {"rows": "Read", "count": counts["read"]}
    exhibits = [Exhibit("controls", "Control of rows", note, accounted, total)]
    if counts["rejected"]:
        reasons = rejects.group_by("reason").agg(pl.len().alias("rows"), pl.sum("sum_assured"))
        rows = reasons.sort("reason").collect(engine="streaming")
        listed = rejects.select("policy_id", "reason", "message").head(_REJECTS_LISTED).collect()
        total = summed(rows, "Total", rows.columns[1:])
        exhibits.append(Exhibit("rejects_by_reason", "Rejects by reason", "", rows, total))
        shown = f"The first {listed.height:,} of {counts['rejected']:,}."
        note = f"{shown} The run's rejects.parquet has all."
        exhibits.append(Exhibit("rejects", "Rejected rows", note, listed))
    files = [file for kind in _FILES for file in manifest.get(kind, ())]
    inputs = pl.DataFrame(
        [file | {"name": _with_sheet(file)} for file in files],
        {"name": pl.String, "rows": pl.Int64, "bytes": pl.Int64, "sha256": pl.String},
    ).rename({"name": "file"})
    tables = pl.DataFrame(
        manifest["tables"], dict.fromkeys(("name", "source", "sha256"), pl.String)
    )
    return [
        *exhibits,
        Exhibit("basis", "Basis and conventions", _PRECEDENCE, _basis(run)),
        Exhibit("tables", "Mortality tables", "", tables),
        Exhibit("inputs", "Input files", when_valued(run), inputs),
        *_what_was_read(run),
    ]


def when_valued(run: StoredRun) -> str:
    created = run.manifest["created"].replace("T", " at ").replace("+00:00", " UTC")
    return f"Valued by Seriatim {run.manifest['versions']['seriatim']} on {created}."


def _with_sheet(file: dict[str, Any]) -> str:
    is_unsaid = file.get("sheet") and not file["name"].endswith(f"#{file['sheet']}")
    return f"{file['name']}#{file['sheet']}" if is_unsaid else str(file["name"])


def _what_was_read(run: StoredRun) -> list[Exhibit]:
    """Format version 1 does not record it."""
    if "columns_read" not in run.manifest:
        return []
    rows, formulas = [], run.manifest["settings"].get("formulas", {})
    for entry in run.manifest["columns_read"]:
        files = entry["files"][0] + " and others" * (len(entry["files"]) > 1)
        for ours, theirs in entry["columns"].items():
            headers = [theirs] if isinstance(theirs, str) else theirs
            rows += [(files, header, ours) for header in headers if ours not in formulas]
        rows += [(files, " ".join(text.split()), name) for name, text in formulas.items()]
        for key, use in _USES.items():
            headers = [h for h in entry.get(key, ()) if h not in map(label_of, formulas)]
            rows += [(files, header, f"({use})") for header in headers]
    reach = [
        (table["name"], "{} to {}".format(*table["issue_ages"]), table["sexes"])
        for table in run.manifest["tables"]
    ]
    columns = pl.DataFrame(rows, ["file", "header", "read_as"], orient="row")
    schema = dict.fromkeys(("table", "issue_ages", "sexes"), pl.String)
    ages = pl.DataFrame(reach, schema, orient="row")
    return [
        Exhibit("columns", "How the input was read", "", columns),
        Exhibit("table_ages", "What each table covers", "", ages),
    ]


def _basis(run: StoredRun) -> pl.DataFrame:
    settings = run.manifest["settings"]
    origins = settings["origins"]
    rows = [
        (name, str(settings[name]), origins.get(name, "default"))
        for name in ((*_CONVENTIONS, *BASIS_SETTINGS) if run.methods else _WITHOUT_METHODS)
        if settings.get(name) is not None
    ]
    if "extras" in origins:
        rows.append(("extras", ", ".join(settings["extras"]) or "none", origins["extras"]))
    for section in ("defaults", "units", "exchange"):
        for name, given in settings.get(section, {}).items():
            rows.append((f"{section}: {name}", str(given), origins[section]))
    rows += [(*row, origins["basis"]) for row in _rules(settings["basis"], "rule")]
    if run.assumptions:
        assumed, origin = run.assumptions.settings, origins["best_estimate"]
        for key, given in assumed.gives.items():
            rows.append((f"best estimate: {key}", value_in_words(key, given), origin))
        rows.append(("best estimate: new_business", str(assumed.new_business), origin))
        rules = _rules(settings["best_estimate"]["basis"], "best estimate rule")
        rows += [(*row, origin) for row in rules]
    rows += [(*_in_words(table.lookup), table.place) for table in run.lookup_tables]
    return pl.DataFrame(rows, ["setting", "value", "from"], orient="row")


def _in_words(lookup: Lookup) -> tuple[str, str]:
    """Whom it is for, and what it gives."""
    tests = ", ".join(f"{name} {' or '.join(map(str, v))}" for name, v in lookup.where.items())
    label = f"{'best estimate ' * (lookup.section != 'lookup')}look-up {lookup.number}"
    by = f", by {', '.join(lookup.match)}" * bool(lookup.match)
    return f"{label}: {tests or 'all'}", ", ".join(lookup.gives) + by


def _rules(rules: Sequence[dict[str, Any]], label: str) -> Iterator[tuple[str, str]]:
    """What each matches, and what it gives."""
    for number, rule in enumerate(rules, 1):
        tests = {**rule, "where": None, "product": " or ".join(rule["product"])}
        tests |= {name: " or ".join(map(str, v)) for name, v in rule.get("where", {}).items()}
        matches = ", ".join(f"{k} {v}" for k, v in tests.items() if k != "gives" and v)
        gives = ", ".join(f"{k} {value_in_words(k, v)}" for k, v in rule["gives"].items())
        yield f"{label} {number}: {matches or 'all'}", gives
