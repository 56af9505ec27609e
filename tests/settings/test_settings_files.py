"""One settings file that `extends` another."""

import pytest

from seriatim import SeriatimError
from seriatim.settings.loading import load_settings
from support import TABLE_T, book, first, value, write

BASE = """
table = "t.csv"
interest = "4%"
keep = ["a", "b"]
[plans.A]
product = "term"
premium_rates = "rates.csv"
stages = { 2 = 0.1 }
[[basis]]
interest = "1%"
[[basis]]
interest = "2%"
[curves.own]
file = "old.csv"
unit = "percent"
[best_estimate]
curve = "flat.csv"
lapse = [0.1, 0.2]
"""


def test_sections_merge_at_any_depth_and_lists_replace():
    write("base/2025.toml", BASE)
    child = """
    extends = "../base/2025.toml"
    keep = ["c"]
    [plans.A.stages]
    3 = 0.2
    [[basis]]
    interest = "3%"
    [curves.own]
    file = "new.csv"
    [best_estimate]
    lapse = [0.3]
    """
    settings = load_settings({}, write("next/2026.toml", child))
    assert (settings.interest, settings.keep) == (0.04, ("c",))
    assert settings.plans["A"].stages[:3] == (0, 0.1, 0.2)
    assert [rule.gives for rule in settings.basis] == [{"interest": 0.03}]
    assert (settings.curves["own"].file, settings.curves["own"].unit) == ("next/new.csv", "percent")
    assert settings.best_estimate.gives == {"curve": "next/../base/flat.csv", "lapse": (0.3,)}
    assert settings.plans["A"].premium_rates == "next/../base/rates.csv"


def test_a_path_is_relative_to_the_file_that_gives_it_through_a_chain():
    write("a/t.csv", TABLE_T)
    write("a/1.toml", 'table = "t.csv"\ninterest = "1%"')
    write("a/b/2.toml", 'extends = "../1.toml"\ninterest = "2%"')
    config = write("3.toml", 'extends = "a/b/2.toml"\nmethods = ["net_level"]')
    policy = first(value(book(issue_age=60), config=config))
    assert (policy["table"], policy["interest"], policy["term"]) == ("t.csv", 0.02, 3)


@pytest.mark.parametrize(
    ("base", "child", "message"),
    [
        ('extends = "b.toml"', 'extends = "a.toml"', "circle: b.toml extends a.toml extends b"),
        ("", 'extends = "./b.toml"', "circle"),
        ("", 'extends = "c.toml"', "b.toml: `extends` names c.toml, which is not a file"),
        ("", 'extends = ["a.toml"]', "must be one file's name"),
        ('interest = "x"', 'extends = "a.toml"', "^a.toml: interest 'x' is not a number"),
        ("intrest = 1", 'extends = "a.toml"', r"b.toml \(which extends a.toml\): unknown setting"),
        ("interest = 5%", 'extends = "a.toml"', "^a.toml is not valid TOML"),
        ("", '[columns]\nextends = "a.toml"', "must come before the first section"),
    ],
)
def test_a_mistake_names_its_file(base, child, message):
    write("a.toml", base)
    with pytest.raises(SeriatimError, match=message):
        load_settings({}, write("b.toml", child))
