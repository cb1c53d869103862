"""Every signal checked, and the choice for each between its reading and the carried state."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial

import pandas as pd

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.wording import local_text
from smeltsched.errors import BadInputError
from smeltsched.historian import checks
from smeltsched.historian.checks import Review, Trust
from smeltsched.historian.events import find_tag
from smeltsched.historian.signals import LEVEL_MAX_AGE_MINUTES, Reading, readings_of, signals_of
from smeltsched.historian.spells import spells_of
from smeltsched.historian.taps import ladles_of


class Survey:
    """The events, read once for both the validation and the state.

    `fallback` is the state that the last plan expected, and `carried` is that state if it is fresh
    enough to fill in for a reading. `reviews` leaves out optional signals that are not recorded.
    """

    def __init__(
        self, events: pd.DataFrame, plant: Plant, at: datetime, fallback: State | None = None
    ) -> None:
        self.plant, self.at, self.fallback = plant, at, fallback
        self.remarks: tuple[str, ...] = tuple(events.attrs.get("warnings", ()))
        self.carried = fallback if fallback and _is_current(fallback, plant, at) else None
        self.readings = readings = readings_of(events, plant, at)
        self.spells = {
            name: spells_of(plant, readings[f"{name}.charge"], readings[f"{name}.step"])
            for name in plant.converters.names
        }
        self.ladles = {f.name: ladles_of(f, readings[f"{f.name}.tap"], at) for f in plant.furnaces}
        signals, tags = signals_of(plant), list(events["tag"].unique())
        taken = {find_tag(signal.tag, tags) for signal in signals}
        self._other_tags = [tag for tag in tags if tag not in taken]
        self.reviews = {
            signal.name: Review(signal, readings[signal.name], plant, at)
            for signal in signals
            if signal.required or readings[signal.name]
        }
        for review in self.reviews.values():
            for check in self._checks(review):
                if review.trust < Trust.UNUSABLE:
                    check(review)

    def reading(self, signal: str) -> Reading | None:
        """The signal's latest reading, unless the state should not be made from it."""
        review = self.reviews.get(signal)
        worst = Trust.USABLE if self.carried else Trust.DOUBTFUL
        return review.last if review and review.trust <= worst else None

    def blocks(self, review: Review) -> bool:
        """Whether no state can be made, for want of this signal."""
        # To plan as if there were no emission limit is worse than not to plan.
        needed = review.signal.kind in {"level", "charge", "step", "max_blows"}
        misnamed = not review.readings
        return review.trust == Trust.UNUSABLE and (needed or misnamed) and not self.carried

    def refusal(self, faults: Iterable[str]) -> BadInputError:
        when = local_text(self.at, self.plant.zone)
        return BadInputError.listing(f"The history at {when}", faults)

    def why_not(self, *signals: str) -> str:
        reviews = [self.reviews[name] for name in signals if name in self.reviews]
        faults = [text for r in reviews if r.trust for text in r.findings.values()]
        return " ".join(faults) or f"The historian does not record {' or '.join(signals)}."

    def _checks(self, review: Review) -> Iterator[Callable[[Review], None]]:
        kind, unit = review.signal.kind, review.signal.unit
        yield partial(checks.check_found, other_tags=self._other_tags)
        yield from (checks.check_good, checks.check_type, checks.check_range)
        yield partial(checks.check_fresh, silence_limit_minutes=self._silence_limit_minutes())
        yield checks.check_one_value
        if kind == "level":
            feed = self.readings[f"{unit}.feed"]
            yield partial(checks.check_frozen, ladles=self.ladles[unit], feed=feed)
            yield checks.check_jump
        elif kind == "charge":
            yield partial(checks.check_charge_order, spells=self.spells[unit])
        elif kind == "step" and self.reading(f"{unit}.charge"):
            yield partial(checks.check_step_fits, spells=self.spells[unit])

    def _silence_limit_minutes(self) -> float | None:
        """The levels' age limit, if even the newest event of all is older than that."""
        levels = [r.signal for r in self.reviews.values() if r.signal.kind == "level"]
        limit = max(signal.max_age_minutes or 0 for signal in levels)
        newest = max((own[-1].at for own in self.readings.values() if own), default=self.at)
        return limit if minutes_between(newest, self.at) > limit else None


def _is_current(fallback: State, plant: Plant, at: datetime) -> bool:
    """A carried value ages like a reading, and says nothing of a plant with other furnaces."""
    fresh = timedelta(0) <= at - fallback.as_of <= timedelta(minutes=LEVEL_MAX_AGE_MINUTES)
    return fresh and set(plant.furnace_names) <= set(fallback.furnaces)
