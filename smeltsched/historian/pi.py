"""AVEVA PI Web API as a source of events: its points, their streams, and the HTTP beneath."""

from __future__ import annotations

import json
import ssl
import time
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from math import isfinite
from typing import Any, Self
from urllib.parse import quote

import httpx
import pandas as pd

from smeltsched.errors import BadInputError, OutOfReachError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.events import Event, Remark, caseless, event_table

MAX_POINTS_LISTED = 50_000
PAGE_ITEMS = 1000
MAX_EVENTS = 3_000_000
MAX_REPLY_BYTES = 64 * 2**20
_TRANSIENT_STATUSES = {408, 409, 429, 500, 502, 503, 504}

# One object of a reply: a server, a point or an event.
Item = dict[str, Any]


@dataclass(frozen=True)
class RetryPolicy:
    """How long to wait for a server, and how often to ask again.

    `reply_seconds` bounds a whole reply. The wait doubles with each attempt.
    """

    attempts: int = 4
    connect_seconds: float = 10
    reply_seconds: float = 30
    first_wait_seconds: float = 0.5
    longest_wait_seconds: float = 20


class PiServer:
    """A PI Web API server, from which events are read as they are needed.

    A tag is a full path, `\\\\SERVER\\TAG`, or a name on the data server. That server is the one
    that the address or the settings name, or else the only one there is.
    """

    remarks: Sequence[Remark] = ()

    def __init__(
        self,
        address: str,
        server: str | None = None,
        credentials: Credentials | None = None,
        retries: RetryPolicy | None = None,
    ) -> None:
        url = _parse_address(address)
        self._address = str(url.copy_with(query=None)).rstrip("/")
        self._server: str | None = url.params.get("server") or server
        self._credentials = credentials or Credentials.from_environment()
        self._retries = retries or RetryPolicy()
        self._web_ids: dict[str, str | None] = {}
        self._server_in_paths: str | None = None

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        """Each tag's last event at or before `start_at`, and all from there up to `end_at`."""
        paths = [tag.split("\\")[2] for tag in tags if tag.startswith("\\\\")]
        self._server_in_paths = next(iter(paths), self._server_in_paths)
        events: list[Event] = []
        with self._connect() as connection:
            for tag in tags:
                if web_id := self._web_id(connection, tag):
                    events += _events_between(connection, web_id, tag, start_at, end_at)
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
                reply = connection.get(
                    route, nameFilter=pattern, startIndex=count, maxCount=PAGE_ITEMS
                )
                names |= dict.fromkeys(str(item.get("Name")) for item in _items_of(reply))
                if len(names) == count:
                    break
        return list(names)

    def _connect(self) -> _Connection:
        return _Connection(self._address, self._credentials, self._retries)

    def _web_id(self, connection: _Connection, tag: str) -> str | None:
        """The id by which the server knows a tag, or None if it has no such tag."""
        if tag not in self._web_ids:
            path = tag if tag.startswith("\\\\") else f"\\\\{self._server_name(connection)}\\{tag}"
            try:
                self._web_ids[tag] = str(connection.get("points", path=path)["WebId"])
            except _NotFoundError:
                self._web_ids[tag] = None
            except KeyError:
                raise OutOfReachError(f"PI Web API gave no WebId for {path}.") from None
        return self._web_ids[tag]

    def _server_name(self, connection: _Connection) -> str:
        self._server = self._server or self._server_in_paths
        self._server = self._server or str(self._data_server(connection).get("Name"))
        return self._server

    def _data_server(self, connection: _Connection) -> Item:
        try:
            servers = _items_of(connection.get("dataservers"))
        except _NotFoundError:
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


# One point's events.


def _events_between(
    connection: _Connection, web_id: str, tag: str, start_at: datetime, end_at: datetime
) -> list[Event]:
    """The event in force at `start_at`, and all that were recorded up to `end_at`."""
    route = f"streams/{quote(web_id, safe='')}"
    # Any other mode may interpolate, which would use an event from after the time.
    in_force = connection.get(
        f"{route}/recordedattime", time=_pi_time(start_at), retrievalMode="AtOrBefore"
    )
    items = _recorded(connection, route, tag, start_at, end_at) if start_at < end_at else []
    if not items or _time(in_force) < _time(items[0]):
        items.insert(0, in_force)
    return [_event(connection, tag, item) for item in items if _time(item) <= end_at]


