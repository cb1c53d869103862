"""Where in the archive a plan from a given time belongs, and which plan it follows."""

from dataclasses import dataclass
from datetime import datetime
from uuid import uuid4

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import previous_shift_start
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.wording import local_text
from smeltsched.archive import layout
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import StartState
from smeltsched.archive.manifest import Entry, Manifest
from smeltsched.archive.plan_files import NEXT_STATE, read_state, read_summary, without_windows
from smeltsched.errors import BadInputError


@dataclass(frozen=True)
class Place:
    """`parts` are the period's revisions in force. `before` is the plan that ran up to `at`."""

    archive: Archive
    plant: Plant
    at: datetime
    parts: tuple[Manifest, ...]
    before: Manifest | None

    @classmethod
    def find(cls, archive: Archive, plant: Plant, at: datetime) -> "Place":
        """A time inside a published period makes a repair of it. Any other starts a period."""
        earlier = archive.reaching(at, previous_shift_start(plant, at))
        if earlier and at < earlier.period_end:
            parts = tuple(archive.parts(earlier))
            return cls(archive, plant, at, parts, [p for p in parts if p.as_of < at][-1])
        in_force = archive.in_force(at)
        return cls(archive, plant, at, tuple(archive.parts(in_force) if in_force else ()), earlier)

    @property
    def is_repair(self) -> bool:
        return self.before in self.parts

    @property
    def period_start(self) -> datetime:
        return self.parts[0].period_start if self.is_repair else self.at

    def holds(self, inputs: str) -> bool:
        """Whether a plan from these very inputs is in force."""
        return any(part.inputs == inputs for part in self.parts)

    def nearest(self) -> Manifest | None:
        """The plan that this one follows or replaces. Only with neither is the archive listed."""
        if beside := self.before or next(reversed(self.parts), None):
            return beside
        revisions = self.archive.revisions()
        earlier = (period for period in revisions if period < layout.period_name(self.at))
        period = max(earlier, default=min(revisions, default=None))
        return self.archive.manifest(period, revisions[period]) if period else None

    def expected_state(self) -> State | None:
        """The state that the plan before leads to, less its calendar. It must fit the plant."""
        if self.before is None:
            return None
        read = self.archive.reader(self.before)
        if not self.is_repair:
            return read_state(read, NEXT_STATE, self.plant)
        state = state_at(self.archive.plan(self.before), self.at)
        state = without_windows(state, read_summary(read).calendar_windows)
        return parse_state(state.model_dump(), self.plant, "The state of the plan in force")

    def entry(self, inputs: str, start_state: StartState, *, follows: bool) -> Entry:
        """The next revision. `follows` says that it takes something from the plan before."""
        revision = self.parts[-1].revision + 1 if self.parts else 1
        previous = self.before.link if self.before and follows else None
        return Entry(
            period_start=self.period_start,
            revision=revision,
            run=f"{revision:04d}-{uuid4().hex[:12]}",
            as_of=self.at,
            inputs=inputs,
            start_state=start_state,
            keeps=tuple(part.revision for part in self.parts if part.as_of < self.at),
            continues=self.parts[0].continues if self.is_repair else previous,
        )

    def require_room_until(self, period_end: datetime) -> None:
        """Periods never overlap, or a wildcard over published/ would count their work twice."""
        if self.parts and period_end <= self.parts[-1].period_end:
            return
        if inside := self.archive.periods_between(self.at, period_end):
            other = self.archive.manifest(*min(inside.items()))
            zone, hours = self.plant.zone, (other.period_start - self.at).total_seconds() / 3600
            raise BadInputError(
                f"The period from {local_text(self.at, zone)} to {local_text(period_end, zone)} "
                f"would overlap {layout.period_name(other.period_start)}, which the archive holds. "
                f"Use another archive, or a horizon of {hours:g} h, which ends where that starts."
            )
