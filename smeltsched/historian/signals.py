"""The signals that a plant's state is made from, and what each one's events mean."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from itertools import combinations
from math import isfinite
from typing import Literal, NamedTuple

import pandas as pd

from smeltsched.aisle.faults import shown, suggestion
from smeltsched.aisle.historian_settings import TagSettings
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.errors import BadInputError
from smeltsched.historian.events import caseless, find_tag
from smeltsched.historian.thresholds import debounced, is_on

Kind = Literal["level", "feed", "tap", "charge", "step", "blowing", "heat", "max_blows", "washouts"]

IDLE, DOWN = "idle", "down"
# A step that is broken off and will be resumed. The brackets keep it apart from a recipe's steps.
PAUSED = "(paused)"
ON, OFF = "on", "off"
# What a tap signal reads when it names no converter. No converter's name is blank.
NOT_TAPPING, FOR_ANY = "", " "
# The signals that show tasks, and those that are either on or off.
TASK_KINDS = ("tap", "charge", "step", "blowing", "heat", "washouts")
ON_OFF_KINDS = ("tap", "blowing")
# A change in blast air, or across a threshold, must last this long by default.
USUAL_MIN_MINUTES = 2

_WORDS_FOR_OFF = ("0", "false", "off", "no", "closed", "stopped")
_WORDS_FOR_ON = ("1", "true", "on", "yes", "open", "running")

# An event without its tag: its time, its value, its text, and whether it is good.
_Row = tuple[datetime, float | None, str | None, bool]


class Reading(NamedTuple):
    """One event in the plant's terms. With neither `number` nor `label`, it has no meaning."""

    at: datetime
    number: float | None
    label: str | None
    good: bool
    as_written: str

    @property
    def understood(self) -> bool:
        """Whether the event means anything for its signal."""
        return self.number is not None or self.label is not None


# Each signal's readings, earliest first, by the signal's name.
Readings = Mapping[str, Sequence[Reading]]


@dataclass(frozen=True)
class Signal:
    """One thing that the state is made from, such as `FF1.level`, and how to read it from a tag.

    `unit` is its furnace or converter, and is blank for a signal of the whole aisle. `needed` is
    true if no state can be measured without it.
    """

    name: str
    kind: Kind
    unit: str
    settings: TagSettings
    needed: bool = False

    @property
    def tag(self) -> str:
        """The historian's name for it, which is its own unless plant.toml maps it."""
        return self.settings.tag or self.name

    @property
    def title(self) -> str:
        """How messages name it."""
        return self.name if self.tag == self.name else f"{self.name} (tag {self.tag})"

    @property
    def required(self) -> bool:
        """Whether the history must have its tag. One that plant.toml names is expected."""
        return self.needed or self.settings.tag is not None


def signals_of(plant: Plant) -> list[Signal]:
    """Every signal of a plant. A fault in its `historian.tags` raises `BadInputError`."""
    mapped = plant.historian.tags

    def signal(unit: str, kind: Kind, needed: bool = False) -> Signal:
        name = f"{unit}.{kind}" if unit else kind
        return Signal(name, kind, unit, mapped.get(name, TagSettings()), needed)

    signals = []
    for name in plant.furnace_names:
        signals += [signal(name, "level", needed=True), signal(name, "feed"), signal(name, "tap")]
    for name in plant.converters.names:
        has_air = f"{name}.blowing" in mapped
        signals += [signal(name, "charge", not has_air), signal(name, "step", not has_air)]
        signals += [signal(name, "blowing", needed=True), signal(name, "heat")] if has_air else []
    signals += [signal("", "max_blows"), signal("", "washouts")]
    if faults := list(_mapping_faults(plant, signals)):
        raise BadInputError.listing("The plant", faults)
    return signals


def newest_at(readings: Readings, default: datetime) -> datetime:
    """The time of the newest reading of any signal, or `default` if there is none."""
    return max((own[-1].at for own in readings.values() if own), default=default)


def is_followed_by_air(readings: Readings, converter: str) -> bool:
    """Whether a converter's blast air is mapped, and its charge and step are not both recorded."""
    own = (readings[f"{converter}.{kind}"] for kind in ("charge", "step"))
    is_recorded = all(any(reading.good for reading in each) for each in own)
    return f"{converter}.blowing" in readings and not is_recorded


