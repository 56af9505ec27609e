"""The report's first page, as the workbook's first sheet."""

from textwrap import wrap
from typing import Any

from seriatim.reporting.exhibits.exhibit import Exhibit, Report, Waterfall
from seriatim.reporting.report.charts import ACCENT, FALL, INK
from seriatim.reporting.report.first_page import SIGNED_WITH
from seriatim.reporting.report.sheet_parts import NOTE, new_sheet, paragraph, table

_WIDTHS = [50, 24, 30, 20, 22]
_PIXELS_A_CHARACTER, _PIXELS_A_ROW = 7, 20
_HEADING = {"bold": True, "font_size": 12, "font_color": INK}
_ALERT = {"bold": True, "font_color": FALL}
_CHART_COLUMN = 7  # three hidden columns have each bar's parts: unseen, above 0 and below 0


def write_summary(book: Any, report: Report) -> None:
    first = report.first_page
    sheet = new_sheet(book, "Summary", ": ".join(filter(None, (report.company, report.title))))
    sheet.set_portrait()
    sheet.fit_to_pages(1, 1)
    for at, width in enumerate(_WIDTHS):
        sheet.set_column(at, at, width)
    row = 1

    def say(text: str, look: dict[str, Any], *, gap: int = 0) -> None:
        nonlocal row
        if text:
            paragraph(book, sheet, row + gap, _WIDTHS, text, look)
            row += gap + 1

    def show(exhibit: Exhibit) -> None:
        nonlocal row
        table(book, sheet, row + 1, exhibit)
        for at, cells in enumerate(exhibit.rows.rows(), row + 2):
            texts = (each for each in zip(cells, _WIDTHS, strict=False) if isinstance(each[0], str))
            lines = max((len(wrap(text, width - 2)) for text, width in texts), default=1)
            sheet.set_row_pixels(at, _PIXELS_A_ROW * lines)
        row += 2 + exhibit.rows.height + bool(exhibit.total)

    say(f"{report.subtitle} Amounts are in {report.currency}, in full.".strip(), NOTE)
    show(first.headlines)
    for waterfall in first.waterfalls:
        say(waterfall.title, _HEADING, gap=1)
        row = _waterfall(book, sheet, row, waterfall)
        say("The first and last bars are cut short." if waterfall.origin else "", NOTE)
    for note in first.notes:
        say(note, _ALERT, gap=1)
    say("What was left out", _HEADING, gap=1)
    say(first.left_out_words, _ALERT if first.left_out else {})
    if first.left_out:
        show(first.left_out)
    say(first.ended_words, {}, gap=1)
    say("Signing", _HEADING, gap=1)
    say(first.warnings_words, {})
    line = book.add_format({"top": 1, **NOTE})
    for column, label in zip((0, 2, 4), SIGNED_WITH, strict=True):
        sheet.write_string(row + 3, column, label, line)
    say(first.made, NOTE, gap=5)
    sheet.print_area(0, 0, row - 1, len(_WIDTHS) - 1)


def _waterfall(book: Any, sheet: Any, top: int, waterfall: Waterfall) -> int:
    """Each step's name and amount are in cells, with its bar beside them. A bar is stacked on an
    unseen one that lifts it. Returns the row after the last."""
    origin, last = waterfall.origin, top + len(waterfall.steps) - 1
    looks = ({"indent": 1, "align": "left"}, {"indent": 1, "align": "right", "num_format": "#,##0"})
    colours, levels = [], [0.0]
    for row, (step, ends) in enumerate(zip(waterfall.steps, waterfall.bars, strict=True), top):
        is_level = row in (top, last)
        label, amount = (book.add_format({**look, "bold": is_level}) for look in looks)
        sheet.set_row_pixels(row, _PIXELS_A_ROW)
        sheet.write_string(row, 0, step[0], label)
        sheet.write_number(row, 1, step[1], amount)
        low, high = sorted((0.0 if is_level else ends[0] - origin, ends[1] - origin))
        parts = max(low, 0) + min(high, 0), max(high, 0) - max(low, 0), min(low, 0) - min(high, 0)
        sheet.write_row(row, _CHART_COLUMN, parts)
        colours.append(INK if is_level else ACCENT if step[1] >= 0 else FALL)
        levels += low, high
    sheet.set_column(_CHART_COLUMN, _CHART_COLUMN + 2, None, None, {"hidden": True})
    chart = book.add_chart({"type": "bar", "subtype": "stacked"})
    unseen: dict[str, Any] = {"fill": {"none": True}}
    seen = {"points": [{"fill": {"color": colour}} for colour in colours]}
    for column, look in enumerate((unseen, seen, seen), _CHART_COLUMN):
        chart.add_series({"values": [sheet.name, top, column, last, column], "gap": 40, **look})
    bare = {"visible": False, "major_gridlines": {"visible": False}}
    chart.show_hidden_data()
    chart.set_title({"none": True})
    chart.set_legend({"none": True})
    chart.set_y_axis({**bare, "reverse": True})
    chart.set_x_axis({**bare, "min": min(levels), "max": max(levels) or 1})
    chart.set_chartarea({"border": {"none": True}})
    chart.set_plotarea({"layout": {"x": 0.02, "y": 0.001, "width": 0.96, "height": 0.998}})
    width, height = _PIXELS_A_CHARACTER * sum(_WIDTHS[2:]), _PIXELS_A_ROW * len(colours)
    chart.set_size({"width": width, "height": height})
    sheet.insert_chart(top, 2, chart, {"description": waterfall.title})
    return last + 1
