"""Warnings that only a whole run can give, from what its batches found."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from seriatim.run.assumption_checks import shared_by_currencies
from seriatim.run.setup import Setup
from seriatim.run.tally import Tally, added
from seriatim.vocabulary import FREQUENCIES, SEXES

_CODES_LISTED = 20


def warnings_of(setup: Setup, tallies: Sequence[Tally]) -> Iterator[str]:
    findings = [tally.findings for tally in tallies]
    for words, count in sorted(added(tally.warnings for tally in tallies).items()):
        yield f"{count:,} {words}."
    yield from _unknown_statuses(added(found["unknown_statuses"] for found in findings))
    yield from _one_table_for_both(setup, added(found["sexes"] for found in findings))
    yield from _months_as_frequencies(added(found["frequencies"] for found in findings))
    yield from _instalments_or_years(setup, added(found["premiums"] for found in findings))
    yield from _idle_rules(setup, findings)
    if setup.settings.best_estimate:
        pairs = [pair for found in findings for pair in found["rates_by_rule"]]
        yield from shared_by_currencies(setup.settings.best_estimate, pairs)
    by_source = defaultdict(list)
    for found in findings:
        by_source[found["controls"]["source"]].append(found["controls"])
    for source, controls in by_source.items():
        yield from _control_totals(setup, source, controls)


def _idle_rules(setup: Setup, findings: Sequence[dict[str, Any]]) -> Iterator[str]:
    sections = {"basis": setup.settings.basis}
    if setup.settings.best_estimate:
        sections["best_estimate.basis"] = setup.settings.best_estimate.basis
    for name, rules in sections.items():
        for number, rule in enumerate(rules, 1):
            if rule.where and not any(found[name][number] for found in findings):
                remedy = "Check its `where`, and earlier rules."
                yield f"[[{name}]] rule {number} matches no row. {remedy}"


def _unknown_statuses(codes: dict[str, int]) -> Iterator[str]:
    if codes:
        commonest = sorted(codes.items(), key=lambda pair: (-pair[1], pair[0]))
        listed = ", ".join(f"{code!r} ({count:,})" for code, count in commonest[:_CODES_LISTED])
        yield (
            f"policy_status has codes that are not known, and their rows are taken as paying: "
            f"{listed}{' and more' * (len(codes) > _CODES_LISTED)}. Give each its meaning in "
            "[codes.policy_status]."
        )


def _one_table_for_both(setup: Setup, lives: dict[str, int]) -> Iterator[str]:
    for table in setup.tables:
        men, women = (lives.get(f"{sex} {table.name}", 0) for sex in SEXES)
        if men and women:
            yield (
                f"{men:,} men and {women:,} women are valued on one set of rates, {table.name}. If "
                "it is not meant to be unisex, give each sex its rates in [mortality.NAME]."
            )


def _months_as_frequencies(counts: dict[str, int]) -> Iterator[str]:
    used = {m for m in FREQUENCIES if counts.get(str(m))}
    if used & {3, 6} and not used & {2, 4}:
        yield (
            "premium_frequency has 3 or 6, and no 2 or 4. It is the payments in a year. If the "
            'file gives the months between them, add premium_frequency = "months" to [units].'
        )


def _instalments_or_years(setup: Setup, counts: dict[str, int]) -> Iterator[str]:
    """Any real book has some cheap cover at a half or a third of its net premium, and some small
    policies at several times theirs. A column with the wrong meaning shows in far more of them."""
    if counts and (counts["far_too_low"] or counts["low"] > counts["all"] / 10):
        yield (
            f"{counts['low']:,} policies have a gross premium near one instalment of their net "
            "premium. gross_premium is a whole year's, and an instalment is modal_premium."
        )
    if counts and "modal_premium" in setup.settings.columns and counts["high"] > counts["all"] / 3:
        yield (
            f"{counts['high']:,} policies have an instalment near a whole year's net premium. "
            "modal_premium is one instalment, a whole year's is gross_premium, and "
            "premium_frequency is the payments in a year."
        )


def _control_totals(setup: Setup, number: int, controls: list[dict[str, Any]]) -> Iterator[str]:
    """A file's last total row should be its grand total, or all of them should add up to it."""
    source = setup.resolver.sources[number]
    stated = [row for batch in controls for row in batch["stated"]]
    for name in controls[0]["sums"]:
        figures = [(row["row"], row["figures"][name]) for row in stated if name in row["figures"]]
        own = math.fsum(batch["sums"][name] for batch in controls)
        candidates = [figure for _, figure in figures[-1:]], [figure for _, figure in figures]
        if figures and not any(
            math.isclose(own, math.fsum(c), rel_tol=1e-12, abs_tol=0.0051) for c in candidates
        ):
            row, figure = figures[-1]
            what = "the count of rows" if name == "rows" else f"column {source.headers[name]!r}"
            yield (
                f"{source.name}, row {row}: the total row gives {figure:,.2f} for {what}, and the "
                f"other rows come to {own:,.2f}. Check that the file is whole."
            )
