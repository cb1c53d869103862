"""`smeltsched query`: SQL over the archive, printed as a table, as CSV or as JSON."""

import json
import sys
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from smeltsched.cli.output import print_table
from smeltsched.errors import BadInputError

if TYPE_CHECKING:
    import pyarrow as pa

TABLE_DECIMALS = 4
# Rows become Python values this many at a time, which bounds the memory.
CHUNK_ROWS = 10_000


def command(
    archive: Annotated[
        list[str],
        Option(
            metavar="URI",
            help="A folder, or s3://bucket/prefix. Give it again to query several together.",
        ),
    ],
    sql: Annotated[str, Argument(metavar="SQL", help="DuckDB's SQL. Times are in UTC.")],
    form: Annotated[
        Literal["table", "csv", "json"], Option("--format", help="How to print the result.")
    ] = "table",
) -> None:
    """Run SQL on an archive's tables, such as periods, tasks and actuals."""
    from smeltsched.archive.reader import open_archive

    printers = {"table": _print_as_table, "csv": _print_as_csv, "json": _print_as_json}
    reader = open_archive(archive if len(archive) > 1 else archive[0])
    printers[form](reader.query_arrow(sql))


def _print_as_table(result: "pa.Table") -> None:
    from pyarrow.types import is_decimal, is_floating, is_integer

    def cell(value: Any) -> str:
        return _cell_text(round(value, TABLE_DECIMALS) if isinstance(value, float) else value)

    numeric = (is_integer, is_floating, is_decimal)
    numbers = [field.name for field in result.schema if any(test(field.type) for test in numeric)]
    print_table(result.column_names, (list(map(cell, row)) for row in _rows(result)), numbers)


def _print_as_csv(result: "pa.Table") -> None:
    """Print CSV, with an apostrophe before text that a spreadsheet would take for a formula."""
    from smeltsched.archive.columns import PUBLISHED
    from smeltsched.tabular.cells import as_text
    from smeltsched.tabular.files import write_csv

    text_columns = {c.name for table in PUBLISHED for c in table.columns if c.kind == "text"}
    text_columns.add("archive")

    def cell(column: str, value: Any) -> str:
        # A unit's name must never turn into a date, but a day that the query spelled out should.
        if isinstance(value, str) and (column in text_columns or not value[:1].isdigit()):
            return as_text(value)
        return _cell_text(value)

    names = result.column_names
    rows = (list(map(cell, names, row)) for row in chain([names], _rows(result)))
    write_csv(sys.stdout, rows, ",", "\n")


def _print_as_json(result: "pa.Table") -> None:
    """Print one list, with an object for each row."""
    names = list(_distinct(result.column_names))
    rows = (json.dumps(_json_value(dict(zip(names, row, strict=True)))) for row in _rows(result))
    print("[" + ",\n ".join(rows) + "]")


def _rows(result: "pa.Table") -> Iterator[tuple[Any, ...]]:
    for chunk in result.to_batches(max_chunksize=CHUNK_ROWS):
        try:
            columns = [column.to_pylist() for column in chunk.columns]
        except (OverflowError, ValueError) as error:
            raise BadInputError(f"The result holds a value that cannot be shown: {error}") from None
        yield from zip(*columns, strict=True)


def _distinct(names: list[str]) -> Iterator[str]:
    """Make column names distinct with underscores, since a join may give two columns one name."""
    taken: set[str] = set()
    for name in names:
        while name in taken:
            name += "_"
        taken.add(name)
        yield name


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime) and value.tzinfo is None:
        return str(value)  # A spreadsheet reads a time only if it has a space in place of the T.
    plain = _json_value(value)
    return "" if plain is None else plain if isinstance(plain, str) else json.dumps(plain)


def _json_value(value: Any) -> Any:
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
        case tuple() if hasattr(value, "months"):  # Arrow's MonthDayNano, from a SQL interval.
            months, days, nanoseconds = value
            rest = timedelta(days=days, microseconds=nanoseconds // 1000)
            return f"{months} months, {rest}" if months else str(rest)
        case dict():
            return {key: _json_value(inner) for key, inner in value.items()}
        case list() | tuple():
            return [_json_value(inner) for inner in value]
    return str(value)
