"""Writes a settings file in which every guess is a comment, so that none applies unseen."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from textwrap import wrap
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.files.workbooks.sheets import check_sheet_served, recorded_sheets
from seriatim.onboarding.guesses import Guesses
from seriatim.onboarding.profile import Column, profile
from seriatim.portfolio.headers.likely_units import own_unit, unit_in_words
from seriatim.portfolio.headers.meanings import described, status_for, word_for
from seriatim.settings.columns import (
    CODES,
    DATES,
    HOLDS,
    RATINGS,
    TERM_PARSERS,
    TO_AN_AGE,
    WHOLE_NUMBERS,
)
from seriatim.settings.model import Settings
from seriatim.vocabulary import BASIS_SETTINGS, fold
from seriatim.wording import listed, n_rows

_CODED = 50  # the most different values that a column of codes is taken to have
_READING = ("encoding", "sheet")
_IF_BLANK = {
    "premium_term": ". A blank is the whole term, or one year for a single premium or an annuity. "
    "If 0 means a single premium on other rows too, write 1 in place of blank."
}


def write_draft(extract: Path, out: Path, settings: Settings) -> Guesses:
    if out.exists():
        raise SeriatimError(f"{out} exists, and is never overwritten. Choose another name.")
    with recorded_sheets() as sheets:
        columns, rows = profile(extract, settings)
    check_sheet_served(settings.sheet, sheets)
    guesses = Guesses(columns)
    text = "\n".join(_lines(extract, rows, guesses, settings))
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(f"{text}\n")
    return guesses


def _quoted(value: Any) -> str:
    """As TOML, with anything that could end a comment or drive a terminal escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _note(text: str) -> Iterator[str]:
    return (f"## {line}" for line in wrap(text, 97, break_on_hyphens=False))


def _counted(values: Sequence[tuple[str, int]]) -> str:
    return ", ".join(f"{_quoted(value[:60])} ({count:,})" for value, count in values)


def _lines(extract: Path, rows: int, guesses: Guesses, settings: Settings) -> Iterator[str]:
    columns, chosen = guesses.columns, guesses.chosen
    yield from _note(f"Draft settings for {_quoted(extract.name)}, which has {n_rows(rows)}.")
    yield from _note("A line with one # is a guess. Check it, and remove the # to use it.")
    yield ""
    yield from _note('Give the basis and the date: table = "NAME", interest = "RATE%" and')
    yield from _note("valuation_date = YYYY-MM-DD. `seriatim tables` lists the names.")
    for name in _READING:
        if given := getattr(settings, name):
            yield f"{name} = {_quoted(given)}"
    basis = [c.header for c in columns if fold(c.header) in map(fold, BASIS_SETTINGS)]
    if basis:
        yield ""
        yield from _note(
            "A column with one of these names overrules the basis that you give. If it is "
            "something else, such as a policy loan rate, it must be ignored."
        )
        yield f"# ignore = {_quoted(basis)}"
    yield from ("", "[columns]")
    for column in columns:
        yield from _header_lines(column, guesses)
    yield from _two_lives_lines(guesses)
    units = {n: guesses.units(c, n)[0] for n, c in chosen.items() if n not in BASIS_SETTINGS}
    units = {name: unit for name, unit in units.items() if unit != own_unit(name)}
    if units or guesses.choices:
        yield from ("", "[units]")
    for name, unit in units.items():
        header = _quoted(chosen[name].header)
        yield from _note(f"{header} seems to hold {unit_in_words(name, unit)}.")
        yield f'# {name} = "{unit}"'
    for name, column in chosen.items():
        if name in (*CODES, *WHOLE_NUMBERS, *RATINGS, *DATES) and name not in BASIS_SETTINGS:
            yield from _code_lines(name, column, units.get(name))
    if guesses.has_reversions:
        yield from ("", "[codes.status]", '# single = ""')
        yield f"# last_survivor = {_quoted(list(chosen['sex_2'].values))}"
    if guesses.is_of_annuities:
        yield from ("", "[defaults]", '# product = "annuity"')
    if "currency" in chosen and len(chosen["currency"].values) > 1:
        yield from ("", "[exchange]")
        yield from _note("For each currency, give what one unit is worth in the reporting one.")
    if "plan" in chosen:
        yield from _plan_lines(chosen["plan"])


