"""`Board`: one aisle's screen, kept fresh for any number of viewers at the cost of one."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from threading import Lock, Thread
from time import monotonic
from typing import Any, Generic, TypeVar

import pandas as pd

from smeltsched.aisle.actuals import ActualTask
from smeltsched.aisle.plan import TIME_TOLERANCE
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.windows import Window
from smeltsched.archive.archive import Archive
from smeltsched.archive.logbook import EMPTY_LOGBOOK, entry_at, latest_entry
from smeltsched.archive.status import read_heartbeat
from smeltsched.board import chart
from smeltsched.board.screen import Screen
from smeltsched.errors import BadInputError, SmeltschedError
from smeltsched.historian.actuals import tasks_shown
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.files import files_in
from smeltsched.historian.history import History, is_address, open_history
from smeltsched.historian.signals import readings_of
from smeltsched.inputs.calendar import load_calendar_notes
from smeltsched.inputs.calendar.recurrence import CalendarRow, windows_of
from smeltsched.inputs.settings_files import load_plant
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.looking import Look, Shift
from smeltsched.reactive.triggers import Tolerances
from smeltsched.report.html import Drawing

Value = TypeVar("Value")

# How often the archive is asked for news, and how often the historian is read, in seconds.
ARCHIVE_EVERY_S, HISTORIAN_EVERY_S = 2, 30
# How long a screen waits for the historian, before it makes do with the last readings.
HISTORIAN_PATIENCE_S = 3


class Shared(Generic[Value]):
    """A value that is made in a thread when it is asked for, and then serves for some seconds."""

    def __init__(self, make: Callable[[], Value], life_s: float) -> None:
        self._make, self._life_s, self._lock = make, life_s, Lock()
        self._future: Future[Value] | None = None
        self._good_until = 0.0
        self._is_outdated = False

    def get(self) -> Future[Value]:
        """The value, or the one that is being made. However many ask, only one is."""
        with self._lock:
            is_old = self._is_outdated or monotonic() > self._good_until
            if self._future is None or (self._future.done() and is_old):
                self._future, self._is_outdated = Future(), False
                self._future.set_running_or_notify_cancel()  # No one waiter may cancel it.
                # A source that hangs must not keep the server from stopping.
                Thread(target=self._run, args=(self._future,), daemon=True).start()
            return self._future

    def expire(self) -> None:
        """Have the value made again, even if one is being made now."""
        self._is_outdated = True

    def _run(self, future: Future[Value]) -> None:
        try:
            value = self._make()
        except Exception as error:
            self._good_until = monotonic() + self._life_s
            future.set_exception(error)
        else:
            self._good_until = monotonic() + self._life_s
            future.set_result(value)


@dataclass(frozen=True, eq=False)
class HistorianEvents:
    """The historian's events for a state, and those that show the tasks of the whole shift."""

    events: pd.DataFrame
    task_events: pd.DataFrame


@dataclass(frozen=True)
class Display:
    """A screen, with what is slow to make of it. A new one has a new `version`."""

    screen: Screen
    version: str
    json: dict[str, Any]
    drawing: Drawing | None = None
    now_share: float = 0


