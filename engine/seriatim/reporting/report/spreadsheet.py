"""The report as an Excel workbook: a summary, its contents, a sheet for each exhibit, and the
warnings. Every amount is in full."""

from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from seriatim.reporting.exhibits.exhibit import Exhibit, Report
from seriatim.reporting.report.charts import ACCENT, INK, RULE
from seriatim.reporting.report.first_page import APPENDIX
from seriatim.reporting.report.sections import FIRST_PAGE, in_sections
from seriatim.reporting.report.sheet_parts import NOTE, new_sheet, paragraph, table
from seriatim.reporting.report.summary_sheet import write_summary

# For each charted exhibit: the type of chart, and the columns of its categories and values.
_CHARTS = {
    "products": ("column", "product", "reserve_held"),
    "issue_years": ("column", "issue_year", "reserve_held"),
    "run_off": ("area", "years_ahead", "reserve"),
    "cash_flows": ("column", "year", "net_outgo"),
}
_HEADER_ROW = 3
_WIDEST = 70


def write_workbook(report: Report, target: Path) -> None:
    sections = in_sections(report.exhibits.values())
    del sections[FIRST_PAGE]
    with target.open("wb") as file, Workbook(file, {"nan_inf_to_errors": True}) as book:
        write_summary(book, report)
        _contents(book, sections, has_warnings=bool(report.warnings))
        for exhibits in sections.values():
            for exhibit in exhibits:
                _exhibit(book, exhibit)
        if report.warnings:
            _warnings(book, report.warnings)


def _contents(book: Any, sections: dict[str, list[Exhibit]], *, has_warnings: bool) -> None:
    sheet, row = new_sheet(book, "Contents", "Contents"), 0
    sheet.set_portrait()
    sheet.fit_to_pages(1, 1)
    sheet.set_column(0, 0, 80)
    heading = book.add_format({"bold": True, "font_color": INK})
    for number, (title, exhibits) in enumerate(sections.items(), 1):
        sheet.write_string(row := row + 2, 0, f"{number}. {title}", heading)
        for each in exhibits:
            sheet.write_url(row := row + 1, 0, f"internal:'{each.tab}'!A1", string=each.title)
    if has_warnings:
        sheet.write_url(row + 2, 0, "internal:'Warnings'!A1", string=APPENDIX)


def _warnings(book: Any, warnings: list[str]) -> None:
    sheet, width = new_sheet(book, "Warnings", APPENDIX), 95
    sheet.set_column(0, 0, width)
    for at, warning in enumerate(warnings, 1):
        paragraph(book, sheet, 2 * at, [width], warning, {})


def _exhibit(book: Any, exhibit: Exhibit) -> None:
    sheet = new_sheet(book, exhibit.tab, exhibit.title)
    widths = [min(width, _WIDEST) + 5 for width in table(book, sheet, _HEADER_ROW, exhibit)]
    for at, width in enumerate(widths):
        sheet.set_column(at, at, width)
    if exhibit.note:
        paragraph(book, sheet, 1, widths, exhibit.note, NOTE)
    sheet.freeze_panes(_HEADER_ROW + 1, 0)
    sheet.repeat_rows(_HEADER_ROW)
    if exhibit.name in _CHARTS and exhibit.rows.height:
        _chart(book, sheet, exhibit)


def _chart(book: Any, sheet: Any, exhibit: Exhibit) -> None:
    kind, *names = _CHARTS[exhibit.name]
    first, last = _HEADER_ROW + 1, _HEADER_ROW + exhibit.rows.height
    labels, amounts = (
        [exhibit.tab, first, at, last, at] for at in map(exhibit.rows.columns.index, names)
    )
    every = 1 if exhibit.rows.height <= 12 else 5 if exhibit.rows.height <= 60 else 10
    chart = book.add_chart({"type": kind})
    chart.add_series(
        {"categories": labels, "values": amounts, "fill": {"color": ACCENT}, "gap": 50}
    )
    chart.set_title({"name": exhibit.title, "name_font": {"size": 12, "color": INK}})
    chart.set_x_axis(
        {"name": exhibit.heading(names[0]), "interval_unit": every, "label_position": "low"}
    )
    gridlines = {"visible": True, "line": {"color": RULE}}
    chart.set_y_axis({"num_format": "#,##0", "major_gridlines": gridlines})
    chart.set_legend({"none": True})
    chart.set_size({"width": 720, "height": 320})
    beside = exhibit.rows.width < 6 or exhibit.rows.height > 20
    row, column = (first, exhibit.rows.width + 1) if beside else (last + 3, 0)
    sheet.insert_chart(row, column, chart)
