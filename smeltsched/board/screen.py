"""All that the board shows at one moment, worked out once for all its viewers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import filterfalse
from typing import Any

from pydantic_core import to_jsonable_python

from smeltsched.aisle.actuals import ActualTask
from smeltsched.aisle.breach_wording import breach_text, told_once
from smeltsched.aisle.equipment import Resource
from smeltsched.aisle.joining import join
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.tonnage import tonnes
from smeltsched.aisle.upsets import UpsetReport, upset_text
from smeltsched.aisle.windows import Window
from smeltsched.aisle.wording import Clock, task_title
from smeltsched.archive.status import Heartbeat
from smeltsched.board.equipment import EquipmentNow, over_the_shift
from smeltsched.board.progress import NextTask, Progress
from smeltsched.historian.freshness import SAMPLED_MAX_AGE_MINUTES
from smeltsched.pipeline.looking import Look
from smeltsched.pipeline.validating import unseen_step_ends
from smeltsched.reactive.triggers import Tolerances
from smeltsched.report.handover import Handover, handover
from smeltsched.report.repair_summary import RepairSummary, summarise_repair, urgency
from smeltsched.report.shift_sheet import FeedChange, shift_sheet

# How many of the next tasks /api/now lists.
NEXT_TASKS_LISTED = 40
_CONVERTER_KEYS = ("name", "activity", "charge", "until", "waiting_for", "must_start_by")
MINUTE = timedelta(minutes=1)
# A new revision is announced on the first screen for this long.
NEWS_LIFE = 20 * MINUTE
# The longest that a watch may be set to wait between two looks, and a little more.
MAX_WATCH_SILENCE_MINUTES = SAMPLED_MAX_AGE_MINUTES + 5


@dataclass(frozen=True)
class DataAge:
    """When the aisle was last measured, if ever, and by what.

    `source` is the board's own `historian`, the `watch`, or only the `plan` at its start.
    """

    source: str
    read_at: datetime | None
    is_stale: bool


@dataclass(frozen=True)
class Screen:
    """The board at the time `at`. It has no `look` if no plan reaches that far.

    `faults` are those of the board's own sources. `actuals` are the historian's, if it has any.
    A plan `is_outdated` if it starts from a revision of the last shift that was since replaced.
    """

    plant: Plant
    at: datetime
    clock_is_fixed: bool
    has_historian: bool
    tolerances: Tolerances
    look: Look | None = None
    actuals: Sequence[ActualTask] | None = None
    heartbeat: Heartbeat | None = None
    calendar_notes: Mapping[Window, str] = field(default_factory=dict)
    is_outdated: bool = False
    faults: tuple[str, ...] = ()

    @property
    def clock(self) -> Clock:
        """The plant's clock."""
        return Clock(self.plant.zone)

    @property
    def time_of_day(self) -> str:
        """What a wall clock shows, which is never rounded up."""
        return self.clock.time(self.at.replace(second=0))

    @property
    def has_plan(self) -> bool:
        """Whether a plan is in force. After its period, the board shows the last one's outlook."""
        return bool(self.look and self.at < self.look.shift.in_force.period_end)

    @cached_property
    def joined(self) -> Plan:
        """The shift's plans as one, each for as long as it was in force."""
        return join(self._look.shift.plans)

    @cached_property
    def progress(self) -> Progress:
        """How far the shift has got, by the historian if it can tell, and else by the plans."""
        look = self._look
        outlook = (task for task in look.shift.plan.tasks if task.status == "outlook")
        planned = [task for task in (*self.joined.tasks, *outlook) if task.start_at < self.at]
        if self.actuals is None or not look.survey:
            return Progress(look, planned)
        unseen = unseen_step_ends(look.survey, look.reports)

        def is_unseen(task: Task) -> bool:
            step = unseen.get(task.unit)
            return step is not None and task.end_at > step.start_at + MINUTE

        actuals = (_as_task(each, self.at) for each in self.actuals)
        return Progress(look, [*filterfalse(is_unseen, actuals), *filter(is_unseen, planned)])

    @cached_property
    def equipment(self) -> dict[str, Resource]:
        """The caster and each piece of equipment, over the shift and the plan's outlook."""
        return over_the_shift(self.joined, self.progress)

    @cached_property
    def equipment_now(self) -> dict[str, EquipmentNow]:
        """The load now on each piece of the plant's own equipment."""
        names = self.progress.plan.plant.equipment
        return {name: EquipmentNow.of(self.equipment[name], self.progress) for name in names}

    def report_text(self, report: UpsetReport) -> str:
        """What a report says, as it was told when it was made."""
        return upset_text(report.upset, self.clock, report.made.at, self.plant.equipment)

    @cached_property
    def data_age(self) -> DataAge:
        """How fresh the board's knowledge of the aisle is."""
        look = self._look
        if self.has_historian:
            read_at = look.survey.last_seen_at if look.survey else None
            return DataAge("historian", read_at, not look.is_measured)
        watched, parts = self.heartbeat, look.shift.parts
        if watched and parts[0].period_start - NEWS_LIFE <= watched.looked_at <= self.at:
            has_stopped = minutes_between(watched.looked_at, self.at) > MAX_WATCH_SILENCE_MINUTES
            read_at = None if watched.blind else watched.looked_at
            return DataAge("watch", read_at, watched.blind or has_stopped)
        measured = [part.as_of for part in parts if part.start_state == "measured"]
        return DataAge("plan", max(measured, default=None), bool(parts[-1].blind_shifts))

    @cached_property
    def alarms(self) -> tuple[str, ...]:
        """Why the board cannot be trusted as it stands, in short sentences."""
        return tuple(self._alarms())

    def _alarms(self) -> Iterator[str]:
        clock = self.clock
        if not self.look:
            yield "NO PLAN. The archive has no plan for this time."
        elif not self.has_plan:
            ended = clock.near(self.look.shift.in_force.period_end, self.at)
            yield f"NO PLAN FOR THIS SHIFT. The last one ended at {ended}. This is its outlook."
        if self.look and (age := self.data_age).is_stale:
            since = f" since {clock.near(age.read_at, self.at)}" if age.read_at else ""
            yield f"STALE DATA. No fresh reading{since}. The aisle is taken to follow the plan."
        yield from self.faults

    @property
    def data_is_late(self) -> bool:
        """Whether readings have stopped coming, though not yet for long enough to be stale."""
        look = self._look
        return bool(look.survey and look.is_measured and look.survey.is_falling_silent)

    @cached_property
    def departures(self) -> tuple[str, ...]:
        """How the aisle has left the plan in force by enough to call for a repair."""
        found = self.has_plan and self._look.deviation(self.tolerances)
        return found.reasons if found else ()

    @cached_property
    def repair(self) -> RepairSummary | None:
        """What the revision in force changed, if it is a repair."""
        shift = self._look.shift
        revision = shift.summary.repair
        return summarise_repair(shift.plan, revision) if revision else None

    @property
    def repair_is_news(self) -> bool:
        """Whether the plan was repaired so lately that the crew may not know."""
        return bool(self.repair) and self.at - self._look.shift.in_force.as_of < NEWS_LIFE

    @cached_property
    def breaches(self) -> list[str]:
        """The rules that the plan in force breaks now or later."""
        return [
            breach_text(each, self.clock, self.at)
            for each in sorted(told_once(self._look.shift.plan.breaches), key=urgency)
            if each.measure != "minutes" or each.at + timedelta(minutes=each.size) >= self.at
        ]

    @property
    def doubts(self) -> tuple[str, ...]:
        """What was assumed about the aisle: by the board's own readings, or else by the plan's."""
        source = self._look.snapshot if self._look.survey else self._look.shift.summary
        return *source.warnings, *source.filled

    @cached_property
    def windows(self) -> list[tuple[Window, str]]:
        """The cuts, outages and other limits of the next day, each with its note or its report."""
        look, until = self._look, self.at + timedelta(days=1)
        notes: dict[object, str] = {r.upset: f"{r.made.who}: {r.made.why}" for r in look.reports}
        ahead = (window for window in look.state.windows if window.start_at < until)
        return [
            (window, self.calendar_notes.get(window) or notes.get(window, ""))
            for window in sorted(ahead, key=lambda window: window.start_at)
        ]

    @cached_property
    def feed_changes(self) -> dict[str, FeedChange | None]:
        """Each furnace's next change of feed in this shift, if it has one."""
        return {
            name: next((c for c in changes if c.at >= self.at and c.before != c.ladles_per_h), None)
            for name, changes in shift_sheet(self._look.shift.plan).feed.items()
        }

    @cached_property
    def handover(self) -> Handover:
        """What the next shift inherits, if the plan in force is followed."""
        return handover(self._look.shift.plan)

    @property
    def shift_log(self) -> list[UpsetReport]:
        """The reports that were made in this shift, or that reach into it, latest first."""
        since = self._look.shift.in_force.period_start
        return [
            report
            for report in reversed(self._look.logged)
            if (report.withdrawn.at if report.withdrawn else report.upset.end_at) >= since
        ]

    @property
    def _look(self) -> Look:
        assert self.look, "With no plan, a screen shows only its alarms."
        return self.look

    def as_json(self) -> dict[str, Any]:
        """The screen as /api/now gives it. docs/board.md lists the keys."""
        known: dict[str, Any] = {
            "plant": self.plant.name,
            "at": self.at,
            "alarms": self.alarms,
            "revision": None,
            "next": [],
        }
        return dict(to_jsonable_python(known | (self._plan_json() if self.look else {})))

    def _plan_json(self) -> dict[str, Any]:
        look, progress, age = self._look, self.progress, self.data_age
        age_minutes = minutes_between(age.read_at, self.at) if age.read_at else None
        in_force, latest = look.shift.in_force, progress.latest
        return {
            "revision": in_force.revision,
            "period_start": in_force.period_start,
            "period_end": in_force.period_end,
            "status": look.shift.plan.status,
            "next": [_task_json(each) for each in progress.next[:NEXT_TASKS_LISTED]],
            "converters": [
                {key: getattr(each, key) for key in _CONVERTER_KEYS}
                | {"minutes_late": _rounded(each.minutes_late)}
                for each in progress.converters
            ],
            "furnaces": [{"name": name, **dict(f)} for name, f in progress.state.furnaces.items()],
            "equipment": [
                {key: getattr(each, key) for key in ("name", "load", "capacity", "held_until")}
                for each in self.equipment_now.values()
            ],
            "casts": vars(progress.casts) | self._cast_tonnes(),
            "minutes_late": _rounded(latest.minutes_late) if latest else None,
            "data": vars(age) | {"age_minutes": _rounded(age_minutes)},
            "departures": self.departures,
            "breaches": self.breaches,
            "repair": self.repair,
            "windows": [{**dict(window), "note": note} for window, note in self.windows],
            "reports": [
                {**dict(report), "text": self.report_text(report)} for report in look.standing
            ],
        }

    def _cast_tonnes(self) -> dict[str, float | None]:
        each_cast, counts = self.progress.plan.plant.cast_tonnes, vars(self.progress.casts)
        return {f"{key}_tonnes": tonnes(n, each_cast) for key, n in counts.items() if each_cast}


def _task_json(each: NextTask) -> dict[str, Any]:
    return vars(each.task) | {
        "title": task_title(each.task),
        "cue": str(each.cue) if each.cue else None,
        "overdue_minutes": _rounded(each.overdue_minutes),
        "pinned": each.is_pinned,
    }


def _rounded(minutes: float | None) -> float | None:
    return None if minutes is None else round(minutes, 1) + 0  # Adding zero turns -0.0 into 0.0.


def _as_task(actual: ActualTask, now: datetime) -> Task:
    """An actual task in the form of a planned one. One that is still running ends now."""
    return Task(
        unit=actual.unit,
        task=actual.task,
        converter=actual.converter or "?",
        cycle_id=actual.cycle_id or "",
        charge=actual.charge or 0,
        start_at=actual.start_at,
        end_at=min(actual.end_at or now, now),
        ladles=None,
        emits=actual.emits,
        status="underway",
    )
