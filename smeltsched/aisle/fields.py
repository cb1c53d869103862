"""The types of the values in plant and state files, each with its range and its error message."""

import unicodedata
from collections.abc import Sized
from datetime import UTC, datetime, time
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
)

from smeltsched.aisle.shifts import from_wall_clock

MAX_MINUTES = 366 * 24 * 60
MAX_LADLES = 100_000
MAX_COUNT = 1_000_000
MAX_CAPACITY = 1_000_000_000
FIRST_YEAR, LAST_YEAR = 1900, 2200


class Settings(BaseModel):
    """The base of every settings table: frozen, with no unknown keys, infinities or NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _plain_name(name: str) -> str:
    if not name.strip():
        raise ValueError("but a name cannot be blank")
    if any(unicodedata.category(letter) in {"Cc", "Cs"} for letter in name):
        raise ValueError("but a name cannot hold control characters")
    return unicodedata.normalize("NFC", name.strip())


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('but should be a time zone such as "America/Toronto"') from None
    return name


def _instant(value: Any, info: ValidationInfo) -> datetime:
    try:
        at = value if isinstance(value, datetime) else datetime.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise ValueError('but should be a time such as "2026-01-05T12:00:00Z"') from None
    if not FIRST_YEAR <= at.year <= LAST_YEAR:
        raise ValueError(f"but should lie between the years {FIRST_YEAR} and {LAST_YEAR}")
    if at.tzinfo is not None:
        return at.astimezone(UTC)
    if zone := (info.context or {}).get("zone"):
        return from_wall_clock(at, zone)
    raise ValueError("but needs an offset, such as Z or -05:00")


def _time_of_day(value: Any) -> time:
    try:
        clock = value if isinstance(value, time) else time.fromisoformat(value.strip().zfill(5))
    except (AttributeError, ValueError):
        clock = None
    if clock is None or clock.tzinfo is not None:
        raise ValueError('but should be a local time of day such as "07:00"')
    return clock


def is_absent(value: object) -> bool:
    """Whether an optional key is left out, and so is left out of a written file too."""
    return value is None


def is_empty(value: Sized) -> bool:
    """Whether an optional table has no keys, and so is left out of a written file."""
    return not value


def not_below(value: float, info: ValidationInfo, other: str) -> float:
    """Check in a field validator that `value` is at least the earlier field named `other`."""
    if (lowest := info.data.get(other)) is not None and value < lowest:
        raise ValueError(f"below {other} ({lowest:g})")
    return value


Name = Annotated[str, Field(strict=True, max_length=100), AfterValidator(_plain_name)]
CycleId = Annotated[str, Field(strict=True, min_length=1, max_length=200)]
ZoneName = Annotated[str, Field(strict=True), AfterValidator(_known_zone)]
Instant = Annotated[datetime, BeforeValidator(_instant)]
TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]
Flag = Annotated[bool, Field(strict=True)]
Amount = Annotated[float, Field(strict=True, ge=0, le=MAX_LADLES)]
# An amount of shared equipment, in that equipment's own unit: cranes, or Nm3/h of gas.
Capacity = Annotated[float, Field(strict=True, ge=0, le=MAX_CAPACITY)]
Minutes = Annotated[float, Field(strict=True, ge=0, le=MAX_MINUTES)]
Duration = Annotated[float, Field(strict=True, ge=0.1, le=MAX_MINUTES)]


def _whole(value: Any) -> Any:
    # Spreadsheets and dataframes write 2 as 2.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


Count = Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT), BeforeValidator(_whole)]
Ordinal = Annotated[int, Field(strict=True, ge=1, le=MAX_COUNT), BeforeValidator(_whole)]
