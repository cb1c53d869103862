"""Removes old runs that never became a revision. Nothing that a reader sees is touched."""

from collections import defaultdict
from datetime import datetime

from smeltsched.archive.archive import RUNS_PREFIX, Archive, revision_of_run, run_of
from smeltsched.archive.plan_files import FAILURE, REPORT


def prune(archive: Archive, before: datetime, *, dry_run: bool = False) -> list[str]:
    """Remove the failed and abandoned runs that were last written before a time, and list them."""
    archive.require_existing()
    written_at = archive.store.written_at(RUNS_PREFIX)
    files: dict[str, list[str]] = defaultdict(list)
    for key in sorted(written_at):
        if run := run_of(key):
            files[run].append(key)
    doomed = [
        run
        for run, keys in files.items()
        if max(map(written_at.__getitem__, keys)) < before and _is_abandoned(archive, run, keys)
    ]
    for run in () if dry_run else doomed:
        for key in files[run]:
            archive.store.delete(key)
    return doomed


def _is_abandoned(archive: Archive, run: str, keys: list[str]) -> bool:
    """A whole plan whose revision has no manifest is kept, since the manifest may be lost."""
    meant_as = revision_of_run(run)
    if manifest := meant_as and archive.find(*meant_as):
        return manifest.run_key != run
    is_whole = f"{run}/{REPORT}" in keys
    return (bool(meant_as) or f"{run}/{FAILURE}" in keys) and not is_whole
