"""Numbers written as text, with either decimal mark and any usual thousands separator.

Most say which mark they use. The exception is one like `1.234` or `100,000`, which the rest of
its file or the `decimal` setting must settle.
"""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from seriatim.files.workbooks.number_formats import NUMBER_MARK

_CURRENCY = r"(?:[$€£¥₹]|Rp\.?|US\$|IDR|USD|EUR|GBP|CAD|CHF)"
_EITHER = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_SELF_EVIDENT = rf"^(?:{NUMBER_MARK}.*|[+-]?[0-9]+(?:[.,][0-9]+)?[eE][+-]?[0-9]{{1,3}})$"
BLANKS = ["", "-", "na", "n/a", "nan", "none", "null", "\\n"]
# Other spaces and signs, and the full-width forms of East Asian keyboards.
_PLAIN_FORMS = dict(
    zip("\xa0\u202f\u2009’−－．，０１２３４５６７８９", "   '--.,0123456789", strict=True)
)
_THOUSANDS = {".": ",", ",": "."}  # the separator that goes with each decimal mark


def _pattern(mark: str) -> str:
    group = f"[{_THOUSANDS[mark]}]"
    whole = (
        rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_THOUSANDS[mark]} '][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    )
    return rf"^[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)$"


def bare_digits(cells: pl.Series, mark: str) -> pl.Series:
    """Which cells are just digits, perhaps with this decimal mark and its thousands separator, and
    could mean nothing else.

    Nearly all are, and they need none of the slower work in this file.
    """
    if cells.cast(pl.UInt64, strict=False).null_count() == cells.null_count():
        return cells.is_not_null()
    fraction = rf"[0-9]+[{mark}](?:[0-9]{{1,2}}|[0-9]{{4,}})|(?:0|[0-9]{{4,}})[{mark}][0-9]{{3}}"
    group = rf"(?:[{_THOUSANDS[mark]}][0-9]{{3}})"
    grouped = rf"[1-9][0-9]{{0,2}}(?:{group}{{2,}}|{group}+[{mark}][0-9]+)"
    return cells.str.contains(rf"^(?:[0-9]+|{fraction}|{grouped})$").fill_null(False)


def likely_mark(cells: pl.Series) -> str:
    """The decimal mark of the first cells. It only chooses what `bare_digits` tries."""
    counts = {mark: bare_digits(cells.head(100), mark).sum() for mark in ".,"}
    return "," if counts[","] > counts["."] else "."


def without_blanks(cells: pl.Series) -> pl.Series:
    """Trimmed text, with null for an empty cell and for the words that exports use for one."""
    cell = pl.first().str.strip_chars()
    kept = pl.when(~cell.str.to_lowercase().is_in(BLANKS)).then(cell)
    return cells.to_frame().select(kept.alias(cells.name)).to_series()


def _tidy(cells: pl.Series) -> pl.DataFrame:
    cell = pl.col("cell")
    bare = cell.str.replace_many(_PLAIN_FORMS).str.replace(rf"^{_CURRENCY} ?| ?{_CURRENCY}$", "")
    tidied = cells.to_frame("cell").select(bare.str.strip_chars())
    return tidied.with_columns(
        point=cell.str.contains(_pattern(".")),
        comma=cell.str.contains(_pattern(",")),
        either=cell.str.contains(_EITHER),
    )


def plain_numbers(cells: pl.Series, mark: str | None) -> pl.Series:
    """Each number as a program would write it, or null where the text is not a number.

    With no `mark`, each cell speaks for itself and `1,234` is read as a fraction.
    """
    cell = pl.col("cell")
    point, comma = pl.col("point"), pl.col("comma")
    use_point = point & ~(pl.col("either") & cell.str.contains(",", literal=True))
    if mark is not None:
        use_point, comma = point & pl.lit(mark == "."), comma & pl.lit(mark == ",")
    plain = (
        pl.when(cell.str.contains(_SELF_EVIDENT))
        .then(cell.str.strip_prefix(NUMBER_MARK).str.replace(",", ".", literal=True))
        .when(use_point)
        .then(cell.str.replace_all(r"[, ']", ""))
        .when(comma)
        .then(cell.str.replace_all(r"[. ']", "").str.replace(",", ".", literal=True))
    )
    return _tidy(cells).select(plain.alias(cells.name)).to_series()


