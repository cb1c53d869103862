"""One point's events, from PI Web API's stream routes."""

from datetime import UTC, datetime
from math import isfinite
from typing import Any
from urllib.parse import quote

import pandas as pd

from smeltsched.errors import OutOfReachError
from smeltsched.historian.events import Event
from smeltsched.historian.pi.connection import Connection, TooManyItemsError

PAGE_ITEMS = 1000
MOST_EVENTS = 3_000_000

Item = dict[str, Any]


def events_between(
    connection: Connection, web_id: str, tag: str, start_at: datetime, end_at: datetime
) -> list[Event]:
    """The event in force at `start_at`, and all that were recorded up to `end_at`."""
    route = f"streams/{quote(web_id, safe='')}"
    # Any other mode may interpolate, which would use an event from after the time.
    carried_in = connection.get(
        f"{route}/recordedattime", time=_spelt(start_at), retrievalMode="AtOrBefore"
    )
    items = _recorded(connection, route, tag, start_at, end_at) if start_at < end_at else []
    if not items or _time(carried_in) < _time(items[0]):
        items.insert(0, carried_in)
    return [_event(connection, tag, item) for item in items if _time(item) <= end_at]


def items_of(reply: Item) -> list[Item]:
    items = reply.get("Items")
    if not (isinstance(items, list) and all(isinstance(item, dict) for item in items)):
        raise OutOfReachError("PI Web API sent a reply with no list of Items.")
    return items


def _recorded(
    connection: Connection, route: str, tag: str, start_at: datetime, end_at: datetime
) -> list[Item]:
    """No reply says whether it is whole, so ask again from its last time until nothing is new.

    The events at that time are dropped and read again, since a page may end among them.
    """
    held: list[Item] = []
    cursor, reached, page_items = _spelt(start_at), pd.Timestamp(start_at), PAGE_ITEMS
    while len(held) <= MOST_EVENTS:
        try:
            span = {"startTime": cursor, "endTime": _spelt(end_at), "boundaryType": "Inside"}
            page = items_of(connection.get(f"{route}/recorded", maxCount=page_items, **span))
        except TooManyItemsError:
            if (page_items := page_items // 2) < 2:
                raise
            continue
        fresh = [item for item in page if _time(item) >= reached]
        while fresh and held and _time(held[-1]) >= reached:
            held.pop()
        held += fresh
        if fresh and _time(fresh[-1]) > reached:
            cursor, reached = fresh[-1]["Timestamp"], _time(fresh[-1])
        elif len(page) < page_items:
            return held
        else:
            raise OutOfReachError(f"PI Web API's history of {tag} cannot be paged past {cursor}.")
    raise OutOfReachError(f"PI Web API has more than the limit of {MOST_EVENTS:,} events of {tag}.")


def _spelt(at: datetime) -> str:
    """Always with its Z, since a time without one is read in the server's zone."""
    return at.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _time(item: Item) -> pd.Timestamp:
    """To the nanosecond, since PI's seventh digit can tell two events apart."""
    stamp = item.get("Timestamp")
    try:
        if isinstance(stamp, str) and (at := pd.Timestamp(stamp)).tzinfo:
            return at
    except (ValueError, OverflowError):
        pass
    raise OutOfReachError("PI Web API sent an event whose Timestamp is not a time with a zone.")


def _event(connection: Connection, tag: str, item: Item) -> Event:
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
