"""A repair in the crew's words: what happened, what changes soon, and what it costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.breach_wording import breach_text, told_once
from smeltsched.aisle.plan import TIME_TOLERANCE, WAIT_RULES, Breach, Plan, StageKey, Task
from smeltsched.aisle.plant import CAST
from smeltsched.aisle.repair_cost import RepairCost
from smeltsched.aisle.revision import NEWS_MINUTES, Move, Revision
from smeltsched.aisle.wording import (
    Clock,
    casts_text,
    count,
    duration,
    in_tonnes,
    later_text,
    number,
    shift_text,
    task_title,
)

# How far ahead the changes are listed.
SOON = timedelta(hours=2)

ACTIONS = {
    "keep": "The plan still holds",
    "shift": "Work not yet started keeps its order and its spacing",
    "retime": "The shift's work keeps its order, at new times",
    "replan": "Planned afresh, so the order of work may differ",
}
# How the ladder opens its reason for passing over a step, and the same in plain words.
OPENINGS = {
    "keep fails:": "The plan could not stay as it was:",
    "shift fails:": "Putting all work back alike would not do:",
    "retime fails:": "New times in the same order would not do:",
    "replan fails:": "Planning afresh would not do:",
    "keep was passed over: a full solve": "The plan could have stayed, but planning afresh",
    "replan was tried first,": "Planning afresh was tried first,",
}
# What a crew must hear of first. Other rules come after these.
RULES_IN_ORDER = ("emission", "equipment", "transfer", "furnace_level", "max_wait", "max_cycle")


@dataclass(frozen=True)
class RepairSummary:
    """What a supervisor needs to know of a repair, as plain text.

    Attributes
    ----------
    happened
        What called for the repair.
    changes
        A line for each change in the next two hours, earliest first. Tasks that only follow the one
        before them in their stage are left out, and so are moves of a minute or two.
    cost
        What is lost against the old plan, the most important first. It is never empty.
    reasoning
        Which kind of repair was made, and why no milder one was.
    """

    happened: str
    changes: tuple[str, ...]
    cost: tuple[str, ...]
    reasoning: tuple[str, ...]


def summarise_repair(plan: Plan, revision: Revision) -> RepairSummary:
    """Put a repair into words. `plan` is the repaired plan, and `revision` says what it changed."""
    changes = sorted(_changes(plan, revision), key=lambda change: change[0])
    return RepairSummary(
        happened=revision.reason or "A repair was asked for.",
        changes=tuple(f"{Clock.of(plan).time(at)} {text}" for at, text in changes),
        cost=tuple(_cost(plan, revision.cost)),
        reasoning=tuple(_reasoning(revision)),
    )


def _changes(plan: Plan, revision: Revision) -> Iterator[tuple[datetime, str]]:
    """Each change that comes soon, with the time at which the crew meets it."""
    clock, now = Clock.of(plan), plan.horizon.as_of
    until = now + SOON
    for move in _news(revision.moved):
        before, after = move.before, move.after
        if after.start_at < until:
            yield after.start_at, f"{_title(after)}: {_how_it_moved(move, clock, now)}"
        elif before.start_at < until:
            put_back = f"put back to {clock.near(after.start_at, now)}"
            yield max(now, before.start_at), f"{_title(after)}: not now, {put_back}"
    begun = {(task.stage_key, task.task) for task in plan.tasks if task.status == "underway"}
    for task in _first_of_each_stage(revision.added, until):
        again = "again, for the ladle that is lost" if task.is_tap else "resume"
        is_repeat = (task.stage_key, task.task) in begun
        yield task.start_at, f"{_title(task)}: {again if is_repeat else 'new'}"
    for task in _first_of_each_stage(revision.dropped, until):
        yield task.start_at, f"{_title(task)}: cancelled"
    for feed in revision.feed:
        if feed.at < until:
            rates = f"{feed.after_ladles_per_h:.2f} ladles/h, not {feed.before_ladles_per_h:.2f}"
            yield feed.at, f"Feed {feed.furnace} at {rates}"


def _title(task: Task) -> str:
    if task.task == CAST:
        return f"Cast {task.converter}"
    return (
        f"{task.converter}'s {task.task}, charge {task.charge}"
        if task.is_step
        else task_title(task)
    )


def _news(moves: Sequence[Move]) -> Iterator[Move]:
    """The moves that a crew would not expect from the last one told of in the same stage."""
    told: dict[StageKey, float] = {}
    for move in (move for move in moves if move.is_news and move.after.status != "underway"):
        stage, minutes = move.after.stage_key, move.later_minutes
        follows = abs(minutes - told.get(stage, 0)) < NEWS_MINUTES and move.after.task != CAST
        if move.before.unit != move.after.unit or not follows:
            told[stage] = minutes
            yield move


def _how_it_moved(move: Move, clock: Clock, now: datetime) -> str:
    parts = [f"not from {move.before.unit}"] if move.before.unit != move.after.unit else []
    if abs(move.later_minutes) >= NEWS_MINUTES:
        was_at = move.before.start_at
        # From the times as they are shown, so that the line adds up.
        minutes = clock.minutes_between(was_at, move.after.start_at)
        parts.append(f"{later_text(minutes)} (was {clock.near(was_at, now)})")
    return ", and ".join(parts)


def _first_of_each_stage(tasks: Sequence[Task], until: datetime) -> Iterator[Task]:
    """Of the tasks that have yet to start by then, each stage's first, and any cast."""
    seen: set[StageKey] = set()
    for task in (task for task in tasks if task.status != "underway" and task.start_at < until):
        if task.stage_key not in seen or task.task == CAST:
            seen.add(task.stage_key)
            yield task


