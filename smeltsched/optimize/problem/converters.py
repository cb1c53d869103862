"""Each converter's possible cycles, and its place in the queue."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from math import inf

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST, Plant
from smeltsched.aisle.underway import StageUnderway, name_cycle, open_cycle
from smeltsched.optimize.problem.candidates import (
    CandidateCycle,
    CandidateStage,
    ConverterData,
    Pinned,
)
from smeltsched.optimize.problem.pins import PinnedCycle, first_pinned_at, pinned_cycles
from smeltsched.optimize.problem.timeline import EPSILON, Timeline


def converter_data(
    plant: Plant, timeline: Timeline, underway: Sequence[StageUnderway], fixed: Sequence[Task]
) -> tuple[ConverterData, ...]:
    vessels = [
        _Converter(plant, timeline, name, underway, fixed).vessel()
        for name in plant.converters.names
    ]
    queue = sorted(vessels, key=lambda vessel: _queue_key(timeline, vessel))
    return tuple(
        replace(vessel, rank=queue.index(vessel), in_rotation=_in_rotation(plant, vessel, queue))
        for vessel in vessels
    )


def _queue_key(timeline: Timeline, vessel: ConverterData) -> tuple[float, ...]:
    """Stages done, then age, then readiness (3.33). The sort's stability adds plant order."""
    if (batch := vessel.carried) is None:
        return 0, vessel.next_pour_at
    done = timeline.state.converter(vessel.name).charges_done if batch.started_at is not None else 0
    return 1, -done, inf if batch.started_at is None else batch.started_at, vessel.next_pour_at


def _in_rotation(plant: Plant, vessel: ConverterData, queue: list[ConverterData]) -> bool:
    """Whether the converter is sure to come free in its turn."""
    if vessel.down or not all(batch.queued for batch in vessel.cycles):
        return False
    if plant.objective.cycle_growth:
        return True
    if plant.converters.max_cycles and vessel.free_at and not vessel.carried:
        # The cycle that it is finishing counts, so it has fewer turns left than the others.
        return False
    if vessel.carried:
        ahead = any(other.carried for other in queue[: queue.index(vessel)])
        return not (ahead and vessel.carried.stages[-1].begun)
    first_cast = min(
        (v.free_at + v.cycles[0].shortest_minutes for v in queue if v.cycles), default=0
    )
    return vessel.next_pour_at <= first_cast + plant.converters.standby_minutes


