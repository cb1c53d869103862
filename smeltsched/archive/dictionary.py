"""The published tables' data dictionary, made from the column definitions.

`python -m smeltsched.archive.dictionary` prints it, for docs/archive.md.
"""

from smeltsched.archive.columns import PERIODS, PUBLISHED, STALE, Column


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
    print(data_dictionary())
