"""Fitting a law to a table."""

import re

import pytest
from pytest import approx

import twin
from seriatim import SeriatimError
from seriatim.mortality.fitting import fit_law
from support import load_table


@pytest.mark.parametrize(
    ("kind", "law", "parameters"),
    [
        ("gompertz", "gompertz:B=0.0001,c=1.09", (0, 0.0001, 1.09)),
        ("makeham", "sult", (0.00022, 2.7e-6, 1.124)),
    ],
)
def test_a_fit_finds_the_law_that_made_the_rates(kind, law, parameters):
    fit = fit_law(load_table(law).life("male"), kind, 20, 100)
    assert (fit.law.A, fit.law.B, fit.law.c) == approx(parameters, rel=1e-8)
    again = load_table(fit.law).life("male")
    assert (again.A, again.B, again.c) == (fit.law.A, fit.law.B, fit.law.c)


def test_the_makeham_fit_agrees_with_scipy():
    import numpy as np
    from scipy.optimize import least_squares

    ages, rates = np.arange(30, 91), twin.table_rates("cso1980", "male", 0)
    observed = np.log([-np.log(1 - rates[age]) for age in ages])

    def errors(p):
        return np.log(p[0] + p[1] * p[2] ** ages * (p[2] - 1) / np.log(p[2])) - observed

    theirs = least_squares(errors, [1e-4, 1e-4, 1.09], x_scale="jac", xtol=1e-15, ftol=1e-15).x
    law = fit_law(load_table("cso1980").life("male"), "makeham", 30, 90).law
    assert [law.A, law.B, law.c] == approx(theirs, rel=1e-5)


def test_a_fit_to_falling_rates_is_refused():
    with pytest.raises(SeriatimError, match=re.escape("mortality rises")):
        fit_law(load_table("cso1980").life("male"), "gompertz", 0, 8)
