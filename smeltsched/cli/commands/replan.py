"""`smeltsched replan`: a repair of a plan folder after a disruption."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from smeltsched.cli import options
from smeltsched.cli.inputs import attempt_time, read_checked_plan, solve_options
from smeltsched.cli.output import say, solve_progress, warn
from smeltsched.errors import InputFaults, faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.revision import Revision


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The plan folder to repair.")],
    at: Annotated[str, Option(metavar="TIME", help=f"When to repair it. {options.TIME_HELP}")],
    out: Annotated[Path, Option(metavar="DIR2", help="The plan folder to write.")],
    delay_minutes: Annotated[float, Option(help="How long before work can go on.")] = 0,
    extend_minutes: Annotated[float, Option(help="How much to lengthen the horizon.")] = 0,
    max_blows: Annotated[
        int | None, Option(help="How many converters may blow at once, from --at on.")
    ] = None,
    down: Annotated[
        list[str] | None,
        Option(
            metavar="UNIT=MINUTES",
            help="A unit that is down from --at, and for how long. May be repeated.",
        ),
    ] = None,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="The state at --at, if it differs from the plan.")
    ] = None,
    only: Annotated[
        Literal["keep", "shift", "retime", "replan"] | None,
        Option(help="Try only this kind of repair."),
    ] = None,
    latest_starts: Annotated[
        bool,
        Option(
            "--latest-starts",
            help="When retiming, start tasks as late as possible instead of moving them least.",
        ),
    ] = False,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
) -> None:
    """Repair a plan with the least change that works: keep, shift, retime or replan."""
    from smeltsched.archive.disk import require_writable
    from smeltsched.archive.folder import folder_reader
    from smeltsched.archive.plan_files import REPORT, Notes, read_summary
    from smeltsched.cli.summaries import print_plan
    from smeltsched.inputs.calendar import with_calendar
    from smeltsched.inputs.settings_files import attempt_state
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.reactive.disruption import Disruption
    from smeltsched.reactive.ladder import Ladder

    with faults_together() as faults:
        old = faults.attempt(read_checked_plan, folder)
        plant = faults.attempt(lambda: old.value.plant)
        when = attempt_time(faults, "--at", at, plant)
        outages = _parse_outages(faults, down or [])
        measured = attempt_state(faults, state, plant).value_or(None) if state else None
        solve = faults.attempt(solve_options, time_limit, method, solver)
        faults.attempt(require_writable, out)
        if not old.failed:
            calendar = read_summary(folder_reader(folder)).calendar_windows
            # If --at has a fault, the other flags are checked at the plan's start. The state is
            # then left out, since it has to be of the same time.
            measured = with_calendar(measured, calendar) if measured and not when.failed else None
            repair_at = when.value_or(old.value.horizon.as_of)
            disruption = Disruption(
                repair_at, delay_minutes, extend_minutes, max_blows, outages, measured
            )
            faults.add(*disruption.faults(old.value))
    with solve_progress() as progress:
        repair = Ladder(old.value, disruption, solve.value, latest_starts, progress).climb(only)
    notes = Notes(warnings=repair.warnings, calendar_windows=calendar, repair=repair.revision)
    save_plan(out, repair, notes)
    warn(*repair.warnings)
    _print_revision(repair.revision)
    print_plan(repair)
    say(f"\nReport: {out / REPORT}")


def _parse_outages(faults: InputFaults, flags: list[str]) -> dict[str, float]:
    """The minutes for which each unit is down, from the `--down` flags that have no fault."""
    units = [flag.rpartition("=")[0].strip() for flag in flags]
    outages = {}
    for unit, flag in zip(units, flags, strict=True):
        try:
            minutes = float(flag.rpartition("=")[2])
        except ValueError:
            minutes = None
        if not unit or minutes is None:
            faults.add(f'--down is "{flag}", but should be UNIT=MINUTES, such as caster=90.')
        elif units.count(unit) > 1:
            faults.add(f"--down names {unit} more than once.")
        else:
            outages[unit] = minutes
    return outages


def _print_revision(revision: "Revision") -> None:
    """Print why the plan was repaired, why milder actions failed, and how much changed."""
    from smeltsched.aisle.wording import count, number

    for line in (revision.reason, *revision.rejected):
        say(line)
    moved, added, dropped = map(len, (revision.moved, revision.added, revision.dropped))
    changes = f"{count(moved, 'task')} moved, {added} added, {dropped} dropped"
    say(f"Action {revision.action}: {changes}.")
    if (longest := revision.longest_delay_minutes) is not None:
        say(f"The longest delay that retiming can absorb is {number(longest)} min.")
    say()
