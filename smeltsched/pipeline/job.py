"""What to plan: a pipeline's settings, and the periods in a range of time.

Airflow imports this module whenever it parses a DAG, so it loads no solver and no data library.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, get_args

from smeltsched.aisle.faults import shown
from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import previous_shift_start, shift_start_of
from smeltsched.aisle.upsets import UpsetReport, reported_windows
from smeltsched.aisle.windows import Window
from smeltsched.aisle.wording import local_text, recipe_change
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar import load_calendar
from smeltsched.inputs.calendar.recurrence import CalendarRow, windows_of
from smeltsched.inputs.settings_files import load_plant
from smeltsched.optimize.draft import SolveOptions
from smeltsched.optimize.solvers import require_solver

InitialState = Literal["measured", "carried"]

MAX_PERIODS = 100_000
# A run keeps the calendar's rows this far past its horizon, since a repair may look further ahead.
CALENDAR_BEYOND_HORIZON = timedelta(days=1)


@dataclass(frozen=True)
class Setup:
    """The plant, solve options and calendar that every period of a job is planned with.

    Only with `replace_repairs` may a plan replace the repairs of its period. `reports` are the
    crew's, as they stand at one time: see `with_reports`.
    """

    plant: Plant
    options: SolveOptions
    calendar: tuple[CalendarRow, ...] = ()
    initial_state: InitialState = "carried"
    replace_repairs: bool = False
    reports: tuple[UpsetReport, ...] = ()

    @classmethod
    def of(
        cls,
        plant: Plant,
        options: SolveOptions,
        calendar: str | Path | None = None,
        initial_state: InitialState = "carried",
    ) -> "Setup":
        """Make a setup, reading the plant's calendar or the one that is given in its place.

        A solver that is not installed is refused here, before any period fails for want of it.
        """
        require_solver(options.solver)
        if calendar:
            plant = plant.model_copy(update={"calendar": str(Path(calendar).absolute())})
        windows = load_calendar(Path(plant.calendar), plant) if plant.calendar else ()
        return cls(plant, options, windows, initial_state)

    def with_reports(self, reports: tuple[UpsetReport, ...]) -> "Setup":
        """The setup with the reports that stand. Their outages and cuts join the calendar's."""
        return replace(self, calendar=(*self.calendar, *reported_windows(reports)), reports=reports)

    def calendar_reach(self, at: datetime) -> datetime:
        """How far ahead the calendar can affect a plan from `at`."""
        horizon = Horizon.ahead(self.plant, at, self.options.horizon_hours)
        return horizon.horizon_end + CALENDAR_BEYOND_HORIZON

    def calendar_windows(self, at: datetime) -> tuple[Window, ...]:
        """The calendar's windows that can affect a plan from `at`."""
        reach = self.calendar_reach(at)
        windows = windows_of(self.calendar, at, reach)
        return tuple(each for each in windows if each.end_at > at and each.start_at < reach)


@dataclass(frozen=True)
class Job:
    """A pipeline's settings, as the paths and addresses that a user gives.

    Only a shift board's job may have an empty `historian`.
    """

    plant: str
    historian: str
    archive: str
    initial_state: InitialState = "measured"
    options: SolveOptions = field(default_factory=SolveOptions)
    calendar: str | None = None
    replace_repairs: bool = False

    def __post_init__(self) -> None:
        if self.initial_state not in get_args(InitialState):
            raise BadInputError(
                f"The initial state is {shown(self.initial_state)}, not measured or carried."
            )

    def setup(self) -> Setup:
        """Read the plant and the calendar that the job names."""
        setup = Setup.of(load_plant(self.plant), self.options, self.calendar, self.initial_state)
        return replace(setup, replace_repairs=self.replace_repairs)


def as_read_today(planned: Plant, today: Plant) -> Plant:
    """The plant that a plan was made for, with today's calendar and historian settings.

    The tags map to the recipe's steps, so after a change of recipe the plan keeps its own.
    """
    historian = planned.historian if recipe_change(planned, today) else today.historian
    return planned.model_copy(update={"historian": historian, "calendar": today.calendar})


def split_range(job: Job, start: datetime, end: datetime) -> list[tuple[datetime, datetime]]:
    """Split a range of time into spans that can be planned in parallel, one for each chain.

    Each span is a start and an end.
    """
    starts = [chain[0] for chain in chains(job.setup(), start, end)]
    return list(zip(starts, [*starts[1:], end], strict=True))


def chains(setup: Setup, start: datetime, end: datetime) -> list[list[datetime]]:
    """The starts of the periods in [start, end), in lists that must each be planned in order.

    Carried periods form one chain. Measured periods form one for each calendar week.
    """
    period_hours = min(setup.options.horizon_hours, 24 / len(setup.plant.shift_starts))
    if (end - start) / timedelta(hours=period_hours) > MAX_PERIODS:
        raise BadInputError(f"The range holds more than {MAX_PERIODS:,} periods. Shorten it.")
    found: list[list[datetime]] = []
    at = shift_start_of(setup.plant, start)
    while at < end:
        if at >= start:
            if not found or starts_chain(setup, at):
                found.append([])
            found[-1].append(at)
        at = Horizon.ahead(setup.plant, at, setup.options.horizon_hours).period_end
    if not found:
        first, last = (local_text(at, setup.plant.zone) for at in (start, end))
        raise BadInputError(f"No period starts at or after {first} and before {last}.")
    return found


def starts_chain(setup: Setup, at: datetime) -> bool:
    """Whether the period at `at` is a measured one, and the first of its calendar week.

    A backfill lets such a period take nothing from the one before. So its result does not depend on
    which week is planned first.
    """
    plant = setup.plant
    if setup.initial_state == "carried" or at != shift_start_of(plant, at):
        return False
    before = previous_shift_start(plant, at)
    weeks = {each.astimezone(plant.zone).isocalendar()[:2] for each in (before, at)}
    return len(weeks) == 2
