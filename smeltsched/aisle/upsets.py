"""Upsets: what the crew knows to have gone wrong, and the reports in which they say so."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field

from smeltsched.aisle.fields import Amount, Instant, Name, Ordinal, Settings
from smeltsched.aisle.limit_wording import LimitWords
from smeltsched.aisle.plan import TIME_TOLERANCE, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.windows import BlowWindow, CapacityWindow, DownWindow
from smeltsched.aisle.wording import Clock, count

# A sounding that is rolled forward for longer than this is no better than a gauge.
SOUNDING_LIFE = timedelta(hours=6)
# A late step delays the rest of its stage and the standby, which blast air does not show.
STEP_END_LIFE = timedelta(hours=12)


class StepEnd(Settings):
    """A converter's pour or step that will end at `end_at`, and not at `was_to_end_at`."""

    kind: Literal["ends"] = "ends"
    converter: Name
    charge: Ordinal
    task: Name
    start_at: Instant
    end_at: Instant
    was_to_end_at: Instant

    @classmethod
    def of(cls, step: Task, end_at: datetime) -> Self:
        """A new end for a pour or a step that has begun."""
        return cls(
            converter=step.converter,
            charge=step.charge,
            task=step.task,
            start_at=step.start_at,
            end_at=end_at,
            was_to_end_at=step.end_at,
        )

    def undone(self) -> Self:
        """The upset that takes this one back."""
        return self.model_copy(update={"end_at": self.was_to_end_at, "was_to_end_at": self.end_at})


class Sounding(Settings):
    """A furnace's level as it was measured by hand, where `expected_ladles` had been assumed."""

    kind: Literal["sounding"] = "sounding"
    furnace: Name
    level_ladles: Amount
    sounded_at: Instant
    expected_ladles: Amount

    @property
    def end_at(self) -> datetime:
        """When it stops standing in for the historian's level."""
        return self.sounded_at + SOUNDING_LIFE

    def undone(self) -> Self:
        """The upset that takes this one back."""
        levels = {"level_ladles": self.expected_ladles, "expected_ladles": self.level_ladles}
        return self.model_copy(update=levels)


ReportedWindow = DownWindow | BlowWindow | CapacityWindow
Upset = Annotated[StepEnd | ReportedWindow | Sounding, Field(discriminator="kind")]


class Signature(Settings):
    """Who made or withdrew a report, when, and why."""

    who: str
    why: str
    at: Instant


class UpsetReport(Settings):
    """An upset as someone reported it. It stands until the upset ends or it is `withdrawn`.

    `revision` was in force when it was made. One that is `undone` was withdrawn as a mistake, and
    the aisle is taken to have gone on by that revision.
    """

    id: str
    upset: Upset
    made: Signature
    revision: int | None = None
    withdrawn: Signature | None = None
    undone: bool = False


def fitting(reports: Iterable[UpsetReport], plant: Plant) -> tuple[UpsetReport, ...]:
    """The reports less any of a unit or a stage that the plant has since lost."""

    def fits(upset: Upset) -> bool:
        match upset:
            case StepEnd():
                return upset.converter in plant.converters.names and upset.charge <= len(
                    plant.recipe
                )
            case Sounding():
                return upset.furnace in plant.furnace_names
            case CapacityWindow():
                return upset.unit in plant.capacities
        return not isinstance(upset, DownWindow) or upset.unit in plant.unit_names

    return tuple(report for report in reports if fits(report.upset))


def standing(reports: Iterable[UpsetReport], at: datetime) -> tuple[UpsetReport, ...]:
    """The reports that still hold at a time, of some that are in the order of their making.

    A later word on the same step or furnace replaces an earlier one. Outages and cuts add up.
    """
    latest: dict[object, UpsetReport] = {}
    for report in reports:
        if not report.withdrawn:
            latest[_subject(report)] = report
    return tuple(report for report in latest.values() if report.upset.end_at > at)


def in_effect(reports: Iterable[UpsetReport], at: datetime) -> tuple[UpsetReport, ...]:
    """The reports that stand, and the steps' ends that the work after them still depends on."""
    lately = standing(reports, at - STEP_END_LIFE)
    return tuple(r for r in lately if r.upset.end_at > at or isinstance(r.upset, StepEnd))


def _subject(report: UpsetReport) -> object:
    match report.upset:
        case StepEnd() as step:
            return step.converter, step.charge, step.task
        case Sounding() as sounding:
            return "level", sounding.furnace
    return report.id


def reported_windows(reports: Iterable[UpsetReport]) -> tuple[ReportedWindow, ...]:
    """The outages, the cuts and the capacities among some reports."""
    return tuple(r.upset for r in reports if isinstance(r.upset, ReportedWindow))


def upset_text(upset: Upset, clock: Clock, now: datetime, equipment: Collection[str] = ()) -> str:
    """An upset as it is told to the crew `now`: `B's blow will end at 08:05, not 07:40.`"""
    match upset:
        case StepEnd():
            end, was = clock.time(upset.end_at), clock.time(upset.was_to_end_at)
            instead = "" if end == was else f", not {was}"
            return f"{upset.converter}'s {upset.task} will end at {end}{instead}."
        case Sounding():
            level, when = count(upset.level_ladles, "ladle"), clock.time(upset.sounded_at)
            return f"{upset.furnace} was sounded at {level} at {when}."
    # A start that is past must be said, since work may be undone for it.
    is_past = clock.minutes_between(upset.start_at, now) > 1
    heard_at = upset.start_at - TIME_TOLERANCE if is_past else now
    return LimitWords(clock, heard_at, equipment).window(upset)


def withdrawal_text(report: UpsetReport) -> str:
    """The words that go before an upset whose report is withdrawn."""
    return "Reported by mistake:" if report.undone else "No longer so:"


def report_text(report: UpsetReport, clock: Clock, equipment: Collection[str] = ()) -> str:
    """A report or its withdrawal in sentences, with who made it and why."""
    by = report.withdrawn or report.made
    what = upset_text(report.upset, clock, by.at, equipment)
    why = by.why if by.why.endswith((".", "!", "?")) else f"{by.why}."
    if report.withdrawn:
        return f"{withdrawal_text(report)} {what} Withdrawn by {by.who}: {why}"
    return f"{what} Reported by {by.who}: {why}"
