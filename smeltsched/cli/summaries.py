"""The summaries that several commands print: of one plan, and of a series of periods."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from smeltsched.aisle.breach_wording import breach_text
from smeltsched.aisle.cue_wording import Cue, cues_in_words
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.tonnage import tapped_ladles
from smeltsched.aisle.wording import (
    Clock,
    casts_text,
    count,
    in_tonnes,
    ladles_text,
    local_text,
    margins_text,
    number,
    shift_text,
    stage_name,
)
from smeltsched.archive.plan_files import in_order
from smeltsched.cli.output import log_progress, print_table, say, warn, with_bar
from smeltsched.report.repair_summary import summarise_repair

if TYPE_CHECKING:
    from smeltsched.pipeline.publishing import Outcome

NEXT_TASKS_SHOWN = 8


def print_plan(plan: Plan) -> None:
    """Print a plan's period, status, casts and breaches, and the tasks that come next."""
    horizon, plant = plan.horizon, plan.plant
    start, end = (local_text(at, plant.zone) for at in (horizon.as_of, horizon.period_end))
    say(f"{plan.plant.name}: {start} to {end}", bold=True)
    say(_status_line(plan))
    hours = number((horizon.horizon_end - horizon.as_of).total_seconds() / 3600)
    washouts = f", with {count(plan.washouts_used, 'washout')}" if plan.washouts_used else ""
    earlier = len(plan.earlier_casts)
    in_all = f"{earlier + plan.casts}{in_tonnes(earlier + plan.casts, plant.cast_tonnes)}"
    if earlier:
        casts = f"{casts_text(plant, plan.shift_casts)} {shift_text(plan, plan.counted_from)}"
        end = Clock.of(plan).day_and_time(horizon.horizon_end)
        say(f"{casts} ({earlier} begun already), and {in_all} by {end}{washouts}.")
    else:
        casts = casts_text(plant, plan.committed_casts)
        say(f"{casts} committed in this period, and {in_all} in {hours} h{washouts}.")
    if plant.ladle_tonnes:
        matte = [ladles_text(plant, tapped_ladles(plan, committed=each)) for each in (True, False)]
        say(f"{matte[0]} of matte to tap in this period, and {matte[1]} in {hours} h.")
    if margins := margins_text(plan):
        say(f"Margins: {margins}")
    for breach in plan.breaches:
        say(f"Breach of {breach.rule}: {breach_text(breach, Clock.of(plan), horizon.as_of)}")
    say()
    _print_next_tasks(plan)


def print_repair(plan: Plan, revision: Revision) -> None:
    """Print what happened, what changes soon and what it costs, then the reasoning and a gap."""
    summary = summarise_repair(plan, revision)
    print_list("What happened", [summary.happened])
    print_list("What changes in the next two hours", summary.changes or ["Nothing."])
    print_list("What it costs", summary.cost)
    print_list("How the repair was chosen", summary.reasoning)


def print_list(heading: str, lines: Sequence[str]) -> None:
    """Print a heading, its lines and a gap. With no lines, print nothing."""
    if lines:
        say(heading, bold=True)
        for line in lines:
            say(f"  {line}")
        say()


def _status_line(plan: Plan) -> str:
    if plan.status == "recovery":
        quality = f"with {count(len(plan.breaches), 'breach')}"
    elif plan.bound is None:
        quality = "no bound proved"
    else:
        quality = f"bound {number(plan.bound)}{' with no margins' if plan.margins else ''}"
    took = f" Solved in {plan.seconds['total']:.1f} s." if "total" in plan.seconds else ""
    return f"Status {plan.status}: objective {number(plan.objective)}, {quality}.{took}"


def _print_next_tasks(plan: Plan) -> None:
    to_start = [task for task in in_order(plan.tasks) if task.status != "underway"]
    if not to_start:
        say("No task starts inside the horizon.")
        return
    headings, shown = ("Start", "End", "Unit", "Task", "For"), to_start[:NEXT_TASKS_SHOWN]
    if cues := cues_in_words(plan):
        rows = ((*_task_row(task, plan), _cue_cell(cues.get(task))) for task in shown)
        print_table((*headings, "Cue"), rows)
    else:
        print_table(headings, (_task_row(task, plan) for task in shown))
    if later := to_start[NEXT_TASKS_SHOWN:]:
        say(f"And {count(len(later), 'later task')}.")


def _task_row(task: Task, plan: Plan) -> tuple[str, ...]:
    ladles = f", {ladles_text(plan.plant, task.ladles)}" if task.ladles else ""
    start, end = map(Clock.of(plan).time, (task.start_at, task.end_at))
    return start, end, task.unit, task.task, stage_name(task) + ladles


def _cue_cell(cue: Cue | None) -> str:
    return str(replace(cue, about="")) if cue else ""


def follow_periods(outcomes: Iterable["Outcome"], total: int, plant: Plant) -> list["Outcome"]:
    """Show progress as each period is planned, then print their table, even after a failure.

    A warning is left out if the period before had it too. Returns the outcomes as a list.
    """
    finished: list[Outcome] = []
    previous_warnings: set[str] = set()
    try:
        for outcome in with_bar(outcomes, total, "Planning"):
            finished.append(outcome)
            when = local_text(outcome.period_start, plant.zone)
            log_progress(f"{len(finished)}/{total} {when}: {outcome.result}")
            for warning in outcome.warnings:
                if warning not in previous_warnings:
                    warn(f"{when}: {warning}")
            previous_warnings = set(outcome.warnings)
    finally:
        if finished:
            print_periods(finished, plant)
    return finished


def print_periods(outcomes: Iterable["Outcome"], plant: Plant) -> None:
    """Print a row for each period, earliest first, and the total of their committed casts."""
    ordered = sorted(outcomes, key=lambda outcome: outcome.period_start)
    numbers = ("Revision", "Objective", "Bound", "Casts")
    rows = (_period_row(outcome, plant) for outcome in ordered)
    print_table(("Period", "Result", "Start", "Status", *numbers), rows, numbers)
    casts = sum(outcome.committed_casts or 0 for outcome in ordered)
    planned = sum(outcome.result != "failed" for outcome in ordered)
    say(f"\n{casts_text(plant, casts)} committed in {count(planned, 'period')}.")
    if made := [each.actual_casts for each in ordered if each.actual_casts is not None]:
        covered = count(len(made), "period")
        say(f"The history shows {casts_text(plant, sum(made))} in the {covered} that it covers.")


def _period_row(outcome: "Outcome", plant: Plant) -> tuple[str, ...]:
    figures = (outcome.revision, outcome.objective, outcome.bound, outcome.committed_casts)
    return (
        local_text(outcome.period_start, plant.zone),
        outcome.result,
        outcome.start_state or "",
        outcome.status or "",
        *("" if figure is None else number(figure) for figure in figures),
    )
