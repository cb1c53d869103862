"""`smeltsched snapshot`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    at: Annotated[str, Option(metavar="TIME", help=options.TIME_HELP)],
    carried: Annotated[
        Path | None,
        Option(metavar="FILE", help="A plan's next_state.json, to fill in for bad readings."),
    ] = None,
    validate: Annotated[
        bool, Option("--validate", help="Also run the snapshot suite, with any edits to it.")
    ] = False,
) -> None:
    """Print the state JSON that the history gives for a time."""
    from smeltsched.cli.terminal import print_file, warn
    from smeltsched.historian.history import read_events, require_source
    from smeltsched.historian.snapshot import build_state
    from smeltsched.historian.survey import Survey
    from smeltsched.historian.validation import require_valid
    from smeltsched.inputs.calendar import load_calendar
    from smeltsched.inputs.instants import parse_time
    from smeltsched.inputs.settings_files import attempt_state, load_plant, state_to_json

    with faults_together() as attempt:
        plant = attempt(load_plant, plant_file)
        as_of = attempt(parse_time, at, plant or None, "--at")
        fallback = attempt_state(attempt, carried, plant) if carried else None
        sheet = plant.calendar if plant else None
        calendar = attempt(load_calendar, sheet, plant) if sheet else ()
        attempt(require_source, historian)
    survey = Survey(read_events(historian, plant, as_of), plant, as_of, fallback)
    built = build_state(survey, calendar)
    doubts = require_valid(survey) if validate else built.doubts
    for warning in (*doubts, *built.warnings, *built.filled):
        warn(warning)
    print_file(state_to_json(built.state).encode())
