"""What to plan, from where and into where."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from smeltsched.aisle.faults import shown
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.windows import Window
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar import load_calendar
from smeltsched.inputs.settings_files import load_plant
from smeltsched.optimize.draft import SolveOptions

InitialState = Literal["measured", "carried"]

MOST_PERIODS = 100_000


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
