"""Schedule stability: of the plans that are as good as a solve's, one that is close to an old plan.

The search has no objective for closeness. So more and more of the old plan's taps are held, in
their order and on their furnaces, for as long as the search still finds a plan that is as good.
CP-SAT, on the aisles that it alone can take, minimises the change directly.
"""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import EPSILON, Horizon, Margins, StageKey, Task
from smeltsched.aisle.state import State
from smeltsched.optimize.baseline import Baseline
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.draft import Draft
from smeltsched.optimize.margins import NO_MARGINS, tightened
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.holding import HeldTap, holding
from smeltsched.optimize.robust import Schedule
from smeltsched.optimize.solution import (
    BREACH_TOLERANCE,
    Incumbent,
    ObjectiveValue,
    Placement,
    objective_of,
    placements_of,
    tasks_of,
)
from smeltsched.optimize.timing import TimingModel, stage_key
from smeltsched.optimize.warm_up import load_search
from smeltsched.optimize.worth import searched

# In millions of steps, for each search with held taps.
HELD_WORK_LIMIT = 0.3
# The most searches for the shift's furnaces, and again for its order. The outlook gets fewer.
SHIFT_SEARCHES, OUTLOOK_SEARCHES = 10, 5
# In millions of steps, for CP-SAT's solve for the least change.
CLOSEST_WORK_LIMIT = 10


def least_disturbing(solved: Draft, old: Sequence[Task], budget: Budget) -> Draft:
    """The draft with a sequence that keeps what it can of the `old` tasks' order and furnaces.

    It breaks no more than `solved`, and leaves the same margins. It makes less only in the outlook,
    and only to keep this shift's taps. Once the `budget`'s time is up, only the first try is made.
    """
    standard = _Standard.of(solved)
    return _close_to(Baseline(standard.problem, old), standard, budget, shift_first=True)


def around_pins(pinned: Draft, seen: Draft, budget: Budget) -> Draft:
    """The `pinned` draft, or one as good that is closer to the plan `seen` without the pins."""
    standard = _Standard.of(pinned)
    fixed = {task.key for task in standard.problem.fixed}
    baseline = Baseline(standard.problem, [task for task in seen.tasks if task.key not in fixed])
    as_seen = objective_of(standard.problem, baseline.placements)
    if pinned.margins and pinned.margins.share and pinned.plant.objective.safety_factor:
        # With margins a sequence is chosen by its worth, so the one seen may make less on purpose.
        standard = replace(standard, objective=min(standard.objective, as_seen))
    close = None
    if as_seen >= standard.objective:
        if keeps_pins(pinned.state, pinned.horizon, seen.tasks):
            unchanged = _with_tasks(pinned, seen.tasks, seen.margins)
            if _breaks_no_more(unchanged, pinned):
                return unchanged
        close = standard.timed(baseline.placements)
    close = close or _close_to(baseline, standard, budget, shift_first=False)
    return replace(close, tasks=baseline.with_old_ids(close.tasks))


def _close_to(
    baseline: Baseline, standard: "_Standard", budget: Budget, shift_first: bool
) -> Draft:
    """A draft that meets the standard, and is as close to the baseline as could be found."""
    if standard.problem.suits_search:
        return _Holds(standard, baseline, budget).draft(shift_first=shift_first)
    from smeltsched.optimize.cp_sat.sequencing import closest

    solved = Incumbent(tuple(standard.placements), standard.objective, tuple(standard.breaches))
    own = Budget(max(1, budget.seconds_left / 2), work_limit=CLOSEST_WORK_LIMIT)
    found = closest(standard.problem, solved, baseline.placements, own)
    return (standard.timed(found.placements) if found else None) or standard.solved


def keeps_pins(state: State, horizon: Horizon, tasks: Sequence[Task]) -> bool:
    """Whether the tasks keep every pin that lies inside the horizon."""
    return all(
        any(task.keeps(pin) for task in tasks)
        for pin in state.pins
        if pin.start_at < horizon.horizon_end
    )


def problem_within_margins(draft: Draft) -> Problem:
    """The problem whose plans wait out the draft's delay, and leave its margins."""
    problem = Problem.of(draft.plant, draft.state, draft.horizon).delayed(draft.delay_minutes)
    return tightened(problem, draft.margins) if draft.margins and draft.margins.share else problem