def read_numbers(
    text: pl.Series, mark: str | None, *, percentages: bool
) -> tuple[pl.Series, pl.Series | None, pl.Series]:
    """The numbers, which had a % sign if they may have one, and which cells are not numbers."""
    likely = mark or likely_mark(text)
    others = (~bare_digits(text, likely) & text.is_not_null()).arg_true()
    number = text
    if text.str.contains(_THOUSANDS[likely], literal=True).any():
        number = number.str.replace_all(_THOUSANDS[likely], "", literal=True)
    number = number.str.replace(",", ".", literal=True) if likely == "," else number
    number = number.cast(pl.Float64, strict=False)
    unreadable = pl.repeat(False, len(text), eager=True)
    percent = unreadable.clone() if percentages else None
    if len(others):
        rest = without_blanks(text.gather(others))
        signed = rest.str.ends_with("%").fill_null(False) & percentages
        plain = plain_numbers(rest.str.strip_suffix("%").zip_with(signed, rest), mark)
        found = (plain + "e-2").zip_with(signed, plain).cast(pl.Float64, strict=False)
        number = number.scatter(others, found)
        unreadable = unreadable.scatter(others, found.is_null() & rest.is_not_null())
        percent = None if percent is None else percent.scatter(others, signed)
    return number, percent, unreadable


def in_doubt(cells: pl.Series) -> pl.Series:
    """Which cells could have either a decimal mark or a thousands separator."""
    return _tidy(cells)["either"].fill_null(False)


@dataclass
class MarkEvidence:
    """What one column shows about the decimal mark. Counts are keyed by the mark."""

    proofs: Counter[str] = field(default_factory=Counter)
    doubts: Counter[str] = field(default_factory=Counter)
    first_doubt: tuple[int, str] | None = None  # row and cell

    @classmethod
    def of(cls, cells: pl.Series, rows: pl.Series) -> "MarkEvidence":
        bare = bare_digits(cells, likely := likely_mark(cells))
        proofs = Counter({likely: int((bare & cells.str.contains("[.,]")).sum())})
        if not (others := ~bare & cells.is_not_null()).any():
            return cls(proofs)
        seen = _tidy(cells.filter(others).str.strip_chars().str.strip_chars_end("% "))
        either = seen["either"].fill_null(False)
        doubtful = seen["cell"].filter(either)
        proofs["."] += int((seen["point"] & ~seen["comma"]).sum())
        proofs[","] += int((seen["comma"] & ~seen["point"]).sum())
        doubts = Counter({m: int(doubtful.str.contains(m, literal=True).sum()) for m in ".,"})
        first = (rows.filter(others).filter(either)[0], doubtful[0]) if len(doubtful) else None
        return cls(proofs, doubts, first)

    def add(self, later: "MarkEvidence") -> None:
        self.proofs += later.proofs
        self.doubts += later.doubts
        self.first_doubt = self.first_doubt or later.first_doubt


def proven_mark(columns: list[MarkEvidence]) -> str | None:
    """The mark that a file's numbers agree on, if they show one."""
    marks = [mark for mark in ".," if any(column.proofs[mark] for column in columns)]
    return marks[0] if len(marks) == 1 else None


def doubt_message(column: str, evidence: MarkEvidence) -> str:
    assert evidence.first_doubt is not None
    row, cell = evidence.first_doubt
    return (
        f"row {row}, column {column!r}: {cell!r} may have a decimal mark or a thousands "
        "separator, and the file does not settle which. Set `decimal` to point or comma."
    )
