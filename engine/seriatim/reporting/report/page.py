"""The report as one HTML page that needs nothing else to open."""

from functools import partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from seriatim.reporting.exhibits.exhibit import Report
from seriatim.reporting.exhibits.headlines import POLICIES
from seriatim.reporting.report import charts
from seriatim.reporting.report.first_page import APPENDIX, SIGNED_WITH
from seriatim.reporting.report.numbers import in_unit, unit_for
from seriatim.reporting.report.page_layout import page_table, waterfall_bars
from seriatim.reporting.report.sections import FIRST_PAGE, in_sections

# Matplotlib escapes the text in a chart, so its SVG is safe to insert as it is.
_CHARTS = {
    "products": charts.by_product,
    "issue_years": charts.by_issue_year,
    "run_off": charts.run_off,
    "cash_flows": charts.cash_flows,
    "scenarios": charts.tornado,
}
_FOLDED_IF_LONG = ("issue_years", "run_off", "cash_flows", "rejects", "ended")


def _repeated(report: Report) -> set[str]:
    """The tables that another on the page goes beyond."""
    return {"movement", "standards"} if "statement" in report.exhibits else set()


def _folded(report: Report) -> set[str]:
    long = {name for name, each in report.exhibits.items() if each.rows.height > 12}
    by_group = {"best_estimate_analysis"} if "best_estimate_analysis_total" in long else set()
    return long.intersection(_FOLDED_IF_LONG) | by_group | _repeated(report)


def write_page(report: Report, target: Path, amounts_in: str | None = None) -> None:
    environment = Environment(
        loader=PackageLoader("seriatim.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    amounts = (abs(figure) for label, figure in report.figures.items() if label != POLICIES)
    unit = amounts_in or unit_for(max(amounts))
    drawn = {
        name: Markup(charts.as_svg(draw(rows)))
        for name, draw in _CHARTS.items()
        if name in report.exhibits and (rows := report.exhibits[name].rows)[:, 0].count()
    }
    sections = in_sections(report.exhibits.values())
    del sections[FIRST_PAGE]
    page = environment.get_template("report.html").render(
        report=report,
        first=report.first_page,
        sections=sections,
        appendix=APPENDIX,
        signed_with=SIGNED_WITH,
        unit=in_unit(unit, report.currency),
        is_scaled=unit != "units",
        laid_out=partial(page_table, unit=unit, currency=report.currency),
        bars_of=partial(waterfall_bars, unit=unit),
        charts=drawn,
        folded=_folded(report),
        repeated=_repeated(report),
    )
    target.write_text(page, encoding="utf-8")
