"""The checks on each signal, and the choice between its reading and the last plan's value."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import IntEnum
from functools import partial
from itertools import pairwise, takewhile

import pandas as pd

from smeltsched.aisle.faults import shown, suggestion
from smeltsched.aisle.fields import MAX_LADLES
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import MAX_WASHOUTS, State
from smeltsched.aisle.upsets import StepEnd
from smeltsched.aisle.wording import local_text
from smeltsched.errors import BadInputError
from smeltsched.historian.events import find_tag, nearest_tags
from smeltsched.historian.freshness import (
    SAMPLED_MAX_AGE_MINUTES,
    is_sounded,
    max_age_minutes,
    silence_limit_minutes,
)
from smeltsched.historian.intervals import (
    Ladle,
    SignalInterval,
    changes_of,
    split_by_charge,
    step_fits_charge,
)
from smeltsched.historian.signals import (
    ON,
    ON_OFF_KINDS,
    Reading,
    Signal,
    is_followed_by_air,
    newest_at,
    readings_of,
    signals_of,
    state_signals,
    step_names,
)
from smeltsched.historian.work import follow_work

# A level may pass empty or full by this share of the furnace before it is put down to the gauge.
LEVEL_SLACK_SHARE = 0.25
# A level that has not moved for this long is frozen.
FROZEN_MINUTES = 60
# A level may move this much more than feed or taps explain, before that is called a jump.
JUMP_SLACK_LADLES = 1.0


class Trust(IntEnum):
    """How far a signal's latest reading can be believed.

    A doubtful one is replaced by a carried value, but is used if there is none.
    """

    USABLE = 0
    DOUBTFUL = 1
    UNUSABLE = 2


@dataclass
class SignalReview:
    """What the checks found in one signal at one time.

    `facts` is its row in the table that the snapshot suite tests. `findings` has a message for
    each check that it failed, by the check's name.
    """

    signal: Signal
    readings: list[Reading]
    plant: Plant
    at: datetime
    max_age_minutes: float | None = None
    facts: dict[str, object] = field(default_factory=dict)
    findings: dict[str, str] = field(default_factory=dict)
    trust: Trust = Trust.USABLE

    @property
    def last(self) -> Reading:
        """The latest reading."""
        return self.readings[-1]

    def fail(self, check: str, trust: Trust, what: str) -> None:
        """Note a failed check. `what` is the message, less the signal's name at its start."""
        self.findings[check] = f"{self.signal.title} {what}"
        self.trust = max(self.trust, trust)

    def when(self, at: datetime) -> str:
        """A time for a message, both local and in UTC, since an export may hold either."""
        return f"{local_text(at, self.plant.zone)} ({at:%Y-%m-%dT%H:%M:%SZ})"

    def reads(self) -> str:
        """The latest reading for a message: `reads 7.2 at ...`."""
        written = shown(self.last.as_written) if self.last.as_written else "nothing"
        return f"reads {written} at {self.when(self.last.at)}"


