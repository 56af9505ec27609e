"""Polars alone. As a script: python -m rivals.with_polars PORTFOLIO OUT"""

import math
import sys
from pathlib import Path

import polars as pl
from polars import col

from rivals import INTEREST, METHODS, RATES, RENEWALS, SHAPE, flush

BASIS = SHAPE[:3]


def _columns(bases: pl.DataFrame) -> pl.DataFrame:
    """D, N and M for each basis at ages 0 to one past the table's end."""
    rates = pl.read_csv(RATES).unpivot(index="age", variable_name="sex", value_name="q")
    rates = pl.concat([rates, rates.filter(q=1).with_columns(col("age") + 1)])
    v, delta, m = 1 / (1 + INTEREST), math.log1p(INTEREST), col("premium_frequency")
    force = pl.when(col("p") > 0).then(-col("p").log())
    e = v * col("p")
    forces = delta + col("mu") - e * (delta + col("mu").shift(-1).over(BASIS).fill_null(0))
    a1 = 1 - (m - 1) / (2 * m) * (1 - e) - (m * m - 1) / (12 * m * m) * forces
    return (
        bases.join(rates, on="sex")
        .sort(*BASIS, "age")
        .with_columns(p=pl.when(q=1).then(0).otherwise((1 - col("q") * col("rating")).clip(0)))
        .with_columns(
            mu=pl.mean_horizontal(force, force.shift()).over(BASIS).fill_null(0),
            D=e.cum_prod().shift(fill_value=1).over(BASIS),
        )
        .with_columns(N=col("D") * pl.max_horizontal(a1, 1 / m), M=col("D") * v * (1 - col("p")))
        .with_columns(
            col("N", "M").cum_sum(reverse=True).over(BASIS), end=(col("D") > 0).sum().over(BASIS)
        )
        .with_row_index("at")
    )


def _factors(shapes: pl.DataFrame) -> pl.DataFrame:
    table = _columns(shapes.select(BASIS).unique())

    def value(name: str, t: pl.Expr | int) -> pl.Expr:
        return pl.lit(table[name]).gather(col("at") + t)

    def annuity(t: pl.Expr | int, k: pl.Expr | int) -> pl.Expr:
        return (value("N", pl.min_horizontal(t, k)) - value("N", k)) / value("D", t)

    def benefits(t: pl.Expr | int) -> pl.Expr:
        deaths = col("dies") * (value("M", t) - value("M", n))
        return (deaths + col("lives") * value("D", n)) / value("D", t)

    n, h, t, life = col("n"), col("h"), col("t"), col("end").cast(pl.Int32) - col("issue_age")
    starts = table.select(*BASIS, "at", "end", issue_age=col("age").cast(pl.Int32))
    priced = (
        shapes.lazy()
        .join(starts.lazy(), on=SHAPE[:4])
        .with_columns(
            n=pl.min_horizontal("term", life),
            h=pl.min_horizontal("premium_term", "term", life),
            dies=col("product") != "pure_endowment",
            lives=col("product") != "term",
        )
        .with_columns(
            a_1=annuity(0, 1),
            a_h=annuity(0, h),
            a_20=annuity(0, h.clip(0, 20)),
            c=col("dies") * (value("M", 0) - value("M", 1)) / value("D", 0),
            L=value("M", 1) / (value("N", 1) - value("N", life.clip(0, 20))),
            Px=value("M", 0) / value("N", 0),
            P=benefits(0) / annuity(0, h),
            F=benefits(1) / annuity(1, h),
        )
        .with_columns(cost=col("c") / col("a_1"))
        .with_columns(
            pl.when(h > 1).then(pl.sql_expr(beta) - col("P")).otherwise(0).alias(name)
            for name, (beta, _) in RENEWALS.items()
        )
    )
    reserve = benefits(t) - col("P") * col("to_h")
    return (
        priced.with_columns(t=pl.int_ranges(n + 1, dtype=pl.Int32))
        .explode("t")
        .with_columns(to_h=annuity(t, h), to_20=annuity(t, h.clip(0, 20)))
        .select(
            "shape",
            "t",
            *(
                pl.when(t == 0)
                .then(0.0)
                .when(t == n)
                .then(col("lives").cast(pl.Float64))
                .otherwise(reserve - col(name) * pl.sql_expr(over))
                .alias(name)
                for name, (_, over) in RENEWALS.items()
            ),
        )
        .collect(engine="in-memory")
    )


def paths(book: pl.LazyFrame) -> pl.LazyFrame:
    keyed = book.select("policy_id", "sum_assured", *SHAPE, shape=pl.struct(SHAPE).hash()).collect()
    factors = _factors(keyed.unique("shape").select("shape", *SHAPE))
    return (
        keyed.lazy()
        .select("policy_id", "sum_assured", "shape")
        .join(factors.lazy(), on="shape", maintain_order="left_right")
        .select("policy_id", "t", col(METHODS) * col("sum_assured"))
    )


def in_memory(book: pl.DataFrame) -> pl.DataFrame:
    return paths(book.lazy()).collect(engine="in-memory")


def to_parquet(portfolio: Path, out: Path) -> None:
    out.mkdir()
    paths(pl.scan_parquet(portfolio)).sink_parquet(
        out / "paths.parquet", compression="uncompressed", statistics=False
    )
    flush(out)


def rewrite(portfolio: Path, out: Path) -> None:
    """No valuation at all: it only reads the book, and writes a row for each policy."""
    out.mkdir()
    pl.read_parquet(portfolio).write_parquet(out / "book.parquet", compression="uncompressed")
    flush(out)


if __name__ == "__main__":
    to_parquet(Path(sys.argv[1]), Path(sys.argv[2]))
