"""The `[historian]` table of plant.toml."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from smeltsched.aisle.fields import Count, Duration, Flag, Settings, ZoneName


def _lower_case(value: Any) -> Any:
    return value.strip().lower().replace("ip.21", "ip21") if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in {int, float} else value


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError('but should be an encoding such as "cp1251"') from None
    return name


QualityCodes = Literal["text", "pi", "wonderware", "ip21", "ignition", "proficy", "phd", "opc"]
Label = Annotated[str, Field(strict=True, pattern=r"\S")]


class TagSettings(Settings):
    """Where one signal is found in the historian, and how to read it.

    A number is multiplied by `scale`, and then `offset` is added. `states` gives the meaning of
    each of the historian's own labels or codes.
    """

    tag: Label | None = None
    scale: Annotated[float, Field(strict=True)] = 1
    offset: Annotated[float, Field(strict=True)] = 0
    states: dict[str, Annotated[Label, BeforeValidator(_as_text)]] = Field(default_factory=dict)
    max_age_minutes: Duration | None = None

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if not scale:
            raise ValueError("which would make every reading the same")
        return scale


class HistorianSettings(Settings):
    """How to read the plant's historian: its zone, spellings, quality codes and tags.

    `encoding` is that of text files that are not Unicode. `down_minutes` is how long a converter
    that reads `down` is assumed to stay down. `max_blind_shifts` is how many shifts in a row may be
    planned with no fresh reading.
    """

    timezone: ZoneName | None = None
    encoding: Annotated[Label, AfterValidator(_known_encoding)] = "cp1252"
    day_first: Flag | None = None
    decimal: Literal[".", ","] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    quality: Annotated[QualityCodes, BeforeValidator(_lower_case)] = "text"
    server: Label | None = None
    down_minutes: Duration = 24 * 60
    max_blind_shifts: Count = 1
    tags: dict[str, TagSettings] = Field(default_factory=dict)
