"""`value`, with each setting written out as a keyword so that an editor can complete it."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from seriatim.library.runs import PathLike, Run
from seriatim.run.driver import run_in_memory, run_to_disk
from seriatim.settings.loading import load_settings

Names = str | Sequence[str]
Section = Mapping[str, Any]


def value(
    portfolio: Any,
    *,
    out: PathLike | None = None,
    config: PathLike | None = None,
    table: PathLike | None = None,
    interest: float | str | None = None,
    fractional: str | None = None,
    claims: str | None = None,
    zillmer_rate: float | str | None = None,
    zillmer_years: int | None = None,
    expense_initial: float | str | None = None,
    expense_premium: float | str | None = None,
    expense_annual: float | str | None = None,
    expense_first_premium: float | str | None = None,
    expense_initial_policy: float | str | None = None,
    expense_annual_policy: float | str | None = None,
    nonforfeiture_interest: float | str | None = None,
    methods: Names | None = None,
    valuation_date: date | str | None = None,
    timing: str | None = None,
    floor: str | None = None,
    report_method: str | None = None,
    extras: Names | None = None,
    age_basis: str | None = None,
    tables: PathLike | None = None,
    close_table: bool | None = None,
    max_age: int | None = None,
    table_unit: str | None = None,
    table_kind: str | None = None,
    table_year: int | str | None = None,
    select_by: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    timezone: str | None = None,
    plan_table: PathLike | None = None,
    ignore: Names | None = None,
    keep: Names | None = None,
    paths: str | None = None,
    compression: str | None = None,
    strict: bool | None = None,
    max_rejects: float | str | None = None,
    overwrite: bool | None = None,
    resume: bool | None = None,
    threads: int | None = None,
    batch_size: int | None = None,
    scheduler: Any = None,
    columns: Section | None = None,
    formulas: Section | None = None,
    codes: Section | None = None,
    units: Section | None = None,
    mortality: Section | None = None,
    curves: Section | None = None,
    plans: Section | None = None,
    defaults: Section | None = None,
    exchange: Section | None = None,
    best_estimate: Section | None = None,
    scenarios: Section | None = None,
    other_reserves: Section | None = None,
    scenario: Names | None = None,
    basis: Sequence[Section] | None = None,
    lookup: Sequence[Section] | None = None,
    **settings: Any,
) -> Run:
    """Values a portfolio. A bad row goes to the run's `rejects`. A bad file or setting raises
    SeriatimError.

    Args:
        portfolio: A path or a list of paths; a Polars, Arrow or pandas frame; a list of dicts; or
            a dict of one policy or of columns.
        out: The run folder to write. Without one, the results stay in memory.
        config: A TOML settings file.
        settings: Each other keyword is a setting, which wins over the file. None leaves it unset.

    >>> policy = dict(policy_id="A", product="whole_life", issue_age=45, sum_assured=100_000)
    >>> run = seriatim.value(policy, table="sult", interest="5%")
    >>> round(run.policies["net_premium"][0], 2)
    850.96
    """
    keywords = dict(locals())
    for name in ("portfolio", "out", "config", "settings"):
        del keywords[name]
    loaded = load_settings(keywords | settings, config)  # which refuses any that is misspelt
    if out is None:
        return Run(run_in_memory(portfolio, loaded))
    return Run(run_to_disk(portfolio, Path(out), loaded))
