"""Every command's work from Python, on a run in memory as on one in a folder."""

import gc
import json
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from polars.testing import assert_frame_equal
from pytest import approx

import seriatim
from seriatim import SeriatimError
from support import DATA, POLICY, ROOT, book, command, command_json, first, value

WHOLE = {"config": DATA / "format_2/settings.toml", "batch_size": 2}
PORTFOLIO = DATA / "format_2/portfolio.csv"
HOSTILE = "<script>x</script>"


@pytest.mark.parametrize("paths", ["full", "factors", "none"])
def test_a_run_in_memory_gives_what_its_folder_does(paths):
    memory, disk = (
        seriatim.value(PORTFOLIO, out=out, paths=paths, **WHOLE) for out in (None, "run")
    )
    verdicts = [seriatim.verify(each) for each in (memory, disk, "run", Path("run"))]
    assert [(each.ok, each.problems, each.policies) for each in verdicts] == [(True, [], 4)] * 4
    assert (verdicts[0].path_values > 0) == (paths != "none")
    assert seriatim.explain(memory, "003") == seriatim.explain("run", "003")
    ours, theirs = (
        seriatim.report(each, previous=each, by="branch").tables for each in (memory, disk)
    )
    assert list(ours) == list(theirs)
    for name in ours.keys() - {"inputs"}:
        assert_frame_equal(ours[name], theirs[name], check_row_order=name != "policy_movements")
    assert seriatim.compare(memory, disk)["change"].to_list() == [0] * 4
    with pytest.raises(SeriatimError, match=r"^The run has no policy '9'"):
        seriatim.explain(memory, 9)


