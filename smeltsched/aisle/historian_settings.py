"""The `[historian]` table of plant.toml."""

from pydantic import Field

from smeltsched.aisle.fields import Duration, Flag, Settings, ZoneName


class TagSettings(Settings):
    """Where one signal is found in the historian, and how to read it."""

    tag: str | None = None
    scale: float = 1
    offset: float = 0
    states: dict[str, str] = Field(default_factory=dict)
    max_age_minutes: Duration | None = None


class HistorianSettings(Settings):
    timezone: ZoneName | None = None
    day_first: Flag | None = None
    quality: str = "text"
    tags: dict[str, TagSettings] = Field(default_factory=dict)
