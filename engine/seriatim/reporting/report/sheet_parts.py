"""What the workbook's sheets are made of: titles, paragraphs and tables."""

import math
from typing import Any

from seriatim.reporting.exhibits.exhibit import Exhibit
from seriatim.reporting.report.charts import INK, RULE

NOTE = {"font_color": "#566370"}
_NUMBER_FORMATS = {
    **dict.fromkeys(("amount", "full", "count"), "#,##0"),
    **dict.fromkeys(("plain", "rate"), "General"),
    "percent": "0.00##%",
    "ratio": "0%",
    "tenths": "#,##0.0",
    "text": "@",
}
_A4 = 9


def new_sheet(book: Any, name: str, title: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_paper(_A4)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")
    large = book.add_format({"bold": True, "font_size": 16, "font_color": INK})
    sheet.write_string(0, 0, title, large)
    sheet.set_row(0, 26)
    return sheet


def paragraph(
    book: Any, sheet: Any, row: int, widths: list[int], text: str, look: dict[str, Any]
) -> None:
    """Across columns of these widths."""
    style = book.add_format({"text_wrap": True, "valign": "top", **look})
    if len(widths) > 1:
        sheet.merge_range(row, 0, row, len(widths) - 1, "", style)
    sheet.write_string(row, 0, text, style)
    sheet.set_row(row, 15 * math.ceil(len(text) / sum(widths)) + 3)


def table(book: Any, sheet: Any, top: int, exhibit: Exhibit) -> list[int]:
    """Writes the headings on the `top` row, and the rest beneath. Returns each column's width."""
    widths, strong_rows = [], {*exhibit.strong, exhibit.rows.height}
    for at, cells in enumerate(exhibit.shown_rows):
        kind, heading = exhibit.kind(cells.name), exhibit.heading(cells.name)
        side = "left" if kind == "text" or not at else "right"
        base = {"align": side, "indent": 1, "valign": "top", "text_wrap": True}
        base |= {"num_format": _NUMBER_FORMATS[kind], "bottom": 1, "bottom_color": RULE}
        header = book.add_format(base | {"bold": True, "font_color": "white", "bg_color": INK})
        plain = book.add_format(base)
        strong = book.add_format(base | {"bold": True, "bg_color": "#f1f5f8"})
        sheet.write_string(top, at, heading, header)
        values = [*cells.to_list(), *([exhibit.total.get(cells.name)] if exhibit.total else [])]
        width = len(heading)
        for index, value in enumerate(values):
            style = strong if index in strong_rows else plain
            width = max(width, _cell(sheet, top + 1 + index, at, value, kind, style))
        widths.append(width)
    return widths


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