class Survey:
    """Every signal read and checked at one time, once for both the validation and the state.

    `previous` is the plan that the fallback came from. Its taps settle doubts about the ladles.

    Attributes
    ----------
    fallback
        The state that the last plan expected, if there is one.
    carried
        The same state, if it is fresh enough to fill in for a reading.
    remarks
        The readers' warnings about the events.
    readings, reviews
        By signal. `reviews` leaves out the optional signals that are not recorded.
    sounded
        The furnaces whose level is sounded, and not read from a gauge.
    work
        What the aisle did. `intervals` and `ladles` are its own, by converter and by furnace.
    """

    def __init__(
        self,
        events: pd.DataFrame,
        plant: Plant,
        at: datetime,
        fallback: State | None = None,
        previous: Plan | None = None,
    ) -> None:
        self._events, self.plant, self.at, self.fallback = events, plant, at, fallback
        self.remarks: tuple[str, ...] = tuple(events.attrs.get("warnings", ()))
        self.carried = fallback if fallback and _is_current(fallback, plant, at) else None
        self.readings = readings = readings_of(events, plant, at)
        planned_taps = [task for task in previous.tasks if task.is_tap] if previous else []
        self.work = follow_work(plant, readings, at, self.carried, planned_taps)
        self.intervals, self.ladles = self.work.intervals, self.work.ladles
        self.sounded = {name for name in plant.furnace_names if is_sounded(plant, readings, name)}
        self._state_signals = {
            *(f"{name}.level" for name in plant.furnace_names),
            *(each for name in plant.converters.names for each in state_signals(readings, name)),
        }
        signals, tags = signals_of(plant), list(events["tag"].unique())
        taken = {find_tag(signal.tag, tags) for signal in signals}
        self._other_tags = [tag for tag in tags if tag not in taken]
        self.reviews = {
            signal.name: SignalReview(
                signal, readings[signal.name], plant, at, max_age_minutes(signal, plant, readings)
            )
            for signal in signals
            if signal.required or readings[signal.name]
        }
        self._silence_limit_minutes = silence_limit_minutes(plant, readings)
        for review in self.reviews.values():
            for check in self._checks(review):
                if review.trust < Trust.UNUSABLE:
                    check(review)

    def reading(self, signal: str) -> Reading | None:
        """The signal's latest reading, unless the state should not be made from it."""
        review = self.reviews.get(signal)
        worst = Trust.USABLE if self.carried else Trust.DOUBTFUL
        return review.last if review and review.trust <= worst else None

    def blocks(self, review: SignalReview) -> bool:
        """Whether no state can be made, for want of this signal."""
        # To plan as if there were no emission limit is worse than not to plan.
        needed = review.signal.name in {*self._state_signals, "max_blows"}
        misnamed = not review.readings
        return review.trust == Trust.UNUSABLE and (needed or misnamed) and not self.carried

    @property
    def last_seen_at(self) -> datetime | None:
        """When a level or a converter last gave a good reading, if ever."""
        return max(filter(None, map(_last_good_at, self._state_reviews())), default=None)

    @property
    def oldest_reading_minutes(self) -> float | None:
        """The age of the oldest good reading, among the signals that have an age limit.

        The others are recorded only when they change, so their age says nothing.
        """
        times = (_last_good_at(r) for r in self.reviews.values() if r.max_age_minutes)
        return max((round(minutes_between(at, self.at), 2) for at in times if at), default=None)

    @property
    def is_silent(self) -> bool:
        """Whether no level and no converter has given a good reading within the age limit."""
        seen_at, limit = self.last_seen_at, self._silence_limit_minutes
        return seen_at is None or minutes_between(seen_at, self.at) > limit

    @property
    def is_falling_silent(self) -> bool:
        """Whether a third of that limit has passed, so that what seems late may only be unseen."""
        seen_at, limit = self.last_seen_at, self._silence_limit_minutes
        return seen_at is None or minutes_between(seen_at, self.at) > limit / 3

    @property
    def is_blind(self) -> bool:
        """Whether the state can take no fresh reading of any level or converter."""
        return self.is_silent or not any(self.reading(r.signal.name) for r in self._state_reviews())

    def why_blind(self) -> str:
        """A sentence on what the historian lacks, for a survey that is blind."""
        if self.is_silent and (seen_at := self.last_seen_at):
            since = local_text(seen_at, self.plant.zone)
            return f"The historian has had no fresh reading since {since}."
        return "The historian has no usable reading of any level or converter."

    def shows_end_of(self, converter: str, step: Task | StepEnd) -> bool:
        """Whether the signals would show that a converter's step is over, and not only assume it.

        Blast air shows the end of a blow. Of any other step it shows nothing until the next blow.
        """
        signals = state_signals(self.readings, converter)
        if self.is_blind or not all(map(self.reading, signals)):
            return False
        if not is_followed_by_air(self.readings, converter):
            return True
        alike = (each for each in self.plant.stage(step.charge).steps if each.task == step.task)
        starts = (c.at for c in changes_of(self.readings[f"{converter}.blowing"]) if c.label == ON)
        return any(each.has_air for each in alike) or any(at > step.start_at for at in starts)

    def blame_recipe(self, other: Plant, change: str) -> None:
        """Give a `change` of recipe as the cause of each fault that the `other` plant has not."""
        theirs = Survey(self._events, other, self.at).reviews
        for name, review in self.reviews.items():
            fits_theirs = name in theirs and not theirs[name].findings
            if review.signal.kind in {"charge", "step"} and fits_theirs:
                cause = (
                    f"Converter {review.signal.unit} is not on this plan's recipe, so it cannot be "
                    f"followed until its next cycle. {change}"
                )
                review.findings = dict.fromkeys(review.findings, cause)

    def _state_reviews(self) -> list[SignalReview]:
        return [review for name, review in self.reviews.items() if name in self._state_signals]

    def refusal(self, faults: Iterable[str]) -> BadInputError:
        """The error to raise when these faults leave no state to plan from."""
        when = local_text(self.at, self.plant.zone)
        return BadInputError.listing(f"The history at {when}", faults)

    def why_not(self, *signals: str) -> str:
        """Why the readings of these signals are not used, in sentences."""
        reviews = [self.reviews[name] for name in signals if name in self.reviews]
        faults = [text for r in reviews if r.trust for text in r.findings.values()]
        return " ".join(faults) or f"The historian does not record {' or '.join(signals)}."

    def _checks(self, review: SignalReview) -> Iterator[Callable[[SignalReview], None]]:
        """The checks for a signal, in order. Each relies on those before it having passed."""
        kind, unit = review.signal.kind, review.signal.unit
        yield partial(_check_found, other_tags=self._other_tags)
        if kind == "blowing":
            yield partial(_check_dropout, max_minutes=SAMPLED_MAX_AGE_MINUTES)
        elif kind == "level" and unit in self.sounded:
            yield partial(_check_dropout, max_minutes=review.max_age_minutes or 0)
        yield from (_check_good, _check_type, _check_range)
        yield partial(_check_fresh, silence_limit_minutes=self._silence_limit_if_passed())
        yield _check_one_value
        if kind == "level":
            # A few soundings in a row may well be the same.
            if unit not in self.sounded:
                feed = self.readings[f"{unit}.feed"]
                yield partial(_check_frozen, ladles=self.ladles[unit], feed=feed)
            yield _check_jump
        elif review.signal.name not in self._state_signals:
            return
        elif kind == "blowing":
            yield _check_air_stops
            yield partial(_check_air_starts, taps=self._taps_with_no_blow())
        elif kind == "charge":
            yield partial(_check_charge_order, intervals=self.intervals[unit])
        elif kind == "step" and self.reading(f"{unit}.charge"):
            yield partial(_check_step_fits, intervals=self.intervals[unit])
            yield _check_earlier_steps

    def _taps_with_no_blow(self) -> int:
        """How many ladles were tapped, if no converter is known to have blown at all."""
        for name in self.plant.converters.names:
            air = self.readings.get(f"{name}.blowing", ())
            if f"{name}.step" in self._state_signals or any(each.label == ON for each in air):
                return 0
        return sum(not ladle.assumed for own in self.ladles.values() for ladle in own)

    def _silence_limit_if_passed(self) -> float | None:
        """The levels' age limit, if even the newest event of all is older than that."""
        limit = self._silence_limit_minutes
        newest = newest_at(self.readings, self.at)
        return limit if minutes_between(newest, self.at) > limit else None


