"""Two plans side by side: which makes more in the hours that both cover, and what differs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import isclose
from statistics import fmean
from typing import Literal

from smeltsched.aisle.breach_wording import breach_text, late_ladles, lost_ladles
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import (
    OBJECTIVE_TOLERANCE,
    TIME_TOLERANCE,
    Horizon,
    Plan,
    PlanStatus,
    Task,
    first_casts,
)
from smeltsched.aisle.revision import NEWS_MINUTES, Move, compare
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.tonnage import tonnes
from smeltsched.aisle.wording import Clock, count, later_text, number, tonnes_text
from smeltsched.analysis.input_changes import InputChange, input_changes

Side = Literal["a", "b"]


@dataclass(frozen=True)
class ComparedPlan:
    """One of the two plans, in figures.

    `cast_starts` are of the casts in the hours that are compared, which are `casts` in number.
    `shift_casts` are those from `counted_from` to the end of the plan's own period. `breaches` are
    all that it lists, in words. `tonnes` is what the `casts` weigh, if the plant says.
    `waiting_minutes` is how long its converters stand between the tasks of a cycle, in those hours.
    """

    name: str
    plant: str
    horizon: Horizon
    status: PlanStatus
    objective: float
    casts: int
    cast_starts: tuple[datetime, ...]
    counted_from: datetime
    shift_casts: int
    late_ladles: int
    long_cycles: int
    breaches: tuple[str, ...]
    tonnes: float | None = None
    waiting_minutes: float = 0


@dataclass(frozen=True)
class PlanComparison:
    """What `compare_plans` found.

    Attributes
    ----------
    answer
        Which plan makes more, or why that cannot be said, in a sentence or two.
    comparable
        False if the plans share no hours, are for different plants, or cast different amounts. Each
        plan's casts are then those of its own horizon, and no tasks are listed.
    makes_more
        `"a"` or `"b"`. None if they make the same, or are not comparable.
    since, until
        The hours in which casts are counted. None if the plans are not comparable.
    scores_compare
        Whether the two objectives count the same hours with the same weights.
    caveats
        What makes the comparison less than exact.
    inputs
        The settings, windows and pins that differ.
    moved, added, dropped
        The tasks that differ from `a` to `b`, in the hours that both plans cover.
    """

    answer: str
    comparable: bool
    makes_more: Side | None
    since: datetime | None
    until: datetime | None
    scores_compare: bool
    caveats: tuple[str, ...]
    a: ComparedPlan
    b: ComparedPlan
    inputs: tuple[InputChange, ...]
    moved: tuple[Move, ...] = ()
    added: tuple[Task, ...] = ()
    dropped: tuple[Task, ...] = ()


def compare_plans(a: Plan, b: Plan, names: Sequence[str] = ("Plan 1", "Plan 2")) -> PlanComparison:
    """Say which of two plans makes more, and what differs between them.

    Casts are counted over the hours that both plans cover. A repair covers its shift from the
    start, since it remembers the casts before it. If the casts are level and the horizons are the
    same, the production score decides.

    Parameters
    ----------
    a, b
        The plans. They may differ in their start, their horizon or their plant.
    names
        What the sentences call them.

    Returns
    -------
    PlanComparison
        The answer, each plan's figures, and the inputs and tasks that differ.

    Examples
    --------
    >>> print(compare_plans(plan, repair, ["plan", "repair"]).answer)
    """
    inputs = tuple(input_changes(a, b))
    since = max(a.counted_from, b.counted_from)
    until = min(a.horizon.horizon_end, b.horizon.horizon_end)
    if why := _why_not_comparable(a, b, names, has_shared_hours=since < until):
        one, other = (
            _figures(plan, name, plan.counted_from, plan.horizon.horizon_end)
            for plan, name in zip((a, b), names, strict=True)
        )
        answer = f"These plans are not comparable: {why}."
        return PlanComparison(answer, False, None, None, None, False, (), one, other, inputs)
    one, other = _figures(a, names[0], since, until), _figures(b, names[1], since, until)
    by_score = _scores_compare(a, b)
    side, answer = _answer(one, other, Clock.of(a).span(since, until), by_score)
    caveats = tuple(_caveats(a, b, names))
    found = PlanComparison(answer, True, side, since, until, by_score, caveats, one, other, inputs)
    return _with_tasks(found, a, b, until)


def _why_not_comparable(a: Plan, b: Plan, names: Sequence[str], *, has_shared_hours: bool) -> str:
    converters = [set(plan.plant.converters.names) for plan in (a, b)]
    has_same_units = (
        converters[0] == converters[1] and a.plant.furnace_names == b.plant.furnace_names
    )
    # A what-if may add a converter, or change the name, but would hardly do both.
    if converters[0].isdisjoint(converters[1]) or (
        a.plant.name != b.plant.name and not has_same_units
    ):
        return f"they are for different plants, {_units(a)} and {_units(b)}"
    ladles = [sum(stage.ladles for stage in plan.plant.recipe) for plan in (a, b)]
    if not isclose(*ladles):
        amounts = (
            f"{count(ladles[0], 'ladle')} in {names[0]}, and {number(ladles[1])} in {names[1]}"
        )
        return f"a cast takes {amounts}"
    if not has_shared_hours:
        spans = [Clock.of(p).span(p.counted_from, p.horizon.horizon_end) for p in (a, b)]
        return f"they share no hours, as one covers {spans[0]}, and the other {spans[1]}"
    return ""


def _units(plan: Plan) -> str:
    return f"{plan.plant.name} (converters {', '.join(plan.plant.converters.names)})"


def _figures(plan: Plan, name: str, since: datetime, until: datetime) -> ComparedPlan:
    starts = [cast.start_at for cast in plan.earlier_casts if cast.start_at < until]
    starts += (
        cast.start_at
        for cast in first_casts(plan.tasks)
        if cast.status != "underway" and cast.end_at <= until + TIME_TOLERANCE
    )
    # A plan that is counted from its own start keeps a cast whose start was corrected to before it.
    counted = tuple(at for at in starts if at >= since or since == plan.counted_from)
    return ComparedPlan(
        name=name,
        plant=plan.plant.name,
        horizon=plan.horizon,
        status=plan.status,
        objective=plan.objective,
        casts=len(counted),
        cast_starts=counted,
        counted_from=plan.counted_from,
        shift_casts=plan.shift_casts,
        late_ladles=sum(task.is_tap for task in late_ladles(plan)) + len(lost_ladles(plan)),
        long_cycles=sum(breach.rule == "max_cycle" for breach in plan.breaches),
        breaches=tuple(breach_text(breach, Clock.of(plan)) for breach in plan.breaches),
        tonnes=tonnes(len(counted), plan.plant.cast_tonnes),
        waiting_minutes=_waiting_minutes(plan, since, until),
    )


def _waiting_minutes(plan: Plan, since: datetime, until: datetime) -> float:
    by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
    minutes = (
        minutes_between(max(since, pause.since), min(until, pause.task.start_at))
        for cycles in by_converter.values()
        for cycle in cycles
        for pause in cycle.pauses(plan.state)
    )
    return round(sum(each for each in minutes if each > 0), 1)


def _scores_compare(a: Plan, b: Plan) -> bool:
    """Whether the objectives count the same hours, with the same weights."""
    one, other = (
        (
            plan.horizon.as_of,
            plan.horizon.horizon_end,
            [stage.weight for stage in plan.plant.recipe],
            plan.plant.objective.cycle_growth,
        )
        for plan in (a, b)
    )
    return one == other


def _answer(
    a: ComparedPlan, b: ComparedPlan, span: str, scores_compare: bool
) -> tuple[Side | None, str]:
    gain = b.casts - a.casts or (b.objective - a.objective if scores_compare else 0)
    side: Side | None = None if abs(gain) <= OBJECTIVE_TOLERANCE else "b" if gain > 0 else "a"
    more, less = (b, a) if side == "b" else (a, b)
    casts = count(more.casts, "cast")
    if more.casts > less.casts:
        against = f"{casts}{_weight(more)} against {less.casts}{_weight(less)}"
        answer = f"{more.name} makes more: {against}, from {span}."
    elif side:
        answer = (
            f"{more.name} makes a little more: both make {casts} from {span}, but it has a "
            f"production score of {number(more.objective)} against {number(less.objective)}."
        )
    else:
        weight = _weight(a) if a.tonnes == b.tonnes else ""
        answer = f"Both make the same: {casts}{weight} from {span}."
    if a.casts == b.casts > 0:
        later = fmean(map(minutes_between, a.cast_starts, b.cast_starts))
        if abs(later) >= NEWS_MINUTES:
            answer += f" In {b.name} they come {later_text(later)} on average."
    if broken := [f"{p.name} has {count(len(p.breaches), 'breach')}" for p in (a, b) if p.breaches]:
        answer += f" Note that {', and '.join(broken)} of the rules."
    return side, answer


def _weight(plan: ComparedPlan) -> str:
    return f" ({tonnes_text(plan.tonnes)})" if plan.tonnes else ""


def _caveats(a: Plan, b: Plan, names: Sequence[str]) -> Iterator[str]:
    clock = Clock.of(a)
    if a.plant.name != b.plant.name:
        yield f"The plants have the same units but other names: {a.plant.name} and {b.plant.name}."
    if (one := a.plant.cast_tonnes) and (other := b.plant.cast_tonnes) and one != other:
        yield (
            f"A cast is {tonnes_text(one)} in {names[0]} and {tonnes_text(other)} in {names[1]}. "
            "The answer counts casts, not tonnes."
        )
    if a.plant.timezone != b.plant.timezone:
        yield f"The plants are in different time zones. Times here are in {a.plant.timezone}."
    if a.counted_from != b.counted_from:
        starts = [clock.day_and_time(plan.counted_from) for plan in (a, b)]
        yield (
            f"{names[0]} starts at {starts[0]} and {names[1]} at {starts[1]}, so a difference may "
            "come from the state that each starts from."
        )
    if a.horizon.horizon_end != b.horizon.horizon_end:
        ends = [clock.day_and_time(plan.horizon.horizon_end) for plan in (a, b)]
        yield (
            f"{names[0]} ends at {ends[0]} and {names[1]} at {ends[1]}. A cast that ends after the "
            "earlier of these is not counted."
        )


def _with_tasks(found: PlanComparison, a: Plan, b: Plan, until: datetime) -> PlanComparison:
    """The comparison with the tasks that differ, read from `a` to `b` whichever starts first."""
    if a.horizon.as_of <= b.horizon.as_of:
        changed = compare(a, b, "replan", "")
        moved, added, dropped = changed.moved, changed.added, changed.dropped
    else:
        changed = compare(b, a, "replan", "")
        moved = tuple(Move(move.after, move.before) for move in changed.moved)
        added, dropped = changed.dropped, changed.added

    def is_covered(task: Task) -> bool:
        return task.status != "underway" and task.end_at <= until + TIME_TOLERANCE

    return replace(
        found,
        moved=tuple(move for move in moved if is_covered(move.before) or is_covered(move.after)),
        added=tuple(filter(is_covered, added)),
        dropped=tuple(filter(is_covered, dropped)),
    )
