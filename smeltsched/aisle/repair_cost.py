"""What a repair costs against the plan that it replaces, counted over the same hours for both."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.plan import TIME_TOLERANCE, Breach, Plan, ShiftSoFar, Task, first_casts
from smeltsched.aisle.progress import finished_tasks, shift_so_far
from smeltsched.aisle.shifts import minutes_between


@dataclass(frozen=True)
class CountChange:
    """One count, by the old plan and by the repair."""

    before: int
    after: int


@dataclass(frozen=True)
class CastMove:
    """When a converter's n-th cast to come starts, by the old plan and by the repair.

    `after_at` is None if the repair has no such cast.
    """

    converter: str
    before_at: datetime
    after_at: datetime | None

    @property
    def later_minutes(self) -> float:
        """How much later the cast starts: negative if it is earlier, and 0 if it is gone."""
        return minutes_between(self.before_at, self.after_at or self.before_at)


@dataclass(frozen=True)
class RepairCost:
    """A repair's casts and charges beside the old plan's, and the breaches that plan had ahead.

    Attributes
    ----------
    so_far
        The casts that began before the repair, and the time from which all casts are counted.
    until
        The end of the shorter horizon, so that a longer one is not taken for a gain.
    shift_casts
        The casts that start in the shift, those before the repair included.
    horizon_casts
        The casts that end by `until`, counted from the same time.
    charges
        The charges and washouts that are poured by `until`.
    casts
        The casts that the old plan had to come, earliest first.
    breaches_before
        The breaches that the old plan listed, apart from waits that are over.
    """

    so_far: ShiftSoFar
    until: datetime
    shift_casts: CountChange
    horizon_casts: CountChange
    charges: CountChange
    casts: tuple[CastMove, ...]
    breaches_before: tuple[Breach, ...]


def repair_cost(old: Plan, new: Plan) -> RepairCost:
    """Set a repair against the plan that it replaces."""
    so_far = new.so_far or shift_so_far(old, new)
    until = min(old.horizon.horizon_end, new.horizon.horizon_end)
    return RepairCost(
        so_far=so_far,
        until=until,
        shift_casts=CountChange(old.shift_casts, len(so_far.casts) + new.committed_casts),
        horizon_casts=CountChange(
            len(old.earlier_casts) + _casts_by(old, until),
            len(so_far.casts) + _casts_by(new, until),
        ),
        charges=_charges(old, new, until),
        casts=tuple(_cast_moves(old, new, so_far)),
        breaches_before=tuple(b for b in old.breaches if not _is_over(b, new.horizon.as_of)),
    )


def _cast_moves(old: Plan, new: Plan, so_far: ShiftSoFar) -> Iterator[CastMove]:
    begun = {cast.cycle_key for cast in so_far.casts}
    unpaired = [cast for cast in first_casts(new.tasks) if cast.status != "underway"]
    for cast in first_casts(old.tasks):
        if cast.status != "underway" and cast.cycle_key not in begun:
            pair = next((each for each in unpaired if each.converter == cast.converter), None)
            if pair:
                unpaired.remove(pair)
            yield CastMove(cast.converter, cast.start_at, pair.start_at if pair else None)


def _casts_by(plan: Plan, until: datetime) -> int:
    """How many of the casts that a plan starts are over by then."""
    return sum(
        cast.status != "underway" and cast.end_at <= until + TIME_TOLERANCE
        for cast in first_casts(plan.tasks)
    )


def _charges(old: Plan, new: Plan, until: datetime) -> CountChange:
    """The pours of both plans, without those that are done or under way."""
    done = {task.stage_key for task in finished_tasks(old, new)}
    done |= {task.stage_key for task in new.tasks if task.is_pour and task.status == "underway"}

    def counts(task: Task) -> bool:
        is_to_come = task.status != "underway" and task.stage_key not in done
        return task.is_pour and is_to_come and task.end_at <= until + TIME_TOLERANCE

    return CountChange(sum(map(counts, old.tasks)), sum(map(counts, new.tasks)))


def _is_over(breach: Breach, at: datetime) -> bool:
    return breach.measure == "minutes" and breach.at + timedelta(minutes=breach.size) < at
