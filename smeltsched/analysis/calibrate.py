"""A plant's own task durations and their spread, fitted from its history."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import reduce
from math import log, sqrt
from operator import getitem
from typing import Any

import numpy as np
import pandas as pd
import tomlkit
from numpy.typing import NDArray
from tomlkit.items import Table

from smeltsched.aisle.plant import CHARGE, MAX_SHARE, WASHOUT, Plant, Spread
from smeltsched.aisle.wording import local_text, table_lines
from smeltsched.analysis.overrides import key_part
from smeltsched.analysis.samples import SERVER_DAYS, Key, Setting, samples_of, settings_of
from smeltsched.errors import BadInputError
from smeltsched.inputs.settings_files import plant_from_toml
from smeltsched.renamed import former_fields

MIN_SAMPLES = 5
# A time is an outlier, from a stuck or flickering signal, if it is off the median by both of these.
OUTLIER_FACTOR, OUTLIER_DEVIATIONS = 3, 4
# For a normal distribution, the standard deviation over the median absolute deviation.
_DEVIATION_PER_MAD = 1.4826

_OPENING = "# Calibrated from the history of"
_EARLIER_HEADING = re.compile(rf"\A{_OPENING}.*\n(#.*\n)*\n*")


@former_fields(strays="outliers")
@dataclass(frozen=True)
class Fit:
    """One duration of plant.toml, beside what the history shows.

    `minutes` is the mean of the samples, outliers left out, and `error_minutes` its standard error.
    `spread` is their standard deviation over their mean. With too few samples, all three are None.
    """

    setting: str
    key: Key
    task: str
    given_minutes: float
    samples: int
    outliers: int
    minutes: float | None = None
    error_minutes: float | None = None
    spread: float | None = None

    @property
    def differs(self) -> bool:
        """Whether plant.toml is out by more than chance explains, and by enough to matter."""
        off = abs((self.minutes or self.given_minutes) - self.given_minutes)
        return off > max(3 * (self.error_minutes or 0), 0.05 * self.given_minutes)


@dataclass(frozen=True)
class Calibration:
    """The durations and the spread fitted from the tasks between `first_at` and `last_at`."""

    first_at: datetime
    last_at: datetime
    durations: tuple[Fit, ...]
    spread: Spread


def calibrate(events: pd.DataFrame, plant: Plant) -> Calibration:
    """Fit every duration that the events show often enough."""
    samples, minutes = samples_of(events, plant), defaultdict(list)
    for sample in samples:
        minutes[sample.key].append(sample.minutes)
    fits = [_fit(plant, setting, minutes[setting.key]) for setting in settings_of(plant)]
    if not (fitted := [fit for fit in fits if fit.minutes]):
        raise BadInputError(
            f"The history shows {len(samples)} whole tasks, and none {MIN_SAMPLES} times. "
            "Give a longer one, or check with `smeltsched tags` that it has each converter's "
            "blast air, or its charge and step signals, as plant.toml names them. A server is "
            f"read for the last {SERVER_DAYS} days, unless --from and --to say otherwise."
        )
    by_task = {
        task: _pooled([fit for fit in fitted if fit.task == task])
        for task in dict.fromkeys(fit.task for fit in fitted)
    }
    if CHARGE in by_task and any(stage.washout for stage in plant.recipe):
        by_task[WASHOUT] = by_task[CHARGE]  # They share `charge_minutes`, and so their samples.
    return Calibration(
        min(sample.start_at for sample in samples),
        max(sample.end_at for sample in samples),
        tuple(fits),
        Spread(default=_pooled(fitted), tasks=plant.spread.tasks | by_task),
    )


def cautions(calibration: Calibration, proposed: Plant) -> Iterator[str]:
    """Warnings about a calibrated plant: times not fitted, and a cycle that no longer fits."""
    if kept := [fit.setting for fit in calibration.durations if fit.minutes is None]:
        by_air = any(name.endswith(".blowing") for name in proposed.historian.tags)
        why = " Blast air times only the blows." if by_air else ""
        yield f"Kept, for want of {MIN_SAMPLES} samples: {', '.join(kept)}.{why}"
    cycle = sum(stage.charge_minutes + stage.steps_minutes(False) for stage in proposed.recipe)
    if cycle > (longest := proposed.converters.max_cycle_minutes):
        yield f"A cycle now takes {cycle:g} min, but converters.max_cycle_minutes is {longest:g}."


def _fit(plant: Plant, setting: Setting, seen: Sequence[float]) -> Fit:
    kept = _without_outliers(np.array(seen)) if len(seen) >= MIN_SAMPLES else np.array(seen)
    fit = Fit(_spelt(plant, setting.key), *setting, kept.size, len(seen) - kept.size)
    if kept.size < MIN_SAMPLES:
        return fit
    mean, deviation = float(kept.mean()), float(kept.std(ddof=1))
    return replace(
        fit,
        minutes=max(0.1, round(mean, 1)),
        error_minutes=round(deviation / sqrt(kept.size), 2),
        spread=round(deviation / mean, 4),
    )


def _without_outliers(minutes: NDArray[np.float64]) -> NDArray[np.float64]:
    off = np.abs(np.log(minutes / np.median(minutes)))
    usual = OUTLIER_DEVIATIONS * _DEVIATION_PER_MAD * np.median(off)
    return minutes[off <= max(log(OUTLIER_FACTOR), usual)]


def _pooled(fits: Sequence[Fit]) -> float:
    """One spread for several durations, each about its own mean."""
    variance = np.average(
        [(f.spread or 0) ** 2 for f in fits], weights=[f.samples - 1 for f in fits]
    )
    return min(MAX_SHARE, round(sqrt(variance), 3))


def _spelt(plant: Plant, key: Key) -> str:
    """The key as `plan --set` takes it."""
    if key[0] == "furnaces":
        return f"furnaces.{key_part(plant.furnace_names[int(key[1])])}.{key[2]}"
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")


def proposed_toml(text: str, calibration: Calibration) -> str:
    """The text of a plant.toml with the fitted durations and `[spread]` written into it.

    Its comments are kept, and a new one at the top tabulates the fits.
    """
    document: Any = tomlkit.parse(_EARLIER_HEADING.sub("", text.replace("\r\n", "\n")))
    for fit in calibration.durations:
        if fit.minutes is not None:
            *path, name = fit.key
            whole = fit.minutes.is_integer()
            reduce(getitem, path, document)[name] = int(fit.minutes) if whole else fit.minutes
    body = _with_spread(document, calibration.spread)
    heading = _heading(plant_from_toml(body, "The calibrated plant"), calibration)
    return "".join(f"# {line}".rstrip() + "\n" for line in heading) + f"\n{body}"


def _with_spread(document: Any, spread: Spread) -> str:
    """The document's text with the spread, which stays under its comments if it has a table."""
    if isinstance(table := document.get("spread"), Table) and not table.is_super_table():
        table["default"] = spread.default
        for task, share in spread.tasks.items():
            table.setdefault("tasks", tomlkit.inline_table())[task] = share
        return f"{tomlkit.dumps(document).rstrip()}\n"
    document.pop("spread", None)
    return f"{tomlkit.dumps(document).rstrip()}\n\n{tomlkit.dumps({'spread': spread.model_dump()})}"


def _heading(plant: Plant, calibration: Calibration) -> Iterator[str]:
    first, last = (local_text(at, plant.zone) for at in (calibration.first_at, calibration.last_at))
    yield f"{_OPENING.removeprefix('# ')} {first} to {last}."
    yield "Times are means in minutes, each with its standard error. A spread is a standard"
    yield f"deviation over the mean. A time with under {MIN_SAMPLES} samples is kept as it was."
    if plant.has_spread:
        yield "Plans made from this file get margins and cues, sized from its [spread]."
    yield ""
    numbers = ("Was", "Now", "Error", "Spread", "Samples", "Outliers")
    yield from table_lines(("Setting", "Task", *numbers), map(_row, calibration.durations), numbers)


def _row(fit: Fit) -> tuple[str, ...]:
    fitted = ("kept", "", "")
    if fit.minutes is not None:
        fitted = (f"{fit.minutes:.1f}", f"{fit.error_minutes:.2f}", f"{fit.spread:.3f}")
    was = f"{fit.given_minutes:g}"
    return (fit.setting, fit.task, was, *fitted, str(fit.samples), str(fit.outliers))
