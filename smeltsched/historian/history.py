"""Opening a historian source, and reading the part of it that one state needs."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import pandas as pd

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.aisle.plant import Plant
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.events import Source, find_tag, nearest_tags
from smeltsched.historian.files import files_in, read_files
from smeltsched.historian.intervals import changes_of
from smeltsched.historian.pi import PiServer
from smeltsched.historian.recipe_blows import BlowCycle
from smeltsched.historian.signals import (
    ON,
    TASK_KINDS,
    Reading,
    Signal,
    is_followed_by_air,
    readings_of,
    signals_of,
)

if TYPE_CHECKING:
    from smeltsched.historian.sql import SqlHistorian

# A cycle that began before the usual look-back, held up by an outage say, is followed further: by
# these multiples of the look-back, in turn.
FURTHER_BACK = (4, 32)


@dataclass(frozen=True)
class History:
    """An open source, from which the events for a plant's state at any time can be read."""

    source: Source
    plant: Plant

    @property
    def look_back(self) -> timedelta:
        """How far before a time its events are read, unless a cycle is older than that."""
        plant, cycle_minutes = self.plant, self.plant.converters.max_cycle_minutes
        # A cycle that ended as long ago as the longest hold must be in view as a whole.
        ended_minutes = max(cycle_minutes, *map(plant.longest_hold_minutes, plant.capacities))
        return timedelta(minutes=cycle_minutes + plant.converters.standby_minutes + ended_minutes)

    def events(self, at: datetime) -> pd.DataFrame:
        """The events that the state at `at` needs, and none later.

        The readers' remarks on those events are in `attrs["warnings"]`.
        """
        signals = signals_of(self.plant)
        events = self._from_cycle_starts(signals, at, at)
        events = pd.concat([events, self._lookalikes(events, signals, at)])
        events = events.sort_values(["time", "tag"], kind="stable", ignore_index=True)
        found = set(events["tag"].unique())
        events.attrs["warnings"] = [
            remark.text
            for remark in self.source.remarks
            if remark.tag in {None, *found} and at - self.look_back <= (remark.at or at) <= at
        ]
        return events

    def task_events(self, start_at: datetime, end_at: datetime) -> pd.DataFrame:
        """The events that show the tasks between two times, and the cycles that they belong to."""
        signals = [signal for signal in signals_of(self.plant) if signal.kind in TASK_KINDS]
        return self._from_cycle_starts(signals, start_at, end_at)

    def _from_cycle_starts(
        self, signals: list[Signal], at: datetime, until: datetime
    ) -> pd.DataFrame:
        """The signals' events up to `until`, from before each cycle that is open at `at` began."""
        tags = list(dict.fromkeys(signal.tag for signal in signals))
        events = self.source.between(tags, at - self.look_back, until)
        for multiple in FURTHER_BACK:
            unseen = self._cycle_start_unseen(events, signals, at)
            if multiple == FURTHER_BACK[0]:
                unseen += self._few_blows_seen(events, signals, at)
            if not unseen:
                break
            longer = self.source.between(unseen, at - multiple * self.look_back, until)
            events = pd.concat([events[~events["tag"].isin(longer["tag"])], longer])
        return events

    def _cycle_start_unseen(
        self, events: pd.DataFrame, signals: list[Signal], at: datetime
    ) -> list[str]:
        """The tags of each converter whose open cycle began before these events."""
        counters = [signal for signal in signals if signal.kind == "charge"]
        names = events["tag"].unique()
        theirs = events["tag"].isin([find_tag(counter.tag, names) for counter in counters])
        readings = readings_of(events[theirs], self.plant, at)
        units = {each.unit for each in counters if not _shows_a_start(readings[each.name])}
        return [signal.tag for signal in signals if signal.unit in units]

    def _few_blows_seen(
        self, events: pd.DataFrame, signals: list[Signal], at: datetime
    ) -> list[str]:
        """The tags of each converter whose blows here are too few to span a cycle, and the taps'.

        Air shows no cycle's start by itself, and is too dense to read from much further back.
        """
        if not (meters := [signal for signal in signals if signal.kind == "blowing"]):
            return []
        readings, in_a_cycle = readings_of(events, self.plant, at), BlowCycle(self.plant).count
        units = {
            meter.unit
            for meter in meters
            if is_followed_by_air(readings, meter.unit)
            and sum(each.label == ON for each in changes_of(readings[meter.name])) < in_a_cycle
        }
        return [s.tag for s in signals if s.unit in units or (units and s.kind == "tap")]

    def _lookalikes(
        self, events: pd.DataFrame, signals: list[Signal], at: datetime
    ) -> pd.DataFrame:
        """The last event of tags named like a missing one, so that its error can suggest them."""
        found = set(events["tag"].unique())
        missing = [s.tag for s in signals if s.required and not find_tag(s.tag, found)]
        if not missing:
            return events.iloc[:0]
        others = [name for name in self.source.tag_names() if name not in found]
        near = dict.fromkeys(name for tag in missing for name in nearest_tags(tag, others))
        return self.source.between(list(near), at, at)


