"""The logbook: the crew's reports of upsets, kept in the archive beside the plans.

Its entries are numbered from 1, and each is written only if its number is free. So of two writers
one wins, and the other reads again and loses nothing. Each entry lists every report that is still
of interest, so that the latest alone is read, however long the logbook grows.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from functools import cache

from smeltsched.aisle.fields import Instant
from smeltsched.aisle.upsets import UpsetReport
from smeltsched.archive.archive import MAX_PERIOD, Archive
from smeltsched.archive.formats import Document
from smeltsched.errors import BadInputError

LOGBOOK_PREFIX = "logbook/"


class LogEntry(Document):
    """The content of a file in logbook/: the reports as they stood from `at` on, oldest first.

    A report that has ended or was withdrawn stays listed for a day, for the handover.
    """

    number: int
    at: Instant
    reports: tuple[UpsetReport, ...]

    def followed_by(self, report: UpsetReport, at: datetime) -> "LogEntry":
        """The next entry, which adds a report or replaces the one with its id."""
        reports = {each.id: each for each in (*self.reports, report)}.values()
        at = max(at, self.at)
        return LogEntry(number=self.number + 1, at=at, reports=tuple(_recent(reports, at)))


EMPTY_LOGBOOK = LogEntry(number=0, at=datetime(1900, 1, 1, tzinfo=UTC), reports=())


def _recent(reports: Iterable[UpsetReport], at: datetime) -> Iterable[UpsetReport]:
    for report in reports:
        over_at = report.withdrawn.at if report.withdrawn else report.upset.end_at
        if at - over_at < MAX_PERIOD:
            yield report


def logbook_key(number: int) -> str:
    """The key of one entry."""
    return f"{LOGBOOK_PREFIX}{number:08d}.json"


def read_entry(archive: Archive, number: int) -> LogEntry | None:
    """One entry, or None if there is none. A damaged one raises `BadInputError`."""
    key = logbook_key(number)
    data = archive.store.get(key)
    return None if data is None else LogEntry.from_bytes(data, f"{archive.store.uri}/{key}")


def latest_entry(archive: Archive, known: LogEntry = EMPTY_LOGBOOK) -> LogEntry:
    """The logbook as it stands. Given the last entry that was `known`, that usually takes one read.

    To list the entries would take longer each year, so their end is found by bisection.
    """

    def is_missing(number: int) -> bool:
        return archive.store.get(logbook_key(number)) is None

    step = 1
    while not is_missing(known.number + step):
        step *= 2
    number = _last_before(is_missing, known.number + step // 2, known.number + step)
    return known if number == known.number else _required_entry(archive, number)


def entry_at(archive: Archive, at: datetime, latest: LogEntry | None = None) -> LogEntry:
    """The logbook as it stood at a time, so that a rerun or a replay sees no later report."""
    latest = latest or latest_entry(archive)
    if latest.at <= at:
        return latest
    entry = cache(lambda number: _required_entry(archive, number) if number else EMPTY_LOGBOOK)
    return entry(_last_before(lambda number: entry(number).at > at, 0, latest.number))


def _last_before(is_past: Callable[[int], bool], low: int, high: int) -> int:
    """The last number that is not past, given that `low` is not and `high` is."""
    return low + bisect_right(range(low + 1, high), False, key=is_past)


def _required_entry(archive: Archive, number: int) -> LogEntry:
    if entry := read_entry(archive, number):
        return entry
    raise BadInputError(f"{archive.store.uri}/{logbook_key(number)} is missing.")


def try_to_add(archive: Archive, entry: LogEntry) -> bool:
    """Write an entry, unless another writer has taken its number. Returns whether it is stored."""
    data = entry.to_bytes()
    return archive.write_once(logbook_key(entry.number), data) == data


def logbook_faults(archive: Archive) -> list[str]:
    """A sentence for each entry that is damaged or missing. A gap can hide the entries after it."""
    faults = []
    for number in range(1, len(archive.store.keys(LOGBOOK_PREFIX)) + 1):
        try:
            _required_entry(archive, number)
        except BadInputError as error:
            faults.append(str(error))
    return faults


def copy_logbook(source: Archive, target: Archive) -> None:
    """Add to `target` the entries that it lacks, in order. Two logbooks are never mixed."""
    for number in range(max(1, latest_entry(target).number), latest_entry(source).number + 1):
        entry = _required_entry(source, number)
        if not try_to_add(target, entry) and read_entry(target, number) != entry:
            raise BadInputError(
                f"{target.store.uri} holds another {logbook_key(number)} than {source.store.uri}."
            )
