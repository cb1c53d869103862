"""The archive as analysts see it: three tables, in pandas, Arrow or DuckDB."""

import errno
import os
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa

from smeltsched.archive import layout, packs, published
from smeltsched.archive.archive import Archive
from smeltsched.archive.bulk import read_published
from smeltsched.archive.columns import PERIODS, PUBLISHED, STALE, Table
from smeltsched.errors import BadInputError, OutOfReachError

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {table.name: table for table in PUBLISHED}


def open_archive(uri: str | Path) -> "ArchiveReader":
    """The plan in force in a folder or at s3://bucket/prefix, as it stands now."""
    return ArchiveReader(Archive.open(uri))


class ArchiveReader:
    """Every table shows the same revision of each period, whatever is written in the meantime."""

    def __init__(self, archive: Archive) -> None:
        archive.require_existing()
        self._archive = archive
        self._revisions = archive.revisions()
        self._read: dict[str, pa.Table] = {}

    def __repr__(self) -> str:
        return f"<archive of {len(self._revisions)} periods at {self._archive.store.uri}>"

    @cached_property
    def tasks(self) -> "pd.DataFrame":
        """The committed tasks."""
        return _frame(self.arrow("tasks"))

    @cached_property
    def feed(self) -> "pd.DataFrame":
        """Feed rates and furnace levels."""
        return _frame(self.arrow("feed"))

    @cached_property
    def periods(self) -> "pd.DataFrame":
        """One row for each period."""
        return _frame(self.arrow("periods"))

    def query(self, sql: str) -> "pd.DataFrame":
        """The result of DuckDB's SQL over the views `tasks`, `feed` and `periods`."""
        return _frame(self.query_arrow(sql))

    def query_arrow(self, sql: str) -> pa.Table:
        # Reading a table is most of a query's cost, so only those that it names are read.
        named = set(re.findall(r"\w+", sql.lower())) & _TABLES.keys()
        try:
            with self._connect(named or _TABLES) as connection:
                result = connection.sql(_not_blank(sql))
                return pa.table({}) if result is None else result.to_arrow_table()
        except duckdb.Error as error:
            kind = OutOfReachError if _is_out_of_room(error) else BadInputError
            raise kind(f"The query failed. {error}") from None

    def connect(self) -> duckdb.DuckDBPyConnection:
        """A new DuckDB database in memory that has the three views. Its times are in UTC."""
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
        """`tasks`, `feed` or `periods`, earliest period first."""
        if name not in _TABLES:
            raise BadInputError(f"The table is {name!r}, not one of {', '.join(_TABLES)}.")
        if name not in self._read:
            table = _TABLES[name]
            rows = pa.concat_tables(self._pieces(table)).sort_by("period_start")
            self._read[name] = self._with_stale(rows) if table is PERIODS else rows
        return self._read[name]

    def _pieces(self, table: Table) -> Iterator[pa.Table]:
        """Each period from the quickest place that has it: a pack, published/, or its runs."""
        store, lagging = self._archive.store, set(self._revisions)
        yield table.schema.empty_table()
        for month, revisions in packs.by_month(self._revisions).items():
            rows, periods = packs.read(store, table, month, revisions)
            lagging.difference_update(periods)
            yield rows
        unpacked = {period: self._revisions[period] for period in lagging}
        for rows, periods in read_published(store, table, unpacked):
            lagging.difference_update(periods)
            yield rows
        for period in lagging:
            manifest = self._archive.manifest(period, self._revisions[period])
            yield published.rebuilt(self._archive, manifest)[table]

    def _with_stale(self, periods: pa.Table) -> pa.Table:
        """A carried period is stale too if the one that it continues is."""
        stale: dict[str, bool] = {}
        links = ["period_start", "start_state", "continues_period", "continues_revision"]
        for row in periods.select(links).to_pylist():
            before = row["continues_period"] and layout.period_name(row["continues_period"])
            replaced = self._revisions.get(before) != row["continues_revision"]
            inherited = row["start_state"] == "carried" and stale.get(before, False)
            stale[layout.period_name(row["period_start"])] = replaced or inherited
        return periods.append_column(STALE.field, pa.array(stale.values(), pa.bool_()))


def _frame(rows: pa.Table) -> "pd.DataFrame":
    # DuckDB sums whole numbers as decimals, which pandas would hold as Python objects.
    plain = (
        field.with_type(pa.float64() if field.type.scale else pa.int64())
        if pa.types.is_decimal(field.type)
        else field
        for field in rows.schema
    )
    frame: pd.DataFrame = rows.cast(pa.schema(plain)).to_pandas()
    return frame


def _is_out_of_room(error: duckdb.Error) -> bool:
    """A full disk or memory is no fault of the query. DuckDB gives the system's words alone."""
    full = (os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
    return isinstance(error, duckdb.OutOfMemoryException) or any(full)


def _not_blank(sql: str) -> str:
    if not duckdb.extract_statements(sql):
        raise BadInputError("The query is empty.")
    return sql