def _last_good_at(review: SignalReview) -> datetime | None:
    return next((each.at for each in reversed(review.readings) if each.good), None)


def _is_current(fallback: State, plant: Plant, at: datetime) -> bool:
    """Whether a state is as fresh as a level must be, and has all of the plant's furnaces."""
    fresh = timedelta(0) <= at - fallback.as_of <= timedelta(minutes=SAMPLED_MAX_AGE_MINUTES)
    return fresh and set(plant.furnace_names) <= set(fallback.furnaces)


# Each check notes the facts that the snapshot suite tests, and puts any fault into words.


def _check_found(review: SignalReview, other_tags: Sequence[str]) -> None:
    """The tag has an event. If it has none, the nearest of `other_tags` are suggested."""
    review.facts["found"] = bool(review.readings)
    if not review.readings:
        near = nearest_tags(review.signal.tag, other_tags)
        hint = f" Did you mean {' or '.join(near)}?" if near else ""
        what = f"has no event at or before {review.when(review.at)}.{hint}"
        review.fail("found", Trust.UNUSABLE, what)


def _check_dropout(review: SignalReview, max_minutes: float) -> None:
    """Air or a sounding has not just gone bad. If it has, the last good reading is used."""
    bad = list(takewhile(lambda each: not (each.good and each.understood), review.readings[::-1]))
    is_brief = bad and minutes_between(bad[-1].at, review.at) <= max_minutes
    review.facts["bad_passed_over"] = len(bad) if is_brief and bad != review.readings[::-1] else 0
    if review.facts["bad_passed_over"]:
        what = f"{review.reads()}, which is a bad reading."
        review.readings = review.readings[: -len(bad)]
        what += f" Its last good one, at {review.when(review.last.at)}, is used."
        review.fail("dropout", Trust.USABLE, what)


def _check_good(review: SignalReview) -> None:
    """The historian vouches for the latest event."""
    review.facts |= {"time": review.last.at, "good": review.last.good}
    if not review.last.good:
        review.fail("good", Trust.UNUSABLE, f"{review.reads()}, which is a bad reading.")


