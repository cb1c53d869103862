"""The timing LP (3.72): with the sequence fixed, start work early and tap just in time.

Its rows are the time lags of `smeltsched.precedence`, and the matte balance in `furnaces`.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import floor, inf
from typing import NamedTuple

import pyomo.core as pyo

from smeltsched.aisle.plan import StageKey
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.lexicographic import LexicographicSolver
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import PIN_SLACK_MINUTES, CandidateStage
from smeltsched.optimize.solution import BREACH_ORDER, COUNTED_WITH, Placement, tasks_of
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing.furnaces import furnace_level
from smeltsched.precedence.rules import RULES as RULES
from smeltsched.precedence.rules import time_lags
from smeltsched.precedence.sequence import Event, LagKind, TaskSequence, TimeLag

# A time is rounded up from this share of a second. Rounding all times alike keeps every gap of
# whole seconds, unless noise splits a tie. Ties fall on round shares such as a half, but not here.
ROUND_UP_FROM = 0.5129

NO_TIMES = "The timing LP found no times for the chosen sequence."


def retime(
    problem: Problem, placements: Sequence[Placement], seconds: float = inf
) -> list[Placement]:
    """The same sequence at its best times.

    In strict priority: the least breaches, the least waiting if the plant asks for that, the
    earliest pours and steps, and the latest taps.
    It raises `NoPlanError` if it finds none within the `seconds`.
    """
    timing = TimingModel(problem, placements, seconds)
    if (timed := timing.solve(*timing.promptness())) is None:
        raise NoPlanError(NO_TIMES)
    return timed


class StageTimes(NamedTuple):
    """The variables of one stage: the starts of its tap, its pour and its blocks of steps.

    The first two are None where the placement has no such time.
    """

    placement: Placement
    tap: Expression
    pour: Expression
    blocks: list[Expression]

    @property
    def starts(self) -> list[Expression]:
        """The variables that the stage has, in the order of its work."""
        return [start for start in (self.tap, self.pour, *self.blocks) if start is not None]


class TimingModel:
    """The LP for one sequence, which is read from the times of the placements.

    A block's steps run back to back, so they share one variable. `breaches` holds, by rule, the
    variables that measure how far a soft rule is broken. `soft_lags` pairs those of the time lags
    with their lag.
    """

    def __init__(
        self, problem: Problem, placements: Sequence[Placement], seconds: float = inf
    ) -> None:
        self.model = pyo.ConcreteModel()
        self.solver = LexicographicSolver(self.model, Budget(seconds))
        self.problem, self.sequence = problem, _sequence_of(problem, placements)
        self.model.times = pyo.VarList()
        self.model.amounts = pyo.VarList(bounds=(0, None))
        self.model.rules = pyo.ConstraintList()
        self.breaches: dict[str, list[Expression]] = {rule: [] for rule in BREACH_ORDER}
        self.soft_lags: list[tuple[TimeLag, Expression]] = []
        self._pin_misses: list[Expression] = []

        # Each variable by its index, and the minute at which the sequence has it. Pyomo counts
        # from 1. Index 0 is the constant zero, from which clock times and fixed tasks are counted.
        self._times: list[Expression] = [0]
        self._minutes = [0.0]
        self.stages = [self._add_stage(placement) for placement in placements]
        self._variable_of_node = self._index_nodes()

        self._add_time_lags(time_lags(self.sequence))
        self.require(furnace_level(self))

    def promptness(self) -> tuple[Expression, ...]:
        """The objectives to minimise in turn: for the least waiting, early work and late taps."""
        early = self.starts(), -sum(stage.tap for stage in self.stages if stage.tap is not None)
        return early if self.problem.plant.objective.timing == "early" else (self.waiting(), *early)

    def starts(self) -> Expression:
        """The sum of the times at which the pours and the blocks of steps start."""
        return sum(at for s in self.stages for at in (s.pour, *s.blocks) if at is not None)

    def waiting(self) -> Expression:
        """The time for which converters stand with matte in them, less a constant.

        A cycle's work is given, so this is the time from its first pour to its last task. One that
        is left open ahead of a ban stands through that too, so it counts to the horizon's end.
        """
        total = 0
        for cycle in self.sequence.cycles:
            work = [task for task in cycle.tasks if not task.is_tap]
            if work and cycle.started_at:
                last = self.sequence.end(work[-1])
                if cycle.cast or not self.problem.has_ban_after(last.minute):
                    total += self._times[self._term(last)[0]]
                if not cycle.charges_done_before and work[0].is_pour:
                    total -= self._times[self._term(self.sequence.start(work[0]))[0]]
        return total

    def solve(self, *objectives: Expression) -> list[Placement] | None:
        """Minimise the breaches, the misses of pins and then each objective. None if it cannot."""
        breaches = map(sum, self.breaches.values())
        if not all(map(self.solver.minimise, (*breaches, sum(self._pin_misses), *objectives))):
            return None
        return [
            replace(
                stage.placement,
                tap_at=None if stage.tap is None else _to_the_second(stage.tap),
                pour_at=None if stage.pour is None else _to_the_second(stage.pour),
            ).with_blocks_at([*map(_to_the_second, stage.blocks)])
            for stage in self.stages
        ]

    def breach_sizes(self) -> tuple[float, ...]:
        """By how much the last solution breaks each soft rule, as an `Incumbent` lists that."""
        sizes = (sum(each.value or 0 for each in self.breaches[rule]) for rule in BREACH_ORDER)
        return tuple(round(size, 4) for size in sizes)

    def require(self, rows: Iterable[Expression]) -> None:
        """Add rows. One that compares two constants is not the plan's to keep, and is left out."""
        for row in rows:
            if not isinstance(row, bool):
                self.model.rules.add(row)

    def add_amount(self) -> Expression:
        """A new variable that is 0 or more."""
        return self.model.amounts.add()

    def add_breach(self, rule: str) -> Expression:
        """A new variable for how far a soft rule is broken, which `solve` minimises first."""
        breach = self.add_amount()
        self.breaches.setdefault(COUNTED_WITH.get(rule, rule), []).append(breach)
        return breach

    def _add_stage(self, placement: Placement) -> StageTimes:
        tap, pour = map(self._add_time, (placement.tap_at, placement.pour_at))
        return StageTimes(placement, tap, pour, [*map(self._add_time, placement.blocks_at)])

    def _add_time(self, minute: float | None) -> Expression:
        if minute is None:
            return None
        self._times.append(self.model.times.add())
        self._minutes.append(minute)
        return self._times[-1]

    def _index_nodes(self) -> list[int]:
        """For each node of the network, the index of the variable that moves it."""
        stages = {stage_key(stage.placement.candidate): stage for stage in self.stages}
        indices, blocks = [0], self.sequence.blocks
        for task in self.sequence.tasks:
            index = 0
            if task.is_step and task not in self.sequence.fixed:
                # Counted from the end, since a stage's first blocks may be fixed.
                from_end = self.sequence.block_of[task].number - len(blocks[task.stage_key])
                index = stages[task.stage_key].blocks[from_end].index()
            elif task not in self.sequence.fixed:
                stage = stages[task.stage_key]
                index = (stage.tap if task.is_tap else stage.pour).index()
            indices += (index, index)
        return indices

    def _add_time_lags(self, lags: Iterable[TimeLag]) -> None:
        """Each lag bounds the difference of two variables. Of the hard ones, the tightest count."""
        least_by_pair: dict[tuple[int, int], float] = defaultdict(lambda: -inf)
        for lag in lags:
            earlier, earlier_offset = self._term(lag.earlier)
            later, later_offset = self._term(lag.later)
            if earlier == later:
                continue  # Both events are fixed, or they move as one.
            least = lag.minutes + earlier_offset - later_offset
            if lag.kind is LagKind.SOFT:
                breach = self.add_breach(lag.rule)
                self.soft_lags.append((lag, breach))
                self.model.rules.add(self._times[later] - self._times[earlier] + breach >= least)
            elif lag.rule == "pin":
                miss = self.add_amount()
                miss.setub(PIN_SLACK_MINUTES)
                self._pin_misses.append(miss)
                self.model.rules.add(self._times[later] - self._times[earlier] + miss >= least)
            elif least > least_by_pair[earlier, later]:
                least_by_pair[earlier, later] = least
        for first, second in sorted({(min(pair), max(pair)) for pair in least_by_pair}):
            least, most = least_by_pair[first, second], -least_by_pair[second, first]
            self._add_range(first, second, least, most)

    def _add_range(self, first: int, second: int, least: float, most: float) -> None:
        """Hold one variable from `least` to `most` minutes after another."""
        if least > most:
            # Pyomo refuses such a range. As two rows, HiGHS tells noise from a true conflict.
            difference = self._times[second] - self._times[first]
            self.require((difference >= least, difference <= most))
        elif first == 0:
            self._times[second].bounds = least, most
        else:
            self.model.rules.add((least, self._times[second] - self._times[first], most))

    def _term(self, event: Event) -> tuple[int, float]:
        """An event's time, as the index of a variable and the minutes to add to it."""
        index = self._variable_of_node[event.node]
        return index, event.minute - self._minutes[index]


def stage_key(stage: CandidateStage) -> StageKey:
    """The key that a candidate stage's tasks have."""
    return stage.converter, stage.cycle_id, stage.charge


def _sequence_of(problem: Problem, placements: Sequence[Placement]) -> TaskSequence:
    queued = (stage for cycle in problem.cycles if cycle.queued for stage in cycle.stages)
    return TaskSequence(
        problem.plant,
        problem.timeline.state,
        problem.timeline.horizon,
        tasks_of(problem, placements),
        fixed=problem.fixed,
        queued={stage_key(stage) for stage in queued if not stage.begun},
        # A delayed problem has the cranes and every converter busy until the delay is over.
        delay_minutes=min(problem.cranes_free_at, *(each.free_at for each in problem.converters)),
    )


def _to_the_second(time: Expression) -> float:
    return floor(float(time.value) * 60 + (1 - ROUND_UP_FROM)) / 60
