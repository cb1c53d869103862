"""A time that is given in a flag or a DAG's parameter."""

from datetime import UTC, datetime

from pydantic import TypeAdapter, ValidationError

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import Instant
from smeltsched.aisle.plant import Plant
from smeltsched.errors import BadInputError


def parse_time(text: str, plant: Plant | None, name: str) -> datetime:
    """An ISO 8601 time. With no offset it is in the plant's zone, or with no plant in UTC."""
    zone = plant.zone if plant else UTC
    try:
        return TypeAdapter[datetime](Instant).validate_python(text, context={"zone": zone})
    except ValidationError as error:
        reason = error.errors()[0]["ctx"]["error"]
        raise BadInputError(f"{name} is {shown(text)}, {reason}.") from None
