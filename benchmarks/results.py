"""Sets the figures out: against their targets for us, and with their limits for the docs."""

import os
import platform
import re
from collections import defaultdict
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import median

from ratios import SECTIONS
from workloads import CORES


class Samples(defaultdict):
    def __init__(self):
        super().__init__(list)


_OF_THE_CLOSE = {
    "crvm": "The reserve held alone",
    "no scenario": "With the best estimate",
    "whole": "With seven scenarios too",
    "report": "`report`",
    "movement": "`report --previous`",
    "verify": "`verify`",
}
_NOT_TIMES = re.compile(r"bytes|rows|share|policies|(?<!in )(?<!fresh )memory")


def _machine():
    described = Path("/proc/cpuinfo").read_text()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    libraries = ("numba", "numpy", "polars", "pyarrow", "duckdb", "distributed")
    return (
        f"Machine: {CORES} cores of {re.search(r'model name.*: (.*)', described)[1]}, "
        f"{memory:.0f} GiB, {platform.system()}, Python {platform.python_version()}.\n"
        f"Libraries: {', '.join(f'{name} {version(name)}' for name in libraries)}."
    )


def _found(samples: Samples):
    """Each section's title, and each of its ratios whose cases were run, with its figure."""
    m = {name: median(figures) for name, figures in samples.items()}
    for title, ratios in SECTIONS.items():
        rows = []
        for ratio in ratios:
            with suppress(KeyError):
                rows.append((ratio, ratio.find(m)))
        if rows:
            yield title, rows


def _shown(ratio, figure) -> str:
    return f"{float(f'{figure:.3g}'):,g}{ratio.unit}"


def for_developers(samples: Samples) -> str:
    """Every figure against its target, and every case's time."""
    lines = [_machine()]
    for title, rows in _found(samples):
        lines += ["", title]
        for ratio, figure in rows:
            side, target = ratio.target.split()
            met = figure >= float(target) if side == ">=" else figure <= float(target)
            verdict, shown = "met" if met else "MISSED", _shown(ratio, figure)
            lines.append(f"  {verdict:6} {shown:>8} {ratio.target:7} {ratio.title}")
    lines += ["", "Median and range, in seconds"]
    for name in sorted((name for name in samples if not _NOT_TIMES.search(name)), key=str.lower):
        times = samples[name]
        lines.append(f"  {median(times):6.2f} {min(times):6.2f} {max(times):6.2f}  {name}")
    return "\n".join(lines)


def for_users(samples: Samples) -> str:
    m = {name: median(figures) for name, figures in samples.items()}
    lines = [
        _machine(),
        "",
        f"The plain book has {m['policies']:,.0f} policies, and {m['full rows']:,.0f} path rows.",
        "",
        "| Its run | Seconds | Range | GB written |",
        "|---|--:|--:|--:|",
    ]
    runs = {
        "full": "With full paths",
        "factors": "With `--paths factors`",
        "dated, none": "At a date, with `--paths none`",
    }
    for case, title in runs.items():
        spread = f"{min(samples[case]):.1f} to {max(samples[case]):.1f}"
        lines.append(f"| {title} | {m[case]:.1f} | {spread} | {m[f'{case} bytes'] / 1e9:.2f} |")
    lines += ["", "| The close, on as many policies | Seconds | Range |", "|---|--:|--:|"]
    for case, title in _OF_THE_CLOSE.items():
        times = samples[f"close, {case}"]
        lines.append(f"| {title} | {median(times):.1f} | {min(times):.1f} to {max(times):.1f} |")
    for title, rows in _found(samples):
        lines += ["", f"### {title}", "", "| | Measured | The limit |", "|---|--:|---|"]
        lines += [
            f"| {r.title} | {_shown(r, figure)} | {r.limit} |" for r, figure in rows if r.limit
        ]
    return "\n".join(lines)


def publish(samples: Samples, docs: Path) -> None:
    page = docs / "performance.md"
    between = re.compile(r"(?<=<!-- figures -->\n).*(?=\n<!-- end of figures -->)", re.DOTALL)
    page.write_text(between.sub(lambda _: for_users(samples), page.read_text()))
    _chart(samples, docs / "speed.svg")


def _chart(samples: Samples, target: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    cases = {"Seriatim": "full"} | {
        name: name for name in ("NumPy with PyArrow", "Polars", "DuckDB")
    }
    seconds = [median(samples[case]) for case in cases.values()]
    with rc_context({"svg.fonttype": "none", "font.family": "sans-serif"}):
        figure = Figure(figsize=(7.5, 1.9), layout="constrained")
        axes = figure.subplots()
        bars = axes.barh(list(cases), seconds, 0.65, color=["#2a7f8e", *["#9aa5b1"] * 3])
        axes.bar_label(bars, [f"{each:.1f} s" for each in seconds], padding=4)
        axes.invert_yaxis()
        axes.set_title(
            f"{samples['policies'][0]:,} policies × 8 methods, Parquet to Parquet, {CORES} cores",
            loc="left",
            size=11,
        )
        axes.set_xticks([])
        axes.margins(x=0.1)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        figure.savefig(target, metadata={"Date": None, "Creator": None})
