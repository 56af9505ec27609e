"""Portfolios in CSV and Excel, valued at a date with no paths, so that reading counts the most."""

import openpyxl
import pytest

from seriatim.samples.level_book import AS_AT
from workloads import FLAGS, command, value

AT_A_DATE = {"paths": "none", "valuation_date": AS_AT}


@pytest.mark.parametrize("book", ["usual", "csv", "workbook"])
def test_from_a_file(measure, books, out, book):
    portfolio = getattr(books, book)
    name = f"from {portfolio.suffix[1:]}"
    run = measure(name, lambda: value(portfolio, out=out, **AT_A_DATE), large=False)
    assert run.summary["counts"]["rejected"] == 0


def test_openpyxl_only_reading(measure, books):
    def read(path=books.workbook):
        book = openpyxl.load_workbook(path, read_only=True)
        rows = sum(1 for _ in book.active.iter_rows(values_only=True))
        book.close()
        return rows

    assert measure("openpyxl reading", read, large=False) == books.policies // 20 + 1


@pytest.mark.parametrize("book", ["csv", "wide_csv"])
def test_memory(note, books, out, book):
    job = ["value", getattr(books, book), *FLAGS, "--threads=2", "--out", out]
    note(f"{book.replace('_', ' ')} memory", command(*job))
