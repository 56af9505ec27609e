"""Settles how a file writes its numbers, dates and sexes, or says which setting would."""

from seriatim.errors import SeriatimError
from seriatim.files.numbers import doubt_message, proven_mark
from seriatim.portfolio.cells import Dialect
from seriatim.portfolio.sources import Source
from seriatim.portfolio.survey import Evidence, own_codes
from seriatim.settings.columns import MONEY
from seriatim.settings.model import Settings
from seriatim.vocabulary import MAX_TABLES


def settle(source: Source, seen: Evidence, settings: Settings) -> Dialect:
    """The file's dialect, or an error that names the setting that would settle it."""
    if len(seen.table_cells) > 10 * MAX_TABLES:
        raise SeriatimError(
            f"{source.name}, column {source.headers['table']!r} names far more than the limit of "
            f"{MAX_TABLES:,} tables. Check that it is the column of mortality tables."
        )
    if (instant := seen.examples.get("instant")) and not settings.timezone:
        raise SeriatimError(
            f"{instant.place(source)}: {instant.cell!r} is a UTC time, and its date depends on "
            "the time zone. Set `timezone`, such as --timezone Asia/Jakarta or --timezone UTC."
        )
    codes = own_codes(settings)
    if meaning := _meaning_of_p(source, seen):
        for name in ("sex", "sex_2"):
            codes[name] = {"p": meaning} | codes.get(name, {})
    decimal = settings.decimal or _decimal_mark(source, seen)
    return Dialect(
        decimal, settings.date_order or _date_order(source, seen), settings.timezone, codes
    )


def _meaning_of_p(source: Source, seen: Evidence) -> str | None:
    """P is perempuan (female) beside L, and pria (male) beside W."""
    letters = {kind[-1] for kind in seen.examples if kind.startswith("sex ")}
    doubt = None
    if "p" in letters and ("l" in letters) != ("w" in letters):
        return "female" if "l" in letters else "male"
    if "p" in letters and not letters & {"m", "f"}:
        doubt, reason = "p", "is female in L/P and male in P/W"
    elif {"h", "m"} <= letters and "f" not in letters:
        doubt, reason = "m", "is male in M/F and female in H/M"
    if doubt:
        example = seen.examples[f"sex {doubt}"]
        raise SeriatimError(
            f"{example.place(source)}: {example.cell!r} is ambiguous: it {reason}. Say which in "
            f'the settings file: [codes.sex] female = "{doubt.upper()}", or male.'
        )
    return None


def _decimal_mark(source: Source, seen: Evidence) -> str | None:
    """Only money is in doubt: no age, rating or rate runs to a thousand."""
    doubtful = {n: marks for n, marks in seen.marks.items() if n in MONEY and marks.first_doubt}
    if not doubtful:
        return None
    mark = proven_mark(list(seen.marks.values()))
    for name, marks in doubtful.items():
        # Amounts that mostly have just three decimals are too likely to be thousands.
        if mark is None or marks.doubts[mark] > marks.proofs[mark]:
            raise SeriatimError(f"{source.name}, {doubt_message(source.headers[name], marks)}")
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
