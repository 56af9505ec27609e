"""The index against a twin that tries every row."""

import random
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest
from hypothesis import settings

from seriatim.lookups import row_index
from seriatim.lookups.match_keys import EqualKeys, RangeKeys
from seriatim.lookups.row_index import OverlapError, RowIndex, Stretches, TooTangledError

SOUGHT = {"code": ["a", "b", "c", None], "range": [None, *(n / 2 for n in range(-1, 12))]}


def cell(kind, pick):
    if kind == "code":
        return pick.choice(["a", "b", ""])
    low = pick.randint(0, 4)
    return tuple(None if pick.random() < 0.15 else end for end in (low, low + pick.randint(0, 1)))


def holds(cell, value):
    if isinstance(cell, str):
        return cell == (value or "")
    if value is None:
        return cell == (None, None)
    return (cell[0] is None or cell[0] <= value) and (cell[1] is None or value <= cell[1])


def overlap(kinds, one, other):
    return all(
        any(holds(a, value) and holds(b, value) for value in SOUGHT[kind])
        for kind, a, b in zip(kinds, one, other, strict=True)
    )


def indexed(kinds, rows):
    keys = [
        EqualKeys(pl.Series(cells))
        if kind == "code"
        else RangeKeys(*(pl.Series(end, dtype=pl.Float64) for end in zip(*cells, strict=True)))
        for kind, cells in zip(kinds, zip(*rows, strict=True), strict=True)
    ]
    return keys, RowIndex([each.stretches for each in keys], len(rows))


@pytest.mark.parametrize("most_listed", [0, 2**18])
def test_matches_and_overlaps_agree_with_trying_every_row(most_listed, monkeypatch):
    monkeypatch.setattr(row_index, "_MOST_LISTED", most_listed)
    pick = random.Random(most_listed)
    for _ in range(2 * settings().max_examples):
        kinds, rows = pick.choices(["code", "range", "range"], k=pick.randint(1, 3)), []
        for _ in range(pick.randint(1, 25)):
            row = [cell(kind, pick) for kind in kinds]
            if not any(overlap(kinds, row, other) for other in rows):
                rows.append(row)
            elif pick.random() < 0.3:
                with pytest.raises(OverlapError) as error:
                    indexed(kinds, [*rows, row])
                assert overlap(kinds, *([*rows, row][at] for at in error.value.args))
        assert not any(overlap(kinds, *pair) for pair in combinations(rows, 2))
        keys, index = indexed(kinds, rows)
        policies = list(product(*(SOUGHT[kind] for kind in kinds)))
        numbers = [
            each.numbers(pl.Series(values), *["."] * (kind == "code"))
            for kind, each, values in zip(kinds, keys, zip(*policies, strict=True), strict=True)
        ]
        expected = [
            next((at for at, row in enumerate(rows) if all(map(holds, row, policy))), -1)
            for policy in policies
        ]
        assert index.find(numbers, len(policies)).tolist() == expected


def test_whole_numbers_find_the_same_rows_as_floats():
    (keys,), index = indexed(["range"], [[(None, 1)], [(2, 3.5)], [(5, 5)]])
    ages = pl.Series([0, 1, 2, 3, 4, 5, 6, None] * 2)
    assert index.find([keys.numbers(ages)], 16).tolist() == [0, 0, 1, 1, -1, 2, -1, -1] * 2


def test_with_no_columns_one_row_serves_all_and_two_overlap():
    assert RowIndex([], 1).find([], 3).tolist() == [0, 0, 0]
    with pytest.raises(OverlapError):
        RowIndex([], 2)


def test_ranges_that_cut_one_another_without_end_are_refused():
    each = np.arange(10_000)
    with pytest.raises(TooTangledError):
        RowIndex([Stretches(each, each + 10_000, 20_000), Stretches(each, each, 10_000)], 10_000)
