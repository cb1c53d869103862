"""A record, as a historian would have stored it."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from random import Random

import pandas as pd

from smeltsched.aisle.plant import CAST, WASHOUT
from smeltsched.aisle.windows import blow_windows, down_windows, edges
from smeltsched.historian.events import Event, event_table
from smeltsched.historian.signals import DOWN, IDLE
from smeltsched.historian.simulation.noise import Noise, spells
from smeltsched.historian.simulation.record import Record

DROPOUT_MINUTES = (5, 40)
DROPOUT_TEXT = "I/O Timeout"

Change = tuple[datetime, float | str]


def observe(
    record: Record, seed: int, noise: Noise | None = None, every_minutes: float = 5
) -> pd.DataFrame:
    """The events. Levels are sampled, with noise and dropouts; the rest are stored on change."""
    noise = noise or Noise()
    events: list[Event] = []
    for name in record.plant.furnace_names:
        events += _levels(record, name, noise, Random(f"{seed} {name}"), every_minutes)
    for tag, changes in _signals(record):
        events += _on_change(tag, changes, record)
    return event_table(events).sort_values(["time", "tag"], ignore_index=True)


def write_history(events: pd.DataFrame, path: Path) -> None:
    """Save events in the plain layout."""
    plain = {
        "time": events["time"].map(lambda at: at.isoformat().replace("+00:00", "Z")),
        "tag": events["tag"],
        "value": events["text"].fillna(events["value"].map("{:.10g}".format)),
        "quality": events["good"].map({True: "good", False: "bad"}),
    }
    pd.DataFrame(plain).to_csv(path, index=False, lineterminator="\n")


def _levels(
    record: Record, name: str, noise: Noise, random: Random, every_minutes: float
) -> Iterator[Event]:
    at, tag = record.start.as_of, f"{name}.level"
    dropouts = spells(noise.dropouts_per_day, DROPOUT_MINUTES, at, record.end_at, random)
    for row in (row for row in record.feed if row.furnace == name):
        while at <= min(row.end_at, record.end_at):
            while dropouts and dropouts[0][1] <= at:
                dropouts.pop(0)
            if dropouts and dropouts[0][0] <= at:
                yield at, tag, None, DROPOUT_TEXT, False
            else:
                level = random.gauss(row.level_at(at), noise.level_ladles)
                yield at, tag, round(level, 2), None, True
            at += timedelta(minutes=every_minutes)


def _signals(record: Record) -> Iterator[tuple[str, Iterable[Change]]]:
    start = record.start
    for name in record.plant.furnace_names:
        feed = (row for row in record.feed if row.furnace == name)
        yield f"{name}.feed", ((row.start_at, round(row.feed_ladles_per_h, 2)) for row in feed)
        yield f"{name}.tap", _taps(record, name)
    for name in record.plant.converters.names:
        yield f"{name}.charge", _charges(record, name)
        yield f"{name}.step", _steps(record, name)
    if start.max_blows is not None:
        times = edges(blow_windows(start.windows), start.as_of, record.end_at)
        yield "max_blows", ((at, start.blow_limit(at) or 0) for at in times)
    used = [t.start_at for t in record.tasks if t.task == WASHOUT and t.start_at >= start.as_of]
    on_hand = (
        (at, sum(each <= at for each in start.washouts) - sum(each <= at for each in used))
        for at in (start.as_of, *start.washouts, *used)
    )
    yield "washouts", on_hand


def _taps(record: Record, furnace: str) -> Iterator[Change]:
    yield record.start.as_of, 0
    for task in record.tasks:
        if task.is_tap and task.unit == furnace:
            yield from ((task.start_at, task.converter), (task.end_at, 0))


def _charges(record: Record, converter: str) -> Iterator[Change]:
    yield record.start.as_of, record.start.converter(converter).charges_done
    own = [task for task in record.tasks if task.unit == converter]
    # A suspended cast has several parts, and only the last empties the converter.
    cast_ends = {task.cycle_id: task.end_at for task in own if task.task == CAST}
    yield from ((at, 0) for at in cast_ends.values())
    yield from ((task.start_at, task.charge) for task in own if task.is_pour)


def _steps(record: Record, converter: str) -> Iterator[Change]:
    spans = [(t.start_at, t.end_at, t.task) for t in record.tasks if t.unit == converter]
    spans += [(w.start_at, w.end_at, DOWN) for w in down_windows(record.start.windows, converter)]
    yield record.start.as_of, IDLE
    for start_at, end_at, name in sorted(spans):
        yield from ((start_at, name), (end_at, IDLE))


def _on_change(tag: str, changes: Iterable[Change], record: Record) -> Iterator[Event]:
    """Of several changes at one time the last holds, and a repeated value is not stored."""
    at_each_time = sorted(dict(changes).items())
    for value, same in groupby(at_each_time, key=lambda change: change[1]):
        if (at := next(same)[0]) <= record.end_at:
            yield (
                (at, tag, None, value, True)
                if isinstance(value, str)
                else (at, tag, value, None, True)
            )
