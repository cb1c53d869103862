"""`smeltsched replan`: a repair of a plan folder after a disruption."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from smeltsched.cli import options
from smeltsched.cli.inputs import (
    attempt_spelling,
    calendar_windows_in,
    read_checked_plan,
    solve_options,
    with_calendar_path,
)
from smeltsched.cli.output import say, solve_progress, warn
from smeltsched.errors import InputFaults, faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plan import Plan
    from smeltsched.reactive.request import RepairRequest

_DOWN_FORMS = "UNIT=MINUTES, UNIT=END or UNIT=START-END, such as caster=90 or caster=11:00-12:30"


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The plan folder to repair.")],
    at: Annotated[str, Option(metavar="TIME", help="When to repair it, as 10:20 or in full.")],
    out: Annotated[Path, Option(metavar="DIR2", help="The plan folder to write.")],
    delay_minutes: Annotated[float, Option(help="How long before work can go on.")] = 0,
    extend_minutes: Annotated[float, Option(help="How much to lengthen the horizon.")] = 0,
    max_blows: Annotated[
        int | None, Option(help="How many converters may blow at once, from --at on.")
    ] = None,
    capacity: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="The capacity that equipment is left with, up to --until: acid_plant=70000. "
            "May be repeated.",
        ),
    ] = None,
    from_: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="When a limit begins, if after --at."),
    ] = None,
    until: Annotated[
        str | None,
        Option(metavar="TIME", help="When it ends. Without it, --max-blows never does."),
    ] = None,
    down: Annotated[
        list[str] | None,
        Option(
            metavar="UNIT=WHEN",
            help="An outage: caster=90 for minutes from --at, caster=12:30 for its end, or "
            "caster=11:00-12:30. May be repeated.",
        ),
    ] = None,
    ends: Annotated[
        list[str] | None,
        Option(
            metavar="CONVERTER=TIME",
            help="When a running step will end: B=08:05, or B.blow=08:05 to name the step. "
            "May be repeated.",
        ),
    ] = None,
    lift: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A unit whose outage or cut no longer holds, or the word cut. May be repeated.",
        ),
    ] = None,
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="The state at --at, as a sheet or a state.json."),
    ] = None,
    calendar: Annotated[
        str | None, Option(metavar="FILE", help="A calendar to read in place of the plan's own.")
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
    from smeltsched.archive.plan_files import REPORT, Notes
    from smeltsched.cli.summaries import print_plan, print_repair
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.reactive.ladder import Ladder
    from smeltsched.reactive.request import RepairRequest

    with faults_together() as faults:
        old = faults.attempt(
            lambda: with_calendar_path(read_checked_plan(folder), folder, calendar)
        )
        request = RepairRequest(
            at,
            delay_minutes,
            extend_minutes,
            max_blows,
            from_,
            until,
            down=_pairs(faults, "--down", down, _DOWN_FORMS),
            ends=_pairs(faults, "--ends", ends, "CONVERTER=TIME, such as B=08:05"),
            lift=lift or (),
            state=state,
            calendar=calendar,
            as_flags=True,
            capacity=_pairs(faults, "--capacity", capacity, "NAME=VALUE, such as acid_plant=70000"),
        )
        solve = faults.attempt(solve_options, time_limit, method, solver)
        faults.attempt(require_writable, out)
        if old.failed:
            _check_without_plan(faults, request)
        else:
            request, lost = _with_plans_calendar(request, old.value, folder)
            disruption, warnings = request.read(old.value, faults)
    with solve_progress() as progress:
        ladder = Ladder(
            old.value, disruption, solve.value, latest_starts, progress, lost + warnings
        )
        repair = ladder.climb(only)
    notes = Notes(
        warnings=repair.warnings, calendar_windows=repair.calendar_windows, repair=repair.revision
    )
    save_plan(out, repair, notes)
    warn(*repair.warnings)
    print_repair(repair, repair.revision)
    print_plan(repair)
    say()
    say(f"Calendar: {request.calendar or 'none was read. --calendar gives one.'}")
    say(f"Report: {out / REPORT}")


def _pairs(
    faults: InputFaults, flag: str, values: list[str] | None, forms: str
) -> list[tuple[str, str]]:
    """The two sides of each value of a flag that has the form NAME=VALUE."""
    pairs = []
    for value in values or ():
        name, _, said = (part.strip() for part in value.rpartition("="))
        if name and said:
            pairs.append((name, said))
        else:
            faults.add(f'{flag} is "{value}", but should be {forms}.')
    return pairs


def _with_plans_calendar(
    request: "RepairRequest", plan: "Plan", folder: Path
) -> tuple["RepairRequest", tuple[str, ...]]:
    """The request with the plan's calendar to read again, or a warning that its file has gone."""
    request = replace(request, calendar_windows=calendar_windows_in(folder))
    if request.calendar or not (path := plan.plant.calendar):
        return request, ()
    with suppress(OSError):
        Path(path).stat()
        return replace(request, calendar=path), ()
    return request, (
        f"The calendar {path} cannot be found, so the plan keeps the rows that it had. If the "
        "calendar has moved, give it with --calendar.",
    )


def _check_without_plan(faults: InputFaults, request: "RepairRequest") -> None:
    """Record the faults that show without a plan: in a time's spelling, or in a file."""
    from smeltsched.inputs.calendar import require_readable_calendar
    from smeltsched.inputs.settings_files import require_readable_state

    times = {"--at": request.at, "--from": request.from_, "--until": request.until}
    for flag, text in times.items():
        if text is not None:
            attempt_spelling(faults, flag, str(text), None)
    if isinstance(request.state, Path):
        faults.attempt(require_readable_state, request.state)
    if request.calendar:
        faults.attempt(require_readable_calendar, request.calendar)
