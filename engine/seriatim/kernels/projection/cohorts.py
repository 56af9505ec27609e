"""From policies to cohorts, and from each cohort's present values back to its policies' money."""

from typing import NamedTuple

from seriatim.kernels.records import Floats, Ints, Record, Records
from seriatim.kernels.support.compiling import kernel

# What `scale_worths` gives, in its order.
PRESENT_VALUES = (
    *("pv_premiums", "pv_death", "pv_survival", "pv_surrender", "pv_expenses", "pv_commission"),
    "best_estimate",
)


class Amounts(NamedTuple):
    """Each row's own. The first two are for one policy."""

    sum_assured: Floats
    gross_premium: Floats
    policy_count: Floats
    scale: Floats  # the count, times any exchange rate


@kernel
def sort_by(values: Ints, rows: Ints, counts: Ints, ordered: Ints) -> None:
    """Puts `rows` in the order of their values, keeping that of equal ones. `counts` is zeros, two
    more than the highest value."""
    for row in range(len(values)):
        counts[values[row] + 1] += 1
    for value in range(1, len(counts)):
        counts[value] += counts[value - 1]
    for row in rows:
        ordered[counts[values[row]]] = row
        counts[values[row]] += 1


@kernel
def gather_cohorts(
    ordered: Ints, shapes: Ints, starts: Ints, amounts: Amounts, cohorts: Records, cohort_of: Ints
) -> int:
    """From rows in order of shape and then of starting month. Returns how many there are."""
    count, shape, start = 0, -1, 0
    for row in ordered:
        count += shapes[row] != shape or starts[row] != start
        shape, start = shapes[row], starts[row]
        cohort: Record = cohorts[count - 1]
        cohort.row, cohort.shape, cohort.start = row, shape, start
        cohort.count = cohort.gross_premium = cohort.sum_assured = 0.0
        cohort_of[row] = count - 1
    for row in range(len(cohort_of)):
        cohort = cohorts[cohort_of[row]]
        cohort.count += amounts.policy_count[row]
        cohort.gross_premium += amounts.policy_count[row] * amounts.gross_premium[row]
        cohort.sum_assured += amounts.policy_count[row] * amounts.sum_assured[row]
    return count


@kernel
def scale_worths(worths: Records, cohort_of: Ints, amounts: Amounts, values: Floats) -> None:
    """Fills `values` [PRESENT_VALUES, policy], or if it has one row, the best estimate alone. That
    is all the outgo less the premiums."""
    for row in range(len(cohort_of)):
        worth: Record = worths[cohort_of[row]]
        scale = amounts.scale[row]
        gross, cover = scale * amounts.gross_premium[row], scale * amounts.sum_assured[row]
        premiums, commission = gross * worth.premiums, gross * worth.commission
        death, survival = cover * worth.death, cover * worth.survival
        surrender = cover * worth.surrender
        expenses = scale * worth.expenses + gross * worth.premium_expenses
        values[-1, row] = death + survival + surrender + expenses + commission - premiums
        if len(values) > 1:
            values[0, row], values[1, row], values[2, row] = premiums, death, survival
            values[3, row], values[4, row], values[5, row] = surrender, expenses, commission