def state_signals(readings: Readings, converter: str) -> list[str]:
    """The names of the signals that a converter's state is made from."""
    kinds = ["blowing"] if is_followed_by_air(readings, converter) else ["charge", "step"]
    return [f"{converter}.{kind}" for kind in kinds]


def step_names(plant: Plant) -> list[str]:
    """All that a converter's step signal can read."""
    steps = (step.task for stage in plant.recipe for step in stage.steps)
    return list(dict.fromkeys([IDLE, DOWN, PAUSED, TAP, CHARGE, WASHOUT, *steps]))


def readings_of(events: pd.DataFrame, plant: Plant, at: datetime) -> dict[str, list[Reading]]:
    """Turn events into each signal's readings up to `at`, earliest first, by the signal's name."""
    past = events[events["time"] <= at].sort_values("time", kind="stable")
    rows = zip(
        pd.DatetimeIndex(past["time"]).tz_convert("UTC").to_pydatetime(),
        [value if isfinite(value) else None for value in past["value"].astype(float).tolist()],
        [text if isinstance(text, str) else None for text in past["text"].tolist()],
        past["good"].tolist(),
        strict=True,
    )
    by_tag: dict[str, list[_Row]] = defaultdict(list)
    for name, row in zip(past["tag"].tolist(), rows, strict=True):
        by_tag[str(name)].append(row)
    tags = sorted(by_tag)
    return {
        signal.name: _steady(_readings(by_tag[tag], signal, plant), signal, plant, at)
        if (tag := find_tag(signal.tag, tags))
        else []
        for signal in signals_of(plant)
    }


def _readings(rows: list[_Row], signal: Signal, plant: Plant) -> list[Reading]:
    states = {_key(label): meaning for label, meaning in signal.settings.states.items()}
    labels = _labels(signal, plant)

    def scaled(value: float) -> float:
        return round(value * signal.settings.scale + signal.settings.offset, 9)

    @cache
    def meaning(value: float | None, text: str | None) -> tuple[float | None, str | None, str]:
        """An event's number, its label, and how it was written."""
        spellings = [each for each in (text, None if value is None else f"{value:.15g}") if each]
        mapped = next(
            (states[k] for each in spellings if states and (k := _key(each)) in states), None
        )
        as_written = spellings[0] if spellings else ""
        if signal.kind == "heat":
            return None, _key(mapped or as_written) or None, as_written
        if signal.settings.has_threshold and not mapped:
            if value is None:
                return None, None, as_written
            return None, labels["1" if is_on(scaled(value), signal.settings) else "0"], as_written
        if labels:
            keys = map(_key, [mapped] if mapped else spellings)
            return None, next((labels[key] for key in keys if key in labels), None), as_written
        if mapped or value is None:
            return _number(mapped or ""), None, as_written
        return scaled(value), None, as_written

    meanings = ((at, good, *meaning(value, text)) for at, value, text, good in rows)
    return [Reading(at, number, label, good, text) for at, good, number, label, text in meanings]


def _steady(readings: list[Reading], signal: Signal, plant: Plant, at: datetime) -> list[Reading]:
    """The readings, with any flicker taken out of an on/off signal."""
    if not (min_minutes := _min_minutes(signal, plant)):
        return readings
    known = [n for n, each in enumerate(readings) if each.good and each.label is not None]
    states = [(readings[n].at, readings[n].label or "") for n in known]
    # Air that has only just come on is judged with the rest of the converter's blows.
    for n, label in zip(
        known,
        debounced(states, min_minutes, at, trusted=ON if signal.kind == "blowing" else None),
        strict=True,
    ):
        if label != readings[n].label:
            readings[n] = readings[n]._replace(label=label)
    return readings


