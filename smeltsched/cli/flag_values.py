"""Numbers and times in flags. Typer could judge a range, but would name one fault at a time."""

from datetime import datetime

from smeltsched.aisle.plant import Plant
from smeltsched.errors import BadInputError, faults_together
from smeltsched.inputs.instants import parse_time


def require_within(flag: str, value: float, least: int, most: int) -> None:
    if not least <= value <= most:
        raise BadInputError(f"{flag} is {value}, but should be from {least} to {most:,}.")


def parse_range(
    start: str | None, end: str | None, plant: Plant | None
) -> tuple[datetime | None, datetime | None]:
    """`--from` and `--to`, of which either may be left open."""
    with faults_together() as attempt:
        start_at = None if start is None else attempt(parse_time, start, plant, "--from")
        end_at = None if end is None else attempt(parse_time, end, plant, "--to")
    if start_at and end_at and end_at <= start_at:
        raise BadInputError(f"--to is {end}, which is not after --from ({start}).")
    return start_at, end_at
