"""What the report's first page says, in words for the person who signs."""

from collections.abc import Iterator, Mapping

import polars as pl

from seriatim.reporting.exhibits.controls import when_valued
from seriatim.reporting.exhibits.exhibit import Exhibit, FirstPage, Waterfall
from seriatim.reporting.exhibits.left_out import LeftOut
from seriatim.reporting.stored_run import StoredRun
from seriatim.wording import counted, listed, n_rows

SIGNED_WITH = ("Name and position", "Signature", "Date")
APPENDIX = "Appendix: technical warnings"
_LINES_LEFT_OUT = 7


def first_page(
    run: StoredRun,
    exhibits: Mapping[str, Exhibit],
    left_out: LeftOut,
    before: LeftOut | None,
    notes: list[str],
    warnings: int,
) -> FirstPage:
    return FirstPage(
        exhibits["headlines"],
        list(_waterfalls(exhibits)),
        notes,
        left_out.in_force_exhibit(_LINES_LEFT_OUT) if left_out.in_force.height else None,
        _left_out(left_out.in_force, before),
        _ended(left_out.ended) if left_out.ended.height else "",
        _warnings(warnings),
        when_valued(run),
    )


def _waterfalls(exhibits: Mapping[str, Exhibit]) -> Iterator[Waterfall]:
    estimate = exhibits.get("best_estimate_analysis_total", exhibits.get("best_estimate_analysis"))
    for subject, exhibit in (
        ("reserve held", exhibits.get("analysis")),
        ("best estimate", estimate),
    ):
        if exhibit:
            opening, *steps, closing = exhibit.shown_rows.select(pl.first(), "amount").rows()
            moved = [step for step in steps if round(step[1])]
            yield Waterfall(f"How the {subject} moved", [opening, *moved, closing])


def _left_out(rows: pl.DataFrame, before: LeftOut | None) -> str:
    words = "No business in force was excluded or rejected."
    if rows.height:
        words = counted(_count(rows), "{row|rows} of business in force {is|are} in no figure here")
        words += f": {_each(rows, 'outcome')}."
    if unread := int(rows["unread"].sum()):
        words += f" The sum assured of {n_rows(unread)} could not be read."
    if before and (earlier := before.in_force).height:
        words += f" The previous run left out {n_rows(_count(earlier))}, {_at_stake(earlier)}."
    return words


def _ended(rows: pl.DataFrame) -> str:
    words = counted(_count(rows), "{row is of a policy that has|rows are of policies that have}")
    return f"{words} simply ended, {_at_stake(rows)}: {_each(rows, 'reason')}."


def _count(rows: pl.DataFrame) -> int:
    return int(rows["rows"].sum())


def _each(rows: pl.DataFrame, kind: str) -> str:
    """As "3 excluded and 1 rejected"."""
    counts = rows.group_by(kind).agg(pl.sum("rows")).sort(kind).rows()
    return listed(f"{count:,} {how.lower()}" for how, count in counts)


def _at_stake(rows: pl.DataFrame) -> str:
    return f"with a sum assured of {rows['sum_assured'].sum():,.0f}"


def _warnings(count: int) -> str:
    if not count:
        return "The checks on the data and the settings raised no warning."
    raised = counted(count, "technical {warning, which is|warnings, which are}")
    return (
        f"The checks on the data and the settings raised {raised} in the appendix, to be read "
        "before signing."
    )
