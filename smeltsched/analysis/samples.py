"""How long each task took, read from a plant's history.

A task counts only if both its ends were seen, and its signals were good all the while.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import pandas as pd

from smeltsched.aisle.fields import FIRST_YEAR, LAST_YEAR
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.historian.history import is_address, open_history
from smeltsched.historian.intervals import POURS, SignalInterval, changes_of
from smeltsched.historian.signals import (
    DOWN,
    NOT_TAPPING,
    PAUSED,
    TASK_KINDS,
    Reading,
    newest_at,
    readings_of,
    signals_of,
    state_signals,
)
from smeltsched.historian.work import follow_work

# Files are read whole, but a server has years to give.
SERVER_DAYS = 30
_FIRST, _LAST = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC), datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC)

# The path to a duration in plant.toml, such as ("recipe", 1, "charge_minutes").
Key = tuple[str | int, ...]


class Sample(NamedTuple):
    """One task as it really ran, and the key of the duration that plant.toml gives it."""

    key: Key
    start_at: datetime
    end_at: datetime

    @property
    def minutes(self) -> float:
        """How long it took."""
        return minutes_between(self.start_at, self.end_at)


class Setting(NamedTuple):
    """A duration in plant.toml, and the task that it times."""

    key: Key
    task: str
    minutes: float


def settings_of(plant: Plant) -> Iterator[Setting]:
    """Every duration of a tap, a charge or a step that the plant sets."""
    for n, furnace in enumerate(plant.furnaces):
        yield Setting(("furnaces", n, "tap_minutes"), TAP, furnace.tap_minutes)
    for n, stage in enumerate(plant.recipe):
        yield Setting(("recipe", n, "charge_minutes"), CHARGE, stage.charge_minutes)
        for m, step in enumerate(stage.steps):
            yield Setting(("recipe", n, "steps", m, "minutes"), step.task, step.minutes)
            if step.washout_minutes and stage.washout:
                key = ("recipe", n, "steps", m, "washout_minutes")
                yield Setting(key, step.task, step.washout_minutes)


def read_task_events(
    source: str, plant: Plant, start_at: datetime | None, end_at: datetime | None
) -> tuple[pd.DataFrame, list[str]]:
    """The events that time the tasks, and the reader's warnings about them."""
    if is_address(source):
        end_at = end_at or datetime.now(UTC)
        start_at = start_at or end_at - timedelta(days=SERVER_DAYS)
    opened = open_history(source, plant).source
    tags = [signal.tag for signal in signals_of(plant) if signal.kind in TASK_KINDS]
    events = opened.between(tags, start_at or _FIRST, end_at or _LAST)
    found = {None, *events["tag"].unique()}
    return events, [remark.text for remark in opened.remarks if remark.tag in found]


def samples_of(events: pd.DataFrame, plant: Plant) -> list[Sample]:
    """Every tap, pour and step that the events show whole."""
    readings, samples = readings_of(events, plant, _LAST), []
    for n, name in enumerate(plant.furnace_names):
        tap = readings[f"{name}.tap"]
        samples += _undisturbed(_taps(("furnaces", n, "tap_minutes"), tap), tap)
    end_at = newest_at(readings, _FIRST)
    for name, intervals in follow_work(plant, readings, end_at).intervals.items():
        signals = (readings[each] for each in state_signals(readings, name))
        samples += _undisturbed(_converter_tasks(plant, intervals), *signals)
    return samples


def _taps(key: Key, readings: Sequence[Reading]) -> Iterator[Sample]:
    # The first reading tells when the history begins, not when its task did.
    for change, following in pairwise(changes_of(readings)[1:]):
        if change.label != NOT_TAPPING:
            yield Sample(key, change.at, following.at)


def _converter_tasks(plant: Plant, intervals: Sequence[SignalInterval]) -> Iterator[Sample]:
    waits = set(_waits(plant, intervals))
    for charge, run in groupby(pairwise(intervals), key=lambda pair: pair[0].charge):
        seen = defaultdict(list)
        for interval, following in run:
            if not interval.assumed:
                is_stopped = following.step in {DOWN, PAUSED} and following not in waits
                is_cut = interval is intervals[0] or is_stopped
                whole = interval.timed and not is_cut
                seen[interval.step].append(
                    (interval.start_at, following.start_at) if whole else None
                )
        if charge:
            yield from _stage_tasks(plant, charge, seen)


def _waits(plant: Plant, intervals: Sequence[SignalInterval]) -> Iterator[SignalInterval]:
    """The pauses that come before a step which may wait, and so interrupt nothing."""
    for before, pause, after in zip(intervals, intervals[1:], intervals[2:], strict=False):
        if pause.step == PAUSED and after.charge and after.step != before.step:
            steps = plant.stage(after.charge).steps
            if any(step.task == after.step and step.may_wait_minutes for step in steps):
                yield pause


def _stage_tasks(
    plant: Plant, charge: int, seen: dict[str, list[tuple[datetime, datetime] | None]]
) -> Iterator[Sample]:
    """The samples of one stage. A task that was interrupted or repeated is left out."""
    stage, due = plant.stage(charge), defaultdict[str, list[Key]](list)
    pours = [name for name in POURS if name in seen]
    if len(pours) == 1:
        due[pours[0]].append(("recipe", charge - 1, "charge_minutes"))
    for n, step in enumerate(stage.steps):
        shortened = stage.washout and step.washout_minutes
        # Without its pour, there is no telling which of its two times a step should take.
        if len(pours) == 1 or not shortened:
            name = "washout_minutes" if shortened and WASHOUT in pours else "minutes"
            due[step.task].append(("recipe", charge - 1, "steps", n, name))
    for task, keys in due.items():
        if len(keys) == len(spans := seen.get(task, [])):
            yield from (Sample(key, *span) for key, span in zip(keys, spans, strict=True) if span)


def _undisturbed(samples: Iterator[Sample], *signals: Sequence[Reading]) -> list[Sample]:
    """The samples that touch no bad reading.

    A change during a dropout is seen only when that ends, so its time is in doubt.
    """
    kept = list(samples)
    for readings in signals:
        times = [reading.at for reading in readings]
        doubts = [0, *accumulate(not (each.good and each.understood) for each in readings)]
        kept = [
            sample
            for sample in kept
            if doubts[max(0, bisect_left(times, sample.start_at) - 1)]
            == doubts[bisect_right(times, sample.end_at)]
        ]
    return kept
