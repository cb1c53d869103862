"""An explanation, with the answer first and the detail after."""

import shlex
from pathlib import Path

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import CAST
from smeltsched.aisle.wording import Clock, count, number, task_title
from smeltsched.analysis.critical import LAST_CAST, ChainStep, Slack
from smeltsched.analysis.explain import Explanation, limiting
from smeltsched.analysis.use import Use
from smeltsched.analysis.what_if import Scenario, Solved, WhatIf
from smeltsched.archive.plan_files import PLANT, STATE
from smeltsched.cli.terminal import print_table, say

LIMITS = {
    "cranes": "the cranes",
    "converters": "the converters",
    "caster": "the caster",
    "max_cycle": "the longest cycle allowed",
    "outage": "an outage",
}


def plan_command(folder: Path, solved: Solved) -> str:
    """The command that gives a re-solve again."""
    inputs = ("--plant", str(folder / PLANT), "--state", str(folder / STATE))
    return shlex.join(("smeltsched", "plan", *inputs, "--out", "what-if", *solved.flags))


def print_explanation(folder: Path, plan: Plan, found: Explanation) -> None:
    clock = Clock.of(plan)
    say(f"{plan.plant.name}: {clock.span(plan.horizon.as_of, plan.horizon.horizon_end)}", bold=True)
    say(f"Status {plan.status}: objective {number(plan.objective)}, {count(plan.casts, 'cast')}.")
    say(_answer(found), bold=True)
    _print_gains(plan, found)
    _print_commands(folder, found)
    say("\nUse of each resource", bold=True)
    numbers = ("Used", "Available", "Share")
    print_table(("Resource", *numbers, "In"), map(_use_row, found.use), numbers)
    if found.chain:
        _print_chain(clock, found.chain)
    if found.slack:
        _print_slack(clock, found.slack)


def _answer(found: Explanation) -> str:
    if not (best := limiting(found.what_ifs)):
        return "No one limit holds this plan back: easing any one of them alone gains nothing."
    if best.mends:
        gain = "keeps every rule"
    elif best.gain > 0:
        gain = f"gains {number(best.gain)}"
        if not best.proved:
            gain += f", of which {number(best.least_gain) if best.least_gain else 'none'} is proved"
    else:
        gain = f"gains about {best.casts_per_day_gain:.1f} casts a day in the long run"
    return f"The limit is {LIMITS.get(best.limit, best.limit)}. With {best.change}, a plan {gain}."


def _print_gains(plan: Plan, found: Explanation) -> None:
    say("\nWhat easing each limit would gain", bold=True)
    usual = found.usual
    rows: list[tuple[str, ...]] = [
        ("", "", "as it is", *_worth(usual.solved), "", "", _per_day(usual))
    ]
    rows += (_gain_row(n, each, usual) for n, each in enumerate(found.what_ifs, start=1))
    headings = (
        "#",
        "Limit",
        "Change",
        "Objective",
        "Status",
        "Casts",
        "Gain",
        "Proved",
        "Casts a day",
    )
    shown = len(headings) - (usual.longer is None)
    numbers = ("#", "Objective", "Casts", "Gain")
    print_table(headings[:shown], (row[:shown] for row in rows), numbers)
    if (usual.solved.objective, usual.solved.breaches) != (plan.objective, len(plan.breaches)):
        say("Gains are over a fresh solve, which does better than this plan.")
    if usual.longer:
        longer, own = (number(each.horizon_hours) for each in (usual.longer, usual.solved))
        say(f"Casts a day is an estimate, from what a plan of {longer} h adds to one of {own} h.")


def _gain_row(rank: int, each: WhatIf, usual: Scenario) -> tuple[str, ...]:
    gain = (f"{round(each.gain, 2) + 0:+g}", _proof(each))
    per_day = _per_day(each.eased, usual.casts_per_day)
    return (str(rank), each.limit, each.change, *_worth(each.eased.solved), *gain, per_day)


def _proof(each: WhatIf) -> str:
    if each.proved:
        return "yes"
    return "no" if each.least_gain is None else f"at least {number(each.least_gain)}"


def _worth(solved: Solved) -> tuple[str, str, str]:
    status: str = solved.status
    if solved.breaches:
        status += f", {count(solved.breaches, 'breach')}"
    elif solved.status == "feasible" and solved.bound is not None:
        status += f", bound {number(solved.bound)}"
    return number(solved.objective), status, str(solved.casts)


def _per_day(scenario: Scenario, usual: float | None = None) -> str:
    if scenario.casts_per_day is None or scenario.longer is None:
        return ""
    # The difference is of the figures as printed, so that the column adds up.
    rate = round(scenario.casts_per_day, 1)
    change = "" if usual is None else f" ({rate - round(usual, 1):+.1f})"
    return f"{rate:.1f}{change}{', with breaches' * bool(scenario.longer.breaches)}"


def _print_commands(folder: Path, found: Explanation) -> None:
    say("\nTo reproduce a row", bold=True)
    for rank, each in enumerate(found.what_ifs, start=1):
        say(f"{rank:>2}  {plan_command(folder, each.eased.solved)}")
    if longer := found.usual.longer:
        flags = f"--horizon-hours {longer.horizon_hours:g} --work-limit {longer.work_limit:g}"
        say(f"For a row's longer plan, end its command with {flags}.")


def _use_row(use: Use) -> tuple[str, ...]:
    share = "" if use.share is None else f"{use.share:.0%}"
    digits = 0 if use.measure == "minutes" else 1
    name = f"{use.resource}, {use.unit}" if use.unit else use.resource
    return (
        name,
        *(f"{amount:.{digits}f}" for amount in (use.used, use.available)),
        share,
        use.measure,
    )


def _print_chain(clock: Clock, chain: tuple[ChainStep, ...]) -> None:
    say(
        f"\nThe chain that sets the last {CAST if chain[-1].task.task == CAST else 'task'}",
        bold=True,
    )
    rows = (
        (
            clock.day_and_time(step.task.start_at),
            clock.time(step.task.end_at),
            task_title(step.task),
            step.rule + f", and {number(step.spare_minutes)} min spare" * bool(step.spare_minutes),
        )
        for step in chain
    )
    print_table(("Start", "End", "Task", "Held by"), rows)


def _print_slack(clock: Clock, slack: tuple[Slack, ...]) -> None:
    say(
        "\nSlack: the minutes that a task can slip before the last cast does, or a rule breaks",
        bold=True,
    )
    rows = (
        (
            clock.day_and_time(each.task.start_at),
            task_title(each.task),
            f"{int(each.minutes)}",
            "the last cast" if each.limited_by == LAST_CAST else each.limited_by,
        )
        for each in slack
    )
    print_table(("Start", "Task", "Slack", "Limited by"), rows, ("Slack",))