def _check_type(review: SignalReview) -> None:
    """The latest event is a step, a converter, a number or a whole number, as the signal needs."""
    last, kind = review.last, review.signal.kind
    if kind == "step":
        names = step_names(review.plant)
        review.facts["step"] = last.label or last.as_written
        if not last.understood:
            hint = suggestion(last.as_written, names) or " Map it under `states` in plant.toml."
            review.fail("step", Trust.UNUSABLE, f"{review.reads()}, which is no step.{hint}")
        return
    whole = kind in {"charge", "max_blows", "washouts"}
    right = last.understood and not (whole and (last.number or 0) % 1)
    review.facts["right_type"] = right
    if not right:
        number = "a whole number" if whole else "a number"
        wanted, hint = {"tap": "0, 1 or a converter", "blowing": "0 or 1"}.get(kind, number), ""
        if review.signal.settings.has_threshold:
            wanted = number
        elif kind in ON_OFF_KINDS:
            hint = " Give its tag a threshold, `above`, or map its labels under `states`."
        review.fail("type", Trust.UNUSABLE, f"{review.reads()}, which is not {wanted}.{hint}")


def _check_range(review: SignalReview) -> None:
    """The latest number is one that this plant could have."""
    if (value := review.last.number) is None:
        return
    lowest, highest = _possible_range(review.signal, review.plant)
    review.facts |= {"value": value, "lowest": lowest, "highest": highest}
    if not lowest <= value <= highest:
        what = (
            f"is {value:g} at {review.when(review.last.at)}, outside the {lowest:g} to "
            f"{highest:g} that this plant allows. Check the tag and its `scale`."
        )
        review.fail("range", Trust.UNUSABLE, what)


def _possible_range(signal: Signal, plant: Plant) -> tuple[float, float]:
    if signal.kind == "level":
        full = plant.furnace(signal.unit).max_ladles
        return -LEVEL_SLACK_SHARE * full, min((1 + LEVEL_SLACK_SHARE) * full, MAX_LADLES)
    if signal.kind == "feed":
        fastest = plant.furnace(signal.unit).feed_max_ladles_per_h
        return -LEVEL_SLACK_SHARE * fastest, min(2 * fastest, MAX_LADLES)
    return 0, len(plant.recipe) if signal.kind == "charge" else MAX_WASHOUTS


def _check_fresh(review: SignalReview, silence_limit_minutes: float | None) -> None:
    """The latest event is within the signal's age limit.

    `silence_limit_minutes` is given when the whole historian has been silent for longer.
    """
    age, limit = minutes_between(review.last.at, review.at), review.max_age_minutes
    cause = "max_age_minutes is" if limit else "no tag has had an event for over"
    limit = limit or silence_limit_minutes
    if not limit:
        return
    review.facts |= {"age_minutes": age, "max_age_minutes": limit}
    if age > limit:
        what = f"is stale: its last event, at {review.when(review.last.at)}, is {age:.0f} min old"
        review.fail("fresh", Trust.UNUSABLE, f"{what}, and {cause} {limit:g}.")


def _check_frozen(review: SignalReview, ladles: Sequence[Ladle], feed: Sequence[Reading]) -> None:
    """A level stands still only while nothing is fed and nothing is tapped."""
    last = review.last
    same = list(takewhile(lambda r: r.number == last.number, _numbers(review)[::-1]))
    since = same[-1].at
    minutes = minutes_between(since, last.at) if len(same) > 2 else 0
    taps = sum(since <= each.tap.start_at and each.tap.end_at <= last.at for each in ladles)
    fed = not (feed and feed[-1].good and (feed[-1].number or 0) <= 0)
    review.facts["frozen_minutes"] = minutes if fed else 0
    review.facts["taps_unseen"] = taps if minutes > FROZEN_MINUTES else 0
    what = f"is frozen at {last.number:g} since {review.when(since)}"
    if review.facts["taps_unseen"]:
        review.fail("taps_unseen", Trust.UNUSABLE, f"{what}, though the furnace was tapped.")
        review.facts["frozen_minutes"] = None
    elif fed and minutes > FROZEN_MINUTES:
        review.fail("frozen", Trust.USABLE, f"{what}. Check its gauge.")


def _check_jump(review: SignalReview) -> None:
    """A level moves no faster than feed or taps can move it.

    Either of the two readings before can vouch for the last, so a spike is blamed only once.
    """
    *earlier, last = _numbers(review)[-3:]
    excess = min((_unexplained_ladles(review, before, last) for before in earlier), default=0)
    review.facts["jump_ladles"] = excess
    if excess:
        what = f"jumps from {earlier[-1].number:g} to {last.number:g} at {review.when(last.at)}"
        review.fail("jump", Trust.DOUBTFUL, f"{what}, faster than feed or a tap can move it.")


