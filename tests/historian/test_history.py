"""Which events a state is given."""

import pytest

from smeltsched.errors import BadInputError
from smeltsched.historian import files
from smeltsched.historian.history import open_history, read_events, require_source
from smeltsched.simulation import write_history
from tests.historian.helpers import (
    EXPORTS,
    MIDNIGHT,
    PLANT,
    history,
    minute,
    plant_with,
    snapshot_of,
    stage,
)


def test_a_backfill_parses_each_file_once(monkeypatch):
    parsed, read_sheets = [], files.read_sheets
    monkeypatch.setattr(files, "read_sheets", lambda *a: parsed.append(a) or read_sheets(*a))
    opened = open_history(EXPORTS / "clean.csv", PLANT)
    times = [minute(0), minute(720), minute(1440)]
    assert [opened.events(at)["time"].max() for at in times] == times
    assert len(parsed) == 1


def test_a_cycle_held_up_for_a_week_keeps_its_clock(tmp_path):
    now = 7 * 1440
    events = [*stage("A", 1, (0, "charge"), (10, "idle"))]
    events += stage("A", 2, (30, "charge"), (40, "blow"), (60, "down"))
    write_history(history(now, *events), tmp_path / "history.csv")
    read = read_events(tmp_path / "history.csv", PLANT, minute(now))
    converter = snapshot_of(read, PLANT, minute(now)).state.converter("A")
    assert (converter.cycle_started_at, converter.underway[0].tasks[-1].left_minutes) == (
        minute(0),
        40,
    )


def test_a_missing_tag_is_offered_the_nearest_names(tmp_path):
    text = (EXPORTS / "clean.csv").read_text().replace("FF1.level", "21LI101.PV")
    (tmp_path / "history.csv").write_text(text)
    plant = plant_with(tags={"FF1.level": {"tag": "21LT101.PV"}})
    with pytest.raises(BadInputError, match=r"tag 21LT101\.PV.*Did you mean 21LI101\.PV\?"):
        snapshot_of(read_events(tmp_path / "history.csv", plant, MIDNIGHT), plant, MIDNIGHT)


def test_a_readers_warning_reaches_the_snapshot(tmp_path):
    (tmp_path / "history.csv").write_text((EXPORTS / "clean.csv").read_text() + ",FF1.level,3,\n")
    events = read_events(tmp_path / "history.csv", PLANT, MIDNIGHT)
    assert "no time" in snapshot_of(events, PLANT, MIDNIGHT).warnings[0]


def test_a_source_is_looked_for_but_not_read(tmp_path):
    with pytest.raises(BadInputError, match="holds no file"):
        require_source(str(tmp_path))
    (tmp_path / "history.csv").write_text("No table.")
    assert require_source(str(tmp_path)) is None
