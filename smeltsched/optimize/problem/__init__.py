"""What there is to decide: the one input of the engines and the timing LP.

`Problem.of` separates what the start state has fixed from what is still a choice. All times are
minutes from `as_of`.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, inf

from smeltsched.aisle.equipment import emission_limit, equipment_of
from smeltsched.aisle.plan import EPSILON, LEVEL_TOLERANCE_LADLES, TOLERANCE_MINUTES, Horizon, Task
from smeltsched.aisle.plant import CAST, CASTER, CRANES, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import StageUnderway, StepLeft, stages_underway
from smeltsched.aisle.weights import Weights
from smeltsched.errors import BadInputError
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage, ConverterData
from smeltsched.optimize.problem.converters import converter_data
from smeltsched.optimize.problem.furnaces import FurnaceData, furnace_data, merged
from smeltsched.optimize.problem.scope import beyond_the_search
from smeltsched.optimize.problem.timeline import (
    EmissionLimit,
    Interval,
    SpareCapacity,
    Timeline,
    first_gap,
    too_little,
)

MAX_STAGES_PER_CONVERTER = 1_000


@dataclass(frozen=True)
class Problem:
    """A scheduling problem: the candidate work, and the equipment and time that are left for it.

    `fixed` holds the tasks under way and the steps that follow straight on from them. They are not
    choices, so the other fields show them as time that is already taken: `cranes_free_at` follows
    the last fixed tap and its gap, `caster_busy` has the times at which no further cast can run,
    `spare_blows` is the emission limit `max_blows` less the fixed blows, and `spare_equipment` is
    what is left of the caster and of each piece of equipment.

    `washouts_at` says when each washout ladle becomes available, earliest first.
    """

    plant: Plant
    timeline: Timeline
    fixed: tuple[Task, ...]
    converters: tuple[ConverterData, ...]
    furnaces: tuple[FurnaceData, ...]
    washouts_at: tuple[float, ...]
    cranes_free_at: float
    cranes_down: tuple[Interval, ...]
    caster_busy: tuple[Interval, ...]
    max_blows: tuple[EmissionLimit, ...]
    spare_blows: tuple[EmissionLimit, ...]
    delay_minutes: float = 0
    spare_equipment: Mapping[str, tuple[SpareCapacity, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, plant: Plant, state: State, horizon: Horizon) -> "Problem":
        """The problem of planning a plant from a state over a horizon."""
        timeline = Timeline(state, horizon)
        underway = stages_underway(plant, state, horizon)
        work = _FixedWork(plant, timeline, underway)
        fixed, spare_equipment = tuple(work.tasks), work.spare_equipment()
        return cls(
            plant=plant,
            timeline=timeline,
            fixed=fixed,
            converters=converter_data(plant, timeline, underway, fixed),
            furnaces=tuple(furnace_data(furnace, timeline, fixed) for furnace in plant.furnaces),
            washouts_at=tuple(sorted(timeline.minute(at) for at in state.washouts)),
            cranes_free_at=work.cranes_free_at(),
            cranes_down=timeline.down(CRANES),
            caster_busy=work.caster_busy(spare_equipment[CASTER]),
            max_blows=work.blows_left_by(()),
            spare_blows=work.blows_left_by(fixed),
            spare_equipment=spare_equipment,
        )

    @property
    def end(self) -> float:
        """The horizon's end."""
        return self.timeline.end

    @property
    def cycles(self) -> list[CandidateCycle]:
        """Every candidate cycle, converter by converter."""
        return [cycle for converter in self.converters for cycle in converter.cycles]

    @property
    def stages(self) -> list[CandidateStage]:
        """Every candidate stage, cycle by cycle."""
        return [stage for cycle in self.cycles for stage in cycle.stages]

    @property
    def most_ladles(self) -> float:
        """The matte that the furnaces could give over the horizon, at full feed."""
        return LEVEL_TOLERANCE_LADLES + sum(
            max(0, f.level_ladles - f.min_ladles + f.most_fed(self.end)) for f in self.furnaces
        )

    @property
    def shortest_tap_minutes(self) -> float:
        """The length of a tap on the quickest furnace."""
        return min(furnace.tap_minutes for furnace in self.furnaces)

    @property
    def tap_turn_minutes(self) -> float:
        """The least time from the start of one tap to the start of the next."""
        return self.shortest_tap_minutes + self.plant.cranes.tap_gap_minutes

    @property
    def most_taps(self) -> int:
        """How many taps the cranes have time for."""
        room = self.end - self.cranes_free_at + self.plant.cranes.tap_gap_minutes
        return max(0, int(room / self.tap_turn_minutes + EPSILON))

    @property
    def most_blown_minutes(self) -> float:
        """The minutes of blowing, over all converters, that the emission limit has room for."""
        return sum((limit.end - limit.start) * limit.blows for limit in self.spare_blows)

    @property
    def tap_leeway_minutes(self) -> float:
        """How long after its pin a tap may start. It is zero unless the furnaces are merged.

        The merged furnace has the shortest tap, which has to start later to end when the real one
        does.
        """
        longest = max(furnace.tap_minutes for furnace in self.plant.furnaces)
        return longest - max(furnace.tap_minutes for furnace in self.furnaces)

    @cached_property
    def suits_search(self) -> bool:
        """Whether the search can express it. If not, CP-SAT has to."""
        return not any(beyond_the_search(self.plant, self.timeline.state, self.timeline.horizon))

    @property
    def casters(self) -> int:
        """How many casters there usually are. More than the converters would make no difference."""
        return min(int(self.plant.capacities[CASTER]), len(self.converters))

    @property
    def fixed_casts(self) -> list[Interval]:
        """When the casts run that are under way, or tied to a step that is."""
        return [self.timeline.interval_of(task) for task in self.fixed if task.task == CAST]

    @property
    def limits_blows(self) -> bool:
        """Whether the emission limit is ever below the number of converters."""
        return any(limit.blows < len(self.converters) for limit in self.max_blows)

    @property
    def counts_cycles(self) -> bool:
        """Whether the emission limit binds, and counts a cycle from its first blow to its last."""
        return self.limits_blows and self.plant.emissions.counting == "cycle"

    @property
    def queues_carried(self) -> bool:
        """Whether a carried cycle has to keep the queue, so that `unqueued` would free it."""
        return any(cycle.carried and cycle.queued for cycle in self.cycles)

    @property
    def casts_overtake(self) -> bool:
        """Whether casts may leave the order of their pours, as some cycle can overtake another."""
        return any(
            not cycle.queued or cycle.stages[-1].tapped_at is not None for cycle in self.cycles
        )

    @property
    def casts_follow_steps(self) -> bool:
        """Whether casts come in the order in which their blocks of steps start.

        They may not if a washout shortens the steps before a cast.
        """
        last_stages = (cycle.stages[-1] for cycle in self.cycles)
        cast_offsets = {
            stage.step_intervals(way, block)[block[-1]].start
            for stage in last_stages
            for way in stage.washouts
            for block in stage.blocks[-1:]
        }
        return len(cast_offsets) <= 1

    @cached_property
    def casts_take_turns(self) -> bool:
        """Whether each cast of the queue has to wait for the end of the one before it."""
        has_one_caster = all(each.amount < 2 for each in self.spare_equipment[CASTER])
        return has_one_caster and self.casts_follow_steps

    @property
    def weights(self) -> Weights:
        """The objective's weights."""
        return Weights(self.plant)

    def has_ban_after(self, minute: float) -> bool:
        """Whether the horizon has a time after this at which no converter may blow."""
        return any(not limit.blows and limit.end > minute for limit in self.max_blows)

    def frozen_at(self, stage: CandidateStage) -> float:
        """The time by which a ladle that is already tapped must be poured. Infinite for any other.

        Like `due_at`, it allows for the checker's tolerance, since the state's times were rounded.
        """
        tapped_at = inf if stage.tapped_at is None else stage.tapped_at
        return tapped_at + self.plant.cranes.transfer_max_minutes + TOLERANCE_MINUTES

    def due_at(self, cycle: CandidateCycle) -> float:
        """The time by which a cycle must have cast, as far as the start state settles that."""
        started_at = inf if cycle.started_at is None else cycle.started_at
        longest = self.plant.converters.max_cycle_minutes
        return min(cycle.cast_by, started_at + longest) + TOLERANCE_MINUTES

    def optional_before(self, cycle: CandidateCycle) -> list[CandidateCycle]:
        """The cycles before this one on its converter that a plan may leave out."""
        own = next(each.cycles for each in self.converters if cycle in each.cycles)
        return [each for each in own[: own.index(cycle)] if each.makes_way]

    def production(self, stages: Collection[CandidateStage]) -> float:
        """What a plan of these stages produces."""
        total, done = 0.0, set(stages)
        for converter in self.converters:
            left_out = 0
            for cycle in converter.cycles:
                own = [stage for stage in cycle.stages if stage in done]
                total += sum(stage.weight - left_out * stage.growth for stage in own)
                left_out += not own
        return self.weights.rounded(total)

    def aggregated(self) -> "Problem":
        """The relaxation in which the furnaces are merged into one (the thesis's section 3.3.2)."""
        return replace(self, furnaces=(merged(self.furnaces),))

    def delayed(self, minutes: float) -> "Problem":
        """A copy in which nothing starts before `minutes`, apart from the fixed tasks."""
        converters = tuple(replace(c, free_at=max(c.free_at, minutes)) for c in self.converters)
        cranes_at = max(self.cranes_free_at, minutes)
        return replace(self, converters=converters, cranes_free_at=cranes_at, delay_minutes=minutes)

    def unqueued(self) -> "Problem":
        """A copy in which carried cycles may overtake one another, and new cycles may pass them."""
        return self.exempting([cycle for cycle in self.cycles if cycle.carried], in_turn=False)

    def without_queue(self) -> "Problem":
        """A copy in which any cycle may overtake any other."""
        return self.exempting(self.cycles, in_turn=bool(self.plant.objective.cycle_growth))

    def exempting(self, cycles: Collection[CandidateCycle], *, in_turn: bool) -> "Problem":
        """A copy in which these cycles are exempt from the queue.

        Their converters leave the rotation, unless they must still take new cycles `in_turn`, as
        `cycle_growth` demands.
        """
        converters = (each.exempting(set(cycles), in_turn) for each in self.converters)
        return replace(self, converters=tuple(converters))


