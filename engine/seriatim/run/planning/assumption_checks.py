"""What is wrong, or doubtful, in a run's best estimate and scenarios, given the rest of the run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import polars as pl

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.best_estimate.cash_flows import CASH_FLOW_COLUMNS
from seriatim.errors import SeriatimError
from seriatim.portfolio.schema import PolicyColumns
from seriatim.settings.model import BestEstimate, Settings
from seriatim.valuation.conventions import Conventions
from seriatim.warning_log import warn

_MONEY = ("expense_acquisition", "expense_policy", "expense_claim")


def check_assumptions(
    settings: Settings, conventions: Conventions, columns: PolicyColumns, *, has_dates: bool
) -> None:
    if settings.best_estimate:
        _check_groups(settings.best_estimate, columns, has_dates=has_dates)
        if not conventions.methods and (settings.gives("interest") or settings.basis):
            warn(
                "The valuation basis lacks a table or an interest rate, so this run has the best "
                "estimate alone. For the reserve held, give both."
            )
        _check_bonuses_and_treaties(settings, settings.best_estimate, columns)
    for name, scenario in settings.scenarios.items():
        if not settings.best_estimate and scenario.bonus != 1:
            warn(
                f"The scenario {name!r} moves future bonuses, which only [best_estimate] has. The "
                "reserve held does not depend on them."
            )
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


def _check_bonuses_and_treaties(
    settings: Settings, best_estimate: BestEstimate, columns: PolicyColumns
) -> None:
    places = [each.gives for each in best_estimate.basis] + [x.gives for x in best_estimate.lookup]
    given = set(best_estimate.gives).union(*places)
    participates = any(plan.bonus_kind for plan in settings.plans.values())
    for key in sorted(given & {"bonus_rate", "terminal_bonus"}) if not participates else ():
        warn(
            f"The best estimate's {key} is not used, since no plan is participating. Give each "
            'plan that is a bonus_kind, "compound" or "simple".'
        )
    if participates and not given & {"bonus_rate", "terminal_bonus"}:
        warn(
            "Some plans are participating, and the best estimate has no future bonus. Give its "
            "bonus_rate, even if that is 0."
        )
    if "yrt_table" in given and "reinsurance" not in columns.optional:
        warn(
            "The best estimate's yrt_table is not used, since every treaty is coinsurance. Map "
            '`reinsurance`, or give reinsurance = "yrt" in a plan or in [defaults].'
        )


def _check_groups(best_estimate: BestEstimate, columns: PolicyColumns, *, has_dates: bool) -> None:
    stored = (*columns.resolved, *columns.kept, *["issue_year"] * has_dates, "standing", "duration")
    for name in best_estimate.cash_flows_by:
        if name in ("month", *CASH_FLOW_COLUMNS):
            raise SeriatimError(
                f"[best_estimate] cash_flows_by names {name!r}, which is also a column of the cash "
                "flows. Rename it in the input."
            )
        if name not in stored:
            raise SeriatimError(
                f"[best_estimate] cash_flows_by names {name!r}, which this run does not use. If "
                "the input has such a column, name it in `keep` too."
            )


def rates_by_origin(
    valued: pl.DataFrame, assumptions: Assumptions | None
) -> list[tuple[str, int, float]]:
    """For the curve and each expense in money: each place that gives it to some policies, with each
    exchange rate that those have. An expense of 0 is left out."""
    if not assumptions or "exchange_rate" not in valued:
        return []
    found = []
    for key in ("curve", *_MONEY):
        choices = assumptions.choices[key]
        origins = choices.origins(valued)
        used = valued.select(origin=origins, rate="exchange_rate").filter(choices.is_set[origins])
        found += [(key, origin, rate) for origin, rate in used.unique().rows()]
    return found


def shared_by_currencies(found: Iterable[tuple[str, int, float]]) -> Iterator[str]:
    """An expense is in each policy's own currency, so one figure seldom suits two of them."""
    rates = defaultdict(set)
    for key, origin, rate in found:
        rates[key, origin].add(rate)
    keys = {key for (key, _), its_rates in rates.items() if len(its_rates) > 1}
    shared = [key for key in ("curve", *_MONEY) if key in keys]
    if shared:
        yield (
            "{policy in a foreign currency shares|policies in a foreign currency share} the best "
            f"estimate's {', '.join(shared)} with another currency. An expense is in each policy's "
            "own currency. Give each currency its own, in the first [[best_estimate.basis]] rule "
            "that its policies match or in a look-up's row"
        )
