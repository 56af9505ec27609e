"""What can be done with a run: report on it, verify it, explain a policy, or compare it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from seriatim.documents import Block, as_html, as_text
from seriatim.errors import SeriatimError
from seriatim.library.runs import PathLike, Run, stored
from seriatim.reporting import comparison
from seriatim.reporting.explain import policy as explaining
from seriatim.reporting.layouts.policy import explanation_blocks
from seriatim.reporting.report.numbers import UNITS
from seriatim.reporting.report.writing import PAGE, require_report_extra, write_report
from seriatim.reporting.verify import checks as verifying
from seriatim.settings import values


@dataclass(frozen=True)
class Report:
    title: str
    figures: dict[str, float]
    warnings: list[str]
    tables: dict[str, pl.DataFrame] = field(repr=False)
    html: str = field(repr=False)  # the whole page

    def _repr_html_(self) -> str:
        """In a frame of its own, so that its styles leave the notebook's alone."""
        style = "width: 100%; height: 720px; border: 0"
        return f'<div><iframe sandbox style="{style}" srcdoc="{escape(self.html)}"></iframe></div>'


class Explanation(dict[str, Any]):
    """Each step's figures, as the command's --json gives them. It prints as the command does."""

    def blocks(self) -> Iterator[Block]:
        return explanation_blocks(self)

    def __str__(self) -> str:
        return as_text(self.blocks())

    def _repr_html_(self) -> str:
        return as_html(self.blocks())


def report(
    run: Run | PathLike,
    out: PathLike | None = None,
    previous: Run | PathLike | None = None,
    by: str | Sequence[str] | None = None,
    *,
    company: str | None = None,
    currency: str | None = None,
    amounts_in: str | None = None,
) -> Report:
    """Makes the reserve report of a run at a date.

    Args:
        run: A Run, or its folder.
        out: A folder to write the page, the workbook and the tables to.
        previous: An earlier run, for the movement.
        by: More columns to group by.
        company, currency: Labels for the report. No amount is converted.
        amounts_in: "units", "thousands", "millions" or "billions", for the page alone. Without
            it, the size of the book decides.

    >>> basis = dict(table="cso2017", interest="5%", valuation_date="2026-12-31")
    >>> run = seriatim.value(seriatim.sample(20), **basis)
    >>> seriatim.report(run).figures["Policies in force"]
    20
    """
    require_report_extra()
    try:
        unit = None if amounts_in is None else values.choice(tuple(UNITS))(amounts_in)
    except ValueError as error:
        raise SeriatimError(f"amounts_in {amounts_in!r} {error}") from None
    now, before = stored(run), None if previous is None else stored(previous)
    with TemporaryDirectory(prefix="seriatim-") as scratch:
        folder = Path(scratch if out is None else out)
        made = write_report(
            now, folder, before, names_in(by), company=company, currency=currency, amounts_in=unit
        )
        tables = {name: exhibit.plain_rows for name, exhibit in made.exhibits.items()}
        if out is None:
            for name in made.files:
                tables[name] = pl.read_parquet(folder / f"{name}.parquet", glob=False)
        page = (folder / PAGE).read_text("utf-8")
    warnings = [*made.first_page.notes, *made.warnings]
    return Report(made.title, made.figures, warnings, tables, page)


def verify(run: Run | PathLike) -> verifying.Verdict:
    """Checks a run's hashes, counts and totals, values it again, and audits its paths. The verdict
    has `ok`, and its `problems` and `corrections` as lists of sentences.

    Args:
        run: A Run, or its folder.

    >>> policy = dict(policy_id="A", product="whole_life", issue_age=45, sum_assured=1, duration=9)
    >>> run = seriatim.value(policy, table="sult", interest="5%")
    >>> seriatim.verify(run).problems
    []
    """
    return verifying.verify(stored(run, with_paths=True))


def explain(
    run: Run | PathLike, policy_id: str | int, *, method: str | None = None, monthly: bool = False
) -> Explanation:
    """Values one policy again, step by step.

    Args:
        run: A Run, or its folder.
        policy_id: The policy's id, as the input has it.
        method: The method to roll forward, if not the report method.
        monthly: Whether to show a best estimate by month, and not by year.

    >>> policy = dict(policy_id="A", product="whole_life", issue_age=45, sum_assured=1, duration=9)
    >>> run = seriatim.value(policy, table="sult", interest="5%")
    >>> round(seriatim.explain(run, "A")["quantities"]["B(0)"], 5)
    0.15161
    """
    try:
        chosen = method and values.method(method)
    except ValueError as error:
        raise SeriatimError(f"method {method!r} {error}") from None
    return Explanation(explaining.explain(stored(run), str(policy_id), chosen, monthly=monthly))


def compare(
    a: Run | PathLike, b: Run | PathLike, by: str | Sequence[str] | None = None
) -> pl.DataFrame:
    """Gives the reserve held in two runs: `before`, `after` and `change`, in order of policy. A
    policy that a run does not value has 0 there.

    Args:
        a, b: Each a Run, or its folder.
        by: Columns to group by, in place of a row for each policy.

    >>> policy = dict(policy_id="A", product="whole_life", issue_age=45, sum_assured=1, duration=9)
    >>> run = seriatim.value(policy, table="sult", interest="5%")
    >>> seriatim.compare(run, run, by="product").select("product", "change").rows()
    [('whole_life', 0.0)]
    """
    before, after = stored(a), stored(b)
    with before.reading(after):
        rows = comparison.reserves_compared(before, after, names_in(by)).collect()
    return rows.sort(rows.columns[:-3], nulls_last=True)


def names_in(listed: str | Sequence[str] | None) -> list[str]:
    """Column names, from a list or from one string with commas."""
    names = listed.split(",") if isinstance(listed, str) else listed or ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise SeriatimError(f"{listed!r} does not name columns. Give a name, or a list of names.")
    return [name.strip() for name in names if name.strip()]
