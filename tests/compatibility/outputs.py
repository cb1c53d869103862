"""What the commands really print and write: each `--json`, the task sheet and an archive."""

import json
import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from typer.testing import CliRunner

from smeltsched import example
from smeltsched.board.live import Board
from smeltsched.cli import build_app
from smeltsched.inputs.settings_files import plant_to_toml, state_to_json
from smeltsched.pipeline.job import Job
from tests.aisles import tiny

INPUTS = ("--plant", "plant.toml", "--state", "state.json", "--horizon-hours", 3)
DOCUMENTS = {
    "explain": ("plan", "--work-limit", 0.01),
    # So wide a spread that some rule breaks, and no list is empty.
    "stress": ("plan", "--runs", 200, "--spread", 0.5),
    "calibrate": ("--plant", example.PLANT, "--historian", example.HISTORY),
}
KEYED_BY_DATA = ("/chances", "/spread/tasks")


def promises():
    plant, state = tiny("AB", level=3, gap=8, max_blows=1)
    with TemporaryDirectory() as folder, chdir(folder):
        Path("plant.toml").write_text(plant_to_toml(plant))
        Path("state.json").write_text(state_to_json(state))
        _run("plan", *INPUTS, "--out", "plan")
        for name, arguments in DOCUMENTS.items():
            yield from _keys(f"{name} --json", json.loads(_run(name, *arguments, "--json")))
        columns = _run("export", "plan").lstrip("\ufeff").splitlines()[0].split(",")
        yield from ((f"export/{column}", place) for place, column in enumerate(columns, start=1))
        _run("roll", *INPUTS, "--archive", "archive", "--periods", 1)
        yield from _archive(Path("archive"))
        board = Board(Job("plant.toml", "", "archive"), state.as_of)
        yield from _keys("GET /api/now", board.display.get().result().json)


def _archive(folder):
    yield from _keys("archive.json", json.loads((folder / "archive.json").read_text()))
    for path in filter(Path.is_file, folder.rglob("*")):
        yield re.sub(r"(?<=/0001-)\w+", "<run>", path.as_posix()), "file"
    for form in ("csv", "json"):
        sql = "SELECT period_start, revision, status, stale, NULL AS nothing FROM periods"
        yield f"query --format {form}", _run("query", "--archive", folder, "--format", form, sql)


def _run(*arguments):
    ran = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert ran.exit_code == 0, ran.output
    return ran.stdout


def _keys(path, value):
    if isinstance(value, list):
        for entry in value:
            yield from _keys(f"{path}/*", entry)
    elif isinstance(value, dict) and not path.endswith(KEYED_BY_DATA):
        for key, inner in value.items():
            yield f"{path}/{key}", inner if key == "format" else "key"
            yield from _keys(f"{path}/{key}", inner)
