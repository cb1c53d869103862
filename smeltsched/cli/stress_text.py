"""A stress test's findings, as an operator reads them."""

from smeltsched.aisle.checker import describe
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.wording import Clock, count, task_title
from smeltsched.analysis.stress import TRIAL_MINUTES, Casts, Harm, Risk, Stress
from smeltsched.cli.terminal import print_table, say

HARMS_SHOWN = 10
BREACHES = {
    "transfer": "a ladle waits too long",
    "recipe": "a step waits for the caster or the stack",
    "max_cycle": "a cycle lasts too long",
    "furnace_level": "a furnace overfills, at the planned feed",
    "emission": "a blow runs into a lower limit",
    "down": "a task runs into an outage",
    "pin": "a pinned task starts late",
    "horizon": "work runs past the horizon",
}


def print_stress(plan: Plan, found: Stress, spread_from: str) -> None:
    clock, spread = Clock.of(plan), found.spread
    say(f"{plan.plant.name}: {count(found.runs, 'replay')}, seed {found.seed}", bold=True)
    shares = [f"{task} {share:.1%}" for task, share in spread.tasks.items()]
    shares.append(f"{'others' if shares else 'every task'} {spread.default:.1%}")
    say(f"Spread of durations, {spread_from}: {', '.join(shares)}.")
    say(f"\nCasts that start in the period: {_casts(found.committed_casts)}")
    say(f"Casts that end in the horizon: {_casts(found.casts)}")
    if found.cast_delays:
        say("\nMinutes by which each cast ends late", bold=True)
        rows = (
            (_named(clock, each.cast), f"{each.median_minutes:.1f}", f"{each.p95_minutes:.1f}")
            for each in found.cast_delays
        )
        print_table(("Cast", "Median", "1 in 20"), rows, ("Median", "1 in 20"))
    _print_breaches(plan, found)
    if found.harms:
        say(f"\nTasks of this period on which {TRIAL_MINUTES} minutes more hurt most", bold=True)
        numbers = ("Cast delay, min", "Casts lost", "Breaches, min")
        harms = (_harm_row(clock, harm) for harm in found.harms[:HARMS_SHOWN])
        print_table(("Task", *numbers), harms, numbers)


def _casts(casts: Casts) -> str:
    chances = ", ".join(f"{n} in {_chance(share)}" for n, share in casts.chances.items())
    return f"{casts.planned} planned, {casts.mean:.2f} on average ({chances} of runs)."


def _print_breaches(plan: Plan, found: Stress) -> None:
    new = " new or larger" if plan.breaches else ""
    say(f"\nChance of each{new} breach, and the minutes of a run's worst", bold=True)
    if found.breaches:
        numbers = ("Chance", "This period", "Median", "1 in 20")
        rows = (_risk_row(Clock.of(plan), risk) for risk in found.breaches)
        print_table(("Breach", *numbers, "Most often"), rows, numbers)
    else:
        say("No run has one.")
    for breach in plan.breaches:
        say(f"The plan itself breaks {describe(plan, breach)}")


def _risk_row(clock: Clock, risk: Risk) -> tuple[str, ...]:
    return (
        f"{risk.rule}: {BREACHES.get(risk.rule, 'the rule is broken')}",
        _chance(risk.chance),
        _chance(risk.committed_chance),
        f"{risk.median_minutes:.1f}",
        f"{risk.p95_minutes:.1f}",
        f"{_named(clock, risk.likeliest)} ({_chance(risk.likeliest_chance)})",
    )


def _harm_row(clock: Clock, harm: Harm) -> tuple[str, ...]:
    figures = (
        f"{harm.cast_delay_minutes:.0f}",
        f"{harm.casts_lost:.2f}",
        f"{harm.breach_minutes:.0f}",
    )
    return (_named(clock, harm.task), *figures)


def _named(clock: Clock, task: Task) -> str:
    return f"{clock.day_and_time(task.start_at)}  {task_title(task)}"


def _chance(share: float) -> str:
    """Never rounded to none or to all."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"
