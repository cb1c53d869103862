"""`init`, `snapshot` and `tags`, as a user runs them."""

import json

import pyarrow.parquet as pq
import pytest

from smeltsched import example
from tests.historian.helpers import EXPORTS, PLANT_FILE


def snapshot(smeltsched, name, at, *more):
    return smeltsched(
        "snapshot", "--plant", PLANT_FILE, "--historian", EXPORTS / name, "--at", at, *more
    )


def test_init_writes_files_that_agree_and_never_overwrites(smeltsched, tmp_path):
    folder = tmp_path / "my plant"
    assert "simulated" in smeltsched("init", folder).out
    flags = ("--plant", folder / "plant.toml", "--historian", folder / example.HISTORY.name)
    printed = smeltsched("snapshot", *flags, "--at", "2026-01-05T07:00")
    assert printed.out == (folder / "state.json").read_text()
    (folder / "plant.toml").write_text("mine")
    assert smeltsched("init", folder).code == 2
    assert (folder / "plant.toml").read_text() == "mine"


def test_snapshot_fills_in_from_a_carried_state_and_says_so(smeltsched, tmp_path):
    at = "2026-01-06T00:00Z"
    alone = snapshot(smeltsched, "level-timeout.csv", at)
    assert (alone.code, alone.out) == (2, "")
    (tmp_path / "next.json").write_text(snapshot(smeltsched, "clean.csv", at).out)
    helped = snapshot(smeltsched, "level-timeout.csv", at, "--carried", tmp_path / "next.json")
    assert json.loads(helped.out)["furnaces"]["FF1"]["level_ladles"] == 9.92
    assert "FF1.level = 9.92 is carried" in helped.err


@pytest.mark.parametrize(
    ("name", "at", "message"),
    [
        ("clean.csv", "tomorrow", "--at"),
        ("clean.csv", "2026-01-01T00:00Z", "no event at or before"),
        ("clean.csv", "2026-02-01T00:00Z", "stale"),
        ("absent.csv", "2026-01-06T00:00Z", "absent.csv"),
    ],
)
def test_snapshot_names_what_is_wrong(name, at, message, smeltsched):
    ran = snapshot(smeltsched, name, at)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


def test_tags_counts_and_saves_events(smeltsched, tmp_path):
    text = (EXPORTS / "level-timeout.csv").read_text().replace("I/O Timeout", "Sonde HS", 1)
    (tmp_path / "history.csv").write_text(text)
    ran = smeltsched("tags", "--historian", tmp_path, "--out", tmp_path / "events.parquet")
    counts = {line.split()[0]: line.split()[1:3] for line in ran.out.splitlines()}
    assert (counts["FF1.level"], counts["FF1.tap"]) == (["283", "6"], ["44", "0"])
    saved = pq.read_table(tmp_path / "events.parquet")
    assert saved.num_rows == 947
    assert {field.name: str(field.type) for field in saved.schema} == {
        "time": "timestamp[us, tz=UTC]",
        "tag": "string",
        "value": "double",
        "text": "string",
        "good": "bool",
    }


def test_tags_takes_the_settings_as_flags(smeltsched):
    source = ("tags", "--historian", EXPORTS / "european.csv")
    assert "--day-first" in smeltsched(*source).err
    assert "--timezone" in smeltsched(*source, "--day-first").err
    zoned = smeltsched(*source, "--day-first", "--timezone", "America/Toronto")
    assert zoned.out == smeltsched("tags", "--historian", EXPORTS / "clean.csv").out
    assert smeltsched(*source, "--timezone", "Mars/Olympus").code == 2
