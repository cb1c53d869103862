"""`smeltsched replan`"""

from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from smeltsched.cli import options
from smeltsched.errors import faults_together


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The plan folder to repair.")],
    at: Annotated[str, Option(metavar="TIME", help=f"When to repair it. {options.TIME_HELP}")],
    out: Annotated[Path, Option(metavar="DIR2", help="The plan folder to write.")],
    delay_minutes: Annotated[float, Option(help="How long before work can go on.")] = 0,
    extend_minutes: Annotated[float, Option(help="How much to lengthen the horizon.")] = 0,
    max_blows: Annotated[int | None, Option(help="The emission limit from now on.")] = None,
    down: Annotated[
        list[str] | None,
        Option(metavar="UNIT=MINUTES", help="A unit that is out. May be repeated."),
    ] = None,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="The state at --at, if the plant has strayed.")
    ] = None,
    only: Annotated[
        Literal["keep", "shift", "retime", "replan"] | None, Option(help="Try this step alone.")
    ] = None,
    latest_starts: Annotated[
        bool, Option("--latest-starts", help="Retime to the latest starts, not the least moves.")
    ] = False,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
) -> None:
    """Repair a plan with the least change that works: keep, shift, retime or replan."""
    from smeltsched.archive.disk import require_writable
    from smeltsched.archive.folder import folder_reader
    from smeltsched.archive.plan_files import REPORT, read_summary
    from smeltsched.archive.summary import Notes
    from smeltsched.cli.files import read_checked_plan
    from smeltsched.cli.plan_text import print_plan, print_revision
    from smeltsched.cli.progress import solve_progress
    from smeltsched.cli.solve_inputs import solve_options
    from smeltsched.cli.terminal import say, warn
    from smeltsched.inputs.calendar import with_calendar
    from smeltsched.inputs.instants import parse_time
    from smeltsched.inputs.settings_files import attempt_state
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.reactive.ladder import Ladder
    from smeltsched.reactive.upset import Upset

    with faults_together() as attempt:
        old = attempt(read_checked_plan, folder)
        plant = attempt(attrgetter("plant"), old)
        when = attempt(parse_time, at, plant or None, "--at")
        outages = dict(_outages(down or [], attempt.faults))
        measured = attempt_state(attempt, state, plant) if state else None
        solve = attempt(solve_options, time_limit, method, solver)
        attempt(require_writable, out)
        if old:
            calendar = read_summary(folder_reader(folder)).calendar_windows
            measured = with_calendar(measured, calendar) if measured and when else None
            changes = (delay_minutes, extend_minutes, max_blows, outages, measured)
            upset = Upset(when or old.horizon.as_of, *changes)
            attempt.faults += upset.faults(old)
    with solve_progress() as progress:
        repair = Ladder(old, upset, solve, latest_starts, progress).climb(only)
    notes = Notes(warnings=repair.warnings, calendar_windows=calendar, repair=repair.revision)
    save_plan(out, repair, notes)
    for warning in repair.warnings:
        warn(warning)
    print_revision(repair.revision)
    print_plan(repair)
    say(f"\nReport: {out / REPORT}")


def _outages(flags: list[str], faults: list[str]) -> Iterator[tuple[str, float]]:
    units = [flag.rpartition("=")[0].strip() for flag in flags]
    for unit, flag in zip(units, flags, strict=True):
        try:
            minutes = float(flag.rpartition("=")[2])
        except ValueError:
            unit = ""
        if not unit:
            faults.append(f'--down is "{flag}", but should be UNIT=MINUTES, such as caster=90.')
        elif units.count(unit) > 1:
            faults.append(f"--down names {unit} more than once.")
        else:
            yield unit, minutes