class Board:
    """The board of one job. `fixed_at` stops its clock. `login` gives the historian's.

    Beyond the `tolerances`, it says that the aisle is off its plan.
    """

    def __init__(
        self,
        job: Job,
        fixed_at: datetime | None = None,
        login: Callable[[], Credentials | None] = lambda: None,
        tolerances: Tolerances | None = None,
    ) -> None:
        self.tolerances = tolerances or Tolerances()
        self.job, self.fixed_at, self.login = job, fixed_at, login
        self.display = Shared(self._refresh, ARCHIVE_EVERY_S)
        self._readings = Shared(self._read_historian, HISTORIAN_EVERY_S)
        self._archive = Archive.open(job.archive)
        self._log_entry = EMPTY_LOGBOOK
        self._setup: Setup | None = None
        self._settings_stamps: object = None
        self._notes: Mapping[CalendarRow, str] = {}
        self._shift: Shift | None = None
        self._last_readings: HistorianEvents | None = None
        self._shown: tuple[object, Display] | None = None
        self._opened: tuple[object, History] | None = None

    def now(self) -> datetime:
        """The time on the board's clock."""
        return (self.fixed_at or datetime.now(UTC)).replace(microsecond=0)

    def _refresh(self) -> Display:
        """The display, which is made again only if something in it has changed."""
        at, faults = self.now(), list[str]()
        setup = self._current_setup(faults)
        shift = self._current_shift(setup, at, has_calendar=not faults)
        self._log_entry = latest_entry(self._archive, self._log_entry)
        entry = entry_at(self._archive, at + TIME_TOLERANCE, self._log_entry)
        readings = self._current_readings(faults) if shift and self.job.historian else None
        heartbeat = None if self.job.historian else read_heartbeat(self._archive)
        is_outdated = bool(shift and not self.job.historian and shift.is_outdated())
        minute = at.replace(second=0)
        sources = (minute, id(setup), shift, entry.number, readings, heartbeat, is_outdated, faults)
        if self._shown and self._shown[0] == sources:
            return self._shown[1]
        screen = Screen(
            setup.plant, at, bool(self.fixed_at), bool(self.job.historian), self.tolerances
        )
        if shift:
            look = Look(shift, max(at, shift.in_force.as_of), entry.reports)
            look, actuals = _measured(look, readings, faults)
            screen = replace(screen, look=look, actuals=actuals, calendar_notes=self._noted(at))
        screen = replace(screen, heartbeat=heartbeat, is_outdated=is_outdated, faults=tuple(faults))
        drawn = chart.draw(screen) if shift else ()
        display = Display(screen, f"{monotonic():.6f}", screen.as_json(), *drawn)
        self._shown = sources, display
        return display

    def _current_setup(self, faults: list[str]) -> Setup:
        """The settings, read again if a file has changed. A fault is noted, not raised."""
        known = self._setup
        stamps = _stamps(self.job.plant, known.plant.calendar if known else None)
        if known and stamps == self._settings_stamps:
            return known
        try:
            setup = self.job.setup()
            calendar = setup.plant.calendar
            self._notes = load_calendar_notes(calendar, setup.plant) if calendar else {}
        except BadInputError as error:
            self._setup = known or Setup(load_plant(self.job.plant), self.job.options)
            self._settings_stamps = None
            faults.append(f"BAD SETTINGS. The plan's own are shown. {error}")
            return self._setup
        self._setup, self._settings_stamps = setup, stamps
        return setup

    def _current_shift(self, setup: Setup, at: datetime, *, has_calendar: bool) -> Shift | None:
        """The shift, with its plans already read if it has not changed."""
        found = Shift.find(self._archive, setup, at)
        found = found and found.as_at(at + TIME_TOLERANCE)
        if found and not has_calendar:
            found = found.with_plans_calendar()
        if found != self._shift:
            self._shift = found
        shift = self._shift
        return shift if shift and at < shift.summary.horizon_end else None

    def _noted(self, at: datetime) -> dict[Window, str]:
        until = at + timedelta(days=1)
        return {w: note for row, note in self._notes.items() for w in windows_of([row], at, until)}

    def _current_readings(self, faults: list[str]) -> HistorianEvents | None:
        """The latest readings. Old ones will do, since the screen shows their age."""
        try:
            with suppress(TimeoutError):
                patience_s = HISTORIAN_PATIENCE_S * (1 if self._last_readings else 2)
                self._last_readings = self._readings.get().result(patience_s)
        except SmeltschedError as error:
            faults.append(f"NO HISTORIAN. {error}")
        except Exception:
            logging.getLogger(__name__).exception("The historian could not be read.")
            faults.append("NO HISTORIAN. It could not be read. The server's log has the cause.")
        return self._last_readings

    def _read_historian(self) -> HistorianEvents:
        assert self._shift, "The historian is read only for a shift."
        at, start_at = self.now(), self._shift.in_force.period_start
        history = self._history(self._shift.plan.plant)
        events = history.events(at)
        spans_the_shift = at - history.look_back <= start_at
        tasks = events if spans_the_shift else history.task_events(start_at, at)
        last = self._last_readings
        return last if last and last.events.equals(events) else HistorianEvents(events, tasks)

    def _history(self, plant: Plant) -> History:
        """The open historian. An export is parsed whole, so that is done only if it has changed."""
        if is_address(source := self.job.historian):
            return open_history(source, plant, credentials=self.login())
        export = plant, _stamps(*files_in(source))
        if not self._opened or self._opened[0] != export:
            self._opened = export, open_history(source, plant)
        return self._opened[1]


def _measured(
    look: Look, readings: HistorianEvents | None, faults: list[str]
) -> tuple[Look, list[ActualTask] | None]:
    """The look with the historian's readings, and the tasks that they show, if they are of use."""
    if readings is None:
        return look, None
    try:
        measured = replace(look, events=readings.events)
        measured.require_state()
    except BadInputError as error:
        faults.append(f"BAD READINGS. {error}")
        return look, None
    if not measured.is_measured:
        return measured, None
    plant = look.shift.plan.plant
    return measured, tasks_shown(plant, readings_of(readings.task_events, plant, look.at), look.at)


def _stamps(*paths: str | Path | None) -> tuple[object, ...]:
    """What changes when any of these files does."""
    stamps: list[object] = []
    for path in filter(None, paths):
        with suppress(OSError):
            found = Path(path).stat()
            stamps.append((path, found.st_mtime_ns, found.st_size))
    return tuple(stamps)
