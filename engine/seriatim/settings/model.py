"""Every setting, declared once: the flags, TOML keys and Python keywords all come from here."""

from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from datetime import date
from typing import Any

from seriatim.formulas.tree import Formula
from seriatim.settings import values
from seriatim.settings.plan_keys import Plan
from seriatim.vocabulary import (
    BASIS_SETTINGS,
    BY_RULE,
    CLAIMS,
    FRACTIONALS,
    MAX_AGE,
    MAX_TERM,
    TIMINGS,
    USUAL_EXTRAS,
)

TABLE_UNITS = {"one": 1, "percent": 100, "per_thousand": 1000, "per_100000": 100_000}
TABLE_KINDS = ("qx", "px", "lx", "mx")
# The settings that say how to read a table file, which a named table may have for itself.
READING_KEYS = ("table_unit", "table_kind", "table_year", "select_by", "sheet")
TABLE_COLUMNS = ("age", "duration", "male", "female", "unisex")
CURVE_VALUES = ("spot", "forward", "discount")


def _setting(
    group: str, parse: values.Parser, metavar: str, about: str, default: Any = None
) -> Any:
    notes = {"group": group, "parse": parse, "metavar": metavar, "about": about}
    return field(default=default, metadata=notes)


def _one_of(group: str, words: tuple[str, ...], about: str, *, unset: bool = False) -> Any:
    default = None if unset else words[0]
    return _setting(group, values.choice(words), "|".join(words), about, default)


def _switch(group: str, about: str) -> Any:
    return _setting(group, values.switch, "", about, False)


@dataclass(frozen=True)
class BasisRule:
    """A `[[basis]]` section: the policies it matches, and the settings it gives them."""

    gives: Mapping[str, Any]
    issued_from: date | None = None
    issued_before: date | None = None
    product: tuple[str, ...] = ()
    # For some columns of the input, the values that match.
    where: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Lookup:
    """A `[[lookup]]` or `[[best_estimate.lookup]]` section."""

    section: str
    number: int  # counted from 1
    file: str
    # Each name's header in the table, or two: the ends of a range, or of a run of policy years.
    gives: Mapping[str, tuple[str, ...]]
    match: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sheet: str | None = None
    year: str | None = None
    unit: str | None = None
    where: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    optional: bool = False

    @property
    def label(self) -> str:
        return f"[[{self.section}]] {self.number}"

    @property
    def name(self) -> str:
        """It begins the names of its stored table and columns."""
        return f"{self.section.replace('.', '_')}_{self.number}"

    @property
    def tested(self) -> Mapping[str, Any]:
        """The policy's columns that it goes by."""
        return {**self.where, **self.match}

    @property
    def shapes_the_contract(self) -> bool:
        """Whether it gives a term or a plan's schedule, and so is needed before the basis is."""
        return self.section == "lookup" and not self.gives.keys() <= set(BY_RULE)

    @property
    def stored_columns(self) -> tuple[str, ...]:
        """Each policy's row in the table. With several settings, a bit for each that it took."""
        return (f"{self.name}_row", f"{self.name}_gave")[: min(len(self.gives), 2)]


# What each of the best estimate's assumptions is where it is not given.
_NO_EFFECT = {
    "table": None,
    "mortality": (1.0,),
    **dict.fromkeys(("lapse", "lapse_at_anniversary"), (0.0,)),
    "curve": None,
    "claims_at": "middle",
    "commission": (0.0,),
    **dict.fromkeys(("expense_acquisition", "expense_policy", "expense_claim"), 0.0),
    **dict.fromkeys(("expense_premium", "inflation"), 0.0),
    **dict.fromkeys(("bonus_rate", "terminal_bonus"), (0.0,)),
    "yrt_table": None,
}
# The assumptions that name a table, each with the column that holds a policy's.
TABLE_KEYS = {"table": "best_estimate_table", "yrt_table": "yrt_table"}


