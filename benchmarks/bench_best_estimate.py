"""The best estimate, on lifelib's BasicTerm_ME."""

from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import basic_term
import seriatim
from rivals import month_by_month
from seriatim.valuation.inputs.pools import Pools
from workloads import CORES, on_threads, resolved_batches

FLOWS = ("pv_premiums", "pv_death", "pv_expenses", "pv_commission")
TEN_SCENARIOS = [
    f"{key}={value}"
    for key, values in {
        "interest": ("-1%", "+1%"),
        "mortality": ("90%", "110%"),
        "lapse": ("50%", "150%"),
        "expenses": ("90%", "110%"),
        "inflation": ("-1%", "+1%"),
    }.items()
    for value in values
]


class BasicTerm:
    """Each model point is drawn afresh over lifelib's ranges, and none is a copy of another."""

    def __init__(self, books):
        draw, count = np.random.default_rng(0), books.policies
        terms = draw.choice([10, 15, 20], count)
        points = pd.DataFrame(
            {
                "age_at_entry": draw.integers(20, 60, count),
                "sex": "M",
                "policy_term": terms,
                "policy_count": draw.integers(0, 101, count),
                "sum_assured": draw.integers(10, 1001, count) * 1000,
                "duration_mth": draw.integers(-36, 12 * terms + 1),
            }
        )
        self.points, self.few = basic_term.portfolio(points), points.head(count // 20)
        self.folder, self.settings = books.folder, basic_term.settings(books.folder)
        self.assumed = month_by_month.Assumptions()

    def value(self, **settings):
        """With every result taken, as some frames are put together only on request."""
        run = seriatim.value(self.points, **self.settings, **settings)
        return run.policies, run.cash_flows, run.scenarios if settings else None

    @cached_property
    def rivals(self):
        few, model = self.points.head(len(self.few)), basic_term.projection(self.few)
        return {
            "Numba loop": lambda: month_by_month.numba_loop(self.points, self.assumed),
            "heavylight": lambda: month_by_month.heavylight(few, self.assumed),
            "lifelib": lambda: month_by_month.lifelib(model),
        }

    @cached_property
    def kernels(self):
        """From checked policies to their present values and cash flows."""
        setup, batches = resolved_batches(self.points, self.settings, self.folder)

        def work(some):
            calculator = setup.calculator(Pools(setup.tables, setup.plans))
            return [calculator.calculate(policies).cash_flows.frame() for policies in some]

        return lambda: on_threads(work, [batches[thread::CORES] for thread in range(CORES)])


@pytest.fixture(scope="session")
def basic(books):
    return BasicTerm(books)


@pytest.mark.parametrize("rival", ["Numba loop", "heavylight", "lifelib"])
def test_a_rival_gives_the_same_numbers(basic, rival):
    theirs = basic.rivals[rival]()
    ours = basic.value()[0].select(FLOWS).to_numpy().T[:, : theirs.shape[1]]
    np.testing.assert_allclose(theirs, ours, rtol=1e-10, atol=1e-6)


@pytest.mark.parametrize(
    "case", ["Numba loop", "kernels", "value()", "ten scenarios", "heavylight", "lifelib"]
)
def test_basic_term(measure, basic, case):
    ours = {
        "kernels": basic.kernels,
        "value()": basic.value,
        "ten scenarios": lambda: basic.value(scenario=TEN_SCENARIOS),
    }
    measure(f"BasicTerm, {case}", (ours | basic.rivals)[case], large=False)
