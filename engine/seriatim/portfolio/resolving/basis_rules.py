"""Finds the first [[basis]] or [[best_estimate.basis]] rule that matches each policy."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import filled
from seriatim.days import day_number
from seriatim.faults import Mask
from seriatim.portfolio.cells import distinct
from seriatim.portfolio.resolving.draft import Draft, mask
from seriatim.settings.columns import OWN_CODES, TERM_PARSERS, USUAL
from seriatim.settings.model import BasisRule
from seriatim.vocabulary import PRODUCTS

UNDECIDED = -1


def first_rule(
    draft: Draft, rules: Sequence[BasisRule], tested: Mapping[str, pl.Series]
) -> tuple[NDArray[np.int32], dict[int, Mask]]:
    """Each policy's rule, counted from 1, and the policies that pass each rule. A policy's rule is
    0 for none, and undecided without a needed date.

    `tested` has the file's own cells for the columns that a `where` names.
    """
    products = filled(draft["product"], 0, np.int32)
    days, undated = draft.days("issue_date"), draft["issue_date"].is_null().to_numpy()
    found, passed = np.zeros(draft.count, np.int32), {}
    for number, rule in reversed(list(enumerate(rules, 1))):
        covered = np.array([not rule.product or product in rule.product for product in PRODUCTS])
        matches = covered.take(products) & passes(draft, rule.where, tested)
        unknown = matches & undated & bool(rule.issued_from or rule.issued_before)
        if rule.issued_from:
            matches &= days >= day_number(rule.issued_from)
        if rule.issued_before:
            matches &= days < day_number(rule.issued_before)
        found[matches], passed[number] = number, matches
        found[unknown] = UNDECIDED
    own = {name for rule in rules for name in rule.gives}
    # A policy with its own valuation basis needs no rule.
    if rules is draft.settings.basis and own and own <= draft.columns.keys():
        complete = np.all([draft[name].is_not_null().to_numpy() for name in own], axis=0)
        found[(found == UNDECIDED) & complete] = 0
    return found, passed


def overlooked(
    rules: Sequence[BasisRule],
    usual: Mapping[str, Any],
    numbers: NDArray[np.int32],
    passed: Mapping[int, Mask],
) -> Iterator[tuple[str, Mask]]:
    """Each setting that some policies' own rule lacks, and that a later rule would give them."""
    for name in dict.fromkeys(name for rule in rules for name in rule.gives):
        lacks = np.array([False, *(name not in rule.gives for rule in rules)])
        later = [
            passed[number]
            for number, rule in enumerate(rules, 1)
            if lacks[:number].any() and rule.gives.get(name, usual[name]) != usual[name]
        ]
        if later:
            yield name, np.any(later, axis=0) & lacks.take(numbers, mode="clip")


def passes(
    draft: Draft, where: Mapping[str, Sequence[Any]], tested: Mapping[str, pl.Series]
) -> Mask:
    """The policies that pass all the tests of a `where`."""
    found = np.ones(draft.count, np.bool_)
    for name, wanted in where.items():
        is_derived = name == "issue_year" and name not in tested
        cells = draft["issue_date"].dt.year() if is_derived else tested.get(name)
        found &= _holds(draft, name, cells, wanted)
    return found


def _holds(draft: Draft, name: str, cells: pl.Series | None, wanted: Sequence[Any]) -> Mask:
    """Under our name for a column, a value that we understand is compared with the term as
    resolved, so that "female" matches F. Any other is compared with the file's own cell."""
    holds, as_written = np.zeros(draft.count, np.bool_), list(wanted)
    if name in OWN_CODES:
        holds |= _is_one_of(draft[name], wanted) if name in draft.columns else False
    elif name in TERM_PARSERS:
        resolved = draft[name] if name not in USUAL else draft[name].fill_null(USUAL[name])
        for value in wanted:
            with suppress(ValueError):
                meaning = TERM_PARSERS[name](value)
                if not (isinstance(meaning, str) and resolved.dtype.is_numeric()):
                    holds |= mask(resolved == meaning)
                    as_written.remove(value)
    return holds if cells is None else holds | _is_one_of(cells, as_written)


def _is_one_of(cells: pl.Series, wanted: Sequence[Any]) -> Mask:
    """Text matches in either case of letters, "" matches a blank, and 1 matches 01 and 1.0."""
    texts = {str(value).strip().casefold() for value in wanted}

    def matches(cell: str) -> bool:
        with suppress(ValueError):
            return cell.casefold() in texts or float(cell) in wanted
        return False

    places, found = distinct(cells)
    return np.array([matches((cell or "").strip()) for cell in found], np.bool_).take(places)
