"""What a command that solves is given: its flags, the plant, the calendar and the history."""

from typing import cast

from smeltsched.aisle.plan import require_horizon_hours
from smeltsched.aisle.plant import Plant
from smeltsched.archive.archive import Archive
from smeltsched.errors import Attempt, faults_together
from smeltsched.inputs.calendar import require_readable_calendar
from smeltsched.inputs.settings_files import load_plant
from smeltsched.optimize.draft import Method, SolveOptions
from smeltsched.optimize.solvers import require_solver
from smeltsched.pipeline.job import Job, Setup


def solve_options(
    time_limit: float,
    method: str,
    solver: str,
    horizon_hours: float = SolveOptions.horizon_hours,
    work_limit: float | None = None,
) -> SolveOptions:
    """Each flag is tried alone, so that one fault hides no other."""
    with faults_together() as attempt:
        attempt(require_horizon_hours, horizon_hours)
        attempt(SolveOptions, time_limit=time_limit)
        attempt(SolveOptions, method=cast(Method, method))
        attempt(require_solver, solver)
        attempt(SolveOptions, work_limit=work_limit)
    return SolveOptions(horizon_hours, time_limit, cast(Method, method), solver, work_limit)


def attempt_setup(
    attempt: Attempt, plant: Plant, options: SolveOptions, calendar: str | None
) -> Setup:
    """The calendar is read even where the plant or the options have a fault."""
    if calendar and not plant:
        attempt(require_readable_calendar, calendar)
    return attempt(Setup.of, plant, options or SolveOptions(), calendar)


def attempt_job(attempt: Attempt, job: Job) -> Plant:
    """Try each of a job's inputs before it starts, and give its plant."""
    from smeltsched.historian.history import require_source  # `plan` has no need of pandas.

    plant = attempt(load_plant, job.plant)
    attempt_setup(attempt, plant, job.options, job.calendar)
    attempt(require_source, job.historian)
    attempt(Archive.open, job.archive)
    return plant