def _min_minutes(signal: Signal, plant: Plant) -> float:
    """How long a change must last. By default, it is well within the shortest task."""
    if signal.settings.min_minutes is not None:
        return signal.settings.min_minutes
    if signal.kind == "blowing":
        steps = (step for stage in plant.recipe for step in stage.steps)
        return min(USUAL_MIN_MINUTES, *(step.lasts_minutes(True) / 3 for step in steps))
    if signal.settings.has_threshold:
        return min(USUAL_MIN_MINUTES, plant.furnace(signal.unit).tap_minutes / 3)
    return 0


def meaning_of(label: str, signal: Signal, plant: Plant) -> str | None:
    """What one of the historian's labels means for a signal with no `states`, if anything."""
    return _labels(signal, plant).get(_key(label))


def _labels(signal: Signal, plant: Plant) -> dict[str, str]:
    """What a signal that holds names can mean, by spelling. It is empty for a number."""
    if signal.kind == "step":
        pauses = dict.fromkeys(("paused", "pause"), PAUSED)
        return pauses | {_key(name): name for name in step_names(plant)}
    if signal.kind == "blowing":
        return dict.fromkeys(_WORDS_FOR_OFF, OFF) | dict.fromkeys((*_WORDS_FOR_ON, "blowing"), ON)
    if signal.kind == "tap":
        flags = dict.fromkeys(_WORDS_FOR_OFF, NOT_TAPPING) | dict.fromkeys(_WORDS_FOR_ON, FOR_ANY)
        return flags | {_key(name): name for name in plant.converters.names}
    return {}


def _meanings(labels: dict[str, str]) -> list[str]:
    """One spelling of each thing that a signal can mean."""
    spellings: dict[str, str] = {}
    for spelling, meaning in labels.items():
        spellings.setdefault(meaning, spelling)
    return list(spellings.values())


@lru_cache(maxsize=4096)
def _key(label: str) -> str:
    """A label or code in the one spelling by which it is looked up."""
    number = _number(label)
    return caseless(label).replace(" ", "_") if number is None else f"{number:.15g}"


def _number(text: str) -> float | None:
    try:
        return float(text) if isfinite(float(text)) else None
    except ValueError:
        return None


def _mapping_faults(plant: Plant, signals: list[Signal]) -> Iterator[str]:
    yield from _name_faults(plant, signals)
    yield from _setting_faults(plant, signals)


def _name_faults(plant: Plant, signals: list[Signal]) -> Iterator[str]:
    names = [signal.name for signal in signals]
    for name in plant.historian.tags:
        if name in names:
            continue
        converter, _, kind = name.rpartition(".")
        if kind == "heat" and converter in plant.converters.names:
            yield f"historian.tags has {shown(name)}, which is used only with {converter}.blowing."
        else:
            known = [*names, *(f"{each}.blowing" for each in plant.converters.names)]
            meant = f"{converter}.blowing" if kind in {"air", "blast", "blow"} else name
            yield f"historian.tags has {shown(name)}, which is no signal.{suggestion(meant, known)}"
    meters = [signal for signal in signals if signal.kind == "blowing"]
    for one, other in combinations(meters, 2):
        if one.settings.tag and one.settings == other.settings:
            yield f"historian.tags gives {one.name} and {other.name} one tag. Each needs its own."


def _setting_faults(plant: Plant, signals: list[Signal]) -> Iterator[str]:
    has_air = any(step.has_air for stage in plant.recipe for step in stage.steps)
    for signal in signals:
        if signal.kind == "blowing" and not has_air:
            yield (
                f"historian.tags has {shown(signal.name)}, but no step of the recipe has air. "
                "Mark its blows with emits = true or air = true."
            )
        switches = signal.settings.has_threshold or signal.settings.min_minutes is not None
        if switches and signal.kind not in ON_OFF_KINDS:
            yield (
                f"historian.tags.{shown(signal.name)} has above, below or min_minutes, which only "
                "a tap or a blowing signal takes."
            )
        labels = _labels(signal, plant)
        for label, meaning in signal.settings.states.items():
            key = f"historian.tags.{shown(signal.name)}.states.{shown(label)}"
            if labels and _key(meaning) not in labels:
                yield f"{key} is {shown(meaning)}, not one of {', '.join(_meanings(labels))}."
            elif not labels and signal.kind != "heat" and _number(meaning) is None:
                yield f"{key} is {shown(meaning)}, but should be a number."
