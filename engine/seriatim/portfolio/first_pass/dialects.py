"""Settles how a file writes its numbers, dates and sexes, or says which setting would."""

import json
from collections.abc import Callable

from seriatim.errors import SeriatimError
from seriatim.files.numbers import doubt_message, proven_mark
from seriatim.portfolio.cells import Dialect
from seriatim.portfolio.first_pass.survey import FOR_A_FORMULA, Evidence, header_of, own_codes
from seriatim.portfolio.reading.sources import Source
from seriatim.settings.codes import meaning_of_p
from seriatim.settings.columns import MONEY
from seriatim.settings.model import Settings
from seriatim.vocabulary import MAX_TABLES


def settle(source: Source, seen: Evidence, settings: Settings) -> Dialect:
    """The file's dialect, or one error that names every setting needed to settle it."""
    problems = []

    def attempt(find: Callable[[Source, Evidence], str | None]) -> str | None:
        try:
            return find(source, seen)
        except SeriatimError as error:
            problems.append(str(error))
            return None

    attempt(_check_columns)
    codes = own_codes(settings)
    if meaning := attempt(_meaning_of_p):
        for name in ("sex", "sex_2"):
            codes[name] = {"p": meaning} | codes.get(name, {})
    dialect = Dialect(
        settings.decimal or attempt(_decimal_mark),
        settings.date_order or attempt(_date_order),
        settings.timezone or attempt(_needs_no_timezone),
        codes,
        {"rating_2": settings.units.get("rating", "")} | dict(settings.units),
    )
    if problems:
        raise SeriatimError("\n  ".join(problems))
    return dialect


def _check_columns(source: Source, seen: Evidence) -> None:
    if len(seen.table_cells) > 10 * MAX_TABLES:
        raise SeriatimError(
            f"{source.name}, column {source.headers['table']!r} names far more than the limit of "
            f"{MAX_TABLES:,} tables. Check that it is the column of mortality tables."
        )
    if (example := seen.examples.get("in force")) and "lives" not in seen.examples:
        header = json.dumps(source.headers["status"], ensure_ascii=False)
        line = f"[columns] policy_status = {header}"
        raise SeriatimError(
            f"{example.place(source)}: {example.cell!r} says whether a policy is in force, and "
            "`status` is single, joint_life or last_survivor. Add this line to the settings file: "
            + (f"ignore = [{header}]" if "policy_status" in source.layout.formulas else line)
        )


def _needs_no_timezone(source: Source, seen: Evidence) -> None:
    if instant := seen.examples.get("instant"):
        raise SeriatimError(
            f"{instant.place(source)}: {instant.cell!r} is a UTC time, and its date depends on "
            "the time zone. Set `timezone`, such as --timezone Asia/Jakarta or --timezone UTC."
        )


def _meaning_of_p(source: Source, seen: Evidence) -> str | None:
    """It also refuses a file whose letters for the sexes could be read either way."""
    letters = {kind[-1] for kind in seen.examples if kind.startswith("sex ")}
    if "p" in letters and (meaning := meaning_of_p(letters)):
        return meaning
    if "p" in letters and not letters & {"m", "f"}:
        doubt, reason = "p", "is female in L/P and male in P/W"
    elif {"h", "m"} <= letters and "f" not in letters:
        doubt, reason = "m", "is male in M/F and female in H/M"
    else:
        return None
    example = seen.examples[f"sex {doubt}"]
    raise SeriatimError(
        f"{example.place(source)}: {example.cell!r} is ambiguous: it {reason}. Say which in "
        f'the settings file: [codes.sex] female = "{doubt.upper()}", or male.'
    )


def _decimal_mark(source: Source, seen: Evidence) -> str | None:
    """Only money is in doubt, and what formulas read: no age, rating or rate runs to a thousand."""
    doubtful = {
        name: marks
        for name, marks in seen.marks.items()
        if marks.first_doubt and (name in MONEY or name.startswith(FOR_A_FORMULA))
    }
    if not doubtful:
        return None
    mark = proven_mark(list(seen.marks.values()))
    for name, marks in doubtful.items():
        # Amounts that mostly have just three decimals are too likely to be thousands.
        if mark is None or marks.doubts[mark] > marks.proofs[mark]:
            raise SeriatimError(f"{source.name}, {doubt_message(header_of(source, name), marks)}")
    return mark


def _date_order(source: Source, seen: Evidence) -> str | None:
    orders = [order for order in ("dmy", "mdy") if order in seen.examples]
    if len(orders) == 1:
        return orders[0]
    if example := seen.examples.get("either order") or seen.examples.get("mdy"):
        why = "the file has dates in both orders" if orders else "no other date in the file tells"
        raise SeriatimError(
            f"{example.place(source)}: {example.cell!r} leaves in doubt whether the day or the "
            f"month comes first, and {why}. Set `date_order` to dmy or mdy."
        )
    return None
