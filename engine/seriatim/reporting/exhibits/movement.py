"""What the report says of the movement between two runs."""

import polars as pl

from seriatim.reporting.exhibits.best_estimate_analysis import analysis_exhibits
from seriatim.reporting.exhibits.exhibit import Exhibit
from seriatim.reporting.movement.between_runs import Movement
from seriatim.reporting.movement.totals import ReserveMovement

_CHECKS_THE_ENGINE = (
    "Unexplained checks the engine, and not the data: a mistyped policy moves another line."
)


def movement_exhibits(moved: Movement, period: str) -> list[Exhibit]:
    return [
        *(_of_the_reserve(moved.reserve, period) if moved.reserve else ()),
        *(analysis_exhibits(moved.best_estimate, period) if moved.best_estimate else ()),
    ]


def _of_the_reserve(moved: ReserveMovement, period: str) -> list[Exhibit]:
    notes = {
        "analysis": f"{period} Premiums, interest and cost are on the opening basis, and for new "
        "business on the closing one. A maturity releases its final reserve, and any other exit "
        f"its opening one. {_CHECKS_THE_ENGINE} The next two tables check the data.",
        "in_force": "Every policy that is in force at one date alone is in exactly one line. Exits "
        "go by the closing file's statuses. One that vanished is not in that file, though its "
        "term has not ended.",
        "largest_changes": "The file policy_movements.parquet has the same for every policy.",
        "movement": f"{period} Every entrant is new business, at its closing reserve. "
        + _CHECKS_THE_ENGINE,
    }

    def exhibit(name: str, title: str, rows: pl.DataFrame, *, has_ends: bool = True) -> Exhibit:
        ends = (0, len(rows) - 1) if has_ends else ()
        return Exhibit(name, title, notes[name], rows, emphasised=ends)

    return [
        exhibit("analysis", "Analysis of the increase in reserves", moved.analysis),
        exhibit("in_force", "Roll-forward of policies and sums assured", moved.counts),
        exhibit("largest_changes", "The largest changes", moved.largest, has_ends=False),
        exhibit("movement", "Movement in the reserve, in short", moved.short_form),
    ]