@dataclass(frozen=True)
class BestEstimate:
    """The `[best_estimate]` section."""

    gives: Mapping[str, Any]
    basis: tuple[BasisRule, ...] = ()
    lookup: tuple[Lookup, ...] = ()
    new_business: bool = False
    margin: tuple[str, ...] = ()
    cash_flows_by: tuple[str, ...] = ()

    @property
    def by_rule(self) -> list[dict[str, Any]]:
        """Every assumption of the policies that match no rule, and then of each rule's."""
        usual = _NO_EFFECT | dict(self.gives)
        return [usual, *(usual | dict(rule.gives) for rule in self.basis)]


@dataclass(frozen=True)
class Scenario:
    """A `[scenarios.NAME]` section. Interest and inflation are added, and the others multiply."""

    interest: float = 0.0
    mortality: float = 1.0
    lapse: float = 1.0
    expenses: float = 1.0
    inflation: float = 0.0
    bonus: float = 1.0


@dataclass(frozen=True)
class OtherReserve:
    """An entry of `[other_reserves]`, in the reporting currency. Only the report reads it."""

    amount: float
    note: str


@dataclass(frozen=True)
class NamedTable:
    """A `[mortality.NAME]` section. Each table in it is a file, a law or a name."""

    male: str | None = None
    female: str | None = None
    unisex: str | None = None
    table: str | None = None  # for the sexes that it has
    # Each of these is one for all the lives, or one for each sex.
    ultimate: str | Mapping[str, str] | None = None
    younger: str | Mapping[str, str] | None = None
    improvement: str | float | Mapping[str, str | float] | None = None
    base_year: int | None = None
    round_per_thousand: int | None = None
    table_unit: str | None = None
    table_kind: str | None = None
    table_year: str | None = None
    select_by: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] | None = None  # a header or a letter for each of TABLE_COLUMNS

    @property
    def says_unisex(self) -> bool:
        return bool(self.unisex) or "unisex" in (self.columns or ())


@dataclass(frozen=True)
class CurveFile:
    """A `[curves.NAME]` section. Its columns are headers or letters."""

    file: str
    sheet: str | None = None
    term: str | None = None
    spot: str | None = None
    forward: str | None = None
    discount: str | None = None
    unit: str | None = None
    term_unit: str | None = None
    compounding: str | None = None

    @property
    def columns(self) -> dict[str, str]:
        named = {key: getattr(self, key) for key in ("term", *CURVE_VALUES)}
        return {key: column for key, column in named.items() if column}


