"""Maps a file's headers to the portfolio's columns."""

import logging
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from seriatim.errors import SeriatimError
from seriatim.settings.columns import COLUMNS, PLAN_COLUMNS
from seriatim.settings.model import Settings
from seriatim.settings.plan_keys import PLAN_KEYS
from seriatim.vocabulary import fold

log = logging.getLogger("seriatim")


def match_headers(
    name: str, headers: Sequence[str], settings: Settings
) -> tuple[dict[str, str], dict[str, str]]:
    """{our column: their header}, and the same for the columns to keep."""
    mapping, keep = settings.columns, settings.keep
    by_name = [ours for ours in COLUMNS if settings.plans or ours not in PLAN_COLUMNS]

    def find(wanted: str, among: Sequence[str]) -> str | None:
        found = [header for header in among if fold(header) == fold(wanted)]
        if len(found) > 1 and wanted in mapping.values() and found.count(wanted) == 1:
            return wanted
        if len(found) > 1:
            raise SeriatimError(
                f"{name}: the columns {found} all read as {wanted!r}. "
                "Remove or rename all but one, or choose one in [columns]."
            )
        return found[0] if found else None

    matched = {}
    for ours, theirs in mapping.items():
        if (header := find(theirs, headers)) is None:
            raise SeriatimError(
                f"{name} has no column {theirs!r}, which [columns] gives for {ours}. "
                f"Its columns are {list(headers)}."
            )
        matched[ours] = header
    free = [header for header in headers if header not in matched.values()]
    for ours in by_name:
        if ours not in matched and (header := find(ours, free)) is not None:
            matched[ours] = header
    kept = {wanted: header for wanted in keep if (header := find(wanted, headers)) is not None}
    _check_required(name, headers, matched, settings)
    unused = [header for header in free if header not in (*matched.values(), *kept.values())]
    absent = {fold(ours): ours for ours in by_name if ours not in matched and ours[-1] != "2"}
    plan_keys = {fold(key): key for key in PLAN_KEYS if key != "description"}
    for header in unused:
        if fold(header) in plan_keys:
            log.warning(
                "%s: column %r is ignored. %s is never a column: give it in the policies' plan.",
                name,
                header,
                plan_keys[fold(header)],
            )
            continue
        for near in get_close_matches(fold(header), absent, n=1, cutoff=0.78):
            log.warning(
                "%s: column %r is ignored. If it is %s, say so in [columns].",
                name,
                header,
                absent[near],
            )
    return matched, kept


def _check_required(
    name: str, headers: Sequence[str], matched: Mapping[str, str], settings: Settings
) -> None:
    has_plans = "plan" in (*matched, *settings.defaults)
    of_plans = (term for plan in settings.plans.values() for term in plan.terms)
    given = {*matched, *settings.defaults, *(of_plans if has_plans else ())}
    missing = [ours for ours in ("policy_id", "product", "sum_assured") if ours not in given]
    if "issue_age" not in given and not {"birth_date", "issue_date"} <= given:
        missing.append("issue_age")
    if "plan" in matched and not settings.plans:
        raise SeriatimError(
            "[columns] maps plan, and there are no plans. Give them in [plans] or plan_table."
        )
    if settings.plans and not has_plans:
        if "product" in missing:
            missing[missing.index("product")] = "plan"
        elif not missing:
            log.warning(
                "%s has no column for plan, so its policies are valued as level products and the "
                "plans are not used. If it has one, say which in [columns].",
                name,
            )
    if "product" in missing and not settings.plans and "plan" in map(fold, headers):
        raise SeriatimError(
            f"{name} has a column for plan and none for product, and no plans are set. Give them "
            "in a settings file (--config), as [plans.NAME] or plan_table."
        )
    if missing:
        shown = [header[:40] for header in headers[:40]]
        raise SeriatimError(
            f"{name} has no column for {', '.join(missing)}. Its columns are {shown}. Rename "
            f'them, or map them in the settings file: [columns] {missing[0]} = "YOUR_HEADER".'
        )
