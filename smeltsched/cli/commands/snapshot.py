"""`smeltsched snapshot`: the aisle's state at one time, rebuilt from the historian."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import attempt_time
from smeltsched.cli.output import print_bytes, warn
from smeltsched.errors import faults_together


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    at: Annotated[str, Option(metavar="TIME", help=f"The time of the state. {options.TIME_HELP}")],
    carried: Annotated[
        Path | None,
        Option(metavar="FILE", help="A plan's next_state.json, to fill in for bad readings."),
    ] = None,
    validate: Annotated[
        bool, Option("--validate", help="Also check the readings against their data contract.")
    ] = False,
) -> None:
    """Print the state.json that the history gives for a time."""
    from smeltsched.historian.history import read_events, require_source
    from smeltsched.historian.snapshot import build_state
    from smeltsched.historian.survey import Survey
    from smeltsched.historian.validation import require_valid
    from smeltsched.inputs.calendar import load_calendar
    from smeltsched.inputs.calendar.recurrence import windows_of
    from smeltsched.inputs.settings_files import attempt_state, load_plant, state_to_json

    with faults_together() as faults:
        plant = faults.attempt(load_plant, plant_file)
        as_of = attempt_time(faults, "--at", at, plant)
        fallback = attempt_state(faults, carried, plant).value_or(None) if carried else None
        sheet = None if plant.failed else plant.value.calendar
        calendar = faults.attempt(load_calendar, sheet, plant.value).value_or(()) if sheet else ()
        faults.attempt(require_source, historian)
    events = read_events(historian, plant.value, as_of.value)
    survey = Survey(events, plant.value, as_of.value, fallback)
    built = build_state(
        survey, list(windows_of(calendar, as_of.value, as_of.value + timedelta(days=1)))
    )
    doubts = require_valid(survey) if validate else built.doubts
    warn(*doubts, *built.warnings, *built.filled)
    print_bytes(state_to_json(built.state).encode())
