"""AVEVA PI Web API, as a source of events."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from urllib.parse import quote

import httpx
import pandas as pd

from smeltsched.errors import BadInputError, OutOfReachError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.events import Event, Remark, caseless, event_table
from smeltsched.historian.pi.connection import Connection, NotFoundError, Patience
from smeltsched.historian.pi.streams import PAGE_ITEMS, Item, events_between, items_of

MOST_POINTS_LISTED = 50_000


class PiServer:
    """A tag is a full path, `\\\\SERVER\\TAG`, or a name on the data server.

    That server is the one that the address or the settings name, or else the only one there is.
    """

    remarks: Sequence[Remark] = ()

    def __init__(
        self,
        address: str,
        server: str | None = None,
        credentials: Credentials | None = None,
        patience: Patience | None = None,
    ) -> None:
        url = _checked(address)
        self._address = str(url.copy_with(query=None)).rstrip("/")
        self._server: str | None = url.params.get("server") or server
        self._credentials = credentials or Credentials.from_environment()
        self._patience = patience or Patience()
        self._web_ids: dict[str, str | None] = {}
        self._server_in_paths: str | None = None

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        paths = [tag.split("\\")[2] for tag in tags if tag.startswith("\\\\")]
        self._server_in_paths = next(iter(paths), self._server_in_paths)
        events: list[Event] = []
        with self._connect() as connection:
            for tag in tags:
                if web_id := self._web_id(connection, tag):
                    events += events_between(connection, web_id, tag, start_at, end_at)
        return event_table(events)

    def tag_names(self) -> list[str]:
        """The names to suggest from. A server that will not list its points gives none."""
        with suppress(OutOfReachError, BadInputError):
            return self.points("*")
        return []

    def points(self, pattern: str) -> list[str]:
        """The names that match a pattern with * and ?, up to `MOST_POINTS_LISTED`."""
        names: dict[str, None] = {}
        with self._connect() as connection:
            web_id = str(self._data_server(connection).get("WebId"))
            route = f"dataservers/{quote(web_id, safe='')}/points"
            while len(names) < MOST_POINTS_LISTED:
                count = len(names)
                reply = connection.get(
                    route, nameFilter=pattern, startIndex=count, maxCount=PAGE_ITEMS
                )
                names |= dict.fromkeys(str(item.get("Name")) for item in items_of(reply))
                if len(names) == count:
                    break
        return list(names)

    def _connect(self) -> Connection:
        return Connection(self._address, self._credentials, self._patience)

    def _web_id(self, connection: Connection, tag: str) -> str | None:
        if tag not in self._web_ids:
            path = tag if tag.startswith("\\\\") else f"\\\\{self._server_name(connection)}\\{tag}"
            try:
                self._web_ids[tag] = str(connection.get("points", path=path)["WebId"])
            except NotFoundError:
                self._web_ids[tag] = None
            except KeyError:
                raise OutOfReachError(f"PI Web API gave no WebId for {path}.") from None
        return self._web_ids[tag]

    def _server_name(self, connection: Connection) -> str:
        self._server = self._server or self._server_in_paths
        self._server = self._server or str(self._data_server(connection).get("Name"))
        return self._server

    def _data_server(self, connection: Connection) -> Item:
        try:
            servers = items_of(connection.get("dataservers"))
        except NotFoundError:
            servers = []
        wanted = self._server or self._server_in_paths
        found = [
            s for s in servers if not wanted or caseless(str(s.get("Name"))) == caseless(wanted)
        ]
        if len(found) == 1:
            return found[0]
        names = ", ".join(str(server.get("Name")) for server in servers) or "none"
        raise BadInputError(
            f"PI Web API at {self._address} lists these data servers: {names}. Check the address, "
            "which ends in /piwebapi, and name the server in historian.server."
        )


def _checked(address: str) -> httpx.URL:
    """The address is logged and archived, so it may hold no secret. Nor is a bad one repeated."""
    try:
        url = httpx.URL(address.strip())
    except (httpx.InvalidURL, UnicodeError):
        url = httpx.URL()
    if "@" in address or url.fragment or set(url.params) - {"server"} or not url.host:
        raise BadInputError(
            "A PI Web API address looks like https://HOST/piwebapi or .../piwebapi?server=NAME. "
            "Give the login in SMELTSCHED_PI_USERNAME and _PASSWORD, or _TOKEN, not in the address."
        )
    return url if url.path.strip("/") else url.copy_with(path="/piwebapi")
