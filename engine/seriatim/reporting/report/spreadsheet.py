"""The report as an Excel workbook: a summary, and a sheet for each exhibit."""

import math
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from seriatim.reporting.exhibits.exhibit import Exhibit, Report
from seriatim.reporting.report.charts import ACCENT, FALL, INK, RULE

_NUMBER_FORMATS = {"amount": "#,##0", "percent": "0.00##%", "plain": "General", "text": "@"}
# For each charted exhibit: the type of chart, and the columns of its categories and values.
_CHARTS = {
    "products": ("column", "product", "reserve_held"),
    "issue_years": ("column", "issue_year", "reserve_held"),
    "run_off": ("area", "years_ahead", "reserve"),
    "cash_flows": ("column", "year", "net_outgo"),
}
_RULED = {"bottom": 1, "bottom_color": RULE}
_HEADER_ROW = 3
_WIDEST = 70


def write_workbook(report: Report, target: Path) -> None:
    with target.open("wb") as file, Workbook(file, {"nan_inf_to_errors": True}) as book:
        _summary(book, report)
        for exhibit in report.exhibits.values():
            _exhibit(book, exhibit)


def _sheet(book: Any, name: str, title: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")
    large = book.add_format({"bold": True, "font_size": 16, "font_color": INK})
    sheet.write_string(0, 0, title, large)
    sheet.set_row(0, 26)
    return sheet


def _paragraph(sheet: Any, row: int, widths: list[int], text: str, style: Any) -> None:
    sheet.merge_range(row, 0, row, len(widths) - 1, "", style)
    sheet.write_string(row, 0, text, style)
    sheet.set_row(row, 15 * math.ceil(len(text) / sum(widths)) + 3)


def _summary(book: Any, report: Report) -> None:
    sheet = _sheet(book, "Summary", ": ".join(filter(None, (report.company, report.title))))
    widths = [52, 30]
    for at, width in enumerate(widths):
        sheet.set_column(at, at, width)
    _paragraph(sheet, 1, widths, report.subtitle, _note_style(book))
    row = 3
    alert = book.add_format({"font_color": FALL, "bold": True, "text_wrap": True, "valign": "top"})
    for warning in report.warnings:
        _paragraph(sheet, row, widths, warning, alert)
        row += 2
    figure = book.add_format({"font_size": 13, "num_format": "#,##0", **_RULED})
    for label, amount in report.figures.items():
        sheet.write_string(row, 0, label, figure)
        sheet.write_number(row, 1, amount, figure)
        row += 1
    for exhibit in report.exhibits.values():
        row += 1
        sheet.write_url(row, 0, f"internal:'{exhibit.tab}'!A1", string=exhibit.title)


def _note_style(book: Any) -> Any:
    return book.add_format({"font_color": "#566370", "text_wrap": True, "valign": "top"})


def _exhibit(book: Any, exhibit: Exhibit) -> None:
    sheet = _sheet(book, exhibit.tab, exhibit.title)
    widths = []
    for at, cells in enumerate(exhibit.shown_rows):
        kind, heading = exhibit.kind(cells.name), exhibit.heading(cells.name)
        side = "left" if kind == "text" or not at else "right"
        base = {"align": side, "indent": 1, "valign": "top", "text_wrap": True}
        base |= {"num_format": _NUMBER_FORMATS[kind], **_RULED}
        header = book.add_format(base | {"bold": True, "font_color": "white", "bg_color": INK})
        plain = book.add_format(base)
        strong = book.add_format(base | {"bold": True, "bg_color": "#f1f5f8"})
        sheet.write_string(_HEADER_ROW, at, heading, header)
        values = [*cells.to_list(), *([exhibit.total.get(cells.name)] if exhibit.total else [])]
        width = len(heading)
        for index, value in enumerate(values):
            style = strong if index in exhibit.strong or index == len(cells) else plain
            width = max(width, _cell(sheet, _HEADER_ROW + 1 + index, at, value, kind, style))
        widths.append(min(width + 5, _WIDEST + 5))
        sheet.set_column(at, at, widths[-1])
    if exhibit.note:
        _paragraph(sheet, 1, widths, exhibit.note, _note_style(book))
    sheet.freeze_panes(_HEADER_ROW + 1, 0)
    sheet.repeat_rows(_HEADER_ROW)
    if exhibit.name in _CHARTS and exhibit.rows.height:
        _chart(book, sheet, exhibit)


def _cell(sheet: Any, row: int, column: int, value: Any, kind: str, style: Any) -> int:
    """Writes by type, so that no text becomes a formula or a link. Returns its width."""
    if value is None:
        sheet.write_blank(row, column, None, style)
        return 0
    # Excel keeps 15 digits, which would change a long numeric id.
    if isinstance(value, str) or kind == "text" or (kind == "plain" and abs(value) >= 1e11):
        sheet.write_string(row, column, str(value), style)
        return len(str(value))
    sheet.write_number(row, column, value, style)
    return len(f"{value:,.0f}")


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
