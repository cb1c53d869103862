"""What every step of the ladder starts from: the state, the work left, and the breaches allowed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from smeltsched.aisle.breach_wording import obstacle_text
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.cycles import Cycle, cycles_by_converter, production
from smeltsched.aisle.plan import (
    LEVEL_TOLERANCE_LADLES,
    TOLERANCE_MINUTES,
    WAIT_RULES,
    Breach,
    FeedRow,
    Horizon,
    Margins,
    Plan,
    Task,
)
from smeltsched.aisle.plant import CAST, Plant
from smeltsched.aisle.progress import shift_so_far
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.underway import StageUnderway, open_cycle, stages_underway
from smeltsched.aisle.windows import feed_range
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.margins import margins_to_try, tightened, with_level_margin
from smeltsched.optimize.problem import Problem
from smeltsched.reactive.disruption import Disruption

# One of those rules, a converter, and the minutes by which it may break the rule.
_AllowedWait = tuple[str, str, float]


class StepFailedError(Exception):
    """A step of the ladder does not work. The message says why, as the end of a sentence."""


@dataclass(frozen=True)
class Situation:
    """The aisle at the moment of a repair, from which every step of the ladder starts.

    `backlog` holds the `old` plan's tasks that are still to start, at their old times.
    """

    old: Plan
    disruption: Disruption
    plant: Plant
    state: State
    horizon: Horizon
    problem: Problem
    backlog: tuple[Task, ...]
    allowance: "Allowance"

    @classmethod
    def of(cls, old: Plan, disruption: Disruption) -> "Situation":
        """The situation in which a disruption leaves a plan."""
        backlog, horizon = (
            Backlog.of(old, disruption.state_after(old)),
            disruption.horizon_after(old),
        )
        state = _without_pins_in_delay(backlog.state, disruption)
        problem = Problem.of(old.plant, state, horizon)
        allowance = Allowance.of(old, problem)
        return cls(old, disruption, old.plant, state, horizon, problem, backlog.tasks, allowance)

    def with_fixed(self, tasks: Iterable[Task]) -> tuple[Task, ...]:
        """The work under way and the given tasks, earliest first."""
        placed = (replace(task, status=self.horizon.status_of(task.start_at)) for task in tasks)
        return tuple(sorted((*self.problem.fixed, *placed), key=lambda t: (t.start_at, t.unit)))

    def plan_of(self, tasks: tuple[Task, ...], feed: Sequence[FeedRow]) -> Plan:
        """A plan that lists all it breaks. Nothing was searched, so its bound is from counting."""
        inputs = (self.plant, self.state, self.horizon, tasks)
        plan = Plan(*inputs, tuple(feed), "feasible", production(*inputs), bound=None)
        plan = self.with_shift_so_far(plan)
        if breaches := find_breaches(plan):
            return replace(plan, status="recovery", breaches=breaches)
        return replace(plan, bound=counted_bound(self.problem), margins=self._margins_left(plan))

    def with_shift_so_far(self, plan: Plan) -> Plan:
        """A repair that remembers the casts which began earlier in its shift."""
        return replace(plan, so_far=shift_so_far(self.old, plan))

    def fed(self, tasks: tuple[Task, ...]) -> Plan:
        """The plan of these tasks with a new feed, which leaves the level margin where it can."""
        plant = with_level_margin(self.plant, next(margins_to_try(self.plant, self.state)))
        return self.plan_of(tasks, steady_feed(plant, self.state, self.horizon, tasks))

    def _margins_left(self, plan: Plan) -> Margins | None:
        """The old plan's margins, if this plan keeps the limits that they draw in."""
        if not ((margins := self.old.margins) and margins.share):
            return None
        tight = tightened(self.problem, margins)
        # As in a new plan, a ladle that is tapped already is excused.
        wait = timedelta(minutes=tight.plant.cranes.transfer_max_minutes)
        excused = {(t.converter, t.end_at + wait) for t in self.problem.fixed if t.is_tap}
        breaches = find_breaches(replace(plan, plant=tight.plant, state=tight.timeline.state))
        if all(each.rule == "transfer" and (each.unit, each.at) in excused for each in breaches):
            return replace(margins, objective_without=None)
        return None

    def require_none(self, plan: Plan, breaches: Sequence[Breach]) -> None:
        """Fail the step if there are any of these breaches of its plan, and tell of the first."""
        if breaches:
            more = f", the first of {len(breaches)} breaches" if len(breaches) > 1 else ""
            first = breaches[0]
            raise StepFailedError(f"{obstacle_text(plan, first)} (rule: {first.rule}{more}).")

    def accepted(self, plan: Plan) -> Plan:
        """The plan, if its breaches are within the allowance. Otherwise the step fails."""
        self.require_none(plan, self.allowance.beyond(plan.breaches))
        return plan


