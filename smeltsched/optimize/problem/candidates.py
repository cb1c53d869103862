"""The work that a plan may hold: each converter's candidate cycles, stage by stage.

All times are minutes from `as_of`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import inf

from smeltsched.aisle.plant import Stage
from smeltsched.optimize.problem.timeline import Interval

# A plan's times are rounded to the second, so a pin may miss the exact time that it stands for by
# half of one. The solvers allow for that, and the timing LP then comes as close to it as it can.
PIN_SLACK_MINUTES = 0.52 / 60


def allowed_starts(*pinned_at: float | None) -> Interval:
    """The first and the last time at which a task may start, as far as these pins on it go."""
    if not (pins := [at for at in pinned_at if at is not None]):
        return Interval(0, inf)
    return Interval(max(pins) - PIN_SLACK_MINUTES, min(pins) + PIN_SLACK_MINUTES)


@dataclass(frozen=True)
class StagePins:
    """What a planner has pinned of one stage. None, or empty, leaves that part free.

    `steps_at` pairs the index of each pinned step with its start.
    """

    tap_at: float | None = None
    furnace: str | None = None
    pour_at: float | None = None
    washout: bool | None = None
    steps_at: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True, eq=False)
class CandidateStage:
    """One stage that the plan may do, or must do if a pin makes it `required`.

    `weight` is the production that it earns, less `growth` for each of its converter's earlier
    cycles that is left out. `washouts` lists the ways in which it can be charged: False with matte,
    True with a washout. A stage under way is either `poured`, or has a ladle whose tap ends at
    `tapped_at`. If its tap is held, `tap_turn` taps come before it. If its steps have begun, its
    `recipe` has only those that are left to place.
    """

    converter: str
    cycle_id: str
    charge: int
    recipe: Stage
    weight: float
    growth: float = 0
    washouts: tuple[bool, ...] = (False,)
    tapped_at: float | None = None
    poured: bool = False
    pinned: StagePins = StagePins()
    required: bool = False
    tap_turn: int | None = None

    @property
    def begun(self) -> bool:
        """Whether the stage is under way, so that the plan has to finish it."""
        return self.poured or self.tapped_at is not None

    @property
    def must_pour(self) -> bool:
        """Whether its pour is pinned and still to come, so that even a recovery has to make it."""
        return self.pinned.pour_at is not None and not self.poured

    def offsets(self, washout: bool) -> list[float]:
        """When each step starts, and then when the last ends, from the first if none waits."""
        return [0, *accumulate(step.lasts_minutes(washout) for step in self.recipe.steps)]

    @cached_property
    def blocks(self) -> list[range]:
        """The indices of its steps, in runs that go back to back."""
        return self.recipe.blocks

    def step_intervals(self, washout: bool, block: range) -> dict[int, Interval]:
        """When each of a block's steps runs, by its index, counted from the block's start."""
        offsets = self.offsets(washout)
        first = offsets[block.start]
        return {n: Interval(offsets[n] - first, offsets[n + 1] - first) for n in block}

    def block_minutes(self, washout: bool, block: range) -> float:
        """How long a block lasts."""
        offsets = self.offsets(washout)
        return offsets[block.stop] - offsets[block.start]

    def bursts(self, washout: bool, block: range | None = None) -> list[Interval]:
        """Each unbroken run of emitting steps, from the start of a block or of the steps."""
        steps, bursts = self.recipe.steps, list[Interval]()
        block = block or range(len(steps))
        for index, (start, end) in self.step_intervals(washout, block).items():
            if steps[index].emits:
                continues = index > block.start and steps[index - 1].emits
                bursts.append(Interval(bursts.pop().start if continues else start, end))
        return bursts

    def demands(self, equipment: str, washout: bool, block: range) -> list[tuple[Interval, float]]:
        """What a block's steps use or hold of some equipment, and when from the block's start."""
        demands: list[tuple[Interval, float]] = []
        for index, (start, end) in self.step_intervals(washout, block).items():
            step = self.recipe.steps[index]
            if amount := step.takes.get(equipment):
                demands.append((Interval(start, end), amount))
            if equipment in step.holds:
                demands.append((Interval(start, end + step.holds[equipment]), 1))
        return demands

    def blown_minutes(self, washout: bool) -> float:
        """How long the stage's steps emit in all."""
        return sum(step.lasts_minutes(washout) for step in self.recipe.steps if step.emits)

    @property
    def least_blown_minutes(self) -> float:
        """The least time for which the stage emits, with matte or with a washout."""
        return min(map(self.blown_minutes, self.washouts))

    def first_step_starts(self, washout: bool, block: range | None = None) -> Interval:
        """The first and the last time at which the pins let its steps, or a block, start."""
        steps = self.step_intervals(washout, block or range(len(self.recipe.steps)))
        return allowed_starts(
            *(at - steps[n].start for n, at in self.pinned.steps_at if n in steps)
        )

    @cached_property
    def shortest_minutes(self) -> float:
        """The least time for which the stage occupies its converter, from pour to last step."""
        pour = 0 if self.poured else self.recipe.charge_minutes
        return pour + min(map(self.recipe.steps_minutes, self.washouts), default=0)


