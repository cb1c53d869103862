"""Rows to Parquet and back, by the column definitions."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from math import isfinite
from typing import Any

import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq

from smeltsched.archive.columns import Column, Table
from smeltsched.errors import BadInputError

Row = Mapping[str, Any]


def to_arrow(table: Table, rows: Iterable[Row]) -> pa.Table:
    # Arrow's conversion of Python values imports pandas, which takes as long as a solve.
    lines = "\n".join(json.dumps(row, default=datetime.isoformat) for row in rows)
    if not lines:
        return pa.Table.from_batches([], table.schema)
    options = pyarrow.json.ParseOptions(table.schema, unexpected_field_behavior="error")
    parsed = pyarrow.json.read_json(io.BytesIO(lines.encode()), parse_options=options)
    return parsed.replace_schema_metadata(table.schema.metadata)


def to_bytes(arrow: pa.Table) -> bytes:
    sink = io.BytesIO()
    pq.write_table(arrow, sink, compression="zstd")
    return sink.getvalue()


def from_bytes(data: bytes, source: str) -> pa.Table:
    try:
        return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise BadInputError(f"{source} cannot be read as Parquet: {error}") from None


def read_rows(table: Table, data: bytes, source: str) -> list[dict[str, Any]]:
    """A file's rows, whichever tool wrote it last. Columns that it added are left out."""
    arrow = from_bytes(data, source)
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
    # pandas writes a missing number as not-a-number, the one value that differs from itself.
    return [value if value == value else None for value in found.to_pylist()]


def _value_faults(column: Column, values: list[Any]) -> Iterator[str]:
    for row, value in enumerate(values, start=1):
        if value is None:
            if not column.nullable:
                yield f"Row {row} has no {column.name}."
        elif column.one_of and value not in column.one_of:
            yield f"Row {row} has {column.name} {value!r}, not one of {', '.join(column.one_of)}."
        elif column.kind == "number" and not isfinite(value):
            yield f"Row {row} has {column.name} {value}."
        elif column.kind == "time" and not 1900 <= value.year <= 2201:
            yield f"Row {row} has {column.name} in the year {value.year}."
