"""Made-up history: the aisle run by a cautious crew, and any run as a historian would store it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from random import Random

import pandas as pd

from smeltsched.aisle.plant import CAST, WASHOUT, Plant
from smeltsched.aisle.state import FurnaceState, State
from smeltsched.aisle.windows import BlowWindow, blow_windows, down_windows, edges
from smeltsched.historian.events import Event, event_table
from smeltsched.historian.signals import DOWN, IDLE
from smeltsched.simulation.aisle import Record, SimulatedAisle
from smeltsched.simulation.crews import CautiousCrew
from smeltsched.simulation.scenario import CUT_MINUTES, RandomScenario, random_intervals

DROPOUT_MINUTES = (5, 40)
DROPOUT_TEXT = "I/O Timeout"

# A time, and the number or label that a signal has from then on.
Change = tuple[datetime, float | str]


@dataclass(frozen=True)
class Noise:
    """How far a made-up history strays from the plant's settings.

    Attributes
    ----------
    duration_spread
        A task's standard deviation, as a share of its usual time.
    level_ladles
        The standard deviation of a level gauge's error.
    dropouts_per_day
        How often each level gauge gives bad readings, for 5 to 40 minutes.
    emission_cuts_per_day
        How often the emission limit is cut by one, for 2 to 4 hours.
    washouts_per_day
        How often a washout ladle comes.
    overrun_chance
        The chance that a step also runs 10 to 40 minutes over.
    """

    duration_spread: float = 0.05
    level_ladles: float = 0.03
    dropouts_per_day: float = 0.5
    emission_cuts_per_day: float = 0.3
    washouts_per_day: float = 0.5
    overrun_chance: float = 0


def operate(
    plant: Plant,
    start_at: datetime,
    end_at: datetime,
    seed: int,
    noise: Noise | None = None,
    max_blows: int = 2,
) -> Record:
    """Run the aisle with the cautious crew, from empty converters and half-full furnaces.

    Parameters
    ----------
    plant
        The aisle to simulate.
    start_at, end_at
        When the run begins and ends. Both need a time zone.
    seed
        The same seed gives the same run.
    noise
        The spread of durations, and how often cuts and washouts come. The crew is told of each
        cut in advance. The default is `Noise()`.
    max_blows
        The emission limit outside the cuts.

    Returns
    -------
    Record
        What truly happened.

    Examples
    --------
    >>> record = operate(plant, start_at, start_at + timedelta(days=7), seed=7)
    """
    noise, random = noise or Noise(), Random(seed)
    cuts = random_intervals(noise.emission_cuts_per_day, CUT_MINUTES, start_at, end_at, random)
    washouts = random_intervals(noise.washouts_per_day, (1, 1), start_at, end_at, random)
    cut_to = max(0, max_blows - 1)
    start = State(
        format=1,
        as_of=start_at,
        furnaces={
            furnace.name: FurnaceState(level_ladles=(furnace.min_ladles + furnace.max_ladles) / 2)
            for furnace in plant.furnaces
        },
        max_blows=max_blows,
        washouts=tuple(at for at, _ in washouts),
        windows=tuple(BlowWindow(value=cut_to, start_at=a, end_at=b) for a, b in cuts),
    )
    scenario = RandomScenario(
        seed,
        step_spread=noise.duration_spread,
        ladle_spread=noise.duration_spread,
        overrun_chance=noise.overrun_chance,
        feed_spread=0,
    )
    aisle = SimulatedAisle(plant, start, scenario)
    aisle.run_until(end_at, CautiousCrew(aisle))
    return aisle.record()


def observe(
    record: Record, seed: int, noise: Noise | None = None, every_minutes: float = 5
) -> pd.DataFrame:
    """Turn a record into the events that a historian would have stored.

    Levels are sampled, with noise and dropouts. Every other signal is stored when it changes.

    Parameters
    ----------
    record
        What happened, under any crew.
    seed
        The same seed gives the same noise and dropouts.
    noise
        The gauges' error, and how often they drop out. The default is `Noise()`.
    every_minutes
        The time between two samples of a level.

    Returns
    -------
    pandas.DataFrame
        The events in order of time, as `time`, `tag`, `value`, `text` and `good`. Each tag has
        its signal's name.
    """
    noise = noise or Noise()
    events: list[Event] = []
    for name in record.plant.furnace_names:
        events += _levels(record, name, noise, Random(f"{seed} {name}"), every_minutes)
    for tag, changes in _signals(record):
        events += _on_change(tag, changes, record)
    events += limit_events(record)
    return event_table(events).sort_values(["time", "tag"], ignore_index=True)


def limit_events(record: Record) -> Iterator[Event]:
    """The events of the emission limit, if there is one, and of the washout ladles on hand."""
    start = record.start
    if start.max_blows is not None:
        times = edges(blow_windows(start.windows), start.as_of, record.end_at)
        yield from _on_change(
            "max_blows", ((at, start.blow_limit(at) or 0) for at in times), record
        )
    used = [t.start_at for t in record.tasks if t.task == WASHOUT and t.start_at >= start.as_of]
    on_hand = (
        (at, sum(each <= at for each in start.washouts) - sum(each <= at for each in used))
        for at in (start.as_of, *start.washouts, *used)
    )
    yield from _on_change("washouts", on_hand, record)


def write_history(events: pd.DataFrame, path: Path) -> None:
    """Save events as a CSV file that can be given as a historian source.

    Parameters
    ----------
    events
        A table such as `observe` gives.
    path
        The file to write, with the columns `time`, `tag`, `value` and `quality`.

    Raises
    ------
    OSError
        If the file cannot be written.
    """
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
    dropouts = random_intervals(noise.dropouts_per_day, DROPOUT_MINUTES, at, record.end_at, random)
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
    """The feeds and the signals that show tasks, each with its changes in no set order."""
    for name in record.plant.furnace_names:
        feed = (row for row in record.feed if row.furnace == name)
        yield f"{name}.feed", ((row.start_at, round(row.feed_ladles_per_h, 2)) for row in feed)
        yield f"{name}.tap", _taps(record, name)
    for name in record.plant.converters.names:
        yield f"{name}.charge", _charges(record, name)
        yield f"{name}.step", _steps(record, name)


def _first_seen_at(record: Record, unit: str) -> datetime:
    """When a unit's signals begin: before the record does, if it had work under way."""
    return min([record.start.as_of, *(t.start_at for t in record.tasks if t.unit == unit)])


