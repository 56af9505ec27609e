"""Each figure that the benchmarks work out, from `m`, the median of each case."""

from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

from workloads import CORES


class Ratio(NamedTuple):
    title: str
    find: Callable
    target: str  # what we aim at, as ">= 3" or "<= 1.7". The docs leave it out.
    limit: str = ""  # what stops it from being better. The docs show only those that have one.
    unit: str = "×"


def _over(one, other):
    return lambda m: m[one] / m[other]


def _per_value(library, ours):
    return lambda m: m[library] / m["library share"] / m[ours]


def _per_row(one, other, its_rows):
    return lambda m: m[one] / m[f"{one} rows"] / (m[other] / m[its_rows])


def _against_the_fastest(m):
    return min(m[f"{name} in memory"] for name in ("NumPy", "Polars", "DuckDB")) / m[CALL]


def _checks(m):
    spent = m["first pass, all"] - m["first pass, ids"] + m["stage checking"] / CORES
    return 100 * spent / m["full"]


def _basic(one, other="value()", share=1):
    """The first case may have valued only one in `share` of the policies."""
    return lambda m: share * m[f"BasicTerm, {one}"] / m[f"BasicTerm, {other}"]


def _memory(title, case, limit="", most=1):
    return Ratio(title, itemgetter(f"{case} memory"), f"<= {most}", limit, " GB")


KERNELS, CALL, CLOSE = "kernels on 2", "value() in memory", "close command"
_DISK = "The disk, which both must fill"
_EACH_POLICY = "Reading, checking and writing each policy"
_NEW_MEMORY = "Waiting for the system to clear new memory"
_NO_SHARING = "Each policy is valued in full, with nothing shared"
_IDS = "Eight bytes for each id, and a batch for each thread"

