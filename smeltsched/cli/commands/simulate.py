"""`smeltsched simulate`: compares policies on a simulated floor, where times stray."""

from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import attempt_setup, attempt_start, require_within, start_warnings
from smeltsched.cli.output import (
    as_document,
    print_json,
    print_table,
    require_writable_file,
    say,
    tell,
    warn,
    write_file,
)
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.simulation.comparison import PolicyComparison

# More planned days than this are warned of, on an aisle that CP-SAT must repair.
SLOW_AFTER_DAYS = 10


def command(
    plant_file: options.PlantFile,
    state_file: options.StateFile,
    days: Annotated[float, Option(metavar="N", help="How many days each run lasts.")] = 7,
    seeds: Annotated[int, Option(metavar="K", help="How many runs each policy gets.")] = 10,
    seed: Annotated[int, Option(metavar="K", help="The first seed. The others follow it.")] = 1,
    spread: options.Spreads = None,
    calendar: options.CalendarFile = None,
    policy: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run only these: default, ladder or rule-of-thumb."),
    ] = None,
    jobs: Annotated[int, Option(metavar="N", help="How many processes share the runs.")] = 1,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="An HTML page to write.")] = None,
    at: options.StateTime = None,
) -> None:
    """Live through simulated days under each policy, and compare them with a rule of thumb."""
    from smeltsched.aisle.plan import Horizon
    from smeltsched.analysis.overrides import with_spreads
    from smeltsched.inputs.calendar import REPEATS_AHEAD, with_calendar
    from smeltsched.inputs.settings_files import load_plant
    from smeltsched.optimize.draft import SolveOptions
    from smeltsched.optimize.problem.scope import beyond_the_search
    from smeltsched.pipeline.workers import workers
    from smeltsched.report.comparison import render, warnings
    from smeltsched.simulation.comparison import (
        MAX_DAYS,
        POLICIES,
        RULE_OF_THUMB,
        simulate,
        simulation_faults,
    )

    policies = [name.strip() for each in policy or POLICIES for name in each.split(",")]
    reach = timedelta(days=days if 0 < days <= MAX_DAYS else 0) + REPEATS_AHEAD
    with faults_together() as faults:
        given_plant = faults.attempt(load_plant, plant_file)
        start = attempt_start(faults, state_file, at, given_plant)
        setup = attempt_setup(faults, given_plant, faults.attempt(SolveOptions), calendar)
        state = faults.attempt(
            lambda: with_calendar(
                start.value.state, setup.value.calendar, start.value.state.as_of + reach
            )
        )
        plant = given_plant
        if spread:
            plant = faults.attempt(lambda: with_spreads(given_plant.value, spread))
        faults.add(*simulation_faults(days, seeds, seed, policies))
        faults.attempt(require_within, "--jobs", jobs, 1, options.MAX_JOBS)
        if out:
            faults.attempt(require_writable_file, out)
    warn(*start_warnings(state_file, start.value))
    if not spread and "spread" not in plant.value.model_fields_set:
        warn(
            f"The plant gives no [spread], so {plant.value.spread.default:.0%} is assumed, both "
            "for the durations and for the default policy's margins."
        )
    if state.value.pins:
        warn("The state's pins are ignored.")
    planned_days = days * seeds * len(set(policies) - {RULE_OF_THUMB})
    horizon = Horizon.ahead(plant.value, state.value.as_of, SolveOptions().horizon_hours)
    if planned_days > SLOW_AFTER_DAYS and any(beyond_the_search(plant.value, state.value, horizon)):
        warn(
            "With waits or shared equipment, a simulated day can take a planner about a minute, "
            f"and this run has {planned_days:g}. For a first look, give fewer --days or --seeds."
        )
    with workers(jobs) if jobs > 1 else nullcontext() as executor:
        comparison = simulate(
            plant.value,
            state.value,
            days,
            seeds,
            first_seed=seed,
            policies=policies,
            executor=executor,
            progress=tell,
        )
    warn(*warnings(comparison))
    if out:
        write_file(out, render(comparison).encode())
    if as_json:
        print_json(as_document(comparison))
    else:
        _print_comparison(comparison, out)


def _print_comparison(comparison: "PolicyComparison", page: Path | None) -> None:
    from smeltsched.report.comparison import heading, notes, table_rows

    say(f"{heading(comparison)}\n", bold=True)
    titles = [result.title for result in comparison.policies]
    print_table(("Measure", *titles), table_rows(comparison), titles)
    say("\n" + "\n".join(notes(comparison)))
    say(f"\n{comparison.verdict}", bold=True)
    if page:
        say(f"\nPage: {page}")
