"""A first mapping of a plant's signals to a historian's tags, guessed from names and values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
import tomlkit

from smeltsched.aisle.faults import nearest
from smeltsched.aisle.historian_settings import TagSettings
from smeltsched.aisle.plant import Plant
from smeltsched.historian.events import find_tag
from smeltsched.historian.signals import (
    IDLE,
    OFF,
    ON,
    Kind,
    Signal,
    meaning_of,
    signals_of,
    step_names,
)

# A tag is plainly on or off if this share of its values lies clear of the threshold, by a quarter
# of the way between its two levels, and if it comes on more than once.
CLEAR_SHARE, MIN_STATE_SHARE = 0.95, 0.005
MAX_LABELS = 24

# The words of tags' names, by the kind of signal. The first kind that matches is taken.
_WORDS: dict[Kind, str] = {
    "tap": r"tap(ping|hole)?|launder|lndr|sangr[ií]a|abstich|coul[ée]e",
    "washouts": r"washouts?",
    "heat": r"heat|batch|ciclo|cycle",
    "charge": r"charge|carga",
    "step": r"step|mode|state|status|phase|etapa|estado",
    "blowing": r"air|aire|luft|blast|blow(ing)?|wind|soplado",
    "level": r"level|lvl|bath|dip|sounding|nivel|niveau|depth|li|lt",
    "feed": r"feed(rate)?|conc(entrate)?|alimentaci[oó]n|wi|wt",
}
# What is measured on air or a furnace, and is not its flow or its level.
_OTHER_WORDS = r"press(ure)?|temp(erature)?|oxygen|o|valve|sp|setpoint|slag"
_OF_FURNACE = ("level", "feed", "tap")


@dataclass(frozen=True)
class Threshold:
    """The two levels of a tag that is either on or off, and a round value between them."""

    low: float
    high: float
    above: float


def threshold_of(values: Sequence[float] | np.ndarray) -> Threshold | None:
    """The threshold of a measurement that is plainly on or off, by the two-means method."""
    values = np.asarray(values, dtype=float)
    if len(values) < 4 or values.min() == values.max():
        return None
    # A wild value must not make a level of its own.
    values = np.clip(values, *np.quantile(values, [MIN_STATE_SHARE, 1 - MIN_STATE_SHARE]))
    middle = (values.min() + values.max()) / 2
    for _ in range(10):
        if not 0 < (is_high := values > middle).mean() < 1:
            return None
        low, high = np.median(values[~is_high]), np.median(values[is_high])
        middle = (low + high) / 2
    is_clear = np.abs(values - middle) > (high - low) / 4
    comes_on = (np.diff((values > middle).astype(int)) == 1).sum()
    if is_clear.mean() < CLEAR_SHARE or comes_on < 2:
        return None
    digits = int(-np.floor(np.log10((high - low) / 4)))
    return Threshold(float(low), float(high), round(float(middle), digits))


def suggested_mapping(events: pd.DataFrame, plant: Plant | None) -> list[str]:
    """The lines of a `[historian.tags]` table, or none if there is nothing to suggest.

    A signal that the plant already finds is left out. Without a plant, only thresholds are given.
    """
    good = events[events["good"]].sort_values("time", kind="stable")
    by_tag = {str(tag): rows for tag, rows in good.groupby("tag", observed=True)}
    switching = {tag: on for tag, rows in by_tag.items() if (on := _switching(tag, rows))}
    lines: list[str] = []
    used: set[str | None] = set()
    if plant:
        signals = signals_of(plant)
        used = {find_tag(signal.tag, by_tag) for signal in signals}
        found = {signal.name for signal in signals if find_tag(signal.tag, by_tag)}
        kinds = {tag: _kind_of(tag) for tag in by_tag if tag not in used}
        if "blowing" not in kinds.values():
            # Air meters with only a loop's number for a name still show in how they switch.
            kinds |= {tag: "blowing" for tag in switching if tag in kinds and not kinds[tag]}
        guesses = dict(_guesses(plant, kinds, found))
        lines += (_line(name, tag, by_tag[tag], plant) for name, tag in guesses.items())
        lines += _missing(plant, {*found, *guesses})
        used |= set(guesses.values())
        if not lines:
            return []
        if "max_blows" not in found:
            lines.append(
                "# No tag is mapped to max_blows. Unless the calendar sets one, there is no limit."
            )
    furnaces = plant.furnace_names if plant else ()
    for tag, on in switching.items():
        if tag not in used:
            is_tap = _kind_of(tag) == "tap" or any(_names(tag, name) for name in furnaces)
            name = "<furnace>.tap" if is_tap else "<converter>.blowing"
            entry = _entry(name, {"tag": tag, "above": _tidy(on.above)})
            lines.append(f"# {entry}  # {_levels_text(on)}")
    return ["[historian.tags]", *lines] if lines else []


def _switching(tag: str, rows: pd.DataFrame) -> Threshold | None:
    """The threshold of a tag that may be air or a tap. A count, a level or a feed has none."""
    numbers = rows["value"].dropna()
    if numbers.isin(range(MAX_LABELS)).all() or _kind_of(tag) not in {None, "tap", "blowing"}:
        return None
    return threshold_of(numbers.to_numpy())


def _guesses(
    plant: Plant, kinds: Mapping[str, Kind | None], found: set[str]
) -> Iterator[tuple[str, str]]:
    """Signals that the plant does not find, each with the tag that its name points to."""
    guessed: dict[str, str] = {}
    for kind in _WORDS:
        units = plant.furnace_names if kind in _OF_FURNACE else plant.converters.names
        alike = sorted((tag for tag in kinds if kinds[tag] == kind), key=_in_natural_order)
        if kind == "washouts":
            guessed |= {kind: alike[0]} if alike else {}
            continue
        named = {unit: [tag for tag in alike if _names(tag, unit)] for unit in units}
        if any(named.values()):
            guessed |= {f"{unit}.{kind}": own[0] for unit, own in named.items() if own}
        elif len(alike) == len(units):
            guessed |= {f"{unit}.{kind}": tag for unit, tag in zip(units, alike, strict=True)}
    have = {*found, *guessed}
    for name, tag in sorted(guessed.items(), key=lambda each: _place(plant, each[0])):
        if name not in found and _is_of_use(name, found, have):
            yield name, tag


def _is_of_use(signal: str, found: set[str], have: set[str]) -> bool:
    """Air is of no use beside a charge and a step that are found, nor a heat number without air."""
    unit, _, kind = signal.rpartition(".")
    if kind not in {"blowing", "heat"}:
        return True
    return f"{unit}.blowing" in have and not {f"{unit}.charge", f"{unit}.step"} <= found


def _place(plant: Plant, signal: str) -> int:
    unit = signal.rpartition(".")[0]
    return plant.unit_names.index(unit) if unit else len(plant.unit_names)


def _words_of(tag: str) -> list[str]:
    """A name's words and numbers, in lower case: `PSC1.BlastAir` has psc, 1, blast and air."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", tag.rpartition("\\")[2] if "|" in tag else tag)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _in_natural_order(tag: str) -> list[str]:
    return [word.zfill(12) if word.isdigit() else word for word in _words_of(tag)]