def test_a_run_in_memory_leaves_no_files_behind(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    run = value(book(duration=3))
    assert seriatim.verify(run) and seriatim.report(run).figures["Reserve held"] > 0
    del run
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_the_command_prints_what_the_library_gives():
    run = seriatim.value(PORTFOLIO, out="run", **WHOLE)
    found = seriatim.explain(run, "002", method="XXX")
    assert command("explain", "run", "002", "--method", "xxx").stdout == f"{found}\n"
    assert command_json("explain", "run", "002") == json.loads(json.dumps(found, default=str))
    written = seriatim.report(run, out="report", company="A & B", currency="USD")
    assert written.html == Path("report/report.html").read_text("utf-8")
    assert command_json("report", "run", "--out", "other")["figures"] == written.figures
    assert "A &amp; B" in written.html and "Amounts are in USD." in written.html


def test_the_report_names_tables_by_title_and_says_why_two_methods_differ():
    made = seriatim.report(value(book(duration=3)))
    assert made.tables["standards"]["table"][0] == "cso1980"
    assert made.html.count(">1980 CSO") >= 3 and "CRVM is the statute" in made.html
    assert "Commissioners is" not in seriatim.report(value(book(duration=3), methods="crvm")).html


def test_verify_is_false_when_it_fails():
    value(book(), out="run")
    Path("run/rejects.parquet").write_bytes(b"")
    verdict = seriatim.verify("run")
    assert not verdict and not verdict.ok and "rejects.parquet" in verdict.problems[0]
    with pytest.raises(SeriatimError, match="Give a Run, or a run's folder"):
        seriatim.verify(book())


def test_a_run_whose_folder_has_been_replaced_says_so():
    earlier = value(book(duration=3), out="run")
    later = value(book(duration=3), out="run", overwrite=True, interest=0.02)
    for use in (lambda: earlier.policies, lambda: seriatim.compare(earlier, later)):
        with pytest.raises(SeriatimError, match="has been replaced"):
            use()


def test_dicts_are_portfolios():
    rows = [
        POLICY
        | {
            "policy_id": 1,
            "product": "term",
            "term": 20,
            "rating": 1.125,
            "issue_date": "2020-01-31",
        },
        POLICY
        | {
            "policy_id": 2,
            "product": "term",
            "term": "to 55",
            "rating": "112.5%",
            "issue_date": date(2020, 1, 31),
        },
    ]
    expected = first(value(pl.DataFrame(rows[:1])))["net_premium"]
    columns = rows[0] | {"policy_id": np.array([1, 2]), "sum_assured": [1000, 1000.0]}
    for portfolio, count in ((rows[0], 1), (rows, 2), (tuple(rows), 2), (columns, 2)):
        run = value(portfolio)
        assert run.policies["net_premium"].to_list() == [expected] * count
        assert run.policies["issue_date"].to_list() == [date(2020, 1, 31)] * count
    assert value([rows[0], {"policy_id": 3}]).rejects["policy_id"].to_list() == [3]
    with pytest.raises(SeriatimError, match="differ in length"):
        value(columns | {"sex": ["male"]})


def test_compare_gives_a_row_for_each_policy_or_group():
    rows = book({}, {"sex": "female"}, {"issue_age": 50}, duration=5)
    before, after = value(rows[:2]), value(rows[1:], interest=0.03)
    old, new = (run.policies["reserve_held"].to_list() for run in (before, after))
    assert seriatim.compare(before, after).rows() == [
        ("P1", old[0], 0, -old[0]),
        ("P2", old[1], new[0], new[0] - old[1]),
        ("P3", 0, new[1], new[1]),
    ]
    by_sex = seriatim.compare(before, after, by="sex")
    assert by_sex.columns == ["sex", "before", "after", "change"]
    assert by_sex.row(1) == ("male", old[0], new[1], new[1] - old[0])
    with pytest.raises(SeriatimError, match="no reserve held"):
        seriatim.compare(before, value(book()))


def test_the_compare_command_shows_only_what_differs():
    rows = book({}, {"issue_age": 50}, duration=5)
    value(rows, out="a", threads=1)
    value(
        rows.with_columns(sum_assured=pl.Series([1000.0, 5000.0])),
        out="b",
        basis=[{"product": "term", "interest": 0.03}],
    )
    found = command_json("compare", "a", "b")
    assert [row["name"] for row in found["inputs"]] == ["input 1 sha256"]
    assert [row["name"] for row in found["settings"]] == ["basis.1.interest", "basis.1.product"]
    assert {"name": "sum_assured", "before": 2000, "after": 6000} in found["totals"]
    (move,) = found["largest_moves"]
    assert (move["policy_id"], move["change"]) == ("P2", approx(4 * move["before"]))
    assert command("compare", "a", "a", "--by", "sex").stdout.count("No difference.") == 4
    released = command_json("compare", DATA / "format_1/full", DATA / "format_1/factors")
    assert "paths" in [row["name"] for row in released["settings"]]


def test_a_plot_has_each_methods_path():
    run = value(book(policy_id=7), methods="net_level,fpt")
    lines = run.plot(7).axes[0].get_lines()
    assert {line.get_label(): list(line.get_ydata()) for line in lines} == run.paths.select(
        "net_level", "fpt"
    ).to_dict(as_series=False)


def test_a_users_text_stays_text_in_a_notebook():
    rows = book({"policy_id": HOSTILE}, {"product": HOSTILE}, duration=1)
    run = value(rows, scenarios={HOSTILE: {}})
    for shown in (run, seriatim.explain(run, HOSTILE), seriatim.report(run, company=HOSTILE)):
        assert "<script" not in shown._repr_html_() and "lt;script" in shown._repr_html_()


def test_the_notebook_runs_and_shows_what_it_says(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shell, kinds = InteractiveShell(), set()
    for cell in json.loads((ROOT / "examples/methods.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            with capture_output():
                done = shell.run_cell("".join(cell["source"]))
            done.raise_error()
            kinds |= shell.display_formatter.format(done.result)[0].keys()
    assert {"text/html", "image/png"} <= kinds
    year_1 = shell.user_ns["run"].paths.row(1, named=True)
    assert year_1["net_level"] > year_1["canadian"] > year_1["illinois"] > year_1["new_jersey"] + 1
    assert (year_1["illinois"], year_1["new_jersey"]) == approx(
        (year_1["commissioners"], 0), abs=1e-6
    )
