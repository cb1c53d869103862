"""`smeltsched calibrate`: a plant's task durations, fitted to its history."""

from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import parse_range
from smeltsched.cli.output import as_document, print_bytes, print_json, warn
from smeltsched.errors import faults_together


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    start: Annotated[
        str | None,
        Option(
            "--from",
            metavar="TIME",
            help="Read from this time. Without it, all of a file is read, or 30 days of a server.",
        ),
    ] = None,
    end: Annotated[
        str | None,
        Option("--to", metavar="TIME", help=f"Read up to this time. {options.TIME_HELP}"),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Print plant.toml with the task durations and the spread that its history shows.

    Plans made from that file get margins and cues, sized from the spread.
    """
    from smeltsched.analysis.calibrate import calibrate, cautions, proposed_toml
    from smeltsched.analysis.samples import read_task_events
    from smeltsched.historian.history import require_source
    from smeltsched.inputs.settings_files import plant_from_toml
    from smeltsched.tabular.files import read_text

    with faults_together() as faults:
        text = faults.attempt(read_text, plant_file)
        plant = faults.attempt(lambda: plant_from_toml(text.value, str(plant_file)))
        span = faults.attempt(parse_range, start, end, plant)
        faults.attempt(require_source, historian)
    events, warnings = read_task_events(historian, plant.value, *span.value)
    calibration = calibrate(events, plant.value)
    proposed = proposed_toml(text.value, calibration)
    warn(*warnings, *cautions(calibration, plant_from_toml(proposed)))
    if as_json:
        print_json(as_document(calibration))
    else:
        print_bytes(proposed.encode())
