"""`smeltsched snapshot`"""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

from smeltsched.cli import options


def command(
    plant: options.PlantFile,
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
    from smeltsched.cli.terminal import warn
    from smeltsched.historian.history import read_events
    from smeltsched.historian.snapshot import build_state
    from smeltsched.historian.survey import Survey
    from smeltsched.historian.validation import require_valid
    from smeltsched.inputs.calendar import load_calendar
    from smeltsched.inputs.instants import parse_time
    from smeltsched.inputs.settings_files import load_plant, load_state, state_to_json

    settings = load_plant(plant)
    as_of = parse_time(at, settings, "--at")
    fallback = load_state(carried, settings) if carried else None
    calendar = load_calendar(settings.calendar, settings) if settings.calendar else ()
    survey = Survey(read_events(historian, settings, as_of), settings, as_of, fallback)
    built = build_state(survey, calendar)
    doubts = require_valid(survey) if validate else built.doubts
    for warning in (*doubts, *built.warnings, *built.filled):
        warn(warning)
    # As bytes, so that a file made from it is UTF-8 whatever the terminal's encoding.
    echo(state_to_json(built.state).encode(), nl=False)
