import shutil

import pytest

from smeltsched import load_plant, load_state
from smeltsched.archive.folder import read_plan_folder
from tests.docs.pages import ROOT
from tests.docs.reader import Reader

# What a reader has who has been through setup.md.
SETUP = """
smeltsched init .
smeltsched plan --plant plant.toml --state state.json --out today
smeltsched backfill --plant plant.toml --historian simulated-history.csv --archive archive \
  --from 2026-01-05 --to 2026-01-06
"""


@pytest.fixture
def newcomer(smeltsched, blank_report, tmp_path, monkeypatch):
    """A reader in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Reader(smeltsched)


@pytest.fixture
def reader(newcomer, tmp_path, tmp_path_factory):
    """A reader in a copy of the folder that `SETUP` leaves, with its plan loaded in Python."""
    if (kept := tmp_path_factory.getbasetemp() / "after-setup").exists():
        shutil.copytree(kept, tmp_path, dirs_exist_ok=True)
    else:
        Reader(newcomer.smeltsched).sh(SETUP)
        shutil.copytree(tmp_path, kept)
    shutil.copytree(tmp_path / "archive", tmp_path / "demo/archive")
    shutil.copytree(ROOT / "tests/cases", tmp_path / "tests/cases")
    newcomer.python("import smeltsched")
    plant = load_plant("plant.toml")
    state, plan = load_state("state.json", plant), read_plan_folder("today")
    newcomer.names.update(plant=plant, state=state, plan=plan)
    return newcomer
