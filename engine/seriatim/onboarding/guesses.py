"""Which header `init` offers for each column, and where it leaves the choice to the user."""

from collections.abc import Sequence

from seriatim.onboarding.profile import Column
from seriatim.portfolio.headers.header_words import ideas_in
from seriatim.portfolio.headers.likely_formulas import A_MONTHS_INCOME, Conversion, conversions
from seriatim.portfolio.headers.likely_units import possible_units
from seriatim.portfolio.headers.meanings import exact_column, meanings_of, rivals_for
from seriatim.vocabulary import BASIS_SETTINGS

_SAMPLED = 50  # of a column's commonest values


class Guesses:
    """A header is offered only if it could be just one column, in just one unit, and no other
    header could be that column. Any of several ids will do, since the choice changes no figure."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        filled = {column.header: column for column in columns if column.values}
        self._samples = {
            header: [value for value, _ in column.values.most_common(_SAMPLED)]
            for header, column in filled.items()
        }
        self.meanings = meanings_of(self._samples)
        self.rivals = rivals_for(self.meanings, self._samples)
        if self.rivals.keys() & {"term", "term_months"}:
            self.rivals.pop("maturity_date", None)
        says_issue = any("issue" in ideas_in(h) for h in self.rivals.get("issue_age", ()))
        if {"birth_date", "issue_date"} <= self.rivals.keys() and not says_issue:
            self.rivals.pop("issue_age", None)  # it may be the age now
        self.chosen: dict[str, Column] = {}  # by our name
        self.choices: dict[str, list[str]] = {}  # for each header in doubt, what it could be
        for name, headers in self.rivals.items():
            if name == "policy_id":
                headers = [max(headers, key=lambda header: len(filled[header].values))]
            column = filled[headers[0]]
            ways = len(headers) * len(self.meanings[column.header]) * len(self.units(column, name))
            if ways == 1:
                self.chosen[name] = column
            for header in headers if ways > 1 else ():
                self.choices.setdefault(header, []).append(name)
        # The columns that only a formula can give, and the headers that those formulas convert.
        self.converted: dict[str, list[Conversion]] = {}
        self.sources: dict[str, str] = {}
        self._find_conversions()

    def _find_conversions(self) -> None:
        """The sums come first, since an amount ceded is a share of one."""
        known = {name: column.header for name, column in self.chosen.items()}
        wanted = [(name, header) for header, names in self.meanings.items() for name in names]
        for name, header in sorted(wanted, key=lambda pair: pair[0] == "ceded_share"):
            if name in self.rivals or name in BASIS_SETTINGS:
                continue
            if found := conversions(header, name, self._samples[header], known):
                self.converted.setdefault(name, []).extend(found)
                self.sources[header] = name
                known.setdefault(name, header)
        for header, name in self.sources.items():
            found = self.converted[name]
            is_of_a_doubt = name == "ceded_share" and known["sum_assured"] in self.choices
            if len(found) * len(self.meanings[header]) > 1 or is_of_a_doubt:
                found[:] = [each._replace(is_likely=False) for each in found]
            if not found[0].is_likely:
                self.choices.setdefault(header, []).append(name)

    def units(self, column: Column, name: str) -> list[str]:
        return possible_units(column.header, name, self._samples[column.header])

    def why_not(self, column: Column, name: str) -> str:
        """For a header that is like a column, and is neither offered nor in doubt."""
        if name not in self.rivals and not self.units(column, name):
            return "its numbers seem to be in another unit. If so, convert it in [formulas]"
        if name not in self.rivals:
            return "other columns give that"
        is_named = exact_column(self.rivals[name][0]) == name
        return f"another header {'has that name' if is_named else 'is more likely'}"

    @property
    def is_of_annuities(self) -> bool:
        """Whether the file gives an income, and nothing that any other product would need."""
        others = {*self.rivals, *self.converted} & {"product", "plan", "sum_assured"}
        return "annuity_income" in (*self.chosen, *self.converted) and not others

    @property
    def has_monthly_premiums(self) -> bool:
        """Whether only the header of its instalments says how often they are paid."""
        header = self.chosen.get("modal_premium", Column("")).header
        says_so = "months" in ideas_in(header) or "monthly" in header.casefold()
        return says_so and "premium_frequency" not in self.rivals

    @property
    def has_monthly_income(self) -> bool:
        """Whether only the header of its income says how often that is paid."""
        says_so = any(
            each.is_likely and each.condition == A_MONTHS_INCOME
            for each in self.converted.get("annuity_income", ())
        )
        return says_so and "income_frequency" not in self.rivals

    @property
    def has_reversions(self) -> bool:
        """Whether its second lives can only be those of last survivor annuities."""
        if not self.is_of_annuities or "status" in self.rivals:
            return False
        needed = [self.chosen.get(name) for name in ("sex_2", "reversion")]
        return all(needed) and len({column.blanks for column in needed if column}) == 1

    def likely(self) -> dict[str, str | None]:
        """Each header's meaning, where it has just one and is not in doubt."""
        offered = {column.header: name for name, column in self.chosen.items()}
        offered |= {h: name for h, name in self.sources.items() if h not in self.choices}
        offered |= dict.fromkeys(self.rivals.get("policy_id", ()), "policy_id")
        return {column.header: offered.get(column.header) for column in self.columns}
