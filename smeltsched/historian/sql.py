"""A database as a source of events, through SQLAlchemy and the plant's own query."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import sqlalchemy as sa
from sqlalchemy import exc

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError, OutOfReachError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.events import Remark, event_table, find_tag
from smeltsched.historian.files import Export
from smeltsched.historian.files.extract import events_in_layout
from smeltsched.historian.files.layout import SheetLayout, TimeColumn
from smeltsched.historian.files.long_sheets import ValueColumns
from smeltsched.historian.files.sheets import sheet_of_rows

# A database may compare times in another zone than it stores them in, so each range is asked for
# this much wider, and is cut to size here.
MARGIN = timedelta(days=1)
# A tag with no event before a range is looked for this far back, in turn.
DAYS_BACK = (7, 60, 500, 4000)
MAX_ROWS, MAX_ROWS_FOR_NAMES = 20_000_000, 200_000
CONNECT_SECONDS, QUERY_SECONDS = 10, 120

# A query needs one parameter of each group.
PARAMETERS = (("tag", "tags"), ("start", "start_ms"), ("end", "end_ms"))
EXAMPLE = "SELECT ts, tag, value FROM history WHERE tag LIKE :tag AND ts BETWEEN :start AND :end"
_SECRET = re.compile(r"(?i)pass(word|wd)?\s*=|pwd\s*=|token|secret")
_REFUSED_LOGIN = re.compile(r"(?i)password|authenticat|login failed|access denied|does not exist")
_OUT_OF_TIME = re.compile(r"(?i)time ?out|timed out|locked|deadlock|shutting down")


class SqlHistorian:
    """A database, from which `historian.query` reads events as they are needed.

    The query gives a time, a tag, a value and perhaps a quality, in that order. Its cells are then
    read as an export's are. Nothing is ever committed.
    """

    def __init__(
        self, address: str, settings: HistorianSettings, credentials: Credentials | None = None
    ) -> None:
        self._url, self._settings = parse_url(address), settings
        self._name = f"The database {self._url.render_as_string()}"
        self._query, self._parameters = _prepared(settings.query)
        self._login = credentials or Credentials.from_environment("SQL")
        self._last_end: datetime | None = None
        # For a tag that was looked for in vain: a time before which it has no event.
        self._absent_before: dict[str, datetime] = {}
        self._has_given_rows = False
        self.remarks: list[Remark] = []

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        """Each tag's last event at or before `start_at`, and all from there up to `end_at`."""
        self._last_end, since = end_at, start_at - MARGIN
        with self._connect() as connection:
            tables = self._events(self._rows(connection, tags, since, end_at + MARGIN))
            missing = _with_no_event_by(start_at, tables, tags)
            wanted = [
                tag for tag in missing if self._absent_before.get(tag, since - MARGIN) < since
            ]
            searched_from = since
            for days in DAYS_BACK:
                further = start_at - timedelta(days=days)
                tables += self._events(self._rows(connection, wanted, further, searched_from))
                wanted, searched_from = _with_no_event_by(start_at, tables, wanted), further
        self._has_given_rows |= bool(tables)
        if tags and not self._has_given_rows:
            raise self._no_rows(tags, end_at)
        self._absent_before |= dict.fromkeys(_with_no_event_by(start_at, tables, missing), start_at)
        return _between(tables, tags, start_at, end_at)

    def matching(
        self, pattern: str, known: Sequence[str], start_at: datetime, end_at: datetime
    ) -> pd.DataFrame:
        """The events between two times of the tags that match a pattern with * and ?.

        Only a query with `LIKE :tag` can find tags by a pattern. Any other reads the `known` ones.
        """
        like = pattern.replace("*", "%").replace("?", "_")
        with self._connect() as connection:
            tags = [like] if self._takes_patterns else known
            rows = self._rows(
                connection, tags, start_at - MARGIN, end_at + MARGIN, as_patterns=True
            )
            tables = self._events(rows)
        events = Export(tables, ()).events if tables else event_table([])
        return events[events["time"].between(start_at, end_at)]

    def tag_names(self) -> list[str]:
        """The names to suggest from: those with events near the last range that was read."""
        if not (self._takes_patterns and (at := self._last_end)):
            return []
        with suppress(SmeltschedError), self._connect() as connection:
            rows = self._rows(connection, ["%"], at - MARGIN, at, as_patterns=True)
            return list({str(row[1]).strip(): None for row in islice(rows, MAX_ROWS_FOR_NAMES)})
        return []

    def _no_rows(self, tags: Sequence[str], end_at: datetime) -> BadInputError:
        held = self.tag_names()[:8]
        cure = (
            f"It has tags such as {', '.join(held)}. Map them in plant.toml."
            if held
            else "Check the tags' names, and that the time column compares with a time. For epoch "
            "times use :start_ms and :end_ms, and cast any other text to a time."
        )
        return BadInputError(
            f"historian.query gives no row for {tags[0]} or any other tag, up to "
            f"{end_at:%Y-%m-%dT%H:%MZ}. {cure}"
        )

    @property
    def _takes_patterns(self) -> bool:
        return re.search(r"(?i)like\s+(\w+\()?:tag\b", self._query.text) is not None

    def _rows(
        self,
        connection: sa.Connection,
        tags: Sequence[str],
        since: datetime,
        until: datetime,
        as_patterns: bool = False,
    ) -> Iterator[Sequence[Any]]:
        """The query's rows for these tags, each with a quality even if the query gives none."""
        zone = ZoneInfo(self._settings.timezone or "UTC")
        span: dict[str, object] = {}
        for name, at in (("start", since), ("end", until)):
            span[name] = at.astimezone(zone).replace(tzinfo=None)
            span[f"{name}_ms"] = int(1000 * at.timestamp())
        if self._takes_patterns and not as_patterns:
            # Databases escape these in different ways. Any other tag that then matches is dropped.
            tags = [re.sub(r"[\\%\[]", "_", tag) for tag in tags]
        one_by_one = "tag" in self._parameters
        for group in filter(None, [[tag] for tag in tags] if one_by_one else [list(tags)]):
            known = span | {"tag": group[0], "tags": group}
            values = {name: known[name] for name in self._parameters}
            with connection.execute(self._query, values) as result:
                self._require_columns(result)
                yield from ((*row, None)[:4] for row in result)

    def _require_columns(self, result: sa.CursorResult[Any]) -> None:
        names = list(result.keys()) if result.returns_rows else []
        if len(names) not in {3, 4}:
            raise BadInputError(
                f"historian.query gives {', '.join(names) or 'no rows'}, but should give a time, a "
                "tag, a value and perhaps a quality, in that order."
            )

    def _events(self, rows: Iterator[Sequence[Any]]) -> list[pa.Table]:
        """The rows, read as those of a long export."""
        sheet = sheet_of_rows("The result of historian.query", islice(rows, MAX_ROWS))
        if next(rows, None):
            raise BadInputError(f"historian.query gives over the limit of {MAX_ROWS:,} rows.")
        if not sheet.columns:
            return []
        series = ValueColumns(1, [2], {3: "quality"})
        layout = SheetLayout(0, [TimeColumn(0, None, [], series=[series])])
        tables, remarks = events_in_layout(sheet, layout, self._settings)
        if not tables:
            raise BadInputError(
                f"historian.query gives rows such as {', '.join(sheet.first_rows(1)[0][:3])}, but "
                "its first three columns should be a time, a tag and a value."
            )
        self.remarks += (each for each in remarks if each not in self.remarks)
        return tables

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        """A connection whose failures become the user's errors, with the login masked."""
        engine = self._engine()
        try:
            connection = engine.connect()
        except exc.SQLAlchemyError as error:
            cause = self._cause(error)
            if _REFUSED_LOGIN.search(cause):
                # Not out of reach: to try a wrong password again would lock the account.
                advice = "Check the Airflow connection, or SMELTSCHED_SQL_USERNAME and _PASSWORD."
                raise BadInputError(f"{self._name} refused the login: {cause} {advice}") from None
            raise OutOfReachError(f"{self._name} cannot be reached: {cause}") from None
        try:
            with connection:
                _make_read_only(connection)
                yield connection
        except exc.SQLAlchemyError as error:
            cause = self._cause(error)
            if getattr(error, "connection_invalidated", False) or _OUT_OF_TIME.search(cause):
                raise OutOfReachError(f"{self._name} broke off: {cause}") from None
            raise BadInputError(f"{self._name} cannot run historian.query: {cause}") from None

    def _engine(self) -> sa.Engine:
        url, login, arguments = self._url, self._login, {}
        if url.get_backend_name() == "postgresql":
            arguments = {"connect_timeout": CONNECT_SECONDS}
        if url.get_backend_name() != "sqlite":
            password = login.password or login.token
            url = url.set(username=login.username or url.username, password=password)
        try:
            return sa.create_engine(url, poolclass=sa.NullPool, connect_args=arguments)
        except (ImportError, exc.ArgumentError) as error:
            cause = self._cause(error)
            raise BadInputError(
                f"{self._name} needs a driver that is not installed: {cause}"
            ) from None

    def _cause(self, error: Exception) -> str:
        text = " ".join(str(getattr(error, "orig", None) or error).split())
        for secret in filter(None, (self._login.password, self._login.token, self._login.username)):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return f"{text[:600].rstrip('.')}."


