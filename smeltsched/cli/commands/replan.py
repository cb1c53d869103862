"""`smeltsched replan`"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from smeltsched.cli import options
from smeltsched.errors import BadInputError

if TYPE_CHECKING:
    from smeltsched.aisle.revision import Revision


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
    from smeltsched.aisle.checker import check
    from smeltsched.archive.disk import require_writable
    from smeltsched.archive.folder import folder_reader, read_plan_folder
    from smeltsched.archive.plan_files import REPORT, read_summary
    from smeltsched.archive.summary import Notes
    from smeltsched.cli.plan_text import print_plan
    from smeltsched.cli.progress import solve_progress
    from smeltsched.cli.terminal import say, warn
    from smeltsched.inputs.calendar import with_calendar
    from smeltsched.inputs.instants import parse_time
    from smeltsched.inputs.settings_files import load_state
    from smeltsched.optimize.draft import SolveOptions
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.reactive.ladder import Ladder
    from smeltsched.reactive.upset import Upset

    old, faults = read_plan_folder(folder), list[str]()
    if not (verdict := check(old)):
        raise BadInputError.listing(f"The plan in {folder}", verdict.faults)
    calendar = read_summary(folder_reader(folder)).calendar_windows
    when, measured, outages = old.horizon.as_of, None, dict(_outages(down or [], faults))
    flags = (SolveOptions.horizon_hours, time_limit, method, solver)
    faults += options.solve_faults(*flags)
    with options.noting(faults):
        require_writable(out)
    with options.noting(faults):
        when = parse_time(at, old.plant, "--at")
    with options.noting(faults):
        measured = with_calendar(load_state(state, old.plant), calendar) if state else None
    upset = Upset(when, delay_minutes, extend_minutes, max_blows, outages, measured)
    if faults := [*faults, *upset.faults(old)]:
        raise BadInputError.listing("The repair", faults)

    solve = options.solve_options(*flags)
    with solve_progress() as progress:
        repair = Ladder(old, upset, solve, latest_starts, progress).climb(only)
    notes = Notes(warnings=repair.warnings, calendar_windows=calendar, repair=repair.revision)
    save_plan(out, repair, notes)
    for warning in repair.warnings:
        warn(warning)
    say("\n".join(_account(repair.revision)) + "\n")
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


def _account(revision: "Revision") -> Iterator[str]:
    from smeltsched.report.wording import count, number

    yield revision.reason
    yield from revision.rejected
    moved, added, dropped = map(len, (revision.moved, revision.added, revision.dropped))
    changes = f"{count(moved, 'task')} moved, {added} added, {dropped} dropped"
    yield f"Action {revision.action}: {changes}."
    if (longest := revision.longest_delay_minutes) is not None:
        yield f"The longest delay that retiming can absorb is {number(longest)} min."
