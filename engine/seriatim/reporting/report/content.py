"""What the reserve report says: its exhibits, their notes, and its warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.methods import METHODS
from seriatim.mortality.builtin import BUILT_IN
from seriatim.reporting.exhibits.best_estimate import best_estimate_exhibits
from seriatim.reporting.exhibits.controls import control_exhibits
from seriatim.reporting.exhibits.currencies import currency_exhibits, reporting_currency
from seriatim.reporting.exhibits.exhibit import (
    FIRST_YEAR,
    METHOD_TITLE,
    Exhibit,
    Report,
    in_words,
    issue_years,
    summed,
)
from seriatim.reporting.exhibits.headlines import figures_of, headlines
from seriatim.reporting.exhibits.left_out import READABLE_SUM_ASSURED, LeftOut
from seriatim.reporting.exhibits.movement import movement_exhibits
from seriatim.reporting.exhibits.other_reserves import given_in, other_reserve_exhibits
from seriatim.reporting.exhibits.premiums import premiums_in_words
from seriatim.reporting.exhibits.statement import statement
from seriatim.reporting.exhibits.summaries import LARGEST, Summaries, summarise
from seriatim.reporting.movement.between_runs import movement
from seriatim.reporting.report.first_page import first_page
from seriatim.reporting.report.sections import in_order
from seriatim.reporting.stored_run import StoredRun
from seriatim.wording import IDS_SHOWN, at_stake, counted, n_rows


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
    exhibits = list(best_estimate_exhibits(run, by))
    title, subtitle = "Best estimate", ""
    if run.methods:
        sums = summarise(run, by)
        with (previous or run).reading(run):
            opening = _reserves(run, previous, sums)
        exhibits = [*opening, *exhibits, *_breakdowns(run, sums, by)]
        title, subtitle = "Life reserves", _subtitle(run, sums)
    figures, left_out = figures_of(run), LeftOut.of(run)
    moved = figures_before = left_out_before = None
    if previous:
        with previous.reading(run):
            moved = movement(previous, run, scratch, by)
            figures_before, left_out_before = figures_of(previous), LeftOut.of(previous)
        exhibits += movement_exhibits(moved, f"From {_as_at(previous)} to {_as_at(run)}.")
    exhibits += [
        headlines(run, figures, previous, figures_before),
        *other_reserve_exhibits(run, previous),
        *currency_exhibits(run),
        *left_out.exhibits(),
        *control_exhibits(run),
    ]
    titled = {name: each for one in (previous, run) if one for name, each in _table_titles(one)}
    named = {each.name: replace(each, table_titles=titled) for each in in_order(exhibits)}
    warnings = [*_warnings(run, previous), *(moved.warnings if moved else ())]
    notes = moved.notes if moved else []
    return Report(
        company,
        f"{title} at {_as_at(run)}",
        subtitle,
        currency or reporting_currency(run),
        figures | _changes(figures, figures_before or {}),
        warnings,
        first_page(run, named, left_out, left_out_before, notes, len(warnings)),
        named,
        {"policy_movements": moved.by_policy} if moved and moved.by_policy is not None else {},
    )


def _subtitle(run: StoredRun, sums: Summaries) -> str:
    rules = run.conventions
    is_timed = rules.valuation_date or "duration_months" in rules.optional_columns
    titles = " and ".join(METHODS[method].title for method in run.report_methods)
    words = f"{titles}, {rules.timing if is_timed else 'terminal'} reserves."
    has_annuities = "annuity" in sums.products["product"]
    return words + " An annuity's sum assured is its yearly income." * has_annuities


def _changes(now: dict[str, float], before: dict[str, float]) -> dict[str, float]:
    labels = {"Reserve held": "Change in reserve", "Best estimate": "Change in best estimate"}
    return {label: now[n] - before[n] for n, label in labels.items() if n in now and n in before}


def _table_titles(run: StoredRun) -> Iterator[tuple[str, str]]:
    """The titles of the published tables. A user's own has only its name."""
    for table in run.manifest["tables"]:
        name, (title, credited, _) = table["name"], table["source"].partition(". Source: ")
        is_built_in = name in BUILT_IN and BUILT_IN[name].title == title
        if credited and (is_built_in or name.startswith("soa:")):
            yield name, title


def _reserves(run: StoredRun, previous: StoredRun | None, sums: Summaries) -> list[Exhibit]:
    standards, earlier = _standards(run, sums), previous if previous and previous.methods else None
    exhibits = [standards, _methods(sums)]
    if sums.reinsurance is not None:
        exhibits.append(_reinsurance(sums.reinsurance))
    says_more = sums.reinsurance is not None or "annuity" in sums.products["product"]
    if earlier or says_more or given_in(run):
        exhibits.append(statement(run, earlier, standards.note))
    return exhibits