def _taps(record: Record, furnace: str) -> Iterator[Change]:
    yield _first_seen_at(record, furnace), 0
    for task in record.tasks:
        if task.is_tap and task.unit == furnace:
            yield from ((task.start_at, task.converter), (task.end_at, 0))


def _charges(record: Record, converter: str) -> Iterator[Change]:
    yield _first_seen_at(record, converter), record.start.converter(converter).charges_done
    own = [task for task in record.tasks if task.unit == converter]
    # A suspended cast has several parts, and only the last empties the converter.
    cast_ends = {task.cycle_id: task.end_at for task in own if task.task == CAST}
    yield from ((at, 0) for at in cast_ends.values())
    yield from ((task.start_at, task.charge) for task in own if task.is_pour)


def _steps(record: Record, converter: str) -> Iterator[Change]:
    intervals = [(t.start_at, t.end_at, t.task) for t in record.tasks if t.unit == converter]
    intervals += [
        (w.start_at, w.end_at, DOWN) for w in down_windows(record.start.windows, converter)
    ]
    yield _first_seen_at(record, converter), IDLE
    for start_at, end_at, name in sorted(intervals):
        yield from ((start_at, name), (end_at, IDLE))


def _on_change(tag: str, changes: Iterable[Change], record: Record) -> Iterator[Event]:
    """An event for each new value. Of several changes at one time, the last holds."""
    at_each_time = sorted(dict(changes).items())
    for value, same in groupby(at_each_time, key=lambda change: change[1]):
        at, _ = next(same)
        if at > record.end_at:
            break
        if isinstance(value, str):
            yield at, tag, None, value, True
        else:
            yield at, tag, value, None, True
