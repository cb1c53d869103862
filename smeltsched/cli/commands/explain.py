"""`smeltsched explain`: a plan's bottleneck, with the answer first and the evidence on request."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import read_checked_plan
from smeltsched.cli.output import (
    as_document,
    log_progress,
    print_json,
    print_table,
    say,
    warn,
    with_bar,
)
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plan import Plan
    from smeltsched.aisle.plant import Plant
    from smeltsched.aisle.wording import Clock
    from smeltsched.analysis.critical_path import ChainStep, Slack
    from smeltsched.analysis.explain import Explanation, Use
    from smeltsched.analysis.relaxations import Relaxation, Scenario, Solved, WhatIf

RUNNERS_UP_SHOWN = 3
# How a limit reads in a sentence, where that is not simply its name.
LIMIT_WORDS = {
    "cranes": "the cranes",
    "converters": "the converters",
    "caster": "the caster",
    "max_cycle": "the longest cycle allowed",
    "outage": "an outage",
    "waits": "the longest wait allowed",
}


def command(
    folder: options.PlanFolder,
    as_json: options.AsJson = False,
    long_run: Annotated[
        bool, Option(help="Also estimate casts per day, from longer plans.")
    ] = True,
    work_limit: Annotated[
        float | None,
        Option(
            metavar="N",
            help="Stop each solve after N million search steps. Default 4, or 30 with waits or "
            "shared equipment.",
        ),
    ] = None,
    details: Annotated[
        bool,
        Option(
            "--details",
            help="Also print every relaxation, the use of each resource, the critical path and "
            "the slack.",
        ),
    ] = False,
) -> None:
    """Say what limits a plan, and what relaxing each limit would gain."""
    from smeltsched.analysis.explain import explain
    from smeltsched.optimize.draft import SolveOptions

    with faults_together() as faults:
        plan = faults.attempt(read_checked_plan, folder)
        faults.attempt(SolveOptions, work_limit=work_limit)
    explanation = explain(
        plan.value, work_limit=work_limit, long_run=long_run, follow=_with_progress
    )
    warn(*explanation.left_out)
    if as_json:
        document = as_document(explanation)
        for what_if, entry in zip(explanation.what_ifs, document["what_ifs"], strict=True):
            entry["command"] = _plan_command(folder, what_if.relaxed.solved)
        print_json(document)
        return
    _print_answer(plan.value, explanation)
    if details:
        _print_details(folder, plan.value, explanation)
    else:
        _print_runners_up(explanation)
        say("\nAdd --details for every limit tried, the critical path and each task's slack.")


def _with_progress(relaxations: Sequence["Relaxation"]) -> Iterator["Relaxation"]:
    total = len(relaxations)
    for n, relaxation in enumerate(with_bar(relaxations, total, "Solving again"), start=1):
        log_progress(f"{n}/{total} Solving with {relaxation.change}")
        yield relaxation


def _print_answer(plan: "Plan", explanation: "Explanation") -> None:
    from smeltsched.aisle.wording import Clock, casts_text, number
    from smeltsched.analysis.explain import bottleneck

    best = bottleneck(explanation.what_ifs)
    say(_bottleneck(best), bold=True)
    if best:
        say(f"That is {_in_casts(plan.plant, best, explanation.usual)}.")
    if doubt := _doubt(explanation, best):
        say(doubt)
    span = Clock.of(plan).span(plan.horizon.as_of, plan.horizon.horizon_end)
    say(f"\n{plan.plant.name}: {span}")
    casts = casts_text(plan.plant, plan.casts)
    say(f"Status {plan.status}: objective {number(plan.objective)}, {casts}.")


def _doubt(explanation: "Explanation", best: "WhatIf | None") -> str:
    """A warning if the answer may come from where the solves stopped, and not from the plant."""
    from smeltsched.aisle.wording import count, number

    usual, advice = explanation.usual.solved, "A higher --work-limit may settle it."
    if not best:
        bounds = (each.relaxed.solved.bound or 0 for each in explanation.what_ifs)
        if unsettled := sum(bound > usual.objective for bound in bounds):
            return f"That is not proved: {count(unsettled, 'change')} could still gain. {advice}"
    elif best.gain > 0 and not (best.proved or best.least_gain) and usual.bound is not None:
        as_it_is = f"with no change, a plan might reach {number(usual.bound)}"
        return f"That is not proved: {as_it_is}, against {number(usual.objective)} now. {advice}"
    return ""


def _in_casts(plant: "Plant", what_if: "WhatIf", usual: "Scenario") -> str:
    """What a relaxation makes, in the crew's measure: `9 casts in 24 h, not 8`."""
    from smeltsched.aisle.wording import casts_text, in_tonnes, number

    relaxed, before = what_if.relaxed, usual.solved.casts
    casts = f"{casts_text(plant, relaxed.solved.casts)} in {number(usual.solved.horizon_hours)} h"
    not_before = f"not {before}{in_tonnes(before, plant.cast_tonnes)}"
    text = f"still {casts}" if relaxed.solved.casts == before else f"{casts}, {not_before}"
    if relaxed.casts_per_day is not None and usual.casts_per_day is not None:
        text += f", and about {relaxed.casts_per_day:.1f} a day in the long run"
        text += f", against {usual.casts_per_day:.1f}"
    return text