def _items_of(reply: Item) -> list[Item]:
    items = reply.get("Items")
    if not (isinstance(items, list) and all(isinstance(item, dict) for item in items)):
        raise OutOfReachError("PI Web API sent a reply with no list of Items.")
    return items


def _recorded(
    connection: _Connection, route: str, tag: str, start_at: datetime, end_at: datetime
) -> list[Item]:
    """Every event recorded between two times, page by page.

    No reply says whether it is whole, so ask again from its last time until nothing is new. The
    events at that time are dropped and read again, since a page may end among them.
    """
    items: list[Item] = []
    cursor, reached, page_items = _pi_time(start_at), pd.Timestamp(start_at), PAGE_ITEMS
    while len(items) <= MAX_EVENTS:
        try:
            span = {"startTime": cursor, "endTime": _pi_time(end_at), "boundaryType": "Inside"}
            page = _items_of(connection.get(f"{route}/recorded", maxCount=page_items, **span))
        except _TooManyItemsError:
            if (page_items := page_items // 2) < 2:
                raise
            continue
        fresh = [item for item in page if _time(item) >= reached]
        while fresh and items and _time(items[-1]) >= reached:
            items.pop()
        items += fresh
        if fresh and _time(fresh[-1]) > reached:
            cursor, reached = fresh[-1]["Timestamp"], _time(fresh[-1])
        elif len(page) < page_items:
            return items
        else:
            raise OutOfReachError(f"PI Web API's history of {tag} cannot be paged past {cursor}.")
    raise OutOfReachError(f"PI Web API has more than the limit of {MAX_EVENTS:,} events of {tag}.")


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


def _event(connection: _Connection, tag: str, item: Item) -> Event:
    at = _time(item).tz_convert(UTC).to_pydatetime(warn=False)
    value = item.get("Value")
    good = item.get("Good", True) is True and not (item.get("Questionable") or item.get("Errors"))
    if isinstance(value, dict):
        # A state's number is only its place in a list, and a system state's is an error code.
        good, value = good and not value.get("IsSystem"), value.get("Name")
    if value is None or isinstance(value, dict | list):
        return at, tag, None, None, False
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return at, tag, None, connection.without_secrets(str(value).strip()), good
    return (at, tag, number, None, good) if isfinite(number) else (at, tag, None, str(value), False)


# HTTP: the login, the retries, and the failures that hide in a success.


class _NotFoundError(OutOfReachError):
    """The server has no such route or point."""


class _TooManyItemsError(OutOfReachError):
    """The server's limit on items in a reply is lower than the count asked for."""


class _TransientError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait_seconds: float = 0) -> None:
        super().__init__(cause)
        self.wait_seconds = wait_seconds


