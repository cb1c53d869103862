"""How old an archive's plan and readings are, so that a stopped pipeline is noticed."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.fields import Instant
from smeltsched.aisle.plan import PlanStatus
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import Archive, Manifest, period_name
from smeltsched.archive.columns import StartState
from smeltsched.archive.formats import Document
from smeltsched.archive.plan_files import read_plant, read_summary

HEARTBEAT_KEY = "heartbeat.json"
# By default a plan is too old this long after its period has ended.
PLAN_GRACE_MINUTES = 15
# By default the readings are too old this long after they should next have been read.
READING_GRACE_MINUTES = 60


class Heartbeat(Document):
    """The content of heartbeat.json: the watch's latest look at the historian."""

    looked_at: Instant
    oldest_reading_minutes: float | None
    blind: bool


def write_heartbeat(archive: Archive, heartbeat: Heartbeat) -> None:
    """Replace the archive's heartbeat."""
    archive.store.put(HEARTBEAT_KEY, heartbeat.to_bytes())


def read_heartbeat(archive: Archive) -> Heartbeat | None:
    """The archive's heartbeat, if a watch has ever left one."""
    data = archive.store.get(HEARTBEAT_KEY)
    source = f"{archive.store.uri}/{HEARTBEAT_KEY}"
    return None if data is None else Heartbeat.from_bytes(data, source)


@dataclass(frozen=True)
class PipelineStatus:
    """The latest plan of an archive and the readings behind it, as seen at the time `at`.

    Each of `faults` says what is too old. An age is None if there is no plan, or it used no
    historian.
    """

    archive: str
    at: datetime
    ok: bool
    faults: tuple[str, ...]
    period_start: datetime | None = None
    period_end: datetime | None = None
    revision: int | None = None
    status: PlanStatus | None = None
    start_state: StartState | None = None
    plan_age_minutes: float | None = None
    max_plan_age_minutes: float | None = None
    reading_age_minutes: float | None = None
    max_reading_age_minutes: float | None = None
    blind: bool = False
    timezone: str = "UTC"


def status_of(
    archive: Archive,
    at: datetime,
    max_plan_age_minutes: float | None = None,
    max_reading_age_minutes: float | None = None,
) -> PipelineStatus:
    """Judge the plan that was last to start by `at`, and the latest readings that were seen."""
    archive.require_existing()
    if not (manifest := _latest_started(archive, at)):
        return PipelineStatus(archive.store.uri, at, False, ("The archive holds no plan yet.",))
    plant, period_end = read_plant(archive.reader(manifest)), _period_end(archive, manifest)
    left_minutes = minutes_between(manifest.as_of, period_end)
    plan_age = minutes_between(manifest.as_of, at)
    max_plan_age = max_plan_age_minutes or left_minutes + PLAN_GRACE_MINUTES

    look, is_watched = _latest_look(archive, manifest, at)
    reading_age = None
    if look.oldest_reading_minutes is not None:
        reading_age = minutes_between(look.looked_at, at) + look.oldest_reading_minutes
    usual = READING_GRACE_MINUTES + (0 if is_watched else left_minutes)
    max_reading_age = max_reading_age_minutes or usual

    faults = []
    if plan_age > max_plan_age:
        end = local_text(period_end, plant.zone)
        faults.append(f"The plan is {_too_old(plan_age, max_plan_age)}. It runs to {end}.")
    if look.blind:
        faults.append(f"There was no fresh reading at {local_text(look.looked_at, plant.zone)}.")
    elif reading_age is not None and reading_age > max_reading_age:
        faults.append(f"The readings are {_too_old(reading_age, max_reading_age)}.")
    return PipelineStatus(
        archive=archive.store.uri,
        at=at,
        ok=not faults,
        faults=tuple(faults),
        period_start=manifest.period_start,
        period_end=period_end,
        revision=manifest.revision,
        status=read_summary(archive.reader(manifest)).status,
        start_state=manifest.start_state,
        plan_age_minutes=round(plan_age, 2),
        max_plan_age_minutes=round(max_plan_age, 2),
        reading_age_minutes=None if reading_age is None else round(reading_age, 2),
        max_reading_age_minutes=round(max_reading_age, 2),
        blind=look.blind,
        timezone=plant.timezone,
    )


def _too_old(age_minutes: float, limit_minutes: float) -> str:
    return f"{age_minutes:,.0f} min old, and the limit is {limit_minutes:,.0f}"


def _latest_started(archive: Archive, at: datetime) -> Manifest | None:
    """The plan in force at `at`, or else the last before it. One made ahead does not count."""
    soon = at + timedelta(seconds=1)
    revisions = archive.periods_between(at - timedelta(days=2), soon) or archive.revisions()
    if not (period := max((name for name in revisions if name < period_name(soon)), default=None)):
        return None
    parts = archive.parts(archive.manifest(period, revisions[period]))
    return [part for part in parts if part.as_of < soon][-1]


def _period_end(archive: Archive, part: Manifest) -> datetime:
    return (archive.in_force(part.period_start) or part).period_end


def _latest_look(archive: Archive, manifest: Manifest, at: datetime) -> tuple[Heartbeat, bool]:
    """The plan's own look at the historian or the watch's, and whether the watch is in use."""
    age = manifest.oldest_reading_minutes
    if age is None and manifest.start_state == "measured":
        age = 0  # Earlier releases did not record it.
    own = Heartbeat(
        looked_at=manifest.as_of, oldest_reading_minutes=age, blind=bool(manifest.blind_shifts)
    )
    if (watched := read_heartbeat(archive)) is None:
        return own, False
    grace = timedelta(minutes=READING_GRACE_MINUTES)
    if not manifest.as_of - grace <= watched.looked_at <= at + grace:
        return own, False
    return (watched if watched.looked_at >= own.looked_at else own), True
