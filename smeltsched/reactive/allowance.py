"""The breaches that a repair is not to blame for.

Those are the ones that no plan from the state could avoid, and those that the old plan listed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, TOLERANCE_MINUTES, Breach, Plan
from smeltsched.aisle.plant import CAST
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.windows import feed_range
from smeltsched.optimize.problem import Problem

# The rules that limit how long work already begun may wait (3.30, 3.31, 3.70).
WAITS = ("transfer", "max_cycle")

_Excuse = tuple[str, str, float]


@dataclass(frozen=True)
class Allowance:
    """`minutes` by which a converter may break each of `WAITS`, and the feed that may be cut.

    It `inherits` if some of that is the old plan's doing.
    """

    minutes: dict[tuple[str, str], float]
    cut_ladles: float
    inherits: bool

    @classmethod
    def of(cls, old: Plan, problem: Problem) -> "Allowance":
        at = problem.timeline.horizon.as_of
        minutes: dict[tuple[str, str], float] = defaultdict(float)
        listed, cut_ladles = list(_listed(old, at)), _cut_ladles(old, at)
        for rule, unit, size in (*listed, *_frozen(problem), *_overdue(problem)):
            minutes[rule, unit] = max(minutes[rule, unit], size)
        return cls(minutes, cut_ladles, inherits=bool(listed or cut_ladles))

    def beyond(self, breaches: Sequence[Breach]) -> list[Breach]:
        """The breaches that this does not cover."""
        cut_ladles = sum(breach.size for breach in breaches if breach.rule == "feed_range")

        def covered(breach: Breach) -> bool:
            if breach.rule in WAITS and breach.measure == "minutes":
                return breach.size <= self.minutes[breach.rule, breach.unit] + TOLERANCE_MINUTES
            if breach.rule == "feed_range":
                return 0 < self.cut_ladles >= cut_ladles - LEVEL_TOLERANCE_LADLES
            return True  # The rest of what may give way follows from the state alone.

        return [breach for breach in breaches if not (breach.is_soft and covered(breach))]


def _listed(old: Plan, at: datetime) -> Iterator[_Excuse]:
    for breach in old.breaches:
        waits = breach.rule in WAITS and breach.measure == "minutes"
        if waits and breach.at + timedelta(minutes=breach.size) >= at:
            yield breach.rule, breach.unit, breach.size


def _frozen(problem: Problem) -> Iterator[_Excuse]:
    """A ladle waits at least until its converter is free."""
    longest = problem.plant.cranes.transfer_max_minutes
    for vessel in problem.converters:
        for job in (job for batch in vessel.cycles for job in batch.stages):
            if job.tapped_at is not None:
                yield "transfer", vessel.name, vessel.next_pour_at - job.tapped_at - longest


def _overdue(problem: Problem) -> Iterator[_Excuse]:
    """An open cycle lasts at least as long as its work left, done without a break."""
    timeline, longest = problem.timeline, problem.plant.converters.max_cycle_minutes
    casts = {task.cycle_id: task.end_at for task in problem.fixed if task.task == CAST}
    for vessel in problem.converters:
        if not (cycle := open_cycle(timeline.state, vessel.name)):
            continue
        if cycle.cycle_id in casts:
            end = timeline.minute(casts[cycle.cycle_id])
        elif vessel.carried:
            end = min(problem.end, vessel.free_at + vessel.carried.shortest_minutes)
        else:
            end = problem.end
        yield "max_cycle", vessel.name, end - timeline.minute(cycle.started_at) - longest


def _cut_ladles(old: Plan, at: datetime) -> float:
    """The feed that the old plan was still to cut."""
    ladles = 0.0
    for row in (row for row in old.feed if row.end_at > at):
        least, _ = feed_range(old.state.windows, old.plant.furnace(row.furnace), row.start_at)
        hours = (row.end_at - max(row.start_at, at)) / timedelta(hours=1)
        ladles += max(0, least - row.feed_ladles_per_h) * hours
    return ladles