class _Connection:
    """An HTTP session with the server, which logs in and retries.

    Redirects are not followed, so the login goes only to the address that was given.
    """

    def __init__(self, address: str, credentials: Credentials, retries: RetryPolicy) -> None:
        self._address, self._retries = address, retries
        login = _authorization(credentials)
        self._secrets = [login.partition(" ")[2], credentials.password, credentials.token]
        self._client = httpx.Client(
            base_url=address,
            headers={"Accept": "application/json"} | ({"Authorization": login} if login else {}),
            timeout=httpx.Timeout(retries.reply_seconds, connect=retries.connect_seconds),
            verify=_tls_context(credentials.ca_bundle),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def get(self, route: str, **parameters: str | int) -> dict[str, Any]:
        """The JSON reply from a route, after as many attempts as the retry policy allows."""
        retries = self._retries
        for attempt in range(1, retries.attempts + 1):
            try:
                return self._attempt(route, parameters)
            except _TransientError as error:
                cause, asked_seconds = str(error), error.wait_seconds
            if attempt < retries.attempts:
                wait_seconds = max(asked_seconds, retries.first_wait_seconds * 2 ** (attempt - 1))
                time.sleep(min(wait_seconds, retries.longest_wait_seconds))
        raise OutOfReachError(self._message(f"failed {retries.attempts} times: {cause}"))

    def _attempt(self, route: str, parameters: Mapping[str, str | int]) -> dict[str, Any]:
        try:
            with self._client.stream("GET", route, params=parameters) as response:
                reply = _parsed(self._body(response))
        except httpx.HTTPError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                advice = "Name its authority's certificate in SMELTSCHED_PI_CA_BUNDLE."
                raise OutOfReachError(self._message(f"is not trusted: {error}. {advice}")) from None
            raise _TransientError(f"{type(error).__name__} {error}") from None
        if not response.is_success:
            raise self._refusal(response, _errors(reply or {}))
        if reply is None:
            raise _TransientError("the reply is not the JSON that PI Web API sends")
        # A single value may carry errors too, which only make that one event bad.
        if reply.get("WebException") or (reply.get("Errors") and "Timestamp" not in reply):
            raise _TransientError(f"the reply broke off: {_errors(reply)}")
        return reply

    def _body(self, response: httpx.Response) -> bytes:
        body, deadline = bytearray(), time.monotonic() + self._retries.reply_seconds
        for chunk in response.iter_bytes():
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                limit = f"the limit of {MAX_REPLY_BYTES // 2**20} MB"
                raise OutOfReachError(self._message(f"sent a reply larger than {limit}."))
            if time.monotonic() > deadline:
                raise _TransientError(f"the reply took over {self._retries.reply_seconds:g} s")
        return bytes(body)

    def _refusal(self, response: httpx.Response, errors: str) -> Exception:
        status = response.status_code
        cause = f"{status} {response.reason_phrase} {errors}".strip()
        if status in _TRANSIENT_STATUSES:
            asked = response.headers.get("Retry-After", "")
            return _TransientError(cause, float(asked) if asked.isdecimal() else 0)
        if status in {401, 403}:
            # Not out of reach: to try a wrong password again would lock the account.
            advice = "Check the Airflow connection, or SMELTSCHED_PI_USERNAME, _PASSWORD or _TOKEN."
            return BadInputError(self._message(f"refused the login ({cause}). {advice}"))
        message = self._message(f"answered {cause}")
        if status == 404:
            return _NotFoundError(message)
        if status == 400 and "greater than the maximum allowed" in errors:
            return _TooManyItemsError(message)
        return OutOfReachError(message)

    def without_secrets(self, text: str) -> str:
        """Text with the login masked, since a server may quote the request that it was sent."""
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        return text

    def _message(self, what: str) -> str:
        return f"PI Web API at {self._address} {self.without_secrets(what)[:600]}"


def _authorization(credentials: Credentials) -> str:
    if token := (credentials.token or "").strip():
        if not (token.isascii() and token.isprintable()):
            raise BadInputError("The PI token holds characters that a token cannot have.")
        return f"Bearer {token}"
    if credentials.username:
        pair = f"{credentials.username}:{credentials.password or ''}"
        return f"Basic {b64encode(pair.encode(errors='surrogateescape')).decode()}"
    return ""


def _tls_context(ca_bundle: str | None) -> ssl.SSLContext:
    """Trust the bundle, or else the system's authorities, among which a plant installs its own."""
    try:
        return ssl.create_default_context(cafile=ca_bundle)
    except OSError as error:
        raise BadInputError(f"The CA bundle {ca_bundle} cannot be read: {error}.") from None


def _parsed(body: bytes) -> dict[str, Any] | None:
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return reply if isinstance(reply, dict) else None


def _errors(reply: Mapping[str, Any]) -> str:
    inner = reply.get("WebException")
    errors = (
        (inner.get("Errors") if isinstance(inner, dict) else inner) or reply.get("Errors") or []
    )
    return " ".join(map(str, errors if isinstance(errors, list) else [errors]))
