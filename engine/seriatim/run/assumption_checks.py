"""What is wrong, or doubtful, in a run's best estimate and scenarios, given the rest of the run."""

from collections.abc import Iterator

from seriatim.best_estimate.cash_flows import AMOUNTS
from seriatim.errors import SeriatimError
from seriatim.notices import warn
from seriatim.portfolio.schema import PolicyColumns
from seriatim.settings.model import BestEstimate, Settings
from seriatim.valuation.conventions import Conventions

_MONEY = ("expense_acquisition", "expense_policy", "expense_claim")


def check_assumptions(settings: Settings, conventions: Conventions, columns: PolicyColumns) -> None:
    if settings.best_estimate:
        _check_groups(settings.best_estimate, columns)
        for doubt in _best_estimate_doubts(settings, settings.best_estimate, conventions):
            warn(doubt)
    for name, scenario in settings.scenarios.items():
        if not settings.best_estimate and (scenario.lapse != 1 or scenario.inflation):
            warn(
                f"The scenario {name!r} moves lapses or inflation, which only [best_estimate] "
                "has. The reserve held does not depend on them."
            )
        for key in ("mortality", "expenses"):
            if (multiple := getattr(scenario, key)) < 0.5:
                percent = f"{multiple * 100:g}%"
                warn(
                    f"The scenario {name!r} cuts {key} to {percent} of the base. To add that "
                    f"much, write +{percent}."
                )


def _check_groups(best_estimate: BestEstimate, columns: PolicyColumns) -> None:
    stored = (*columns.resolved, *columns.kept, "issue_year", "standing", "duration")
    for name in best_estimate.cash_flows_by:
        if name in ("month", *AMOUNTS):
            raise SeriatimError(
                f"[best_estimate] cash_flows_by names {name!r}, which is also a column of the cash "
                "flows. Rename it in the input."
            )
        if name not in stored:
            raise SeriatimError(
                f"[best_estimate] cash_flows_by names {name!r}, which this run does not use. If "
                "the input has such a column, name it in `keep` too."
            )


def _best_estimate_doubts(
    settings: Settings, best_estimate: BestEstimate, conventions: Conventions
) -> Iterator[str]:
    if not conventions.methods and (settings.values_of("interest") or settings.basis):
        yield (
            "The valuation basis lacks a table or an interest rate, so this run has the best "
            "estimate alone. For the reserve held, give both."
        )
    by_currency = any("currency" in rule.where for rule in best_estimate.basis)
    if len(set(settings.exchange.values())) > 1 and not by_currency:
        money = " and its expenses" * any(best_estimate.gives.get(name) for name in _MONEY)
        yield (
            f"The best estimate's curve{money} serve every currency alike, and an expense is in "
            "each policy's own. Give each currency a [[best_estimate.basis]] rule."
        )
