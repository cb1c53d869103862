"""Lays out each converter's candidate cycles, with their pins, and ranks it in the queue."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from math import inf

from smeltsched.aisle.plan import EPSILON, TOLERANCE_MINUTES, Task
from smeltsched.aisle.plant import CAST, CHARGE, TAP, WASHOUT, Plant, Step
from smeltsched.aisle.state import Pin
from smeltsched.aisle.underway import StageUnderway, name_cycle, open_cycle
from smeltsched.aisle.weights import Weights
from smeltsched.optimize.problem.candidates import (
    PIN_SLACK_MINUTES,
    CandidateCycle,
    CandidateStage,
    ConverterData,
    StagePins,
)
from smeltsched.optimize.problem.timeline import Timeline

# A cycle's pins, by the number of the charge that they belong to.
CyclePins = dict[int, StagePins]


def converter_data(
    plant: Plant, timeline: Timeline, underway: Sequence[StageUnderway], fixed: Sequence[Task]
) -> tuple[ConverterData, ...]:
    """Every converter with its candidate cycles and its rank in the queue, in plant order."""
    converters = [
        _ConverterBuilder(plant, timeline, name, underway, fixed).build()
        for name in plant.converters.names
    ]
    queue = sorted(converters, key=lambda converter: _queue_key(timeline, converter))
    return tuple(
        replace(
            converter,
            rank=queue.index(converter),
            in_rotation=_in_rotation(plant, converter, queue),
        )
        for converter in converters
    )


def _queue_key(timeline: Timeline, converter: ConverterData) -> tuple[float, ...]:
    """Sorts empty converters by readiness, and then the rest by stages done, age and readiness.

    The sort is stable, so plant order breaks ties. See the thesis's 3.33.
    """
    if (cycle := converter.carried) is None:
        return 0, converter.next_pour_at
    if cycle.started_at is None:
        # Its first ladle is tapped, but not yet poured.
        return 1, 0, inf, converter.next_pour_at
    done = timeline.state.converter(converter.name).charges_done
    return 1, -done, cycle.started_at, converter.next_pour_at


def _in_rotation(plant: Plant, converter: ConverterData, queue: list[ConverterData]) -> bool:
    """Whether the converter is sure to come free in its turn."""
    if converter.down or not all(cycle.queued for cycle in converter.cycles):
        return False
    if plant.objective.cycle_growth:
        return True
    if len(set(map(plant.recipe[-1].steps_minutes, _ways(converter)))) > 1:
        # A washout changes the time to the cast, so casts may leave the queue's order.
        return False
    if plant.converters.max_cycles and converter.cycles and converter.cycles[0].nth > 1:
        # The cycle that it is finishing counts, so it has fewer turns left than the others.
        return False
    if converter.carried:
        # A last stage that is under way is exempt from the queue, so it may cast out of turn.
        begun = [cycle for cycle in converter.cycles if cycle.stages[-1].begun]
        if plant.has_waits and begun == [converter.carried] and begun[0].stages[-1].poured:
            return _finishes_in_turn(converter, queue)
        return not begun
    first_cast = min(
        (c.free_at + c.cycles[0].shortest_minutes for c in queue if c.cycles), default=0
    )
    return converter.next_pour_at <= first_cast + plant.converters.standby_minutes


def _finishes_in_turn(converter: ConverterData, queue: list[ConverterData]) -> bool:
    """Whether the open cycles ahead of this converter's lead it in every way, and it those behind.

    If one passed another, the two could then swap the rest of their work and lose nothing.
    """

    def leads(one: ConverterData, other: ConverterData) -> bool:
        return all(a <= b for a, b in zip(_remoteness(one), _remoteness(other), strict=True))

    place = queue.index(converter)
    ahead, behind = ([c for c in part if c.carried] for part in (queue[:place], queue[place + 1 :]))
    are_alike = len({way for each in queue for way in _ways(each)}) == 1
    return (
        are_alike
        and all(leads(c, converter) for c in ahead)
        and all(leads(converter, c) for c in behind)
    )


def _remoteness(converter: ConverterData) -> tuple[float, ...]:
    """An open cycle's work left, its end if it went on now or had not waited, and its deadlines."""
    cycle = converter.cycles[0]
    left = cycle.shortest_minutes
    since, started_at = (
        inf if at is None else at for at in (cycle.waiting_since, cycle.started_at)
    )
    return left, converter.free_at + left, since + left, started_at, cycle.cast_by


