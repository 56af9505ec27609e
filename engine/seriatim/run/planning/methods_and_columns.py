"""Which methods and optional columns a run has, given its settings and what its files hold."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from seriatim.errors import SeriatimError
from seriatim.kernels.projection.cash_flows import CEDED_FLOWS, FLOWS
from seriatim.methods import METHODS
from seriatim.mortality.tables import Table
from seriatim.portfolio.first_pass.survey import ANNUITIES, MONTHS_ALONE
from seriatim.portfolio.reading.sources import Source
from seriatim.portfolio.schema import OPTIONAL
from seriatim.settings.columns import ANNUITY_TERMS, ONLY_IF_MAPPED, columns_with
from seriatim.settings.model import Settings
from seriatim.valuation.conventions import Conventions
from seriatim.vocabulary import EXPENSES

_INPUTS = {
    "zillmer_rate": ("zillmer_rate",),
    "nonforfeiture_interest": ("nonforfeiture_interest",),
    "expenses": EXPENSES,
    "gross_premium": ("gross_premium", "modal_premium"),
}
_FEW_SCENARIOS = 20


def is_given(settings: Settings, name: str) -> bool:
    has_rates = name == "gross_premium" and (
        any(plan.premium_rates for plan in settings.plans.values())
        or settings.gives("premium_rates")
    )
    return has_rates or settings.gives(name)


def has_methods(sources: Sequence[Source], settings: Settings) -> bool:
    """A run is of the best estimate alone if it lacks a valuation basis, and asks for no method."""
    has_basis = all(
        is_given(settings, name) or any(name in source.headers for source in sources)
        for name in ("table", "interest")
    )
    asks = settings.methods or "report_method" in settings.origins
    return bool(settings.best_estimate is None or has_basis or asks)


def for_the_best_estimate_alone(settings: Settings) -> Settings:
    """With no paths to hold, batches can be larger, and more policies share each projection."""
    larger = "batch_size" not in settings.origins and len(settings.scenarios) <= _FEW_SCENARIOS
    return replace(settings, paths="none", batch_size=settings.batch_size * (4 if larger else 1))


def _is_dated(settings: Settings, filled: set[str]) -> bool:
    stated = any(n in filled or is_given(settings, n) for n in ("duration", "duration_months"))
    return stated or bool(settings.valuation_date)


def optional_columns(
    sources: Sequence[Source], settings: Settings, filled: set[str]
) -> tuple[str, ...]:
    """The optional columns that a run's results have, given its settings and its files."""
    in_files = {name for source in sources for name in source.headers}
    once_filled = (*EXPENSES, "term_months", "duration_months")
    once_there = (*columns_with("stored", "if_given"), *ONLY_IF_MAPPED)
    used = {name for name in (*once_filled, *once_there) if is_given(settings, name)}
    used |= filled.intersection(once_filled) | in_files.intersection(once_there)
    ends_by_date = used & {"expiry_date", "maturity_date"}
    if MONTHS_ALONE in filled or settings.is_mapped("term_months") or ends_by_date:
        used.add("term_months")
    if ANNUITIES in filled or "annuity" in settings.values_of("product"):
        used.update(ANNUITY_TERMS)
    if settings.plans:
        used.add("plan")
    if any(plan.is_loan for plan in settings.plans.values()):
        used.update(("term_months", "loan_rate"))
    named = (*settings.methods, settings.report_method, *settings.values_of("report_method"))
    if "nonforfeiture" in (*named, *(plan.cash_values for plan in settings.plans.values())):
        used.add("nonforfeiture_interest")
    if settings.exchange:
        used.add("exchange_rate")
    if _is_dated(settings, filled):
        used.add("contract_term")
        used |= {"report_method"} if settings.values_of("report_method") else set()
    if any(plan.stages_from_end for plan in settings.plans.values()):
        used.add("contract_term")
    if settings.best_estimate or settings.scenarios:
        used.add("contract_premium_term")
    if settings.best_estimate:
        used.add("best_estimate_table")
        used |= {"yrt_table"} if "reinsurance" in used else set()
        if settings.best_estimate.basis:
            used.add("best_estimate_rule")
    return tuple(name for name in OPTIONAL if name in used)


def conventions_for(
    settings: Settings, filled: set[str], optional: tuple[str, ...], *, with_methods: bool
) -> Conventions:
    def can_run(method: str) -> bool:
        inputs = _INPUTS.get(METHODS[method].needs or "", ())
        return not inputs or any(name in filled or is_given(settings, name) for name in inputs)

    dated = _is_dated(settings, filled)
    if not dated and (settings.best_estimate or settings.scenarios):
        raise SeriatimError(
            f"{'The best estimate' if settings.best_estimate else 'A scenario'} is worked out at "
            "a date. Set `valuation_date`, or give each policy a duration or duration_months. To "
            "value every policy at issue, put duration = 0 in [defaults]."
        )
    if "reinsurance" in optional and "ceded_share" not in optional:
        raise SeriatimError(
            "`reinsurance` is given, and nothing says how much is ceded. Map ceded_share, or work "
            "it out in [formulas]."
        )
    conventions = Conventions(
        methods=(),
        valuation_date=settings.valuation_date,
        timing=settings.timing,
        floor=settings.floor,
        extras=settings.extras,
        optional_columns=optional,
        flows=tuple(FLOWS) if settings.best_estimate else (),
        ceded_flows=tuple(CEDED_FLOWS)
        if settings.best_estimate and "ceded_share" in optional
        else (),
        has_waivers="policy_status" in optional,
    )
    if not with_methods:
        return conventions
    reported = [settings.report_method] if dated or "report_method" in settings.origins else []
    reported += settings.values_of("report_method") if dated else []
    asked = tuple(dict.fromkeys((*settings.methods, *reported)))
    for method in asked:
        if not can_run(method):
            inputs = " or ".join(_INPUTS[METHODS[method].needs or ""])
            raise SeriatimError(
                f"The method {method} needs {inputs}, and no policy has one. Give it."
            )
    usual = (name for name, method in METHODS.items() if method.by_default or name in asked)
    return replace(
        conventions,
        methods=asked if settings.methods else tuple(filter(can_run, usual)),
        required=settings.methods if "report_method" in optional else asked,
        report_method=settings.report_method if dated else None,
    )


def nullable_methods(
    conventions: Conventions, settings: Settings, tables: Collection[Table]
) -> frozenset[str]:
    """The methods for which some policy may lack an input."""
    assured: set[str | None] = {None}
    for need, names in _INPUTS.items():
        if any(getattr(settings, name, None) is not None for name in names):
            assured.add(need)
    if not any(table.is_open for table in tables):
        assured.add("whole_life")
    if "expense_first_premium" in conventions.optional_columns:  # it may take all the premiums
        assured.discard("expenses")
    optional = set(conventions.methods) - set(conventions.required)
    return frozenset(method for method in optional if METHODS[method].needs not in assured)
