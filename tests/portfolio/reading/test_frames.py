"""Portfolios from pandas and from plain Python, and runs that stay in memory."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta, timezone

import pandas as pd
import pytest

import seriatim
from support import FAULTS, POLICY, book, reasons, value


def test_a_number_among_dates_is_rejected_from_pandas_as_from_the_workbook():
    path = FAULTS / "date-lost-its-format.xlsx"
    frame = pd.read_excel(path)
    converted = frame.assign(issue_date=pd.to_datetime(frame["issue_date"]))
    for portfolio in (path, frame, converted, frame.to_dict("records")):
        run = value(portfolio, valuation_date="2026-12-31")
        assert reasons(run) == [("P2", "invalid_value", "issue_date")]


@pytest.mark.parametrize("hours", [(7, 7), (7, -5)])
@pytest.mark.parametrize("given_as", [list, pd.DataFrame])
def test_each_time_gives_the_date_at_its_own_offset(hours, given_as):
    zones = [timezone(timedelta(hours=each)) for each in hours]
    times = [datetime(2020, 3, 4, 1, tzinfo=zones[0]), datetime(2020, 3, 4, 23, tzinfo=zones[1])]
    run = value(given_as([POLICY | {"policy_id": str(time), "issue_date": time} for time in times]))
    assert list(run.policies["issue_date"]) == [date(2020, 3, 4)] * 2


@pytest.mark.parametrize("blank", [pd.NA, pd.NaT, float("nan")])
def test_the_blanks_of_pandas_in_records(blank):
    whole = POLICY | {
        "policy_id": "A",
        "issue_date": pd.Timestamp("2020-03-04"),
        "status": "single",
    }
    run = value([whole, whole | {"policy_id": "B", "issue_date": blank, "status": blank}])
    assert list(run.policies["issue_date"]) == [date(2020, 3, 4), None]
    run = value([whole, whole | {"policy_id": blank}])
    assert reasons(run) == [(None, "missing_value", "policy_id")]


def test_a_run_in_memory_serves_several_threads():
    run = value(book({}, {}, duration=3))
    with ThreadPoolExecutor(4) as pool:
        assert all(verdict.ok for verdict in pool.map(seriatim.verify, [run] * 8))


def test_a_run_in_memory_outlives_the_one_that_was_pickled():
    run = value(book({}, {}, duration=3))
    assert seriatim.verify(run).ok
    policies, packed = run.policies, pickle.dumps(run)
    del run
    copy = pickle.loads(packed)
    assert seriatim.verify(copy).ok and copy.policies.equals(policies)


def test_periods_and_a_series_get_a_message():
    frame = book().to_pandas().assign(issue_date=pd.PeriodIndex(["2017-01"], freq="M"))
    assert reasons(value(frame)) == [("P1", "invalid_value", "issue_date")]
    with pytest.raises(seriatim.SeriatimError, match="is a Series"):
        value(frame.iloc[0])
