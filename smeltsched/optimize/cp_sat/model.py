"""The CP-SAT model's variables: for each stage, whether and how it is done, and when."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar, IntVar, LinearExpr, LiteralT

from smeltsched.optimize.cp_sat.grid import Grid
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
from smeltsched.optimize.problem.queue_order import QueueOrder
from smeltsched.optimize.problem.timeline import Interval
from smeltsched.optimize.solution import BREACH_ORDER, COUNTED_WITH

# A linear expression in whole numbers, which may be a constant.
Linear = LinearExpr | int


@dataclass(frozen=True, eq=False)
class StageChoices:
    """The variables of one candidate stage. Times are in ticks.

    A stage that is not `done` lies past the horizon. Only a recovery may leave one `poured` but not
    done. `ways` has a literal for each way in which it can be done: False with matte, and True
    with a washout. `furnaces` has one for each furnace that it could tap. `blocks_at` has the start
    of each block of steps, the first of which is `steps_at`.
    """

    candidate: CandidateStage
    done: IntVar
    poured: IntVar
    ways: dict[bool, IntVar]
    furnaces: dict[str, IntVar]
    tap_at: IntVar
    pour_at: IntVar
    steps_at: IntVar
    end_at: IntVar
    blocks_at: dict[range, IntVar]

    def runs(self) -> Iterator[tuple[range, IntVar, bool, IntVar]]:
        """Each block with its start, in each of the stage's ways with that way's literal."""
        for way, chosen in self.ways.items():
            for block, start in self.blocks_at.items():
                yield block, start, way, chosen

    @property
    def tapped(self) -> IntVar:
        """The literal that says it is tapped in this plan, for a stage that has `furnaces`."""
        return self.ways[False]


class CpSatModel:
    """A problem's variables, in the OR-Tools model `cp`. The rules add the constraints.

    `stages` has those that could fit in the horizon, and `end` is the horizon's end. When
    `recovering`, the soft rules may be broken: `breaches` lists, by rule, each variable that
    measures a breach, with the minutes or ladles that a unit of it stands for.
    """

    def __init__(self, problem: Problem, *, recovering: bool = False) -> None:
        self.problem, self.plant, self.recovering = problem, problem.plant, recovering
        self.cp, self.grid, self.order = CpModel(), Grid.of(problem), QueueOrder(problem)
        self.end = self.grid.at(problem.end)
        self.breaches: dict[str, list[tuple[Linear, float]]] = {r: [] for r in BREACH_ORDER}
        earliest = dict(self._earliest_pours())
        self.latest = self.end + sum(map(self._longest_ticks, earliest))
        self.stages = {candidate: self._stage(candidate, at) for candidate, at in earliest.items()}
        self.taps = [stage for stage in self.stages.values() if stage.furnaces]

    def stages_of(self, cycle: CandidateCycle) -> list[StageChoices]:
        """The variables of those stages of a cycle that could fit in the horizon."""
        return [self.stages[candidate] for candidate in cycle.stages if candidate in self.stages]

    def cast_of(self, cycle: CandidateCycle) -> StageChoices | None:
        """The variables of a cycle's last stage, which casts. None if that cannot fit."""
        return self.stages.get(cycle.stages[-1])

    def opens(self, cycle: CandidateCycle) -> IntVar:
        """The literal that says the plan pours a cycle's next stage."""
        return next((stage.poured for stage in self.stages_of(cycle)), self.cp.new_constant(0))

    def left_out_before(self, cycle: CandidateCycle) -> Linear:
        """How many of the converter's cycles before this one make way, and are left out."""
        return sum(1 - self.opens(each) for each in self.problem.optional_before(cycle))

    def flag(self) -> IntVar:
        """A new literal."""
        return self.cp.new_bool_var("")

    def number(self, lowest: int, highest: int) -> IntVar:
        """A new whole number."""
        return self.cp.new_int_var(min(lowest, highest), highest, "")

    def late_by(self, rule: str) -> Linear:
        """The ticks by which a soft rule is broken, which is none unless this is a recovery."""
        if not self.recovering:
            return 0
        # Nothing can be overdue by more than the age of the oldest work.
        oldest = [self.problem.timeline.minute(task.start_at) for task in self.problem.fixed]
        oldest += (at or 0 for c in self.problem.cycles for at in (c.started_at, c.waiting_since))
        ticks = self.number(0, self.end + self.grid.at_most(-min([0, *oldest])))
        self.breaches[COUNTED_WITH.get(rule, rule)].append((ticks, self.grid.minute(1)))
        return ticks

    def block_ticks(self, stage: StageChoices, block: range) -> Linear:
        """How long a block of steps lasts, in the way that its stage is charged."""
        candidate = stage.candidate
        minutes = (candidate.block_minutes(way, block) for way in candidate.washouts)
        first, *other = map(self.grid.at_least, minutes)
        return first + (other[0] - first) * stage.ways[True] if other else first

    def interval(self, event: IntVar, offsets: Interval, present: LiteralT) -> IntervalVar:
        """An optional interval that runs at these offsets, in minutes, from an event."""
        start, end = self.grid.within(offsets)
        return self.cp.new_optional_fixed_size_interval_var(event + start, end - start, present, "")

    def keep_clear(
        self, event: IntVar, offsets: Interval, busy: Iterable[Interval], present: LiteralT
    ) -> None:
        """Keep what runs at these offsets from an event out of the busy times."""
        start, end = self.grid.within(offsets)
        at = self.grid.at
        if barred := [[at(each.start) - end + 1, at(each.end) - start - 1] for each in busy]:
            allowed = Domain.from_intervals(barred).complement()
            self.cp.add_linear_expression_in_domain(event, allowed).only_enforce_if(present)

    def start_within(self, event: IntVar, starts: Interval, present: Sequence[LiteralT]) -> None:
        """Hold an event between two clock times."""
        first, last = self.grid.at(starts.start), self.grid.at(min(starts.end, self.problem.end))
        self.cp.add_linear_constraint(event, first, last).only_enforce_if(present)

    def _earliest_pours(self) -> Iterator[tuple[CandidateStage, float]]:
        """Each stage that could fit, or that a recovery may only pour, with its earliest pour."""
        for converter in self.problem.converters:
            for stage in (stage for cycle in converter.cycles for stage in cycle.stages):
                if stage in self.order.earliest:
                    yield stage, self.order.earliest[stage]
                elif self.recovering and stage.begun:
                    yield stage, converter.free_at if stage.poured else converter.next_pour_at

    def _longest_ticks(self, candidate: CandidateStage) -> int:
        """The most room that a stage needs past the horizon, if it is not done."""
        recipe, plant = candidate.recipe, self.plant
        minutes = recipe.charge_minutes + max(map(recipe.steps_minutes, candidate.washouts))
        return self.grid.at_most(minutes + plant.converters.standby_minutes)

    def _stage(self, candidate: CandidateStage, earliest: float) -> StageChoices:
        done, first = self.flag(), min(self.grid.at(earliest), self.end)
        has_choice = len(candidate.washouts) > 1
        needs_tap = False in candidate.washouts and not candidate.begun
        names = [furnace.name for furnace in self.problem.furnaces] if needs_tap else []
        tap_at = self.number(self.grid.at(self.problem.cranes_free_at), self.end)
        pour_at, steps_at, end_at = (self.number(first, self.latest) for _ in range(3))
        later = (self.number(first, self.latest) for _ in candidate.blocks[1:])
        return StageChoices(
            candidate,
            done,
            poured=self.flag() if self.recovering and candidate.begun else done,
            ways={way: self.flag() if has_choice else done for way in candidate.washouts},
            furnaces={name: self.flag() for name in names},
            tap_at=tap_at,
            pour_at=pour_at,
            steps_at=steps_at,
            end_at=end_at,
            blocks_at=dict(zip(candidate.blocks, (steps_at, *later), strict=False)),
        )
