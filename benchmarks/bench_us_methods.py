"""What each United States method costs beside CRVM, on one book of term insurance."""

import polars as pl
import pytest

from seriatim.samples.level_book import AS_AT
from workloads import SETTINGS, kernels

# Level for 10 or 20 years, and then rising each year, so that most policies have many segments.
PLANS = {
    f"T{level}": {"premiums": {1: 1} | {level + t: 4 * 1.12**t for t in range(1, 31 - level)}}
    for level in (10, 20)
}


@pytest.mark.parametrize("method", ["crvm", "segmented", "xxx", "vm20_npr", "nonforfeiture"])
def test_a_method_alone(measure, books, method):
    book = books.frame.drop("premium_term", "term").with_columns(
        product=pl.lit("term"),
        term=30,
        plan=pl.Series(list(PLANS)).gather(pl.int_range(books.policies, eager=True) % len(PLANS)),
    )
    given = {"methods": method, "report_method": method, "valuation_date": AS_AT, "plans": PLANS}
    settings = SETTINGS | given | {"nonforfeiture_interest": 0.045}
    work = kernels(book, settings, books.folder)
    assert work() == 31 * books.policies  # which also loads the kernels
    measure(f"alone, {method}", work, large=False)
