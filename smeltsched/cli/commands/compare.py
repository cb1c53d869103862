"""`smeltsched compare`: two plan folders side by side, with the answer first."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from smeltsched.cli import options
from smeltsched.cli.inputs import read_checked_plan
from smeltsched.cli.output import as_document, print_json, print_table, say
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plan import Task
    from smeltsched.aisle.wording import Clock
    from smeltsched.analysis.plan_comparison import ComparedPlan, PlanComparison

ROWS_SHOWN = 10


def command(
    first: Annotated[Path, Argument(metavar="A", help="A plan folder.")],
    second: Annotated[Path, Argument(metavar="B", help="The plan folder to set against it.")],
    as_json: options.AsJson = False,
) -> None:
    """Say which of two plans makes more, and what differs between them."""
    from smeltsched.aisle.wording import Clock
    from smeltsched.analysis.plan_comparison import compare_plans
    from smeltsched.cli.summaries import print_list

    with faults_together() as faults:
        a, b = (faults.attempt(read_checked_plan, folder) for folder in (first, second))
    found = compare_plans(a.value, b.value, (str(first), str(second)))
    if as_json:
        print_json(as_document(found))
        return
    clock = Clock.of(a.value)
    say(found.answer, bold=True)
    for caveat in found.caveats:
        say(caveat)
    say()
    _print_figures(found, clock, with_waits=a.value.plant.has_waits or b.value.plant.has_waits)
    say()
    for plan in (found.a, found.b):
        print_list(f"Breaches in {plan.name}", plan.breaches)
    _print_inputs(found)
    if found.comparable:
        _print_tasks(found, clock)


def _print_figures(found: "PlanComparison", clock: "Clock", *, with_waits: bool) -> None:
    from smeltsched.aisle.wording import duration, number, tonnes_text

    def column(plan: "ComparedPlan") -> dict[str, object]:
        shift = f"{clock.time(plan.counted_from)} to {clock.time(plan.horizon.period_end)}"
        score = {"Production score": number(plan.objective)} if found.scores_compare else {}
        weight = f" ({tonnes_text(plan.tonnes)})" if plan.tonnes else ""
        waiting = duration(plan.waiting_minutes) if plan.waiting_minutes else "none"
        return {
            "Starts": clock.day_and_time(plan.horizon.as_of),
            "Ends": clock.day_and_time(plan.horizon.horizon_end),
            "Casts in those hours" if found.comparable else "Casts": f"{plan.casts}{weight}",
            "Casts in its shift": f"{plan.shift_casts} ({shift})",
            "Ladles late or lost": plan.late_ladles,
            "Cycles too long": plan.long_cycles,
            **({"Charged converters waiting": waiting} if with_waits else {}),
            "Status": plan.status,
            **score,
        }

    a, b = column(found.a), column(found.b)
    print_table(("", found.a.name, found.b.name), ((key, str(a[key]), str(b[key])) for key in a))


def _print_inputs(found: "PlanComparison") -> None:
    rows = [(change.key, change.a or "none", change.b or "none") for change in found.inputs]
    if rows:
        _print_first_rows(("Inputs that differ", found.a.name, found.b.name), rows)
    elif found.a.horizon.as_of == found.b.horizon.as_of:
        say("Their plants and their states are the same.")
    else:
        say("Their plants and their limits are the same.")


def _print_tasks(found: "PlanComparison", clock: "Clock") -> None:
    from smeltsched.aisle.wording import count, task_title

    def when(task: "Task | None", other: "Task | None") -> str:
        furnace = f", {task.unit}" if task and other and task.unit != other.unit else ""
        return clock.day_and_time(task.start_at) + furnace if task else "none"

    news = [move for move in found.moved if move.is_news]
    if not (found.moved or found.added or found.dropped):
        say("\nTheir tasks are the same.")
        return
    slight = len(found.moved) - len(news)
    slightly = f" ({slight} by only a minute or two)" if slight else ""
    say(
        f"\nIn {found.b.name}: {count(len(found.moved), 'task')} moved{slightly}, "
        f"{len(found.added)} added, {len(found.dropped)} dropped."
    )
    kinds: dict[str, list[tuple[Task, Task | None, Task | None]]] = {
        "Moved": [(move.after, move.before, move.after) for move in news],
        "Added": [(task, None, task) for task in found.added],
        "Dropped": [(task, task, None) for task in found.dropped],
    }
    for kind, tasks in kinds.items():
        if rows := [(task_title(task), when(a, b), when(b, a)) for task, a, b in tasks]:
            say()
            _print_first_rows((kind, found.a.name, found.b.name), rows)


def _print_first_rows(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print_table(headings, rows[:ROWS_SHOWN])
    if rest := rows[ROWS_SHOWN:]:
        say(f"And {len(rest)} more, which --json lists.")
