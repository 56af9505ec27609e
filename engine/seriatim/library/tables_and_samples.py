"""What a valuation starts from: mortality tables, fitted laws and sample books."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.workbooks.sheets import check_sheet_served, recorded_sheets
from seriatim.library.runs import PathLike
from seriatim.mortality.catalogue import Catalogue
from seriatim.mortality.fitting import Fit, fit_law
from seriatim.mortality.tables import Life, Table
from seriatim.samples.writing import sample_blocks, write_sample
from seriatim.settings import values
from seriatim.settings.columns import CODES
from seriatim.settings.loading import load_settings
from seriatim.settings.model import Settings
from seriatim.settings.section_reader import SectionReader
from seriatim.valuation.outputs.printed_columns import table_columns
from seriatim.vocabulary import ISSUE_YEARS, MAX_AGE

_AGE = values.whole(0, MAX_AGE)


def _checked(name: str, parse: Callable[[Any], Any], given: Any) -> Any:
    return None if given is None else SectionReader("", None).parse(name, parse, given)


def named_table(name: PathLike, settings: Settings) -> Table:
    with recorded_sheets() as sheets:
        found = Catalogue(settings).for_setting(_checked("table", values.text, name or ""))
    if settings.origins.get("sheet") != "settings file":  # whose sheet may be for its portfolio
        check_sheet_served(settings.sheet, sheets)
    return found


def _lives(chosen: Table, sex: str | None) -> dict[str, Life]:
    if (sex := _checked("sex", CODES["sex"].parse, sex)) is None:
        return dict(chosen.lives)
    if (life := chosen.life(sex)) is None:
        raise SeriatimError(f"{chosen.name} has no {sex} rates. Leave out `sex` (--sex).")
    return {sex: life}


def columns_by_sex(
    chosen: Table,
    settings: Settings,
    sex: str | None,
    issue_age: int | None,
    issue_year: int | None,
    premium_frequency: int | str,
    rating: float | str,
) -> dict[str, pl.DataFrame]:
    life = (
        _checked("premium_frequency", CODES["income_frequency"].parse, premium_frequency),
        _checked("rating", values.rating, rating),
        _checked("issue_age", _AGE, issue_age),
        _checked("issue_year", values.whole(ISSUE_YEARS[0], ISSUE_YEARS[-1]), issue_year),
    )
    return {each: table_columns(chosen, each, settings, *life) for each in _lives(chosen, sex)}


def table(
    name: PathLike,
    sex: str | None = None,
    interest: float | str | None = None,
    *,
    issue_age: int | None = None,
    issue_year: int | None = None,
    premium_frequency: int | str = 1,
    rating: float | str = 1.0,
    config: PathLike | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Gives a mortality table's `sex`, `age` and `q`.

    Args:
        name: Anything that `value` takes as its table.
        sex: One sex, in place of all that the table has.
        interest: With this it adds D, N, C and M, on 100,000 lives at the first age, and the whole
            life `annuity` and `insurance`.
        issue_age, issue_year: The life to follow. A select table needs the first, and a
            generational one both.
        premium_frequency, rating: The payments a year in N, and a multiple of mortality.
        config, settings: A settings file and keywords, as for `value`.

    >>> round(seriatim.table("sult", interest="5%").filter(age=65)["annuity"][0], 4)
    13.5498
    """
    loaded = load_settings(settings | {"interest": interest}, config)
    life = (sex, issue_age, issue_year, premium_frequency, rating)
    by_sex = columns_by_sex(named_table(name, loaded), loaded, *life)
    labelled = (rows.select(pl.lit(each).alias("sex"), pl.all()) for each, rows in by_sex.items())
    return pl.concat(labelled)


def fits_by_sex(
    chosen: Table, law: str, sex: str | None, ages: Sequence[int] | None, closing_q: float | None
) -> dict[str, Fit]:
    kind = _checked("law", values.choice(("gompertz", "makeham")), str(law))
    if ages is not None and not (isinstance(ages, list | tuple) and len(ages) == 2):
        raise SeriatimError("`ages` is the youngest and the oldest to fit, like (30, 90).")
    youngest, oldest = (_checked("ages", _AGE, age) for age in ages or (0, MAX_AGE))
    if youngest > oldest:
        raise SeriatimError(f"`ages` is {ages}. Give the youngest first.")
    closing_q = _checked("closing_q", values.fraction, closing_q)
    if closing_q in (0, 1):
        raise SeriatimError("`closing_q` stands in for a rate of 1. Give one above 0 and below 1.")
    lives = _lives(chosen, sex)
    return {each: fit_law(life, kind, youngest, oldest, closing_q) for each, life in lives.items()}


def fit(
    name: PathLike,
    law: str,
    sex: str | None = None,
    *,
    ages: Sequence[int] | None = None,
    closing_q: float | None = None,
    config: PathLike | None = None,
    **settings: Any,
) -> dict[str, dict[str, Any]]:
    """Fits a law to a table. For each sex it gives `A`, `B`, `c`, the errors, and as `table` the
    law in the form that `value` takes.

    Args:
        name: Anything that `value` takes as its table.
        law: "gompertz" or "makeham".
        sex: One sex, in place of all that the table has.
        ages: The youngest and the oldest to fit.
        closing_q: A stand-in for the closing rate of 1, which is otherwise left out.
        config, settings: A settings file and keywords, as for `value`.

    >>> round(seriatim.fit("sult", "makeham", ages=(20, 100))["unisex"]["c"], 3)
    1.124
    """
    chosen = named_table(name, load_settings(settings, config))
    fits = fits_by_sex(chosen, law, sex, ages, closing_q)
    return {each: found.to_json() for each, found in fits.items()}


def sample(
    n: int,
    *,
    seed: int = 0,
    two_lives: float = 0.0,
    plans: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> pl.DataFrame | Path:
    """Makes up policies that are in force at 31 December 2026, and returns them as a frame.

    Args:
        n: How many.
        seed: The same seed gives the same policies.
        two_lives: The share that are on two lives.
        plans: Whether they are on plans. This needs `out`: their settings are written beside it.
        out: A .parquet or .csv file to write. Its path is then returned in place of a frame.
        overwrite: Whether to replace that file.

    >>> seriatim.sample(100, seed=7).height
    100
    """
    count = _checked("n", values.whole(0, 999_999_999), str(n))
    if not isinstance(seed, int) or seed < 0:
        raise SeriatimError(f"seed {seed!r} is not allowed. Give a whole number from 0.")
    share = _checked("two_lives", values.fraction, two_lives)
    if out is not None:
        write_sample(Path(out), count, seed, share, plans=plans, overwrite=overwrite)
        return Path(out)
    if plans:
        raise SeriatimError("A book of plans comes with a settings file. Give `out`.")
    return pl.concat(sample_blocks(count, seed, share))
