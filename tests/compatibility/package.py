"""The commands, the Python API, the settings and the files."""

import inspect

from typer.main import get_command

import smeltsched
from smeltsched import errors
from smeltsched.aisle.checker import RULES, Verdict
from smeltsched.aisle.plan import Breach, FeedRow, Horizon, Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.revision import Move, Revision
from smeltsched.aisle.state import State
from smeltsched.archive import columns
from smeltsched.archive.archive import Manifest
from smeltsched.archive.plan_files import INPUTS, OUTPUTS, Summary
from smeltsched.archive.reader import ArchiveReader
from smeltsched.cli import build_app
from smeltsched.inputs import calendar
from smeltsched.inputs.task_sheet import rows
from smeltsched.reactive.ladder import Repair
from tests.compatibility.promises import command, document, function, headings, result, table

RESULTS = (Plan, Horizon, Task, FeedRow, Breach, Verdict, Repair, Revision, Move, ArchiveReader)
# Besides their fields, these are what the manual offers.
MEMBERS = {
    Plan: ("casts", "committed_casts"),
    Breach: ("may_give_way",),
    Verdict: ("passed",),
    Repair: ("action",),
    ArchiveReader: (*(each.name for each in columns.PUBLISHED), "query", "connect", "arrow"),
}


def promises():
    app = get_command(build_app())
    yield from command("smeltsched", app.params)
    for name, each in app.commands.items():
        yield from command(f"smeltsched {name}", each.params)
    for name in smeltsched.__all__:
        yield from function(f"smeltsched.{name}", getattr(smeltsched, name))
    for kind in RESULTS:
        yield from result(kind, MEMBERS.get(kind, ()))
    for name, error in inspect.getmembers(errors, inspect.isclass):
        if issubclass(error, errors.SmeltschedError):
            yield f"{name}/exit_code", error.exit_code
    yield from ((f"rules/{rule.__name__}", "rule") for rule in RULES)
    yield from ((f"plan folder/{name}", "file") for name in (*INPUTS, *OUTPUTS))
    yield from document("plant.toml", Plant)
    yield from document("state.json", State)
    yield from document("summary.json", Summary)
    yield from document("manifest", Manifest)
    yield from table("tasks.parquet", columns.PLAN_TASKS)
    yield from table("feed.parquet", columns.PLAN_FEED)
    for each in columns.PUBLISHED:
        yield from table(f"published {each.name}", each)
    yield from headings("calendar", calendar.COLUMNS)
    yield from ((f"calendar/kind/{kind}", "choice") for kind in calendar.KINDS)
    yield from ((f"calendar/needs/{column}", "required") for column in calendar.REQUIRED)
    yield from headings("task sheet", rows.COLUMNS)
    yield from ((f"task sheet/needs/{column}", "required") for column in rows.REQUIRED)
