"""The columns of a resolved policy, and their types across all of a run's sources."""

from collections.abc import Sequence

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.portfolio.sources import Source
from seriatim.settings.columns import CODES, DATES, WHOLE_NUMBERS
from seriatim.vocabulary import BASIS_SETTINGS

# In the order in which results show them.
TERMS = (
    "product",
    "status",
    "issue_age",
    "sex",
    "rating",
    "issue_age_2",
    "sex_2",
    "rating_2",
    "survivors",
    "sum_assured",
    "term",
    "premium_term",
    "premium_frequency",
    "issue_date",
    "gross_premium",
    "cash_value",
)
PROVENANCE = ("basis_rule", "own_settings", "source_file", "source_row")
RESOLVED = ("policy_id", *TERMS, *BASIS_SETTINGS, *PROVENANCE)


def column_type(name: str, tables: pl.Enum) -> pl.DataType:
    if name == "table":
        return tables
    if name in WHOLE_NUMBERS or name == "premium_frequency":
        return pl.Int32()
    if name in CODES:
        return pl.Enum(CODES[name].words)
    return pl.Date() if name in DATES else pl.Float64()


def restored(stored: pl.DataFrame, table_names: Sequence[str]) -> pl.DataFrame:
    """Policies read back from a run, with their words as codes again."""
    tables = pl.Enum(table_names)
    coded = [name for name in ("table", *CODES) if name in stored]
    return stored.cast({name: column_type(name, tables) for name in coded})


def id_type(sources: Sequence[Source]) -> pl.DataType:
    """Integers if every file has integer ids, else text."""
    found = {source.dtypes[source.headers["policy_id"]] for source in sources} - {pl.Null()}

    def fits_int64(dtype: pl.DataType) -> bool:
        if isinstance(dtype, pl.Decimal):
            return dtype.scale == 0 and (dtype.precision or 38) <= 18
        return dtype.is_float() or (dtype.is_integer() and dtype not in _TOO_WIDE)

    if len(found) == 1 and (only := next(iter(found))).is_integer() and only not in _TOO_WIDE[1:]:
        return only
    return pl.Int64() if found and all(map(fits_int64, found)) else pl.String()


_TOO_WIDE = (pl.UInt64, pl.Int128, pl.UInt128)


def kept_types(sources: Sequence[Source], keep: Sequence[str]) -> dict[str, pl.DataType]:
    """One type for each kept column: the files' own where they agree or are all numbers."""
    types: dict[str, pl.DataType] = {}
    for name in keep:
        if name in RESOLVED and all(s.kept.get(name) == s.headers.get(name) for s in sources):
            continue  # it is in the results already
        found = {source.dtypes[source.kept[name]] for source in sources if name in source.kept}
        if not found:
            raise SeriatimError(
                f"`keep` names {name!r}, which is in no input file. Check the name."
            )
        found -= {pl.Null()}
        if found and all(dtype.is_numeric() for dtype in found):
            empties = [pl.DataFrame(schema={name: dtype}) for dtype in found]
            found = {pl.concat(empties, how="vertical_relaxed")[name].dtype}
        plain = len(found) == 1 and next(iter(found)) not in (pl.Categorical, pl.Enum, pl.Object)
        types[name] = found.pop() if plain and not found & set(_TOO_WIDE[1:]) else pl.String()
    return types