def _cost(plan: Plan, cost: RepairCost | None) -> list[str]:
    if cost is None:
        return [*_breaches(plan, ()), "What it costs in casts was not recorded."]
    casts, delays = list(_casts(plan, cost)), list(_delays(plan, cost))
    breaches = list(_breaches(plan, cost.breaches_before))
    tallies = (cost.shift_casts, cost.horizon_casts)
    if any(tally.after < tally.before for tally in tallies):
        return [*casts, *breaches, *delays]
    is_free = (
        all(_was_listed(breach, cost.breaches_before) for breach in plan.breaches)
        and all(cast.later_minutes < NEWS_MINUTES for cast in cost.casts)
        and cost.charges.after >= cost.charges.before
    )
    if is_free:
        return ["It costs nothing.", *casts, *delays, *breaches]
    return [*breaches, *casts, *delays, *_charges(plan, cost)]


def _casts(plan: Plan, cost: RepairCost) -> Iterator[str]:
    """The casts of the shift, and of the horizon if that is longer."""
    clock, shift, horizon = Clock.of(plan), cost.shift_casts, cost.horizon_casts
    each_cast = plan.plant.cast_tonnes
    spans = [(shift, shift_text(plan, cost.so_far.since))]
    if cost.until > plan.horizon.period_end:
        spans.append((horizon, f"by {clock.day_and_time(cost.until)}"))
    if all(tally.after == tally.before for tally, _ in spans):
        kept = ", and ".join(
            f"{tally.after}{in_tonnes(tally.after, each_cast)} {span}" for tally, span in spans
        )
        yield f"No cast is lost: still {kept}."
        return
    # A loss comes first.
    for tally, span in sorted(spans, key=lambda each: each[0].after >= each[0].before):
        if change := tally.after - tally.before:
            casts = count(abs(change), "more cast" if change > 0 else "cast")
            fewer = " fewer" if change < 0 else ""
            yield (
                f"{casts}{fewer}{in_tonnes(abs(change), each_cast)} {span}: "
                f"{tally.after}, not {tally.before}."
            )
        else:
            yield f"Still {casts_text(plan.plant, tally.after)} {span}."


def _delays(plan: Plan, cost: RepairCost) -> Iterator[str]:
    """How much later the casts come: those of this shift one by one, and the rest together."""
    clock, now, end = Clock.of(plan), plan.horizon.as_of, plan.horizon.period_end
    told, latest = [], 0.0
    for cast in cost.casts:
        was_at, at = cast.before_at, cast.after_at
        if min(was_at, at or was_at) >= end:
            latest = max(latest, cast.later_minutes)
        elif not at:
            yield f"{cast.converter}'s cast at {clock.near(was_at, now)} is no longer planned."
        elif max(was_at, at) >= end or abs(cast.later_minutes) >= NEWS_MINUTES:
            moved = later_text(clock.minutes_between(was_at, at))
            slips = ", so next shift" if at >= end else ""
            told.append(f"{cast.converter} at {clock.near(at, now)} ({moved}{slips})")
    if told:
        yield f"Casts that move: {', '.join(told)}."
    if latest >= NEWS_MINUTES:
        yield f"After this shift, casts come up to {duration(latest)} later."


def _charges(plan: Plan, cost: RepairCost) -> Iterator[str]:
    if (lost := cost.charges.before - cost.charges.after) > 0:
        yield f"{count(lost, 'charge')} fewer by {Clock.of(plan).day_and_time(cost.until)}."


def _breaches(plan: Plan, before: Sequence[Breach]) -> Iterator[str]:
    """A sentence for each breach: the new ones first, and among them the ladles."""
    for breach in sorted(
        told_once(plan.breaches), key=lambda each: (_was_listed(each, before), urgency(each))
    ):
        text = breach_text(breach, Clock.of(plan), plan.horizon.as_of)
        if _was_listed(breach, before):
            yield f"Not new: {text}"
        elif breach.rule in WAIT_RULES and (was := _size_before(breach, before)):
            yield f"{text} It was {duration(was)}."
        else:
            yield text


def _size_before(breach: Breach, before: Sequence[Breach]) -> float:
    """The size that the old plan listed for this breach, or 0. A wait is known by its deadline."""
    sizes = (
        old.size
        for old in before
        if (old.rule, old.unit, old.measure) == (breach.rule, breach.unit, breach.measure)
        and (breach.rule not in WAIT_RULES or abs(old.at - breach.at) <= TIME_TOLERANCE)
    )
    return max(sizes, default=0)


def urgency(breach: Breach) -> tuple[int, datetime]:
    """A key that puts first the breach that a crew must hear of first."""
    return (*RULES_IN_ORDER, breach.rule).index(breach.rule), breach.at


def _was_listed(breach: Breach, before: Sequence[Breach]) -> bool:
    """Whether the old plan had this breach, and it has not grown by enough to show."""
    unseen = 0.5 if breach.measure == "minutes" else 0.05
    was = _size_before(breach, before)
    return was > 0 and breach.size <= was + unseen


def _reasoning(revision: Revision) -> Iterator[str]:
    moved, added, dropped = map(len, (revision.moved, revision.added, revision.dropped))
    yield (
        f"{ACTIONS[revision.action]}. Action {revision.action}: "
        f"{count(moved, 'task')} moved, {added} added, {dropped} dropped."
    )
    for why in revision.rejected:
        opening = next((opening for opening in OPENINGS if why.startswith(opening)), "")
        yield OPENINGS.get(opening, "") + why.removeprefix(opening)
    if (longest := revision.longest_delay_minutes) is not None:
        yield f"The longest delay that new times alone can absorb is {number(longest)} min."
