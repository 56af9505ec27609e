"""NumPy with a factor table, on a pool of threads, and PyArrow for the files."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rivals import INTEREST, METHODS, RATES, SHAPE, flush

_PRODUCTS = pa.array(["whole_life", "term", "endowment", "pure_endowment"])
_POLICIES_AT_ONCE = 4096


def _columns(sex, rating, m):
    """D, N and M as [basis, age], with a last age of zeros."""
    q = np.loadtxt(RATES, delimiter=",", skiprows=1)[:, 1:].T[sex]
    p = np.where(q == 1, 0, (1 - q * rating[:, None]).clip(0))
    force = np.pad(
        np.where(p > 0, -np.log(p.clip(1e-300)), np.nan), [(0, 0), (1, 1)], constant_values=np.nan
    )
    before, after = force[:, :-1], force[:, 1:]
    mu = np.nan_to_num(
        np.where(np.isnan(before + after), np.fmax(before, after), (before + after) / 2)
    )
    e, delta, m = p / (1 + INTEREST), np.log1p(INTEREST), m[:, None]
    forces = delta + mu[:, :-1] - e * (delta + mu[:, 1:])
    a1 = np.maximum(1 - (m - 1) / (2 * m) * (1 - e) - (m * m - 1) / (12 * m * m) * forces, 1 / m)
    d = np.pad(e.cumprod(axis=1), [(0, 0), (1, 0)], constant_values=1)
    yearly = (d[:, :-1] * a1, d[:, :-1] * (1 - p) / (1 + INTEREST))
    return d, *(np.pad(each[:, ::-1].cumsum(axis=1)[:, ::-1], [(0, 0), (0, 1)]) for each in yearly)


def _ranges(lengths):
    """For rows grouped by these lengths: each row's group, and its place within the group."""
    group = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    starts = (np.cumsum(lengths) - lengths).astype(np.int32)
    return group, np.arange(len(group), dtype=np.int32) - starts.take(group)


@np.errstate(divide="ignore", invalid="ignore")
def _factors(sex, rating, m, age, product, term, premium_term):
    bases, basis = np.unique(np.stack([sex, rating, m]), axis=1, return_inverse=True)
    columns = _columns(bases[0].astype(int), bases[1], bases[2])
    life = (columns[0] > 0).sum(axis=1)[basis] - age
    x = basis * columns[0].shape[1] + age
    D, N, M = (each.ravel() for each in columns)
    n = np.minimum(term, life)
    h = np.minimum(premium_term, n)
    h20, dies, lives = np.minimum(h, 20), product != 3, product != 1
    a_1, a_h, a_20 = ((N[x] - N[x + k]) / D[x] for k in (1, h, h20))
    tail = lives * D[x + n] - dies * M[x + n]
    c = dies * (M[x] - M[x + 1]) / D[x]
    P, cost = (dies * M[x] + tail) / D[x] / a_h, c / a_1
    F, Px = (P * a_h - c) / (a_h - a_1), M[x] / N[x]
    L = M[x + 1] / (N[x + 1] - N[x + np.minimum(life, 20)])
    renewals = [
        (P, h),
        (P + (L - c) / a_h, h),
        (P + (np.minimum(F, L) - cost).clip(0) * a_1 / a_h, h),
        (np.where(Px < P, P + (Px - cost) * a_1 / (a_h - a_1), F), h),
        (F, h),
        (P + (P - cost) * a_1 / (a_20 - a_1), h20),
        (np.where(F > L, P + (L - cost) * a_1 / a_20, F), np.where(F > L, h20, h)),
        (F, h),
    ]
    s, t = _ranges(n + 1)
    at = x[s] + t
    to_h, to_20 = ((N[at] - N[x + k][s]).clip(0) / D[at] for k in (h, h20))
    level = (dies[s] * M[at] + tail[s]) / D[at] - P[s] * to_h
    factors = np.empty((len(METHODS), len(t)))
    for row, (beta, k) in zip(factors, renewals, strict=True):
        row[:] = level - np.where(h > 1, beta - P, 0)[s] * np.where((k == h)[s], to_h, to_20)
    ends = np.cumsum(n + 1)
    factors[:, ends - n - 1], factors[:, ends - 1] = 0, lives
    return factors, ends - n - 1, n + 1


