"""The archive as analysts read it: three tables, in pandas, Arrow or DuckDB."""

import errno
import os
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa

from smeltsched.archive import published
from smeltsched.archive.archive import Archive, period_name
from smeltsched.archive.columns import PERIODS, PUBLISHED, STALE, STALE_POSITION, Table
from smeltsched.errors import BadInputError, OutOfReachError

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {table.name: table for table in PUBLISHED}


def open_archive(uri: str | Path) -> "ArchiveReader":
    """Open an archive, to read the plan in force of every period.

    Parameters
    ----------
    uri
        A folder, or `s3://bucket/prefix`. S3 takes the usual AWS settings.

    Returns
    -------
    ArchiveReader
        The tables as they stand now. Open the archive again to see later revisions.

    Raises
    ------
    BadInputError
        If there is no archive at `uri`, or this version does not know its format.
    OutOfReachError
        If the disk or the server cannot be read.

    Examples
    --------
    >>> archive = open_archive("demo/archive")
    >>> casts = archive.periods["committed_casts"].sum()
    """
    return ArchiveReader(Archive.open(uri))


class ArchiveReader:
    """The tables `tasks`, `feed` and `periods` of an archive, as `open_archive` gives them.

    Every table shows the revisions that were in force when the archive was opened, whatever is
    written later. Times are in UTC. The data dictionary in docs/archive.md lists the columns.

    A table is read when it is first used, so any member may raise `OutOfReachError` if the store
    cannot be read, or `BadInputError` if a period's files are damaged beyond rebuilding.
    """

    def __init__(self, archive: Archive) -> None:
        archive.require_existing()
        self._archive = archive
        self._revisions = archive.revisions()
        self._loaded: dict[str, pa.Table] = {}

    def __repr__(self) -> str:
        return f"<archive of {len(self._revisions)} periods at {self._archive.store.uri}>"

    @cached_property
    def tasks(self) -> "pd.DataFrame":
        """The committed tasks, as a pandas frame with one row for each, earliest period first."""
        return _to_pandas(self.arrow("tasks"))

    @cached_property
    def feed(self) -> "pd.DataFrame":
        """The furnaces' feed rates and levels, as a pandas frame, earliest period first.

        Each row is an interval in which one furnace's level follows a straight line.
        """
        return _to_pandas(self.arrow("feed"))

    @cached_property
    def periods(self) -> "pd.DataFrame":
        """Each period's status, casts and origin, as a pandas frame, earliest period first."""
        return _to_pandas(self.arrow("periods"))

    def query(self, sql: str) -> "pd.DataFrame":
        """Run SQL over the views `tasks`, `feed` and `periods`.

        Parameters
        ----------
        sql
            A query in DuckDB's dialect.

        Returns
        -------
        pandas.DataFrame
            The result. It is empty for a statement that gives no rows.

        Raises
        ------
        BadInputError
            If the query is empty, or DuckDB refuses it.
        OutOfReachError
            If the query runs out of memory or disk space.

        Examples
        --------
        >>> archive.query("SELECT converter, count(*) FROM tasks GROUP BY converter")
        """
        return _to_pandas(self.query_arrow(sql))

    def query_arrow(self, sql: str) -> pa.Table:
        """Run SQL as `query` does, but return the result as an Arrow table."""
        # Reading a table is most of a query's cost, so only those that it names are read.
        named = set(re.findall(r"\w+", sql.lower())) & _TABLES.keys()
        try:
            with self._connect(named or _TABLES) as connection:
                result = connection.sql(_not_blank(sql))
                return pa.table({}) if result is None else result.to_arrow_table()
        except duckdb.Error as error:
            kind = OutOfReachError if _is_out_of_space(error) else BadInputError
            raise kind(f"The query failed. {error}") from None

    def connect(self) -> duckdb.DuckDBPyConnection:
        """Open a new DuckDB database in memory, with the views `tasks`, `feed` and `periods`.

        Returns
        -------
        duckdb.DuckDBPyConnection
            A connection whose time zone is UTC. Nothing done to its views changes the archive.

        Examples
        --------
        >>> archive.connect().sql("SELECT max(period_end) FROM periods").show()
        """
        return self._connect(_TABLES)

    def _connect(self, names: Iterable[str]) -> duckdb.DuckDBPyConnection:
        # A query neither downloads an extension nor takes a Python variable for a table.
        settings = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
        connection = duckdb.connect(config={**settings})
        connection.execute("SET TimeZone = 'UTC'")
        for name in names:
            connection.register(name, self.arrow(name))
        return connection

    def arrow(self, name: str) -> pa.Table:
        """Read one table as Arrow.

        Parameters
        ----------
        name
            `"tasks"`, `"feed"` or `"periods"`.

        Returns
        -------
        pyarrow.Table
            The table's rows, earliest period first.

        Raises
        ------
        BadInputError
            If no table has that name.
        """
        if name not in _TABLES:
            raise BadInputError(f"The table is {name!r}, not one of {', '.join(_TABLES)}.")
        if name not in self._loaded:
            table = _TABLES[name]
            rows = pa.concat_tables(self._pieces(table)).sort_by("period_start")
            self._loaded[name] = self._with_stale(rows) if table is PERIODS else rows
        return self._loaded[name]

    def _pieces(self, table: Table) -> Iterator[pa.Table]:
        """A table's rows, each period from the quickest source: a pack, published/ or its runs."""
        store, unread = self._archive.store, set(self._revisions)
        yield table.schema.empty_table()
        for month, revisions in published.by_month(self._revisions).items():
            rows, periods = published.read_pack(store, table, month, revisions)
            unread.difference_update(periods)
            yield rows
        unpacked = {period: self._revisions[period] for period in unread}
        for rows, periods in published.read_published(store, table, unpacked):
            unread.difference_update(periods)
            yield rows
        for period in unread:
            manifest = self._archive.manifest(period, self._revisions[period])
            yield published.rebuilt(self._archive, manifest)[table]

    def _with_stale(self, periods: pa.Table) -> pa.Table:
        """Add the column `stale` to the periods.

        A period is stale if the revision that it continues has been replaced, or if its state was
        carried from a stale period.
        """
        stale: dict[str, bool] = {}
        links = ["period_start", "start_state", "continues_period", "continues_revision"]
        for row in periods.select(links).to_pylist():
            before = row["continues_period"] and period_name(row["continues_period"])
            replaced = self._revisions.get(before) != row["continues_revision"]
            inherited = row["start_state"] == "carried" and stale.get(before, False)
            stale[period_name(row["period_start"])] = replaced or inherited
        return periods.add_column(STALE_POSITION, STALE.field, pa.array(stale.values(), pa.bool_()))


def _to_pandas(rows: pa.Table) -> "pd.DataFrame":
    # DuckDB sums whole numbers as decimals, which pandas would hold as Python objects.
    plain = (
        field.with_type(pa.float64() if field.type.scale else pa.int64())
        if pa.types.is_decimal(field.type)
        else field
        for field in rows.schema
    )
    frame: pd.DataFrame = rows.cast(pa.schema(plain)).to_pandas()
    return frame


def _is_out_of_space(error: duckdb.Error) -> bool:
    """Whether a query failed for lack of memory or disk. DuckDB tells a full disk only in words."""
    full = (os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
    return isinstance(error, duckdb.OutOfMemoryException) or any(full)


def _not_blank(sql: str) -> str:
    if not duckdb.extract_statements(sql):
        raise BadInputError("The query is empty.")
    return sql
