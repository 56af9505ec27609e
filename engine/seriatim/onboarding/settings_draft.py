"""Writes a settings file in which every guess is a comment, so that none applies unseen."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.files.workbooks.sheets import check_sheet_served, recorded_sheets
from seriatim.onboarding.draft_lines import key, note, what_it_holds, with_counts
from seriatim.onboarding.formula_draft import formula_lines
from seriatim.onboarding.formula_guesses import formulas_for, zeros_are_single_premiums, zeros_in
from seriatim.onboarding.guesses import Guesses
from seriatim.onboarding.lookup_draft import lookup_lines, proposed
from seriatim.onboarding.lookup_tables import tables_in
from seriatim.onboarding.profile import Column, profile
from seriatim.portfolio.headers.likely_formulas import Conversion
from seriatim.portfolio.headers.likely_units import own_unit, unit_in_words
from seriatim.portfolio.headers.meanings import described, status_for, word_for
from seriatim.settings.columns import (
    CODES,
    HOLDS,
    RATINGS,
    TERM_PARSERS,
    TO_AN_AGE,
    WHOLE_NUMBERS,
)
from seriatim.settings.model import Settings
from seriatim.vocabulary import BASIS_SETTINGS, fold
from seriatim.wording import listed, n_rows, quoted

_CODED = 50  # the most different values that a column of codes is taken to have
_READING = ("encoding", "sheet")


@dataclass(frozen=True)
class Drafted:
    """What a draft proposes. `init --json` prints these."""

    guesses: dict[str, str | None]  # by header
    choices: dict[str, list[str]]  # by header
    formulas: dict[str, str]  # by our name
    lookups: list[dict[str, Any]]


def write_draft(
    extract: Path | None, lookups: Sequence[Path], out: Path, settings: Settings
) -> Drafted:
    if out.exists():
        raise SeriatimError(f"{out} exists, and is never overwritten. Choose another name.")
    with recorded_sheets() as sheets:
        columns, rows = profile(extract, settings) if extract else ([], 0)
        guesses = Guesses(columns)
        of_extract = guesses if extract else None
        tables = [table for path in lookups for table in tables_in(path, settings, of_extract)]
    check_sheet_served(settings.sheet, sheets)
    formulas = formulas_for(guesses)
    lines = [
        *_opening_lines(extract, rows, settings),
        *(_extract_lines(guesses, formulas) if extract else ()),
        *lookup_lines(tables, out.parent, of_extract),
    ]
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)
    return Drafted(
        guesses.likely(),
        guesses.choices,
        {name: first.formula for name, (first, *_) in formulas.items() if first.is_likely},
        [{"section": s.name} | keys for t in tables for s, keys in proposed(t, out.parent)],
    )


def _opening_lines(extract: Path | None, rows: int, settings: Settings) -> Iterator[str]:
    if extract:
        yield from note(f"Draft settings for {quoted(extract.name)}, which has {n_rows(rows)}.")
    yield from note("A line with one # is a guess. Check it, and remove the # to use it.")
    if extract:
        yield ""
        yield from note('Give the basis and the date: table = "NAME", interest = "RATE%" and')
        yield from note("valuation_date = YYYY-MM-DD. `seriatim tables` lists the names.")
    for name in _READING:
        if given := getattr(settings, name):
            yield f"{name} = {quoted(given)}"


def _extract_lines(guesses: Guesses, formulas: Mapping[str, Sequence[Conversion]]) -> Iterator[str]:
    columns, chosen = guesses.columns, guesses.chosen
    by_formula = [name for name, (first, *_) in formulas.items() if first.is_likely]
    basis = [c.header for c in columns if fold(c.header) in map(fold, BASIS_SETTINGS)]
    if basis:
        yield ""
        yield from note(
            "A column with one of these names overrules the basis that you give. If it is "
            "something else, such as a policy loan rate, it must be ignored."
        )
        yield f"# ignore = {quoted(basis)}"
    yield from ("", "[columns]")
    for column in columns:
        yield from _header_lines(column, guesses, by_formula)
    yield from formula_lines(formulas, guesses)
    units = {n: guesses.units(c, n)[0] for n, c in chosen.items() if n not in BASIS_SETTINGS}
    units = {name: unit for name, unit in units.items() if unit != own_unit(name)}
    if units or guesses.choices.keys() - guesses.sources.keys():
        yield from ("", "[units]")
    for name, unit in units.items():
        header = quoted(chosen[name].header)
        yield from note(f"{header} seems to hold {unit_in_words(name, unit)}.")
        yield f'# {name} = "{unit}"'
    for name, column in chosen.items():
        is_coded = name in (*CODES, *WHOLE_NUMBERS, *RATINGS) and name not in BASIS_SETTINGS
        if is_coded and name not in formulas:
            yield from _code_lines(name, column, units.get(name), guesses)
    defaults = ['# product = "annuity"'] * guesses.is_of_annuities
    defaults += ["# premium_frequency = 12"] * guesses.has_monthly_premiums
    defaults += ["# income_frequency = 12"] * guesses.has_monthly_income
    if defaults:
        yield from ("", "[defaults]", *defaults)
    if "currency" in chosen and len(chosen["currency"].values) > 1:
        yield from ("", "[exchange]")
        yield from note("For each currency, give what one unit is worth in the reporting one.")
    if "plan" in chosen:
        yield from _plan_lines(chosen["plan"])


def _header_lines(column: Column, guesses: Guesses, by_formula: Collection[str]) -> Iterator[str]:
    """What a header holds, and its likely meaning or else the choices."""
    values, header = column.values, quoted(column.header)
    yield ""
    yield from what_it_holds(column)
    could_be = guesses.meanings.get(column.header, ())
    if column.header in guesses.sources:
        yield from note(f"It could give {guesses.sources[column.header]}. See [formulas].")
    elif column.header in guesses.choices:
        yield from _choice_lines(column, guesses)
    elif not could_be:
        yield from note("No likely meaning. To report by it, list it in `keep`.")
    elif guesses.chosen.get(name := could_be[0]) is not column:
        yield from note(f"It could be {described(name)}, but {guesses.why_not(column, name)}.")
    elif name in by_formula:
        yield from note(f"It could give {name}. See [formulas].")
    else:
        if name == "policy_id" and len(guesses.rivals[name]) > 1 and max(values.values()) > 1:
            others = [each for each in guesses.rivals[name] if each != column.header]
            header = quoted([column.header, *others])
        if name in HOLDS:
            yield from note(f"{name}: {HOLDS[name]}.")
        if name in BASIS_SETTINGS:
            yield from note(f"If it is that, give {name} = {header}, and do not ignore it.")
        else:
            yield f"# {name} = {header}"


def _choice_lines(column: Column, guesses: Guesses) -> Iterator[str]:
    yield from note("CHOOSE. The file does not settle this one, so no line is offered.")
    header = quoted(column.header)
    for name in guesses.choices[column.header]:
        others = [quoted(each) for each in guesses.rivals[name] if each != column.header]
        also = f" But {listed(others, 'or')} could be that too." if others else ""
        yield from note(f"If it is {described(name)}, give {name} = {header}.{also}")
        if (units := guesses.units(column, name)) != [own_unit(name)]:
            for unit in units:
                line = f'give {name} = "{unit}" in [units]'
                yield from note(f"  If its numbers are {unit_in_words(name, unit)}, {line}.")


def _code_lines(name: str, column: Column, unit: str | None, guesses: Guesses) -> Iterator[str]:
    """The values of a coded column: those that read as they are, guesses, and the rest."""
    understood, guessed, unknown = [], defaultdict(list), []
    zeros = zeros_in(name, column)
    for value, count in column.values.most_common():
        read_as = None
        with suppress(ValueError):
            read_as = TERM_PARSERS[name](value)
        if read_as is not None:
            understood.append(f"{quoted(value)} ({count:,}) as {read_as}")
        elif likely := "blank" if value in zeros else _likely_code(name, value, column):
            guessed[likely].append((value, count))
        elif name in CODES or (name in (*TO_AN_AGE, *RATINGS) and _is_a_word(value)):
            unknown.append((value, count))
    nines = [value for value in ("99", "999") if name in TO_AN_AGE and value in column.values]
    if name not in CODES and not guessed and not unknown and not nines:
        return
    yield from ("", f"[codes.{name}]")
    if understood and name in CODES and not unit:
        yield from note(f"Read without being told: {', '.join(understood[:_CODED])}.")
    for likely, found in guessed.items():
        codes = quoted([value for value, _ in found])
        yield from note(with_counts(found))
        is_open = (name, likely) == ("premium_term", "blank")
        if is_open and not zeros_are_single_premiums(column, guesses):
            yield from note(
                f"CHOOSE. If it means premiums for the whole term, give blank = {codes}. If it "
                f"means a single premium, give 1 = {codes}."
            )
        else:
            yield f"# {key(likely)} = {codes}"
    if nines:
        yield from note(
            f"If {' or '.join(nines)} means for life, make it blank. It is read as a number."
        )
    if unknown:
        ours = ", ".join(CODES[name].words) if name in CODES else HOLDS[name]
        yield from note(f"Not understood: {with_counts(unknown[:_CODED])}.")
        yield from note(f'Give each a line, as "MEANING" = ["CODE"]. The meaning is {ours}.')


def _is_a_word(value: str) -> bool:
    return not re.fullmatch(r"[\d.,]+%?", value)


def _likely_code(name: str, value: str, column: Column) -> str | None:
    if name == "policy_status":
        return status_for(value)
    if name in TO_AN_AGE and (age := re.fullmatch(r"(?i)(?:a|ta|age|@)\s*(\d{2,3})", value)):
        return f"to {int(age[1])}"
    has_l, has_w = "L" in column.values, "W" in column.values
    if name.startswith("sex") and fold(value) == "p" and has_l != has_w:
        return "female" if has_l else "male"
    return None


def _plan_lines(column: Column) -> Iterator[str]:
    yield ""
    yield from note(
        "Each plan needs a product: whole_life, term, endowment, pure_endowment or annuity. It is "
        "level unless you also give its death, stages, maturity or premiums. To leave one out, "
        'give excluded = "the reason". An annuity also needs its income_frequency and '
        "income_timing, and usually a [[basis]] rule with a table of annuitants."
    )
    for code, count in sorted(column.values.items()):
        yield from ("", f"## {n_rows(count)}", f"# [plans.{key(code)}]")
        product = word_for("product", code)
        yield f"# product = {quoted(product)}" if product else '## product = "?"'
