"""What there is to decide, in minutes from `as_of`. The search, the MILP and the LP all read it."""

from dataclasses import dataclass, replace
from math import inf

from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Horizon, Task
from smeltsched.aisle.plant import CAST, CASTER, CRANES, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import stages_underway
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage, ConverterData
from smeltsched.optimize.problem.continuation import fixed_tasks
from smeltsched.optimize.problem.converters import converter_data
from smeltsched.optimize.problem.furnaces import FurnaceData, furnace_data, merged
from smeltsched.optimize.problem.timeline import EPSILON, Limit, Span, Timeline


@dataclass(frozen=True)
class Problem:
    """`fixed` holds the tasks under way and the steps that are tied to them.

    Those are no longer choices, so they appear below as time that is already taken:
    `spare_blows` is `max_blows` less the fixed blows, and `caster_busy` holds the fixed casts.
    """

    plant: Plant
    timeline: Timeline
    fixed: tuple[Task, ...]
    converters: tuple[ConverterData, ...]
    furnaces: tuple[FurnaceData, ...]
    washouts_at: tuple[float, ...]
    cranes_free_at: float
    cranes_down: tuple[Span, ...]
    caster_busy: tuple[Span, ...]
    max_blows: tuple[Limit, ...]
    spare_blows: tuple[Limit, ...]

    @classmethod
    def of(cls, plant: Plant, state: State, horizon: Horizon) -> "Problem":
        timeline = Timeline(state, horizon)
        underway = stages_underway(plant, state, horizon)
        fixed = fixed_tasks(plant, timeline, underway)
        tap_ends = [state.last_tap_ended_at, *(task.end_at for task in fixed if task.is_tap)]
        last_tap = max((timeline.minute(at) for at in tap_ends if at), default=-inf)
        casts = [timeline.span(task) for task in fixed if task.task == CAST]
        if state.caster_free_at:
            casts.append(Span(0, timeline.minute(state.caster_free_at)))
        converters = len(plant.converters.names)
        return cls(
            plant=plant,
            timeline=timeline,
            fixed=fixed,
            converters=converter_data(plant, timeline, underway, fixed),
            furnaces=tuple(furnace_data(furnace, timeline, fixed) for furnace in plant.furnaces),
            washouts_at=tuple(sorted(timeline.minute(at) for at in state.washouts)),
            cranes_free_at=max(0, last_tap + plant.cranes.tap_gap_minutes),
            cranes_down=timeline.down(CRANES),
            caster_busy=timeline.down(CASTER, also=casts),
            max_blows=timeline.blow_limits(converters),
            spare_blows=timeline.blow_limits(converters, [t for t in fixed if t.emits]),
        )

    @property
    def end(self) -> float:
        return self.timeline.end

    @property
    def cycles(self) -> list[CandidateCycle]:
        return [batch for vessel in self.converters for batch in vessel.cycles]

    @property
    def stages(self) -> list[CandidateStage]:
        return [job for batch in self.cycles for job in batch.stages]

    @property
    def most_ladles(self) -> float:
        """The matte that the furnaces could give over the horizon, at full feed."""
        return LEVEL_TOLERANCE_LADLES + sum(
            max(0, s.level_ladles - s.min_ladles + s.most_fed(self.end)) for s in self.furnaces
        )

    @property
    def shortest_tap_minutes(self) -> float:
        return min(supply.tap_minutes for supply in self.furnaces)

    @property
    def tap_turn_minutes(self) -> float:
        """The least time from the start of one tap to the start of the next."""
        return self.shortest_tap_minutes + self.plant.cranes.tap_gap_minutes

    @property
    def most_taps(self) -> int:
        """The taps that the cranes have time for."""
        room = self.end - self.cranes_free_at + self.plant.cranes.tap_gap_minutes
        return max(0, int(room / self.tap_turn_minutes + EPSILON))

    @property
    def most_blown_minutes(self) -> float:
        """The blowing that the emission limit leaves room for."""
        return sum((limit.end - limit.start) * limit.blows for limit in self.spare_blows)

    @property
    def tap_leeway_minutes(self) -> float:
        """The aggregated furnace has the shortest tap, which may start later to end on its pin."""
        longest = max(furnace.tap_minutes for furnace in self.plant.furnaces)
        return longest - max(supply.tap_minutes for supply in self.furnaces)

    @property
    def limits_blows(self) -> bool:
        """Whether the emission limit is ever below the number of converters."""
        return any(limit.blows < len(self.converters) for limit in self.max_blows)

    @property
    def counts_cycles(self) -> bool:
        return self.limits_blows and self.plant.emissions.counting == "cycle"

    @property
    def queues_carried(self) -> bool:
        return any(batch.carried and batch.queued for batch in self.cycles)

    @property
    def casts_follow_steps(self) -> bool:
        """Whether casts come in the order of their stages' first steps. A washout can upset it."""
        last_stages = (batch.stages[-1] for batch in self.cycles)
        return len({job.offsets(way)[-2] for job in last_stages for way in job.washouts}) <= 1

    def aggregated(self) -> "Problem":
        """The furnaces merged into one. Any plan of this problem is a plan of that one (3.3.2)."""
        return replace(self, furnaces=(merged(self.furnaces),))

    def delayed(self, minutes: float) -> "Problem":
        """Nothing starts before then, but for the steps that are tied to those running."""
        vessels = tuple(replace(v, free_at=max(v.free_at, minutes)) for v in self.converters)
        return replace(self, converters=vessels, cranes_free_at=max(self.cranes_free_at, minutes))

    def unqueued(self) -> "Problem":
        """The carried cycles free to overtake one another, and new cycles free to pass them."""
        return replace(self, converters=tuple(vessel.unqueued() for vessel in self.converters))
