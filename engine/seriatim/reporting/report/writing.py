"""Writes a run's report to a folder: a page, a workbook, and each table as Parquet."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from seriatim.errors import SeriatimError, require_extra
from seriatim.reporting.exhibits.exhibit import Report
from seriatim.reporting.report.content import build_report
from seriatim.reporting.report.sections import TABLES
from seriatim.reporting.stored_run import StoredRun
from seriatim.storage.durable import move
from seriatim.storage.folder import check_outside_runs

PAGE, WORKBOOK = "report.html", "report.xlsx"


def require_report_extra() -> None:
    require_extra("report", "The report", "jinja2", "matplotlib", "xlsxwriter")


def write_report(
    run: StoredRun,
    out: Path,
    previous: StoredRun | None = None,
    by: Sequence[str] = (),
    *,
    company: str | None = None,
    currency: str | None = None,
    amounts_in: str | None = None,
) -> Report:
    from seriatim.reporting.report.page import write_page
    from seriatim.reporting.report.spreadsheet import write_workbook

    _check_target(out)
    out.parent.mkdir(parents=True, exist_ok=True)
    nearby = out if out.is_dir() else out.parent
    with TemporaryDirectory(prefix=f".{out.name}-", dir=nearby) as scratch:
        with run.reading():
            report = build_report(run, previous, by, Path(scratch), company, currency)
        draft = Path(scratch, "report")
        draft.mkdir()
        with ThreadPoolExecutor(1) as aside:
            tables = aside.submit(_write_tables, report, draft)
            write_page(report, draft / PAGE, amounts_in)
            write_workbook(report, draft / WORKBOOK)
            tables.result()
        out.mkdir(exist_ok=True)
        # An earlier report's tables must not be left beside a later one that lacks them.
        for name in (*TABLES, "policy_movements"):
            (out / f"{name}.parquet").unlink(missing_ok=True)
        for file in draft.iterdir():
            move(file, out / file.name)
    return report


def _write_tables(report: Report, folder: Path) -> None:
    for name, rows in report.files.items():
        rows.sink_parquet(folder / f"{name}.parquet")
    for name, exhibit in report.exhibits.items():
        exhibit.plain_rows.write_parquet(folder / f"{name}.parquet")


def _check_target(out: Path) -> None:
    check_outside_runs(out)
    is_report = (out / PAGE).is_file()
    if out.exists() and not is_report and (out.is_file() or any(out.glob("*.parquet"))):
        raise SeriatimError(
            f"{out} is not a report folder, and its files could be overwritten. Choose another."
        )