def _unexplained_ladles(review: SignalReview, before: Reading, after: Reading) -> float:
    """How much further a level moved than feed or taps could have moved it."""
    furnace = review.plant.furnace(review.signal.unit)
    minutes = minutes_between(before.at, after.at)
    taps = 1 + minutes // (furnace.tap_minutes + review.plant.cranes.tap_gap_minutes)
    max_fall = taps * max(stage.ladles for stage in review.plant.recipe)
    max_rise = furnace.feed_max_ladles_per_h * minutes / 60
    rise = (after.number or 0) - (before.number or 0)
    return max(0, rise - max_rise - JUMP_SLACK_LADLES, -rise - max_fall - JUMP_SLACK_LADLES)


def _numbers(review: SignalReview) -> list[Reading]:
    return [reading for reading in review.readings if reading.good and reading.understood]


def _check_one_value(review: SignalReview) -> None:
    """The tag has only one value at its latest time."""
    together = takewhile(lambda reading: reading.at == review.last.at, review.readings[::-1])
    values = {reading.as_written for reading in together}
    review.facts["values_at_once"] = len(values)
    if len(values) > 1:
        what = f"{review.reads()}, but also has another value at that time. The last is used."
        review.fail("one_value", Trust.USABLE, what)


def _check_charge_order(review: SignalReview, intervals: Sequence[SignalInterval]) -> None:
    """The counter rises by one, and falls only from the last charge to 0."""
    stages = len(review.plant.recipe)
    recent = review.at - timedelta(minutes=review.plant.converters.max_cycle_minutes)
    odd = [
        (before.charge, after)
        for before, after in pairwise(stage[0] for stage in split_by_charge(intervals))
        if after.charge not in ({0, 1} if before.charge == stages else {before.charge + 1})
        and after.start_at >= recent
    ]
    review.facts["charges_out_of_order"] = len(odd)
    if odd:
        charge, after = odd[-1]
        what = f"goes from {charge} to {after.charge} at {review.when(after.start_at)}"
        review.fail("order", Trust.USABLE, f"{what}, out of the recipe's order.")


def _check_earlier_steps(review: SignalReview) -> None:
    """The labels of the cycle so far all have a meaning. One that has none is passed over."""
    recent = review.at - timedelta(minutes=review.plant.converters.max_cycle_minutes)
    unknown = {
        r.as_written: r for r in review.readings if r.good and not r.label and r.at >= recent
    }
    review.facts["labels_unknown"] = len(unknown)
    if unknown:
        labels = ", ".join(f"{shown(text)} at {review.when(r.at)}" for text, r in unknown.items())
        what = (
            f"read {labels}, which is no step, so the step before it is taken to have gone on. "
            'Map it under `states` in plant.toml, as "paused" if it breaks a step off.'
        )
        review.fail("labels", Trust.USABLE, what)


def _check_air_stops(review: SignalReview) -> None:
    """Air is not on for a whole cycle. If it is, the threshold is too low or the meter is stuck."""
    change = changes_of(review.readings)[-1]
    minutes = minutes_between(change.at, review.at) if change.label == ON else 0
    review.facts["air_on_cycles"] = minutes / review.plant.converters.max_cycle_minutes
    if minutes > review.plant.converters.max_cycle_minutes:
        what = f"has been on since {review.when(change.at)}, longer than a whole cycle."
        review.fail("air_stops", Trust.UNUSABLE, f"{what} Check its threshold and its meter.")


def _check_air_starts(review: SignalReview, taps: int) -> None:
    """Some converter has blown, if more ladles were tapped than they could all hold unblown."""
    recipe, converters = review.plant.recipe, review.plant.converters.names
    unblown = next(n for n, stage in enumerate(recipe, 1) if any(s.has_air for s in stage.steps))
    review.facts["ladles_unblown"] = max(0, taps - unblown * len(converters))
    if review.facts["ladles_unblown"]:
        what = f"is never on, nor is any other converter's air, though {taps} ladles were tapped."
        review.fail("air_starts", Trust.UNUSABLE, f"{what} Check its tag and its threshold.")


def _check_step_fits(review: SignalReview, intervals: Sequence[SignalInterval]) -> None:
    """The converter's step belongs to the stage of its charge."""
    review.facts["step_fits_charge"] = fits = step_fits_charge(review.plant, intervals[-1])
    if not fits:
        what = f"{review.reads()}, which cannot be while its charge is {intervals[-1].charge}."
        review.fail("step_fits", Trust.UNUSABLE, what)
