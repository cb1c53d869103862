"""A query's result as a table for people, as CSV for a spreadsheet, or as JSON for a program."""

import json
import sys
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from math import isfinite
from typing import Any

import pyarrow as pa

from smeltsched.archive.columns import PUBLISHED
from smeltsched.cli.terminal import print_table
from smeltsched.errors import BadInputError
from smeltsched.inputs.csv_text import as_text, write_csv

_NAME_COLUMNS = {c.name for table in PUBLISHED for c in table.columns if c.kind == "text"}


def print_as_table(result: pa.Table) -> None:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    numbers = [field.name for field in result.schema if any(kind(field.type) for kind in kinds)]
    rows = ([_cell(_rounded(value)) for value in row] for row in _rows(result))
    print_table(result.column_names, rows, numbers)


def print_as_csv(result: pa.Table) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    names = result.column_names
    rows = (list(map(_csv_cell, names, row)) for row in chain([names], _rows(result)))
    write_csv(sys.stdout, rows, ",", "\n")


def print_as_json(result: pa.Table) -> None:
    """One list, with an object for each row."""
    names = list(_distinct(result.column_names))
    rows = (json.dumps(_plain(dict(zip(names, row, strict=True)))) for row in _rows(result))
    print("[" + ",\n ".join(rows) + "]")


def _csv_cell(column: str, value: Any) -> str:
    """A name never turns into a date, but a day that the query spelled out should."""
    if isinstance(value, str) and (column in _NAME_COLUMNS or not value[:1].isdigit()):
        return as_text(value)
    return _cell(value)


def _rows(result: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in result.to_batches(max_chunksize=10_000):
        try:
            columns = [column.to_pylist() for column in batch.columns]
        except (OverflowError, ValueError) as error:
            raise BadInputError(f"The result holds a value that cannot be shown: {error}") from None
        yield from zip(*columns, strict=True)


def _distinct(names: list[str]) -> Iterator[str]:
    """A join may give two columns one name, but an object holds a key only once."""
    taken: set[str] = set()
    for name in names:
        while name in taken:
            name += "_"
        taken.add(name)
        yield name


def _rounded(value: Any) -> Any:
    return round(value, 4) if isinstance(value, float) else value


def _cell(value: Any) -> str:
    if isinstance(value, datetime) and value.tzinfo is None:
        return str(value)  # A spreadsheet reads a time only if it has a space in place of the T.
    plain = _plain(value)
    return "" if plain is None else plain if isinstance(plain, str) else json.dumps(plain)


def _plain(value: Any) -> Any:
    """The value in JSON's own types. Times are ISO 8601, and JSON has no not-a-number."""
    match value:
        case None | bool() | int() | str():
            return value
        case float():
            return value if isfinite(value) else None
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        case datetime() | date() | time():
            return value.isoformat().replace("+00:00", "Z")
        case pa.MonthDayNano(months, days, nanoseconds):
            rest = timedelta(days=days, microseconds=nanoseconds // 1000)
            return f"{months} months, {rest}" if months else str(rest)
        case dict():
            return {key: _plain(inner) for key, inner in value.items()}
        case list() | tuple():
            return [_plain(inner) for inner in value]
    return str(value)
