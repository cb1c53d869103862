"""A plan in a few lines: what it is worth, what it breaks, what changed and what is next."""

from smeltsched.aisle.checker import Verdict, describe
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.wording import Clock, count, local_text, number
from smeltsched.archive.plan_files import in_order
from smeltsched.cli.terminal import print_table, say

NEXT_TASKS = 8


def print_plan(plan: Plan) -> None:
    horizon, zone = plan.horizon, plan.plant.zone
    start, end = (local_text(at, zone) for at in (horizon.as_of, horizon.period_end))
    say(f"{plan.plant.name}: {start} to {end}", bold=True)
    say(_worth(plan))
    hours = number((horizon.horizon_end - horizon.as_of).total_seconds() / 3600)
    washouts = f", with {count(plan.washouts_used, 'washout')}" if plan.washouts_used else ""
    casts = count(plan.committed_casts, "cast")
    say(f"{casts} committed in this period, and {plan.casts} in {hours} h{washouts}.")
    for breach in plan.breaches:
        say(f"Breach of {describe(plan, breach)}")
    say()
    _print_next_tasks(plan)


def print_revision(revision: Revision) -> None:
    for line in (revision.reason, *revision.rejected):
        say(line)
    moved, added, dropped = map(len, (revision.moved, revision.added, revision.dropped))
    changes = f"{count(moved, 'task')} moved, {added} added, {dropped} dropped"
    say(f"Action {revision.action}: {changes}.")
    if (longest := revision.longest_delay_minutes) is not None:
        say(f"The longest delay that retiming can absorb is {number(longest)} min.")
    say()


def print_verdict(source: str, plan: Plan | None, verdict: Verdict) -> None:
    """`plan` is None where its files could not be read as one."""
    if plan is None or not verdict.passed:
        say(f"{source} fails, with {count(len(verdict.faults), 'fault')}:", bold=True)
        for fault in verdict.faults:
            say(f"  {fault}")
    else:
        listed = count(len(verdict.listed), "listed breach")
        kept = f"as a recovery, with {listed}" if verdict.listed else "every rule"
        made = f"{count(plan.casts, 'cast')}, objective {plan.objective:g}"
        say(f"{source} passes {kept}: {made}.", bold=True)
    if plan:
        for breach in verdict.listed:
            say(f"Listed breach of {describe(plan, breach)}")


def _worth(plan: Plan) -> str:
    made = f"objective {number(plan.objective)}"
    took = f"Solved in {plan.seconds['total']:.1f} s." if "total" in plan.seconds else ""
    if plan.status == "recovery":
        breaches = count(len(plan.breaches), "breach")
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
        say(f"And {count(later, 'later task')}.")


def _what(task: Task) -> str:
    ladles = f", {count(task.ladles, 'ladle')}" if task.ladles else ""
    return f"{task.converter}'s charge {task.charge}{ladles}"
