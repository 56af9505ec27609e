"""Arrow columns, in types that Polars takes."""

import re
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from seriatim.errors import SeriatimError

# Names that a writer may give to instants of which it knows no local time.
UTC_ZONES = re.compile(
    r"(?i)(?:Etc/)?(?:UTC|UCT|GMT(?:[+-]?0)?|Greenwich|Universal|Zulu|Z)|[+-]00:?(?:00)?"
)


def to_series(name: str, cells: Any) -> pl.Series:
    if isinstance(cells.type, pa.UuidType):
        cells = pa.array([None if u is None else str(u) for u in cells.to_pylist()], pa.string())
    elif pa.types.is_decimal256(cells.type):
        cells = cells.cast(pa.string())
    elif pa.types.is_timestamp(cells.type) and cells.type.tz:
        cells = _in_a_known_zone(name, cells)
    return pl.Series(name, cells)


def _in_a_known_zone(name: str, cells: Any) -> Any:
    """Polars has no zone for an offset such as +05:30, so those become the times on its clocks."""
    zone, unit = cells.type.tz, cells.type.unit
    if UTC_ZONES.fullmatch(zone):
        return cells.cast(pa.timestamp(unit, "UTC"))
    if re.fullmatch(r"(?:\+(?:0\d|1[0-4])|-(?:0\d|1[0-2])):00", zone):
        return cells
    if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)?", zone):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        shift = pa.scalar(ahead if offset[1] == "+" else -ahead, pa.duration(unit))
        return pc.add(cells.cast(pa.timestamp(unit)), shift)
    try:
        ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise SeriatimError(
            f"The column {name!r} is in the time zone {zone!r}, which is not known. Export it as "
            "dates."
        ) from None
    return cells


def plain_columns(schema: pa.Schema, among: list[str]) -> list[str]:
    """The columns of numbers or text whose name is not repeated."""
    text = (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view)
    kinds = (pa.types.is_integer, pa.types.is_float64, pa.types.is_dictionary, *text)
    plain = {field.name for field in schema if any(kind(field.type) for kind in kinds)}
    return [name for name in among if name in plain and schema.names.count(name) == 1]
