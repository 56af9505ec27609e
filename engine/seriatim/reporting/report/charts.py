"""Every chart, in one style. Import this only after checking for the `plot` extra."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from seriatim.errors import SeriatimError
from seriatim.mortality.fitting import Fit

INK, ACCENT, FALL, RULE, GREY = "#1d3557", "#2a7f8e", "#b5533c", "#dde3ea", "#9aa5b1"
_OUTGO_COLOURS = {
    "death": INK,
    "survival": ACCENT,
    "surrender": "#8fc7cf",
    "expenses": GREY,
    "commission": "#d9a441",
}
_WIDTH = 9.5  # inches
_STYLE = {
    "font.size": 10,
    "svg.fonttype": "none",
    "text.parse_math": False,  # a user's id or table name stays text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "legend.frameon": False,
    "axes.formatter.use_mathtext": False,
}
_styled = matplotlib.rc_context(cast(Any, _STYLE))


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook then shows it, whether or not pyplot is in use."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def short(amount: float, _position: Any = None) -> str:
    for size, unit in ((1e12, " tn"), (1e9, " bn"), (1e6, " m"), (1e3, " k")):
        if abs(amount) >= size:
            return f"{amount / size:,.4g}{unit}".replace("-", "−")
    return f"{round(amount, 2) + 0.0:.4g}".replace("-", "−")


def _width_of(text: str) -> float:
    """In inches, with room for a browser's font, which may be wider than this one."""
    points, _, _ = text_to_path.get_text_width_height_descent(text, FontProperties(size=10), False)
    return float(1.1 * points / 72)


def _axes(
    height: float, names: Sequence[str] | None = None, *, top: float = 0.1
) -> tuple[Figure, Axes]:
    """Amounts go up the side, or along the bottom if the side has `names`. The margins are set
    here, since Matplotlib would draw a chart three times to find them."""
    left, bottom = 0.95 if names is None else 0.15 + max(map(_width_of, names), default=0), 0.5
    figure = _Figure(figsize=(_WIDTH, height))
    box = (left / _WIDTH, bottom / height, 1 - (left + 0.25) / _WIDTH, 1 - (bottom + top) / height)
    axes = figure.add_axes(box)
    (axes.yaxis if names is None else axes.xaxis).set_major_formatter(FuncFormatter(short))
    axes.grid(axis="y" if names is None else "x")
    if names is not None:
        axes.set_yticks(range(len(names)), names)
        axes.invert_yaxis()
    return figure, axes


@_styled
def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=no_metadata)
    return "<svg" + text.getvalue().partition("<svg")[2]


@_styled
def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SeriatimError(
            f"Cannot tell the format of {path}. End its name in .png, .svg or .pdf."
        )
    figure.savefig(path, dpi=130)


def _columns(axes: Axes, years: Any, starts: Any, amounts: Any, **style: Any) -> None:
    """Upright bars, as one collection, which is far quicker to draw than a patch for each."""
    x = np.add.outer(years, (-0.4, -0.4, 0.4, 0.4))
    y = np.outer(amounts, (0, 1, 1, 0)) + np.reshape(starts, (-1, 1))
    bars = PolyCollection(list(np.stack([x, y], axis=2)), linewidth=0, **style)
    bars.sticky_edges.y.append(0)
    axes.add_collection(bars)
    axes.autoscale_view()
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _with_room_for_labels(figure: Figure, axes: Axes) -> Figure:
    """Widens the scale until each bar's label is clear of the chart's sides. A wider scale
    shortens the bars and not the labels, so it takes a few turns."""
    inches, (low, high) = axes.get_position().width * _WIDTH, axes.get_xlim()
    labels = []
    for label in cast(list[Annotation], axes.texts):
        side = -1 if label.get_horizontalalignment() == "right" else 1
        labels.append((label.xy[0], side * (0.16 + _width_of(label.get_text())) / inches))
    for _ in range(6):
        reaches = [low, high, *(end + share * (high - low) for end, share in labels)]
        low, high = min(reaches), max(reaches)
    axes.set_xlim(low, high)
    return figure


@_styled
def by_product(rows: pl.DataFrame) -> Figure:
    figure, axes = _axes(0.9 + 0.38 * rows.height, rows["product"].to_list())
    amounts = rows["reserve_held"].to_list()
    bars = axes.barh(range(len(amounts)), amounts, height=0.62, color=ACCENT)
    axes.bar_label(bars, [short(amount) for amount in amounts], padding=4)
    axes.use_sticky_edges = min(amounts, default=0) >= 0
    axes.set_xlabel("Reserve held")
    return _with_room_for_labels(figure, axes)


@_styled
def by_issue_year(rows: pl.DataFrame) -> Figure:
    figure, axes = _axes(2.9)
    years, reserves = rows.drop_nulls("issue_year").select("issue_year", "reserve_held")
    _columns(axes, years.to_numpy(), 0, reserves.to_numpy(), color=ACCENT)
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set(xlabel="Issue year", ylabel="Reserve held")
    return figure


