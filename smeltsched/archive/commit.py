"""Adding a revision, or a record of actuals, to an archive.

`ArchivePosition` works out which period and revision a new plan would be. `commit` then writes the
run's files, the manifest and published/, in that order. The manifest is written only if it is
absent. So a period changes at one instant, and if writers race, exactly one wins.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from platform import python_version
from uuid import uuid4

from smeltsched import __version__
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.faults import shown
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import previous_shift_start
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.wording import local_text
from smeltsched.archive import published, rows
from smeltsched.archive.archive import (
    MAX_PERIOD,
    Actuals,
    Archive,
    Drift,
    Entry,
    InForce,
    Manifest,
    actuals_key,
    checksum,
    manifest_key,
    month_of,
    period_name,
    published_key,
)
from smeltsched.archive.columns import ACTUALS, PERIODS, StartState
from smeltsched.archive.migration import migrate_once
from smeltsched.archive.plan_files import (
    NEXT_STATE,
    Notes,
    Summary,
    plan_files,
    read_plant,
    read_state,
    read_summary,
    without_windows,
)
from smeltsched.errors import AccessRefusedError, BadInputError, SmeltschedError

# The libraries whose versions each manifest records.
_LIBRARIES = ("highspy", "ortools", "pyarrow", "pyomo")


class ConflictError(SmeltschedError):
    """Another writer published the same revision first, from other inputs."""


def commit(
    archive: Archive,
    entry: Entry,
    plan: Plan,
    report: str,
    notes: Notes,
    *,
    drift: Drift | None = None,
    already_stored: Mapping[str, bytes] | None = None,
    approve: Callable[[rows.Tables], None] | None = None,
) -> Manifest:
    """Publish a checked plan as the revision that `entry` names.

    `already_stored` holds those of the run's files that are in the store, by name. `approve` sees
    the published tables before anything is written, and may raise to refuse them.

    Returns the manifest that took the revision, which is another run's if that run came first with
    the same inputs. If it had other inputs, `ConflictError` is raised.
    """
    files = {**plan_files(plan, report, notes), **(already_stored or {})}
    ours = Manifest(
        **{name: getattr(entry, name) for name in Entry.model_fields},
        period_end=plan.horizon.period_end,
        drift=drift,
        created_at=datetime.now(UTC),
        versions=_versions(),
        files={},
        published={},
    )
    numbers = InForce(entry.revision, archive.numbers_of(entry.period).actuals)
    tables = rows.with_revision(archive, ours, Summary.of(plan, notes), plan, numbers.actuals)
    if approve:
        # What the historian showed must never hold up a plan.
        approve({table: each for table, each in tables.items() if table is not ACTUALS})
    for name in (name for name in files if name not in (already_stored or {})):
        files[name] = archive.write_once(f"{entry.run_key}/{name}", files[name])
    table_files = published.as_files(tables, entry.period, numbers)
    checksums = {
        "files": {name: checksum(data) for name, data in sorted(files.items())},
        "published": {table.name: checksum(data) for table, data in table_files.items()},
    }
    winner = _claim(archive, ours.model_copy(update=checksums))
    published.write(
        archive, winner.period, numbers, table_files if winner.run == ours.run else None
    )
    month = month_of(winner.period)
    is_last_of_month = month != month_of(period_name(winner.period_end))
    if is_last_of_month:
        published.write_packs(archive.store, month, archive.numbers(month.replace("-", "")))
    migrate_once(archive)
    return winner


def commit_actuals(archive: Archive, actuals: Actuals) -> None:
    """Add a record of a period's actuals, unless its latest says the same.

    Its tasks first leave any other period's record, so that none is ever counted twice. An older
    archive is not migrated here, since that takes long and a shift may be waiting for its plan.
    """
    start, end = actuals.period_start, actuals.period_end
    period = period_name(start)
    for other, number in archive.actuals_between(start - MAX_PERIOD, end).items():
        if other != period and (theirs := _sound_actuals(archive, other, number)):
            left = tuple(task for task in theirs.tasks if not start <= task.start_at < end)
            if left != theirs.tasks:
                _add_actuals(archive, theirs.model_copy(update={"tasks": left}), number + 1)
            elif theirs.period_start < end and start < theirs.period_end:
                published.write_if_behind(archive, other)
    number = archive.numbers_of(period).actuals
    held = _sound_actuals(archive, period, number) if number else None
    if held and held.period_end == end and held.seen_from < actuals.seen_from:
        # An export that has dropped its oldest rows misses when cycles began.
        actuals = _with_ends_from(held, actuals)
    if held == actuals:
        published.write_if_behind(archive, period)
    else:
        _add_actuals(archive, actuals, number + 1)


def _with_ends_from(held: Actuals, later: Actuals) -> Actuals:
    """A record, with the ends that a later one has for the tasks that were still running."""
    ends = {(task.unit, task.start_at): task.end_at for task in later.tasks}
    tasks = (replace(t, end_at=t.end_at or ends.get((t.unit, t.start_at))) for t in held.tasks)
    return held.model_copy(update={"tasks": tuple(tasks)})


def _sound_actuals(archive: Archive, period: str, number: int) -> Actuals | None:
    """A record, or None if it is damaged, so that recording its period again mends it."""
    try:
        return archive.actuals(period, number)
    except AccessRefusedError:
        raise
    except BadInputError:
        return None


def _add_actuals(archive: Archive, actuals: Actuals, number: int) -> None:
    """Of two writers that race for a number one wins, and the next recording corrects it."""
    period = period_name(actuals.period_start)
    archive.write_once(actuals_key(period, number), actuals.to_bytes())
    published.write(archive, period, archive.numbers_of(period))


def finish(archive: Archive, period: str) -> None:
    """Write whatever a crash left out of a period's published files, or out of a migration."""
    published.write_if_behind(archive, period)
    if not published.is_of_older_edition(archive.store.get(published_key(PERIODS, period))):
        migrate_once(archive)


