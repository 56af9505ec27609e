"""What the reserve report says: its exhibits, their notes, and the warnings at its top."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.methods import METHODS
from seriatim.mortality.builtin import BUILT_IN
from seriatim.reporting.best_estimate_exhibits import assumption_rows, best_estimate_exhibits
from seriatim.reporting.exhibit import METHOD_TITLE, Exhibit, Report, in_words, issue_years, summed
from seriatim.reporting.movement import Movement, movement
from seriatim.reporting.movement_exhibits import movement_exhibits
from seriatim.reporting.statement import statement
from seriatim.reporting.stored_run import StoredRun
from seriatim.reporting.summaries import LARGEST, Summaries, summarise
from seriatim.settings.schedules import value_in_words
from seriatim.vocabulary import BASIS_SETTINGS, STANDINGS

_REJECTS_LISTED = 100
_CONVENTIONS = ("valuation_date", "report_method", "timing", "floor", "age_basis", "close_table")
_WITHOUT_METHODS = ("valuation_date", "age_basis", "close_table", "table")


def _as_at(run: StoredRun) -> str:
    day = run.conventions.valuation_date
    return f"{day.day} {day:%B %Y}" if day else "each policy's stated duration"


def build_report(
    run: StoredRun,
    previous: StoredRun | None,
    by: Sequence[str],
    scratch: Path,
    company: str | None = None,
    currency: str | None = None,
) -> Report:
    for each in filter(None, (run, previous)):
        if not each.conventions.is_dated:
            raise SeriatimError(
                f"{each.name} has reserve paths but no reserve at a date. Value it with "
                "--valuation-date, or with a `duration` column."
            )
        if previous and not each.methods:
            raise SeriatimError(
                f"{each.name} has the best estimate alone, and the movement is of the reserve "
                "held. Value it with a table and an interest, or leave out --previous."
            )
    rules, totals = run.conventions, run.manifest["totals"]
    whose = "reporting" if "exchange_rate" in rules.optional_columns else "portfolio's"
    title, subtitle = "Best estimate", f"Amounts are in {currency or f'the {whose} currency'}."
    figures: dict[str, float] = {}
    moved = None
    exhibits = list(best_estimate_exhibits(run, by))
    if run.methods:
        sums = summarise(run, by)
        if previous:
            with previous.reading():
                moved = movement(previous, run, scratch)
        figures, opening = _reserves(run, previous, sums, moved)
        exhibits = [*opening, *exhibits, *_breakdowns(run, sums, by)]
        is_timed = rules.valuation_date or "duration_months" in rules.optional_columns
        timing = rules.timing if is_timed else "terminal"
        titles = " and ".join(METHODS[method].title for method in run.report_methods)
        title, subtitle = "Life reserves", f"{titles}, {timing} reserves. {subtitle}"
        if "annuity" in sums.products["product"]:
            subtitle += " An annuity's sum assured is its yearly income."
    if run.assumptions:
        figures["Best estimate"] = totals["best_estimate"]
        figures |= {"Margin": totals["margin"]} if run.assumptions.settings.margin else {}
    exhibits += [*_controls(run), *_what_was_read(run)]
    titled = {name: each for one in (previous, run) if one for name, each in _table_titles(one)}
    return Report(
        company,
        f"{title} at {_as_at(run)}",
        subtitle,
        figures,
        [*_warnings(run, previous), *(moved.warnings if moved else ())],
        {exhibit.name: replace(exhibit, table_titles=titled) for exhibit in exhibits},
        {"policy_movements": moved.by_policy} if moved else {},
    )


def _table_titles(run: StoredRun) -> Iterator[tuple[str, str]]:
    """Of the published tables. A user's own has only the name that they gave it."""
    for table in run.manifest["tables"]:
        name, (title, credited, _) = table["name"], table["source"].partition(". Source: ")
        is_published = name.startswith("soa:") or (
            name in BUILT_IN and BUILT_IN[name].title == title
        )
        if credited and is_published:
            yield name, title


def _reserves(
    run: StoredRun, previous: StoredRun | None, sums: Summaries, moved: Movement | None
) -> tuple[dict[str, float], list[Exhibit]]:
    """The headline figures of the reserve held, and the exhibits that open the report."""
    totals = run.manifest["totals"]
    exhibits = [_standards(run, sums), _methods(sums)]
    figures = {
        "Reserve held": totals["reserve_held"],
        "Policies in force": sums.products["policies"].sum(),
        "Sum assured in force": float(sums.products["sum_assured"].sum()),
    }
    if sums.reinsurance is not None:
        exhibits.insert(1, _reinsurance(sums.reinsurance))
        figures |= {"Ceded": totals["reserve_ceded"], "Net of reinsurance": totals["reserve_net"]}
    if previous and moved:
        exhibits[1:1] = movement_exhibits(moved, f"From {_as_at(previous)} to {_as_at(run)}.")
        figures["Change in reserve"] = (
            totals["reserve_held"] - previous.manifest["totals"]["reserve_held"]
        )
    if previous or sums.reinsurance is not None or "annuity" in sums.products["product"]:
        exhibits.insert(0, statement(run, previous, exhibits[0].note))
    return figures, exhibits


