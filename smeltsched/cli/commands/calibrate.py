"""`smeltsched calibrate`"""

from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Default: all of a file, or 30 days of a server."),
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help=options.TIME_HELP)] = None,
    as_json: options.AsJson = False,
) -> None:
    """Print plant.toml with the task durations and the spread that its history shows."""
    from smeltsched.analysis.calibrate import calibrate, cautions
    from smeltsched.analysis.proposal import proposed_toml
    from smeltsched.analysis.samples import read_task_events
    from smeltsched.cli.flag_values import parse_range
    from smeltsched.cli.json_text import as_document, print_json
    from smeltsched.cli.terminal import print_file, warn
    from smeltsched.historian.history import require_source
    from smeltsched.inputs.settings_files import plant_from_toml
    from smeltsched.inputs.text import read_text

    with faults_together() as attempt:
        text = attempt(read_text, plant_file)
        plant = attempt(plant_from_toml, text, str(plant_file))
        span = attempt(parse_range, start, end, plant or None)
        attempt(require_source, historian)
    events, warnings = read_task_events(historian, plant, *span)
    found = calibrate(events, plant)
    proposed = proposed_toml(text, found)
    for warning in (*warnings, *cautions(found, plant_from_toml(proposed))):
        warn(warning)
    if as_json:
        print_json(as_document(found))
    else:
        print_file(proposed.encode())