def read_events(
    source: str, plant: Plant, at: datetime, *, credentials: Credentials | None = None
) -> pd.DataFrame:
    """Read the events that a plant's state at one time needs.

    Parameters
    ----------
    source
        An exported file, a folder of them, a PI Web API address or a database's URL.
    plant
        It names the tags, and says how to read the source.
    at
        The time of the state. No later event is returned.
    credentials
        A server's login. The default comes from the environment.

    Returns
    -------
    pandas.DataFrame
        The events, as `time`, `tag`, `value`, `text` and `good`.

    Raises
    ------
    BadInputError
        If a file cannot be read, or a server refuses the login.
    OutOfReachError
        If a server does not answer as it should.
    """
    return open_history(source, plant, credentials=credentials).events(at)


def open_history(source: str, plant: Plant, *, credentials: Credentials | None = None) -> History:
    """Open a file, a folder, PI Web API or a database. Files are parsed here, once."""
    signals, settings = signals_of(plant), settings_of(plant)
    if is_database(source := str(source)):
        return History(open_database(source, settings, credentials), plant)
    if not is_address(source):
        return History(read_files(source, settings, [signal.tag for signal in signals]), plant)
    server = PiServer(
        source,
        settings.server,
        credentials,
        optional={s.tag for s in signals} - {s.tag for s in signals if s.needed},
        mapped_states={signal.tag: signal.settings.states for signal in signals},
    )
    return History(server, plant)


def open_database(
    source: str, settings: HistorianSettings, credentials: Credentials | None = None
) -> "SqlHistorian":
    """Open a database's URL. SQLAlchemy is slow to load, so only this waits for it."""
    from smeltsched.historian.sql import SqlHistorian

    return SqlHistorian(source, settings, credentials)


def require_source(source: str) -> None:
    """Refuse a path that holds no export, without reading any or asking a server."""
    if not is_address(source):
        files_in(source)


def is_address(source: str) -> bool:
    """Whether a source names a server or a database, and not a file or a folder."""
    return re.match(r"\s*[A-Za-z][\w+]+://", source) is not None


def is_database(source: str) -> bool:
    """Whether a source is a database's URL."""
    return is_address(source) and not source.strip().lower().startswith(("http://", "https://"))


def settings_of(plant: Plant) -> HistorianSettings:
    """The plant's historian settings, with its own zone unless they name another."""
    zone = plant.historian.timezone or plant.timezone
    return plant.historian.model_copy(update={"timezone": zone})


def _shows_a_start(counter: list[Reading]) -> bool:
    """Whether a charge counter shows its cycle's start, by being 0 or by falling.

    With no reading at all it counts as shown, since to look further back would find none.
    """
    charges = [reading.number for reading in counter if reading.good and reading.number is not None]
    return not charges or 0 in charges or charges != sorted(charges)
