"""`smeltsched tags`: an inventory of the tags in a historian or its exports."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import require_within
from smeltsched.cli.output import print_table, require_writable_file, warn, write_file
from smeltsched.errors import BadInputError, faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.historian_settings import HistorianSettings
    from smeltsched.aisle.plant import Plant
    from smeltsched.historian.inventory import TagSummary

MAX_HOURS = 366 * 24
HEADINGS = ("Tag", "Good", "Bad", "First", "Last", "Values")


def command(
    historian: options.HistorianSource,
    timezone: Annotated[
        str | None, Option(metavar="Z", help="The zone of times that have no offset.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the events as Parquet.")] = None,
    plant_file: Annotated[
        Path | None,
        Option("--plant", metavar="FILE", help="A plant.toml whose historian settings to use."),
    ] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 05.01.2026.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help='The decimal mark: "." or ",".')
    ] = None,
    quality: Annotated[
        str | None, Option(metavar="NAME", help="Which system's quality codes the files use.")
    ] = None,
    match: Annotated[
        str, Option(metavar="PATTERN", help="List only the tags that match. * and ? are wildcards.")
    ] = "*",
    hours: Annotated[float, Option(help="For a server, how far back from now to count.")] = 24,
) -> None:
    """List a source's tags, with counts of their good and bad events."""
    from smeltsched.historian.history import require_source
    from smeltsched.historian.inventory import as_parquet, read_all, summaries
    from smeltsched.inputs.settings_files import load_plant

    flags = {"timezone": timezone, "day_first": day_first, "decimal": decimal, "quality": quality}
    with faults_together() as faults:
        plant = faults.attempt(load_plant, plant_file).value_or(None) if plant_file else None
        settings = faults.attempt(_historian_settings, plant, flags)
        faults.attempt(require_within, "--hours", hours, 0, MAX_HOURS)
        faults.attempt(require_source, historian)
        if out:
            faults.attempt(require_writable_file, out)
    if out and out.exists() and Path(historian).exists() and out.samefile(historian):
        raise BadInputError(f"--out is {out}, which is the source itself.")
    now = datetime.now(UTC)
    span = (now - timedelta(hours=hours), now)
    events, warnings = read_all(historian, settings.value, match, span)
    warn(*warnings)
    if out:
        write_file(out, as_parquet(events))
    print_table(HEADINGS, map(_row, summaries(events)), numbers=("Good", "Bad"))


def _historian_settings(
    plant: "Plant | None", flags: dict[str, str | bool | None]
) -> "HistorianSettings":
    """The plant's historian settings, or the defaults, with the flags that were given on top."""
    from pydantic import ValidationError

    from smeltsched.aisle.faults import sentences
    from smeltsched.aisle.historian_settings import HistorianSettings
    from smeltsched.historian.history import settings_of

    raw = settings_of(plant).model_dump() if plant else {}
    raw |= {name: value for name, value in flags.items() if value is not None}
    try:
        return HistorianSettings.model_validate(raw)
    except ValidationError as error:
        faults = (f"--{fault}" for fault in sentences(error, HistorianSettings, raw))
        raise BadInputError("\n".join(faults)) from None


def _row(tag: "TagSummary") -> tuple[str, ...]:
    values = [label for label in tag.labels if label]
    if tag.lowest is not None:
        low, high = f"{tag.lowest:.6g}", f"{tag.highest:.6g}"
        values.insert(0, low if low == high else f"{low} to {high}")
    times = (f"{at:%Y-%m-%dT%H:%MZ}" for at in (tag.first_at, tag.last_at))
    return (tag.tag, str(tag.good), str(tag.bad), *times, ", ".join(values))
