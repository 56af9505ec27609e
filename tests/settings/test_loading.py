"""Settings from keywords and files, and the public API."""

import inspect

import pytest

import seriatim
from seriatim import SeriatimError
from seriatim.settings.loading import SECTIONS
from seriatim.settings.model import SCALARS
from support import book, first, value, write


@pytest.mark.parametrize("written", [0.0575, "0.0575", "5.75%", " 5,75 % "])
def test_ways_to_write_a_rate(written):
    assert first(value(book(), interest=written))["interest"] == 0.0575


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interest": 5.75}, r"ambiguous. Write 5.75% or 0.0575"),
        ({"interest": 0.9}, "ambiguous"),
        ({"interest": "nan"}, "not a number"),
        ({"interest": "-6%"}, "out of range"),
        ({"interest": None}, "No interest is set"),
        ({"table": None}, "No table is set"),
        ({"table": "cso198"}, "Did you mean 'cso1980'"),
        ({"table": "gompertz:B=0.0001"}, "not a complete law"),
        ({"table": "gompertz:B=0.0001,c=1"}, "c above 1"),
        ({"table": "absent.csv"}, "Cannot read absent.csv"),
        ({"intrest": 0.05}, "Did you mean 'interest'"),
        ({"methods": "crvm,canadain"}, "Did you mean 'canadian'"),
        ({"methods": "zillmer"}, "needs zillmer_rate"),
        ({"valuation_date": "31/12/2026"}, "year-month-day"),
        ({"valuation_date": "2026-12-31"}, "no column for issue_date or duration"),
        ({"threads": 0}, "whole number"),
        ({"keep": "branch"}, "in no input file"),
        ({"columns": {"FACE": "sum_assured"}}, r"unknown setting 'FACE' in \[columns\]"),
        ({"columns": {"rating": "MULT"}}, "no column 'MULT'"),
        ({"codes": {"sex": {"1": "male"}}}, "ours = theirs"),
        ({"basis": [{"issued_befor": "2009-01-01"}]}, "Did you mean 'issued_before'"),
        (
            {"basis": [{"issued_from": "2010-01-01", "issued_before": "2009-01-01"}]},
            "matches nothing",
        ),
        ({"mortality": {"own": {}}}, "needs male and female"),
        ({"scheduler": "local"}, "needs `out`"),
    ],
)
def test_a_bad_setting_is_refused_with_its_remedy(settings, message):
    with pytest.raises(SeriatimError, match=message):
        value(book(), **settings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("interest = 5%", "not valid TOML"),
        ("zilmer_rate = 0.02", "unknown setting 'zilmer_rate'. Did you mean 'zillmer_rate'"),
        ("[basis]\ntable = 'sult'", r"\[\[basis\]\]"),
        ("#" * 2**21, "limit of 1 MiB"),
    ],
    ids=range(4),
)
def test_a_bad_settings_file_is_named(content, message):
    with pytest.raises(SeriatimError, match=f"s.toml.*{message}"):
        value(book(), config=write("s.toml", content))


