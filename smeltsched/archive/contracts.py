"""The published tables' data contracts and data dictionary, made from the column definitions.

`python -m smeltsched.archive.contracts` writes the contracts anew and prints the dictionary.
"""

import json
from collections.abc import Iterator
from typing import Any

from smeltsched.archive.columns import PERIODS, PUBLISHED, STALE, Column, Table
from smeltsched.resources import bundled

Expectation = tuple[str, dict[str, Any]]


def suite_name(table: Table) -> str:
    return f"published_{table.name}"


def suite_json(table: Table) -> str:
    """A Great Expectations suite."""
    suite = {
        "name": suite_name(table),
        "notes": f"{table.meaning} Made from smeltsched/archive/columns.py.",
        "expectations": [
            {"type": f"expect_{kind}", "kwargs": kwargs, "severity": "critical"}
            for kind, kwargs in _expectations(table)
        ],
    }
    return json.dumps(suite, indent=2) + "\n"


def _expectations(table: Table) -> Iterator[Expectation]:
    names = [column.name for column in table.columns]
    yield "table_columns_to_match_set", {"column_set": names, "exact_match": False}
    if len(table.key) == 1:
        yield "column_values_to_be_unique", {"column": table.key[0]}
    else:
        yield "compound_columns_to_be_unique", {"column_list": list(table.key)}
    for column in table.columns:
        yield from _of_column(column)


def _of_column(column: Column) -> Iterator[Expectation]:
    named = {"column": column.name}
    if not column.nullable:
        yield "column_values_to_not_be_null", named
    if column.least is not None:
        yield "column_values_to_be_between", {**named, "min_value": column.least}
    if column.one_of:
        yield "column_values_to_be_in_set", {**named, "value_set": list(column.one_of)}
    if column.not_before:
        pair = {"column_A": column.name, "column_B": column.not_before, "or_equal": True}
        yield "column_pair_values_a_to_be_greater_than_b", pair


def data_dictionary() -> str:
    """Every published column, in Markdown."""
    lines = []
    for table in PUBLISHED:
        lines += [f"### {table.name}", "", table.meaning, ""]
        lines += ["| Column | Type | Meaning |", "|---|---|---|"]
        lines += map(_entry, (*table.columns, STALE) if table is PERIODS else table.columns)
        lines.append("")
    return "\n".join(lines)


def _entry(column: Column) -> str:
    kind = f"{column.kind} or null" if column.nullable else column.kind
    values = ", ".join(f"`{value}`" for value in column.one_of)
    return f"| `{column.name}` | {kind} | {column.meaning}{values and ': '}{values} |"


if __name__ == "__main__":
    for each in PUBLISHED:
        (bundled("data_contracts") / f"{suite_name(each)}.json").write_text(suite_json(each))
    print(data_dictionary())
