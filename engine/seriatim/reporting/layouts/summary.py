"""A run in a few lines: its counts, its totals, its scenarios and what was wrong with its rows."""

from collections.abc import Iterator, Mapping
from typing import Any

from seriatim.documents import Block, Heading, Table, Text, money
from seriatim.run.diagnostics.fault_summary import fault_lines
from seriatim.wording import counted, n_rows


def summary_blocks(summary: Mapping[str, Any], where: str = "") -> Iterator[Block]:
    counts = {"skipped": 0} | summary["counts"]
    yield Text(
        f"Read {n_rows(counts['read'])}: {counts['valued']:,} valued, {counts['rejected']:,} "
        f"rejected, {counts['skipped']:,} skipped, in {summary['seconds']['elapsed']:.1f} s.{where}"
    )
    yield Table(_totals(summary))
    if summary.get("scenarios"):
        yield from scenario_blocks(summary["scenarios"], summary["totals"])
    if summary.get("faults"):
        yield Heading("What is wrong. A row counts under each of its faults")
        yield from (Text(f"  {line}") for line in fault_lines(summary["faults"]))


def _totals(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    counts, totals = summary["counts"], summary["totals"]
    yield "Methods", ", ".join(summary["methods"]) or "none: the best estimate alone"
    if "policy_count" in totals:
        yield "Policies", f"{totals['policy_count']:,.12g}"
    yield "Sum assured", money(totals["sum_assured"])
    if "net_premium" in totals:
        yield "Net premium", money(totals["net_premium"])
    if "in_force" in counts:
        standing = "{in_force:,} in force, {not_yet_issued:,} not yet issued, {expired:,} expired"
        yield "Standing", standing.format(**counts)
    if summary["report_method"]:
        by_rule = "report_method" in summary.get("optional_columns", ())
        method = summary["report_method"] + ", or as a rule says" * by_rule
        yield "Reserve held", f"{money(totals['reserve_held'])} ({method})"
    if "reserve_ceded" in totals:
        yield "Ceded", money(totals["reserve_ceded"])
        yield "Net", money(totals["reserve_net"])
    if "best_estimate" in totals:
        yield "Best estimate", money(totals["best_estimate"])
        if summary["settings"]["best_estimate"]["margin"]:
            yield "Margin", money(totals["margin"])
    if "best_estimate_ceded" in totals:
        yield "Best estimate ceded", money(totals["best_estimate_ceded"])
        yield "Best estimate net", money(totals["best_estimate_net"])
    for label, key in (("Skipped", "skipped_by_reason"), ("Rejected", "rejects_by_reason")):
        yield from ((label, f"{n:,} {reason}") for reason, n in summary.get(key, {}).items())
    for method, count in summary["nulls_by_method"].items():
        yield "Null", counted(count, f"{{lacks|lack}} an input for {method}")


def scenario_blocks(
    scenarios: Mapping[str, Mapping[str, Any]], base: Mapping[str, Any]
) -> Iterator[Block]:
    """Each scenario's results, with their changes from the base."""
    columns = [name for name in next(iter(scenarios.values())) if name != "scenario"]

    def cells(own: Mapping[str, Any]) -> Iterator[str]:
        for name in columns:
            yield money(own[name])
            yield "" if own[name] is None else money(own[name] - base[name])

    header = [word for name in columns for word in (name.replace("_", " "), "change")]
    yield Heading("Scenarios")
    yield Table(([name, *cells(own)] for name, own in scenarios.items()), ["scenario", *header])