@dataclass(frozen=True)
class _Standard:
    """What another sequence has to match: a solved draft's objective, margins and breaches."""

    solved: Draft
    problem: Problem
    placements: Sequence[Placement]
    objective: ObjectiveValue

    @classmethod
    def of(cls, solved: Draft) -> "_Standard":
        problem = problem_within_margins(solved)
        placements = placements_of(problem, solved.tasks)
        return cls(solved, problem, placements, objective_of(problem, placements))

    @cached_property
    def breaches(self) -> Sequence[float]:
        """The least by which the draft's own sequence breaks each soft rule."""
        timing = TimingModel(self.problem, self.placements)
        return timing.breach_sizes() if timing.solve(*timing.promptness()) else (0, 0, 0)

    def allows(self, breaches: Sequence[float]) -> bool:
        """Whether these breaches are no larger than the draft's."""
        sizes = zip(breaches, self.breaches, strict=True)
        return all(size <= most + BREACH_TOLERANCE for size, most in sizes)

    def timed(self, placements: Sequence[Placement]) -> Draft | None:
        """The draft with this sequence at its best times. None if it breaks more, or a pin."""
        timing, solved = TimingModel(self.problem, placements), self.solved
        timed = timing.solve(*timing.promptness())
        if not (timed and self.allows(timing.breach_sizes())):
            return None
        draft = _with_tasks(solved, tasks_of(self.problem, timed), solved.margins)
        is_valid = keeps_pins(draft.state, draft.horizon, draft.tasks)
        return draft if is_valid and _breaks_no_more(draft, solved) else None


