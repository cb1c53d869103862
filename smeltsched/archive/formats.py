"""The two formats of stored files: versioned JSON documents, and Parquet tables."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from math import isfinite, isnan
from typing import Any, Self

import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq
from pydantic import BaseModel, ConfigDict, ValidationError

from smeltsched.aisle.faults import sentences
from smeltsched.archive.columns import Column, Table
from smeltsched.errors import BadInputError
from smeltsched.tabular.files import decode

FORMAT = 1

# A stored time outside these years is taken for damage.
MIN_YEAR, MAX_YEAR = 1900, 2201


class StoredValue(BaseModel):
    """A frozen value that is stored as JSON.

    Unknown keys are ignored, so that later versions may add some.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Document(StoredValue):
    """A stored value that is a whole JSON file.

    Its `format` rises only with a change that older versions would misread.
    """

    format: int = FORMAT

    def to_bytes(self) -> bytes:
        """The file's content, as indented JSON."""
        return f"{self.model_dump_json(indent=2)}\n".encode()

    @classmethod
    def from_bytes(cls, data: bytes, source: str) -> Self:
        """Parse a file. Any fault raises a `BadInputError` that names the file as `source`."""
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


def to_arrow(table: Table, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
    """Rows as an Arrow table with the schema of `table`."""
    # Arrow's conversion of Python values imports pandas, which takes as long as a solve.
    lines = "\n".join(json.dumps(row, default=_as_json) for row in rows)
    if not lines:
        return pa.Table.from_batches([], table.schema)
    options = pyarrow.json.ParseOptions(table.schema, unexpected_field_behavior="error")
    parsed = pyarrow.json.read_json(io.BytesIO(lines.encode()), parse_options=options)
    return parsed.replace_schema_metadata(table.schema.metadata)


def _as_json(value: date) -> str | int:
    """A time or a date as Arrow's JSON reader takes it. A date is the days since 1970."""
    return value.isoformat() if isinstance(value, datetime) else (value - date(1970, 1, 1)).days


def to_parquet(arrow: pa.Table) -> bytes:
    """An Arrow table as the content of a Parquet file."""
    sink = io.BytesIO()
    pq.write_table(arrow, sink, compression="zstd")
    return sink.getvalue()


def from_parquet(data: bytes, source: str) -> pa.Table:
    """Parse a Parquet file. A damaged one raises a `BadInputError` that names it as `source`."""
    try:
        return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise BadInputError(f"{source} cannot be read as Parquet: {error}") from None


def widened(table: Table, arrow: pa.Table) -> pa.Table:
    """A file's rows, with nulls in each column that was added since it was written."""
    for column in table.added_columns:
        if column.name not in arrow.column_names:
            arrow = arrow.append_column(column.field, pa.nulls(len(arrow), column.field.type))
    return arrow


def read_rows(table: Table, data: bytes, source: str) -> list[dict[str, Any]]:
    """The rows of a Parquet file, checked against the columns of `table`.

    Another tool may have rewritten the file, so types are converted and extra columns ignored.
    """
    arrow = widened(table, from_parquet(data, source))
    values, faults = {}, list[str]()
    for column in table.columns:
        try:
            values[column.name] = _values(arrow, column)
            faults += _value_faults(column, values[column.name])
        except KeyError:
            faults.append(f"There should be one column named {column.name}.")
        except (pa.ArrowException, ValueError, OverflowError):
            faults.append(f"The column {column.name} should hold values of the kind {column.kind}.")
    if faults:
        raise BadInputError.listing(source, faults)
    return [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]


def _values(arrow: pa.Table, column: Column) -> list[Any]:
    found = arrow.column(column.name)
    if found.type != column.field.type:
        # Nanoseconds may be dropped from a time, but no fraction from a whole number.
        found = found.cast(column.field.type, safe=column.kind != "time")
    # pandas writes a missing number as not-a-number.
    return [None if isinstance(v, float) and isnan(v) else v for v in found.to_pylist()]


def _value_faults(column: Column, values: list[Any]) -> Iterator[str]:
    for row, value in enumerate(values, start=1):
        if value is None:
            if not column.nullable:
                yield f"Row {row} has no {column.name}."
        elif column.one_of and value not in column.one_of:
            yield f"Row {row} has {column.name} {value!r}, not one of {', '.join(column.one_of)}."
        elif column.kind == "number" and not isfinite(value):
            yield f"Row {row} has {column.name} {value}."
        elif column.kind == "time" and not MIN_YEAR <= value.year <= MAX_YEAR:
            yield f"Row {row} has {column.name} in the year {value.year}."
