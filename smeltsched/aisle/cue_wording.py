"""A task's cue in an operator's words: what it waits for, worked out from its plan.

The words follow the crew's rule. A tap, a pour or a step that may wait starts at `earliest_at`, or
as soon after as the aisle allows. A tap also waits until its converter is expected to be free
within `lead_minutes`. Of all that a task waits for, its cue names what the plan expects last.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Plan, Task
from smeltsched.aisle.plant import CAST, WASHOUT
from smeltsched.aisle.shortages import Shortages
from smeltsched.aisle.variability import OVERRUN_SHARE
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import Clock, number, unit_is

MINUTE = timedelta(minutes=1)
# Times this close are the same on a sheet that shows whole minutes.
SAME_TIME = MINUTE / 2


@dataclass(frozen=True)
class Cue:
    """When to start a task, in words.

    Attributes
    ----------
    when
        What it waits for, such as `when A's blow ends`, or else the clock: `at 10:12`.
    about
        The expected start. It is empty if `when` gives that time already.
    not_before
        The earliest start. It is empty if it is the expected one, or the crew could be no sooner.
    is_routine
        Whether it is a pour or a step that waits only for its ladle, its converter and
        `not_before`.
    """

    when: str
    about: str = ""
    not_before: str = ""
    is_routine: bool = False

    def __str__(self) -> str:
        about = f", about {self.about}" if self.about else ""
        unsaid = self.not_before and self.when != f"from {self.not_before}"
        not_before = f", not before {self.not_before}" if unsaid else ""
        return f"{self.when}{about}{not_before}"


class _Wait(NamedTuple):
    """Something that a task waits for, and when the plan expects that wait to be over.

    A routine wait is one that every task of its kind has.
    """

    until: datetime
    words: str
    is_routine: bool = False


def cues_in_words(plan: Plan) -> dict[Task, Cue]:
    """The cue of each tap, pour and step that may wait. Empty for a plan with no cues.

    Examples
    --------
    >>> print(cues_in_words(plan)[tap])
    when A's blow ends, about 10:12, not before 09:42
    """
    if not any(task.earliest_at for task in plan.tasks):
        return {}
    cues, shortages = {}, Shortages(plan)
    ordered = sorted(plan.tasks, key=lambda task: (task.start_at, task.end_at))
    for name in plan.plant.converters.names:
        converter = _ConverterCues(plan, name, ordered, shortages)
        cues.update({task: cue for task in converter.tasks if (cue := converter.cue(task))})
    return cues


class _ConverterCues:
    """Works out the cues of one converter's tasks. `ordered` are the plan's, earliest first."""

    def __init__(self, plan: Plan, name: str, ordered: list[Task], shortages: Shortages) -> None:
        self.plan, self.name, self.clock = plan, name, Clock.of(plan)
        self.tasks = [task for task in ordered if task.converter == name]
        self.all_taps = [task for task in ordered if task.is_tap]
        self.washouts = [t for t in ordered if t.task == WASHOUT and t.status != "underway"]
        self.shortages = shortages
        self.work = [task for task in self.tasks if not task.is_tap]

    def cue(self, task: Task) -> Cue | None:
        """A task's cue. Work under way has none, nor has a step that follows another at once."""
        before = self._work_before(task)
        last = before[-1] if before else None
        if task.status == "underway":
            return None
        follows = last and last.is_step and task.start_at - last.end_at < SAME_TIME
        if task.is_step and follows and not task.earliest_at:
            return None
        lead = self._lead(task, before)
        due, start = self.clock.time(task.due_at), self.clock.time(task.start_at)
        if due == start:
            proviso = f", or if later, {lead.words}" if lead and lead.is_busy(task.due_at) else ""
            return Cue(f"at {start}{proviso}")
        wait = self._last_wait(task, before)
        if lead and lead.is_busy(wait.until if wait else task.due_at):
            when = lead.words
            if wait and not wait.is_routine and wait.until > lead.until:
                when += f", and {wait.words}"
        elif wait:
            when = wait.words
        else:
            return Cue(f"from {due}", start, due, is_routine=not task.is_tap)
        not_before = due if task.due_at > self._soonest(task, before) + SAME_TIME else ""
        return Cue(when, start, not_before, bool(wait and wait.is_routine and not task.is_tap))

    def _work_before(self, task: Task) -> list[Task]:
        """The converter's pours and steps before a task. A tap counts as its own pour."""
        at = task.start_at
        if task.is_tap:
            pours = (t for t in self.work if t.stage_key == task.stage_key and t.start_at >= at)
            at = next(pours, task).start_at
        return [each for each in self.work if each.start_at < at]

    def _tap_of(self, pour: Task) -> Task | None:
        taps = (t for t in reversed(self.tasks) if t.is_tap and t.stage_key == pour.stage_key)
        return next(taps, None) if pour.task != WASHOUT else None

    def _soonest(self, task: Task, before: list[Task]) -> datetime:
        """The soonest that a task could start, if those before it in its stage kept their cues."""
        as_of, transfer = self.plan.horizon.as_of, self.plan.plant.cranes.transfer_min_minutes
        if task.is_pour and (tap := self._tap_of(task)):
            return max(as_of, tap.due_at + (tap.minutes + transfer) * MINUTE)
        work = timedelta()
        for earlier in reversed(before) if task.is_step else ():
            work += earlier.end_at - earlier.start_at
            if earlier.is_pour or earlier.earliest_at or earlier.status == "underway":
                return max(as_of, earlier.due_at + work)
        return as_of

    def _standby_end(self, before: list[Task]) -> datetime | None:
        """When the standby after this work ends, if there is one."""
        if not before:
            return self.plan.state.converter(self.name).ready_at
        rest = self.plan.plant.converters.standby_minutes * MINUTE
        return before[-1].end_at + rest if before[-1].task == CAST and rest else None

    def _lead(self, tap: Task, before: list[Task]) -> "_LeadCue | None":
        """A tap's lead, as a moment in what its converter is doing. None if that is idle."""
        if tap.lead_minutes is None:
            return None
        standby_end = self._standby_end(before)
        free_at = standby_end or (before[-1].end_at if before else None)
        outages = down_windows(self.plan.state.windows, self.name)
        ends = [window.end_at for window in outages if window.start_at < tap.end_at]
        if ends and (back_at := max(ends)) > (free_at or tap.due_at):
            at = back_at - tap.lead_minutes * MINUTE
            return _LeadCue(at, _ahead_of(back_at - at, f"{self.name} is back"), back_at)
        if not free_at:
            return None
        at = free_at - tap.lead_minutes * MINUTE
        if standby_end and not (before and at < before[-1].end_at):
            return _LeadCue(at, _ahead_of(standby_end - at, f"{self.name}'s standby ends"), free_at)
        left = tap.lead_minutes * MINUTE - (free_at - before[-1].end_at)
        for step in reversed(before):
            if not step.is_step:
                break
            lasts = step.end_at - step.start_at
            if left < max(lasts * OVERRUN_SHARE, MINUTE) and left < lasts:
                return _LeadCue(step.end_at, f"when {self._name_of(step)} ends", free_at)
            if left < lasts:
                words = _ahead_of(left, f"{self._name_of(step)} should end")
                return _LeadCue(step.end_at - left, words, free_at)
            left -= lasts
        words = f"when {self.name} should be free in {number(tap.lead_minutes, 0)} min"
        # No step marks this moment, so any later wait is the better cue.
        return _LeadCue(at, words, at)

    def _name_of(self, task: Task) -> str:
        """A pour or a step as the crew would call it: `A's blow`, `A's last skim`."""
        if task.is_pour:
            return f"{self.name}'s pour"
        alike = [t for t in self.work if (t.stage_key, t.task) == (task.stage_key, task.task)]
        steps = self.plan.plant.stage(task.charge).steps
        if sum(step.task == task.task for step in steps) < 2:
            return f"{self.name}'s {task.task}"
        which = "last" if task == alike[-1] else "first" if task == alike[0] else "middle"
        return f"{self.name}'s {which} {task.task}"

    def _last_wait(self, task: Task, before: list[Task]) -> _Wait | None:
        """The wait that is expected to end last, apart from a tap's lead. None if the clock is."""
        waits = [*self._own_waits(task, before), *self._outages(task)]
        ready_at = max([task.due_at, *(wait.until for wait in waits)])
        if ready_at < (at_last := task.start_at - SAME_TIME) and (
            words := self._shortage(task, at_last) or self._shortage(task, ready_at)
        ):
            return _Wait(task.start_at, words)
        waits = [wait for wait in waits if wait.until >= task.due_at - SAME_TIME]
        # Of two that end in the same minute, the one listed first is named.
        return max(waits, key=lambda wait: self.clock.local(wait.until).timestamp(), default=None)

    def _own_waits(self, task: Task, before: list[Task]) -> Iterator[_Wait]:
        """The waits that come of the work before a task, on the cranes or on its converter."""
        plant, state = self.plan.plant, self.plan.state
        if task.is_tap:
            ends = [tap.end_at for tap in self.all_taps if tap.start_at < task.start_at]
            if ended_at := max(filter(None, (*ends, state.last_tap_ended_at)), default=None):
                gap = plant.cranes.tap_gap_minutes
                when = f"{number(gap)} min after" if gap else "when"
                yield _Wait(ended_at + gap * MINUTE, f"{when} the last tap ends", is_routine=True)
            return
        if task.is_pour and (tap := self._tap_of(task)):
            arrives_at = tap.end_at + plant.cranes.transfer_min_minutes * MINUTE
            yield _Wait(arrives_at, "when the ladle arrives", is_routine=True)
        if task.is_pour and (standby_end := self._standby_end(before)):
            yield _Wait(standby_end, f"when {self.name}'s standby ends", is_routine=True)
        elif before:
            words = f"when {self._name_of(before[-1])} ends"
            yield _Wait(before[-1].end_at, words, is_routine=True)
        for washout, available_at in zip(self.washouts, sorted(state.washouts), strict=False):
            if washout == task:
                yield _Wait(available_at, "when the washout ladle arrives")

    def _outages(self, task: Task) -> Iterator[_Wait]:
        """The outages before a task that would stop it."""
        for window in down_windows(self.plan.state.windows):
            if window.stops(task.task, task.unit) and window.end_at <= task.start_at + SAME_TIME:
                yield _Wait(window.end_at, f"when {unit_is(window.unit)} back")

    def _shortage(self, task: Task, at: datetime) -> str | None:
        """What a task that is otherwise ready would lack then: matte, equipment or a slot."""
        if task.is_tap and self._lacks_matte(task, at):
            return f"when {task.unit} has the matte"
        shortage = self.shortages.of(task, at)
        return shortage.cue if shortage else None

    def _lacks_matte(self, tap: Task, at: datetime) -> bool:
        """Whether a tap begun then would take its furnace below the lowest level."""
        lowest = self.plan.plant.furnace(tap.unit).min_ladles - LEVEL_TOLERANCE_LADLES
        return any(
            row.level_at(at) + row.feed_ladles_per_h * tap.minutes / 60 - (tap.ladles or 0) < lowest
            for row in self.plan.feed
            if row.furnace == tap.unit and row.start_at <= at < row.end_at
        )


class _LeadCue(NamedTuple):
    """The moment at which a tap's lead is reached. It is the tap's cue up to `free_at`."""

    until: datetime
    words: str
    free_at: datetime

    def is_busy(self, at: datetime) -> bool:
        """Whether the converter should still be at work, or on standby, at that time."""
        return self.free_at > at


def _ahead_of(time: timedelta, event: str) -> str:
    """A moment before an event. Rounded down, since a tap must not come too soon."""
    minutes = (time + timedelta(seconds=1)) // MINUTE
    return f"{minutes} min before {event}" if minutes else f"when {event}"
