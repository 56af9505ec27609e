"""Warnings that only a whole run can give, from what its batches found."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from seriatim.documents import money
from seriatim.kernels.support.sums import total
from seriatim.portfolio import policy_warnings
from seriatim.run.diagnostics.amounts_at_stake import (
    Stake,
    added_stakes,
    policy_warning,
    stake_in_words,
)
from seriatim.run.executing.tally import Tally, added
from seriatim.run.planning.assumption_checks import shared_by_currencies
from seriatim.run.planning.setup import Setup
from seriatim.vocabulary import SEXES, USUAL_EXTRAS
from seriatim.wording import counted

_CODES_LISTED = 20


def warnings_of(setup: Setup, tallies: Sequence[Tally]) -> Iterator[str]:
    observations = [tally.observations for tally in tallies]
    stakes = added_stakes(tally.warnings for tally in tallies)
    for words in sorted(words for words in stakes if not words.startswith("#")):
        yield policy_warning(words, stakes[words])
    if stake := stakes.get(policy_warnings.UNKNOWN_STATUS):
        yield _unknown_statuses(added(found["unknown_statuses"] for found in observations), stake)
    yield from _one_table_for_both(setup, added(found["sexes"] for found in observations), stakes)
    has_two_or_four = any(found["two_or_four_a_year"] for found in observations)
    if not has_two_or_four and (stake := stakes.get(policy_warnings.THREE_OR_SIX_A_YEAR)):
        yield policy_warning(
            "{policy has|policies have} a premium_frequency of 3 or 6, and none has 2 or 4. It is "
            "the payments in a year. If the file gives the months between them, add "
            'premium_frequency = "months" to [units]',
            stake,
        )
    premiums = added(found["premiums"] for found in observations)
    yield from _instalments_or_years(setup, premiums, stakes)
    yield from _idle_rules(setup, observations)
    # The default and "all" are this very tuple. A list of the same four is the user's own choice.
    if setup.settings.extras is USUAL_EXTRAS and (stake := stakes.get(policy_warnings.WAIVED)):
        unheld = total(tally.partial_sums.get("waiver_reserve", ()) for tally in tallies)
        yield policy_warning(
            "{policy has its|policies have their} premiums waived, and the reserve held still "
            "takes credit for those premiums. That leaves out a waiver_reserve of "
            f'{money(unheld)}. To hold it, list it in `extras` with the others, since "all" '
            "does not include it. If it is held elsewhere, list the others without it",
            stake,
        )
    if setup.settings.best_estimate and (stake := stakes.get(policy_warnings.FOREIGN)):
        rates = (each for found in observations for each in found["rates_by_origin"])
        for words in shared_by_currencies(rates):
            yield policy_warning(words, stake)
    by_source = defaultdict(list)
    for found in observations:
        by_source[found["controls"]["source"]].append(found["controls"])
    for source, controls in by_source.items():
        yield from _control_totals(setup, source, controls)


def _idle_rules(setup: Setup, observations: Sequence[dict[str, Any]]) -> Iterator[str]:
    for name, rules in setup.settings.rules.items():
        for number, rule in enumerate(rules, 1):
            if rule.where and not any(found[name][number] for found in observations):
                remedy = "Check its `where`, and earlier rules."
                yield f"[[{name}]] rule {number} matches no row. {remedy}"
    for label, count in added(found["lookups"] for found in observations).items():
        if not count:
            yield f"{label} is for no row. Check its `where`."


def _unknown_statuses(codes: dict[str, int], stake: Stake) -> str:
    commonest = sorted(codes.items(), key=lambda pair: (-pair[1], pair[0]))
    shown = ", ".join(f"{code!r} ({count:,})" for code, count in commonest[:_CODES_LISTED])
    return policy_warning(
        "{policy has a policy_status that is not known, and is|policies have a policy_status that "
        f"is not known, and are}} taken as paying: {shown}"
        f"{' and more' * (len(codes) > _CODES_LISTED)}. Give each its meaning in "
        "[codes.policy_status]",
        stake,
    )


def _one_table_for_both(
    setup: Setup, lives: dict[str, int], stakes: Mapping[str, Stake]
) -> Iterator[str]:
    for table in setup.tables:
        men, women = (lives.get(f"{sex} {table.name}", 0) for sex in SEXES)
        if men and women:
            yield (
                f"{counted(men, '{man|men}')} and {counted(women, '{woman|women}')} are valued on "
                f"one set of rates, {table.name}. In [mortality.NAME], give each sex its rates, "
                "or if that is meant, give them as `unisex`. "
                + stake_in_words(stakes[policy_warnings.ON_ONE_TABLE + table.name])
            )


def _instalments_or_years(
    setup: Setup, counts: dict[str, int], stakes: Mapping[str, Stake]
) -> Iterator[str]:
    """Any real book has some cheap cover at a half or a third of its net premium, and some small
    policies at several times theirs. A column with the wrong meaning shows in far more of them."""
    low = stakes.get(policy_warnings.NEAR_ONE_INSTALMENT)
    high = stakes.get(policy_warnings.NEAR_A_YEAR)
    if low and (counts["far_too_low"] or low["count"] > counts["by_instalments"] / 10):
        yield policy_warning(
            "{policy has a gross premium near one instalment of its|policies have a gross premium "
            "near one instalment of their} net premium. gross_premium is a whole year's. If the "
            "column is one instalment, map it to modal_premium in its place",
            low,
        )
    is_mapped = setup.settings.is_mapped("modal_premium")
    if high and is_mapped and high["count"] > counts["by_instalments"] / 3:
        yield policy_warning(
            "{policy has|policies have} an instalment near a whole year's net premium. "
            "modal_premium is one instalment, a whole year's is gross_premium, and "
            "premium_frequency is the payments in a year",
            high,
        )


def _control_totals(setup: Setup, number: int, controls: list[dict[str, Any]]) -> Iterator[str]:
    """A file's last total row should be its grand total, or all of them should add up to it."""
    source = setup.resolver.sources[number]
    stated = [row for batch in controls for row in batch["stated"]]
    for name in controls[0]["sums"]:
        figures = [(row["row"], row["figures"][name]) for row in stated if name in row["figures"]]
        own = math.fsum(batch["sums"][name] for batch in controls)
        candidates = [figure for _, figure in figures[-1:]], [figure for _, figure in figures]
        agree = (math.isclose(own, math.fsum(c), rel_tol=1e-12, abs_tol=0.0051) for c in candidates)
        if figures and not any(agree):
            row, figure = figures[-1]
            what = "the count of rows" if name == "rows" else f"column {source.headers[name]!r}"
            yield (
                f"{source.name}, row {row}: the total row gives {figure:,.2f} for {what}, and the "
                f"other rows come to {own:,.2f}. Check that the file is whole."
            )
