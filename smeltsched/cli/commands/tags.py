"""`smeltsched tags`: an inventory of the tags in a historian or its exports."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import require_within
from smeltsched.cli.output import (
    print_bytes,
    print_table,
    require_writable_file,
    tell,
    warn,
    write_file,
)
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
    hours: Annotated[float, Option(help="For a server, how many hours to count.")] = 24,
    until: Annotated[
        str | None, Option(metavar="TIME", help="For a server, when those hours end. Default: now.")
    ] = None,
    suggest: Annotated[
        bool, Option("--suggest", help="Print only a mapping to paste into plant.toml.")
    ] = False,
) -> None:
    """List a source's tags, with counts of their good and bad events, and suggest a mapping."""
    from smeltsched.historian.history import require_source
    from smeltsched.historian.inventory import as_parquet, read_all, summaries
    from smeltsched.historian.signals import signals_of
    from smeltsched.historian.suggestions import suggested_mapping
    from smeltsched.inputs.settings_files import load_plant
    from smeltsched.tabular.local_times import parse_time

    flags = {"timezone": timezone, "day_first": day_first, "decimal": decimal, "quality": quality}
    with faults_together() as faults:
        plant = faults.attempt(load_plant, plant_file).value_or(None) if plant_file else None
        settings = faults.attempt(_historian_settings, plant, flags)
        faults.attempt(require_within, "--hours", hours, 0, MAX_HOURS)
        end = faults.attempt(
            lambda: parse_time(until, plant, "--until") if until is not None else datetime.now(UTC)
        )
        faults.attempt(require_source, historian)
        if out:
            faults.attempt(require_writable_file, out)
    if out and out.exists() and Path(historian).exists() and out.samefile(historian):
        raise BadInputError(f"--out is {out}, which is the source itself.")
    span = (end.value - timedelta(hours=hours), end.value)
    expected = [signal.tag for signal in signals_of(plant)] if plant else []
    events, warnings = read_all(historian, settings.value, match, span, expected)
    warn(*warnings)
    if out:
        write_file(out, as_parquet(events))
    # Signals that --match leaves out would seem to be missing.
    mapping = suggested_mapping(events, plant) if suggest or match == "*" else []
    if not suggest:
        print_table(HEADINGS, map(_row, summaries(events)), numbers=("Good", "Bad"))
    if mapping:
        _print_mapping(mapping, plant, alone=suggest)
    elif suggest:
        tell(
            "Nothing to suggest: "
            + ("every needed signal has its tag." if plant else "give --plant.")
        )


def _print_mapping(mapping: list[str], plant: "Plant | None", alone: bool) -> None:
    """Print the table's lines, under a comment that says what to do with them."""
    advice = (
        "# Guessed from the tags' names and values. Check each line, and paste it into plant.toml."
    )
    if plant and plant.historian.tags:  # TOML allows a table's heading only once.
        advice, mapping = f"{advice.removesuffix('.')},\n# under [historian.tags].", mapping[1:]
    elif not plant:
        advice = "# These tags are plainly on or off. With --plant, they are matched to its units."
    print_bytes("\n".join([*([] if alone else [""]), advice, *mapping, ""]).encode())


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
