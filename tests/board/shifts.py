"""Simulated shifts to show, and a supervisor who reports on them without a browser."""

import json
import re
import shutil
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from smeltsched import example
from smeltsched.aisle.checker import check
from smeltsched.archive.archive import Archive
from smeltsched.board import repairs
from smeltsched.board.demo import SHOWN_AT, work_a_shift
from smeltsched.board.forms import Submission
from smeltsched.board.live import Board
from smeltsched.pipeline.crew_reports import ReportDesk
from smeltsched.pipeline.job import Job

START = example.FIRST_SHIFT
MARKUP = "<img src=x onerror=alert(1)>"


def at(clock):
    """A time of day in the example's first shift, or in the night after it."""
    hours, minutes = map(int, clock.split(":"))
    return START + timedelta(hours=(hours - 7) % 24, minutes=minutes)


def job_in(folder, *, historian=True):
    history = str(folder / "history.csv") if historian else ""
    return Job(str(folder / "plant.toml"), history, str(folder / "archive"))


def copy_of(template, folder, *, historian=True):
    shutil.copytree(template, folder, dirs_exist_ok=True)
    return job_in(folder, historian=historian)


def shift_in_progress(folder, names=()):
    """The demo's shift, moved so that it has got as far by the real clock, with other names."""
    began = datetime.now(UTC).replace(second=0, microsecond=0) - (SHOWN_AT - START)
    starts = json.dumps([f"{began + timedelta(hours=hours):%H:%M}" for hours in (0, 12)])
    plant = example.PLANT.read_text("utf-8").replace('["07:00", "19:00"]', starts)
    plant = plant.replace("America/Toronto", "UTC")
    state = re.sub(
        r"2026-[\d\-T:.]+Z",
        lambda found: (datetime.fromisoformat(found[0]) + (began - START)).isoformat(),
        example.STATE.read_text("utf-8"),
    )
    for old, new in dict(names).items():
        plant, state = (text.replace(f'"{old}"', json.dumps(new)) for text in (plant, state))
    (folder / "plant.toml").write_text(plant, "utf-8")
    (folder / "state.json").write_text(state, "utf-8")
    work_a_shift(job_in(folder), folder / "state.json", began + timedelta(hours=6))
    return folder


@dataclass
class Supervisor:
    """Works a board whose clock is fixed anew for each thing that they do."""

    job: Job
    name: str = "Ann"

    @property
    def archive(self):
        return Archive.open(self.job.archive)

    def screen(self, clock):
        return Board(self.job, at(clock)).display.get().result().screen

    def sees(self, clock):
        return self.screen(clock).as_json()

    def converter(self, clock, name):
        return next(each for each in self.screen(clock).progress.converters if each.name == name)

    def level(self, clock, furnace):
        return self.screen(clock).look.state.furnaces[furnace].level_ladles

    def preview(self, clock, **form):
        return repairs.preview(ReportDesk(self.job, at(clock)), Submission(report=form))

    def report(self, clock, report_id=None, **form):
        sent = Submission(report=form, id=report_id, who=self.name, why="Trouble")
        answer = repairs.publish(ReportDesk(self.job, at(clock)), sent)
        assert check(self.archive.plan(self.screen(clock).look.shift.in_force)).passed
        return answer

    def without_historian(self):
        return replace(self, job=replace(self.job, historian=""))


def files_of(job):
    return {path: path.read_bytes() for path in Path(job.archive).rglob("*") if path.is_file()}
