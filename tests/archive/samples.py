"""Small plans and archives. Their horizons are short, so that each solves at once."""

import shutil
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import count
from pathlib import Path

from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import PUBLISHED
from smeltsched.archive.reader import open_archive
from smeltsched.archive.store import open_store
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.rolling import roll
from smeltsched.stages import plan

CASES = Path(__file__).parents[1] / "cases"
FROZEN = Path(__file__).parent / "format-1"
NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)


def case_files(name="two-blows"):
    return CASES / name / "plant.toml", CASES / name / "state.json"


def case_flags(name="two-blows"):
    plant, state = case_files(name)
    return "--plant", plant, "--state", state


PLANT, STATE = load_plant_and_state(*case_files())


def with_level(ladles, state=STATE):
    """The state with another level in FF1, which makes other inputs."""
    furnace = state.furnaces["FF1"].model_copy(update={"level_ladles": float(ladles)})
    return state.model_copy(update={"furnaces": {**state.furnaces, "FF1": furnace}})


@cache
def small_plan():
    return plan(PLANT, STATE, horizon_hours=3)


def rolled(archive, periods=1, state=STATE, hours=3, calendar=None, plant=PLANT):
    """Periods of `hours` each, from noon."""
    archive = archive if isinstance(archive, Archive) else Archive.open(archive)
    setup = Setup.of(plant, SolveOptions(horizon_hours=hours), calendar)
    return list(roll(archive, setup, state, periods))


def rows(uri):
    """Every row that an analyst sees."""
    reader = open_archive(uri)
    return {table.name: reader.arrow(table.name).to_pylist() for table in PUBLISHED}


def contents(uri):
    store = Archive.open(uri).store
    return {key: store.get(key) for key in store.keys("")}


def frozen_copy(folder):
    return shutil.copytree(FROZEN, folder / "archive")


class Killed(BaseException):
    pass


class Watched:
    """A store that notes what is listed, and dies just before its n-th write."""

    def __init__(self, uri, dies_at=None):
        self.store, self.dies_at, self.writes, self.listed = open_store(uri), dies_at, count(), []

    def __getattr__(self, name):
        if name in {"put", "put_new"} and next(self.writes) == self.dies_at:
            raise Killed
        return getattr(self.store, name)

    def keys(self, prefix):
        self.listed.append(prefix)
        return self.store.keys(prefix)