@dataclass(frozen=True, eq=False)
class CandidateCycle:
    """One cycle that a converter may run, with the stages that it has left.

    A `carried` cycle began before the plan, if only with a tap, and has a `started_at` once it
    holds matte. A `queued` cycle has to keep its turn in the queue. One that `makes_way` is an
    optional cycle ahead of a pinned one, which can run whether or not this one does. It is its
    converter's `nth` cycle of the plan if none before it is left out. A carried cycle that was
    opened to end before an outage has to cast by `cast_by`. One that holds matte is
    `waiting_since` the end of its last task that is past or fixed.
    """

    cycle_id: str
    stages: tuple[CandidateStage, ...]
    started_at: float | None = None
    carried: bool = False
    queued: bool = True
    makes_way: bool = False
    nth: int = 1
    cast_by: float = inf
    waiting_since: float | None = None

    @property
    def shortest_minutes(self) -> float:
        """The least time that the stages left can take."""
        return sum(stage.shortest_minutes for stage in self.stages)


@dataclass(frozen=True, eq=False)
class ConverterData:
    """A converter as the solvers see it: when it is available, and the cycles that it may run.

    It is busy with fixed tasks until `free_at`, takes no pour before `ready_at`, and has the
    outages `down`.

    `rank` is its position in the queue: empty converters first, by when they are ready, and then
    those with a cycle open. Converters `in_rotation` take new cycles in turn, which loses nothing
    since they come free in that order. The others take one whenever they are empty.

    Where emissions are counted by the cycle, a converter that `has_blown` keeps its emission slot
    at least until `blown_until`, the end of its fixed blows. It has the slot from `blown_from`,
    which is 0 unless its cycle's first blow is a fixed one that has yet to start.
    """

    name: str
    cycles: tuple[CandidateCycle, ...]
    free_at: float
    ready_at: float
    down: tuple[Interval, ...]
    has_blown: bool
    blown_from: float
    blown_until: float
    rank: int = 0
    in_rotation: bool = True

    @property
    def carried(self) -> CandidateCycle | None:
        """The cycle that began before the plan and still has stages to place, if there is one."""
        return self.cycles[0] if self.cycles and self.cycles[0].carried else None

    @property
    def next_pour_at(self) -> float:
        """The earliest that the converter can take a ladle. Infinite if it has no work."""
        return max(self.free_at, self.ready_at) if self.cycles else inf

    def exempting(self, exempt: set[CandidateCycle], in_turn: bool) -> "ConverterData":
        """A copy in which these cycles are exempt from the queue. See `Problem.exempting`."""
        cycles = tuple(replace(c, queued=False) if c in exempt else c for c in self.cycles)
        in_rotation = self.in_rotation and (in_turn or exempt.isdisjoint(self.cycles))
        return replace(self, cycles=cycles, in_rotation=in_rotation)
