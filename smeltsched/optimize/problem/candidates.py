"""The work that a plan may hold: each converter's possible cycles, stage by stage."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import inf

from smeltsched.aisle.plant import Stage
from smeltsched.optimize.problem.timeline import Span


@dataclass(frozen=True)
class Pinned:
    """What a planner has fixed of one stage. `steps_at` pairs a step's index with its start."""

    tap_at: float | None = None
    furnace: str | None = None
    pour_at: float | None = None
    washout: bool | None = None
    steps_at: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True, eq=False)
class CandidateStage:
    """One stage that the plan may do, or must if it is `required`.

    A stage under way has its ladle `tapped_at` the given end of a tap, or is already `poured`.
    `washouts` lists the ways it can go: False with matte, True with a washout.
    """

    converter: str
    cycle_id: str
    charge: int
    recipe: Stage
    weight: float
    washouts: tuple[bool, ...] = (False,)
    tapped_at: float | None = None
    poured: bool = False
    pinned: Pinned = Pinned()
    required: bool = False

    @property
    def begun(self) -> bool:
        return self.poured or self.tapped_at is not None

    def offsets(self, washout: bool) -> list[float]:
        """When each step starts, counted from the first, and then when the last ends."""
        return [0, *accumulate(step.lasts_minutes(washout) for step in self.recipe.steps)]

    def bursts(self, washout: bool) -> list[Span]:
        """Each unbroken run of emitting steps, counted from the first step's start."""
        offsets, bursts = self.offsets(washout), list[Span]()
        for index, step in enumerate(self.recipe.steps):
            if step.emits:
                follows = index and self.recipe.steps[index - 1].emits
                bursts.append(
                    Span(bursts.pop().start if follows else offsets[index], offsets[index + 1])
                )
        return bursts

    def blown_minutes(self, washout: bool) -> float:
        return sum(step.lasts_minutes(washout) for step in self.recipe.steps if step.emits)

    def steps_pinned_at(self, washout: bool) -> list[float]:
        """The first step's start, as each pinned step implies it."""
        offsets = self.offsets(washout)
        return [at - offsets[index] for index, at in self.pinned.steps_at]

    @cached_property
    def shortest_minutes(self) -> float:
        pour = 0 if self.poured else self.recipe.charge_minutes
        return pour + min(map(self.recipe.steps_minutes, self.washouts), default=0)


@dataclass(frozen=True, eq=False)
class CandidateCycle:
    """One cycle that a converter may run, as the stages it has left.

    `started_at` is known for a cycle that holds matte. One that is `carried` began before the
    plan, if only with a tap. One that `makes_way` may be left out for the pinned one after it.
    """

    cycle_id: str
    stages: tuple[CandidateStage, ...]
    started_at: float | None = None
    carried: bool = False
    queued: bool = True
    makes_way: bool = False

    @property
    def shortest_minutes(self) -> float:
        return sum(job.shortest_minutes for job in self.stages)


@dataclass(frozen=True, eq=False)
class ConverterData:
    """A converter, busy with fixed tasks until `free_at`, that takes no pour before `ready_at`.

    `rank` is its place in the queue: empty converters first, by when they are ready, and then those
    with a cycle open. Converters `in_rotation` take new cycles in turn, which loses nothing
    since they come free in that order. The others take one whenever they are empty.

    Counting by the cycle, a converter that `has_blown` keeps its emission place at least until
    `blown_until`.
    """

    name: str
    cycles: tuple[CandidateCycle, ...]
    free_at: float
    ready_at: float
    down: tuple[Span, ...]
    has_blown: bool
    blown_until: float
    rank: int = 0
    in_rotation: bool = True

    @property
    def carried(self) -> CandidateCycle | None:
        return self.cycles[0] if self.cycles and self.cycles[0].carried else None

    @property
    def next_pour_at(self) -> float:
        return max(self.free_at, self.ready_at) if self.cycles else inf

    def unqueued(self) -> "ConverterData":
        batches = tuple(replace(b, queued=b.queued and not b.carried) for b in self.cycles)
        return replace(self, cycles=batches, in_rotation=self.in_rotation and not self.carried)