def parse_url(address: str) -> sa.URL:
    """The address as a URL. It is logged, so one with a secret is refused and not repeated."""
    try:
        url = sa.make_url(re.sub("^postgres:", "postgresql:", address.strip()))
    except (exc.ArgumentError, ValueError):
        url = None
    is_sqlite = url is not None and url.get_backend_name() == "sqlite"
    options = " ".join(f"{key}={value}" for key, value in url.query.items()) if url else ""
    if url is None or url.password or _SECRET.search(options):
        raise BadInputError(
            "A database's address looks like postgresql://HOST/DATABASE or sqlite:///FILE. Give "
            "the login in SMELTSCHED_SQL_USERNAME and _PASSWORD, not in the address."
        )
    # SQLite would make an empty database in place of one that is missing.
    if is_sqlite and not url.query and not Path(url.database or "").is_file():
        raise BadInputError(
            f"There is no file {url.database}. Write sqlite:///FILE, or sqlite:////FOLDER/FILE."
        )
    return url


def _prepared(query: str | None) -> tuple[sa.TextClause, set[str]]:
    """The query with its parameters' types, and their names."""
    if not query:
        raise BadInputError(
            f'A database needs a query under [historian] in plant.toml: query = "{EXAMPLE}"'
        )
    clause = sa.text(query.strip())
    names = set(clause.compile().params)
    known = list(chain(*PARAMETERS))
    faults = [
        f"It has :{name}, which is none of :{', :'.join(known)}." for name in names - {*known}
    ]
    faults += (f"It needs :{' or :'.join(own)}." for own in PARAMETERS if not names & {*own})
    if faults:
        raise BadInputError(
            f"historian.query cannot be used. {' '.join(faults)} For example: {EXAMPLE}"
        )
    typed: list[sa.BindParameter[Any]] = [
        sa.bindparam(n, type_=sa.DateTime()) for n in names & {"start", "end"}
    ]
    typed += [sa.bindparam("tags", expanding=True)] if "tags" in names else []
    return clause.bindparams(*typed), names


def _make_read_only(connection: sa.Connection) -> None:
    """Have the database refuse a query that would write, where it can be asked to."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {1000 * QUERY_SECONDS}")
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")


def _with_no_event_by(at: datetime, tables: list[pa.Table], tags: Sequence[str]) -> list[str]:
    found = _between(tables, tags, at, at)["tag"].unique() if tags else []
    return [tag for tag in tags if not find_tag(tag, found)]


def _between(
    tables: list[pa.Table], tags: Sequence[str], start_at: datetime, end_at: datetime
) -> pd.DataFrame:
    return Export([*tables], ()).between(tags, start_at, end_at) if tables else event_table([])
