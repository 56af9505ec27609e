"""Turns the samples into ratios against the targets, and into the figures that the docs show."""

import os
import platform
import re
from collections import defaultdict
from importlib.metadata import version
from operator import itemgetter
from pathlib import Path
from statistics import median

from workloads import CORES

AT_LEAST, AT_MOST = "at least", "at most"


class Samples(defaultdict):
    def __init__(self):
        super().__init__(list)


def _fastest_rival(m):
    return min(m[f"{name} in memory"] for name in ("NumPy", "Polars", "DuckDB"))


def _library(name, ours):
    return lambda m: m[name] / m["library share"] / m[ours]


def _checks(m):
    return (
        100
        * (m["first pass, all"] - m["first pass, ids"] + m["stage checking"] / CORES)
        / m["full"]
    )


def _over(one, other):
    return lambda m: m[one] / m[other]


def _basic(one, other="value()", share=1):
    """The first case may have valued only one in `share` of the policies."""
    return lambda m: share * m[f"BasicTerm, {one}"] / m[f"BasicTerm, {other}"]


_FLOWS = "plans with cash flows"
KERNELS, CALL = "kernels on 2", "value() in memory"
# What is compared, how, the target, and its unit.
TARGETS = [
    ("Parquet to Parquet: speed against Polars", _over("Polars", "full"), AT_LEAST, 3, "×"),
    ("Parquet to Parquet: speed against DuckDB", _over("DuckDB", "full"), AT_LEAST, 3, "×"),
    (
        "Parquet to Parquet: speed against NumPy with PyArrow",
        _over("NumPy with PyArrow", "full"),
        AT_LEAST,
        2,
        "×",
    ),
    (
        "Parquet to Parquet: time against a plain write",
        _over("full", "plain write"),
        AT_MOST,
        1.7,
        "×",
    ),
    ("Whole process: speed against Polars", _over("Polars script", "command"), AT_LEAST, 2, "×"),
    (
        "Kernels: speed against NumPy, both into reused buffers",
        _over("NumPy, reused buffers", KERNELS),
        AT_LEAST,
        5,
        "×",
    ),
    (
        "Kernels: speed per value against heavylight",
        _library("heavylight", KERNELS),
        AT_LEAST,
        25,
        "×",
    ),
    (
        "Kernels: speed per value against pyliferisk",
        _library("pyliferisk", KERNELS),
        AT_LEAST,
        300,
        "×",
    ),
    (
        "Kernels: time against filling reused buffers",
        _over(KERNELS, "fill, reused buffers"),
        AT_MOST,
        1.5,
        "×",
    ),
    ("Kernels: speed on 2 threads against 1", _over("kernels on 1", KERNELS), AT_LEAST, 1.7, "×"),
    (
        "`value()` in memory: speed against the fastest rival",
        lambda m: _fastest_rival(m) / m[CALL],
        AT_LEAST,
        1.5,
        "×",
    ),
    (
        "`value()` in memory: speed per value against heavylight",
        _library("heavylight", CALL),
        AT_LEAST,
        25,
        "×",
    ),
    (
        "`value()` in memory: speed per value against pyliferisk",
        _library("pyliferisk", CALL),
        AT_LEAST,
        300,
        "×",
    ),
    (
        "`value()` in memory: time against filling fresh memory",
        _over(CALL, "fill, fresh memory"),
        AT_MOST,
        2,
        "×",
    ),
    ("`--paths factors`: speed against `full`", _over("full", "factors"), AT_LEAST, 3, "×"),
    ("`--paths factors`: times smaller", _over("full bytes", "factors bytes"), AT_LEAST, 5, "×"),
    (
        "`--paths none`: time against `full`, both at a date",
        _over("dated, none", "dated, full"),
        AT_MOST,
        0.5,
        "×",
    ),
    (
        "Two lives: time per value against single lives",
        lambda m: m["two lives"] / m["two lives rows"] / (m["full"] / m["full rows"]),
        AT_MOST,
        2,
        "×",
    ),
    (
        "`--paths none` at a date: time against Polars rewriting the input",
        _over("dated, none", "Polars rewrite"),
        AT_MOST,
        4,
        "×",
    ),
    (
        "The book of plans: time per value against the level book, both at a date",
        lambda m: m["plans"] / m["plans rows"] / (m["dated, full"] / m["full rows"]),
        AT_MOST,
        1.5,
        "×",
    ),
    *(
        (f"{title}: {what}", find, AT_MOST, target, unit)
        for title, case in (
            ("Every policy its own shape", "own shapes"),
            ("190,000 interest rates", "many rates"),
        )
        for what, find, target, unit in (
            ("time against the level book", _over(f"{case}, full", "dated, full"), 4, "×"),
            ("the same with `--paths none`", _over(f"{case}, none", "dated, none"), 4, "×"),
            ("peak memory", itemgetter(f"{case} memory"), 1, " GB"),
        )
    ),
    *(
        (
            f"`verify`: time against the run, `{paths}`",
            _over(f"verify {paths}", run),
            AT_MOST,
            2,
            "×",
        )
        for paths, run in (("full", "full"), ("factors", "factors"), ("none", "dated, none"))
    ),
    ("From CSV: time against Parquet", _over("from csv", "from parquet"), AT_MOST, 3, "×"),
    ("From CSV: peak memory", itemgetter("csv memory"), AT_MOST, 1, " GB"),
    (
        "From a CSV file of 313 columns: peak memory",
        itemgetter("wide csv memory"),
        AT_MOST,
        1,
        " GB",
    ),
    (
        "From a workbook: a whole run's speed against openpyxl only reading it",
        _over("openpyxl reading", "from xlsx"),
        AT_LEAST,
        5,
        "×",
    ),
    *(
        (f"Best estimate: {what}", find, side, target, unit)
        for what, find, side, target, unit in (
            (
                "kernels' speed against a Numba loop",
                _basic("Numba loop", "kernels"),
                AT_LEAST,
                5,
                "×",
            ),
            ("`value()`'s speed against that loop", _basic("Numba loop"), AT_LEAST, 1, "×"),
            (
                "`value()`'s speed per policy against heavylight",
                _basic("heavylight", share=20),
                AT_LEAST,
                50,
                "×",
            ),
            (
                "`value()`'s speed per policy against lifelib",
                _basic("lifelib", share=20),
                AT_LEAST,
                100,
                "×",
            ),
            ("time with ten scenarios against none", _basic("ten scenarios"), AT_MOST, 3, "×"),
            (
                "time for ten times the book of plans",
                _over(f"{_FLOWS}, tenfold", _FLOWS),
                AT_MOST,
                11,
                "×",
            ),
            ("peak memory for that", itemgetter(f"{_FLOWS}, tenfold memory"), AT_MOST, 1, " GB"),
        )
    ),
    *(
        (
            f"`{name}`: kernels' time against `crvm`",
            _over(f"alone, {name}", "alone, crvm"),
            AT_MOST,
            1.5,
            "×",
        )
        for name in ("segmented", "xxx", "vm20_npr", "nonforfeiture")
    ),
    ("500 bases: time against one", _over("500 bases", "full"), AT_MOST, 1.3, "×"),
    (
        "Checks of spelling, cells and disk space: share of a run",
        _checks,
        AT_MOST,
        10,
        "%",
    ),
    ("Ten times the policies: time", _over("tenfold", "full"), AT_MOST, 11, "×"),
    (
        "Ten times the policies: time against a plain write",
        _over("tenfold", "tenfold plain write"),
        AT_MOST,
        1.7,
        "×",
    ),
    (
        "Ten times the policies, in one row group: peak memory",
        lambda m: m["tenfold memory"],
        AT_MOST,
        1,
        " GB",
    ),
    (
        "Ten times the book of plans: peak memory",
        itemgetter("tenfold plans memory"),
        AT_MOST,
        1,
        " GB",
    ),
    (
        "Ten times the policies on two Dask workers: time against two threads",
        _over("tenfold on Dask", "tenfold"),
        AT_MOST,
        1.3,
        "×",
    ),
    ("Its report, with the movement: peak memory", lambda m: m["report memory"], AT_MOST, 2, " GB"),
    (
        "The sample portfolio: time against importing the libraries",
        _over("sample", "imports"),
        AT_MOST,
        2,
        "×",
    ),
    (
        "The sample portfolio: first run, with compiling",
        lambda m: m["first run"],
        AT_MOST,
        15,
        " s",
    ),
]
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


