"""The published tables' data contracts, generated from the column definitions.

`python -m smeltsched.archive.contracts` rewrites them in data_contracts/.
"""

import json
from collections.abc import Iterator
from typing import Any

from smeltsched.archive.columns import PUBLISHED, Column, Table
from smeltsched.resources import bundled

Expectation = dict[str, Any]


def suite_name(table: Table) -> str:
    """The name of a published table's suite, and of its file in data_contracts/."""
    return f"published_{table.name}"


def suite_json(table: Table) -> str:
    """A table's data contract, as the JSON of a Great Expectations suite."""
    suite = {
        "name": suite_name(table),
        "notes": f"{table.meaning} Made from smeltsched/archive/columns.py.",
        "expectations": list(_table_expectations(table)),
    }
    return json.dumps(suite, indent=2) + "\n"


def _expect(kind: str, description: str, **kwargs: Any) -> Expectation:
    return {"type": f"expect_{kind}", "description": description, "kwargs": kwargs}


def _table_expectations(table: Table) -> Iterator[Expectation]:
    names, key = [column.name for column in table.columns], list(table.key)
    yield _expect(
        "table_columns_to_match_set", "Every column is there.", column_set=names, exact_match=False
    )
    unique = f"No two rows have the same {', '.join(key)}."
    if len(key) == 1:
        yield _expect("column_values_to_be_unique", unique, column=key[0])
    else:
        yield _expect("compound_columns_to_be_unique", unique, column_list=key)
    for column in table.columns:
        yield from _column_expectations(column)


def _column_expectations(column: Column) -> Iterator[Expectation]:
    name, minimum, values = column.name, column.minimum, list(column.one_of)
    if not column.nullable:
        yield _expect("column_values_to_not_be_null", f"{name} is never null.", column=name)
    if minimum is not None:
        in_range = f"{name} is at least {minimum}."
        yield _expect("column_values_to_be_between", in_range, column=name, min_value=minimum)
    if values:
        known = f"{name} is one of {', '.join(values)}."
        yield _expect("column_values_to_be_in_set", known, column=name, value_set=values)
    if column.not_before:
        yield _expect(
            "column_pair_values_a_to_be_greater_than_b",
            f"{name} is not before {column.not_before}.",
            column_A=name,
            column_B=column.not_before,
            or_equal=True,
            **({"ignore_row_if": "either_value_is_missing"} if column.nullable else {}),
        )
    if column.not_after:
        yield _expect(
            "column_pair_values_a_to_be_greater_than_b",
            f"{name} is not after {column.not_after}.",
            column_A=column.not_after,
            column_B=name,
            or_equal=True,
            ignore_row_if="either_value_is_missing",
        )


if __name__ == "__main__":
    for each in PUBLISHED:
        (bundled("data_contracts") / f"{suite_name(each)}.json").write_text(suite_json(each))
