"""`init --example`, and the copper example's files."""

import pytest

from smeltsched import example, load_plant
from smeltsched.example.simulated import copper_example
from smeltsched.inputs.calendar import load_calendar


def test_the_copper_history_and_state_are_those_that_its_module_makes():
    stale = [n for n, made in copper_example().items() if (example.COPPER / n).read_bytes() != made]
    assert not stale, "Run: python -m smeltsched.example.simulated"


@pytest.mark.parametrize("flags", [(), ("--raw",)])
def test_the_copper_example_is_marked_as_made_up_and_its_files_fit(flags, smeltsched, tmp_path):
    smeltsched("init", tmp_path, "--example", "copper", *flags)
    plant = load_plant(tmp_path / "plant.toml")
    assert "made up" in plant.name
    assert bool(plant.historian.tags) == bool(flags)
    assert len(load_calendar(tmp_path / "calendar.csv", plant)) == 5
    files = "--plant", tmp_path / "plant.toml", "--historian", tmp_path / "simulated-history.csv"
    assert '"anode_furnaces"' in smeltsched("snapshot", *files, "--at", "2026-01-05T07:00").out