def _without_pins_in_delay(state: State, disruption: Disruption) -> State:
    """No plan can keep a pin at a time when nothing may start."""
    resumes_at = disruption.at + timedelta(minutes=disruption.wait_minutes)
    pins = tuple(pin for pin in state.pins if pin.start_at >= resumes_at)
    return state.model_copy(update={"pins": pins})


@dataclass(frozen=True)
class Backlog:
    """The tasks of a plan that are still to start, given how far a state has come.

    The state may be measured, so the clock does not tell: work may be overdue or ahead of time, and
    its cycles may have no ids. `state` is that state with the plan's cycle ids. `tasks` leave out
    the steps that are tied to those running.
    """

    state: State
    tasks: tuple[Task, ...]

    @classmethod
    def of(cls, plan: Plan, state: State) -> "Backlog":
        """Match each converter's state to a stage of the plan, and take the work from there."""
        cycles = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
        underway = stages_underway(plan.plant, state, plan.horizon)
        converters, tasks = dict(state.converters), list[Task]()
        for name in plan.plant.converters.names:
            planned = list(_planned_stages(plan, name, cycles[name]))
            to_come = _stages_to_come(plan, state.converter(name), planned, state.as_of)
            begun = [s for s in underway if s.converter == name and not s.written_off]
            tasks += _not_begun(to_come, begun)
            if name in converters:
                converters[name] = _with_ids(converters[name], to_come[: len(begun) or 1])
        in_order = sorted(tasks, key=lambda task: (task.start_at, task.unit))
        return cls(state.model_copy(update={"converters": converters}), tuple(in_order))


@dataclass(frozen=True)
class _PlannedStage:
    """One stage in a converter's line of work. It is the next to finish from `since` on.

    One with no tasks lies beyond the plan.
    """

    cycle_id: str | None
    charge: int
    since: datetime
    tasks: tuple[Task, ...] = ()

    def distance_from(self, at: datetime) -> timedelta:
        """How far an instant is from the time in which this stage is the next to finish."""
        until = max((task.end_at for task in self.tasks), default=at)
        return max(self.since - at, at - until, timedelta())


def _planned_stages(plan: Plan, converter: str, cycles: Sequence[Cycle]) -> Iterator[_PlannedStage]:
    since, charge = plan.horizon.as_of, plan.state.converter(converter).charges_done
    for cycle in cycles:
        for stage in cycle.stages:
            yield _PlannedStage(cycle.cycle_id, stage.charge, since, stage.tasks)
            since, charge = max(since, stage.end_at), stage.charge
    charges = range(1, len(plan.plant.recipe) + 1)
    if charge:
        yield from (_PlannedStage(cycles[-1].cycle_id, later, since) for later in charges[charge:])
    yield from (_PlannedStage(None, later, since) for later in charges)


