"""The books that are valued, and Seriatim's side of each comparison."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

import seriatim
from rivals import INTEREST, METHODS, TABLE, flush
from seriatim.kernels.results.scaling import PathRows
from seriatim.portfolio.reading.reader import Reader
from seriatim.portfolio.reading.sources import open_sources
from seriatim.run.executing.cores import available_cores
from seriatim.run.executing.local import LocalExecutor
from seriatim.run.planning.preparation import prepare
from seriatim.samples.level_book import AS_AT
from seriatim.samples.writing import sample_blocks, write_sample
from seriatim.settings.loading import load_settings
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.outputs.paths import PathFiller
from seriatim.valuation.outputs.results import Results
from seriatim.valuation.valuer import Valuer

CORES = available_cores()
SETTINGS = {"table": TABLE, "interest": INTEREST, "methods": ",".join(METHODS)}
FLAGS = [f"--{name}={given}" for name, given in SETTINGS.items()]
BUFFER_ROWS = 2**15

# The command, made to print its own peak memory. A parent's figure would include the parent.
_MEASURED = (
    "import atexit, re; from seriatim_cli.main import main; "
    "atexit.register(lambda: print(re.search(r'VmHWM:\\s*(\\d+)', "
    "open('/proc/self/status').read())[1])); "
    "main()"
)


def value(portfolio, **settings):
    return seriatim.value(portfolio, **SETTINGS | settings)


def command(*arguments, **options) -> float:
    """Runs the command in a new process, and returns its peak memory in GB."""
    done = subprocess.run(
        [sys.executable, "-c", _MEASURED, *map(str, arguments)],
        capture_output=True,
        text=True,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return int(done.stdout.split()[-1]) * 1024 / 1e9


def stored(run, what: str, *folders: str) -> int:
    """The `bytes` or `rows` of a run's files, or of those in some folders."""
    files = run.summary["outputs"].items()
    return sum(file[what] for name, file in files if not folders or name.startswith(folders))


def on_threads(work, items, threads=CORES):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def resolved_batches(frame, given, folder):
    """A run's set-up, and its batches of checked policies."""
    settings = load_settings(given)
    sources = open_sources(frame, settings, folder)
    setup, pieces = prepare(sources, settings, LocalExecutor(None))
    reader = Reader(sources, None)
    return setup, [setup.resolver.resolve(reader.read(piece))[0] for piece in pieces]


def kernels(frame, settings, folder, threads=CORES):
    """From checked policies to paths in reused buffers: shapes, columns, premiums and paths, and
    with a date each policy's results too. The work that it returns gives the rows of paths."""
    setup, batches = resolved_batches(frame, settings, folder)
    rules = setup.conventions

    def work(some):
        valuer, rows = Valuer(Pools(setup.tables, setup.plans), rules), []
        buffer = PathRows.allocate(len(rules.methods), BUFFER_ROWS)
        filler = PathFiller(buffer, lambda path_rows: rows.append(len(path_rows.t)), by_state=False)
        for policies in some:
            for chunk in valuer.chunks(policies):
                filler(chunk)
                if rules.report_method:
                    Results(len(chunk), rules).add(chunk)
        filler.flush()
        return sum(rows)

    shares = [batches[thread::threads] for thread in range(threads)]
    return lambda: sum(on_threads(work, shares, threads))


class Books:
    def __init__(self, folder: Path, policies: int) -> None:
        self.folder, self.policies = folder, policies
        self.usual = folder / "usual.parquet"
        write_sample(self.usual, policies)
        self.frame = pl.read_parquet(self.usual)
        self.table = pq.read_table(self.usual)
        # Warms the process, and gives the sizes that the floors must match.
        value(self.frame.head(1000), valuation_date=AS_AT)
        run = value(self.usual, out=folder / "out")
        self.path_rows, self.bytes = stored(run, "rows", "paths"), stored(run, "bytes")
        shutil.rmtree(folder / "out")

    def _saved(self, name: str, frame: pl.DataFrame, **options) -> Path:
        pq.write_table(
            frame.to_arrow(),
            self.folder / name,
            store_schema=False,
            **{"row_group_size": 2**17} | options,
        )
        return self.folder / name

    @cached_property
    def two_lives(self) -> Path:
        return self._saved("two.parquet", pl.concat(sample_blocks(self.policies // 2, two_lives=1)))

    @cached_property
    def many_bases(self) -> Path:
        """500 pairs of table and rate, each further split by sex, rating and frequency."""
        basis = np.random.default_rng(0).integers(0, 500, self.policies)
        return self._saved("bases.parquet", self.frame.with_columns(interest=0.01 + basis / 10_000))

    @cached_property
    def plans(self) -> Path:
        write_sample(self.folder / "plans.parquet", self.policies, plans=True)
        return self.folder / "plans.parquet"

    @cached_property
    def own_shapes(self) -> Path:
        """The usual book, with a Zillmer rate that no two policies share."""
        rates = np.random.default_rng(0).random(self.policies) / 50
        return self._saved("own.parquet", self.frame.with_columns(zillmer_rate=rates))

    @cached_property
    def many_rates(self) -> Path:
        """190,000 interest rates, so that nearly every policy also needs columns of its own."""
        rates = 0.01 + np.random.default_rng(0).permutation(self.policies) % 190_000 / 3e6
        return self._saved("rates.parquet", self.frame.with_columns(interest=rates))

    @cached_property
    def csv(self) -> Path:
        self.frame.write_csv(self.folder / "usual.csv")
        return self.folder / "usual.csv"

    @cached_property
    def wide_csv(self) -> Path:
        """40,000 of a million rows, with 300 further columns."""
        others = {f"field_{n}": pl.col("gross_premium") + n for n in range(300)}
        self.frame.head(self.policies // 25).with_columns(**others).write_csv(
            self.folder / "wide.csv"
        )
        return self.folder / "wide.csv"

    @cached_property
    def workbook(self) -> Path:
        """A twentieth of the book."""
        self.frame.head(self.policies // 20).write_excel(self.folder / "usual.xlsx")
        return self.folder / "usual.xlsx"

    @cached_property
    def tenfold(self) -> Path:
        """In one row group."""
        frame = pl.concat(sample_blocks(10 * self.policies, seed=1))
        return self._saved("tenfold.parquet", frame, row_group_size=frame.height)

    @cached_property
    def annual(self) -> pl.DataFrame:
        """What the actuarial libraries can value."""
        return self.frame.filter(premium_frequency=1, rating=1).head(self.policies // 10)


def fill_fresh(size: int):
    return on_threads(lambda _: np.full(size // 8 // 16, 1.5), range(16))


def fill_reused(size: int) -> None:
    def work(_):
        buffer = np.empty(len(METHODS) * BUFFER_ROWS)
        for _ in range(size // buffer.nbytes // CORES):
            buffer.fill(1.5)

    on_threads(work, range(CORES))


def plain_write(size: int, out: Path) -> None:
    """Ordinary writes of that many bytes, in 16 files, each flushed to disk."""
    block = os.urandom(2**22)

    def work(number):
        with (out / str(number)).open("wb", buffering=0) as file:
            for _ in range(round(size / 16 / len(block))):
                file.write(block)
            os.fsync(file.fileno())

    out.mkdir()
    on_threads(work, range(16))
    flush(out)
