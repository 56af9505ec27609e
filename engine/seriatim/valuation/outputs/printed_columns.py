"""The kernels' commutation columns, on the scale that textbooks and papers print."""

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.kernels.records import FIRST_LIFE, SHAPE, SHAPE_TERMS, SOUND, TERM_NAMES
from seriatim.kernels.reserves.column_store import ColumnStore, place
from seriatim.kernels.reserves.commutation import RADIX
from seriatim.kernels.support.compiling import kernel
from seriatim.mortality.laws import Law
from seriatim.mortality.tables import Table, issue_ages
from seriatim.settings.model import Settings
from seriatim.valuation.inputs.pools import rate_pool
from seriatim.vocabulary import CLAIMS, FRACTIONALS, ISSUE_YEARS, SEXES, STATUSES

LIVES_AT_FIRST_AGE = 100_000
place_alone = kernel(place)


def printed_columns(store: ColumnStore, start: int, age: int) -> pl.DataFrame:
    """A set of columns from `start`, where the life is `age`, to its end.

    D is v^age·l, with l = 100,000 at the set's first age. On an open table, N and M sum to the
    last age only.
    """
    sets = store.sets[: store.used["sets"][0]]
    spec = sets[np.searchsorted(sets["start"], start, side="right") - 1]
    ages = store.ages[start : spec["start"] + spec["years"]]
    first_age = age - (start - spec["start"])
    scale = LIVES_AT_FIRST_AGE / RADIX / (1 + spec["interest"]) ** first_age
    return pl.DataFrame(
        {
            "age": np.arange(len(ages)) + age,
            "q": ages["q"].copy(),
            "D": ages["D"] * scale,
            "N": ages["N"] * scale,
            "C": ages["D"] * ages["c1"] * scale,
            "M": ages["M"] * scale,
            "annuity": ages["N"] * ages["R"],
            "insurance": ages["M"] * ages["R"],
        }
    )


def table_columns(
    table: Table,
    sex: str,
    settings: Settings,
    m: int,
    rating: float,
    issue_age: int | None,
    issue_year: int | None,
) -> pl.DataFrame:
    """One sex's columns from the first age, or from `issue_age`, which a select table needs."""
    life = table.life(sex)
    assert life is not None
    if not isinstance(life, Law) and life.select and issue_age is None:
        raise SeriatimError(
            f"{table.name} is a select table. Choose its row with `issue_age` (--issue-age)."
        )
    if not isinstance(life, Law) and settings.fractional == "exact":
        raise SeriatimError(f"`exact` needs a law, and {table.name} is not one. Use udd.")
    if table.is_generational and issue_year is None:
        raise SeriatimError(
            f"{table.name} is generational. Choose a life with `issue_year` (--issue-year) and "
            "`issue_age`."
        )
    youngest, oldest = issue_ages(life)
    age = youngest if issue_age is None else issue_age
    one_year = {
        "table": 0,
        "status": STATUSES.index("single"),
        "generation": ISSUE_YEARS.index(issue_year or 0) if table.is_generational else 0,
        "term": 1,
        "issue_age": age,
        "sex": SEXES.index(sex) if sex in SEXES else np.nan,
        "rating": rating,
        "interest": settings.interest or 0.0,
        "premium_frequency": m,
        "fractional": FRACTIONALS.index(settings.fractional),
        "claims": CLAIMS.index(settings.claims),
    }
    (terms,) = np.array([one_year.get(name, np.nan) for name in TERM_NAMES], float).view(
        SHAPE_TERMS
    )
    store, (shape,) = ColumnStore.allocate(0), np.zeros(1, SHAPE)
    if place_alone(store, rate_pool([table]), terms, shape) != SOUND:
        raise SeriatimError(
            f"Age {age} is outside {table.name}, whose unrated issue ages are {youngest} to "
            f"{oldest}. Choose another."
        )
    columns = printed_columns(store, int(shape["start"][FIRST_LIFE]), age)
    return columns.select("age", "q") if settings.interest is None else columns
