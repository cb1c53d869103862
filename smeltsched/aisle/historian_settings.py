"""The `[historian]` table of plant.toml."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from smeltsched.aisle.fields import Count, Duration, Flag, Minutes, Settings, ZoneName, is_absent


def _product_name(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    name = re.sub(r"[\s._-]", "", value.lower())
    return "siemens" if name == "wincc" else name


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in {int, float} else value


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError('but should be an encoding such as "cp1251"') from None
    return name


QualityCodes = Literal[
    "text", "pi", "wonderware", "ip21", "ignition", "proficy", "phd", "opc", "opcua", "siemens"
]
Label = Annotated[str, Field(strict=True, pattern=r"\S")]
Threshold = Annotated[Annotated[float, Field(strict=True)] | None, Field(exclude_if=is_absent)]


class TagSettings(Settings):
    """Where one signal is found in the historian, and how to read it.

    A number is multiplied by `scale`, and then `offset` is added. `states` gives the meaning of
    each of the historian's own labels or codes. An on/off signal is on while the scaled number is
    `above` or `below` a threshold, and a change in it counts if it lasts for `min_minutes`.
    """

    tag: Label | None = None
    scale: Annotated[float, Field(strict=True)] = 1
    offset: Annotated[float, Field(strict=True)] = 0
    states: dict[str, Annotated[Label, BeforeValidator(_as_text)]] = Field(default_factory=dict)
    max_age_minutes: Duration | None = None
    above: Threshold = None
    below: Threshold = None
    min_minutes: Annotated[Minutes | None, Field(exclude_if=is_absent)] = None

    @property
    def has_threshold(self) -> bool:
        """Whether it makes an on/off signal from a number."""
        return self.above is not None or self.below is not None

    @field_validator("below")
    @classmethod
    def _leaves_a_band(cls, below: float | None, info: ValidationInfo) -> float | None:
        above = info.data.get("above")
        if below is not None and above is not None and below <= above:
            raise ValueError(f"but no number is both below that and above {above:g}")
        return below

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if not scale:
            raise ValueError("which would make every reading the same")
        return scale


class HistorianSettings(Settings):
    """How to read the plant's historian: its zone, spellings, quality codes and tags.

    `encoding` is that of text files that are not Unicode. `good_quality` lists the plant's own good
    codes and words. `query` is the SQL that reads a database. `down_minutes` is how long a
    converter that reads `down` is assumed to stay down. `max_blind_shifts` is how many shifts in a
    row may be planned with no fresh reading.
    """

    timezone: ZoneName | None = None
    encoding: Annotated[Label, AfterValidator(_known_encoding)] = "cp1252"
    day_first: Flag | None = None
    decimal: Literal[".", ","] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    quality: Annotated[QualityCodes, BeforeValidator(_product_name)] = "text"
    good_quality: Annotated[
        tuple[Annotated[Label, BeforeValidator(_as_text)], ...],
        Field(exclude_if=lambda own: not own),
    ] = ()
    server: Label | None = None
    query: Annotated[Label | None, Field(exclude_if=is_absent)] = None
    down_minutes: Duration = 24 * 60
    max_blind_shifts: Count = 1
    tags: dict[str, TagSettings] = Field(default_factory=dict)
