"""What the crew can report, as it is typed, and how each form becomes an upset.

A time may be given in full, or as a time of day on the plant's clock. Each form's `settled` gives
it in full, so that what is confirmed is what was previewed.
"""

import unicodedata
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import Amount, Capacity, Count, Duration, Flag, Name, Ordinal, Settings
from smeltsched.aisle.upsets import Sounding, StepEnd, UpsetReport
from smeltsched.aisle.validation import unknown
from smeltsched.aisle.windows import BlowWindow, CapacityWindow, DownWindow
from smeltsched.aisle.wording import Clock, count, equipment_name, grouped
from smeltsched.errors import BadInputError
from smeltsched.historian.survey import LEVEL_SLACK_SHARE
from smeltsched.inputs.calendar.capacities import capacity_doubt, capacity_of
from smeltsched.pipeline.looking import MAX_REACH_BACK, Look
from smeltsched.reactive.reported import level_change
from smeltsched.tabular.cells import CellError
from smeltsched.tabular.dates import clock_text
from smeltsched.tabular.local_times import parse_time

MAX_WHO_LETTERS, MAX_WHY_LETTERS = 60, 300
# How far ahead a step's end or an outage may be, and how long one with no day may last.
MAX_STEP_AHEAD, MAX_WINDOW_AHEAD = timedelta(hours=12), timedelta(days=366)
MAX_UNDATED = timedelta(hours=18)
# After this long the crew has worked from a report's repair, so that cannot be undone.
UNDO_TIME = timedelta(minutes=30)
# An end that passed while its report was typed is taken as now.
TYPING_TIME = timedelta(minutes=10)
MINUTE = timedelta(minutes=1)


def _one_line(text: str) -> str:
    line = unicodedata.normalize("NFC", " ".join(text.split()))
    if any(unicodedata.category(letter) in {"Cc", "Cs"} for letter in line):
        raise ValueError("but it cannot hold control characters")
    return line


TimeText = Annotated[str, Field(strict=True, max_length=50)]
ReportId = Annotated[str, Field(strict=True, pattern=r"^[A-Za-z0-9_-]{1,64}$")]
Who = Annotated[str, Field(strict=True, max_length=MAX_WHO_LETTERS), AfterValidator(_one_line)]
Why = Annotated[str, Field(strict=True, max_length=MAX_WHY_LETTERS), AfterValidator(_one_line)]


class StepEndForm(Settings):
    """A step will end at another time. With no `task`, it is the one that the converter runs."""

    kind: Literal["ends"]
    converter: Name
    task: Name | None = None
    charge: Ordinal | None = None
    end_at: TimeText

    def upset(self, look: Look) -> StepEnd:
        """The upset, if such a step is running and the time is ahead."""
        plant, name = look.shift.plan.plant, self.converter
        _refuse(unknown("The report", name, plant.converters.names))
        steps = [
            step
            for step in look.steps_that_may_end(name)
            if self.task in {None, step.task} and self.charge in {None, step.charge}
        ]
        if not steps or (self.task is None and steps[0].end_at <= look.at):
            by = "the historian" if look.is_measured else "the plan"
            raise BadInputError(f"By {by}, {name} is running no {self.task or 'step'} now.")
        end_at = parse_time(self.end_at, plant, "The end", near=look.at + MAX_REACH_BACK)
        _require_within("The end", end_at, look.at - TYPING_TIME, look.at + MAX_STEP_AHEAD, look)
        # A minute is left, so that the report still stands if another writer delays its repair.
        return StepEnd.of(steps[0], max(end_at, look.at + MINUTE))

    def settled(self, look: Look) -> Self:
        """The form with its step named, and its time in full."""
        step = self.upset(look)
        named = {"task": step.task, "charge": step.charge, "end_at": step.end_at.isoformat()}
        return self.model_copy(update=named)


class _WindowForm(Settings):
    """From `start_at`, or from now, until `end_at` or for some `minutes`."""

    start_at: TimeText | None = None
    end_at: TimeText | None = None
    minutes: Duration | None = None

    def settled(self, look: Look) -> Self:
        """The form with its times in full."""
        start_at, end_at = (at.isoformat() for at in self._span(look))
        times = {"start_at": self.start_at and start_at, "end_at": end_at, "minutes": None}
        return self.model_copy(update=times)

    def _span(self, look: Look) -> tuple[datetime, datetime]:
        plant, now = look.shift.plan.plant, look.at
        start_at, earliest, latest = now, now - MAX_REACH_BACK, now + MAX_WINDOW_AHEAD
        if self.start_at:
            start_at = parse_time(self.start_at, plant, "The start", near=now)
            _require_within(
                "The start", start_at, earliest, latest, look, "If it is later, give the day."
            )
        if self.end_at and not self.minutes:
            end_at = parse_time(self.end_at, plant, "The end", after=start_at + MINUTE / 2)
            if clock_text(self.end_at) and end_at - start_at > MAX_UNDATED:
                raise BadInputError(
                    f"The end is {shown(self.end_at)}, which is not after the start. If it is on "
                    "another day, give the day."
                )
        elif self.minutes and not self.end_at:
            end_at = start_at + round(self.minutes * 60) * timedelta(seconds=1)
        else:
            raise BadInputError("Say either when it ends, or how long it lasts. A guess will do.")
        _require_within(
            "The end",
            end_at,
            max(start_at, now) + MINUTE / 2,
            latest,
            look,
            "If it is over, report the steps that it made late.",
        )
        return start_at, end_at


