"""Writes a settings file in which every guess is a comment, so that none applies unseen."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from textwrap import wrap
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.onboarding.profile import Column, profile
from seriatim.portfolio.header_words import ideas_in
from seriatim.portfolio.meanings import HOLDS, guess, likely_unit, status_for, word_for
from seriatim.settings.columns import (
    CODES,
    RATINGS,
    TERM_PARSERS,
    TO_AN_AGE,
)
from seriatim.settings.model import Settings
from seriatim.vocabulary import BASIS_SETTINGS, fold

_CODED = 50  # the most different values that a column of codes is taken to have
_READING = ("encoding", "sheet")


def write_draft(extract: Path, out: Path, settings: Settings) -> dict[str, str | None]:
    """Returns each header's likely meaning."""
    if out.exists():
        raise SeriatimError(f"{out} exists, and is never overwritten. Choose another name.")
    columns, rows = profile(extract, settings)
    meanings = {column.header: _meaning(column) for column in columns}
    text = "\n".join(_lines(extract, rows, columns, meanings, settings))
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(f"{text}\n")
    return meanings


def _meaning(column: Column) -> str | None:
    found = guess(column.header, [value for value, _ in column.values.most_common(_CODED)])
    if found in ("plan", "product") and column.values:
        return "product" if all(word_for("product", value) for value in column.values) else "plan"
    return found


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


def _lines(
    extract: Path,
    rows: int,
    columns: Sequence[Column],
    meanings: Mapping[str, str | None],
    settings: Settings,
) -> Iterator[str]:
    yield from _note(f"Draft settings for {_quoted(extract.name)}, which has {rows:,} rows.")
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
    chosen: dict[str, Column] = {}
    yield from ("", "[columns]")
    for column in columns:
        meaning = meanings[column.header]
        yield from _header_lines(column, meaning, columns, meanings, chosen)
    units = {
        n: likely_unit(c.header, n, list(c.values))
        for n, c in chosen.items()
        if n not in BASIS_SETTINGS
    }
    if any(units.values()):
        yield from ("", "[units]")
        yield from _note("These columns look as if their numbers are in another unit than ours.")
        yield from (f'# {name} = "{unit}"' for name, unit in units.items() if unit)
    for name, column in chosen.items():
        if name in (*CODES, *TO_AN_AGE, *RATINGS) and name not in BASIS_SETTINGS:
            yield from _code_lines(name, column)
    if "currency" in chosen and len(chosen["currency"].values) > 1:
        yield from ("", "[exchange]")
        yield from _note("For each currency, give what one unit is worth in the reporting one.")
    if "plan" in chosen:
        yield from _plan_lines(chosen["plan"])


def _header_lines(
    column: Column,
    meaning: str | None,
    columns: Sequence[Column],
    meanings: Mapping[str, str | None],
    chosen: dict[str, Column],
) -> Iterator[str]:
    """What a header holds and its likely meaning. The first header for a meaning is `chosen`."""
    values = column.values
    held = f"such as {', '.join(_quoted(value[:60]) for value, _ in values.most_common(3))}"
    if len(values) <= 15:
        held = _counted(values.most_common()) or "no values"
    blanks = f", and {column.blanks:,} blank" if column.blanks and values else ""
    yield ""
    yield from _note(f"{_quoted(column.header)}: {held}{blanks}")
    rivals = [other for other in columns if meaning and meanings[other.header] == meaning]
    # A header with our own name is read as that column unless another is mapped to it.
    rivals.sort(
        key=lambda other: (
            fold(other.header) != fold(meaning or ""),
            "issue" not in ideas_in(other.header),
            -len(other.values),
        )
    )
    if meaning is None or not values:
        yield from _note("No likely meaning. To report by it, list it in `keep`.")
    elif meaning == "maturity_date" and {"term", "term_months"} & set(meanings.values()):
        yield from _note("It could be maturity_date, which is not needed beside a term.")
    elif column is not rivals[0]:
        yield from _note(f"It could be {meaning}, for which see {_quoted(rivals[0].header)}.")
    else:
        chosen[meaning], header = column, _quoted(column.header)
        if meaning == "policy_id" and len(rivals) > 1 and max(values.values()) > 1:
            header = _quoted([other.header for other in rivals])
        if meaning in HOLDS:
            yield from _note(f"{meaning}: {HOLDS[meaning]}.")
        if meaning in BASIS_SETTINGS:
            yield from _note(f"If it is that, give {meaning} = {header}, and do not ignore it.")
        else:
            yield f"# {meaning} = {header}"


def _code_lines(name: str, column: Column) -> Iterator[str]:
    """The values of a coded column: those that read as they are, guesses, and the rest."""
    understood, guessed, unknown = [], defaultdict(list), []
    for value, count in column.values.most_common():
        read_as = None
        with suppress(ValueError):
            read_as = TERM_PARSERS[name](value)
        if read_as is not None:
            understood.append(f"{_quoted(value)} ({count:,}) as {read_as}")
        elif likely := _likely_code(name, value, column):
            guessed[likely].append((value, count))
        elif name in CODES or not re.fullmatch(r"[\d.,]+", value):
            unknown.append((value, count))
    if name not in CODES and not guessed and not unknown:
        return
    yield from ("", f"[codes.{name}]")
    if understood and name in CODES:
        yield from _note(f"Read without being told: {', '.join(understood[:_CODED])}.")
    for likely, found in guessed.items():
        yield from _note(_counted(found))
        yield f"# {_key(likely)} = {_quoted([value for value, _ in found])}"
    if unknown:
        ours = ", ".join(CODES[name].words) if name in CODES else HOLDS[name]
        yield from _note(f"Not understood: {_counted(unknown[:_CODED])}.")
        yield from _note(f'Give each a line, as "MEANING" = ["CODE"]. The meaning is {ours}.')


def _likely_code(name: str, value: str, column: Column) -> str | None:
    if name == "policy_status":
        return status_for(value)
    if name in TO_AN_AGE and (age := re.fullmatch(r"(?i)(?:a|ta|age|@)\s*(\d{2,3})", value)):
        return f"to {int(age[1])}"
    if name.startswith("sex") and fold(value) == "p":
        return {(True, False): "female", (False, True): "male"}.get(
            ("L" in column.values, "W" in column.values)
        )
    return None


def _plan_lines(column: Column) -> Iterator[str]:
    yield ""
    yield from _note(
        "Each plan needs a product: whole_life, term, endowment, pure_endowment or annuity. It is "
        "level unless you also give its death, stages, maturity or premiums. To leave one out, "
        'give excluded = "the reason".'
    )
    for code, count in sorted(column.values.items()):
        yield from ("", f"## {count:,} rows", f"# [plans.{_key(code)}]")
        product = word_for("product", code)
        yield f"# product = {_quoted(product)}" if product else '## product = "?"'