def require_plannable_size(plant: Plant, horizon: Horizon) -> None:
    """Raise `BadInputError` if the horizon holds more stages than the solvers can take."""
    turn_minutes = plant.converters.standby_minutes + plant.shortest_cycle_minutes
    cycles = ceil(minutes_between(horizon.as_of, horizon.horizon_end) / turn_minutes)
    stages = min(cycles, plant.converters.max_cycles or inf) * len(plant.recipe)
    if stages > MAX_STAGES_PER_CONVERTER:
        raise BadInputError(
            f"A cycle and its standby take {turn_minutes:g} min, so a converter could do "
            f"{stages:,} stages in this horizon. The limit is {MAX_STAGES_PER_CONVERTER:,}. "
            "Shorten the horizon."
        )


class _FixedWork:
    """The tasks that have begun, and the rest of each running block as far as the horizon allows.

    A block's steps run back to back, so once the first has begun the rest are not a choice. Where
    an outage, any equipment or the emission limit is in the way, a step waits for the first gap.
    """

    def __init__(self, plant: Plant, timeline: Timeline, underway: Sequence[StageUnderway]) -> None:
        self.plant, self.timeline = plant, timeline
        self.tasks = [fact for stage in underway for fact in stage.facts]
        self._finish([stage for stage in underway if stage.steps_tied])

    def cranes_free_at(self) -> float:
        """When the next tap may start: a gap after the last."""
        ends = [self.timeline.state.last_tap_ended_at, *(t.end_at for t in self.tasks if t.is_tap)]
        last_tap = max((self.timeline.minute(at) for at in ends if at), default=-inf)
        return max(0, last_tap + self.plant.cranes.tap_gap_minutes)

    def caster_busy(self, spare: Sequence[SpareCapacity]) -> tuple[Interval, ...]:
        """When no other cast may run: while no caster is spare, and during its outages."""
        casts = too_little(spare, 1)
        if free_at := self.timeline.state.caster_free_at:
            casts.append(Interval(0, self.timeline.minute(free_at)))
        return self.timeline.down(CASTER, also=casts)

    def spare_equipment(self) -> dict[str, tuple[SpareCapacity, ...]]:
        """The capacity of the caster and of each piece of equipment, less what is taken."""
        timeline = self.timeline
        equipment = equipment_of(self.plant, timeline.state, timeline.horizon, self.tasks)
        return {name: timeline.spare(resource) for name, resource in equipment.items()}

    def blows_left_by(self, tasks: Sequence[Task]) -> tuple[EmissionLimit, ...]:
        """The emission limit, less the blows among these tasks."""
        timeline = self.timeline
        emission = emission_limit(self.plant, timeline.state, timeline.horizon, tasks)
        return timeline.blow_limits(emission, len(self.plant.converters.names))

    def _finish(self, running: Sequence[StageUnderway]) -> None:
        """Add the steps that are left, always taking next the one that can start soonest."""
        # By the latest task of each stage.
        left = {stage.facts[-1]: stage.steps_tied for stage in running}
        while left:
            starts = {last: self._earliest_start(last, steps[0]) for last, steps in left.items()}
            last = min(left, key=lambda task: (starts[task], task.end_at))
            step, *rest = left.pop(last)
            if starts[last] + step.minutes <= self.timeline.end + EPSILON:
                task = self._task_after(last, step, starts[last])
                self.tasks.append(task)
                if rest:
                    left[task] = tuple(rest)

    def _earliest_start(self, last: Task, step: StepLeft) -> float:
        busy, equipment = list(self.timeline.down(last.converter)), self.spare_equipment()
        if step.step.task == CAST:
            busy += self.caster_busy(equipment[CASTER])
        if step.step.emits:
            slots = self.blows_left_by(self.tasks)
            busy += (Interval(each.start, each.end) for each in slots if not each.blows)
        # The rest of a suspended step has its holds already.
        holds = {} if step.is_rest else step.step.holds
        for name, spare in equipment.items():
            busy += too_little(spare, step.step.takes.get(name, 0) + (name in holds))
            if name in holds:
                # It cannot run so late that its hold would meet a time with none spare.
                none = too_little(spare, 1)
                busy += (Interval(start - holds[name], end) for start, end in none)
        return first_gap(busy, max(0, self.timeline.minute(last.end_at)), step.minutes)

    def _task_after(self, last: Task, step: StepLeft, start: float) -> Task:
        start_at = self.timeline.instant(start)
        return replace(
            last,
            task=step.step.task,
            start_at=start_at,
            end_at=self.timeline.instant(start + step.minutes),
            emits=step.step.emits,
            status=self.timeline.horizon.status_of(start_at),
        )
