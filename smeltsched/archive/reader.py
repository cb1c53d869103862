"""The archive as analysts read it: its tables, in pandas, Arrow or DuckDB."""

import errno
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa

from smeltsched.archive import published
from smeltsched.archive.archive import Archive, period_name
from smeltsched.archive.columns import PERIODS, PUBLISHED, STALE, STALE_POSITION, Table
from smeltsched.archive.rows import Tables, rebuilt
from smeltsched.errors import BadInputError, OutOfReachError, faults_together

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {table.name: table for table in PUBLISHED}


def open_archive(uri: str | Path | Sequence[str | Path]) -> "ArchiveReader":
    """Open an archive, to read what was planned and what happened in every period.

    Parameters
    ----------
    uri
        A folder, or `s3://bucket/prefix`. S3 takes the usual AWS settings. With a list of them,
        each table has the rows of all, and a last column, `archive`, with the address as given.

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
    if isinstance(uri, str | os.PathLike):
        return ArchiveReader(Archive.open(uri))
    if not uri:
        raise BadInputError("The list of archives is empty.")
    with faults_together() as faults:
        opened = {str(each): faults.attempt(_existing, each) for each in uri}
    return ArchiveReader({name: each.value for name, each in opened.items()})


def _existing(uri: str | Path) -> Archive:
    (archive := Archive.open(uri)).require_existing()
    return archive


class ArchiveReader:
    """The tables of an archive, or of several, as `open_archive` gives them.

    Every table shows the revisions that were in force when the archive was opened, whatever is
    written later. Times are in UTC. The data dictionary in docs/archive.md lists the columns.

    A table is read when it is first used, so any member may raise `OutOfReachError` if the store
    cannot be read, or `BadInputError` if a period's files are damaged beyond rebuilding.
    """

    def __init__(self, archive: Archive | Mapping[str, Archive]) -> None:
        self._is_named = not isinstance(archive, Archive)
        archives = {"": archive} if isinstance(archive, Archive) else archive
        self._sources = {name: _TableSource(each) for name, each in archives.items()}
        self._loaded: dict[str, pa.Table] = {}

    def __repr__(self) -> str:
        return f"<{', '.join(map(repr, self._sources.values()))}>"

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

    @cached_property
    def actuals(self) -> "pd.DataFrame":
        """The tasks that the historian shows, with their true and their planned starts."""
        return _to_pandas(self.arrow("actuals"))

    @cached_property
    def first_plan(self) -> "pd.DataFrame":
        """The tasks of the plan that each period began with."""
        return _to_pandas(self.arrow("first_plan"))

    @cached_property
    def revisions(self) -> "pd.DataFrame":
        """Every revision of every period: when, why, and what moved."""
        return _to_pandas(self.arrow("revisions"))

    @cached_property
    def breaches(self) -> "pd.DataFrame":
        """The breaches that each period's plans list."""
        return _to_pandas(self.arrow("breaches"))

    @cached_property
    def windows(self) -> "pd.DataFrame":
        """The emission limits, outages and special feed ranges of each period."""
        return _to_pandas(self.arrow("windows"))

    def query(self, sql: str) -> "pd.DataFrame":
        """Run SQL over the tables, each of which is a view of its own name.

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
        """Open a new DuckDB database in memory, with a view of each table.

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
            The table's name, such as `"tasks"` or `"periods"`.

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
            pieces = []
            for address, source in self._sources.items():
                rows = source.table(_TABLES[name])
                if self._is_named:
                    rows = rows.append_column("archive", pa.repeat(address, len(rows)))
                pieces.append(rows)
            self._loaded[name] = pa.concat_tables(pieces).sort_by("period_start")
        return self._loaded[name]


class _TableSource:
    """One archive's tables, as they stood when this was made."""

    def __init__(self, archive: Archive) -> None:
        archive.require_existing()
        self._archive, self._numbers = archive, archive.numbers()
        self._revisions = {name: n.revision for name, n in self._numbers.items() if n.revision}
        self._rebuilt: dict[str, Tables] = {}

    def __repr__(self) -> str:
        return f"archive of {len(self._revisions)} periods at {self._archive.store.uri}"

    def table(self, table: Table) -> pa.Table:
        """A table's rows, earliest period first."""
        rows = pa.concat_tables(self._pieces(table)).sort_by("period_start")
        return self._with_stale(rows) if table is PERIODS else rows

    def _pieces(self, table: Table) -> Iterator[pa.Table]:
        """A table's rows, each period from the quickest source: a pack, published/ or its runs."""
        store = self._archive.store
        wanted = {
            p: each for p, each in self._numbers.items() if table in published.tables_for(each)
        }
        unread = set(wanted)
        yield table.schema.empty_table()
        for month, numbers in published.by_month(wanted).items():
            rows, periods = published.read_pack(store, table, month, numbers)
            unread.difference_update(periods)
            yield rows
        for rows, periods in published.read_published(store, table, {p: wanted[p] for p in unread}):
            unread.difference_update(periods)
            yield rows
        for period in unread:
            if period not in self._rebuilt:
                self._rebuilt[period] = rebuilt(self._archive, period, wanted[period])
            yield self._rebuilt[period][table]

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
