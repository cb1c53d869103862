"""Copies an archive to another store, to back it up, to restore it or to move it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from smeltsched.archive import published
from smeltsched.archive.archive import (
    ACTUALS_PREFIX,
    MANIFESTS_PREFIX,
    Archive,
    Manifest,
    actuals_key,
    manifest_key,
    period_and_number,
)
from smeltsched.archive.commit import finish
from smeltsched.archive.logbook import copy_logbook
from smeltsched.errors import AccessRefusedError, BadInputError


def copy_archive(
    source: Archive, target: Archive, track: Callable[[list[str]], Iterable[str]] = iter
) -> tuple[int, int]:
    """Add to `target` each revision and each record of actuals that it lacks, and count both.

    Each is added as it was published: its files, its manifest, and then published/. So the source
    may be in use, and a copy that is cut short is a whole archive of fewer revisions. A damaged
    period raises `BadInputError`, once the others are copied. The logbook is copied too.
    """
    source.require_existing()
    if target.store.uri == source.store.uri:
        raise BadInputError(f"{source.store.uri} cannot be copied onto itself.")
    numbers, held = source.numbers(), target.numbers()
    for period in sorted(held.keys() & numbers.keys()):
        _require_same_history(source, target, period, held[period].revision)
    target.prepare_to_write()
    manifests, records = (
        _lacking(source, target, each) for each in (MANIFESTS_PREFIX, ACTUALS_PREFIX)
    )
    faults: list[str] = []
    for period in track(list(numbers)):
        with _noting_damage(faults):
            for revision in manifests[period]:
                _copy_revision(source, target, source.manifest(period, revision))
            for key in (actuals_key(period, number) for number in records[period]):
                target.write_once(key, source.store.get(key) or b"")
            finish(target, period)
    for month, of_month in list(published.by_month(target.numbers()).items())[:-1]:
        if any(manifests[period] or records[period] for period in of_month):
            published.write_packs(target.store, month, of_month)
    with _noting_damage(faults):
        copy_logbook(source, target)
    if faults:
        raise BadInputError.listing(f"All but the damage was copied. {source.store.uri}", faults)
    return sum(len(manifests[p]) for p in numbers), sum(len(records[p]) for p in numbers)


@contextmanager
def _noting_damage(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except AccessRefusedError:
        raise
    except BadInputError as error:
        faults.append(str(error))


def _require_same_history(source: Archive, target: Archive, period: str, revision: int) -> None:
    """Refuse to mix two archives whose revisions of one number are different plans."""
    ours, theirs = source.find(period, revision), target.find(period, revision)
    if ours and theirs and ours.run != theirs.run:
        raise BadInputError(
            f"{target.store.uri} holds another revision {revision} of period {period} than "
            f"{source.store.uri}. Nothing was copied. Copy to an empty archive."
        )


def _lacking(source: Archive, target: Archive, prefix: str) -> dict[str, list[int]]:
    """For each period, the numbers of the files under `prefix` that only the source has."""
    keys = set(source.store.keys(prefix)) - set(target.store.keys(prefix))
    lacking = defaultdict(list)
    for period, number in sorted(filter(None, map(period_and_number, keys))):
        lacking[period].append(number)
    return lacking


def _copy_revision(source: Archive, target: Archive, manifest: Manifest) -> None:
    """A file that fails its checksum raises, so that damage never reaches a backup."""
    for name in manifest.files:
        target.store.put(f"{manifest.run_key}/{name}", source.read(manifest, name))
    key = manifest_key(manifest.period, manifest.revision)
    target.write_once(key, source.store.get(key) or manifest.to_bytes())
