"""All that is wrong with a run's rows, what would mend each, and whether it may be published."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.faults import Reason
from seriatim.portfolio.resolving.ledger import VALUES_KEPT
from seriatim.run.executing.tally import Tally
from seriatim.settings.columns import (
    CODES,
    DATES,
    MONEY,
    RATINGS,
    TERM_PARSERS,
    UNITS,
    WHOLE_NUMBERS,
)
from seriatim.vocabulary import BASIS_SETTINGS
from seriatim.wording import counted, n_policies, n_rows

_KIND = ("column", "header", "reason", "problem")
_KINDS_SHOWN, _VALUES_SHOWN = 40, 12


def fault_summary(tallies: Sequence[Tally]) -> list[dict[str, Any]]:
    """The `faults` of run.json, with the commonest first. A row counts under each of its faults."""
    rows: Counter[tuple[Any, ...]] = Counter()
    values: dict[tuple[Any, ...], Counter[str]] = {}
    mends: dict[tuple[Any, ...], str | None] = {}
    for fault in (fault for tally in tallies for fault in tally.faults):
        kind = tuple(fault[key] for key in _KIND)
        rows[kind] += fault["rows"]
        mends[kind] = fault.get("setting")
        values.setdefault(kind, Counter()).update(fault["values"])
    summary = []
    for kind in sorted(rows, key=lambda kind: (-rows[kind], str(kind))):
        fault = dict(zip(_KIND, kind, strict=True))
        kept = dict(sorted(values[kind].items())[:VALUES_KEPT])
        mend = mends[kind] or _mend(fault["column"], Reason(fault["reason"]), next(iter(kept)))
        summary.append(fault | {"rows": rows[kind], "values": kept, "setting": mend})
    return summary


def _mend(column: str | None, reason: Reason, example: str) -> str | None:
    """The setting that could mend a fault, where one can without changing the file."""
    if reason == Reason.UNKNOWN_PLAN:
        return f"[plans.{json.dumps(example, ensure_ascii=False)}]"
    if reason in (Reason.INVALID_VALUE, Reason.OUT_OF_RANGE):
        if column == "status":
            return "[columns] policy_status, or [codes.status]"
        if column in BASIS_SETTINGS:
            in_percent = f"[units] {column}, if all its numbers are percent; or "
            ignore = "`ignore`, if the column is not part of the valuation basis"
            return in_percent + ignore if column in UNITS else ignore
        if column in DATES:
            return f"[codes.{column}] blank, for a placeholder that stands for no date"
        ways = [f"[codes.{column}]"] if column in (*CODES, *WHOLE_NUMBERS, *RATINGS) else []
        if column in UNITS and column not in (*CODES, *MONEY) and example[:1].isdigit():
            other_units = " or ".join(UNITS[column][1:])
            ways.append(f"[units] {column}, if all its numbers are {other_units}")
        if column in ("term", "duration") and example[:1].isdigit():
            ways.append(f"[columns] {column}_months in its place, if all its numbers are months")
        return "; or ".join(ways) or None
    if reason == Reason.MISSING_VALUE and column == "currency" and example:
        return "[exchange]"
    if reason == Reason.MISSING_VALUE and column in BASIS_SETTINGS:
        return f"`{column}`, or a [[basis]] rule"
    if reason == Reason.MISSING_VALUE and column == "survivors":
        return "[columns] survivors"
    if reason == Reason.MISSING_VALUE and column in TERM_PARSERS:
        return f"[columns] {column}; or a plan or [defaults], if all its policies have the same"
    return {
        Reason.DUPLICATE_ID: "[columns] policy_id, as a list of the headers that make it unique",
        Reason.UNKNOWN_TABLE: "[mortality.NAME], or `ignore` if the column is not the table",
        Reason.OUTSIDE_TABLE: "a [[basis]] rule with another table",
        Reason.OPEN_TABLE: "another table, or `close_table` if nobody is meant to outlive this one",
        Reason.NEEDS_LAW: "`fractional`",
        Reason.NO_PREMIUM_RATE: "the plan's `premium_rates`",
    }.get(reason)


def fault_lines(summary: Sequence[dict[str, Any]]) -> Iterator[str]:
    """For a terminal: each kind of fault, and under it its values and its setting."""
    for fault in summary[:_KINDS_SHOWN]:
        rows = n_rows(fault["rows"])
        yield f"{rows}: {' '.join(filter(None, (fault['header'], fault['problem'])))}"
        commonest = Counter(fault["values"]).most_common(_VALUES_SHOWN)
        if any(value for value, _ in commonest):
            listed = [f"{repr(value) if value else 'blank'} ({n:,})" for value, n in commonest]
            others = fault["rows"] - sum(n for _, n in commonest)
            yield f"    values: {', '.join(listed)}" + f", and others ({others:,})" * (others > 0)
        if fault["setting"]:
            yield f"    setting: {fault['setting']}"
    if len(summary) > _KINDS_SHOWN:
        yield counted(len(summary) - _KINDS_SHOWN, "more {kind is|kinds are} listed in run.json.")


def check_gates(summary: dict[str, Any], replaces_valued: int = 0) -> None:
    """`replaces_valued` is how many policies the run that it would replace valued."""
    counts, limit = summary["counts"], summary["settings"]["max_rejects"]
    allowed = Decimal(limit[:-1]) * counts["read"] / 100 if isinstance(limit, str) else limit
    if allowed is not None and counts["rejected"] > allowed:
        problem = f"which is more than `max_rejects` ({limit})"
    elif replaces_valued and not counts["valued"]:
        problem = f"and none was valued, so the run of {n_policies(replaces_valued)} stays"
    else:
        return
    rejected = counted(counts["rejected"], "{was|were} rejected")
    said = f"Of {n_rows(counts['read'])}, {rejected}, {problem}."
    raise SeriatimError(
        "\n  ".join([f"{said} Nothing was published.", *fault_lines(summary["faults"])])
    )