def _kind_of(tag: str) -> Kind | None:
    words = _words_of(tag)
    kind = next((k for k, own in _WORDS.items() if any(re.fullmatch(own, w) for w in words)), None)
    is_other = any(re.fullmatch(_OTHER_WORDS, word) for word in words)
    return None if is_other and kind != "tap" else kind


def _names(tag: str, unit: str) -> bool:
    """Whether a tag's name holds a unit's."""
    words, own = ([w.lstrip("0") for w in _words_of(name)] for name in (tag, unit))
    return any(words[n : n + len(own)] == own for n in range(len(words)))


def _line(name: str, tag: str, rows: pd.DataFrame, plant: Plant) -> str:
    """One signal's entry, with a comment on what to check."""
    unit, _, kind = name.rpartition(".")
    numbers, settings, remark = rows["value"].dropna(), dict[str, object](tag=tag), ""
    if kind in {"tap", "blowing"} and len(numbers) and not _is_flag(rows):
        if not (on := threshold_of(numbers.to_numpy())):
            return f"# {_entry(name, settings)}  # It is not plainly on or off. Give it `above`."
        settings["above"], remark = _tidy(on.above), _levels_text(on)
    elif kind in {"tap", "blowing", "step"}:
        signal = Signal(name, cast(Kind, kind), unit, TagSettings())
        if states := _states(signal, rows, plant):
            settings["states"], remark = states, "Check what each label means."
    elif kind in {"level", "feed"} and len(numbers):
        furnace = plant.furnace(unit)
        most = furnace.max_ladles if kind == "level" else furnace.feed_max_ladles_per_h
        if not most / 4 <= numbers.quantile(0.95) <= 1.25 * most:
            wanted = "ladles" if kind == "level" else "ladles per hour"
            # No data can give the scale, and a guess at it would pass for a measurement.
            remark = (
                f"It reads {numbers.min():.4g} to {numbers.max():.4g}. Set scale to give {wanted}."
            )
            settings["scale"] = 1
    return f"{_entry(name, settings)}  # {remark}" if remark else _entry(name, settings)


