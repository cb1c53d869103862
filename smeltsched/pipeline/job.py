"""What to plan, from where and into where."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal, get_args

from pydantic import TypeAdapter, ValidationError

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import Instant
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import Pin, State
from smeltsched.aisle.windows import Window
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar import load_calendar, with_calendar
from smeltsched.inputs.settings_files import load_plant
from smeltsched.optimize.draft import SolveOptions

InitialState = Literal["measured", "carried"]


@dataclass(frozen=True)
class Setup:
    """What every period of a run is planned with."""

    plant: Plant
    options: SolveOptions
    calendar: tuple[Window, ...] = ()
    initial_state: InitialState = "carried"

    @classmethod
    def of(
        cls,
        plant: Plant,
        options: SolveOptions,
        calendar: str | Path | None = None,
        initial_state: InitialState = "carried",
    ) -> "Setup":
        """Read the plant's calendar, or the one given in its place.

        A solver that is missing is refused here, before any period fails for want of it.
        """
        from smeltsched.optimize.solvers import require_solver  # A DAG file loads no solver.

        require_solver(options.solver)
        if calendar:
            plant = plant.model_copy(update={"calendar": str(Path(calendar).absolute())})
        windows = load_calendar(Path(plant.calendar), plant) if plant.calendar else ()
        return cls(plant, options, windows, initial_state)


@dataclass(frozen=True)
class Job:
    """A pipeline's settings, as the paths and addresses that a user gives."""

    plant: str
    historian: str
    archive: str
    initial_state: InitialState = "measured"
    options: SolveOptions = field(default_factory=SolveOptions)
    calendar: str | None = None

    def __post_init__(self) -> None:
        if self.initial_state not in get_args(InitialState):
            raise BadInputError(
                f"The initial state is {shown(self.initial_state)}, not measured or carried."
            )

    def setup(self) -> Setup:
        return Setup.of(load_plant(self.plant), self.options, self.calendar, self.initial_state)


def apply_calendar(state: State, calendar: tuple[Window, ...]) -> tuple[State, tuple[Window, ...]]:
    """The state with the calendar's windows, and those of them that it did not have already."""
    applied, own = with_calendar(state, calendar), set(state.windows)
    return applied, tuple(window for window in applied.windows if window not in own)


def apply_pins(state: State, added: tuple[Pin, ...]) -> State:
    """The state with more pins. They replace any that it had for the same tasks."""
    pins = (*state.pins, *added)
    by_task = {(p.converter, p.cycle_id, p.charge, p.task, p.step): p for p in pins}
    return state.model_copy(update={"pins": tuple(by_task.values())})


def parse_time(text: str, plant: Plant, name: str = "The time") -> datetime:
    """An ISO 8601 time. With no offset it is in the plant's zone."""
    try:
        return TypeAdapter[datetime](Instant).validate_python(text, context={"zone": plant.zone})
    except ValidationError as error:
        reason = error.errors()[0]["ctx"]["error"]
        raise BadInputError(f"{name} is {shown(text)}, {reason}.") from None
