"""A look at the aisle during a shift: its state by the historian, the calendar and the reports.

The watch, the shift board and a report's repair all start from one. A look solves nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise

import pandas as pd

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.shifts import shift_start_of
from smeltsched.aisle.state import State
from smeltsched.aisle.upsets import (
    Sounding,
    StepEnd,
    UpsetReport,
    fitting,
    in_effect,
    report_text,
    reported_windows,
    standing,
)
from smeltsched.aisle.windows import DownWindow, Window, down_windows
from smeltsched.aisle.wording import Clock, recipe_change
from smeltsched.archive.archive import MAX_PERIOD, Archive, Manifest
from smeltsched.archive.plan_files import Summary, read_summary, without_windows
from smeltsched.historian.snapshot import Snapshot, blind_state
from smeltsched.historian.survey import Survey
from smeltsched.inputs.calendar import apply_calendar
from smeltsched.pipeline.job import Setup, as_read_today
from smeltsched.pipeline.validating import measured_state
from smeltsched.reactive.disruption import Disruption
from smeltsched.reactive.reported import (
    steps_that_may_end,
    with_outage_so_far,
    with_sounding,
    with_step_end,
)
from smeltsched.reactive.triggers import Deviation, Tolerances, find_deviation

# How long after an upset began it can still be reported from its start.
MAX_REACH_BACK = timedelta(hours=3)


@dataclass(frozen=True)
class Shift:
    """A period's revisions in force, oldest first. Their plans are read when first needed."""

    archive: Archive
    parts: tuple[Manifest, ...]
    setup: Setup

    @classmethod
    def find(cls, archive: Archive, setup: Setup, at: datetime) -> "Shift | None":
        """The period that `at` lies in, or else the last to end before it, if that was lately."""
        latest = archive.in_force(shift_start_of(setup.plant, at))
        if not (latest and at < latest.period_end):
            recent = archive.periods_between(at - 2 * MAX_PERIOD, at + TIME_TOLERANCE)
            latest = archive.manifest(*recent.popitem()) if recent else None
        return cls(archive, tuple(archive.parts(latest)), setup) if latest else None

    def as_at(self, at: datetime) -> "Shift":
        """The period without the repairs that start after a time."""
        first, *repairs = self.parts
        return replace(self, parts=(first, *(part for part in repairs if part.as_of <= at)))

    def with_plans_calendar(self) -> "Shift":
        """The period with the rows that its plan had, for when the calendar cannot be read."""
        return replace(self, setup=replace(self.setup, calendar=self.summary.calendar_rows))

    @property
    def in_force(self) -> Manifest:
        """The latest revision."""
        return self.parts[-1]

    def is_outdated(self) -> bool:
        """Whether its one plan goes on from a revision of the last period that was replaced."""
        link = self.in_force.continues if len(self.parts) == 1 else None
        return bool(link and self.archive.find(link.period, link.revision + 1))

    @cached_property
    def plan(self) -> Plan:
        """The latest revision's plan, with today's settings for the historian."""
        plan = self.archive.plan(self.in_force)
        return replace(plan, plant=as_read_today(plan.plant, self.setup.plant))

    @cached_property
    def summary(self) -> Summary:
        """The latest revision's summary, which lists the reports that its plan allows for."""
        return read_summary(self.archive.reader(self.in_force))

    @cached_property
    def plans(self) -> tuple[Plan, ...]:
        """Every revision's plan."""
        return *map(self.archive.plan, self.parts[:-1]), self.plan

    @cached_property
    def earlier_plans(self) -> tuple[Plan, ...]:
        """The plans before the latest that a report can reach back to, the last period's too."""
        since, first = self.in_force.as_of - MAX_REACH_BACK, self.parts[0]
        last_period: list[Manifest] = []
        if first.continues and first.as_of > since:
            link = first.continues
            last_period = self.archive.parts(self.archive.manifest(link.period, link.revision))
        pairs = pairwise([*last_period, *self.parts])
        plans = [self.archive.plan(part) for part, following in pairs if following.as_of > since]
        ours = self.plan.plant
        return tuple(
            plan
            for plan in plans
            if plan.plant.unit_names == ours.unit_names and not recipe_change(plan.plant, ours)
        )


