import os

import pytest
from hypothesis import HealthCheck, settings

from support import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("SERIATIM_EXAMPLES", "40")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def tmi4():
    """A table that may not be shipped."""
    folder = os.environ.get("SERIATIM_TEST_TABLES", ROOT.parent / "shared/tables/test-only")
    path = ROOT / folder / "tmi4_2019.csv"
    if not path.is_file():
        pytest.skip(
            "TMI IV may not be shipped: set SERIATIM_TEST_TABLES to a folder with tmi4_2019.csv"
        )
    return path
