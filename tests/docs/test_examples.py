"""The manual's examples, run as they are written."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from smeltsched import example, load_plant, load_state, open_archive
from tests.docs.pages import examples, page


def run_in_shell(text, folder):
    """All of a page's shell examples in one shell, as a reader would type them."""
    script = "".join(examples(text, "sh"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    ran = subprocess.run(
        ["sh", "-exc", script],
        cwd=folder,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    assert ran.returncode == 0, ran.stderr


@pytest.mark.slow
def test_setup_leads_from_init_to_a_published_shift_and_an_aisle_to_schedule(tmp_path):
    run_in_shell(page("setup.md"), tmp_path)
    north = tmp_path / "north"
    assert (north / "today/report.html").exists()
    assert load_plant(north / "calibrated.toml") != load_plant(north / "plant.toml")
    assert list(open_archive(north / "trial").periods["start_state"]) == ["measured"]
    (aisle,) = tomllib.loads((north / "aisles.toml").read_text())["aisles"]
    assert (north / aisle["plant"]).exists()
    assert (north / aisle["historian"]).exists()


def test_the_tag_map_in_setup_fits_the_example_plant(tmp_path):
    (tags,) = examples(page("setup.md"), "toml")
    path = tmp_path / "plant.toml"
    path.write_text(example.PLANT.read_text() + tags)
    assert load_plant(path).historian.tags.keys() == tomllib.loads(tags)["historian"]["tags"].keys()


@pytest.mark.slow
def test_the_python_examples_run_in_turn(tmp_path, monkeypatch, capsys):
    text, names = page("python.md"), {}
    run_in_shell(text, tmp_path)
    monkeypatch.chdir(tmp_path)
    for code in examples(text, "python"):
        exec(code, names)
    printed = capsys.readouterr().out
    assert printed.count(" casts at ") == names["plan"].committed_casts > 0
    assert names["repair"].revision.moved
    assert "The horizon is -1 h" in printed


def test_the_state_in_settings_loads(tmp_path):
    (text,) = examples(page("settings.md"), "json")
    path = tmp_path / "state.json"
    path.write_text(text)
    state = load_state(path, load_plant(example.PLANT))
    assert state.model_fields_set == json.loads(text).keys()
    assert state.converter("A").underway
