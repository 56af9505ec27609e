"""What the report says of the change in the best estimate."""

from collections.abc import Iterator

from seriatim.reporting.exhibits.exhibit import Exhibit
from seriatim.reporting.movement.analysis_totals import BestEstimateMovement

_TITLE = "Analysis of change in the best estimate"
_NOTE = (
    "The opening policies are first rolled forward on the opening basis. Each assumption then "
    "takes its closing value, in the order shown, and the curve comes last. Expenses are set "
    "against the opening ones after the period's inflation. A policy that moves to another rule "
    "changes its assumptions. Changes to terms include a fall in a row's count of policies, new "
    "cash values, and the death of an annuitant whose certain income goes on or of one of two "
    "survivors. Unexplained checks the engine, and not the data."
)


def analysis_exhibits(moved: BestEstimateMovement, period: str) -> Iterator[Exhibit]:
    name, ends = "best_estimate_analysis", (0, moved.whole.height - 1)
    whole = name if moved.by_group is None else f"{name}_total"
    yield Exhibit(whole, _TITLE, f"{period} {_NOTE}", moved.whole, emphasised=ends)
    note = "Neither is part of the steps above. A blank is a figure that its run does not have."
    yield Exhibit("best_estimate_beside", "The margin and the ceded figure", note, moved.beside)
    if moved.by_group is not None:
        note = (
            "A policy counts in its closing group, or if the closing run lacks it, its opening one."
        )
        rows, title = moved.by_group, f"{_TITLE}, by {', '.join(moved.groups)}"
        ends = tuple(rows["step"].is_in(["opening", "closing"]).arg_true())
        yield Exhibit(name, title, note, rows, emphasised=ends, keys=moved.groups)
    note = (
        f"{period} These are among the policies of the opening run, and the expected figures are "
        "on its assumptions. Actual exits go by the closing file's statuses. Lapses include "
        "surrenders. A policy that is missing from that file is neither, nor is a fall in a row's "
        "count of policies."
    )
    title = "Actual against expected deaths and lapses"
    yield Exhibit("experience", title, note, moved.experience, keys=moved.groups)