def _warnings(run: StoredRun, previous: StoredRun | None) -> list[str]:
    warnings = []
    if rejected := run.manifest["counts"]["rejected"]:
        read = run.manifest["counts"]["read"]
        words = (
            f"of {n_rows(read)} {{was rejected and is|were rejected and are}} in no reserve here."
        )
        warnings.append(f"{counted(rejected, words)} {_rejects_at_stake(run)}")
    if previous and (earlier := previous.manifest["counts"]["rejected"]):
        warnings.append(
            f"The previous run rejected {n_rows(earlier)}, which its reserve leaves out. "
            + _rejects_at_stake(previous)
        )
    return [*warnings, *run.manifest.get("warnings", ())]


def _rejects_at_stake(run: StoredRun) -> str:
    """A rejected row with no id goes by its number."""
    name = pl.col("policy_id").cast(pl.String).fill_null(pl.format("row {}", "source_row"))
    rejects = run.frame("rejects")
    amount = rejects.select(READABLE_SUM_ASSURED.sum()).collect().item()
    ids = rejects.select(name).head(IDS_SHOWN).collect().to_series().to_list()
    return at_stake(run.manifest["counts"]["rejected"], ids, {"readable sum assured": amount})


def _standards(run: StoredRun, sums: Summaries) -> Exhibit:
    amounts = ("policies", "sum_assured", "reserve")
    basic = sums.standards.sort(
        FIRST_YEAR, "table", "interest", "claims", "method", nulls_last=True
    )
    standard = ("table", "interest", METHOD_TITLE, in_words("claims"))
    basic = basic.select(pl.lit("Basic reserve").alias("line"), *standard, issue_years(), *amounts)
    lines = run.conventions.extra_amounts
    reserves = [float(sums.standards[line].sum()) for line in lines]
    extras = pl.DataFrame({"line": lines, "reserve": reserves})
    rows = pl.concat([basic, extras.with_columns(in_words("line"))], how="diagonal")
    totals = run.manifest["totals"]
    note = "Policies in force, by the basis on which each is valued." + premiums_in_words(run)
    if totals.get("bonus_reserve"):
        note += f" The basic reserve includes {totals['bonus_reserve']:,.0f} for declared bonuses."
    total = summed(rows, "Reserve held", amounts)
    return Exhibit("standards", "Reserves by valuation standard", note, rows, total)


def _reinsurance(by_product: pl.DataFrame) -> Exhibit:
    rows = by_product.with_columns(in_words("product"))
    note = (
        "Under coinsurance a policy cedes its share of the reserve held. Under YRT it cedes the "
        "value of the rest of the year's cover on the amount at risk."
    )
    total = summed(rows, "Total", rows.columns[1:])
    return Exhibit("reinsurance", "Gross, ceded and net", note, rows, total)


def _methods(sums: Summaries) -> Exhibit:
    relief = pl.col("net_level") - pl.col("reserve")
    share = pl.when(pl.col("net_level") != 0).then((relief / pl.col("net_level")).round(4))
    rows = sums.methods.select(
        METHOD_TITLE, "policies", "reserve", relief=relief, relief_share=share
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


def _breakdowns(run: StoredRun, sums: Summaries, by: Sequence[str]) -> Iterator[Exhibit]:
    amounts = ("policies", "sum_assured", "reserve", *run.conventions.extra_amounts, "reserve_held")

    def breakdown(name: str, title: str, rows: pl.DataFrame, keys: int = 0) -> Exhibit:
        total = summed(rows, "Total", amounts)
        return Exhibit(name, title, "", rows, total, keys=tuple(rows.columns[:keys]))

    products = sums.products.with_columns(in_words("product"))
    yield breakdown("products", "Reserves by product", products)
    if sums.plans is not None:
        yield breakdown("plans", "Reserves by plan", sums.plans, 1)
    yield breakdown("issue_years", "Reserves by issue year", sums.issue_years)
    if sums.groups is not None:
        names = list(dict.fromkeys(by))
        yield breakdown("groups", f"Reserves by {', '.join(names)}", sums.groups, len(names))
    note = (
        "The basic reserve of today's policies in later years, weighted by survival on the "
        "valuation mortality. It has no lapses, new business or discounting."
    )
    yield Exhibit("run_off", "Run-off of today's book", note, sums.run_off)
    largest = sums.largest.with_columns(in_words("product"))
    yield Exhibit("largest", f"The {LARGEST} largest reserves", "", largest)
