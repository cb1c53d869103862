"""The signals that a plant's state is made from, and what each one's events mean."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from math import isfinite
from typing import Literal, NamedTuple

import pandas as pd

from smeltsched.aisle.faults import shown, suggestion
from smeltsched.aisle.historian_settings import TagSettings
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.errors import BadInputError
from smeltsched.historian.events import caseless, find_tag

Kind = Literal["level", "feed", "tap", "charge", "step", "max_blows", "washouts"]

IDLE, DOWN = "idle", "down"
# What a tap signal reads when it names no converter. No converter's name is blank.
NOT_TAPPING, FOR_ANY = "", " "
LEVEL_MAX_AGE_MINUTES = 30
# The signals that show tasks, and those without which no state is measured.
TASK_KINDS = ("tap", "charge", "step")
STATE_KINDS = ("level", "charge", "step")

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


@dataclass(frozen=True)
class Signal:
    """One thing that the state is made from, such as `FF1.level`, and how to read it from a tag.

    `unit` is its furnace or converter, and is blank for a signal of the whole aisle.
    """

    name: str
    kind: Kind
    unit: str
    settings: TagSettings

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
        return self.kind in STATE_KINDS or self.settings.tag is not None

    @property
    def max_age_minutes(self) -> float | None:
        """How old its latest event may be. Only a level always moves, so only it has a default."""
        usual = LEVEL_MAX_AGE_MINUTES if self.kind == "level" else None
        return self.settings.max_age_minutes or usual


def signals_of(plant: Plant) -> list[Signal]:
    """Every signal of a plant. A fault in its `historian.tags` raises `BadInputError`."""
    of_furnace: tuple[Kind, ...] = ("level", "feed", "tap")
    of_converter: tuple[Kind, ...] = ("charge", "step")
    of_aisle: tuple[Kind, ...] = ("max_blows", "washouts")
    wanted = [
        *((f"{u}.{kind}", kind, u) for u in plant.furnace_names for kind in of_furnace),
        *((f"{u}.{kind}", kind, u) for u in plant.converters.names for kind in of_converter),
        *((kind, kind, "") for kind in of_aisle),
    ]
    mapped = plant.historian.tags
    signals = [Signal(name, k, u, mapped.get(name, TagSettings())) for name, k, u in wanted]
    if faults := list(_mapping_faults(plant, signals)):
        raise BadInputError.listing("The plant", faults)
    return signals


def silence_limit_minutes(plant: Plant) -> float:
    """How long a working historian can go with no event: the age that a level may have."""
    return max(each.max_age_minutes or 0 for each in signals_of(plant) if each.kind == "level")


def step_names(plant: Plant) -> list[str]:
    """All that a converter's step signal can read."""
    steps = (step.task for stage in plant.recipe for step in stage.steps)
    return list(dict.fromkeys([IDLE, DOWN, TAP, CHARGE, WASHOUT, *steps]))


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
        signal.name: _readings(by_tag[tag], signal, plant)
        if (tag := find_tag(signal.tag, tags))
        else []
        for signal in signals_of(plant)
    }


def _readings(rows: list[_Row], signal: Signal, plant: Plant) -> list[Reading]:
    states = {_key(label): meaning for label, meaning in signal.settings.states.items()}
    labels = _labels(signal, plant)

    @cache
    def meaning(value: float | None, text: str | None) -> tuple[float | None, str | None, str]:
        """An event's number, its label, and how it was written."""
        spellings = [each for each in (text, None if value is None else f"{value:.15g}") if each]
        mapped = next((states[key] for each in spellings if (key := _key(each)) in states), None)
        as_written = spellings[0] if spellings else ""
        if labels:
            keys = map(_key, [mapped] if mapped else spellings)
            return None, next((labels[key] for key in keys if key in labels), None), as_written
        if mapped or value is None:
            return _number(mapped or ""), None, as_written
        return round(value * signal.settings.scale + signal.settings.offset, 9), None, as_written

    meanings = ((at, good, *meaning(value, text)) for at, value, text, good in rows)
    return [Reading(at, number, label, good, text) for at, good, number, label, text in meanings]


def _labels(signal: Signal, plant: Plant) -> dict[str, str]:
    """What a signal that holds names can mean, by spelling. It is empty for a number."""
    if signal.kind == "step":
        return {_key(name): name for name in step_names(plant)}
    if signal.kind == "tap":
        flags = {"0": NOT_TAPPING, "false": NOT_TAPPING, "1": FOR_ANY, "true": FOR_ANY}
        return flags | {_key(name): name for name in plant.converters.names}
    return {}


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
    names = [signal.name for signal in signals]
    for name in plant.historian.tags:
        if name not in names:
            yield f"historian.tags has {shown(name)}, which is no signal.{suggestion(name, names)}"
    for signal in signals:
        labels = _labels(signal, plant)
        for label, meaning in signal.settings.states.items():
            key = f"historian.tags.{shown(signal.name)}.states.{shown(label)}"
            if labels and _key(meaning) not in labels:
                yield f"{key} is {shown(meaning)}, not one of {', '.join(labels)}."
            elif not labels and _number(meaning) is None:
                yield f"{key} is {shown(meaning)}, but should be a number."