class _Holds:
    """A greedy search for taps of the baseline that can be held. `best` keeps all those held."""

    def __init__(self, standard: _Standard, baseline: Baseline, budget: Budget) -> None:
        self.standard, self.problem, self.budget = standard, standard.problem, budget
        horizon = self.problem.timeline.horizon
        self.period_end = self.problem.timeline.minute(horizon.period_end)
        self.taps = _taps(baseline.placements)
        self.shift = [
            key for key, tap in self.taps.items() if (tap.tap_at or 0) < self.period_end - EPSILON
        ]
        self.best = standard.placements
        self._in_order: list[StageKey] = []
        self._on_furnaces: list[StageKey] = []
        self._is_good_enough = self._makes_as_much
        self._searches_left = 1

    def draft(self, *, shift_first: bool) -> Draft:
        """Hold the shift's furnaces and then its order, and after those the outlook's."""
        load_search()
        if shift_first:
            self._is_good_enough = self._does_as_much_this_shift
        if not self._try(self.shift, self.shift):
            self._keep_furnaces(self.shift, SHIFT_SEARCHES)
            self._keep_order(self.shift, SHIFT_SEARCHES)
        self._is_good_enough = self._makes_as_much
        if self.best is not self.standard.placements:
            objective = min(objective_of(self.problem, self.best), self.standard.objective)
            self.standard = replace(self.standard, objective=objective)
        # The outlook may not undo what the shift has kept by chance.
        best, outlook = _taps(self.best), list(self.taps)[len(self.shift) :]
        self._in_order = list(best)[: _after_last(list(best), self.shift)]
        self._on_furnaces = [key for key in self.shift if self._keeps_furnace(best, key)]
        self._keep_furnaces(outlook, OUTLOOK_SEARCHES)
        self._keep_order(list(self.taps), OUTLOOK_SEARCHES)
        standard = self.standard
        is_new = self.best is not standard.placements
        return (standard.timed(self.best) if is_new else None) or standard.solved

    def _keep_furnaces(self, taps: list[StageKey], searches: int) -> None:
        """Hold the furnaces of all these taps, or else of each half, and so on, earliest first."""
        self._allow(searches)
        groups = deque([taps])
        while groups:
            group = groups.popleft()
            if not self._try(self._in_order, self._on_furnaces + group) and len(group) > 1:
                groups += group[: len(group) // 2], group[len(group) // 2 :]

    def _keep_order(self, taps: list[StageKey], searches: int) -> None:
        """Hold these taps in order as far as that works. Let one go out of turn, and go on."""
        self._allow(searches)
        while self._searches_left > 0:
            wanted = self._in_order + [key for key in taps if key not in self._in_order]
            low, high = len(self._in_order), len(wanted)
            if self._try(wanted, self._on_furnaces):
                return
            while high - low > 1:
                middle = (low + high) // 2
                is_held = self._try(wanted[:middle], self._on_furnaces)
                low, high = (middle, high) if is_held else (low, middle)
            if len(order := list(_taps(self.best))) <= low:
                return
            self._in_order = order[: low + 1]

    def _allow(self, searches: int) -> None:
        self._searches_left = searches if self.budget.seconds_left > 0 else 0

    def _try(self, in_order: list[StageKey], on_furnaces: list[StageKey]) -> bool:
        """Hold these taps from now on, if some plan that holds them is good enough."""
        best = _taps(self.best)
        is_kept = all(self._keeps_furnace(best, key) for key in on_furnaces)
        if not (is_kept and list(best)[: len(in_order)] == in_order):
            if not (found := self._search(in_order, set(on_furnaces))):
                return False
            self.best = found
        self._in_order, self._on_furnaces = in_order, on_furnaces
        return True

    def _keeps_furnace(self, taps: Mapping[StageKey, Placement], key: StageKey) -> bool:
        return key not in taps or taps[key].furnace == self.taps[key].furnace

    def _search(self, in_order: list[StageKey], on_furnaces: set[StageKey]) -> list[Placement]:
        """A plan that holds these taps and is good enough. It is empty if none is found."""
        if self._searches_left <= 0:
            return []
        furnaces = [
            HeldTap(*key, tap.furnace if key in on_furnaces else None)
            for key, tap in self.taps.items()
        ]
        restricted = holding(self.problem, furnaces, in_order=False)
        taps, budget = [HeldTap(*key) for key in in_order], Budget(work_limit=HELD_WORK_LIMIT)
        found = restricted and searched(restricted, taps, budget)
        self._allow(self._searches_left - 1)
        if not found or not self.standard.allows(found.incumbent.breaches):
            return []
        placements = placements_of(self.problem, tasks_of(self.problem, found.incumbent.placements))
        return placements if self._is_good_enough(placements) else []

    def _makes_as_much(self, placements: Sequence[Placement]) -> bool:
        return objective_of(self.problem, placements) >= self.standard.objective

    def _does_as_much_this_shift(self, placements: Sequence[Placement]) -> bool:
        """Whether it falls short only in the outlook, if at all.

        The shift lasts until its taps are made, so that one which waits long holds nothing up.
        """
        taps = _taps(placements)
        until = max(
            [self.period_end, *(taps[key].tap_at or 0 for key in self.shift if key in taps)]
        )
        made, rival = (
            objective_of(
                self.problem, [each for each in plan if (each.pour_at or 0) <= until + EPSILON]
            )
            for plan in (placements, self.standard.placements)
        )
        return made >= rival or self._makes_as_much(placements)


def _taps(placements: Sequence[Placement]) -> dict[StageKey, Placement]:
    """The stages that are still to be tapped, in the order of their taps."""
    tapped = (each for each in placements if each.tap_at is not None and not each.candidate.begun)
    in_order = sorted(tapped, key=lambda each: each.tap_at or 0)
    return {stage_key(each.candidate): each for each in in_order}


def _after_last(order: Sequence[StageKey], taps: Sequence[StageKey]) -> int:
    """How many taps of the order it takes to reach the last of `taps`."""
    return max((turn for turn, key in enumerate(order, start=1) if key in taps), default=0)


def _with_tasks(solved: Draft, tasks: tuple[Task, ...], margins: Margins | None) -> Draft:
    """The draft with other tasks. Held taps need not keep the queue, so may exceed its bound."""
    made = production(solved.plant, solved.state, solved.horizon, tasks)
    if margins and solved.margins:
        without = max(made, solved.margins.objective_without or 0)
        margins = replace(margins, objective_without=without)
    bound = None if solved.bound is None else max(solved.bound, made)
    return replace(solved, tasks=tasks, margins=margins, bound=bound)


def _breaks_no_more(draft: Draft, solved: Draft) -> bool:
    """Whether the checker finds each rule broken by no more than in `solved`."""
    problem = Problem.of(solved.plant, solved.state, solved.horizon)
    if not (breaches := Schedule.of(problem, draft.tasks, NO_MARGINS).breaches):
        return True
    excess: dict[tuple[str, str], float] = defaultdict(float)
    for breach in breaches:
        excess[breach.rule, breach.measure] += breach.size
    for breach in Schedule.of(problem, solved.tasks, NO_MARGINS).breaches:
        excess[breach.rule, breach.measure] -= breach.size
    return all(each.is_soft for each in breaches) and max(excess.values()) <= BREACH_TOLERANCE
