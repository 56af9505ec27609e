"""DuckDB alone. It is allowed to leave its rows in any order, which is faster."""

from pathlib import Path

import duckdb

from rivals import INTEREST, METHODS, RATES, RENEWALS, SHAPE, flush

_BASIS = "sex, rating, premium_frequency"
_SHAPE = ", ".join(SHAPE)
_EXTRAS = ", ".join(
    f"CASE WHEN h > 1 THEN ({beta}) - P ELSE 0 END AS {name}"
    for name, (beta, _) in RENEWALS.items()
)
_RESERVES = ", ".join(
    f"CASE WHEN t = 0 THEN 0 WHEN t = years THEN lives ELSE B - P * to_h - {name} * ({over}) END "
    f"AS {name}"
    for name, (_, over) in RENEWALS.items()
)

_FACTORS = f"""
CREATE TEMP TABLE factors AS
WITH shapes AS (SELECT DISTINCT {_SHAPE}, hash({_SHAPE}) AS shape FROM book),
rates AS (UNPIVOT (FROM read_csv('{RATES}')) ON male, female INTO NAME sex VALUE q),
rated AS (
  SELECT *, CASE WHEN q = 1 THEN 0 ELSE greatest(0, 1 - q * rating) END AS alive,
    CASE WHEN alive > 0 THEN -ln(alive) END AS force, alive / {1 + INTEREST} AS e
  FROM (SELECT DISTINCT {_BASIS} FROM shapes) JOIN rates USING (sex)),
yearly AS (
  SELECT *, premium_frequency AS k, ln({1 + INTEREST}) AS delta,
    coalesce(avg(force) OVER (w ROWS 1 PRECEDING), 0) AS mu,
    coalesce(avg(force) OVER (w ROWS BETWEEN CURRENT ROW AND 1 FOLLOWING), 0) AS mu_next,
    coalesce(product(e) OVER (w ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 1) AS d
  FROM rated WINDOW w AS (PARTITION BY {_BASIS} ORDER BY age)),
summed AS (
  SELECT {_BASIS}, age, d, sum(d * (1 - alive) / {1 + INTEREST}) OVER w AS m,
    sum(d * greatest(1 / k, 1 - (k - 1) / (2 * k) * (1 - e)
      - (k * k - 1) / (12 * k * k) * (delta + mu - e * (delta + mu_next)))) OVER w AS n
  FROM yearly WHERE d > 0 WINDOW w AS (PARTITION BY {_BASIS} ORDER BY age DESC)),
lists AS (
  SELECT {_BASIS}, count(*) AS ends, list(d ORDER BY age) || [0] AS d,
    list(n ORDER BY age) || [0] AS n, list(m ORDER BY age) || [0] AS m
  FROM summed GROUP BY ALL),
priced AS (
  SELECT shape, d, n, m, issue_age + 1 AS x, ends - issue_age AS life, least(term, life) AS years,
    least(premium_term, years) AS h, least(h, 20) AS h20,
    (product <> 'pure_endowment')::DOUBLE AS dies, (product <> 'term')::DOUBLE AS lives,
    (n[x] - n[x + 1]) / d[x] AS a_1, (n[x] - n[x + h]) / d[x] AS a_h,
    (n[x] - n[x + h20]) / d[x] AS a_20, dies * (m[x] - m[x + 1]) / d[x] AS c, c / a_1 AS cost,
    lives * d[x + years] - dies * m[x + years] AS tail, (dies * m[x] + tail) / d[x] / a_h AS P,
    (P * a_h - c) / (a_h - a_1) AS F, m[x] / n[x] AS Px,
    m[x + 1] / (n[x + 1] - n[x + least(life, 20)]) AS L
  FROM shapes JOIN lists USING ({_BASIS})),
durations AS (SELECT *, {_EXTRAS}, unnest(range(years + 1))::INTEGER AS t FROM priced),
present AS (
  SELECT *, (dies * m[x + t] + tail) / d[x + t] AS B,
    (n[x + least(t, h)] - n[x + h]) / d[x + t] AS to_h,
    (n[x + least(t, h20)] - n[x + h20]) / d[x + t] AS to_20
  FROM durations)
SELECT shape, t, {_RESERVES} FROM present
"""
_PATHS = f"""
SELECT policy_id, t, {", ".join(f"sum_assured * {name} AS {name}" for name in METHODS)}
FROM book JOIN factors ON shape = hash({_SHAPE})
"""


def _connect(threads: int) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"threads": threads, "preserve_insertion_order": False})


def in_memory(book, threads: int) -> duckdb.DuckDBPyConnection:
    """Leaves the paths in DuckDB's own table `paths`."""
    database = _connect(threads)
    database.register("book", book)
    database.execute(f"{_FACTORS}; CREATE TEMP TABLE paths AS {_PATHS}")
    return database


def to_parquet(portfolio: Path, out: Path, threads: int) -> None:
    with _connect(threads) as database:
        database.read_parquet(str(portfolio)).create_view("book")
        options = (
            "FORMAT parquet, COMPRESSION uncompressed, PER_THREAD_OUTPUT, DICTIONARY_SIZE_LIMIT 0"
        )
        database.execute(f"{_FACTORS}; COPY ({_PATHS}) TO '{out}' ({options})")
    flush(out)
