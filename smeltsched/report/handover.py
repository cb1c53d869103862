"""The handover: what the incoming shift inherits, if the plan is followed to the shift's end."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.breach_wording import breach_text, late_ladles, lost_ladles, told_once
from smeltsched.aisle.carry import next_state
from smeltsched.aisle.equipment import equipment_of
from smeltsched.aisle.equipment_wording import holds_at, holds_text
from smeltsched.aisle.plan import Plan, Task, first_casts
from smeltsched.aisle.plant import CAST, TAP
from smeltsched.aisle.shifts import next_shift_start, shift_start_of
from smeltsched.aisle.shortages import waits_of
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import (
    Clock,
    blow_limit_title,
    casts_text,
    count,
    duration,
    equipment_title,
    grouped,
    ladles_text,
    number,
    shift_text,
    task_title,
    window_title,
)
from smeltsched.report.shift_sheet import crane_steps

FIRST_TASKS_SHOWN = 4
# Cuts and outages are told of this far ahead, even beyond the plan's horizon.
NOTICE = timedelta(hours=24)


@dataclass(frozen=True)
class ConverterHandover:
    """One converter at the handover: what it holds, what it is doing, and its next cast."""

    name: str
    holds: str
    doing: str
    next_cast: str


@dataclass(frozen=True)
class FurnaceHandover:
    """One furnace at the handover: its level within its limits, and its feed."""

    name: str
    level: str
    feed: str


@dataclass(frozen=True)
class Handover:
    """What the incoming shift inherits, as plain text.

    Attributes
    ----------
    at
        The day and time of the handover.
    casts, next_casts
        A sentence on the casts of the outgoing shift, and one on those of the incoming shift.
    converters, furnaces
        A row for each.
    ladles
        The ladles that are being tapped, or are tapped and not yet poured.
    restrictions
        The cuts, outages and other limits that run on, or that begin within a day.
    breaches
        The plan's breaches that fall to the incoming shift.
    first_tasks
        That shift's first taps, washouts and steps that use the cranes, each after its time.
    equipment
        The equipment that is still held, and until when.
    """

    at: str
    casts: str
    next_casts: str
    converters: tuple[ConverterHandover, ...]
    furnaces: tuple[FurnaceHandover, ...]
    ladles: tuple[str, ...]
    restrictions: tuple[str, ...]
    breaches: tuple[str, ...]
    first_tasks: tuple[str, ...]
    equipment: tuple[str, ...] = ()


def handover(plan: Plan) -> Handover:
    """Say what the incoming shift inherits, if the aisle follows the plan to its period's end.

    Examples
    --------
    >>> for converter in handover(plan).converters:
    ...     print(converter.name, converter.holds, converter.doing)
    """
    end = _ShiftEnd(plan)
    return Handover(
        at=end.clock.day_and_time(end.at),
        casts=end.casts(),
        next_casts=end.next_casts(),
        converters=tuple(map(end.converter, plan.plant.converters.names)),
        furnaces=tuple(map(end.furnace, plan.plant.furnace_names)),
        ladles=tuple(end.ladles()),
        restrictions=tuple(end.restrictions()),
        breaches=tuple(end.breaches()),
        first_tasks=tuple(end.first_tasks()),
        equipment=tuple(end.equipment()),
    )


class _ShiftEnd:
    """A plan, seen from the end of its period. A task that starts just then has not begun."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.clock, self.at = plan, Clock.of(plan), plan.horizon.period_end
        self.state = next_state(plan)
        self.tasks = sorted(plan.tasks, key=lambda task: (task.start_at, task.end_at, task.unit))
        self.to_come = [task for task in self.tasks if task.start_at >= self.at]
        self.waits = waits_of(plan) if plan.plant.has_waits else {}

    def time(self, at: datetime) -> str:
        return self.clock.near(at, self.at)

    def casts(self) -> str:
        plan = self.plan
        names = [cast.converter for cast in plan.earlier_casts]
        names += (cast.converter for cast in first_casts(plan.tasks) if cast.status == "committed")
        which = f": {', '.join(names)}" if names else ""
        return f"{casts_text(plan.plant, len(names))} {shift_text(plan, plan.counted_from)}{which}."

    def next_casts(self) -> str:
        plant, horizon_end = self.plan.plant, self.plan.horizon.horizon_end
        if horizon_end <= self.at:
            early = "" if shift_start_of(plant, self.at) == self.at else ", before the shift does"
            return f"The plan ends at {self.time(self.at)}{early}, so it shows no later work."
        shift_end = next_shift_start(plant, self.at)
        casts = [c for c in first_casts(self.tasks) if self.at <= c.start_at < shift_end]
        span = "next shift"
        if horizon_end < shift_end:
            span += f", up to the plan's end at {self.time(horizon_end)}"
        which = ", ".join(f"{cast.converter} at {self.time(cast.start_at)}" for cast in casts)
        return f"{casts_text(plant, len(casts))} {span}{': ' if which else ''}{which}."

    def converter(self, name: str) -> ConverterHandover:
        casts = (task for task in self.to_come if (task.unit, task.task) == (name, CAST))
        cast = next(casts, None)
        next_cast = self.time(cast.start_at) if cast else "none yet"
        return ConverterHandover(name, self._holds(name), self._doing(name), next_cast)

    def _holds(self, name: str) -> str:
        if not (cycle := open_cycle(self.state, name)):
            return "empty"
        stages = self.state.converter(name).underway
        charges = cycle.charges_done + sum(
            any(task.task != TAP for task in stage.tasks) for stage in stages
        )
        since = self.time(cycle.started_at)
        return f"{charges} of {count(len(self.plan.plant.recipe), 'charge')}, since {since}"

    def _doing(self, name: str) -> str:
        own = [task for task in self.tasks if task.unit == name]
        upcoming = next((task for task in own if task.start_at >= self.at), None)
        if running := next((t for t in own if t.start_at < self.at < t.end_at), None):
            then = ""
            if upcoming and running.task != CAST:
                then = f", then {_short_name(upcoming)}"
                if self.time(upcoming.start_at) != self.time(running.end_at):
                    then += f" at {self.time(upcoming.start_at)}"
            return f"{_short_name(running)} until {self.time(running.end_at)}{then}"
        then = f"{_short_name(upcoming)} at {self.time(upcoming.start_at)}" if upcoming else ""
        outages = [w.end_at for w in down_windows(self.state.windows, name) if w.covers(self.at)]
        if outages:
            doing = f"down until {self.time(max(outages))}"
        elif ready_at := self.state.converter(name).ready_at:
            doing = f"standby until {self.time(ready_at)}"
        elif upcoming and (wait := self.waits.get(upcoming)) and wait.pause.since < self.at:
            doing = f"waiting since {self.time(wait.pause.since)}"
        elif not upcoming and (since := self.state.converter(name).waiting_since):
            doing = f"waiting since {self.time(since)}, with no work planned"
        else:
            doing = "waiting" if open_cycle(self.state, name) else "ready"
        return f"{doing}, then {then}" if then else doing

    def furnace(self, name: str) -> FurnaceHandover:
        furnace, held = self.plan.plant.furnace(name), self.state.furnaces[name]
        limits = f"limits {number(furnace.min_ladles)} to {number(furnace.max_ladles)}"
        level = ladles_text(self.plan.plant, held.level_ladles, 1)
        level += f", {limits}" if self.plan.plant.ladle_tonnes else f" ({limits})"
        rate = round(held.feed_ladles_per_h or 0, 2) + 0  # Adding zero turns -0.0 into 0.0.
        feed = f"{rate:.2f} ladles/h"
        shift_end = next_shift_start(self.plan.plant, self.at)
        for row in sorted(self.plan.feed, key=lambda row: row.start_at):
            is_ahead = row.furnace == name and self.at <= row.start_at < shift_end
            if is_ahead and round(row.feed_ladles_per_h, 2) != rate:
                feed += f", then {abs(row.feed_ladles_per_h):.2f} from {self.time(row.start_at)}"
                break
        return FurnaceHandover(name, level, feed)

    def ladles(self) -> Iterator[str]:
        late, lost = late_ladles(self.plan), lost_ladles(self.plan)
        pours = {task.stage_key: task for task in self.tasks if task.is_pour}
        for tap in self.tasks:
            pour = pours.get(tap.stage_key)
            is_poured = pour and pour.start_at < self.at
            if not tap.is_tap or tap.start_at >= self.at or is_poured or tap in lost:
                continue
            tapped = "tapping until" if tap.end_at > self.at else "tapped at"
            then = f"pour at {self.time(pour.start_at)}" if pour else "no pour is planned yet"
            too_long = f", {duration(late[tap])} LATE" if pour and tap in late else ""
            yield (
                f"{ladles_text(self.plan.plant, tap.ladles or 0)} from {tap.unit} for "
                f"{tap.converter}, charge {tap.charge}: {tapped} {self.time(tap.end_at)}, "
                f"{then}{too_long}"
            )

    def equipment(self) -> Iterator[str]:
        plan, begun = self.plan, (task for task in self.tasks if task.start_at < self.at)
        for name, resource in equipment_of(plan.plant, plan.state, plan.horizon, begun).items():
            if held := len(holds_at(resource, self.at)):
                yield (
                    f"{equipment_title(name)}: {held} of {grouped(plan.plant.capacities[name])} "
                    f"{holds_text(resource, self.at, self.clock)}"
                )

    def restrictions(self) -> Iterator[str]:
        usual = self.state.max_blows
        if usual is not None and usual < len(self.plan.plant.converters.names):
            yield f"{blow_limit_title(usual)}, as the standing limit"
        for window in sorted(self.state.windows, key=lambda window: window.start_at):
            if window.start_at < self.at + NOTICE:
                since = f" from {self.time(window.start_at)}" if window.start_at > self.at else ""
                title = window_title(window, self.plan.plant.equipment)
                yield f"{title}{since} until {self.time(window.end_at)}"

    def breaches(self) -> Iterator[str]:
        for breach in told_once(self.plan.breaches):
            lasts = timedelta(minutes=breach.size if breach.measure == "minutes" else 0)
            if breach.at + lasts >= self.at:
                yield breach_text(breach, self.clock, self.at)

    def first_tasks(self) -> Iterator[str]:
        tapped = {task.stage_key for task in self.tasks if task.is_tap}
        lifted = crane_steps(self.plan)
        jobs = [
            task
            for task in self.to_come
            if task.is_tap or task in lifted or (task.is_pour and task.stage_key not in tapped)
        ]
        for task in jobs[:FIRST_TASKS_SHOWN]:
            yield f"{self.time(task.start_at)} {task_title(task)}"


def _short_name(task: Task) -> str:
    """A task in its converter's own row: `blow`, `charge 3`."""
    return f"{task.task} {task.charge}" if task.is_pour else task.task
