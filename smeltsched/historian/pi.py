"""AVEVA PI Web API as a source of events: its points, its attributes and their streams."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from math import isfinite
from typing import Any
from urllib.parse import quote

import httpx
import pandas as pd

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError, OutOfReachError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.events import Event, Remark, caseless, event_table
from smeltsched.historian.pi_connection import (
    ForbiddenError,
    NotFoundError,
    PiConnection,
    RetryPolicy,
    ServerFaultError,
    TooManyItemsError,
)

MAX_POINTS_LISTED = 50_000
PAGE_ITEMS = 1000
MAX_EVENTS = 3_000_000

# One object of a reply: a server, a point or an event.
Item = dict[str, Any]


class PiServer:
    """A PI Web API server, from which events are read as they are needed.

    A tag is a full path, `\\\\SERVER\\TAG`, or a name on the data server. That server is the one
    that the address or the settings name, or else the only one there is. A path with a `|` in it is
    an Asset Framework attribute's.

    A tag that the server cannot give is an error, unless it is `optional`: it then has one bad
    event. `mapped_states` are the labels and codes that plant.toml maps, by tag.
    """

    def __init__(
        self,
        address: str,
        server: str | None = None,
        credentials: Credentials | None = None,
        retries: RetryPolicy | None = None,
        *,
        optional: Collection[str] = (),
        mapped_states: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        url = _parse_address(address)
        self._address = str(url.copy_with(query=None)).rstrip("/")
        self._server: str | None = url.params.get("server") or server
        self._credentials = credentials or Credentials.from_environment()
        self._retries = retries or RetryPolicy()
        self._web_ids: dict[str, str | None] = {}
        self._server_in_paths: str | None = None
        self._mapped_states = mapped_states or {}
        self._page_items = PAGE_ITEMS
        self.optional = optional
        self.remarks: list[Remark] = []

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        """Each tag's last event at or before `start_at`, and all from there up to `end_at`."""
        paths = [tag.split("\\")[2] for tag in tags if tag.startswith("\\\\") and "|" not in tag]
        self._server_in_paths = next(iter(paths), self._server_in_paths)
        events: list[Event] = []
        with self._connect() as connection:
            for tag in tags:
                events += self._tag_events(connection, tag, start_at, end_at)
            self._require_known_servers(connection, tags)
        return event_table(events)

    def tag_names(self) -> list[str]:
        """The names to suggest from. A server that will not list its points gives none."""
        with suppress(OutOfReachError, BadInputError):
            return self.points("*")
        return []

    def points(self, pattern: str) -> list[str]:
        """The names that match a pattern with * and ?, up to `MAX_POINTS_LISTED`."""
        names: dict[str, None] = {}
        with self._connect() as connection:
            web_id = str(self._data_server(connection).get("WebId"))
            route = f"dataservers/{quote(web_id, safe='')}/points"
            while len(names) < MAX_POINTS_LISTED:
                count = len(names)
                page = self._page(connection, route, nameFilter=pattern, startIndex=count)
                names |= dict.fromkeys(str(item.get("Name")) for item in page)
                if len(names) == count:
                    break
        return list(names)

    def _connect(self) -> PiConnection:
        return PiConnection(self._address, self._credentials, self._retries)

    def _tag_events(
        self, connection: PiConnection, tag: str, start_at: datetime, end_at: datetime
    ) -> list[Event]:
        path = self._path(connection, tag)
        try:
            if not (web_id := self._web_id(connection, path)):
                return []
            items = self._items_between(connection, web_id, tag, start_at, end_at)
        except (ForbiddenError, ServerFaultError, NotFoundError) as error:
            text = f"The tag {tag} cannot be read. {error}"
            if tag not in self.optional:
                raise type(error)(text) from None
            self.remarks.append(Remark(text, tag=tag, at=start_at))
            return [(start_at, tag, None, "Refused by PI Web API", False)]
        mapped = {caseless(label) for label in self._mapped_states.get(tag, ())}
        return [_event(connection, tag, item, mapped) for item in items]

    def _items_between(
        self, connection: PiConnection, web_id: str, tag: str, start_at: datetime, end_at: datetime
    ) -> list[Item]:
        """The event in force at `start_at`, and all that were recorded up to `end_at`."""
        route = f"streams/{quote(web_id, safe='')}"
        # Any other mode may interpolate, which would use an event from after the time.
        in_force = connection.get(
            f"{route}/recordedattime", time=_pi_time(start_at), retrievalMode="AtOrBefore"
        )
        items = (
            self._recorded(connection, route, tag, start_at, end_at) if start_at < end_at else []
        )
        if not items or _time(in_force) < _time(items[0]):
            items.insert(0, in_force)
        return [item for item in items if _time(item) <= end_at]

    def _recorded(
        self, connection: PiConnection, route: str, tag: str, start_at: datetime, end_at: datetime
    ) -> list[Item]:
        """Every event recorded between two times, page by page.

        No reply says whether it is whole, so ask again from its last time until nothing is new.
        The events at that time are dropped and read again, since a page may end among them.
        """
        items: list[Item] = []
        cursor, reached = _pi_time(start_at), pd.Timestamp(start_at)
        while len(items) <= MAX_EVENTS:
            span = {"startTime": cursor, "endTime": _pi_time(end_at), "boundaryType": "Inside"}
            page = self._page(connection, f"{route}/recorded", **span)
            fresh = [item for item in page if _time(item) >= reached]
            while fresh and items and _time(items[-1]) >= reached:
                items.pop()
            items += fresh
            if fresh and _time(fresh[-1]) > reached:
                cursor, reached = fresh[-1]["Timestamp"], _time(fresh[-1])
            elif len(page) < self._page_items:
                return items
            else:
                raise OutOfReachError(
                    f"PI Web API's history of {tag} cannot be paged past {cursor}."
                )
        raise OutOfReachError(f"PI Web API has over the limit of {MAX_EVENTS:,} events of {tag}.")

    def _page(self, connection: PiConnection, route: str, **parameters: str | int) -> list[Item]:
        """One page of a list. Its size is halved, for good, until the server allows it."""
        while True:
            try:
                return _items_of(connection.get(route, maxCount=self._page_items, **parameters))
            except TooManyItemsError:
                if self._page_items <= 2:
                    raise
                self._page_items = max(2, self._page_items // 2)

    def _path(self, connection: PiConnection, tag: str) -> str:
        return tag if tag.startswith("\\\\") else f"\\\\{self._server_name(connection)}\\{tag}"

    def _require_known_servers(self, connection: PiConnection, tags: Sequence[str]) -> None:
        """Name a server on which no tag was found, if PI Web API does not list it either.

        One that has given a tag is not looked up, since it may be an alias that is not listed.
        """
        answered = {_server_of(path) for path, web_id in self._web_ids.items() if web_id}
        for route, name in {_server_of(self._path(connection, tag)) for tag in tags} - answered:
            try:
                listed = [str(each.get("Name")) for each in _items_of(connection.get(route))]
            except (ForbiddenError, NotFoundError):
                continue
            if name not in {each.upper() for each in listed}:
                raise self._no_such_server(name, listed, route)

    def _no_such_server(self, name: str | None, listed: Sequence[str], route: str) -> BadInputError:
        kind = "data" if route == "dataservers" else "asset"
        lacks = f"has no server {shown(name)}. It " if name else ""
        return BadInputError(
            f"PI Web API at {self._address} {lacks}lists these {kind} servers: "
            f"{', '.join(listed) or 'none'}. Check the address, which ends in /piwebapi, and name "
            "the server in historian.server or in each tag's path."
        )

    def _web_id(self, connection: PiConnection, path: str) -> str | None:
        """The id by which the server knows a point or an attribute, or None if it has no such."""
        if path not in self._web_ids:
            try:
                route = "attributes" if "|" in path else "points"
                self._web_ids[path] = str(connection.get(route, path=path)["WebId"])
            except NotFoundError:
                self._web_ids[path] = None
            except KeyError:
                raise OutOfReachError(f"PI Web API gave no WebId for {path}.") from None
        return self._web_ids[path]

    def _server_name(self, connection: PiConnection) -> str:
        self._server = self._server or self._server_in_paths
        self._server = self._server or str(self._data_server(connection).get("Name"))
        return self._server

    def _data_server(self, connection: PiConnection) -> Item:
        try:
            servers = _items_of(connection.get("dataservers"))
        except NotFoundError:
            servers = []
        wanted = self._server or self._server_in_paths
        found = [
            s for s in servers if not wanted or caseless(str(s.get("Name"))) == caseless(wanted)
        ]
        if len(found) == 1:
            return found[0]
        listed = [str(server.get("Name")) for server in servers]
        raise self._no_such_server(wanted, listed, "dataservers")


def _server_of(path: str) -> tuple[str, str]:
    """The route that lists a path's server, and that server's name in capitals."""
    return "assetservers" if "|" in path else "dataservers", path.split("\\")[2].upper()


def _parse_address(address: str) -> httpx.URL:
    """The address as a URL. It is logged and archived, so one that may hold a secret is refused.

    For the same reason, the error does not repeat it.
    """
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


def _items_of(reply: Item) -> list[Item]:
    items = reply.get("Items")
    if not (isinstance(items, list) and all(isinstance(item, dict) for item in items)):
        raise OutOfReachError("PI Web API sent a reply with no list of Items.")
    return items


def _pi_time(at: datetime) -> str:
    """A time for a request. It always has its Z, or the server would read it in its own zone."""
    return at.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _time(item: Item) -> pd.Timestamp:
    """An event's time, to the nanosecond, since PI's seventh digit can tell two events apart."""
    stamp = item.get("Timestamp")
    try:
        if isinstance(stamp, str) and (at := pd.Timestamp(stamp)).tzinfo:
            return at
    except (ValueError, OverflowError):
        pass
    raise OutOfReachError("PI Web API sent an event whose Timestamp is not a time with a zone.")


def _event(connection: PiConnection, tag: str, item: Item, mapped: Collection[str]) -> Event:
    at = _time(item).tz_convert(UTC).to_pydatetime(warn=False)
    value = item.get("Value")
    good = item.get("Good", True) is True and not (item.get("Questionable") or item.get("Errors"))
    if isinstance(value, dict):
        # A state's number is only its place in a list, so it counts only if it is mapped.
        good, code, value = (
            good and not value.get("IsSystem"),
            value.get("Value"),
            value.get("Name"),
        )
        if good and isinstance(code, int) and str(code) in mapped:
            return at, tag, code, connection.without_secrets(str(value).strip()), True
    if value is None or isinstance(value, dict | list):
        return at, tag, None, None, False
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return at, tag, None, connection.without_secrets(str(value).strip()), good
    return (at, tag, number, None, good) if isfinite(number) else (at, tag, None, str(value), False)