def markdown(samples: Samples) -> str:
    m = {name: median(figures) for name, figures in samples.items()}
    lines = [_machine(), "", "| Comparison | Measured | Target | Met |", "|---|--:|---|---|"]
    for title, find, side, target, unit in TARGETS:
        try:
            found = find(m)
        except KeyError:  # that case was not run
            continue
        met = found >= target if side == AT_LEAST else found <= target
        lines.append(
            f"| {title} | {found:.3g}{unit} | {side} {target}{unit} | "
            f"{'yes' if met else '**no**'} |"
        )
    lines += ["", "| Case | Median, s | Range, s |", "|---|--:|--:|"]
    for name in sorted((name for name in m if not _NOT_TIMES.search(name)), key=str.lower):
        lines.append(
            f"| {name} | {m[name]:.2f} | {min(samples[name]):.2f} to {max(samples[name]):.2f} |"
        )
    if all(f"{name} bytes" in m for name in ("full", "factors", "dated, none")):
        lines += [
            "",
            f"The book has {m['policies']:,.0f} policies and {m['full rows']:,.0f} path "
            "rows. Its run "
            f"takes {m['full bytes'] / 1e9:.2f} GB\nwith `full`, "
            f"{m['factors bytes'] / 1e9:.2f} GB with "
            f"`factors`, and {m['dated, none bytes'] / 1e9:.2f} GB at a date with `none`.",
        ]
    return "\n".join(lines)


def publish(samples: Samples, docs: Path) -> None:
    page = docs / "performance.md"
    between = re.compile(r"(?<=<!-- figures -->\n).*(?=\n<!-- end of figures -->)", re.DOTALL)
    page.write_text(between.sub(lambda _: markdown(samples), page.read_text()))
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
