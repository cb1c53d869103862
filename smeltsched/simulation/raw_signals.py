"""A made-up run as most smelters would record it: blast air, taps, feed, and soundings by hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from random import Random
from typing import Literal

import pandas as pd

from smeltsched.aisle.historian_settings import TagSettings
from smeltsched.aisle.plant import WASHOUT, Plant
from smeltsched.historian.events import Event, event_table
from smeltsched.simulation.aisle import Record
from smeltsched.simulation.history import DROPOUT_MINUTES, DROPOUT_TEXT, limit_events
from smeltsched.simulation.scenario import random_intervals
from smeltsched.simulation.units import MINUTE

# Blast air in Nm3/min: in a blow, with the converter rolled out, and the threshold between them.
AIR_ON, AIR_OFF, AIR_THRESHOLD = 600, 15, 300
# A blow that ran this much too long is shown as rolled out, or as skimmed and blown again.
BREAK_MINUTES, SKIM_MINUTES = 15, 8
FEED_EVERY = 5 * MINUTE


@dataclass(frozen=True)
class RawSignals:
    """Which raw signals a made-up history has, and how poor they are.

    Attributes
    ----------
    taps
        Whether a tap signal names its converter, only shows that a tap runs, or is not recorded.
    missed_tap_chance
        The chance that a tap leaves no record.
    air_spread
        The standard deviation of the air flow, which is sampled each minute, as a share of it.
    air_flicker_chance
        The chance that a sample of the air shows the wrong state.
    air_dropouts_per_day
        How often each air meter gives bad readings, for 5 to 40 minutes.
    feed_spread
        The standard deviation of the feed, which is sampled every 5 minutes, as a share of it.
    sounding_minutes
        The usual time between two soundings of a bath. Each is up to a tenth of that off.
    sounding_ladles
        The standard deviation of a sounding's error.
    """

    taps: Literal["named", "unnamed", "none"] = "named"
    missed_tap_chance: float = 0.02
    air_spread: float = 0.1
    air_flicker_chance: float = 0.003
    air_dropouts_per_day: float = 0.2
    feed_spread: float = 0.05
    sounding_minutes: float = 120
    sounding_ladles: float = 0.15


def observe_raw(record: Record, seed: int, signals: RawSignals | None = None) -> pd.DataFrame:
    """Turn a record into the events of a historian that has no charge counter and no steps.

    Parameters
    ----------
    record
        What happened, under any crew.
    seed
        The same seed gives the same noise.
    signals
        Which signals there are, and their noise. The default is `RawSignals()`.

    Returns
    -------
    pandas.DataFrame
        The events in order of time, as `time`, `tag`, `value`, `text` and `good`. A converter's
        air has the tag `<converter>.air`, and each other tag has its signal's name.
    """
    signals = signals or RawSignals()
    events = list(limit_events(record))
    for name in record.plant.furnace_names:
        events += _soundings(record, name, signals, Random(f"{seed} {name} level"))
        events += _feed(record, name, signals, Random(f"{seed} {name} feed"))
        if signals.taps != "none":
            events += _taps(record, name, signals, Random(f"{seed} {name} tap"))
    for name in record.plant.converters.names:
        events += _air(record, name, signals, Random(f"{seed} {name} air"))
    return event_table(events).sort_values(["time", "tag"], ignore_index=True)


def with_air_tags(plant: Plant) -> Plant:
    """The plant, with each converter's `blowing` signal mapped to the tag that `observe_raw` gives.

    Parameters
    ----------
    plant
        The aisle that was simulated.

    Returns
    -------
    Plant
        A copy that can read the raw history.
    """
    tags = plant.historian.tags | {
        f"{name}.blowing": TagSettings(tag=f"{name}.air", above=AIR_THRESHOLD)
        for name in plant.converters.names
    }
    return plant.model_copy(update={"historian": plant.historian.model_copy(update={"tags": tags})})


def _times(record: Record, every: timedelta) -> Iterator[datetime]:
    start_at = record.start.as_of
    return (start_at + n * every for n in range((record.end_at - start_at) // every + 1))


def _soundings(record: Record, name: str, signals: RawSignals, random: Random) -> Iterator[Event]:
    rows = [row for row in record.feed if row.furnace == name]
    for due_at in _times(record, signals.sounding_minutes * MINUTE):
        at = due_at + round(random.uniform(-0.1, 0.1) * signals.sounding_minutes) * MINUTE
        at = max(at, record.start.as_of)
        if at <= record.end_at:
            level = next(row for row in rows if at <= row.end_at).level_at(at)
            yield (
                at,
                f"{name}.level",
                round(random.gauss(level, signals.sounding_ladles), 1),
                None,
                True,
            )


def _feed(record: Record, name: str, signals: RawSignals, random: Random) -> Iterator[Event]:
    rows = [row for row in reversed(record.feed) if row.furnace == name]
    for at in _times(record, FEED_EVERY):
        while len(rows) > 1 and rows[-1].end_at <= at:
            rows.pop()
        rate = rows[-1].feed_ladles_per_h * random.gauss(1, signals.feed_spread)
        yield at, f"{name}.feed", round(rate, 2), None, True


def _taps(record: Record, name: str, signals: RawSignals, random: Random) -> Iterator[Event]:
    tag = f"{name}.tap"
    yield record.start.as_of - MINUTE, tag, 0, None, True
    for tap in (task for task in record.tasks if task.is_tap and task.unit == name):
        if random.random() < signals.missed_tap_chance:
            continue
        if signals.taps == "named":
            yield tap.start_at, tag, None, tap.converter, True
        else:
            yield tap.start_at, tag, 1, None, True
        if tap.end_at <= record.end_at:
            yield tap.end_at, tag, 0, None, True


def _air(record: Record, name: str, signals: RawSignals, random: Random) -> Iterator[Event]:
    blows = sorted(_air_spans(record, name, random), reverse=True)
    span = record.start.as_of, record.end_at
    dropouts = random_intervals(signals.air_dropouts_per_day, DROPOUT_MINUTES, *span, random)[::-1]
    for at in _times(record, MINUTE):
        for spans in (blows, dropouts):
            while spans and spans[-1][1] <= at:
                spans.pop()
        if dropouts and dropouts[-1][0] <= at:
            yield at, f"{name}.air", None, DROPOUT_TEXT, False
            continue
        is_on = bool(blows) and blows[-1][0] <= at
        is_on ^= random.random() < signals.air_flicker_chance
        flow = AIR_ON * random.gauss(1, signals.air_spread) if is_on else random.gauss(0, AIR_OFF)
        yield at, f"{name}.air", round(abs(flow)), None, True


def _air_spans(record: Record, name: str, random: Random) -> Iterator[tuple[datetime, datetime]]:
    """When a converter's air is on. A long overrun is put down to a roll-out or a second blow."""
    washed = {task.stage_key for task in record.tasks if task.task == WASHOUT}
    for task in (task for task in record.tasks if task.unit == name):
        steps = [s for s in record.plant.stage(task.charge).steps if s.task == task.task]
        if not (steps and steps[0].has_air):
            continue
        usual = max(step.lasts_minutes(task.stage_key in washed) for step in steps)
        if (overrun := task.minutes - usual) < BREAK_MINUTES:
            yield task.start_at, task.end_at
            continue
        is_rolled_out = random.random() < 0.5
        off_at = task.start_at + (random.uniform(0.1, 0.9) if is_rolled_out else 1) * usual * MINUTE
        yield task.start_at, off_at
        yield off_at + (overrun if is_rolled_out else SKIM_MINUTES) * MINUTE, task.end_at