@dataclass(frozen=True)
class Look:
    """The aisle at a time in a shift.

    `logged` are the logbook's reports then. With no `events` from a historian, the aisle is taken
    to have followed the plan, except as reported.
    """

    shift: Shift
    at: datetime
    logged: tuple[UpsetReport, ...]
    events: pd.DataFrame | None = None

    @cached_property
    def reports(self) -> tuple[UpsetReport, ...]:
        """The reports that a plan from now allows for."""
        return in_effect(self._of_this_plant, self.at)

    @property
    def standing(self) -> tuple[UpsetReport, ...]:
        """The reports that still hold."""
        return standing(self._of_this_plant, self.at)

    @cached_property
    def news(self) -> tuple[UpsetReport, ...]:
        """What the plan does not allow for yet: the withdrawals, and then the reports."""
        heeded = {report.id for report in self.shift.summary.reports}
        withdrawn = (
            r for r in self.logged if r.undone or (r.withdrawn and r.upset.end_at > self.at)
        )
        return (
            *(report for report in withdrawn if report.id in heeded),
            *(report for report in self.standing if report.id not in heeded),
        )

    @cached_property
    def basis(self) -> "Look":
        """The look to repair from: this one, or if a report is undone, one without its repair."""
        undone = [report.revision for report in self.news if report.undone and report.revision]
        archive, in_force = self.shift.archive, self.shift.in_force
        if not undone or min(undone) >= in_force.revision:
            return self
        parts = archive.parts(archive.manifest(in_force.period, min(undone)))
        return replace(self, shift=replace(self.shift, parts=tuple(parts))).basis

    @cached_property
    def survey(self) -> Survey | None:
        """The historian's signals, checked."""
        if self.events is None:
            return None
        plan, today = self.shift.plan, self.shift.setup.plant
        survey = Survey(self.events, plan.plant, self.at, self._expected, plan)
        if change := recipe_change(plan.plant, today):
            survey.blame_recipe(today, change)
        return survey

    @property
    def is_measured(self) -> bool:
        """Whether the state has any fresh reading in it."""
        return bool(self.survey and not self.survey.is_blind)

    @cached_property
    def snapshot(self) -> Snapshot:
        """The state before the calendar is added, with what was doubtful in making it."""
        if not self.survey:
            return Snapshot(self._expected)
        windows = self._setup.calendar_windows(self.at)
        if self.survey.is_blind:
            return blind_state(self.survey, windows)
        return measured_state(self.survey, windows, self.shift.plan, self.reports)

    @property
    def state(self) -> State:
        """The state to repair the plan from."""
        return self._with_calendar[0]

    @property
    def calendar_windows(self) -> tuple[Window, ...]:
        """Those of the state's windows that the calendar or a report gave."""
        return self._with_calendar[1]

    def require_state(self) -> State:
        """The state. Readings that give none raise `BadInputError` here, and not at a later use."""
        return self.state

    def deviation(self, tolerances: Tolerances) -> Deviation | None:
        """How the aisle has left its plan, if it has. News counts, however small it is."""
        plan = self.shift.plan
        found = find_deviation(plan, self.state, tolerances)
        if not self.news:
            return found
        # What follows from the news would only say it again, in other words.
        besides = replace(self, logged=self.shift.summary.reports).deviation(tolerances)
        reasons = (report_text(r, Clock.of(plan), plan.plant.equipment) for r in self.news)
        # The state has the upset in it. As a delay too, it would hold up all the other work.
        late_minutes = found.disruption.extend_minutes if found else 0
        disruption = Disruption(self.at, extend_minutes=late_minutes, state=self.state)
        return Deviation((*reasons, *(besides.reasons if besides and found else ())), disruption)

    def steps_that_may_end(self, converter: str) -> list[Task]:
        """The pours and steps of a converter whose end can be reported, the running one first."""
        plan, survey = self.shift.plan, self.survey
        seen = steps_that_may_end(self.state, converter, plan, measured=True)
        earlier = self.shift.earlier_plans
        expected = self._expected.model_copy(update={"windows": self.state.windows})
        planned = steps_that_may_end(expected, converter, plan, measured=False, earlier=earlier)
        unseen = (
            step
            for step in planned
            if not (survey and survey.shows_end_of(converter, step))
            and not any((step.charge, step.task) == (each.charge, each.task) for each in seen)
        )
        return [*seen, *unseen] if survey else planned

    @cached_property
    def _of_this_plant(self) -> tuple[UpsetReport, ...]:
        return fitting(self.logged, self.shift.plan.plant)

    @cached_property
    def _setup(self) -> Setup:
        return self.shift.setup.with_reports(self.reports)

    @cached_property
    def _expected(self) -> State:
        """The state that the plan expects, corrected by the news."""
        if self.basis is not self:
            return self.basis._expected
        shift = self.shift
        state = without_windows(state_at(shift.plan, self.at), shift.summary.calendar_windows)
        for report in self.news:
            match report.upset:
                case StepEnd() as step:
                    upset = step.undone() if report.withdrawn else step
                    state = with_step_end(state, upset, shift.plan, shift.earlier_plans)
                case Sounding() as level:
                    sounding = level.undone() if report.withdrawn else level
                    state = with_sounding(state, sounding, shift.plan, shift.earlier_plans)
                case DownWindow() as outage if not report.withdrawn:
                    state = with_outage_so_far(state, outage, shift.plan, shift.earlier_plans)
        return _without_replaced_outages(state, self.reports)

    @cached_property
    def _with_calendar(self) -> tuple[State, tuple[Window, ...]]:
        state = without_windows(self.snapshot.state, self.snapshot.calendar_windows)
        reach = max(self.shift.plan.horizon.horizon_end, self._setup.calendar_reach(self.at))
        return apply_calendar(state, self._setup.calendar, reach)


def _without_replaced_outages(state: State, reports: Sequence[UpsetReport]) -> State:
    """A report of a running outage replaces the end that had been assumed for it."""
    reported = down_windows(reported_windows(reports))
    units = {outage.unit for outage in reported if outage.covers(state.as_of)}
    running = (outage for outage in down_windows(state.windows) if outage.covers(state.as_of))
    return without_windows(state, (outage for outage in running if outage.unit in units))
