"""The kernels' commutation columns, on the scale that textbooks and papers print."""

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.mortality.laws import Law
from seriatim.mortality.tables import Table, issue_ages
from seriatim.settings.model import Settings
from seriatim.valuation.bases import Basis, ColumnStore
from seriatim.valuation.commutation import RADIX
from seriatim.valuation.layout import C1, D, M, N, Q, R
from seriatim.vocabulary import CLAIMS, FRACTIONALS, SEXES

LIVES_AT_FIRST_AGE = 100_000


def printed_columns(store: ColumnStore, start: int, age: int) -> pl.DataFrame:
    """A column set from `start`, where the life is `age`, to its end.

    D is v^age·l, with l = 100,000 at the set's first age. On an open table, N and M sum to the
    last age only.
    """
    spec, columns = store.set_at(start), store.columns
    rows = slice(start, spec["start"] + spec["years"])
    first_age = age - (start - spec["start"])
    scale = LIVES_AT_FIRST_AGE / RADIX / (1 + spec["interest"]) ** first_age
    return pl.DataFrame(
        {
            "age": np.arange(rows.stop - start) + age,
            "q": columns[Q, rows],
            "D": columns[D, rows] * scale,
            "N": columns[N, rows] * scale,
            "C": columns[D, rows] * columns[C1, rows] * scale,
            "M": columns[M, rows] * scale,
            "annuity": columns[N, rows] * columns[R, rows],
            "insurance": columns[M, rows] * columns[R, rows],
        }
    )


def table_columns(
    table: Table, sex: str, settings: Settings, m: int, rating: float, issue_age: int | None
) -> pl.DataFrame:
    """One sex's columns from the first age, or from `issue_age`, which a select table needs."""
    life = table.life(sex)
    assert life is not None
    if not isinstance(life, Law) and life.select and issue_age is None:
        raise SeriatimError(f"{table.name} is a select table. Choose its row with --issue-age.")
    if not isinstance(life, Law) and settings.fractional == "exact":
        raise SeriatimError(f"`exact` needs a law, and {table.name} is not one. Use udd.")
    youngest, oldest = issue_ages(life)
    age = np.array([youngest if issue_age is None else issue_age])
    store = ColumnStore([table])
    sex_code = SEXES.index(sex) if sex in SEXES else len(SEXES)
    run = store.pool.runs(np.zeros(1, int), np.array([sex_code]), age)
    codes = (m, FRACTIONALS.index(settings.fractional), CLAIMS.index(settings.claims))
    basis = Basis(np.array([settings.interest or 0.0]), *(np.array([code]) for code in codes))
    if run[0] < 0 or (lives := store.single(run, age, np.array([rating]), basis)).years[0] <= 0:
        raise SeriatimError(
            f"Age {age[0]} is outside {table.name}, whose unrated issue ages are {youngest} to "
            f"{oldest}. Choose another."
        )
    columns = printed_columns(store, int(lives.start[0]), int(age[0]))
    return columns.select("age", "q") if settings.interest is None else columns