def _stages_to_come(
    plan: Plan, held: ConverterState, planned: list[_PlannedStage], at: datetime
) -> list[_PlannedStage]:
    """The stages from the one that is due. That may be one which the plan took as done."""
    due = _index_due(held, planned, at)
    opened = next((stage for stage in reversed(planned[: due + 1]) if stage.charge == 1), None)
    started_at = held.cycle_started_at
    if not (opened and started_at and started_at < plan.horizon.as_of):
        return planned[due:]
    # A cycle that was open before the plan is not one that the plan opens long after.
    opens_at = opened.tasks[0].start_at if opened.tasks else opened.since
    half_a_cycle = timedelta(minutes=plan.plant.shortest_cycle_minutes / 2)
    is_ahead = planned[0].charge > 1 and held.charges_done >= planned[0].charge
    is_named = held.cycle_id and held.cycle_id == opened.cycle_id
    if is_ahead or is_named or opens_at - started_at <= half_a_cycle:
        return planned[due:]
    first = planned[0]
    until = first.charge if first.charge > 1 else len(plan.plant.recipe) + 1
    cycle_id = first.cycle_id if first.charge > 1 else held.cycle_id
    lacking = range(held.charges_done + 1, until)
    return [*(_PlannedStage(cycle_id, charge, first.since) for charge in lacking), *planned]


def _index_due(held: ConverterState, planned: Sequence[_PlannedStage], at: datetime) -> int:
    """Which of the stages is due: the one in the cycle named, or else the nearest in time."""
    due = [n for n, stage in enumerate(planned) if stage.charge == held.charges_done + 1]
    named = [n for n in due if held.cycle_id and planned[n].cycle_id == held.cycle_id]
    begun_at = held.underway[0].tasks[0].start_at if held.underway else at

    def remoteness(n: int) -> tuple[timedelta, bool]:
        # At the very instant when a stage ends, the next is as near, and is the one that is due.
        has_just_ended = any(task.end_at == begun_at for task in planned[n].tasks[-1:])
        return planned[n].distance_from(begun_at), has_just_ended

    return min(named or due, key=remoteness)


def _not_begun(planned: Sequence[_PlannedStage], begun: Sequence[StageUnderway]) -> Iterator[Task]:
    for stage, underway in zip(planned, begun, strict=False):
        if not underway.pour:
            yield from (task for task in stage.tasks if not task.is_tap)
        elif to_place := len(underway.steps_to_place):
            yield from [task for task in stage.tasks if task.is_step][-to_place:]
    for stage in planned[len(begun) :]:
        yield from stage.tasks


def _with_ids(held: ConverterState, planned: Sequence[_PlannedStage]) -> ConverterState:
    """A converter's state, with the plan's ids for the cycles that it has begun."""
    if not (held.charges_done or held.underway):
        return held
    underway = list(held.underway)
    for n, stage in enumerate(planned):
        if n and stage.charge == 1 and stage.cycle_id:
            underway[n] = underway[n].model_copy(update={"cycle_id": stage.cycle_id})
    cycle_id = planned[0].cycle_id or held.cycle_id
    return held.model_copy(update={"cycle_id": cycle_id, "underway": tuple(underway)})


@dataclass(frozen=True)
class Allowance:
    """The breaches for which a repair is not rejected: the unavoidable, and those already listed.

    `minutes` says, by rule and converter, how far each of `WAIT_RULES` may be broken, and `recipe`
    by a step that waits. A wait that is too long before `fixed_until` lies among the converter's
    fixed tasks. `cut_ladles` is the feed that may be cut. It `inherits` if the old plan listed some
    of these breaches.
    """

    minutes: dict[tuple[str, str], float]
    cut_ladles: float
    inherits: bool
    fixed_until: dict[str, datetime]

    @classmethod
    def of(cls, old: Plan, problem: Problem) -> "Allowance":
        """The allowance for a repair of `old` that starts from the problem's state."""
        at = problem.timeline.horizon.as_of
        minutes: dict[tuple[str, str], float] = defaultdict(float)
        listed, cut_ladles = list(_listed(old, at)), _cut_ladles(old, at)
        for rule, unit, size in (*listed, *_frozen(problem), *_overdue(problem), *_stood(problem)):
            minutes[rule, unit] = max(minutes[rule, unit], size)
        timeline = problem.timeline
        fixed_until = {
            each.name: timeline.instant(
                each.carried.waiting_since or 0 if each.carried else problem.end
            )
            for each in problem.converters
        }
        return cls(minutes, cut_ladles, bool(listed or cut_ladles), fixed_until)

    def beyond(self, breaches: Sequence[Breach]) -> list[Breach]:
        """The breaches that this does not cover."""
        cut_ladles = sum(breach.size for breach in breaches if breach.rule == "feed_range")

        def covered(breach: Breach) -> bool:
            if breach.rule in {"recipe", "max_wait"} and breach.at < self.fixed_until[breach.unit]:
                return True
            if breach.rule in (*WAIT_RULES, "recipe") and breach.measure == "minutes":
                return breach.size <= self.minutes[breach.rule, breach.unit] + TOLERANCE_MINUTES
            if breach.rule == "feed_range":
                allowed = self.cut_ladles
                return allowed > 0 and cut_ladles - LEVEL_TOLERANCE_LADLES <= allowed
            return True  # Any other soft breach follows from the state alone.

        return [breach for breach in breaches if not (breach.is_soft and covered(breach))]