def _print_runners_up(explanation: "Explanation") -> None:
    """Print the next few relaxations that gain anything."""
    from smeltsched.analysis.explain import bottleneck

    best = bottleneck(explanation.what_ifs)
    others = [
        each for each in explanation.what_ifs if each is not best and (each.mends or each.gain > 0)
    ]
    if others:
        say("\nWhat else would help", bold=True)
    for each in others[:RUNNERS_UP_SHOWN]:
        say(f"  {_gain_text(each)}")


def _print_details(folder: Path, plan: "Plan", explanation: "Explanation") -> None:
    from smeltsched.aisle.wording import Clock, margins_text

    clock = Clock.of(plan)
    if margins := margins_text(plan):
        say(f"Margins: {margins}")
    _print_gains(plan, explanation)
    _print_commands(folder, explanation)
    _print_use(explanation.use)
    if explanation.chain:
        _print_chain(clock, explanation.chain)
    if explanation.slack:
        _print_slack(clock, explanation.slack)


def _bottleneck(best: "WhatIf | None") -> str:
    """The answer in a sentence: which limit holds the plan back, and what relaxing it gains."""
    from smeltsched.aisle.wording import equipment_name

    if not best:
        return "No one limit holds this plan back: relaxing any one of them alone gains nothing."
    limit = equipment_name(best.unit) if best.unit else LIMIT_WORDS.get(best.limit, best.limit)
    return f"The limit is {limit}. {_gain_text(best)}"


def _gain_text(what_if: "WhatIf") -> str:
    from smeltsched.aisle.wording import number

    if what_if.mends:
        gain = "keeps every rule"
    elif what_if.gain > 0:
        gain = f"gains {number(what_if.gain)}"
        if not what_if.proved:
            least = number(what_if.least_gain) if what_if.least_gain else "none"
            gain += f", of which {least} is proved"
    else:
        gain = f"gains about {what_if.casts_per_day_gain:.1f} casts a day in the long run"
    return f"With {what_if.change}, a plan {gain}."


def _print_gains(plan: "Plan", explanation: "Explanation") -> None:
    """Print a row for the plant as it is, and then one for each relaxation."""
    from smeltsched.aisle.wording import number
    from smeltsched.analysis.relaxations import NO_MARGINS_SETTING

    usual = explanation.usual
    is_without_margins = NO_MARGINS_SETTING in usual.solved.flags
    as_it_is = "as it is, with no margins" if is_without_margins else "as it is"
    headings = ["#", "Limit", "Change", "Objective", "Status", "Casts", "Gain", "Proved"]
    rows = [["", "", as_it_is, *_solve_cells(usual.solved), "", ""]]
    rows += (_gain_row(rank, each) for rank, each in enumerate(explanation.what_ifs, start=1))
    if usual.longer:
        headings.append("Casts a day")
        rows[0].append(_casts_a_day(usual))
        for row, what_if in zip(rows[1:], explanation.what_ifs, strict=True):
            row.append(_casts_a_day(what_if.relaxed, usual.casts_per_day))

    say("\nWhat relaxing each limit would gain", bold=True)
    print_table(headings, rows, numbers=("#", "Objective", "Casts", "Gain"))
    if is_without_margins:
        say("Every row is solved with no margins, so that a gain is the change's alone.")
    elif (usual.solved.objective, usual.solved.breaches) != (plan.objective, len(plan.breaches)):
        say("Gains are over a fresh solve, which does better than this plan.")
    floor = usual.solved.objective
    if any(
        each.relaxed.solved.objective < floor and not each.gain for each in explanation.what_ifs
    ):
        say("A solve that stopped short of the first row gains 0, since that plan is still valid.")
    if usual.longer:
        longer, own = (number(each.horizon_hours) for each in (usual.longer, usual.solved))
        say(f"Casts a day is an estimate, from what a plan of {longer} h adds to one of {own} h.")


def _gain_row(rank: int, what_if: "WhatIf") -> list[str]:
    from smeltsched.aisle.wording import number

    if what_if.proved:
        proved = "yes"
    else:
        proved = "no" if what_if.least_gain is None else f"at least {number(what_if.least_gain)}"
    gain = f"{round(what_if.gain, 2) + 0:+g}"  # Adding zero turns -0.0 into 0.0.
    solve = _solve_cells(what_if.relaxed.solved)
    return [str(rank), what_if.limit, what_if.change, *solve, gain, proved]


