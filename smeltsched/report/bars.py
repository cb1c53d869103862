"""What a plan's Gantt chart holds, lane by lane."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CAST, CASTER, CRANES
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import Clock, task_details, task_title
from smeltsched.report import looks
from smeltsched.report.looks import Look


@dataclass(frozen=True)
class Bar:
    look: Look
    lane: str
    start_at: datetime
    end_at: datetime
    tip: str
    label: str = ""
    pale: bool = False


def lanes(plan: Plan) -> list[str]:
    """The cranes have no tasks of their own, so they get a lane only to show an outage."""
    cranes = [CRANES] if down_windows(plan.state.windows, CRANES) else []
    return [*plan.plant.furnace_names, *cranes, *plan.plant.converters.names, CASTER]


def bars(plan: Plan, revision: Revision | None) -> list[Bar]:
    """Every bar, those at the back first."""
    clock = Clock.of(plan)
    before = _before(revision, clock) if revision else ()
    return [*_outages(plan, clock), *_between_tasks(plan, clock), *_tasks(plan, clock), *before]


def ladle_trips(plan: Plan) -> list[tuple[Task, Task]]:
    """Each tap, with the charge that pours it. A ladle that is written off has none."""
    by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
    stages = (s for cycles in by_converter.values() for cycle in cycles for s in cycle.stages)
    return [trip for stage in stages for trip in zip(stage.taps, stage.pours, strict=False)]


def _tasks(plan: Plan, clock: Clock) -> Iterator[Bar]:
    pinned = {(p.converter, p.cycle_id, p.charge, p.task, p.start_at) for p in plan.state.pins}
    for task in plan.tasks:
        look = looks.look_of(task)
        tip = task_details(task, clock) + ("\nPinned" if task.key in pinned else "")
        pale = task.status == "outlook"
        bar = Bar(look, task.unit, task.start_at, task.end_at, tip, _label(task, look), pale)
        yield bar
        if task.task == CAST:
            yield replace(bar, lane=CASTER, label=task.converter)


def _label(task: Task, look: Look) -> str:
    labels = {
        looks.TAP: task.converter,
        looks.CHARGE: "",
        looks.WASHOUT_LADLE: "W",
        looks.BLOW: str(task.charge),
    }
    return labels.get(look, task.task)


def _outages(plan: Plan, clock: Clock) -> Iterator[Bar]:
    for window in down_windows(plan.state.windows):
        tip = f"{window.unit} down\n{clock.span(window.start_at, window.end_at)}"
        yield Bar(looks.OUTAGE, window.unit, window.start_at, window.end_at, tip, "down")


def _between_tasks(plan: Plan, clock: Clock) -> Iterator[Bar]:
    """When each converter holds matte, and when it rests."""
    horizon, rest = plan.horizon, timedelta(minutes=plan.plant.converters.standby_minutes)

    def spell(look: Look, name: str, what: str, start_at: datetime, end_at: datetime) -> Bar:
        tip = f"{name} {what}\n{clock.span(start_at, end_at)}"
        return Bar(look, name, start_at, end_at, tip, pale=start_at >= horizon.period_end)

    for name, cycles in cycles_by_converter(plan.plant, plan.state, horizon, plan.tasks).items():
        if ready_at := plan.state.converter(name).ready_at:
            yield spell(looks.STANDBY, name, "on standby", horizon.as_of, ready_at)
        for cycle in cycles:
            end_at = cycle.cast.end_at if cycle.cast else horizon.horizon_end
            if cycle.started_at:
                yield spell(looks.HOLDING, name, "holds matte", cycle.started_at, end_at)
            if cycle.cast and rest:
                yield spell(looks.STANDBY, name, "on standby", end_at, end_at + rest)


def _before(revision: Revision, clock: Clock) -> Iterator[Bar]:
    was = [("Moved", move.before) for move in revision.moved]
    for fate, task in (*was, *(("Dropped", task) for task in revision.dropped)):
        tip = f"{fate}: {task_title(task)}\nWas {clock.span(task.start_at, task.end_at)}"
        yield Bar(looks.BEFORE, task.unit, task.start_at, task.end_at, tip)