def _claim(archive: Archive, ours: Manifest) -> Manifest:
    """Write our manifest unless the revision has one, and return the manifest that is stored."""
    # After a time-out the manifest that is there may be our own, so it is read, not assumed.
    key = manifest_key(ours.period, ours.revision)
    winner = Manifest.from_bytes(archive.write_once(key, ours.to_bytes()), key)
    if winner.inputs != ours.inputs:
        raise ConflictError(
            f"Another writer published revision {ours.revision} of period {ours.period} first, "
            f"from other inputs: {archive.address(winner)}. This plan was not published. "
            "To replace that one, run again."
        )
    return winner


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"smeltsched": __version__, "python": python_version(), **libraries}


@dataclass(frozen=True)
class ArchivePosition:
    """Where a plan that starts at `at` belongs in an archive, and which plan it follows.

    `parts` are the revisions in force of its period, oldest first, if the period has any.
    `previous` is the revision whose plan ran up to `at`: one of `parts` for a repair, and otherwise
    that of the period before.
    """

    archive: Archive
    plant: Plant
    at: datetime
    parts: tuple[Manifest, ...]
    previous: Manifest | None

    @classmethod
    def find(cls, archive: Archive, plant: Plant, at: datetime) -> "ArchivePosition":
        """Look up the position of a plan that starts at `at`.

        A time inside a published period makes a repair of it. Any other time starts a period.
        """
        earlier = archive.period_reaching(at, previous_shift_start(plant, at))
        if earlier and at < earlier.period_end:
            parts = tuple(archive.parts(earlier))
            running = [part for part in parts if part.as_of < at][-1]
            return cls(archive, plant, at, parts, running)
        in_force = archive.in_force(at)
        return cls(archive, plant, at, tuple(archive.parts(in_force) if in_force else ()), earlier)

    @property
    def is_repair(self) -> bool:
        """Whether the plan starts in the middle of a published period."""
        return self.previous in self.parts

    @property
    def period_start(self) -> datetime:
        """The start of the period that the plan belongs to."""
        return self.parts[0].period_start if self.is_repair else self.at

    @property
    def repairs_at_stake(self) -> tuple[Manifest, ...]:
        """The repairs in force that the plan would replace, since they start at `at` or later."""
        return tuple(part for part in self.parts[1:] if part.as_of >= self.at)

    def has_inputs(self, inputs: str) -> bool:
        """Whether a plan whose inputs have this checksum is in force already."""
        return any(part.inputs == inputs for part in self.parts)

    def nearest(self) -> Manifest | None:
        """The revision that this plan follows or replaces, or else that of the nearest period.

        Only in the last case is the whole archive listed.
        """
        if self.previous:
            return self.previous
        if self.parts:
            return self.parts[-1]
        revisions = self.archive.revisions()
        earlier = (period for period in revisions if period < period_name(self.at))
        period = max(earlier, default=min(revisions, default=None))
        return self.archive.manifest(period, revisions[period]) if period else None

    def expected_state(self) -> State | None:
        """The state that the previous plan expects at `at`, without the calendar's windows.

        Raises `BadInputError` if it cannot be read, or does not fit the plant.
        """
        if self.previous is None:
            return None
        read = self.archive.reader(self.previous)
        if not self.is_repair:
            return read_state(read, NEXT_STATE, self.plant)
        state = state_at(self.archive.plan(self.previous), self.at)
        state = without_windows(state, read_summary(read).calendar_windows)
        return parse_state(state.model_dump(), self.plant, "The state of the plan in force")

    def entry(self, inputs: str, start_state: StartState, *, follows: bool) -> Entry:
        """The entry of a new run, as the period's next revision.

        `follows` says whether the run takes anything from the previous plan.
        """
        revision = self.parts[-1].revision + 1 if self.parts else 1
        followed = self.previous.link if self.previous and follows else None
        return Entry(
            period_start=self.period_start,
            revision=revision,
            run=f"{revision:04d}-{uuid4().hex[:12]}",
            as_of=self.at,
            inputs=inputs,
            start_state=start_state,
            keeps=tuple(part.revision for part in self.parts if part.as_of < self.at),
            continues=self.parts[0].continues if self.is_repair else followed,
        )

    def require_room_until(self, period_end: datetime) -> None:
        """Refuse a period that would run over the start of another.

        A wildcard over published/ would count the work of overlapping periods twice.
        """
        if self.parts and period_end <= self.parts[-1].period_end:
            return
        if inside := self.archive.periods_between(self.at, period_end):
            other = self.archive.manifest(*min(inside.items()))
            zone, hours = self.plant.zone, (other.period_start - self.at).total_seconds() / 3600
            raise BadInputError(
                f"The period from {local_text(self.at, zone)} to {local_text(period_end, zone)} "
                f"would overlap {period_name(other.period_start)}, which the archive holds. "
                f"Use another archive, or a horizon of {hours:g} h, which ends where that starts."
            )


