"""What can be wrong with a signal's latest reading.

Each check writes down the facts that the snapshot suite tests, and puts any fault into words.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import IntEnum
from itertools import pairwise, takewhile

from smeltsched.aisle.faults import shown, suggestion
from smeltsched.aisle.fields import MOST_LADLES
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import MOST_WASHOUTS
from smeltsched.aisle.wording import local_text
from smeltsched.historian.events import nearest_tags
from smeltsched.historian.signals import Reading, Signal, step_names
from smeltsched.historian.spells import Spell, stage_runs, step_fits_charge
from smeltsched.historian.taps import Ladle

# A level may pass empty or full by this share of the furnace before it is put down to the gauge.
LEVEL_SLACK_SHARE = 0.25
FROZEN_MINUTES = 60
JUMP_SLACK_LADLES = 1.0


class Trust(IntEnum):
    """A doubtful reading gives way to a carried value, but is used if there is none."""

    USABLE = 0
    DOUBTFUL = 1
    UNUSABLE = 2


@dataclass
class Review:
    """One signal at one time. `findings` holds a message for each check that it failed."""

    signal: Signal
    readings: list[Reading]
    plant: Plant
    at: datetime
    facts: dict[str, object] = field(default_factory=dict)
    findings: dict[str, str] = field(default_factory=dict)
    trust: Trust = Trust.USABLE

    @property
    def last(self) -> Reading:
        return self.readings[-1]

    def find(self, check: str, trust: Trust, what: str) -> None:
        self.findings[check] = f"{self.signal.title} {what}"
        self.trust = max(self.trust, trust)

    def when(self, at: datetime) -> str:
        return f"{local_text(at, self.plant.zone)} ({at:%Y-%m-%dT%H:%M:%SZ})"

    def reads(self) -> str:
        written = shown(self.last.as_written) if self.last.as_written else "nothing"
        return f"reads {written} at {self.when(self.last.at)}"


def check_found(review: Review, other_tags: Sequence[str]) -> None:
    review.facts["found"] = bool(review.readings)
    if not review.readings:
        near = nearest_tags(review.signal.tag, other_tags)
        hint = f" Did you mean {' or '.join(near)}?" if near else ""
        what = f"has no event at or before {review.when(review.at)}.{hint}"
        review.find("found", Trust.UNUSABLE, what)


def check_good(review: Review) -> None:
    review.facts |= {"time": review.last.at, "good": review.last.good}
    if not review.last.good:
        review.find("good", Trust.UNUSABLE, f"{review.reads()}, which is a bad reading.")


def check_type(review: Review) -> None:
    last, kind = review.last, review.signal.kind
    if kind == "step":
        names = step_names(review.plant)
        review.facts["step"] = last.label or last.as_written
        if not last.understood:
            hint = suggestion(last.as_written, names) or " Map it under `states` in plant.toml."
            review.find("step", Trust.UNUSABLE, f"{review.reads()}, which is no step.{hint}")
        return
    whole = kind in {"charge", "max_blows", "washouts"}
    right = last.understood and not (whole and (last.number or 0) % 1)
    review.facts["right_type"] = right
    if not right:
        wanted = "0, 1 or a converter" if kind == "tap" else f"a {'whole ' * whole}number"
        review.find("type", Trust.UNUSABLE, f"{review.reads()}, which is not {wanted}.")


def check_range(review: Review) -> None:
    if (value := review.last.number) is None:
        return
    lowest, highest = _possible_range(review.signal, review.plant)
    review.facts |= {"value": value, "lowest": lowest, "highest": highest}
    if not lowest <= value <= highest:
        what = (
            f"is {value:g} at {review.when(review.last.at)}, outside the {lowest:g} to "
            f"{highest:g} that this plant allows. Check the tag and its `scale`."
        )
        review.find("range", Trust.UNUSABLE, what)


def _possible_range(signal: Signal, plant: Plant) -> tuple[float, float]:
    if signal.kind == "level":
        full = plant.furnace(signal.unit).max_ladles
        return -LEVEL_SLACK_SHARE * full, min((1 + LEVEL_SLACK_SHARE) * full, MOST_LADLES)
    if signal.kind == "feed":
        fastest = plant.furnace(signal.unit).feed_max_ladles_per_h
        return -LEVEL_SLACK_SHARE * fastest, min(2 * fastest, MOST_LADLES)
    return 0, len(plant.recipe) if signal.kind == "charge" else MOST_WASHOUTS


def check_fresh(review: Review, silence_limit_minutes: float | None) -> None:
    """`silence_limit_minutes` is given when the whole historian has been silent for longer."""
    age, limit = minutes_between(review.last.at, review.at), review.signal.max_age_minutes
    cause = "max_age_minutes is" if limit else "no tag has had an event for over"
    if not (limit := limit or silence_limit_minutes):
        return
    review.facts |= {"age_minutes": age, "max_age_minutes": limit}
    if age > limit:
        what = f"is stale: its last event, at {review.when(review.last.at)}, is {age:.0f} min old"
        review.find("fresh", Trust.UNUSABLE, f"{what}, and {cause} {limit:g}.")


def check_frozen(review: Review, ladles: Sequence[Ladle], feed: Sequence[Reading]) -> None:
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
        review.find("taps_unseen", Trust.UNUSABLE, f"{what}, though the furnace was tapped.")
        review.facts["frozen_minutes"] = None
    elif fed and minutes > FROZEN_MINUTES:
        review.find("frozen", Trust.USABLE, f"{what}. Check its gauge.")


def check_jump(review: Review) -> None:
    """Either of the two readings before can vouch for the last, so a spike is blamed only once."""
    *earlier, last = _numbers(review)[-3:]
    excess = min((_beyond_reach(review, before, last) for before in earlier), default=0)
    review.facts["jump_ladles"] = excess
    if excess:
        what = f"jumps from {earlier[-1].number:g} to {last.number:g} at {review.when(last.at)}"
        review.find("jump", Trust.DOUBTFUL, f"{what}, faster than feed or a tap can move it.")


def _beyond_reach(review: Review, before: Reading, after: Reading) -> float:
    furnace, minutes = (
        review.plant.furnace(review.signal.unit),
        minutes_between(before.at, after.at),
    )
    taps = 1 + minutes // (furnace.tap_minutes + review.plant.cranes.tap_gap_minutes)
    most_fall = taps * max(stage.ladles for stage in review.plant.recipe)
    most_rise = furnace.feed_max_ladles_per_h * minutes / 60
    rise = (after.number or 0) - (before.number or 0)
    return max(0, rise - most_rise - JUMP_SLACK_LADLES, -rise - most_fall - JUMP_SLACK_LADLES)


def _numbers(review: Review) -> list[Reading]:
    return [reading for reading in review.readings if reading.good and reading.understood]


def check_one_value(review: Review) -> None:
    together = takewhile(lambda reading: reading.at == review.last.at, review.readings[::-1])
    values = {reading.as_written for reading in together}
    review.facts["values_at_once"] = len(values)
    if len(values) > 1:
        what = f"{review.reads()}, but also has another value at that time. The last is used."
        review.find("one_value", Trust.USABLE, what)


def check_charge_order(review: Review, spells: Sequence[Spell]) -> None:
    """The counter rises by one, and falls only from the last charge to 0."""
    stages = len(review.plant.recipe)
    recent = review.at - timedelta(minutes=review.plant.converters.max_cycle_minutes)
    odd = [
        (before.charge, after)
        for before, after in pairwise(run[0] for run in stage_runs(spells))
        if after.charge not in ({0, 1} if before.charge == stages else {before.charge + 1})
        and after.start_at >= recent
    ]
    review.facts["charges_out_of_order"] = len(odd)
    if odd:
        charge, after = odd[-1]
        what = f"goes from {charge} to {after.charge} at {review.when(after.start_at)}"
        review.find("order", Trust.USABLE, f"{what}, out of the recipe's order.")


def check_step_fits(review: Review, spells: Sequence[Spell]) -> None:
    review.facts["step_fits_charge"] = fits = step_fits_charge(review.plant, spells[-1])
    if not fits:
        what = f"{review.reads()}, which cannot be while its charge is {spells[-1].charge}."
        review.find("step_fits", Trust.UNUSABLE, what)
