"""`smeltsched status`: the age of an archive's plan and readings, for people and for monitors."""

from datetime import UTC, datetime
from math import isfinite
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

from typer import Exit, Option

from smeltsched.cli import options
from smeltsched.cli.output import as_document, print_bytes, print_json, say
from smeltsched.errors import BadInputError, faults_together

if TYPE_CHECKING:
    from smeltsched.archive.archive import Archive
    from smeltsched.archive.status import PipelineStatus


def command(
    archive: options.ArchiveUri,
    at: Annotated[
        str | None,
        Option(metavar="TIME", help=f"The time to judge at, if not now. {options.TIME_HELP}"),
    ] = None,
    max_plan_age_minutes: Annotated[
        float | None, Option(help="By default, a plan may be 15 minutes past its period's end.")
    ] = None,
    max_reading_age_minutes: Annotated[
        float | None, Option(help="By default, readings may be an hour past their next look.")
    ] = None,
    as_json: options.AsJson = False,
    prometheus: Annotated[
        bool, Option("--prometheus", help="Print Prometheus's text format.")
    ] = False,
) -> None:
    """Say how old the plan and the readings are. Exit with 1 if either is too old."""
    from smeltsched.archive.archive import Archive
    from smeltsched.archive.status import status_of

    with faults_together() as faults:
        opened = faults.attempt(Archive.open, archive)
        when = faults.attempt(lambda: _time(opened.value, at))
        faults.attempt(_require_positive, "--max-plan-age-minutes", max_plan_age_minutes)
        faults.attempt(_require_positive, "--max-reading-age-minutes", max_reading_age_minutes)
        if as_json and prometheus:
            faults.add("Give --json or --prometheus, not both.")
    found = status_of(opened.value, when.value, max_plan_age_minutes, max_reading_age_minutes)
    if as_json:
        print_json(as_document(found))
    elif prometheus:
        print_bytes(_as_metrics(found).encode())
    else:
        _print_in_words(found)
    raise Exit(0 if found.ok else 1)


def _time(archive: "Archive", text: str | None) -> datetime:
    """The time of `--at`, in the zone of the archive's latest plant."""
    from smeltsched.archive.plan_files import read_plant
    from smeltsched.tabular.local_times import parse_time

    if text is None:
        return datetime.now(UTC).replace(microsecond=0)
    revisions = archive.revisions()
    plant = (
        read_plant(archive.reader(archive.manifest(*revisions.popitem()))) if revisions else None
    )
    return parse_time(text, plant, "--at")


def _require_positive(flag: str, minutes: float | None) -> None:
    if minutes is not None and not (isfinite(minutes) and minutes > 0):
        raise BadInputError(f"{flag} is {minutes:g}, but should be a number above 0.")


def _print_in_words(found: "PipelineStatus") -> None:
    from smeltsched.aisle.wording import local_text

    if found.period_start and found.period_end:
        zone = ZoneInfo(found.timezone)
        start, end = (local_text(at, zone) for at in (found.period_start, found.period_end))
        say(f"Period: {start} to {end}, revision {found.revision}, {found.status}.")
        say(f"Plan: {found.plan_age_minutes:,.0f} min old, from a {found.start_state} state.")
        age = found.reading_age_minutes
        say("Readings: none were used." if age is None else f"Readings: {age:,.0f} min old.")
    for fault in found.faults:
        say(f"Fault: {fault}")
    say("Up to date." if found.ok else "Not up to date.", bold=True)


def _as_metrics(found: "PipelineStatus") -> str:
    """A gauge for each figure that is known, labelled with the archive's address."""

    def seconds(minutes: float | None) -> int | None:
        return None if minutes is None else round(60 * minutes)

    gauges = (
        ("ok", "1 if neither the plan nor the readings are too old", int(found.ok)),
        ("checked_timestamp_seconds", "When this was judged", round(found.at.timestamp())),
        ("plan_age_seconds", "The time since the plan starts", seconds(found.plan_age_minutes)),
        ("reading_age_seconds", "The age of the readings", seconds(found.reading_age_minutes)),
        ("blind", "1 if the last look found no fresh reading", int(found.blind)),
        ("recovery", "1 if the plan breaks a soft rule", int(found.status == "recovery")),
        ("revision", "The period's revision", found.revision),
    )
    label = found.archive.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    return "".join(
        f"# HELP smeltsched_{name} {meaning}.\n"
        f"# TYPE smeltsched_{name} gauge\n"
        f'smeltsched_{name}{{archive="{label}"}} {value}\n'
        for name, meaning, value in gauges
        if value is not None
    )
