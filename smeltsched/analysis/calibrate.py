"""A plant's own task durations and their spread, fitted from its history."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import log, sqrt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from smeltsched.aisle.plant import CHARGE, WASHOUT, Plant
from smeltsched.aisle.spread import MOST_SHARE, Spread
from smeltsched.analysis.overrides import key_part
from smeltsched.analysis.samples import Key, Setting, samples_of, settings_of
from smeltsched.errors import BadInputError
from smeltsched.renamed import former_fields

LEAST_SAMPLES = 5
# A time is taken for a stuck or flickering signal if it is off the median by both of these.
STRAY_FACTOR, STRAY_DEVIATIONS = 3, 4
# For a normal distribution, the standard deviation over the median absolute deviation.
_DEVIATION_PER_MAD = 1.4826


@former_fields(strays="outliers")
@dataclass(frozen=True)
class Fit:
    """One duration. With too few samples, `minutes` and what follows it are None.

    `spread` is the standard deviation over the mean, and `error_minutes` the mean's standard error.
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
            f"The history shows {len(samples)} whole tasks, and none {LEAST_SAMPLES} times. "
            "Give a longer one, or check with `smeltsched tags` that it has each converter's "
            "charge and step signals, as plant.toml names them."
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
    if kept := [fit.setting for fit in calibration.durations if fit.minutes is None]:
        yield f"Kept, for want of {LEAST_SAMPLES} samples: {', '.join(kept)}."
    cycle = sum(stage.charge_minutes + stage.steps_minutes(False) for stage in proposed.recipe)
    if cycle > (longest := proposed.converters.max_cycle_minutes):
        yield f"A cycle now takes {cycle:g} min, but converters.max_cycle_minutes is {longest:g}."


def _fit(plant: Plant, setting: Setting, seen: Sequence[float]) -> Fit:
    kept = _without_strays(np.array(seen)) if len(seen) >= LEAST_SAMPLES else np.array(seen)
    fit = Fit(_spelt(plant, setting.key), *setting, kept.size, len(seen) - kept.size)
    if kept.size < LEAST_SAMPLES:
        return fit
    mean, deviation = float(kept.mean()), float(kept.std(ddof=1))
    return replace(
        fit,
        minutes=max(0.1, round(mean, 1)),
        error_minutes=round(deviation / sqrt(kept.size), 2),
        spread=round(deviation / mean, 4),
    )


def _without_strays(minutes: NDArray[np.float64]) -> NDArray[np.float64]:
    off = np.abs(np.log(minutes / np.median(minutes)))
    usual = STRAY_DEVIATIONS * _DEVIATION_PER_MAD * np.median(off)
    return minutes[off <= max(log(STRAY_FACTOR), usual)]


def _pooled(fits: Sequence[Fit]) -> float:
    """One spread for several durations, each about its own mean."""
    variance = np.average(
        [(f.spread or 0) ** 2 for f in fits], weights=[f.samples - 1 for f in fits]
    )
    return min(MOST_SHARE, round(sqrt(variance), 3))


def _spelt(plant: Plant, key: Key) -> str:
    """The key as `plan --set` takes it."""
    if key[0] == "furnaces":
        return f"furnaces.{key_part(plant.furnace_names[int(key[1])])}.{key[2]}"
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")
