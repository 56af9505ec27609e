"""Finds the first [[basis]] rule that matches each policy."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.days import day_number
from seriatim.settings.model import BasisRule
from seriatim.vocabulary import PRODUCTS

UNDECIDED = -1


def first_rule(
    columns: Mapping[str, pl.Series], count: int, rules: Sequence[BasisRule]
) -> NDArray[np.int32]:
    """Each policy's rule, counted from 1. It is 0 for none, and undecided without a needed date."""
    blank = pl.Series(dtype=pl.Int32).clear(count)
    products = columns.get("product", blank).to_physical().fill_null(0).to_numpy()
    dates = columns.get("issue_date", blank)
    days, undated = dates.to_physical().fill_null(0).to_numpy(), dates.is_null().to_numpy()
    numbers = np.zeros(count, np.int32)
    for number, rule in reversed(list(enumerate(rules, 1))):
        covered = np.array([not rule.product or product in rule.product for product in PRODUCTS])
        matches = covered.take(products)
        unknown = matches & undated & bool(rule.issued_from or rule.issued_before)
        if rule.issued_from:
            matches &= days >= day_number(rule.issued_from)
        if rule.issued_before:
            matches &= days < day_number(rule.issued_before)
        numbers[matches] = number
        numbers[unknown] = UNDECIDED
    own = {name for rule in rules for name in rule.gives}
    if own and own <= columns.keys():  # a policy with its own basis needs no rule
        complete = np.all([columns[name].is_not_null().to_numpy() for name in own], axis=0)
        numbers[(numbers == UNDECIDED) & complete] = 0
    return numbers