def _solve_cells(solved: "Solved") -> tuple[str, str, str]:
    """A solve's objective, status and casts."""
    from smeltsched.aisle.wording import count, number, tonnes_text

    status: str = solved.status
    if solved.breaches:
        status += f", {count(solved.breaches, 'breach')}"
    elif solved.status == "feasible" and solved.bound is not None:
        status += f", bound {number(solved.bound)}"
    weight = f" ({tonnes_text(solved.tonnes)})" if solved.tonnes else ""
    return number(solved.objective), status, f"{solved.casts}{weight}"


def _casts_a_day(scenario: "Scenario", usual_rate: float | None = None) -> str:
    """The long-run rate, with its change from the usual rate if that is given."""
    if scenario.casts_per_day is None or scenario.longer is None:
        return ""
    # The change is between the figures as printed, so that the column adds up.
    rate = round(scenario.casts_per_day, 1)
    change = "" if usual_rate is None else f" ({rate - round(usual_rate, 1):+.1f})"
    breaches = ", with breaches" if scenario.longer.breaches else ""
    return f"{rate:.1f}{change}{breaches}"


def _print_commands(folder: Path, explanation: "Explanation") -> None:
    say("\nTo reproduce a row", bold=True)
    for rank, what_if in enumerate(explanation.what_ifs, start=1):
        say(f"{rank:>2}  {_plan_command(folder, what_if.relaxed.solved)}")
    if longer := explanation.usual.longer:
        flags = f"--horizon-hours {longer.horizon_hours:g} --work-limit {longer.work_limit:g}"
        say(f"For a row's longer plan, end its command with {flags}.")


def _plan_command(folder: Path, solved: "Solved") -> str:
    """The `smeltsched plan` command that repeats one of the solves."""
    from smeltsched.archive.plan_files import PLANT, STATE

    inputs = ("--plant", str(folder / PLANT), "--state", str(folder / STATE))
    return shlex.join(("smeltsched", "plan", *inputs, "--out", "what-if", *solved.flags))


def _print_use(uses: Sequence["Use"]) -> None:
    from smeltsched.aisle.wording import duration, grouped, tonnes_text

    def figure(use: "Use", value: float) -> str:
        if use.measure == "mean load":
            return grouped(value, 0 if use.available >= 100 else 2)
        return f"{value:.0f}" if use.measure == "minutes" else f"{value:.1f}"

    def measure(use: "Use") -> str:
        if use.peak is not None:
            full = f"full for {duration(use.full_minutes)}" if use.full_minutes else "never full"
            return f"{use.measure} (peak {grouped(use.peak)}, {full})"
        if use.used_tonnes is not None and use.available_tonnes is not None:
            weights = f"{tonnes_text(use.used_tonnes)} of {tonnes_text(use.available_tonnes)}"
            return f"{use.measure} ({weights})"
        return use.measure

    def row(use: "Use") -> tuple[str, ...]:
        share = "" if use.share is None else f"{use.share:.0%}"
        used, available = figure(use, use.used), figure(use, use.available)
        return _with_unit(use.resource, use.unit), used, available, share, measure(use)

    say("\nUse of each resource", bold=True)
    numbers = ("Used", "Available", "Share")
    print_table(("Resource", *numbers, "In"), map(row, uses), numbers)


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name}, {unit}" if unit else name


def _print_chain(clock: "Clock", chain: Sequence["ChainStep"]) -> None:
    from smeltsched.aisle.plant import CAST
    from smeltsched.aisle.wording import number, task_title

    def row(step: "ChainStep") -> tuple[str, ...]:
        start, end = clock.day_and_time(step.task.start_at), clock.time(step.task.end_at)
        spare = f", and {number(step.spare_minutes)} min spare" if step.spare_minutes else ""
        return start, end, task_title(step.task), _with_unit(step.rule, step.unit) + spare

    last = "cast" if chain[-1].task.task == CAST else "task"
    say(f"\nThe critical path to the last {last}", bold=True)
    print_table(("Start", "End", "Task", "Held by"), map(row, chain))


def _print_slack(clock: "Clock", slacks: Sequence["Slack"]) -> None:
    from smeltsched.aisle.wording import task_title
    from smeltsched.analysis.critical_path import LAST_CAST

    def row(slack: "Slack") -> tuple[str, ...]:
        start = clock.day_and_time(slack.task.start_at)
        rule = _with_unit(slack.limited_by, slack.unit)
        limit = "the last cast" if slack.limited_by == LAST_CAST else rule
        return start, task_title(slack.task), str(int(slack.minutes)), limit

    title = "Slack: the minutes that a task can slip before the last cast does, or a rule breaks"
    say(f"\n{title}", bold=True)
    print_table(("Start", "Task", "Slack", "Limited by"), map(row, slacks), numbers=("Slack",))