def _ways(converter: ConverterData) -> set[bool]:
    """The ways in which the converter's last stages can be charged."""
    return {way for cycle in converter.cycles for way in cycle.stages[-1].washouts}


class _ConverterBuilder:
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
        self.pins = _pins_by_cycle(plant, timeline, name)
        self.down = timeline.down(name)
        self.weights = Weights(plant)
        # The cycles laid out so far: all of them, and those that no plan can leave out.
        self.cycles_so_far = self.sure_cycles = 0

    def build(self) -> ConverterData:
        """The converter with its cycles, but not yet with its rank in the queue."""
        minute, now = self.timeline.minute, self.timeline.state.converter(self.name)
        standby = self.plant.converters.standby_minutes
        ends = [
            minute(task.end_at) + (standby if task.task == CAST else 0)
            for task in self.fixed
            if not task.is_tap
        ]
        free_at, ready_at = max([0, *ends]), minute(now.ready_at) if now.ready_at else 0
        blows = [self.timeline.interval_of(task) for task in self.fixed if task.emits]
        blew_before = any(stage.emits for stage in self.plant.recipe[: now.charges_done])
        return ConverterData(
            name=self.name,
            cycles=() if self._is_stuck() else tuple(self._cycles(free_at)),
            free_at=free_at,
            ready_at=ready_at,
            down=self.down,
            has_blown=bool(blows) or blew_before,
            blown_from=0 if blew_before or not blows else max(0, min(blows).start),
            blown_until=max([0, *(blow.end for blow in blows)]),
        )

    def _is_stuck(self) -> bool:
        """Whether a running stage cannot finish within the horizon, so that nothing can follow."""
        running = next((stage for stage in self.underway if stage.facts[-1].is_step), None)
        if running is None:
            return False
        steps_placed = sum(task.is_step and task not in running.facts for task in self.fixed)
        return steps_placed < len(running.steps_tied)

    def _cycles(self, free_at: float) -> Iterator[CandidateCycle]:
        standby = self.plant.converters.standby_minutes
        taken = {
            *self.pins,
            *(task.cycle_id for task in self.fixed),
            self.open and self.open.cycle_id,
        }
        names = (name_cycle(self.name, self.timeline.horizon.as_of, n) for n in count(1))
        new_ids = (cycle_id for cycle_id in names if cycle_id not in taken)
        for cycle in self._carried():
            if cycle.stages:
                yield cycle
                free_at += cycle.shortest_minutes + standby
        turn_minutes = self._shortest_cycle_minutes() + standby
        max_cycles = self.plant.converters.max_cycles or inf
        spare_cycles = max(0, max_cycles - self.sure_cycles - len(self.pins))
        for cycle_id, pins in self._pinned_in_order():
            # As many optional cycles as could fit go ahead of a pinned one.
            free_minutes = max(0, self._open_by(pins) - free_at)
            optional = int(min((free_minutes + TOLERANCE_MINUTES) // turn_minutes, spare_cycles))
            for optional_id in islice(new_ids, optional):
                yield self._cycle(optional_id, 0, makes_way=True)
            yield self._cycle(cycle_id, 0)
            free_at = max(free_at + turn_minutes, _first_pinned_at(pins))
        while free_at < self.timeline.end and self.sure_cycles < max_cycles:
            yield self._cycle(next(new_ids), 0)
            free_at += turn_minutes

    def _pinned_in_order(self) -> list[tuple[str, CyclePins]]:
        """The pinned cycles, in the order in which they have the converter.

        One with only its taps pinned goes ahead of any other that cannot be over by the time that
        it has to be open. Where a ladle may wait out a whole cycle, those whose first taps are
        pinned keep that order.
        """
        turn = {
            name: self._over_by(pins) or self._open_by(pins) for name, pins in self.pins.items()
        }
        tap_at = {name: pins.get(1, StagePins()).tap_at for name, pins in self.pins.items()}
        tapped = {name: at for name, at in tap_at.items() if at is not None}
        for name, at in tapped.items():
            turn[name] = min(turn[other] for other in tapped if tapped[other] >= at)
        return sorted(self.pins.items(), key=lambda each: (turn[each[0]], tapped.get(each[0], inf)))

    def _shortest_cycle_minutes(self) -> float:
        """The least time that a new cycle can take, with the washouts on hand."""
        stages = (self._stage("", n + 1, StagePins(), False) for n in range(len(self.plant.recipe)))
        return sum(stage.shortest_minutes for stage in stages)

    def _open_by(self, cycle: CyclePins) -> float:
        """The time by which a pinned cycle holds matte. Its tap may precede the last one's cast."""
        taps = max(furnace.tap_minutes for furnace in self.plant.furnaces)
        wait = taps + self.plant.cranes.transfer_max_minutes
        return _first_pinned_at(cycle, tap_delay=wait)

    def _over_by(self, cycle: CyclePins) -> float | None:
        """The soonest that the next cycle can open, if a pour or a step of this one is pinned."""
        recipe, ends = self.plant.recipe, []
        for charge, pinned in cycle.items():
            stage = recipe[charge - 1]
            later = sum(
                each.charge_minutes + _least_minutes(each.steps) for each in recipe[charge:]
            )
            ends += [at + _least_minutes(stage.steps[n:]) + later for n, at in pinned.steps_at]
            if pinned.pour_at is not None:
                ends.append(
                    pinned.pour_at + stage.charge_minutes + _least_minutes(stage.steps) + later
                )
        slack = 2 * PIN_SLACK_MINUTES
        return max(ends) + self.plant.converters.standby_minutes - slack if ends else None

    def _carried(self) -> Iterator[CandidateCycle]:
        """The cycle that is open, and any other whose first ladle is already tapped."""
        done = {self.open.cycle_id: self.open.charges_done} if self.open else {}
        for stage in self.underway:
            done.setdefault(stage.cycle_id, 0)
            if stage.pour and not stage.steps_to_place:
                done[stage.cycle_id] = stage.charge
        foreseen = self.timeline.state.foreseen_outages(self.name)
        for cycle_id, charges_done in done.items():
            cycle = replace(self._cycle(cycle_id, charges_done), carried=True)
            if self.open and self.open.cycle_id == cycle_id:
                started_at = self.timeline.minute(self.open.started_at)
                cycle = replace(cycle, started_at=started_at, waiting_since=self._waiting_since())
            due_at = (cycle.started_at or 0) + self.plant.converters.max_cycle_minutes
            # A cycle that an outage stops before it is due is exempt from the queue.
            stopped = any(outage.start < max(due_at, EPSILON) for outage in self.down)
            cast_by = min((self.timeline.minute(each.start_at) for each in foreseen), default=inf)
            yield replace(cycle, queued=cycle.queued and not stopped, cast_by=cast_by)

    def _waiting_since(self) -> float:
        """The end of the open cycle's last task on the converter that is past or fixed."""
        state = self.timeline.state
        given = state.converter(self.name).waiting_since or state.as_of
        ends = (task.end_at for task in self.fixed if not task.is_tap)
        return self.timeline.minute(max(ends, default=given))

    def _cycle(self, cycle_id: str, charges_done: int, makes_way: bool = False) -> CandidateCycle:
        """The converter's next cycle, with its stages left."""
        self.cycles_so_far += 1
        self.sure_cycles += not makes_way
        pins: CyclePins = self.pins.pop(cycle_id, {})
        # A pinned stage needs all those before it.
        last_pinned = max(pins, default=0)
        is_begun = any(each.key == (self.name, cycle_id, last_pinned) for each in self.underway)
        if is_begun and not pins[last_pinned].steps_at:
            # A recovery may pour a ladle that is under way, and yet leave its steps undone.
            last_pinned -= 1
        stages = tuple(
            self._stage(cycle_id, charge, pins.get(charge, StagePins()), charge <= last_pinned)
            for charge in range(charges_done + 1, len(self.plant.recipe) + 1)
        )
        return CandidateCycle(
            cycle_id, stages, queued=not pins, makes_way=makes_way, nth=self.cycles_so_far
        )

    def _stage(
        self, cycle_id: str, charge: int, pinned: StagePins, required: bool
    ) -> CandidateStage:
        stage = self.plant.stage(charge)
        candidate = CandidateStage(
            self.name, cycle_id, charge, stage, weight=0, pinned=pinned, required=required
        )
        for begun in self.underway:
            if (begun.cycle_id, begun.charge) == (cycle_id, charge):
                # The plan that began this stage has earned its weight.
                if begun.pour:
                    poured = replace(candidate, poured=True, washouts=(begun.pour.ladles is None,))
                    return _from_step(poured, len(stage.steps) - len(begun.steps_to_place))
                return replace(candidate, tapped_at=self.timeline.minute(begun.facts[0].end_at))
        ways = (False, True) if stage.washout and self.timeline.state.washouts else (False,)
        washouts = ways if pinned.washout is None else (pinned.washout,)
        weight, growth = self.weights.of(charge, self.cycles_so_far), self.weights.growth(charge)
        return replace(candidate, weight=weight, growth=growth, washouts=washouts)


def _from_step(stage: CandidateStage, first: int) -> CandidateStage:
    """The stage with only its steps from the index `first` on, and their pins."""
    recipe = stage.recipe.model_copy(update={"steps": stage.recipe.steps[first:]})
    steps_at = tuple((index - first, at) for index, at in stage.pinned.steps_at if index >= first)
    return replace(stage, recipe=recipe, pinned=replace(stage.pinned, steps_at=steps_at))


def _pins_by_cycle(plant: Plant, timeline: Timeline, converter: str) -> dict[str, CyclePins]:
    """A converter's pins inside the horizon, by cycle id and then by charge, earliest first."""
    cycles: dict[str, CyclePins] = defaultdict(dict)
    for pin in sorted(timeline.state.pins, key=lambda pin: pin.start_at):
        if pin.converter == converter and pin.start_at < timeline.horizon.horizon_end:
            stages = cycles[pin.cycle_id]
            so_far = stages.get(pin.charge, StagePins())
            stages[pin.charge] = _with_pin(so_far, pin, plant, timeline.minute(pin.start_at))
    return dict(cycles)


def _least_minutes(steps: Sequence[Step]) -> float:
    """The least time that steps can take, with a washout or without."""
    return min(sum(step.lasts_minutes(washout) for step in steps) for washout in (False, True))


def _first_pinned_at(cycle: CyclePins, tap_delay: float = 0) -> float:
    """The earliest of a cycle's pins, with those on taps taken to be so many minutes later."""
    taps = (each.tap_at + tap_delay for each in cycle.values() if each.tap_at is not None)
    pours = (each.pour_at for each in cycle.values() if each.pour_at is not None)
    return min((*taps, *pours, *(at for each in cycle.values() for _, at in each.steps_at)))


def _with_pin(pinned: StagePins, pin: Pin, plant: Plant, at: float) -> StagePins:
    if pin.task == TAP:
        return replace(pinned, tap_at=at, furnace=pin.furnace, washout=False)
    if pin.task in {CHARGE, WASHOUT}:
        return replace(pinned, pour_at=at, washout=pin.task == WASHOUT)
    names = [step.task for step in plant.stage(pin.charge).steps]
    index = pin.step - 1 if pin.step else names.index(pin.task)
    return replace(pinned, steps_at=(*pinned.steps_at, (index, at)))