def _warnings(run: StoredRun, previous: StoredRun | None) -> list[str]:
    warnings = []
    if rejected := run.manifest["counts"]["rejected"]:
        amount = run.frame("rejects").select(pl.sum("sum_assured")).collect().item()
        warnings.append(
            f"{rejected:,} of {run.manifest['counts']['read']:,} rows were rejected and are in no "
            f"reserve here. Their sum assured, where it could be read, is {amount:,.0f}."
        )
    if previous and (earlier := previous.manifest["counts"]["rejected"]):
        warnings.append(
            f"The previous run has rejects too ({earlier:,}), which its reserve leaves out."
        )
    return [*warnings, *run.manifest.get("warnings", ())]


def _standards(run: StoredRun, sums: Summaries) -> Exhibit:
    basic = sums.standards.sort(
        "first", "table", "interest", "claims", "method", nulls_last=True
    ).select(
        line=pl.lit("Basic reserve"),
        table="table",
        interest="interest",
        method=METHOD_TITLE,
        claims=in_words("claims"),
        issue_years=issue_years(),
        policies="policies",
        sum_assured="sum_assured",
        reserve="reserve",
    )
    lines = run.conventions.extra_amounts
    extras = pl.DataFrame(
        {"line": lines, "reserve": [float(sums.standards[n].sum()) for n in lines]}
    )
    rows = pl.concat([basic, extras.with_columns(in_words("line"))], how="diagonal")
    totals = run.manifest["totals"]
    note = "Policies in force, by the basis on which each is valued."
    if totals["unearned_premium"]:
        note += (
            f" The basic reserve allows for unearned premiums of {totals['unearned_premium']:,.0f}."
        )
    if totals["net_deferred_premium"]:
        note += f" Net deferred premiums of {totals['net_deferred_premium']:,.0f} are not deducted."
    total = summed(rows, "Reserve held", ("policies", "sum_assured", "reserve"))
    return Exhibit("standards", "Reserves by valuation standard", note, rows, total)


def _reinsurance(by_product: pl.DataFrame) -> Exhibit:
    rows = by_product.with_columns(in_words("product"))
    note = "The reserve held, and each policy's quota share of it."
    return Exhibit(
        "reinsurance", "Gross, ceded and net", note, rows, summed(rows, "Total", rows.columns[1:])
    )


def _methods(sums: Summaries) -> Exhibit:
    relief = pl.col("net_level") - pl.col("reserve")
    rows = sums.methods.select(
        METHOD_TITLE,
        "policies",
        "reserve",
        relief=relief,
        relief_share=pl.when(pl.col("net_level") != 0).then(
            (relief / pl.col("net_level")).round(4)
        ),
    )
    note = (
        "Basic reserves, before the extra amounts. Relief is the net level reserve less the "
        "method's, over the policies that the method could value."
    )
    if "commissioners" in sums.methods["method"]:
        note += (
            " Commissioners is the textbook formula, which takes a 19-payment life policy's "
            "first-year allowance on every plan. CRVM is the statute's, which caps it at that, and "
            "so holds more on term and long-pay plans."
        )
    return Exhibit("methods", "The methods side by side", note, rows)


def _breakdowns(run: StoredRun, sums: Summaries, by: Sequence[str]) -> list[Exhibit]:
    amounts = ("policies", "sum_assured", "reserve", *run.conventions.extra_amounts, "reserve_held")

    def breakdown(name: str, title: str, rows: pl.DataFrame, keys: int = 0) -> Exhibit:
        return Exhibit(
            name, title, "", rows, summed(rows, "Total", amounts), keys=tuple(rows.columns[:keys])
        )

    exhibits = [
        breakdown(
            "products", "Reserves by product", sums.products.with_columns(in_words("product"))
        ),
        breakdown("issue_years", "Reserves by issue year", sums.issue_years),
    ]
    if sums.plans is not None:
        exhibits.insert(1, breakdown("plans", "Reserves by plan", sums.plans, 1))
    if sums.groups is not None:
        names = list(dict.fromkeys(by))
        exhibits.append(
            breakdown("groups", f"Reserves by {', '.join(names)}", sums.groups, len(names))
        )
    note = (
        "The basic reserve of today's policies in later years, weighted by survival on the "
        "valuation mortality. It has no lapses, new business or discounting."
    )
    largest = sums.largest.with_columns(in_words("product"))
    return [
        *exhibits,
        Exhibit("run_off", "Run-off of today's book", note, sums.run_off),
        Exhibit("largest", f"The {LARGEST} largest reserves", "", largest),
    ]


