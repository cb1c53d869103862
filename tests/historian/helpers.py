"""A plant, its clean history, and short ways to write other histories."""

from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import pandas as pd

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.historian.events import COLUMNS, event_table
from smeltsched.historian.files import read_files
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.survey import Survey
from smeltsched.inputs.settings_files import load_plant

EXPORTS = Path(__file__).parent / "exports"
CASES = Path(__file__).parents[1] / "cases"
PLANT_FILE = CASES / "two-blows" / "plant.toml"
PLANT = load_plant(PLANT_FILE)
START = datetime(2026, 1, 5, 12, tzinfo=UTC)
MIDNIGHT = datetime(2026, 1, 6, tzinfo=UTC)


def snapshot_of(events, plant, at, fallback=None):
    return build_state(Survey(events, plant, at, fallback))


def minute(minutes):
    return START + timedelta(minutes=minutes)


def plant_with(**historian):
    return PLANT.model_copy(update={"historian": HistorianSettings(**historian)})


def in_order(events):
    return events.astype(COLUMNS).sort_values(["tag", "time"], kind="stable", ignore_index=True)


def export(path, expected_tags=(), **settings):
    settings = HistorianSettings(**{"timezone": PLANT.timezone, **settings})
    return read_files(str(path), settings, expected_tags)


def read(path, expected_tags=(), **settings):
    return in_order(export(path, expected_tags, **settings).events)


@cache
def clean():
    return read(EXPORTS / "clean.csv")


def history(now, *events, without=()):
    """An idle aisle with live levels, and then `(minute, tag, value[, good])` events."""
    usual = [(-600, f"{name}.charge", 0) for name in "ABCD"]
    usual += [(-600, f"{name}.step", "idle") for name in "ABCD"]
    usual += [(-600, "FF1.tap", 0), (-600, "FF2.tap", 0), (-600, "max_blows", 2)]
    usual += [(now, "FF1.level", 7), (now, "FF2.level", 8)]
    rows = [*(event for event in usual if event[1] not in without), *events]
    return event_table(_event(*row) for row in rows)


def _event(minutes, tag, value, good=True):
    number, text = (None, value) if isinstance(value, str) else (value, None)
    return minute(minutes), tag, number, text, good


def stage(converter, charge, *steps):
    """The events of a stage, from `(minute, step)` pairs."""
    counter = (steps[0][0], f"{converter}.charge", charge)
    return [counter, *((at, f"{converter}.step", step) for at, step in steps)]


def spans(started):
    """A started stage's tasks, in minutes."""
    one = pd.Timedelta(minutes=1)
    return [(t.task, (t.start_at - START) / one, (t.end_at - START) / one) for t in started.tasks]
