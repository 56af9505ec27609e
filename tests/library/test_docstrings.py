"""Each public function says what its parameters are, and has an example that runs."""

import doctest
import inspect

import pytest

import seriatim
from seriatim.settings.loading import SECTIONS
from seriatim.settings.model import SCALARS

FUNCTIONS = [name for name in seriatim.__all__ if inspect.isfunction(getattr(seriatim, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_is_described_and_its_example_runs(name):
    function = getattr(seriatim, name)
    text = inspect.getdoc(function)
    lines = text.partition("Args:\n")[2].splitlines()
    described = {each.strip() for line in lines for each in line.partition(":")[0].split(",")}
    settings = {*SCALARS, *SECTIONS} if name == "value" else set()
    assert inspect.signature(function).parameters.keys() <= described | settings
    example = doctest.DocTestParser().get_doctest(text, {"seriatim": seriatim}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
