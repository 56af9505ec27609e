"""The report as one HTML page that needs nothing else to open."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from seriatim.reporting.exhibits.exhibit import Report
from seriatim.reporting.report import charts

# Matplotlib escapes the text in a chart, so its SVG is safe to insert as it is.
_CHARTS = {
    "analysis": charts.waterfall,
    "products": charts.by_product,
    "issue_years": charts.by_issue_year,
    "run_off": charts.run_off,
    "cash_flows": charts.cash_flows,
    "scenarios": charts.tornado,
}
_FOLDED_IF_LONG = ("issue_years", "run_off", "cash_flows", "rejects")


def _shown(value: Any, kind: str) -> str:
    if value is None:
        return ""
    if isinstance(value, str) or kind in ("text", "plain"):
        return str(value)
    if kind == "percent":
        digits = f"{value * 100:.4f}".removesuffix("0").removesuffix("0")
        return f"{digits}%".replace("-", "−")
    return f"{round(value):,}".replace("-", "−")


def _folded(report: Report) -> set[str]:
    """The tables that are long, or that another on the page goes beyond."""
    long = {name for name, each in report.exhibits.items() if each.rows.height > 12}
    repeated = {"movement", "standards"} if "statement" in report.exhibits else set()
    return long.intersection(_FOLDED_IF_LONG) | repeated


def write_page(report: Report, target: Path) -> None:
    environment = Environment(
        loader=PackageLoader("seriatim.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shown"] = _shown
    drawn = {
        name: Markup(charts.as_svg(draw(rows)))
        for name, draw in _CHARTS.items()
        if name in report.exhibits and (rows := report.exhibits[name].rows)[:, 0].count()
    }
    page = environment.get_template("report.html").render(
        report=report, charts=drawn, folded=_folded(report)
    )
    target.write_text(page, encoding="utf-8")
