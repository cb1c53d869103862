"""`smeltsched stress`: a Monte Carlo test of a plan under random task durations."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import read_checked_plan, require_within
from smeltsched.cli.output import as_document, print_json, print_table, say, warn
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plan import Plan, Task
    from smeltsched.aisle.plant import Plant, Spread
    from smeltsched.analysis.cures import Cure
    from smeltsched.analysis.stress import Casts, Stress

SENSITIVITIES_SHOWN = 10
# What it means on the floor when a replay breaks each rule.
BREACH_WORDS = {
    "transfer": "a ladle waits too long",
    "recipe": "a step waits for the caster or an emission slot",
    "max_cycle": "a cycle lasts too long",
    "max_wait": "a charged converter waits too long",
    "caster": "a cast runs into a time with fewer casters",
    "equipment": "a task or a hold runs into a lower capacity",
    "furnace_level": "a furnace overfills, at the planned feed",
    "emission": "a blow runs into a lower limit",
    "down": "a task runs into an outage",
    "pin": "a pinned task starts late",
    "horizon": "work runs past the horizon",
}


def command(
    folder: options.PlanFolder,
    runs: Annotated[int, Option(metavar="N", help="How many times to replay it.")] = 1000,
    seed: Annotated[int, Option(metavar="K", help="The same seed gives the same result.")] = 0,
    as_json: options.AsJson = False,
    spread: options.Spreads = None,
    historian: Annotated[
        str | None, Option(metavar="SRC", help="A history to fit the spread from.")
    ] = None,
    with_cures: Annotated[
        bool, Option("--cures/--no-cures", help="Also name a cure for each risk, from new plans.")
    ] = True,
) -> None:
    """Replay a plan under random task durations, and say how well it holds."""
    from smeltsched.analysis.overrides import with_spreads
    from smeltsched.analysis.stress import MAX_RUNS, stress

    with faults_together() as faults:
        plan = faults.attempt(read_checked_plan, folder)
        if spread:
            faults.attempt(lambda: with_spreads(plan.value.plant, spread))
        faults.attempt(require_within, "--runs", runs, 1, MAX_RUNS)
        if seed < 0:
            faults.add(f"--seed is {seed}, but should be 0 or more.")
        if historian is not None:
            from smeltsched.historian.history import require_source  # It loads pandas.

            faults.attempt(require_source, historian)
    plant = plan.value.plant
    origin = "from plant.toml" if "spread" in plant.model_fields_set else "assumed"
    if historian is not None:
        plant = plant.model_copy(update={"spread": _fitted_spread(historian, plant)})
        origin = "fitted from the history"
    if spread:
        plant, origin = with_spreads(plant, spread), "with --spread"
    result = stress(plan.value, runs, seed, plant.spread)
    cures = _cures(plan.value, result) if with_cures and result.breaches else ()
    if as_json:
        print_json(as_document(result) | {"cures": [asdict(cure) for cure in cures]})
    else:
        _print_stress(plan.value, result, origin, cures)


def _cures(plan: "Plan", result: "Stress") -> tuple["Cure", ...]:
    from smeltsched.analysis.cures import cures  # It loads the solvers.

    return cures(plan, result)


def _fitted_spread(historian: str, plant: "Plant") -> "Spread":
    """The spread that the history shows, with a warning for each mean that it contradicts."""
    from smeltsched.analysis.calibrate import calibrate
    from smeltsched.analysis.samples import read_task_events

    events, warnings = read_task_events(historian, plant, None, None)
    calibration = calibrate(events, plant)
    warn(*warnings)
    for fit in calibration.durations:
        if fit.differs:
            warn(
                f"{fit.setting} is {fit.given_minutes:g}, "
                f"but the history's mean is {fit.minutes:g}. "
                "The replays keep the plan's mean. See `smeltsched calibrate`."
            )
    return calibration.spread


def _print_stress(
    plan: "Plan", result: "Stress", spread_origin: str, cures: Sequence["Cure"]
) -> None:
    from smeltsched.aisle.wording import count
    from smeltsched.analysis.replay import has_cues

    say(f"{plan.plant.name}: {count(result.runs, 'replay')}, seed {result.seed}", bold=True)
    shares = [f"{task} {share:.1%}" for task, share in result.spread.tasks.items()]
    shares.append(f"{'others' if shares else 'every task'} {result.spread.default:.1%}")
    say(f"Spread of durations, {spread_origin}: {', '.join(shares)}.")
    say(
        "The crew works from the plan's cues."
        if has_cues(plan)
        else "The crew works by the clock, as the plan has no cues."
    )
    say(f"\nCasts that start in the period: {_distribution(result.committed_casts)}")
    say(f"Casts that end in the horizon: {_distribution(result.casts)}")
    if result.cast_delays:
        _print_cast_delays(plan, result)
    if result.queues:
        _print_queues(result)
    _print_breaches(plan, result)
    if cures:
        say("\nWhat to do", bold=True)
        for cure in cures:
            say(f"{cure.rule}: {cure.advice}")
    if result.sensitivities:
        _print_sensitivities(plan, result)


def _distribution(casts: "Casts") -> str:
    chances = ", ".join(f"{n} in {_percent(share)}" for n, share in casts.chances.items())
    return f"{casts.planned} planned, {casts.mean:.2f} on average ({chances} of runs)."


def _print_cast_delays(plan: "Plan", result: "Stress") -> None:
    say("\nMinutes by which each cast ends late", bold=True)
    numbers = ("Median", "1 in 20")
    rows = (
        (_task_cell(plan, delay.cast), f"{delay.median_minutes:z.1f}", f"{delay.p95_minutes:z.1f}")
        for delay in result.cast_delays
    )
    print_table(("Cast", *numbers), rows, numbers)


def _print_queues(result: "Stress") -> None:
    from smeltsched.aisle.wording import equipment_title

    say("\nUnplanned waits for equipment, in an average run", bold=True)
    numbers = ("Tasks held up", "Minutes in all")
    rows = (
        (equipment_title(each.unit), f"{each.tasks:.1f}", f"{each.minutes:.0f}")
        for each in result.queues
    )
    print_table(("Equipment", *numbers), rows, numbers)


def _print_breaches(plan: "Plan", result: "Stress") -> None:
    from smeltsched.aisle.checker import describe

    new = " new or larger" if plan.breaches else ""
    say(f"\nChance of each{new} breach, and the minutes of a run's worst", bold=True)
    if result.breaches:
        numbers = ("Chance", "This period", "Of tasks", "Median", "1 in 20")
        rows = (
            (
                f"{risk.rule}: {_breach_words(plan.plant, risk.rule)}",
                _percent(risk.chance),
                _percent(risk.committed_chance),
                f"{_percent(risk.share)} of {risk.tasks_at_risk}",
                f"{risk.median_minutes:z.1f}",
                f"{risk.p95_minutes:z.1f}",
                f"{_task_cell(plan, risk.likeliest)} ({_percent(risk.likeliest_chance)})",
            )
            for risk in result.breaches
        )
        print_table(("Breach", *numbers, "Most often"), rows, numbers)
    else:
        say("No run has one.")
    for breach in plan.breaches:
        say(f"The plan itself breaks {describe(plan, breach)}")


def _breach_words(plant: "Plant", rule: str) -> str:
    if rule == "recipe" and (plant.has_waits or plant.equipment):
        return "a step waits longer than it may"
    return BREACH_WORDS.get(rule, "the rule is broken")


def _print_sensitivities(plan: "Plan", result: "Stress") -> None:
    from smeltsched.analysis.stress import TRIAL_MINUTES

    say(f"\nTasks of this period on which {TRIAL_MINUTES} minutes more hurt most", bold=True)
    numbers = ("Cast delay, min", "Casts lost", "Breaches, min")
    rows = (
        (
            _task_cell(plan, sensitivity.task),
            f"{sensitivity.cast_delay_minutes:z.0f}",
            f"{sensitivity.casts_lost:z.2f}",
            f"{sensitivity.breach_minutes:z.0f}",
        )
        for sensitivity in result.sensitivities[:SENSITIVITIES_SHOWN]
    )
    print_table(("Task", *numbers), rows, numbers)


def _task_cell(plan: "Plan", task: "Task") -> str:
    """A task's start and its title, in one cell of a table."""
    from smeltsched.aisle.wording import Clock, task_title

    return f"{Clock.of(plan).day_and_time(task.start_at)}  {task_title(task)}"


def _percent(chance: float) -> str:
    """A chance as a percentage, which is 0% or 100% only if it is exactly that."""
    if 0 < chance < 0.01:
        return "<1%"
    return ">99%" if 0.99 < chance < 1 else f"{chance:.0%}"