def _states(signal: Signal, rows: pd.DataFrame, plant: Plant) -> dict[str, str]:
    """A guess at the meaning of each label that has none yet."""
    written = rows["text"].astype(object).fillna(rows["value"].map("{:.15g}".format))
    labels = [str(label) for label in written.value_counts().index[:MAX_LABELS]]
    rest, meanings = {
        "step": (IDLE, step_names(plant)),
        "tap": ("0", list(plant.converters.names)),
    }.get(signal.kind, (OFF, []))
    states = {}
    for label in (each for each in labels if meaning_of(each, signal, plant) is None):
        named = next((meaning for meaning in meanings if _names(label, meaning)), None)
        if signal.kind == "step":
            states[label] = named or nearest(label, meanings) or rest
        elif signal.kind == "tap":
            states[label] = named or (
                rest if re.search(r"(?i)\bno|clos|idle|off|plug", label) else "1"
            )
        else:
            states[label] = (
                ON if _kind_of(label) == "blowing" and not re.match("(?i)no", label) else rest
            )
    return states


def _missing(plant: Plant, have: set[str]) -> Iterator[str]:
    """A line to fill in for each needed signal that has no tag."""
    for name in plant.furnace_names:
        if f"{name}.level" not in have:
            yield f"# {_entry(f'{name}.level', {'tag': ''})}  # Needed. No tag's name points to it."
    for name in plant.converters.names:
        if f"{name}.blowing" not in have and not {f"{name}.charge", f"{name}.step"} <= have:
            entry = _entry(f"{name}.blowing", {"tag": "", "above": 0})
            yield f"# {entry}  # Needed. No tag's name points to it."


def _is_flag(rows: pd.DataFrame) -> bool:
    return bool(rows["value"].dropna().isin([0, 1]).all())


def _levels_text(on: Threshold) -> str:
    return f"About {on.low:.6g} when off, and {on.high:.6g} when on."


def _tidy(number: float) -> float:
    return int(number) if number.is_integer() else number


def _entry(name: str, settings: dict[str, object]) -> str:
    return f"{_toml(name)} = {_toml(settings)}"


def _toml(value: object) -> str:
    """A value as TOML on one line. Whatever a tag's name holds, it stays one text."""
    if isinstance(value, dict):
        key = {k: k if k in {"tag", "above", "scale", "states"} else _toml(k) for k in value}
        return f"{{ {', '.join(f'{key[k]} = {_toml(v)}' for k, v in value.items())} }}"
    return tomlkit.string(value).as_string() if isinstance(value, str) else str(value)
