"""One type for the ids, and for each kept column, across all of a run's sources."""

from collections.abc import Sequence

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.portfolio.reading.sources import Source
from seriatim.portfolio.schema import ALWAYS


def id_type(sources: Sequence[Source]) -> pl.DataType:
    """Integers if every file has integer ids, else text."""
    if any(source.layout.id_parts for source in sources):
        return pl.String()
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
        if name in ALWAYS and all(s.kept.get(name) == s.headers.get(name) for s in sources):
            continue  # it is in the results already
        found = {source.dtypes[source.kept[name]] for source in sources if name in source.kept}
        if not found:
            raise SeriatimError(
                f"`keep` or `cash_flows_by` names {name!r}, which is in no input file. Check it."
            )
        found -= {pl.Null()}
        if found and all(dtype.is_numeric() for dtype in found):
            empties = [pl.DataFrame(schema={name: dtype}) for dtype in found]
            found = {pl.concat(empties, how="vertical_relaxed")[name].dtype}
        plain = len(found) == 1 and next(iter(found)) not in (pl.Categorical, pl.Enum, pl.Object)
        types[name] = found.pop() if plain and not found & set(_TOO_WIDE[1:]) else pl.String()
    return types
