"""A plan in a few lines: what it is worth, what it breaks, and what to do next."""

from smeltsched.aisle.checker import describe
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.shifts import local_text
from smeltsched.archive.plan_files import in_order
from smeltsched.cli.terminal import counted, print_table, say
from smeltsched.report.wording import Clock, number

NEXT_TASKS = 8


def print_plan(plan: Plan) -> None:
    horizon, zone = plan.horizon, plan.plant.zone
    start, end = (local_text(at, zone) for at in (horizon.as_of, horizon.period_end))
    say(f"{plan.plant.name}: {start} to {end}", bold=True)
    say(_worth(plan))
    hours = number((horizon.horizon_end - horizon.as_of).total_seconds() / 3600)
    washouts = f", with {counted(plan.washouts_used, 'washout')}" if plan.washouts_used else ""
    casts = counted(plan.committed_casts, "cast")
    say(f"{casts} committed in this period, and {plan.casts} in {hours} h{washouts}.")
    for breach in plan.breaches:
        say(f"Breach of {describe(plan, breach)}")
    say()
    _print_next_tasks(plan)


def _worth(plan: Plan) -> str:
    made = f"objective {number(plan.objective)}"
    took = f"Solved in {plan.seconds['total']:.1f} s." if "total" in plan.seconds else ""
    if plan.status == "recovery":
        breaches = counted(len(plan.breaches), "breach")
        return f"Status recovery: {made}, with {breaches}. {took}".rstrip()
    proved = "no bound proved" if plan.bound is None else f"bound {number(plan.bound)}"
    return f"Status {plan.status}: {made}, {proved}. {took}".rstrip()


def _print_next_tasks(plan: Plan) -> None:
    to_start = [task for task in in_order(plan.tasks) if task.status != "underway"]
    if not to_start:
        say("No task starts inside the horizon.")
        return
    clock = Clock.of(plan)
    rows = (
        (clock.time(task.start_at), clock.time(task.end_at), task.unit, task.task, _what(task))
        for task in to_start[:NEXT_TASKS]
    )
    print_table(("Start", "End", "Unit", "Task", "For"), rows)
    if later := len(to_start[NEXT_TASKS:]):
        say(f"And {counted(later, 'later task')}.")


def _what(task: Task) -> str:
    ladles = f", {number(task.ladles)} ladle{'s' * (task.ladles != 1)}" if task.ladles else ""
    return f"{task.converter}'s charge {task.charge}{ladles}"
