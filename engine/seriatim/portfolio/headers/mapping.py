"""Maps a file's headers to the portfolio's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from seriatim.errors import SeriatimError, suggestion
from seriatim.settings.columns import COLUMNS, ONLY_IF_MAPPED, PLAN_COLUMNS, TERM_PARSERS
from seriatim.settings.model import Settings
from seriatim.vocabulary import fold
from seriatim.warning_log import warn


@dataclass(frozen=True)
class Layout:
    """What each of a file's headers is read for."""

    headers: Mapping[str, str]  # {our column: their header}
    id_parts: Sequence[str]  # the further headers that are joined to the id
    kept: Mapping[str, str]
    tested: Mapping[str, str]  # for the rules' `where`
    unread: Sequence[str]

    @property
    def read(self) -> list[str]:
        used = (*self.headers.values(), *self.id_parts, *self.kept.values(), *self.tested.values())
        return list(dict.fromkeys(used))


def match_headers(name: str, headers: Sequence[str], settings: Settings) -> Layout:
    named = settings.named_headers

    def find(wanted: str, among: Sequence[str]) -> str | None:
        found = [header for header in among if fold(header) == fold(wanted)]
        if len(found) > 1 and wanted in named and found.count(wanted) == 1:
            return wanted
        if len(found) > 1:
            raise SeriatimError(
                f"{name}: the columns {found} all read as {wanted!r}. "
                "Remove or rename all but one, or choose one in [columns]."
            )
        return found[0] if found else None

    def mapped(ours: str, theirs: str) -> str:
        if fold(theirs) in ignored:
            raise SeriatimError(f"`ignore` names {theirs!r}, which [columns] gives for {ours}.")
        if (header := find(theirs, headers)) is None:
            raise SeriatimError(
                f"{name} has no column {theirs!r}, which [columns] gives for {ours}. "
                f"Its columns are {list(headers)}."
            )
        return header

    ignored = {fold(header): header for header in settings.ignore}
    for absent in ignored.keys() - map(fold, headers):
        warn(
            f"`ignore` names {ignored[absent]!r}, which {name} lacks.{suggestion(absent, headers)}"
        )
    found = {
        ours: [mapped(ours, each) for each in ((theirs,) if isinstance(theirs, str) else theirs)]
        for ours, theirs in settings.columns.items()
    }
    matched, id_parts = {ours: h[0] for ours, h in found.items()}, found.get("policy_id", [])[1:]
    taken = (*matched.values(), *id_parts)
    free = [header for header in headers if header not in taken and fold(header) not in ignored]
    for ours in COLUMNS:
        if ours not in matched and _is_read_by_name(ours, settings, matched):
            matched |= {ours: header} if (header := find(ours, free)) is not None else {}
    kept = {wanted: h for wanted in settings.keep if (h := find(wanted, headers)) is not None}
    tested = {}
    for wanted in settings.tested_columns:
        if header := matched.get(wanted) or find(wanted, headers):
            tested[wanted] = header
        elif not _is_derived(wanted, settings, matched):
            raise SeriatimError(
                f"{name} has no column {wanted!r}, which a rule's `where` names."
                f"{suggestion(wanted, headers)} Its columns are {list(headers)}."
            )
    _check_required(name, headers, matched, settings)
    used = (*matched.values(), *id_parts, *tested.values())
    return Layout(matched, id_parts, kept, tested, [h for h in headers if h and h not in used])


def _is_read_by_name(ours: str, settings: Settings, matched: Mapping[str, str]) -> bool:
    """A name that a file may use for something else is read only where the run has a use for it."""
    if ours in PLAN_COLUMNS:
        return bool(settings.plans) or (ours == "risk_class" and ours in settings.tested_columns)
    if ours in ("expiry_date", "premiums_paid"):
        return "policy_status" in matched or bool(settings.values_of("policy_status"))
    if ours == "duration_months":
        return bool(settings.valuation_date or settings.best_estimate)
    return ours not in ONLY_IF_MAPPED


def _is_derived(name: str, settings: Settings, matched: Mapping[str, str]) -> bool:
    from_dates = name == "issue_age" and "birth_date" in matched
    return from_dates or (name in (*TERM_PARSERS, "plan") and bool(settings.values_of(name)))


def _check_required(
    name: str, headers: Sequence[str], matched: Mapping[str, str], settings: Settings
) -> None:
    has_plans = "plan" in (*matched, *settings.defaults)
    of_plans = (term for plan in settings.plans.values() for term in plan.terms)
    given = {*matched, *settings.defaults, *(of_plans if has_plans else ())}
    given |= {"sum_assured"} if "annuity_income" in given else set()
    missing = [ours for ours in ("policy_id", "product", "sum_assured") if ours not in given]
    if "issue_age" not in given and not {"birth_date", "issue_date"} <= given:
        missing.append("issue_date" if "birth_date" in given else "issue_age")
    if "plan" in matched and not settings.plans and "plan" not in settings.tested_columns:
        raise SeriatimError(
            "[columns] maps plan, and there are no plans. Give them in [plans] or plan_table."
        )
    if "paid_up_sum" in matched and "policy_status" not in given:
        raise SeriatimError(
            f"[columns] maps paid_up_sum, and {name} has no column for policy_status to say which "
            "policies are paid up. Map that too."
        )
    if settings.plans and not has_plans:
        if "product" in missing:
            missing[missing.index("product")] = "plan"
        elif not missing:
            warn(
                f"{name} has no column for plan, so its policies are valued as level products and "
                "the plans are not used. If it has one, say which in [columns]."
            )
    if "product" in missing and not settings.plans and "plan" in map(fold, headers):
        raise SeriatimError(
            f"{name} has a column for plan and none for product, and no plans are set. Give them "
            "in a settings file (--config), as [plans.NAME] or plan_table."
        )
    if missing:
        shown = [header[:40] for header in headers[:40]]
        raise SeriatimError(
            f"{name} has no column for {', '.join(missing)}. Its columns are {shown}. Map them in "
            f'the settings file, as in [columns] {missing[0]} = "YOUR_HEADER". `seriatim init` '
            "drafts one."
        )
