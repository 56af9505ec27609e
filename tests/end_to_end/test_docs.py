"""Every example in the README and the docs is run as written, and the docs list every name."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import duckdb
import pytest

import seriatim
from seriatim.best_estimate.cash_flows import CASH_FLOW_COLUMNS
from seriatim.faults import Reason
from seriatim.formulas.syntax import FUNCTIONS
from seriatim.kernels.projection.cash_flows import CEDED_FLOWS, FLOWS
from seriatim.methods import METHODS
from seriatim.settings.assumption_keys import ASSUMPTION_KEYS, RUN_KEYS, SHOCKS
from seriatim.settings.columns import ANNUITY_TERMS, COLUMNS
from seriatim.settings.loading import load_settings
from seriatim.settings.model import SCALARS
from seriatim.settings.plan_keys import PLAN_KEYS, SCHEDULE_KEYS
from seriatim.valuation.conventions import NET_OF_REINSURANCE
from seriatim.vocabulary import EXTRA_AMOUNTS, TIMINGS
from support import CLOSE, MIXED, ROOT, command, free_port, value, write

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p, "(?:sh|python|toml)")], ids=lambda p: p.name
)
def test_the_examples_run(page, request):
    """Blocks marked `bash` install or test the project, so they are not run from inside a test."""
    shutil.copytree(ROOT / "sample_portfolios", "sample_portfolios")
    script = (
        "".join(examples(page, "sh"))
        .replace("8786", str(free_port()))
        .replace("8787", str(free_port()))
    )
    if "tmi4.csv" in script:
        shutil.copy(request.getfixturevalue("tmi4"), "tmi4.csv")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    with subprocess.Popen(
        ["bash", "-e", "-c", script], env=environment, start_new_session=True
    ) as shell:
        status = shell.wait()
    with suppress(ProcessLookupError):
        os.killpg(shell.pid, signal.SIGKILL)
    assert status == 0
    subprocess.run([sys.executable, "-c", "".join(examples(page, "python"))], check=True)
    for settings in examples(page, "toml"):
        assert load_settings({}, write("settings.toml", settings)).origins


def lines_not_in(real, page):
    """Those of a page's `text` blocks, whatever their spacing and the seconds that a run took."""
    shown, real = (
        [line.split() for line in re.sub(r"in [\d.]+ s", "", text).splitlines()]
        for text in ("".join(examples(page, "text")), real)
    )
    assert shown
    return [line for line in shown if line not in real]


def is_part_of(part, whole):
    if isinstance(part, dict):
        return all(key in whole and is_part_of(part[key], whole[key]) for key in part)
    return all(each in whole for each in part) if isinstance(part, list) else part == whole


def test_the_readme_shows_real_output():
    samples = ROOT / "sample_portfolios"
    done = command(
        "value", samples / "us-2026.csv", "--config", samples / "us-2026.toml", "--out", "run"
    )
    assert lines_not_in(done.stdout, ROOT / "README.md") == []


def test_the_worked_example_and_its_recipes_show_the_samples_settings_and_real_output():
    shutil.copytree(CLOSE, ".", dirs_exist_ok=True)
    command("init", "extract-2026.csv", "--out", "draft.toml")
    done = command("value", "extract-2026.csv", "--config", "close-2026.toml", "--out", "run-2026")
    explained = str(seriatim.explain("run-2026", "2404000003/00"))
    real = "\n".join([Path("draft.toml").read_text(), done.stdout, explained])
    settings = tomllib.loads(Path("close-2026.toml").read_text())
    for page in (ROOT / "docs/extracts.md", ROOT / "docs/formulas-and-tables.md"):
        assert lines_not_in(real, page) == []
        recipes = map(tomllib.loads, examples(page, "toml"))
        assert [recipe for recipe in recipes if not is_part_of(recipe, settings)] == []


def test_the_sql_join_turns_factors_into_paths():
    (query,) = examples(ROOT / "docs/run-folder.md", "sql")
    value(MIXED, out="run", paths="factors")
    joined = duckdb.sql(query).pl().sort("policy_id", "t")
    assert joined.equals(value(MIXED).paths.select(joined.columns))


def test_the_reference_pages_name_everything():
    samples = ROOT / "sample_portfolios"
    run = value(
        samples / "plans.parquet", config=samples / "plans.toml", out="run", paths="factors"
    )
    extract = value(samples / "us-2026.csv", config=samples / "us-2026.toml", paths="none")
    stored = [
        re.sub(f"_({'|'.join(METHODS)})$", "_<method>", name)
        for name in (*run.policies.collect_schema(), *extract.policies.drop("STATE").columns)
    ]
    for page, names in {
        "settings.md": [*SCALARS, *TIMINGS, *EXTRA_AMOUNTS],
        "portfolios.md": [*(name for name in COLUMNS if name not in SCALARS), *Reason],
        "methods.md": METHODS,
        "formulas-and-tables.md": [*FUNCTIONS, *SCHEDULE_KEYS],
        "library.md": [name for name in dir(seriatim.Run) if not name.startswith(("_", "plot"))],
        "plans.md": [*PLAN_KEYS, *ANNUITY_TERMS],
        "best-estimate.md": [
            *ASSUMPTION_KEYS,
            *RUN_KEYS,
            *SHOCKS,
            *(f"pv_{flow}" for flow in (*FLOWS, *CEDED_FLOWS)),
            *NET_OF_REINSURANCE,
            *CASH_FLOW_COLUMNS,
        ],
        "run-folder.md": [*(n for n in stored if n not in (*COLUMNS, "channel")), *run.summary],
    }.items():
        text = (ROOT / "docs" / page).read_text()
        assert [name for name in names if f"`{name}`" not in text] == [], page


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    if not anchor or not target.exists():
        return target.exists()
    headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
    return anchor in (re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^)]+)", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not leads_somewhere(page, link)] == []
