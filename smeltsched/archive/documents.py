"""The JSON files that the product writes for itself and others to read."""

import json
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from smeltsched.aisle.faults import sentences
from smeltsched.errors import BadInputError
from smeltsched.inputs.text import decode

FORMAT = 1


class Record(BaseModel):
    """A frozen value that passes over unknown keys, so that later versions may add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Document(Record):
    """A whole file. Its `format` rises only with a change that older versions would misread."""

    format: int = FORMAT

    def to_bytes(self) -> bytes:
        return f"{self.model_dump_json(indent=2)}\n".encode()

    @classmethod
    def from_bytes(cls, data: bytes, source: str) -> Self:
        text = decode(data, source)
        try:
            raw = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise BadInputError(f"{source} is not valid JSON: {error}.") from None
        if isinstance(raw, dict) and raw.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
            raise BadInputError(
                f"{source} has format {raw['format']}, but this version of smeltsched reads "
                f"format {FORMAT}. A later version may have written it."
            )
        try:
            return cls.model_validate(raw)
        except ValidationError as error:
            raise BadInputError.listing(source, sentences(error, cls, raw)) from None
