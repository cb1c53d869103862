"""A good line for every command, and the folder that those lines run in."""

import re
from pathlib import Path

from typer.main import get_command

from smeltsched import example, load_plant, load_state, plan
from smeltsched.archive.archive import Archive
from smeltsched.cli import build_app
from smeltsched.inputs.task_sheet import export_tasks
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.reporting import save_plan
from smeltsched.pipeline.rolling import roll

COMMANDS = get_command(build_app()).commands

AWKWARD = {
    "FF1": "Four n°1",
    "FF2": "../Öfen",
    "A": "=1+1",
    "B": "<b>B&",
    "C": 'C\'s "x"',
    "D": "D,;",
}

PLANT = {"--plant": "plant.toml"}
HISTORY = {"--historian": "history.csv"}
SHORT = {"--horizon-hours": "2"}
START, LATER = "2026-01-05T07:00", "2026-01-05T08:30"

# An argument goes by its placeholder in the help. Whatever a line writes is `new` or `archive`.
GOOD = {
    "add-login": {"NAME": AWKWARD["B"], "--logins": "new"},
    "backfill": PLANT | HISTORY | SHORT | {"--archive": "new", "--from": START, "--to": LATER},
    "calibrate": PLANT | HISTORY,
    "case-studies": {"--out": "new"},
    "check": {"DIR": "today", "--tasks": "tasks.csv"},
    "compare": {"A": "today", "B": "today"},
    "copy": {"--archive": "archive", "--to": "new"},
    "demo": {"--out": "new"},
    "explain": {"DIR": "today", "--work-limit": "0.01", "--no-long-run": None},
    "export": {"DIR": "today", "--out": "new"},
    "handover": {"DIR": "today"},
    "init": {"DIR": "new"},
    "overview": {"--archive": "archive", "--out": "new"},
    "plan": PLANT | SHORT | {"--state": "state.json", "--out": "new"},
    "prune": {"--archive": "archive"},
    "query": {"SQL": "FROM tasks", "--archive": "archive"},
    "replan": {"DIR": "today", "--at": LATER, "--out": "new", "--down": f"{AWKWARD['A']}=5"},
    "roll": PLANT | SHORT | {"--state": "state.json", "--archive": "new", "--periods": "1"},
    "run": PLANT | HISTORY | SHORT | {"--archive": "new", "--at": START},
    "serve": PLANT | {"--archive": "archive", "--at": LATER, "--port": "0"},
    "simulate": PLANT | {"--state": "state.json", "--days": "0.02", "--seeds": "1", "--out": "new"},
    "snapshot": PLANT | HISTORY | {"--at": START},
    "status": {"--archive": "archive", "--at": LATER},
    "stress": {"DIR": "today", "--runs": "2"},
    "tags": HISTORY | {"--out": "new"},
    "verify": {"--archive": "archive"},
    "watch": PLANT
    | HISTORY
    | {"--archive": "archive", "--at": LATER, "--tolerance-ladles": "1e-9"},
}


def line(command, changes=()):
    words = [command]
    for name, value in (GOOD[command] | dict(changes)).items():
        words.append(name if value is None else value if name.isupper() else f"{name}={value}")
    return words


def files(folder=Path()):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fill(folder):
    """The example's inputs with awkward names for its units, and a plan and an archive of them."""
    for path in (example.PLANT, example.STATE):
        text = re.sub(r'"(FF\d|[A-D])"', lambda unit: _quoted(unit[1], '\\"'), path.read_text())
        (folder / path.name).write_text(text, "utf-8")
    events = example.HISTORY.read_text()
    events = re.sub(r",(FF\d|[A-D])(\.\w+),", lambda m: f",{_quoted(m[1], DOUBLED, m[2])},", events)
    events = re.sub(r",([A-D]),", lambda unit: f",{_quoted(unit[1], DOUBLED)},", events)
    (folder / "history.csv").write_text(events, "utf-8")

    plant = load_plant(folder / "plant.toml")
    state = load_state(folder / "state.json", plant)
    save_plan(folder / "today", today := plan(plant, state, horizon_hours=2))
    (folder / "tasks.csv").write_bytes(export_tasks(today))
    list(roll(Archive.open(folder / "archive"), Setup(plant, SolveOptions(2)), state, 1))


DOUBLED = '""'


def _quoted(unit, escaped_quote, suffix=""):
    return '"' + AWKWARD[unit].replace('"', escaped_quote) + suffix + '"'