def _listed(old: Plan, at: datetime) -> Iterator[_AllowedWait]:
    """The waits that the old plan listed as too long, and that are not over yet."""
    may_wait = any(step.may_wait_minutes is not None for step in old.plant.steps)
    rules = (*WAIT_RULES, "recipe") if may_wait else WAIT_RULES
    for breach in old.breaches:
        waits = breach.rule in rules and breach.measure == "minutes"
        if waits and breach.at + timedelta(minutes=breach.size) >= at:
            yield breach.rule, breach.unit, breach.size


def _frozen(problem: Problem) -> Iterator[_AllowedWait]:
    """A ladle waits at least until its converter is free."""
    longest = problem.plant.cranes.transfer_max_minutes
    for converter in problem.converters:
        for stage in (stage for cycle in converter.cycles for stage in cycle.stages):
            if stage.tapped_at is not None:
                yield "transfer", converter.name, converter.next_pour_at - stage.tapped_at - longest


def _overdue(problem: Problem) -> Iterator[_AllowedWait]:
    """An open cycle lasts at least as long as its work left, done without a break."""
    timeline, longest = problem.timeline, problem.plant.converters.max_cycle_minutes
    casts = {task.cycle_id: task.end_at for task in problem.fixed if task.task == CAST}
    for converter in problem.converters:
        if not (cycle := open_cycle(timeline.state, converter.name)):
            continue
        if cycle.cycle_id in casts:
            end = timeline.minute(casts[cycle.cycle_id])
        elif converter.carried:
            end = min(problem.end, converter.free_at + converter.carried.shortest_minutes)
        else:
            end = problem.end
        yield "max_cycle", converter.name, end - timeline.minute(cycle.started_at) - longest


def _stood(problem: Problem) -> Iterator[_AllowedWait]:
    """A converter that is waiting goes on doing so at least until now, or until its ladle comes."""
    plant = problem.plant
    for converter in problem.converters:
        if not (cycle := converter.carried) or cycle.waiting_since is None:
            continue
        stage, goes_on_at = cycle.stages[0], converter.free_at
        if stage.poured:
            waited = goes_on_at - cycle.waiting_since
            yield "recipe", converter.name, waited - stage.recipe.may_wait_minutes(0)
        elif stage.washouts == (False,):
            tapped_at = problem.cranes_free_at + problem.shortest_tap_minutes
            tapped_at = tapped_at if stage.tapped_at is None else stage.tapped_at
            goes_on_at = max(goes_on_at, tapped_at + plant.cranes.transfer_min_minutes)
        if (longest := plant.converters.max_wait_minutes) is not None:
            yield "max_wait", converter.name, goes_on_at - cycle.waiting_since - longest


def _cut_ladles(old: Plan, at: datetime) -> float:
    """The feed that the old plan was still to cut."""
    ladles = 0.0
    for row in (row for row in old.feed if row.end_at > at):
        least, _ = feed_range(old.state.windows, old.plant.furnace(row.furnace), row.start_at)
        hours = (row.end_at - max(row.start_at, at)) / timedelta(hours=1)
        ladles += max(0, least - row.feed_ladles_per_h) * hours
    return ladles