def _header_lines(column: Column, guesses: Guesses) -> Iterator[str]:
    """What a header holds, and its likely meaning or else the choices."""
    values, header = column.values, _quoted(column.header)
    held = f"such as {', '.join(_quoted(value[:60]) for value, _ in values.most_common(3))}"
    if len(values) <= 15:
        held = _counted(values.most_common()) or "no values"
    blanks = f", and {column.blanks:,} blank" if column.blanks and values else ""
    yield ""
    yield from _note(f"{header}: {held}{blanks}")
    could_be = guesses.meanings.get(column.header, ())
    if column.header in guesses.choices:
        yield from _choice_lines(column, guesses)
    elif not could_be:
        yield from _note("No likely meaning. To report by it, list it in `keep`.")
    elif guesses.chosen.get(name := could_be[0]) is not column:
        yield from _note(f"It could be {described(name)}, but {guesses.why_not(column, name)}.")
    else:
        if name == "policy_id" and len(guesses.rivals[name]) > 1 and max(values.values()) > 1:
            others = [each for each in guesses.rivals[name] if each != column.header]
            header = _quoted([column.header, *others])
        if name in HOLDS:
            yield from _note(f"{name}: {HOLDS[name]}.")
        if name in BASIS_SETTINGS:
            yield from _note(f"If it is that, give {name} = {header}, and do not ignore it.")
        else:
            yield f"# {name} = {header}"


def _choice_lines(column: Column, guesses: Guesses) -> Iterator[str]:
    yield from _note("CHOOSE. The file does not settle this one, so no line is offered.")
    header = _quoted(column.header)
    for name in guesses.choices[column.header]:
        others = [_quoted(each) for each in guesses.rivals[name] if each != column.header]
        also = f" But {listed(others, 'or')} could be that too." if others else ""
        yield from _note(f"If it is {described(name)}, give {name} = {header}.{also}")
        if (units := guesses.units(column, name)) != [own_unit(name)]:
            for unit in units:
                line = f'give {name} = "{unit}" in [units]'
                yield from _note(f"  If its numbers are {unit_in_words(name, unit)}, {line}.")


def _two_lives_lines(guesses: Guesses) -> Iterator[str]:
    chosen = guesses.chosen
    if "status" in guesses.rivals or "sex_2" not in chosen:
        return
    yield ""
    yield from _note(
        "No column says which policies are on two lives, and without one each is valued on its "
        f"first life alone. {_quoted(chosen['sex_2'].header)} can say, if it is blank on the rest."
    )
    if guesses.has_reversions:
        yield f"# status = {_quoted(chosen['sex_2'].header)}"
    else:
        yield from _note(
            f"Give status = {_quoted(chosen['sex_2'].header)}. Then in [codes.status] give "
            'single = "", and its codes as last_survivor or as joint_life.'
        )


def _code_lines(name: str, column: Column, unit: str | None) -> Iterator[str]:
    """The values of a coded column: those that read as they are, guesses, and the rest."""
    understood, guessed, unknown = [], defaultdict(list), []
    for value, count in column.values.most_common():
        read_as = None
        with suppress(ValueError):
            read_as = None if name in DATES else TERM_PARSERS[name](value)
        if read_as is not None:
            understood.append(f"{_quoted(value)} ({count:,}) as {read_as}")
        elif likely := _likely_code(name, value, column):
            guessed[likely].append((value, count))
        elif name in CODES or (name in (*TO_AN_AGE, *RATINGS) and _is_a_word(value)):
            unknown.append((value, count))
    nines = [value for value in ("99", "999") if name in TO_AN_AGE and value in column.values]
    if name not in CODES and not guessed and not unknown and not nines:
        return
    yield from ("", f"[codes.{name}]")
    if understood and name in CODES and not unit:
        yield from _note(f"Read without being told: {', '.join(understood[:_CODED])}.")
    for likely, found in guessed.items():
        yield from _note(_counted(found) + _IF_BLANK.get(name, "") * (likely == "blank"))
        yield f"# {_key(likely)} = {_quoted([value for value, _ in found])}"
    if nines:
        yield from _note(
            f"If {' or '.join(nines)} means for life, make it blank. It is read as a number."
        )
    if unknown:
        ours = ", ".join(CODES[name].words) if name in CODES else HOLDS[name]
        yield from _note(f"Not understood: {_counted(unknown[:_CODED])}.")
        yield from _note(f'Give each a line, as "MEANING" = ["CODE"]. The meaning is {ours}.')


def _is_a_word(value: str) -> bool:
    return not re.fullmatch(r"[\d.,]+%?", value)


def _likely_code(name: str, value: str, column: Column) -> str | None:
    cannot_be_zero = name in DATES or WHOLE_NUMBERS.get(name, (0,))[0] > 0
    if cannot_be_zero and re.fullmatch(r"0[0.,/ -]*", value):
        return "blank"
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
    yield from _note(
        "Each plan needs a product: whole_life, term, endowment, pure_endowment or annuity. It is "
        "level unless you also give its death, stages, maturity or premiums. To leave one out, "
        'give excluded = "the reason".'
    )
    for code, count in sorted(column.values.items()):
        yield from ("", f"## {n_rows(count)}", f"# [plans.{_key(code)}]")
        product = word_for("product", code)
        yield f"# product = {_quoted(product)}" if product else '## product = "?"'