def _controls(run: StoredRun) -> list[Exhibit]:
    manifest, counts = run.manifest, run.manifest["counts"]
    rejects, skipped = run.frame("rejects"), manifest.get("skipped_by_reason", {})
    accounted = pl.DataFrame(
        {
            "rows": [
                *(f"Valued: {word}" for word in STANDINGS),
                "Rejected",
                *(f"Skipped: {why}" for why in skipped),
            ],
            "count": [*(counts[word] for word in STANDINGS), counts["rejected"], *skipped.values()],
        }
    )
    accounted = accounted.with_columns(pl.col("rows").str.replace_all("_", " "))
    agrees = "equal" if accounted["count"].sum() == counts["read"] else "DO NOT EQUAL"
    exhibits = [
        Exhibit(
            "controls",
            "Control of rows",
            f"Rows read {agrees} rows valued, rejected and skipped.",
            accounted,
            {"rows": "Read", "count": counts["read"]},
        )
    ]
    if counts["rejected"]:
        reasons = rejects.group_by("reason").agg(pl.len().alias("rows"), pl.sum("sum_assured"))
        rows = reasons.sort("reason").collect(engine="streaming")
        listed = rejects.select("policy_id", "reason", "message").head(_REJECTS_LISTED).collect()
        note = (
            f"The first {listed.height:,} of {counts['rejected']:,}. The run's "
            "rejects.parquet has all."
        )
        exhibits += [
            Exhibit(
                "rejects_by_reason",
                "Rejects by reason",
                "",
                rows,
                summed(rows, "Total", rows.columns[1:]),
            ),
            Exhibit("rejects", "Rejected rows", note, listed),
        ]
    inputs = pl.DataFrame(
        [*manifest["inputs"], *manifest.get("plan_files", ()), *manifest.get("curve_files", ())],
        {"name": pl.String, "rows": pl.Int64, "bytes": pl.Int64, "sha256": pl.String},
    ).rename({"name": "file"})
    tables = pl.DataFrame(
        manifest["tables"], dict.fromkeys(("name", "source", "sha256"), pl.String)
    )
    made = f"Valued by Seriatim {manifest['versions']['seriatim']} at {manifest['created']}."
    return [
        *exhibits,
        Exhibit(
            "basis",
            "Basis and conventions",
            "A policy's own cell wins, then its rule.",
            _basis(run),
        ),
        Exhibit("tables", "Mortality tables", "", tables),
        Exhibit("inputs", "Input files", made, inputs),
    ]


def _what_was_read(run: StoredRun) -> list[Exhibit]:
    """Format version 1 does not record it."""
    if "columns_read" not in run.manifest:
        return []
    rows = []
    for entry in run.manifest["columns_read"]:
        files = entry["files"][0] + " and others" * (len(entry["files"]) > 1)
        for ours, theirs in entry["columns"].items():
            rows += [
                (files, header, ours)
                for header in ([theirs] if isinstance(theirs, str) else theirs)
            ]
        for key, use in (("for_rules", "for the rules"), ("kept", "kept"), ("ignored", "ignored")):
            rows += [(files, header, f"({use})") for header in entry[key]]
    reach = [
        (table["name"], "{} to {}".format(*table["issue_ages"]), table["sexes"])
        for table in run.manifest["tables"]
    ]
    return [
        Exhibit(
            "columns",
            "How the input was read",
            "",
            pl.DataFrame(rows, ["file", "header", "read_as"], orient="row"),
        ),
        Exhibit(
            "table_ages",
            "What each table covers",
            "",
            pl.DataFrame(
                reach, dict.fromkeys(("table", "issue_ages", "sexes"), pl.String), orient="row"
            ),
        ),
    ]


def _basis(run: StoredRun) -> pl.DataFrame:
    settings = run.manifest["settings"]
    rows = [
        (name, str(settings[name]), settings["origins"].get(name, "default"))
        for name in ((*_CONVENTIONS, *BASIS_SETTINGS) if run.methods else _WITHOUT_METHODS)
        if settings.get(name) is not None
    ]
    if "extras" in settings["origins"]:
        rows.append(
            ("extras", ", ".join(settings["extras"]) or "none", settings["origins"]["extras"])
        )
    for section in ("defaults", "units", "exchange"):
        for name, given in settings.get(section, {}).items():
            rows.append((f"{section}: {name}", str(given), settings["origins"][section]))
    rows += [(*row, settings["origins"]["basis"]) for row in _rules(settings["basis"], "rule")]
    if run.assumptions:
        rules = _rules(settings["best_estimate"]["basis"], "best estimate rule")
        rows += [
            (*row, settings["origins"]["best_estimate"]) for row in (*assumption_rows(run), *rules)
        ]
    return pl.DataFrame(rows, ["setting", "value", "from"], orient="row")


def _rules(rules: Sequence[dict[str, Any]], label: str) -> Iterator[tuple[str, str]]:
    """What each matches, and what it gives."""
    for number, rule in enumerate(rules, 1):
        tests = {**rule, "where": None, "product": " or ".join(rule["product"])}
        tests |= {name: " or ".join(map(str, v)) for name, v in rule.get("where", {}).items()}
        matches = ", ".join(f"{k} {v}" for k, v in tests.items() if k != "gives" and v)
        gives = ", ".join(
            f"{key} {value_in_words(key, value)}" for key, value in rule["gives"].items()
        )
        yield f"{label} {number}: {matches or 'all'}", gives