class Book:
    def __init__(self, table: pa.Table) -> None:
        terms = [
            pc.equal(table["sex"], "female").to_numpy().astype(np.int64),
            table["rating"].to_numpy(),
            table["premium_frequency"].to_numpy(),
            table["issue_age"].to_numpy(),
            pc.index_in(table["product"], _PRODUCTS).to_numpy(),
            table["term"].fill_null(255).to_numpy(),
            table["premium_term"].fill_null(255).to_numpy(),
        ]
        key = (terms[1] * 100).astype(np.int64)
        for small in (terms[0], *terms[2:]):
            key = key << 8 | small
        self.shape = pa.array(key).dictionary_encode().indices.to_numpy()
        example = np.empty(self.shape.max() + 1, np.int64)
        example[self.shape] = np.arange(len(key))
        self.factors, self.first, lengths = _factors(*(each[example] for each in terms))
        self.rows = lengths[self.shape]
        self.starts = np.concatenate([[0], np.cumsum(self.rows)])
        self.amount = table["sum_assured"].to_numpy()

    def chunks(self, thread: int, threads: int) -> list[slice]:
        count = len(self.shape)
        every = [
            slice(at, min(at + _POLICIES_AT_ONCE, count))
            for at in range(0, count, _POLICIES_AT_ONCE)
        ]
        return every[len(every) * thread // threads : len(every) * (thread + 1) // threads]

    def fill(self, some: slice, out: np.ndarray):
        rows = self.rows[some]
        owner, t = _ranges(rows)
        at, amount = (
            np.repeat(self.first[self.shape[some]], rows) + t,
            np.repeat(self.amount[some], rows),
        )
        values = out[:, : len(t)]
        for factors, column in zip(self.factors, values, strict=True):
            factors.take(at, out=column, mode="clip")
            column *= amount
        return owner, t, values

    def streamed(self, thread: int, threads: int):
        buffer = np.empty((len(METHODS), _POLICIES_AT_ONCE * self.rows.max()))
        for some in self.chunks(thread, threads):
            yield some, *self.fill(some, buffer)


def _on_threads(work, threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(threads)))


def in_memory(table: pa.Table, threads: int) -> np.ndarray:
    """The values alone, as [method, row], with no ids."""
    book = Book(table)
    out = np.empty((len(METHODS), book.starts[-1]))

    def work(thread: int) -> None:
        for some in book.chunks(thread, threads):
            book.fill(some, out[:, book.starts[some.start] :])

    _on_threads(work, threads)
    return out


def into_reused_buffers(table: pa.Table, threads: int) -> None:
    book = Book(table)
    _on_threads(lambda thread: sum(1 for _ in book.streamed(thread, threads)), threads)


def to_parquet(portfolio: Path, out: Path, threads: int) -> None:
    table = pq.read_table(portfolio, columns=["policy_id", "sum_assured", *SHAPE])
    book, ids = Book(table), table["policy_id"].combine_chunks()
    labels = [("policy_id", pa.dictionary(pa.int32(), ids.type)), ("t", pa.int32())]
    columns = [*labels, *((name, pa.float64()) for name in METHODS)]
    schema = pa.schema([pa.field(name, kind, nullable=False) for name, kind in columns])
    options = {
        "compression": "none",
        "use_dictionary": ["policy_id"],
        "write_statistics": False,
        "store_schema": False,
        "data_page_size": 2**21,
        "write_batch_size": 2**18,
        "max_rows_per_page": 2**20,
    }

    def work(thread: int) -> None:
        with pq.ParquetWriter(out / f"{thread:03}.parquet", schema, **options) as writer:
            for some, owner, t, values in book.streamed(thread, threads):
                keys = pa.DictionaryArray.from_arrays(owner, ids[some], safe=False)
                writer.write_table(pa.table([keys, t, *values], schema=schema))

    out.mkdir()
    _on_threads(work, threads)
    flush(out)
