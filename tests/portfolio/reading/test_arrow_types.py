"""The column types that other programs write."""

import os
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import seriatim
from seriatim import SeriatimError
from support import FLAGS, book, command, first, value


def with_column(name, cells):
    return book().to_arrow().append_column(name, cells)


def test_a_kept_spark_timestamp_is_in_microseconds():
    never = datetime(9999, 12, 31)
    table = with_column("ends", pa.array([never]))
    pq.write_table(table, "p.parquet", flavor="spark", store_schema=False)
    assert first(value("p.parquet", keep="ends", out="run"))["ends"] == never
    assert pq.read_schema(next(Path("run/policies").iterdir())).field("ends").type.unit == "us"


def issued_in(zone):
    instant = pa.array([datetime(2020, 3, 3, 18, 30, tzinfo=UTC)]).cast(pa.timestamp("us", zone))
    pq.write_table(table := with_column("issue_date", instant), "p.parquet")
    return table, "p.parquet"


@pytest.mark.parametrize(("zone", "day"), [("+05:30", 4), ("-03:30", 3), ("+07:00", 4)])
def test_a_timestamp_with_an_offset_gives_the_date_there(zone, day):
    for portfolio in issued_in(zone):
        assert first(value(portfolio))["issue_date"] == date(2020, 3, day)


@pytest.mark.parametrize("zone", ["GMT", "Etc/GMT", "Z"])
def test_gmt_is_utc(zone):
    for portfolio in issued_in(zone):
        with pytest.raises(SeriatimError, match="`timezone`"):
            value(portfolio)
        assert first(value(portfolio, timezone="Asia/Kolkata"))["issue_date"] == date(2020, 3, 4)


def test_zones_need_no_data_from_the_system():
    _, path = issued_in("UTC")
    bare = os.environ | {"PYTHONTZPATH": ""}
    command("value", path, *FLAGS, "--timezone", "Asia/Jakarta", "--out", "run", env=bare)
    assert first(seriatim.read_run("run"))["issue_date"] == date(2020, 3, 4)


def test_an_arrow_frame_is_read_as_its_parquet_would_be():
    table = with_column("gross_premium", pa.array([Decimal("12.5")], pa.decimal256(50, 2)))
    table = table.append_column("note", pa.array([1])).append_column("note", pa.array([2]))
    for frame in (table, table.to_pandas()):
        assert first(value(frame))["gross_premium"] == 12.5
    with pytest.raises(SeriatimError, match="all read as 'sex'"):
        value(table.append_column("sex", pa.array(["female"])))
