"""Every row ends as a value or as a coded reject."""

import math
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seriatim
from seriatim import verify
from seriatim.faults import Reason
from seriatim.portfolio.first_pass import duplicates
from seriatim.portfolio.reading.sources import Piece
from seriatim.settings.columns import COLUMNS
from strategies import books, frame
from support import MIXED, book, reasons, value


@pytest.mark.parametrize(
    ("column", "cell", "reason"),
    [
        ("issue_age", 23.75, "invalid_value"),
        ("issue_age", -1, "out_of_range"),
        ("issue_age", 2**40, "out_of_range"),
        ("issue_age", None, "missing_value"),
        ("issue_age", 100, "outside_table"),
        ("product", "unit linked", "invalid_value"),
        ("product", None, "missing_value"),
        ("sex", None, "missing_value"),
        ("sex", "P", "invalid_value"),
        ("sum_assured", 0.0, "out_of_range"),
        ("sum_assured", math.inf, "out_of_range"),
        ("sum_assured", math.nan, "invalid_value"),
        ("term", None, "missing_value"),
        ("term", 201, "out_of_range"),
        ("premium_term", 21, "conflicting_values"),
        ("premium_frequency", 5, "invalid_value"),
        ("premium_frequency", 1.2, "invalid_value"),
        ("rating", 0.0, "out_of_range"),
        ("rating", 100, "out_of_range"),
        ("interest", 5.75, "invalid_value"),
        ("interest", "150%", "out_of_range"),
        ("expense_premium", 1.0, "out_of_range"),
        ("table", "cso1981", "unknown_table"),
        ("issue_date", "2021-02-29", "invalid_value"),
        ("issue_date", "4 March 20", "invalid_value"),
        ("issue_date", date(9999, 12, 31), "out_of_range"),
    ],
)
def test_a_bad_cell_rejects_its_row_alone(column, cell, reason):
    book({}, {column: cell}, {}, product="term", term=20).write_parquet("p.parquet")
    run = value("p.parquet")
    assert reasons(run) == [("P2", reason, column)]
    assert run.policies["policy_id"].to_list() == ["P1", "P3"]
    assert run.rejects["message"][0].startswith(f"p.parquet, row 2: {column} ")


def test_faults_between_columns():
    run = value(
        book(
            {"term": 20},
            {"status": "joint_life"},
            {"status": "joint_life", "issue_age_2": 30},
            {"status": "joint_life", "issue_age_2": 30, "sex_2": "f", "survivors": "first"},
            {"issue_age": None, "birth_date": date(2021, 1, 1), "issue_date": date(2020, 1, 1)},
            {"policy_id": " "},
            {"policy_id": None},
        )
    )
    assert reasons(run) == [
        ("P1", "conflicting_values", "term"),
        ("P2", "missing_value", "issue_age_2"),
        ("P3", "missing_value", "sex_2"),
        ("P4", "conflicting_values", "survivors"),
        ("P5", "conflicting_values", "birth_date"),
        *[(None, "missing_value", "policy_id")] * 2,
    ]


def test_every_row_with_a_repeated_id_is_rejected():
    given = pl.read_parquet(MIXED)
    pl.concat([given, given[0]]).write_parquet("a.parquet")
    given[5000].write_parquet("b.parquet")
    run = value("*.parquet", batch_size=1000, paths="none", out="run")
    found = run.rejects.filter(reason="duplicate_id").select("source_file", "source_row").collect()
    assert found.rows() == [
        ("a.parquet", 1),
        ("a.parquet", 5001),
        ("a.parquet", 10_001),
        ("b.parquet", 1),
    ]
    assert run.summary["counts"] == {"read": 10_002, "valued": 9998, "rejected": 4, "skipped": 0}


def test_ids_that_only_share_a_hash_are_not_duplicates():
    pieces = [Piece(0, 0, 0, 3), Piece(1, 0, 3, 2)]
    hashes = [np.array(each, np.uint64) for each in ([2**64 - 1, 2**40 + 1, 1], [1, 2**64 - 1])]
    suspected = duplicates.suspects(pieces, hashes)
    assert [piece.duplicates.tolist() for piece in suspected] == [[0, 2], [0, 1]]
    real = duplicates.confirmed(suspected, [pl.Series(["a", "b"]), pl.Series(["c", "a"])])
    assert [piece.duplicates.tolist() for piece in real] == [[0], [1]]


WORDS = [
    "",
    "term",
    "both",
    "first",
    "exact",
    "sult",
    "5%",
    "1e999",
    "1,5",
    "2020-02-29",
    "male",
    "12",
    "nan",
]
CELLS = [
    (pl.Float64, st.floats() | st.integers(-2, 210).map(float)),
    (pl.Float32, st.floats(width=32)),
    (pl.Int64, st.integers(-(2**63), 2**63 - 1) | st.integers(-2, 210)),
    (pl.UInt8, st.integers(0, 255)),
    (pl.String, st.text(max_size=12) | st.sampled_from(WORDS)),
    (pl.Categorical, st.sampled_from(WORDS)),
    (pl.Binary, st.binary(max_size=4)),
    (pl.Boolean, st.booleans()),
    (pl.Date, st.dates()),
    (pl.Datetime, st.datetimes()),
    (pl.Time, st.times()),
    (pl.Decimal(10, 2), st.decimals(-300, 300, places=2)),
    (pl.List(pl.Int64), st.lists(st.integers(0, 9), max_size=2)),
    (pl.Null, st.none()),
]


@given(
    books(6), st.data(), st.sampled_from([None, "2026-12-31"]), st.sampled_from(["full", "factors"])
)
def test_any_frame_ends_as_values_or_coded_rejects(rows, data, day, paths):
    portfolio = frame(rows)
    for name in data.draw(st.lists(st.sampled_from(COLUMNS), min_size=1, max_size=3)):
        dtype, cells = data.draw(st.sampled_from(CELLS))
        drawn = data.draw(st.lists(cells | st.none(), min_size=len(rows), max_size=len(rows)))
        portfolio = portfolio.with_columns(pl.Series(name, drawn, dtype))
    with tempfile.TemporaryDirectory(dir=".") as folder:
        settled = {"decimal": "point", "date_order": "dmy", "codes": {"sex": {"male": ["p", "h"]}}}
        run = seriatim.value(portfolio, out=folder, valuation_date=day, paths=paths, **settled)
        policies, rejects = run.policies.collect(), run.rejects.collect()
        assert sorted([*policies["source_row"], *rejects["source_row"]]) == list(
            range(1, len(rows) + 1)
        )
        assert set(rejects["reason"]) <= set(Reason)
        assert not rejects["message"].has_nulls()
        for result in (policies, run.paths.collect(), run.survivor_paths.collect()):
            assert all(cells.is_finite().all() for cells in result if cells.dtype.is_float())
        assert verify(Path(folder)).problems == []
