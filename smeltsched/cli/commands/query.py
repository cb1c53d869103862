"""`smeltsched query`"""

from typing import Annotated, Literal

from typer import Argument, Option

from smeltsched.cli import options


def command(
    archive: options.ArchiveUri,
    sql: Annotated[str, Argument(metavar="SQL", help="DuckDB's SQL. Times are in UTC.")],
    form: Annotated[
        Literal["table", "csv", "json"], Option("--format", help="How to print the result.")
    ] = "table",
) -> None:
    """Query the plan in force, through the views tasks, feed and periods."""
    from smeltsched.archive.reader import open_archive
    from smeltsched.cli.query_text import print_as_csv, print_as_json, print_as_table

    printers = {"table": print_as_table, "csv": print_as_csv, "json": print_as_json}
    printers[form](open_archive(archive).query_arrow(sql))