@_styled
def run_off(rows: pl.DataFrame) -> Figure:
    figure, axes = _axes(2.9)
    axes.fill_between(rows["years_ahead"], rows["reserve"], color=ACCENT, alpha=0.18, linewidth=0)
    axes.plot(rows["years_ahead"], rows["reserve"], color=ACCENT, linewidth=2)
    axes.margins(x=0)
    axes.set(xlabel="Years after the valuation date", ylabel="Expected basic reserve")
    return figure


@_styled
def cash_flows(rows: pl.DataFrame) -> Figure:
    """Outgo is stacked above the axis, and premiums hang below it."""
    figure, axes = _axes(3.6, top=0.4)
    years, below = rows["year"].to_numpy(), np.zeros(rows.height)
    for name, colour in _OUTGO_COLOURS.items():
        if (amounts := rows[name].to_numpy()).any():
            _columns(axes, years, below, amounts, color=colour, label=name.capitalize())
            below = below + amounts
    if rows["premiums"].sum():
        _columns(axes, years, 0, -rows["premiums"].to_numpy(), color=FALL, label="Premiums")
    axes.plot(years, rows["net_outgo"], color="black", linewidth=1.2, label="Net outgo")
    axes.use_sticky_edges = False
    axes.margins(x=0.01)
    axes.set(xlabel="Year after the valuation date", ylabel="Outgo, and premiums below 0")
    figure.legend(loc="upper center", ncols=7, columnspacing=1.2)
    return figure


@_styled
def tornado(rows: pl.DataFrame) -> Figure:
    """Each scenario's change from the base, with the largest first."""
    changes = [name for name in rows.columns if name.endswith("_change")]
    rows = rows.sort(pl.max_horizontal(pl.col(changes).abs()), descending=True, maintain_order=True)
    names = [name if len(name) <= 40 else f"{name[:39]}…" for name in rows["scenario"]]
    figure, axes = _axes(1.3 + (0.14 + 0.22 * len(changes)) * rows.height, names, top=0.4)
    places, height = np.arange(rows.height), 0.76 / len(changes)
    for at, (name, colour) in enumerate(zip(changes, (ACCENT, INK), strict=False)):
        label = name.removesuffix("_change").replace("_", " ").capitalize()
        shift = (at - (len(changes) - 1) / 2) * height
        bars = axes.barh(places + shift, rows[name], height, color=colour, label=label)
        axes.bar_label(bars, [short(change) for change in rows[name]], padding=4, fontsize=9)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.use_sticky_edges = False
    axes.set_xlabel("Change from the base")
    figure.legend(loc="upper center", ncols=2)
    return _with_room_for_labels(figure, axes)


@_styled
def policy_paths(policy_id: str, paths: dict[str, list[Any]]) -> Figure:
    figure = _Figure(figsize=(11, 4.5), layout="constrained")
    whole, early = figure.subplots(1, 2, width_ratios=(3, 2))
    for at, name in enumerate(name for name in paths if name != "t" and None not in paths[name]):
        style = ("-", "--", "-.", ":")[at % 4]
        whole.plot(paths["t"], paths[name], style, label=name)
        early.plot(paths["t"][:6], paths[name][:6], style)
    whole.set_title(f"Reserve paths of policy {policy_id}")
    early.set_title("The first years")
    for axes in (whole, early):
        axes.set_xlabel("Years since issue")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(short))
        axes.grid()
    whole.legend()
    return figure


@_styled
def fitted_laws(table: str, fits: dict[str, Fit]) -> Figure:
    figure, axes = _axes(4.8, top=0.4)
    for (sex, fit), colour in zip(fits.items(), (ACCENT, FALL), strict=False):
        axes.plot(fit.ages, fit.observed, ".", color=colour, label=f"{sex}, table")
        axes.plot(fit.ages, fit.expected, color=colour, label=f"{sex}, {fit.law.kind}")
    axes.set(yscale="log", title=f"Fit to {table}", xlabel="Age", ylabel="q")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.legend()
    return figure


@_styled
def method_costs(methods: list[dict[str, Any]]) -> Figure:
    figure = _Figure(figsize=(10, 4.2), layout="constrained")
    time, reserve = figure.subplots(1, 2, sharey=True)
    places = np.arange(len(methods))
    for shift, key, colour in ((-0.2, "alone", ACCENT), (0.2, "added", INK)):
        low, middle, high = (
            np.array([m[key][k] for m in methods]) * 1e3 for k in ("min", "median", "max")
        )
        errors = (middle - low, high - middle)
        time.barh(places + shift, middle, 0.4, xerr=errors, color=colour, ecolor=GREY, label=key)
    time.set_yticks(places, [method["method"] for method in methods])
    time.set(title="Compute time", xlabel="Milliseconds on one core")
    time.invert_yaxis()
    figure.legend(loc="outside lower left", ncols=2)
    shares = [method["against_net_level"] or 0 for method in methods]
    reserve.barh(places, shares, 0.6, color=ACCENT)
    reserve.set(title="Reserve against net level")
    reserve.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