@dataclass(frozen=True)
class Settings:
    table: str | None = _setting(
        "Basis", values.text, "TABLE", "Mortality: a name, a file or a law. See `seriatim tables`."
    )
    interest: float | None = _setting(
        "Basis",
        values.yearly_rate("interest"),
        "RATE",
        "Annual effective rate, as 0.0575 or 5.75%.",
    )
    fractional: str = _one_of("Basis", FRACTIONALS, "How instalments within a year are valued.")
    claims: str = _one_of("Basis", CLAIMS, "When death claims are paid.")
    zillmer_rate: float | None = _setting(
        "Basis", values.share, "RATE", "Zillmer allowance per unit sum assured."
    )
    zillmer_years: int | None = _setting(
        "Basis",
        values.whole(1, MAX_TERM),
        "N",
        "Years over which the Zillmer allowance is recovered. Default: the premium term.",
    )
    expense_initial: float | None = _setting(
        "Basis", values.share, "RATE", "Expense at issue, per unit sum assured."
    )
    expense_premium: float | None = _setting(
        "Basis", values.share, "RATE", "Expense as a share of each gross premium."
    )
    expense_annual: float | None = _setting(
        "Basis", values.share, "RATE", "Expense each year in force, per unit sum assured."
    )
    expense_first_premium: float | None = _setting(
        "Basis", values.first_year_share, "RATE", "A further share of the first year's premiums."
    )
    expense_initial_policy: float | None = _setting(
        "Basis", values.money, "AMOUNT", "Expense at issue, as money for each policy."
    )
    expense_annual_policy: float | None = _setting(
        "Basis", values.money, "AMOUNT", "Expense each year in force, as money for each policy."
    )
    nonforfeiture_interest: float | None = _setting(
        "Basis", values.yearly_rate("interest"), "RATE", "The rate for minimum cash values."
    )

    methods: tuple[str, ...] = _setting(
        "Valuation",
        values.several(values.method),
        "LIST",
        "Methods, separated by commas. Default: all that have their inputs, but for segmented, "
        "xxx, vm20_npr and nonforfeiture.",
        (),
    )
    valuation_date: date | None = _setting(
        "Valuation", values.day, "DATE", "Also give each policy's reserve at this date."
    )
    timing: str = _one_of("Valuation", TIMINGS, "The reserve between anniversaries.")
    floor: str = _one_of("Valuation", ("zero", "none"), "Floor on the reserve at a date.")
    report_method: str = _setting(
        "Valuation", values.method, "METHOD", "The method behind reserve_held.", "crvm"
    )
    extras: tuple[str, ...] = _setting(
        "Valuation",
        values.extra_amounts,
        "LIST",
        "The extra amounts in reserve_held, separated by commas, or none. waiver_reserve is held "
        "only if it is named.",
        USUAL_EXTRAS,
    )
    age_basis: str = _one_of("Valuation", ("nearest", "last"), "Ages from birth dates.")

    tables: str | None = _setting(
        "Mortality", values.text, "DIR", "A folder of table files, each named by its stem."
    )
    close_table: bool = _switch("Mortality", "Make the last rate of an open table 1.")
    max_age: int = _setting(
        "Mortality", values.whole(1, MAX_AGE), "AGE", "Where Gompertz and Makeham close.", 130
    )
    table_unit: str | None = _one_of(
        "Mortality", tuple(TABLE_UNITS), "The unit of rates in table files.", unset=True
    )
    table_kind: str | None = _one_of(
        "Mortality", TABLE_KINDS, "What a table column headed only by sex holds.", unset=True
    )
    table_year: str | None = _setting(
        "Mortality", values.code, "YEAR", "The year to read, where a table file has several."
    )
    select_by: str | None = _one_of(
        "Mortality",
        ("issue_age", "attained_age"),
        "What the ages of a select table are, where its file does not say.",
        unset=True,
    )

    encoding: str | None = _setting(
        "Text and Excel", values.encoding, "NAME", "Code page of text that is not Unicode."
    )
    decimal: str | None = _setting(
        "Text and Excel",
        values.decimal_mark,
        "point|comma",
        "The decimal mark, where a file leaves it in doubt.",
    )
    date_order: str | None = _one_of(
        "Text and Excel", ("dmy", "mdy"), "Day or month first, where in doubt.", unset=True
    )
    sheet: str | None = _setting(
        "Text and Excel",
        values.text,
        "NAME",
        "The sheet to read in any workbook that has it. For one file, write FILE#SHEET.",
    )
    timezone: str | None = _setting(
        "Portfolio", values.timezone, "ZONE", "The zone in which UTC timestamps become dates."
    )
    plan_table: str | None = _setting(
        "Portfolio", values.text, "FILE", "A CSV or Excel file with a row for each plan."
    )
    ignore: tuple[str, ...] = _setting(
        "Portfolio",
        values.several(values.text),
        "LIST",
        "Headers that must not be read, separated by commas.",
        (),
    )
    keep: tuple[str, ...] = _setting(
        "Portfolio",
        values.several(values.text),
        "LIST",
        "Other columns to carry into the results, separated by commas.",
        (),
    )

    paths: str = _one_of("Output", ("full", "factors", "none"), "How reserve paths are stored.")
    compression: str = _one_of("Output", ("none", "snappy", "lz4", "zstd"), "Parquet codec.")
    strict: bool = _switch("Publishing", "Publish nothing if any row is rejected.")
    max_rejects: int | str | None = _setting(
        "Publishing",
        values.count_or_share,
        "N|SHARE",
        "Publish nothing if more rows than this are rejected: 20, or 1%.",
    )
    overwrite: bool = _switch("Publishing", "Replace the run already in the output folder.")
    resume: bool = _switch("Publishing", "Keep the finished batches of an interrupted run.")
    threads: int | None = _setting(
        "Execution", values.whole(1, 1024), "N", "Cores to use. Default: all."
    )
    # Not a power of two, which would put a policy's results for all methods in one cache set.
    batch_size: int = _setting(
        "Execution", values.whole(1, 2**20), "N", "Policies in each batch and part file.", 62_500
    )
    scheduler: Any = _setting(
        "Cluster", values.scheduler, "ADDRESS", "Run on Dask: 'local' or tcp://HOST:PORT."
    )

    # Each of our columns' header. A policy id may be joined from several.
    columns: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    basis: tuple[BasisRule, ...] = ()
    lookup: tuple[Lookup, ...] = ()
    mortality: Mapping[str, NamedTable] = field(default_factory=dict)
    curves: Mapping[str, CurveFile] = field(default_factory=dict)
    plans: Mapping[str, Plan] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    exchange: Mapping[str, float] = field(default_factory=dict)
    best_estimate: BestEstimate | None = None
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    other_reserves: Mapping[str, OtherReserve] = field(default_factory=dict)

    # The different words that the [[lookup]] tables give for each setting, once they are read.
    looked_up: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    # For each setting that was given: "flag", "keyword" or "settings file".
    origins: Mapping[str, str] = field(default_factory=dict)

    @property
    def lookups(self) -> tuple[Lookup, ...]:
        """Those of both sections."""
        return (*self.lookup, *(self.best_estimate.lookup if self.best_estimate else ()))

    @property
    def rules(self) -> dict[str, tuple[BasisRule, ...]]:
        """By section."""
        assumed = self.best_estimate.basis if self.best_estimate else ()
        return {"basis": self.basis, "best_estimate.basis": assumed}

    @property
    def wheres(self) -> dict[str, Mapping[str, Sequence[Any]]]:
        """Each rule's and each look-up's, by the name that messages give it."""
        found: dict[str, Mapping[str, Sequence[Any]]] = {
            f"[[{section}]] rule {number}": rule.where
            for section, rules in self.rules.items()
            for number, rule in enumerate(rules, 1)
        }
        return found | {lookup.label: lookup.where for lookup in self.lookups}

    @property
    def tested_columns(self) -> list[str]:
        """The columns that a `where` or a `match` names."""
        rules = (rule for rules in self.rules.values() for rule in rules)
        tests = (*(rule.where for rule in rules), *(lookup.tested for lookup in self.lookups))
        return list(dict.fromkeys(name for each in tests for name in each))

    @property
    def named_headers(self) -> list[str]:
        """The input's headers that the settings name."""
        mapped = [h if isinstance(h, tuple) else (h,) for h in self.columns.values()]
        mapped += [tuple(formula.headers) for formula in self.formulas.values()]
        return [*(header for headers in mapped for header in headers), *self.tested_columns]

    def is_mapped(self, name: str) -> bool:
        """Whether the user has said where a column comes from, so that it is not found by name."""
        return name in self.columns or name in self.formulas

    def values_of(self, name: str) -> list[Any]:
        """What the settings give for a column: at the top, in rules, in plans and as a default,
        and any words that look-ups give."""
        of_plans = (plan.terms for plan in self.plans.values())
        places = (self.defaults, *(rule.gives for rule in self.basis), *of_plans)
        given = [place[name] for place in places if name in place]
        given += self.looked_up.get(name, ())
        at_top = getattr(self, name) if name in BASIS_SETTINGS else None
        return given if at_top is None else [at_top, *given]

    def gives(self, name: str) -> bool:
        """Whether any of those places gives a column, or any look-up does."""
        return bool(self.values_of(name)) or any(name in lookup.gives for lookup in self.lookup)


SCALARS: dict[str, Field[Any]] = {item.name: item for item in fields(Settings) if item.metadata}