class DownForm(_WindowForm):
    """A furnace, a converter, the caster, the cranes or a piece of equipment is down."""

    kind: Literal["down"]
    unit: Name

    def upset(self, look: Look) -> DownWindow:
        """The outage."""
        _refuse(unknown("The report", self.unit, look.shift.plan.plant.unit_names))
        start_at, end_at = self._span(look)
        return DownWindow(unit=self.unit, start_at=start_at, end_at=end_at)


class CutForm(_WindowForm):
    """At most `value` converters may blow."""

    kind: Literal["max_blows"]
    value: Count

    def upset(self, look: Look) -> BlowWindow:
        """The cut. A window replaces the usual limit, so one that is no lower is refused."""
        if self.value >= (usual := usual_blows(look)):
            raise BadInputError(
                f"A limit of {self.value} is no cut: at most {count(usual, 'converter')} can blow "
                "as it is."
            )
        start_at, end_at = self._span(look)
        return BlowWindow(value=self.value, start_at=start_at, end_at=end_at)


class CapacityForm(_WindowForm):
    """Equipment is left with the `capacity`: a number, or text such as `70,000` or `60%`."""

    kind: Literal["capacity"]
    unit: Name
    capacity: Capacity | Annotated[str, Field(strict=True, max_length=30)]

    def upset(self, look: Look) -> CapacityWindow:
        """The cut. A window replaces the usual capacity, so one that is no lower is refused."""
        plant, name = look.shift.plan.plant, equipment_name(self.unit)
        _refuse(unknown("The report", self.unit, list(plant.capacities)))
        try:
            value = capacity_of(self.capacity, plant, self.unit)
        except CellError as error:
            raise BadInputError(f"The capacity is {shown(self.capacity)}, {error}.") from None
        if value >= (usual := plant.capacities[self.unit]):
            raise BadInputError(
                f"{grouped(value)} is no cut: the usual capacity of {name} is {grouped(usual)}."
            )
        if doubt := capacity_doubt(plant, self.unit, value):
            raise BadInputError(
                f"The capacity is {grouped(value)}, {doubt}. If that is so, report it as down."
            )
        start_at, end_at = self._span(look)
        return CapacityWindow(unit=self.unit, value=value, start_at=start_at, end_at=end_at)


def usual_blows(look: Look) -> int:
    """How many converters can blow at once, outside any cut."""
    converters, limit = len(look.shift.plan.plant.converters.names), look.state.max_blows
    return converters if limit is None else min(limit, converters)


class SoundingForm(Settings):
    """A furnace's level was sounded, now or at `sounded_at`."""

    kind: Literal["sounding"]
    furnace: Name
    level_ladles: Amount
    sounded_at: TimeText | None = None

    def upset(self, look: Look) -> Sounding:
        """The sounding, if the furnace could hold that much."""
        plant, name, at = look.shift.plan.plant, self.furnace, self._time(look)
        _refuse(unknown("The report", name, plant.furnace_names))
        if self.level_ladles > (1 + LEVEL_SLACK_SHARE) * (full := plant.furnace(name).max_ladles):
            raise BadInputError(
                f"The level is {shown(self.level_ladles)}, but {name} is full at "
                f"{count(full, 'ladle')}. Give it in ladles."
            )
        level = look.state.furnaces[name].level_ladles
        expected = max(
            0.0,
            level - level_change((*look.shift.earlier_plans, look.shift.plan), name, at, look.at),
        )
        return Sounding(
            furnace=name, level_ladles=self.level_ladles, sounded_at=at, expected_ladles=expected
        )

    def settled(self, look: Look) -> Self:
        """The form with its time in full."""
        return self.model_copy(update={"sounded_at": self._time(look).isoformat()})

    def _time(self, look: Look) -> datetime:
        if not self.sounded_at:
            return look.at
        at = parse_time(self.sounded_at, look.shift.plan.plant, "The time", near=look.at)
        earliest = look.at - MAX_REACH_BACK
        if not look.is_measured:  # Then only the plans show what was fed and tapped since.
            earliest = max(earliest, (*look.shift.earlier_plans, look.shift.plan)[0].horizon.as_of)
        _require_within("The time", at, earliest, look.at + MINUTE, look)
        return min(at, look.at)


class WithdrawalForm(Settings):
    """A report no longer holds. With `undo` it was a mistake, and what it did is taken back."""

    kind: Literal["withdraw"]
    id: ReportId
    undo: Flag = False


def can_be_undone(report: UpsetReport, look: Look) -> bool:
    """Whether a report is of this shift, and so recent that the crew will hardly have acted."""
    return report.made.at >= max(look.at - UNDO_TIME, look.shift.in_force.period_start)


class UpdateForm(Settings):
    """Nothing to report, but the plan is to be repaired for the aisle as it is, or to be made."""

    kind: Literal["update", "plan"]


UpsetForm = StepEndForm | DownForm | CutForm | CapacityForm | SoundingForm


class Submission(Settings):
    """The body of a request. A report that is sent twice under one `id` is logged once."""

    report: Annotated[UpsetForm | WithdrawalForm | UpdateForm, Field(discriminator="kind")]
    id: ReportId | None = None
    who: Who = ""
    why: Why = ""


def _refuse(faults: Iterator[str]) -> None:
    if fault := next(faults, None):
        raise BadInputError(fault)


def _require_within(
    what: str, at: datetime, earliest: datetime, latest: datetime, look: Look, if_early: str = ""
) -> None:
    clock = Clock.of(look.shift.plan)
    if not earliest <= at <= latest:
        given, limit = (clock.near(each, look.at) for each in (at, min(max(at, earliest), latest)))
        side, advice = ("before", if_early) if at < earliest else ("after", "")
        raise BadInputError(f"{what} is {given}, but cannot be {side} {limit}. {advice}".rstrip())
