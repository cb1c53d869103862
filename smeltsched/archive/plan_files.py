"""The files of a plan folder, as bytes, wherever they are kept."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plan import FeedRow, Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import Window
from smeltsched.archive import parquet
from smeltsched.archive.columns import PLAN_FEED, PLAN_TASKS
from smeltsched.archive.summary import Notes, Summary
from smeltsched.inputs.settings_files import (
    plant_from_toml,
    plant_to_toml,
    state_from_json,
    state_to_json,
)
from smeltsched.inputs.text import decode

PLANT, STATE = "plant.toml", "state.json"
TASKS, FEED = "tasks.parquet", "feed.parquet"
SUMMARY, NEXT_STATE, REPORT = "summary.json", "next_state.json", "report.html"
INPUTS, OUTPUTS = (PLANT, STATE), (TASKS, FEED, SUMMARY, NEXT_STATE, REPORT)

Reader = Callable[[str], bytes]


def plan_files(plan: Plan, report: str, notes: Notes) -> dict[str, bytes]:
    following = without_windows(state_at(plan, plan.horizon.period_end), notes.calendar_windows)
    return {
        PLANT: plant_to_toml(plan.plant).encode(),
        STATE: state_to_json(plan.state).encode(),
        TASKS: parquet.to_bytes(parquet.to_arrow(PLAN_TASKS, map(vars, in_order(plan.tasks)))),
        FEED: parquet.to_bytes(parquet.to_arrow(PLAN_FEED, map(vars, plan.feed))),
        SUMMARY: Summary.of(plan, notes).to_bytes(),
        NEXT_STATE: state_to_json(following).encode(),
        REPORT: report.encode(),
    }


def in_order(tasks: Iterable[Task]) -> list[Task]:
    return sorted(tasks, key=lambda task: (task.start_at, task.end_at, task.unit, task.task))


def without_windows(state: State, calendar_windows: Iterable[Window]) -> State:
    """A state to hand on. The calendar is read anew each period, so a deleted row is gone."""
    from_calendar = set(calendar_windows)
    kept = tuple(window for window in state.windows if window not in from_calendar)
    return state.model_copy(update={"windows": kept})


def read_plant(read: Reader) -> Plant:
    return plant_from_toml(decode(read(PLANT), PLANT), PLANT)


def read_inputs(read: Reader) -> tuple[Plant, State]:
    plant = read_plant(read)
    return plant, read_state(read, STATE, plant)


def read_state(read: Reader, name: str, plant: Plant) -> State:
    return state_from_json(decode(read(name), name), plant, name)


def read_summary(read: Reader) -> Summary:
    return Summary.from_bytes(read(SUMMARY), SUMMARY)


def read_plan(read: Reader) -> Plan:
    """The plan as its files tell it, whether or not it would pass the check."""
    plant, state = read_inputs(read)
    summary = read_summary(read)
    plan = Plan(
        plant=plant,
        state=state,
        horizon=summary.horizon,
        tasks=tuple(Task(**row) for row in parquet.read_rows(PLAN_TASKS, read(TASKS), TASKS)),
        feed=tuple(FeedRow(**row) for row in parquet.read_rows(PLAN_FEED, read(FEED), FEED)),
        status=summary.status,
        objective=summary.objective,
        bound=summary.bound,
        seconds=summary.seconds,
    )
    if not summary.breaches:
        return plan
    return replace(plan, breaches=tuple(summary.breaches_among(find_breaches(plan))))
