"""Works out a batch's [formulas] from the file's own cells, and words what goes wrong."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import polars as pl

from seriatim.faults import Cited, Fault, Mask, Reason
from seriatim.files.dates import readings
from seriatim.files.numbers import BLANKS, in_doubt
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.files.workbooks.workbook_marks import FAULTS
from seriatim.formulas.evaluation import Evaluation, Problem, Values
from seriatim.formulas.tree import Formula, Kind, label_of
from seriatim.portfolio.cells import CellParser, Dialect, as_text, cells_in_words
from seriatim.portfolio.schema import PolicyColumns
from seriatim.settings.columns import RATINGS


class FormulaColumns:
    """One batch's. A header is read once in each way, however many formulas use it."""

    def __init__(self, cells: Mapping[str, pl.Series], count: int, dialect: Dialect) -> None:
        """`cells` goes by each header as the formulas write it."""
        self.faults: list[Fault] = []
        self.warnings: list[tuple[str, Mask]] = []
        self._cells, self._count, self._units = cells, count, dialect.units
        self._dialect = replace(dialect, codes={}, units={})
        self._known: dict[tuple[object, ...], Values] = {}
        self._percentages: dict[str, pl.Series] = {}
        self._blanks: tuple[str, ...] = ()

    def column(self, name: str, formula: Formula) -> pl.Series:
        """A word that stands for a blank, such as NA, is text in a formula that quotes it."""
        quoted = {text.casefold() for text in formula.quoted if text}
        self._blanks = tuple(word for word in BLANKS if word not in quoted)
        found = Evaluation(self, self._count).whole_column(formula.root)
        problems = [*found.problems, *(self._extras(formula, found) if name in RATINGS else ())]
        if formula.rejects:
            self.faults += [self._fault(name, formula, *each) for each in problems]
        in_percent = self._units.get(name, "").endswith("percent")
        self._warn_of_percentages(name, formula.headers if in_percent else formula.divided_by_100)
        return found.cells

    def _extras(self, formula: Formula, rating: Values) -> Iterator[tuple[Problem, pl.Series]]:
        """A rating of +50% is 1.5, but as a formula's number it is 0.5."""
        for header in formula.headers if formula.root.kind == Kind.NUMBER else ():
            if header in self._percentages:
                signed = as_text(self._cells[header]).str.contains(rf"^[\s{NUMBER_MARK}]*\+")
                is_unchanged = rating.cells == self.of(header, Kind.NUMBER).cells
                if (rows := self._percentages[header] & signed & is_unchanged).any():
                    words = f"takes an extra for the whole rating, and needs 1 + {header}"
                    yield Problem(None, words), rows.fill_null(False)

    def _fault(self, name: str, formula: Formula, problem: Problem, rows: pl.Series) -> Fault:
        label = label_of(name)
        if problem.header:
            cited = Cited(problem.header, self._cells[problem.header], label)
            message = f"{problem.words}, and {label} needs it. Correct it, or skip it with CASE."
        else:
            used = {header: self._cells[header] for header in formula.headers}
            cited = Cited(f"{label} with", cells_in_words(used, rows.to_numpy()), label)
            message = f"{problem.words}. Correct the cells, or pass them by with NULLIF or CASE."
        return Fault(rows.to_numpy(), Reason.INVALID_VALUE, name, message, cited)

    def _warn_of_percentages(self, name: str, divided: Collection[str]) -> None:
        for header in sorted(self._percentages.keys() & divided):
            words = (
                f"{{policy has|policies have}} a percentage in {header}, which a formula reads as "
                f"a share, so that 50% is 0.5. {label_of(name)} or its unit then divides it by 100 "
                "again. Remove that, or the % signs"
            )
            self.warnings.append((words, self._percentages[header].to_numpy()))

    def of(self, header: str, kind: Kind) -> Values:
        key = (header, kind, () if kind in (Kind.NUMBER, Kind.DATE) else self._blanks)
        if key not in self._known:
            cells = self._cells[header]
            if kind == Kind.TEXT:
                self._known[key] = self._text(header, as_text(cells))
            elif kind == Kind.NUMBER_OR_WORD:
                text, tidied = as_text(cells), self.of(header, Kind.TEXT)
                text = NUMBER_MARK + text if cells.dtype.is_numeric() else text
                self._known[key] = replace(
                    tidied, cells=text.zip_with(tidied.cells.is_not_null(), tidied.cells)
                )
            else:
                self._known[key] = self._typed(header, cells, kind)
        return self._known[key]

    def _text(self, header: str, text: pl.Series) -> Values:
        """Most columns need no tidying, which their few distinct cells show."""

        def tidy(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
            cell = pl.first().str.strip_prefix(NUMBER_MARK).str.strip_chars().str.normalize("NFC")
            kept = pl.when(~cell.str.to_lowercase().is_in(self._blanks)).then(cell)
            found = cells.to_frame().select(kept=kept, error=cell.is_in(FAULTS).fill_null(False))
            return found["kept"], found["error"]

        kept, errors = tidy(distinct := text.unique())
        if kept.equals(distinct) and not errors.any():
            return Values(text)
        kept, errors = tidy(text)
        return Values(kept, [(Problem(header, "is a spreadsheet's error"), errors)])

    def _typed(self, header: str | None, cells: pl.Series, kind: Kind) -> Values:
        parser, unnamed = CellParser(self._dialect, {}, PolicyColumns()), cells.alias("")
        if kind == Kind.DATE:
            found, words = parser.dates(unnamed), "is not a date with a four-digit year"
        else:
            (found, percent), words = parser.number(unnamed), "is not a number"
            if header and percent is not None and percent.any():
                self._percentages[header] = percent
        failed = [pl.Series(fault.rows) for fault in parser.faults]
        if kind == Kind.NUMBER and (endless := found.is_infinite()).any():
            failed.append(endless.fill_null(False))
        problem = Problem(header, words if header else f"makes text that {words}")
        return Values(found, [(problem, rows) for rows in failed])

    def read_as(self, text: pl.Series, kind: Kind) -> Values:
        """Text that a formula has made. The file may not have settled how to read it."""
        found = self._typed(None, text, kind)
        if kind == Kind.NUMBER and not self._dialect.decimal:
            doubtful, words = in_doubt(text), "a number such as 1.500, which needs `decimal` set"
        elif kind == Kind.DATE and not self._dialect.date_order:
            either = [t for t in text.unique().drop_nulls() if len({*readings(t)} - {None}) > 1]
            doubtful, words = text.is_in(either), "a date that needs `date_order` set"
        else:
            return found
        doubt = (Problem(None, f"makes {words}"), doubtful.fill_null(False))
        return Values(found.cells, [*found.problems, doubt])
