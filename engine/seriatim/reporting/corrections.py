"""The figures that a release has corrected, so that an older run's differences can be explained.

No kernel keeps the older arithmetic. docs/upgrading.md lists the same corrections for users.
"""

import math
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from seriatim.documents import money
from seriatim.faults import Mask
from seriatim.reporting.stored_run import StoredRun
from seriatim.wording import IDS_SHOWN, counted, listed, some_ids

_HELD = "unearned_premium|net_deferred_premium|.*_excess|.*_reserve|reserve_(held|ceded|net)"
_CASH_VALUES = "cash_value_excess|reserve_(held|ceded|net)|pv_surrender|best_estimate|margin"
_SURVIVORS = pl.col("survivors").is_not_null()
_IN_A_SCENARIO = "in a scenario"


@dataclass(frozen=True)
class Correction:
    version: str  # the first that gives the right figures
    reason: str
    moves: str  # a pattern for the result columns that it can move, and for the methods' paths
    applies: Callable[[StoredRun], pl.Expr]  # to a run's resolved policies

    def can_move(self, column: str) -> bool:
        return bool(re.fullmatch(self.moves, column))


def _with_cash_values_by_method(run: StoredRun) -> pl.Expr:
    names = [name for name, plan in run.plans.plans.items() if isinstance(plan.cash_values, str)]
    return pl.col("plan").is_in(names) if names else pl.lit(False)


def _with_expenses_in_a_short_year(run: StoredRun) -> pl.Expr:
    if "term_months" not in run.columns.optional:
        return pl.lit(False)
    expenses = run.columns.among(("expense_annual", "expense_annual_policy"))
    return (pl.col("term_months") % 12 > 0) & pl.any_horizontal(pl.col(expenses) > 0)


CORRECTIONS = (
    Correction(
        "0.2.0",
        "A life that has outlived its table is still in force.",
        f"standing|reserve_.*|{_HELD}",
        lambda _: (pl.col("product") == "whole_life") & (pl.col("duration") >= pl.col("term")),
    ),
    Correction(
        "0.2.0",
        "After the last premium, the tabular cost is that of the rest of the policy year.",
        _HELD,
        lambda _: (
            (pl.col("duration") >= pl.col("premium_term")) & (pl.col("premium_frequency") > 1)
        ),
    ),
    Correction(
        "0.3.0",
        "A short last year has only its own share of the yearly expenses.",
        f"((alpha|beta|reserve)_)?(gpv|premium_sufficiency)|{_HELD}|{_CASH_VALUES}",
        _with_expenses_in_a_short_year,
    ),
    Correction(
        "0.3.0",
        "A sole survivor who has outlived the table is held as one life is.",
        f"reserve_.*|{_HELD}",
        lambda _: _SURVIVORS & ((pl.col("duration") >= pl.col("term")) | pl.col(_IN_A_SCENARIO)),
    ),
    Correction(
        "0.3.0",
        "A single premium's cash value starts from the reserve just after that premium.",
        _CASH_VALUES,
        lambda run: (
            _with_cash_values_by_method(run)
            & (pl.col("duration").fill_null(0) == 0)
            & (pl.col("premium_frequency") == 1)
        ),
    ),
    Correction(
        "0.3.0",
        "A sole survivor's cash value goes on after that life's valuation table has ended.",
        _CASH_VALUES,
        lambda run: _with_cash_values_by_method(run) & _SURVIVORS,
    ),
)


def made_since(run: StoredRun) -> list[Correction]:
    """The corrections that came after the version that valued a run."""

    def numbers(version: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", version)[:3]]

    own = numbers(run.manifest["versions"]["seriatim"])
    return [each for each in CORRECTIONS if own < numbers(each.version)]


def corrections_since(
    run: StoredRun, policies: pl.DataFrame, *, in_a_scenario: bool = False
) -> dict[Correction, Mask]:
    """Those made since the run's own version, with the resolved policies that each may move."""
    found = {}
    for correction in made_since(run):
        facts = {_IN_A_SCENARIO: pl.lit(in_a_scenario)}
        if "duration" not in policies:
            facts["duration"] = pl.lit(None, pl.Int32)
        applies = policies.with_columns(**facts).with_columns(applies=correction.applies(run))
        if (rows := applies["applies"].fill_null(False)).any():
            found[correction] = rows.to_numpy()
    return found


def excused(applying: Mapping[Correction, Mask], column: str, count: int) -> Mask:
    """Of so many policies, those whose figure in a column may have been corrected."""
    masks = [rows for correction, rows in applying.items() if correction.can_move(column)]
    return np.asarray(np.any([np.zeros(count, np.bool_), *masks], axis=0))


def correction_in_words(correction: Correction, count: int) -> str:
    words = f"{{policy has|policies have}} figures that Seriatim {correction.version} corrected."
    return f"{counted(count, words)} {correction.reason}"


@dataclass
class _Moved:
    ids: list[pl.Series] = field(default_factory=list)
    totals: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # stored, and now


class CorrectionLog:
    """What `verify` finds to have been corrected. It is shared by the threads."""

    def __init__(self) -> None:
        self._moved: dict[Correction, _Moved] = {}
        self._lock = threading.Lock()

    def add(
        self,
        correction: Correction,
        ids: pl.Series,
        figures: Mapping[str, tuple[pl.Series, pl.Series]],
    ) -> None:
        """`figures` has some policies' stored and present values, by the name to show."""
        with self._lock:
            moved = self._moved.setdefault(correction, _Moved())
            moved.ids.append(ids)
            for name, (stored, now) in figures.items():
                moved.totals.setdefault(name, []).append((float(stored.sum()), float(now.sum())))

    def has_moved(self, column: str) -> bool:
        return any(column in moved.totals for moved in self._moved.values())

    def sentences(self) -> Iterator[str]:
        for correction in (each for each in CORRECTIONS if each in self._moved):
            moved = self._moved[correction]
            ids = pl.concat(moved.ids).unique().sort()
            named = some_ids(len(ids), ids.head(IDS_SHOWN).to_list())
            main = [name for name in ("reserve_held", "best_estimate") if name in moved.totals]
            changes = []
            for name in main or list(moved.totals)[:3]:
                stored, now = map(math.fsum, zip(*moved.totals[name], strict=True))
                changes.append(f"{name} goes from {money(stored)} to {money(now)}")
            effect = listed(changes or ["only paths change"])
            yield f"{correction_in_words(correction, len(ids))} On {named}, {effect}."
