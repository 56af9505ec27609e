"""The formulas that `init` offers for zeros that mean blank, and for a second life's status."""

import re

from seriatim.files.numbers import BLANKS
from seriatim.onboarding.guesses import Guesses
from seriatim.onboarding.profile import Column
from seriatim.portfolio.headers.likely_formulas import Conversion, in_sql
from seriatim.portfolio.headers.meanings import word_for
from seriatim.settings.columns import DATES, TO_AN_AGE, WHOLE_NUMBERS
from seriatim.vocabulary import BASIS_SETTINGS


def formulas_for(guesses: Guesses) -> dict[str, list[Conversion]]:
    """By our name. If the first of a column's is likely it is the guess, and the rest are
    alternatives. If not, they are all choices."""
    found = {
        name: _of_zeros(name, column, guesses)
        for name, column in guesses.chosen.items()
        if name not in BASIS_SETTINGS
    }
    found |= guesses.converted
    if "status" not in guesses.rivals and "sex_2" in guesses.chosen:
        found["status"] = _of_a_second_life(guesses)
    return {name: formulas for name, formulas in found.items() if formulas}


def zeros_in(name: str, column: Column) -> list[str]:
    """The ways in which a column writes 0, if it is a date or a whole number that cannot be 0."""
    if name not in DATES and WHOLE_NUMBERS.get(name, (0,))[0] <= 0:
        return []
    return [value for value in column.values if re.fullmatch(r"0[0.,/ -]*", value)]


def _filled(column: Column) -> list[str]:
    return [value for value in column.values if value.casefold() not in BLANKS]


def _of_zeros(name: str, column: Column, guesses: Guesses) -> list[Conversion]:
    """A column that also has words, such as LIFE, cannot be compared with 0. It keeps [codes]."""
    zeros, cell = zeros_in(name, column), in_sql(column.header)
    if zeros and name in DATES:
        for zero in zeros:
            cell = f"NULLIF({cell}, '{zero}')"
        return [Conversion(f"{' or '.join(zeros)} stands for no date", cell, True)]
    if not zeros or not all(re.fullmatch(r"\d+([.,]\d+)?", value) for value in _filled(column)):
        return []
    found = [Conversion("0 stands for a blank", f"NULLIF({cell}, 0)", True)]
    if name == "premium_term" and not zeros_are_single_premiums(column, guesses):
        found = [
            Conversion("0 means premiums for the whole term", found[0].formula),
            Conversion("0 means a single premium", f"CASE {cell} WHEN 0 THEN 1 ELSE {cell} END"),
        ]
    for nines in ("99", "999") if name in TO_AN_AGE else ():
        if nines in column.values:
            formula = f"NULLIF({found[0].formula}, {nines})"
            found.append(Conversion(f"0 is a blank and {nines} means for life", formula))
    return found


def zeros_are_single_premiums(column: Column, guesses: Guesses) -> bool:
    """Whether as many rows have a premium term of 0 as have a frequency that may be single. On
    those, a blank and 1 mean the same."""
    zeros = sum(column.values[zero] for zero in zeros_in("premium_term", column))
    modes = guesses.chosen.get("premium_frequency", Column("")).values
    single = word_for("premium_frequency", "single")
    return any(
        count == zeros and word_for("premium_frequency", mode) in (None, single)
        for mode, count in modes.items()
    )


def _of_a_second_life(guesses: Guesses) -> list[Conversion]:
    column = guesses.chosen["sex_2"]
    cell = in_sql(column.header)
    are_sexes = all(word_for("sex", value) or value in ("P", "p") for value in _filled(column))

    def status(on_two: str) -> str:
        return f"CASE WHEN {cell} IS NULL THEN 'single' ELSE '{on_two}' END"

    start = "a policy with a second life's sex"
    if guesses.has_reversions and are_sexes:
        return [Conversion(f"{start} has a reversion", status("last_survivor"), True)]
    return [
        Conversion(f"{start} ends at the first death", status("joint_life")),
        Conversion(f"{start} ends at the second death", status("last_survivor")),
    ]
