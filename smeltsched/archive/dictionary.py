"""The published tables' data dictionary, generated from the column definitions.

`python -m smeltsched.archive.dictionary` prints it, as the end of docs/archive.md.
"""

from smeltsched.archive.columns import PERIODS, PUBLISHED, STALE, STALE_POSITION, Column


def data_dictionary() -> str:
    """Every published column, in Markdown."""
    lines = []
    for table in (PERIODS, *(each for each in PUBLISHED if each is not PERIODS)):
        lines += [f"### {table.name}", "", table.meaning, ""]
        lines += ["| Column | Type | Meaning |", "|---|---|---|"]
        columns = list(table.columns)
        if table is PERIODS:
            columns.insert(STALE_POSITION, STALE)
        lines += map(_dictionary_row, columns)
        lines.append("")
    return "\n".join(lines)


def _dictionary_row(column: Column) -> str:
    kind = f"{column.kind} or null" if column.nullable else column.kind
    values = ", ".join(f"`{value}`" for value in column.one_of)
    meaning = f"{column.meaning}: {values}" if values else column.meaning
    return f"| `{column.name}` | {kind} | {meaning} |"


if __name__ == "__main__":
    print(data_dictionary(), end="")
