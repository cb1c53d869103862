"""`smeltsched calibrate`"""

from typing import Annotated

from typer import Option, echo

from smeltsched.cli import options
from smeltsched.errors import BadInputError


def command(
    plant: options.PlantFile,
    historian: options.HistorianSource,
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Default: all of a file, or 30 days of a server."),
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help=options.TIME_HELP)] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Print plant.toml with the task durations and the spread that its history shows."""
    from smeltsched.analysis.calibrate import calibrate, cautions
    from smeltsched.analysis.proposal import proposed_toml
    from smeltsched.analysis.samples import read_task_events
    from smeltsched.cli.analysis_io import as_document, print_json
    from smeltsched.cli.terminal import warn
    from smeltsched.inputs.instants import parse_time
    from smeltsched.inputs.settings_files import plant_from_toml
    from smeltsched.inputs.text import read_text

    text = read_text(plant)
    given = plant_from_toml(text, str(plant))
    start_at = None if start is None else parse_time(start, given, "--from")
    end_at = None if end is None else parse_time(end, given, "--to")
    if start_at and end_at and end_at <= start_at:
        raise BadInputError(f"--to is {end}, which is not after --from ({start}).")
    events, warnings = read_task_events(historian, given, start_at, end_at)
    found = calibrate(events, given)
    proposed = proposed_toml(text, found)
    for warning in (*warnings, *cautions(found, plant_from_toml(proposed))):
        warn(warning)
    if as_json:
        print_json(as_document(found))
    else:
        # As bytes, so that a file made from it is UTF-8 whatever the terminal's encoding.
        echo(proposed.encode(), nl=False)