SECTIONS = {
    "The close": [
        Ratio(
            "Time with seven scenarios against none",
            _over("close, whole", "close, no scenario"),
            "<= 3",
            "Each moved basis values every shape again, and each curve discounts every policy",
        ),
        Ratio(
            "Speed of the best estimate and scenarios against a Numba loop",
            _over("close, loop", "close, projection"),
            ">= 1",
            "The loop checks nothing, and gives no cash flows",
        ),
        Ratio(
            "Time of the analysis of change against the close, if every assumption has changed",
            _over("close, analysis", "close, whole"),
            "<= 1.5",
            "Eight projections, and matching the two runs",
        ),
    ],
    "An insurer's own files": [
        Ratio(
            "Time with ten formulas and five look-ups, against columns and rules",
            _over("own files, formulas and look-ups", "own files, columns and rules"),
            "<= 1.25",
            "Reading the 50,000 rows, and matching each policy five times",
        ),
        Ratio(
            "Time when its three tables of assumptions have 20,000 rows each, and not 13",
            _over("own files, long tables", "own files, formulas and look-ups"),
            "<= 1.5",
            "Reading the rows. Their combinations are never listed.",
        ),
        _memory("Its peak memory", "own files, long tables", "A batch for each thread"),
        Ratio(
            "Time of the sample insurer against the close, from Parquet",
            _over("insurer, parquet", "close, whole"),
            "<= 1.5",
            "The daily reserve, and future bonuses that depend on the policy's duration",
        ),
        Ratio(
            "The same from its CSV file",
            _over("insurer, csv", "close, whole"),
            "<= 1.5",
            "Parsing and checking each number's text",
        ),
        _memory(
            "Its peak memory",
            "insurer",
            "A batch for each thread, and freed memory that is kept for the next batch",
        ),
    ],
    "Reserve paths, from Parquet to Parquet": [
        Ratio(
            "Time against a plain write of the same bytes",
            _over("full", "plain write"),
            "<= 1.7",
            "1× is the disk's own speed",
        ),
        Ratio("Speed against Polars", _over("Polars", "full"), ">= 3", _DISK),
        Ratio("Speed against DuckDB", _over("DuckDB", "full"), ">= 3", _DISK),
        Ratio(
            "Speed against NumPy with PyArrow", _over("NumPy with PyArrow", "full"), ">= 2", _DISK
        ),
        Ratio(
            "Speed against Polars, each in a new process",
            _over("Polars script", "command"),
            ">= 2",
            "About a second to start",
        ),
        Ratio(
            "Speed of `--paths factors` against `full`",
            _over("full", "factors"),
            ">= 3",
            _EACH_POLICY,
        ),
        Ratio(
            "Times smaller with `--paths factors`",
            _over("full bytes", "factors bytes"),
            ">= 5",
            "The policies file, which both have",
        ),
        Ratio(
            "Time of `--paths none` against `full`, at a date",
            _over("dated, none", "dated, full"),
            "<= 0.5",
            _EACH_POLICY,
        ),
        Ratio(
            "The same against Polars rewriting the input",
            _over("dated, none", "Polars rewrite"),
            "<= 4",
        ),
        Ratio("Share of a run spent on checks", _checks, "<= 10", "Every cell is checked", "%"),
    ],
    "Reserve paths in memory": [
        Ratio(
            "Speed of `value()` against the fastest of NumPy, Polars and DuckDB",
            _against_the_fastest,
            ">= 1.5",
            _NEW_MEMORY,
        ),
        Ratio(
            "Its speed per value against heavylight",
            _per_value("heavylight", CALL),
            ">= 25",
            _NEW_MEMORY,
        ),
        Ratio(
            "Its speed per value against pyliferisk",
            _per_value("pyliferisk", CALL),
            ">= 300",
            _NEW_MEMORY,
        ),
        Ratio(
            "Its time against filling that much new memory",
            _over(CALL, "fill, fresh memory"),
            "<= 2",
            "1× is the memory's own speed",
        ),
        Ratio(
            "Speed of the kernels alone against NumPy",
            _over("NumPy, reused buffers", KERNELS),
            ">= 5",
            "A path has only about 47 values, so finding it costs as much as scaling it",
        ),
        Ratio(
            "Their speed per value against heavylight", _per_value("heavylight", KERNELS), ">= 25"
        ),
        Ratio(
            "Their speed per value against pyliferisk", _per_value("pyliferisk", KERNELS), ">= 300"
        ),
        Ratio(
            "Their time against filling the buffers",
            _over(KERNELS, "fill, reused buffers"),
            "<= 1.5",
        ),
        Ratio(
            "Their speed on 2 threads against 1",
            _over("kernels on 1", KERNELS),
            ">= 1.7",
            "2× on two cores",
        ),
    ],
    "Harder books, against the plain one": [
        Ratio(
            "Time per value on two lives",
            _per_row("two lives", "full", "full rows"),
            "<= 2",
            "More shapes, and a path for each survivor",
        ),
        Ratio(
            "Time per value on the book of plans",
            _per_row("plans", "dated, full", "full rows"),
            "<= 1.5",
            "More shapes, and more terms to resolve",
        ),
        Ratio(
            "Time with 500 bases",
            _over("500 bases", "full"),
            "<= 1.3",
            "Each shape repeats less often",
        ),
        Ratio(
            "Time if every policy is its own shape",
            _over("own shapes, full", "dated, full"),
            "<= 4",
            _NO_SHARING,
        ),
        Ratio("The same with `--paths none`", _over("own shapes, none", "dated, none"), "<= 4"),
        _memory("Its peak memory", "own shapes"),
        Ratio(
            "Time with 190,000 interest rates",
            _over("many rates, full", "dated, full"),
            "<= 4",
            "Nearly every policy needs its own commutation columns",
        ),
        Ratio("The same with `--paths none`", _over("many rates, none", "dated, none"), "<= 4"),
        _memory("Its peak memory", "many rates"),
    ],
    "The United States methods, against `crvm`": [
        Ratio(f"Kernel time of `{name}`", _over(f"alone, {name}", "alone, crvm"), "<= 1.5", limit)
        for name, limit in {
            "segmented": "More work for each shape, and a deficiency test for every policy",
            "xxx": "Two reserves for each policy",
            "vm20_npr": "A second basis for each shape",
            "nonforfeiture": "A second basis for each shape",
        }.items()
    ],
    "The best estimate, on lifelib's BasicTerm_ME": [
        Ratio(
            "Speed of `value()` against lifelib, per policy",
            _basic("lifelib", share=20),
            ">= 100",
            "Checking each policy, and new memory for its results",
        ),
        Ratio("The same against heavylight", _basic("heavylight", share=20), ">= 50", "The same"),
        Ratio(
            "The same against a bare Numba loop",
            _basic("Numba loop"),
            ">= 1",
            "The loop checks nothing, and gives no cash flows",
        ),
        Ratio(
            "Speed of the kernels alone against that loop",
            _basic("Numba loop", "kernels"),
            ">= 5",
            "Sorting policies into cohorts costs as much as looping over a short term",
        ),
        Ratio(
            "Time with ten scenarios against none",
            _basic("ten scenarios"),
            "<= 3",
            "Ten more results for each policy",
        ),
    ],
    "Other inputs, and checking a run": [
        Ratio(
            "Time from CSV against Parquet",
            _over("from csv", "from parquet"),
            "<= 3",
            "Parsing and checking each number's text",
        ),
        _memory("Peak memory from CSV", "csv"),
        _memory("Peak memory from a CSV file of 313 columns", "wide csv"),
        Ratio(
            "Speed of a whole run from a workbook against openpyxl only reading it",
            _over("openpyxl reading", "from xlsx"),
            ">= 5",
            "calamine's own speed",
        ),
        Ratio(
            "Time of `verify` against the run",
            _over("verify full", "full"),
            "<= 2",
            "It reads every value back, and values every policy again",
        ),
        Ratio("The same with `factors`", _over("verify factors", "factors"), "<= 2"),
        Ratio("The same with `none`", _over("verify none", "dated, none"), "<= 2"),
    ],
    "Ten times the policies": [
        Ratio(
            "Time",
            _over("tenfold", "full"),
            "<= 11",
            "The disk, which may slow during a long write",
        ),
        Ratio(
            "Time against a plain write of the same bytes",
            _over("tenfold", "tenfold plain write"),
            "<= 1.7",
            "1× is the disk's own speed",
        ),
        _memory("Peak memory, from one huge row group", "tenfold", _IDS),
        Ratio(
            "Time of the close",
            _over(f"{CLOSE}, tenfold", CLOSE),
            "<= 11",
            "10× is a straight line",
        ),
        _memory("Its peak memory", f"{CLOSE}, tenfold", _IDS),
        Ratio(
            "Time on two Dask workers against two threads",
            _over("tenfold on Dask", "tenfold"),
            "<= 1.3",
            "Starting the workers, and the same disk",
        ),
        _memory(
            "Peak memory of the report, with the movement",
            "report",
            "Each core matches 125,000 policies at a time",
            2,
        ),
    ],
    "A small book": [
        Ratio(
            "Time for 10,000 policies against importing the libraries",
            _over("sample", "imports"),
            "<= 2",
            "1× is the imports alone",
        ),
        Ratio(
            "The first run after installing",
            itemgetter("first run"),
            "<= 15",
            "Compiling the kernels that it needs, once",
            " s",
        ),
        Ratio("`seriatim compile`", itemgetter("compile"), "<= 27", "Numba's own speed", " s"),
    ],
}