@pytest.mark.parametrize("key", ["rate", "lapse", "output", "discount", "format"])
def test_a_setting_that_is_like_no_other_gets_no_suggestion(key):
    with pytest.raises(SeriatimError, match=f"unknown setting '{key}'.$"):
        value(book(), **{key: 1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_settings_file_from_windows(encoding):
    config = write("s.toml", '# Zürich\r\ntable = "sult"\r\ninterest = "5%"\r\n', encoding)
    assert first(value(book(), config=config))["table"] == "sult"


EIGHT = [
    "net_level",
    "commissioners",
    "crvm",
    "canadian",
    "new_jersey",
    "new_jersey_20",
    "illinois",
    "fpt",
]


@pytest.mark.parametrize(
    ("columns", "settings", "methods"),
    [
        ({}, {}, EIGHT),
        ({"zillmer_rate": 0.02}, {}, [*EIGHT, "zillmer"]),
        (
            {"gross_premium": 20.0},
            {"expense_annual": 0.001},
            [*EIGHT, "premium_sufficiency", "gpv"],
        ),
        ({}, {"methods": "FPT, prospective"}, ["fpt", "net_level"]),
        ({"duration": 3}, {"methods": ["fpt"]}, ["fpt", "crvm"]),
    ],
)
def test_which_methods_run(columns, settings, methods):
    assert value(book(**columns), **settings).paths.columns == ["policy_id", "t", *methods]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ibnr": 5}, "ibnr needs an amount, and a note"),
        ({"ibnr": {"amount": 5}}, "ibnr needs an amount, and a note"),
        ({"ibnr": {"amount": "1,250,000", "note": "x"}}, "no thousands separator"),
        ({"ibnr": {"amount": float("nan"), "note": "x"}}, "not an amount of money"),
        ({"ibnr": {"amuont": 5, "note": "x"}}, "Did you mean 'amount'"),
        ({n: {"amount": 5, "note": "x"} for n in ("ibnr", "IBNR")}, "named like another"),
    ],
)
def test_a_bad_other_reserve_is_refused_with_its_remedy(given, message):
    with pytest.raises(seriatim.SeriatimError, match=message):
        value(book(), other_reserves=given)


def test_the_public_api_is_pinned():
    """Released programs rely on each of these. Add to them; never take away or rename."""
    signatures = {
        name: ", ".join(
            "*" * (p.kind == p.KEYWORD_ONLY)
            + "**" * (p.kind == p.VAR_KEYWORD)
            + p.name
            + ("" if p.default is p.empty else f"={p.default}")
            for p in inspect.signature(getattr(seriatim, name)).parameters.values()
            if name != "value" or p.name not in (*SCALARS, *SECTIONS)
        )
        for name in set(seriatim.__all__) - {"Run", "SeriatimError", "__version__"}
    }
    assert signatures == {
        "value": "portfolio, *out=None, *config=None, **settings",
        "read_run": "folder",
        "report": "run, out=None, previous=None, by=None, *company=None, *currency=None, "
        "*amounts_in=None",
        "verify": "run",
        "explain": "run, policy_id, *method=None, *monthly=False",
        "compare": "a, b, by=None",
        "table": "name, sex=None, interest=None, *issue_age=None, *issue_year=None, "
        "*premium_frequency=1, *rating=1.0, *config=None, **settings",
        "fit": "name, law, sex=None, *ages=None, *closing_q=None, *config=None, **settings",
        "sample": "n, *seed=0, *two_lives=0.0, *plans=False, *out=None, *overwrite=False",
    }
    assert {name for name in dir(seriatim.Run) if not name.startswith("_")} == {
        *("policies", "paths", "survivor_paths", "rejects", "skipped", "summary"),
        *("cash_flows", "scenarios", "plot"),
    }
    assert {*SCALARS, *SECTIONS} < inspect.signature(seriatim.value).parameters.keys()
    assert set(SECTIONS) == {
        *("columns", "codes", "units", "basis", "mortality", "plans", "defaults", "exchange"),
        *("curves", "best_estimate", "scenarios", "scenario", "formulas", "lookup"),
        "other_reserves",
    }
    assert set(SCALARS) == {
        *("table", "interest", "fractional", "claims", "zillmer_rate", "zillmer_years"),
        *("expense_initial", "expense_premium", "expense_annual", "methods", "valuation_date"),
        *("timing", "floor", "report_method", "age_basis", "tables", "close_table", "max_age"),
        *("table_unit", "table_kind", "encoding", "decimal", "date_order", "sheet", "timezone"),
        *("keep", "paths", "compression", "strict", "overwrite", "resume", "threads"),
        *("batch_size", "scheduler", "plan_table", "expense_first_premium"),
        *("expense_initial_policy", "expense_annual_policy", "extras", "ignore", "max_rejects"),
        *("table_year", "select_by", "nonforfeiture_interest"),
    }
