"""Prophet model point files."""

from pathlib import Path

import pytest

from seriatim import SeriatimError
from support import assert_same, book, command, value, write

PLACE = ("source_file", "source_row")


PREAMBLE = "Output_Format, mpfile\nNUMLINES, 2\nVARIABLE_TYPES,T1,T8,I,I,N\n"
POINTS = '!,POL_NUMBER,AGE_AT_ENTRY,SEX,SUM_ASSURED\n*,"P1",35,0,1000\n*, "P2", 40, 1, 1000\n'
PROPHET = {
    "columns": {"policy_id": "POL_NUMBER", "issue_age": "AGE_AT_ENTRY"},
    "codes": {"sex": {"male": 0, "female": 1}},
    "defaults": {"product": "whole_life"},
}


@pytest.mark.parametrize(
    "text",
    [
        POINTS,
        PREAMBLE + POINTS + "##END##\nWritten by a program, at noon\n",
        POINTS.replace("\n", "\nVARIABLE_TYPES,T1,T8,I,I,N\n", 1).replace("!", "!1"),
        PREAMBLE + POINTS.replace("!,", "!").replace("*,", "*").replace('"', ""),
    ],
)
def test_prophet_model_points(text):
    run = value(write("p.rpt", text), **PROPHET)
    assert_same(run, value(book({}, {"issue_age": 40, "sex": "female"})), ignore=PLACE)
    assert run.summary["columns_read"][0]["ignored"] == []


def test_a_prophet_file_accounts_for_its_lines():
    run = value(write("p.rpt", POINTS + ",P3,35,0,1000\n"), **PROPHET)
    assert run.rejects.select("source_row", "reason").rows() == [(4, "malformed_row")]
    for text, names in (
        (PREAMBLE.replace("2", "3") + POINTS, "has 2 rows.*NUMLINES says 3"),
        (POINTS + "##END##\n*,P3,35,0,1000\n", "row 5 is a model point after the ##END##"),
    ):
        with pytest.raises(SeriatimError, match=names):
            value(write("p.rpt", text), **PROPHET)


def test_init_knows_prophets_names():
    write(
        "p.rpt",
        "NUMLINES,1\n!,POL_NUMBER,AGE_AT_ENTRY,POL_TERM_Y,DURATIONIF_M,INIT_POLS_IF\n*,1,35,10,14,1\n",
    )
    command("init", "p.rpt", "--out", "s.toml")
    for line in (
        'term = "POL_TERM_Y"',
        'duration_months = "DURATIONIF_M"',
        'policy_count = "INIT_POLS_IF"',
    ):
        assert line in Path("s.toml").read_text()