class _Converter:
    """Lays out one converter's cycles: those carried, those pinned, and as many more as fit."""

    def __init__(
        self,
        plant: Plant,
        timeline: Timeline,
        name: str,
        underway: Sequence[StageUnderway],
        fixed: Sequence[Task],
    ) -> None:
        self.plant, self.timeline, self.name = plant, timeline, name
        self.underway = [s for s in underway if s.converter == name and not s.written_off]
        self.fixed = [task for task in fixed if task.converter == name]
        self.open = open_cycle(timeline.state, name)
        self.pins = pinned_cycles(plant, timeline, name)
        self.down = timeline.down(name)
        self.cycles_so_far = 0

    def vessel(self) -> ConverterData:
        minute, held = self.timeline.minute, self.timeline.state.converter(self.name)
        standby = self.plant.converters.standby_minutes
        ends = [minute(t.end_at) + standby * (t.task == CAST) for t in self.fixed if not t.is_tap]
        free_at, ready_at = max([0, *ends]), minute(held.ready_at) if held.ready_at else 0
        blows = [minute(task.end_at) for task in self.fixed if task.emits]
        done = self.plant.recipe[: held.charges_done]
        return ConverterData(
            name=self.name,
            cycles=() if self._is_stuck() else tuple(self._batches(free_at)),
            free_at=free_at,
            ready_at=ready_at,
            down=self.down,
            has_blown=bool(blows) or any(stage.emits for stage in done),
            blown_until=max([0, *blows]),
        )

    def _is_stuck(self) -> bool:
        """Whether a running stage cannot finish within the horizon, so that nothing can follow."""
        running = [stage for stage in self.underway if stage.facts[-1].is_step]
        continued = (
            len([t for t in self.fixed if t.is_step and t not in running[0].facts])
            if running
            else 0
        )
        return bool(running) and continued < len(running[0].steps_left)

    def _batches(self, free_at: float) -> Iterator[CandidateCycle]:
        standby = self.plant.converters.standby_minutes
        taken = {
            *self.pins,
            *(task.cycle_id for task in self.fixed),
            self.open and self.open.cycle_id,
        }
        names = (name_cycle(self.name, self.timeline.horizon.as_of, n) for n in count(1))
        new_ids = (cycle_id for cycle_id in names if cycle_id not in taken)
        for batch in self._carried():
            if batch.stages:
                yield batch
                free_at += batch.shortest_minutes + standby
        turn = self._batch("", 0, counted=False).shortest_minutes + standby
        for cycle_id, pins in list(self.pins.items()):
            room = int(max(0, first_pinned_at(pins) + self._longest_wait() - free_at) // turn)
            for spare_id in islice(new_ids, room):
                yield replace(self._batch(spare_id, 0, counted=False), makes_way=True)
            yield self._batch(cycle_id, 0)
            free_at = max(free_at + turn, first_pinned_at(pins))
        most = self.plant.converters.max_cycles or inf
        while free_at < self.timeline.end and self.cycles_so_far < most:
            yield self._batch(next(new_ids), 0)
            free_at += turn

    def _longest_wait(self) -> float:
        """From the start of a tap to the start of its charge."""
        taps = max(furnace.tap_minutes for furnace in self.plant.furnaces)
        return taps + self.plant.cranes.transfer_max_minutes

    def _carried(self) -> Iterator[CandidateCycle]:
        done = {self.open.cycle_id: self.open.charges_done} if self.open else {}
        for stage in self.underway:
            done.setdefault(stage.cycle_id, 0)
            if stage.pour and (stage.facts[-1].is_step or not stage.steps_left):
                done[stage.cycle_id] = stage.charge
        for cycle_id, charges_done in done.items():
            batch = replace(self._batch(cycle_id, charges_done), carried=True)
            if self.open and self.open.cycle_id == cycle_id:
                batch = replace(batch, started_at=self.timeline.minute(self.open.started_at))
            due_at = (batch.started_at or 0) + self.plant.converters.max_cycle_minutes
            stopped = any(outage.start < max(due_at, EPSILON) for outage in self.down)
            yield replace(batch, queued=batch.queued and not stopped)

    def _batch(self, cycle_id: str, charges_done: int, counted: bool = True) -> CandidateCycle:
        nth = self.cycles_so_far + 1
        self.cycles_so_far += counted
        pins: PinnedCycle = self.pins.pop(cycle_id, {})
        jobs = tuple(
            self._job(
                cycle_id, charge, nth, pins.get(charge, Pinned()), charge <= max(pins, default=0)
            )
            for charge in range(charges_done + 1, len(self.plant.recipe) + 1)
        )
        return CandidateCycle(cycle_id, jobs, queued=not pins)

    def _job(
        self, cycle_id: str, charge: int, nth: int, pinned: Pinned, required: bool
    ) -> CandidateStage:
        stage = self.plant.stage(charge)
        job = CandidateStage(
            self.name, cycle_id, charge, stage, weight=0, pinned=pinned, required=required
        )
        for begun in self.underway:
            if (begun.cycle_id, begun.charge) == (cycle_id, charge):
                if begun.pour:
                    return replace(job, poured=True, washouts=(begun.pour.ladles is None,))
                return replace(job, tapped_at=self.timeline.minute(begun.facts[0].end_at))
        ways = (False, True) if stage.washout and self.timeline.state.washouts else (False,)
        washouts = ways if pinned.washout is None else (pinned.washout,)
        return replace(job, weight=self.plant.weight(charge, nth), washouts=washouts)