def warn_of_other_plant(position: ArchivePosition) -> None:
    """Log a warning if the nearest plan in the archive seems to be of another plant.

    It is no error, since a real plant may be renamed or gain a converter between two shifts. It is
    not published, since it depends on which periods happen to be there already.
    """
    with suppress(BadInputError):  # A damaged neighbour is for `verify` to find.
        if not (nearest := position.nearest()):
            return
        their_plant = read_plant(position.archive.reader(nearest))
        if differences := list(_plant_differences(their_plant, position.plant)):
            logging.getLogger(__name__).warning(
                "Warning: %s holds another plant. Period %s has %s. "
                "If this is not the same aisle, give it an archive of its own.",
                position.archive.store.uri,
                nearest.period,
                "; ".join(differences),
            )


def _plant_differences(theirs: Plant, ours: Plant) -> Iterator[str]:
    held, given = _identity(theirs), _identity(ours)
    return (f"{key} {held[key]}, not {given[key]}" for key in held if held[key] != given[key])


def _identity(plant: Plant) -> dict[str, str]:
    """The settings that identify a plant in analysts' rows. Any other may change between shifts."""
    return {
        "the name": shown(plant.name),
        "the time zone": plant.timezone,
        "the furnaces": ", ".join(sorted(plant.furnace_names)),
        "the converters": ", ".join(sorted(plant.converters.names)),
    }
