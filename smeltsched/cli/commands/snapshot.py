"""`smeltsched snapshot`"""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

from smeltsched.cli import options
from smeltsched.errors import BadInputError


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
    from smeltsched.historian import snapshot
    from smeltsched.inputs.settings_files import load_plant, load_state, state_to_json
    from smeltsched.pipeline.job import parse_time

    settings = load_plant(plant)
    as_of = parse_time(at, settings, "--at")
    fallback = load_state(carried, settings) if carried else None
    events = snapshot.read_events(historian, settings, as_of)
    built = snapshot.build_state(events, settings, as_of, fallback)
    doubts = built.doubts
    if validate:
        validation = snapshot.validate(events, settings, as_of, fallback)
        if not validation.passed:
            raise BadInputError.listing("The history", validation.errors)
        doubts = validation.warnings
    for warning in (*doubts, *built.warnings, *built.filled):
        warn(warning)
    # As bytes, so that a file made from it is UTF-8 whatever the terminal's encoding.
    echo(state_to_json(built.state).encode(), nl=False)
