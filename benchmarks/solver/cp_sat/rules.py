"""The CP-SAT model's constraints: one function for each rule, and `RULES`, which lists them."""

from collections.abc import Iterator
from itertools import combinations, pairwise

from ortools.sat.python.cp_model import IntervalVar, IntVar, LinearExpr, LinearExprT

from benchmarks.solver.cp_sat.model import CpCycle, CpSatModel, CpStage, offsets, whole
from smeltsched.aisle.plant import CASTER, Furnace
from smeltsched.aisle.windows import blow_windows

# Matte is counted in parts of a ladle, so that a feed of 0.01 ladles an hour is one a minute.
PARTS = 6000

# For a pair of stages, the literal that says both are tapped, and in this order.
TapOrder = dict[tuple[CpStage, CpStage], IntVar]


def recipe(model: CpSatModel) -> None:
    """Stages follow recipe order, and steps follow their pour.

    Stages that are not done keep their order past the horizon, so no order needs a condition.
    """
    cp = model.cp
    for stage in model.stages:
        plain, short = (offsets(stage.recipe, way)[-1] for way in (False, True))
        cp.add(sum(stage.ways.values()) == stage.done)
        cp.add(stage.end_at == stage.steps_at + plain + (short - plain) * stage.ways.get(True, 0))
        poured_at = stage.pour_at + whole(stage.recipe.charge_minutes)
        cp.add(stage.steps_at >= poured_at if stage.recipe.steps else stage.steps_at == poured_at)
        cp.add(stage.end_at <= model.end).only_enforce_if(stage.done)
        cp.add(stage.pour_at >= model.end).only_enforce_if(~stage.done)
    for cycle in model.cycles:
        for before, stage in pairwise(cycle.stages):
            cp.add_implication(stage.done, before.done)
            cp.add(stage.pour_at >= before.end_at)


def queue(model: CpSatModel) -> None:
    """No cycle passes the one before it, at any stage."""
    for leader, cycle in pairwise(model.cycles):
        ahead = {stage.charge: stage for stage in leader.stages}
        for stage in cycle.stages:
            if before := ahead.get(stage.charge):
                model.cp.add_implication(stage.done, before.done)
                model.cp.add(stage.pour_at >= before.pour_at)
                model.cp.add(stage.steps_at >= before.steps_at)


def standby(model: CpSatModel) -> None:
    """A converter rests between its cast and its next cycle."""
    for before, cycle in zip(model.cycles, model.cycles[len(model.names) :], strict=False):
        last, first = before.stages[-1], cycle.stages[0]
        model.cp.add_implication(first.done, last.done)
        model.cp.add(first.pour_at >= last.end_at + model.standby_minutes)


def max_cycle(model: CpSatModel) -> None:
    """A cycle casts in time, or is young enough at the horizon's end."""
    cp, longest = model.cp, whole(model.plant.converters.max_cycle_minutes)
    for cycle in model.cycles:
        due_at, last = model.opened_at(cycle) + longest, model.last_of(cycle)
        cp.add(due_at >= model.end).only_enforce_if([~last.done] if last else [])
        if last:
            cp.add(last.end_at <= due_at).only_enforce_if(last.done)


def caster(model: CpSatModel) -> None:
    """Casts keep the queue's order, and overlap neither each other nor an outage of the caster."""
    cp, minutes = model.cp, whole(model.plant.recipe[-1].steps[-1].minutes)
    lasts = list(filter(None, map(model.last_of, model.cycles)))
    for before, last in pairwise(lasts):
        cp.add(last.end_at >= before.end_at + minutes)
    casts = [_interval(model, last.end_at, -minutes, 0, last.done) for last in lasts]
    for start, end in model.outages(CASTER):
        cp.add_no_overlap([*casts, cp.new_fixed_size_interval_var(start, end - start, "")])


def washout(model: CpSatModel) -> None:
    """No washout is poured before its ladle is there. In queue order, the n-th needs the n-th."""
    cp, ladles = model.cp, sorted(map(model.minute, model.state.washouts))
    stages = [stage for stage in model.stages if True in stage.ways]
    cp.add(sum(stage.ways[True] for stage in stages) <= len(ladles))
    for n, stage in enumerate(stages):
        for used, available_at in enumerate(ladles):
            late = cp.new_bool_var("")
            cp.add(stage.pour_at >= available_at).only_enforce_if(late)
            cp.add(sum(each.ways[True] for each in stages[: n + 1]) <= used).only_enforce_if(
                ~late, stage.ways[True]
            )


def down(model: CpSatModel) -> None:
    """Where a converter is down, each converter's cycles keep apart and clear of its outages."""
    if model.in_rotation:
        return
    cp = model.cp
    for name in model.names:
        intervals = [
            _occupied(model, cycle, name) for cycle in model.cycles if name in cycle.converters
        ]
        rested = [
            cp.new_optional_interval_var(
                start, minutes + model.standby_minutes, end + model.standby_minutes, taken, ""
            )
            for start, minutes, end, taken in intervals
        ]
        cp.add_no_overlap(rested)
        for start, end in model.outages(name):
            outage = cp.new_fixed_size_interval_var(start, end - start, "")
            cp.add_no_overlap([outage, *(cp.new_optional_interval_var(*s, "") for s in intervals)])


def _occupied(
    model: CpSatModel, cycle: CpCycle, name: str
) -> tuple[IntVar, IntVar, IntVar, IntVar]:
    """When a cycle occupies a converter, as start, length, end and whether it runs there.

    That is from its first pour to the end of its cast, or to the horizon's end.
    """
    cp, last = model.cp, model.last_of(cycle)
    end = cp.new_int_var(0, model.end, "")
    cp.add_min_equality(end, [model.end, last.end_at] if last else [model.end])
    start = cp.new_constant(0) if cycle.carried else cycle.stages[0].pour_at
    return start, cp.new_int_var(0, model.end, ""), end, cycle.converters[name]


def emission(model: CpSatModel) -> None:
    """The blows that run at once fit the emission limit.

    A window with a lower limit is a fixed interval that uses up the emission slots that it takes
    away.
    """
    cp, state = model.cp, model.state
    slots = len(model.names)
    edges = sorted(
        {state.as_of, *(t for w in blow_windows(state.windows) for t in (w.start_at, w.end_at))}
    )
    limits = [slots if (n := state.blow_limit(at)) is None else min(n, slots) for at in edges]
    if min(limits) == slots:
        return
    if model.plant.emissions.counting == "cycle":
        holds = [hold for cycle in model.cycles for hold in _held(model, cycle)]
    else:
        holds = [
            _interval(model, stage.steps_at, start, end, literal)
            for stage in model.stages
            for way, literal in stage.ways.items()
            for start, end in _blows(stage, way)
        ]
    minutes = [*(min(model.minute(at), model.end) for at in edges), model.end]
    windows = [cp.new_fixed_size_interval_var(a, b - a, "") for a, b in pairwise(minutes)]
    demands = [1] * len(holds) + [max(limits) - limit for limit in limits]
    cp.add_cumulative([*holds, *windows], demands, max(limits))


def _held(model: CpSatModel, cycle: CpCycle) -> Iterator[IntervalVar]:
    """When a cycle holds an emission slot: from its first blow to its last.

    A carried cycle that has blown holds its slot from the start.
    """
    if not (stages := [stage for stage in cycle.stages if stage.recipe.emits]):
        return
    cp, first = model.cp, stages[0]
    start, minutes, end = (cp.new_int_var(0, model.end, "") for _ in range(3))
    has_blown = any(stage.emits for stage in model.plant.recipe[: first.charge - 1])
    for way, literal in first.ways.items():
        blows_at = 0 if has_blown else first.steps_at + _blows(first, way)[0][0]
        cp.add(start == blows_at).only_enforce_if(literal)
    for stage in stages:
        for way, literal in stage.ways.items():
            cp.add(end >= stage.steps_at + _blows(stage, way)[-1][1]).only_enforce_if(literal)
    yield cp.new_optional_interval_var(start, minutes, end, first.done, "")


def _blows(stage: CpStage, washout: bool) -> list[tuple[int, int]]:
    spans = zip(stage.recipe.steps, pairwise(offsets(stage.recipe, washout)), strict=True)
    return [span for step, span in spans if step.emits]


def _interval(model: CpSatModel, at: IntVar, start: int, end: int, present: IntVar) -> IntervalVar:
    return model.cp.new_optional_fixed_size_interval_var(at + start, end - start, present, "")


def taps(model: CpSatModel) -> None:
    """The rules on taps: `transfer`, `crane_gap` and `furnace_level`."""
    cp, cranes = model.cp, model.plant.cranes
    for stage in model.stages:
        cp.add(sum(stage.furnaces.values()) == stage.tapped)
        cp.add_linear_constraint(
            stage.pour_at - stage.tap_at - model.tap_minutes,
            whole(cranes.transfer_min_minutes),
            whole(cranes.transfer_max_minutes),
        ).only_enforce_if([stage.tapped] if True in stage.ways else [])
    cp.add_no_overlap(
        cp.new_optional_fixed_size_interval_var(s.tap_at, model.turn_minutes, s.tapped, "")
        for s in model.stages
    )
    firsts = _tap_order(model)
    for furnace in model.plant.furnaces:
        _FurnaceRows(model, furnace, firsts).keep_within_limits()


def _tap_order(model: CpSatModel) -> TapOrder:
    """Order the taps, with a literal for each pair whose order the queue leaves open."""
    cp, firsts = model.cp, TapOrder()
    for one, other in combinations(model.stages, 2):
        if model.precedes(one, other.position, other.charge):
            if other.position - one.position + abs(other.charge - one.charge) == 1:
                gap = other.tap_at >= one.tap_at + model.turn_minutes
                cp.add(gap).only_enforce_if(one.tapped, other.tapped)
            continue
        for first, second in (one, other), (other, one):
            firsts[first, second] = literal = cp.new_bool_var("")
            cp.add_bool_and(first.tapped, second.tapped).only_enforce_if(literal)
            cp.add(second.tap_at >= first.tap_at + model.turn_minutes).only_enforce_if(literal)
        cp.add_bool_or(firsts[one, other], firsts[other, one], ~one.tapped, ~other.tapped)
    return firsts


class _FurnaceRows:
    """The constraints on one furnace's level, in `PARTS`. The feed itself needs no variables.

    Some feed keeps the level within its limits if the fastest feed never lets it run dry and the
    slowest never lets it overflow, from the start or from any tap on. At the start, `spare` is the
    matte above the lower limit, and `room` the space below the upper one.
    """

    def __init__(self, model: CpSatModel, furnace: Furnace, firsts: TapOrder) -> None:
        self.model, self.cp, self.firsts = model, model.cp, firsts
        level = model.state.furnaces[furnace.name].level_ladles
        self.spare = whole((level - furnace.min_ladles) * PARTS)
        self.room = whole((furnace.max_ladles - level) * PARTS)
        self.slowest = whole(furnace.feed_min_ladles_per_h * PARTS / 60)
        self.fastest = whole(furnace.feed_max_ladles_per_h * PARTS / 60)
        self.on = {stage: stage.furnaces[furnace.name] for stage in model.stages}
        self.size = {stage: whole(stage.recipe.ladles * PARTS) for stage in model.stages}
        self.most = self.spare + self.fastest * model.end
        self.total = self._amount(sum(self.size[stage] * on for stage, on in self.on.items()))
        self.before = {stage: self._drawn_before(stage) for stage in model.stages}

    def keep_within_limits(self) -> None:
        """Add the constraints to the model."""
        cp, model = self.cp, self.model
        cp.add(self.slowest * model.end - self.total <= self.room)
        for stage in model.stages:
            dry = self._drawn_by(stage) - self.fastest * (stage.tap_at + model.tap_minutes)
            cp.add(dry <= self.spare).only_enforce_if(stage.tapped)
            full = self.slowest * stage.tap_at - self.before[stage]
            cp.add(full <= self.room).only_enforce_if(stage.tapped)
        # With a constant feed, the limits from the start imply those from any tap on.
        if self.slowest < self.fastest:
            self._refill()
            self._no_overflow()

    def _refill(self) -> None:
        """The feed makes good one tap after another, each before the furnace can run dry."""
        cp, refills, capacity = self.cp, [], self.spare + self.room
        for stage, on in self.on.items():
            start, size = cp.new_int_var(self.room, self.most + self.room, ""), self.size[stage]
            tapped_by = self.fastest * (stage.tap_at + self.model.tap_minutes)
            cp.add(start >= self.fastest * stage.tap_at).only_enforce_if(on)
            cp.add(start + size <= tapped_by + capacity).only_enforce_if(on)
            refills.append(cp.new_optional_fixed_size_interval_var(start, size, on, ""))
        cp.add_no_overlap(refills)

    def _no_overflow(self) -> None:
        model, capacity = self.model, self.spare + self.room
        for stage, on in self.on.items() if self.slowest else ():
            since = self.slowest * (stage.tap_at + model.tap_minutes) - self._drawn_by(stage)
            at_end = self.slowest * model.end - self.total
            self.cp.add(at_end - since <= capacity).only_enforce_if(on)
            for later in model.stages:
                order = [self.firsts[stage, later]] if (stage, later) in self.firsts else []
                if order or model.precedes(stage, later.position, later.charge):
                    until = self.slowest * later.tap_at - self.before[later]
                    self.cp.add(until - since <= capacity).only_enforce_if(
                        on, self.on[later], *order
                    )

    def _drawn_by(self, stage: CpStage) -> LinearExpr:
        return self.before[stage] + self.size[stage] * self.on[stage]

    def _drawn_before(self, stage: CpStage) -> IntVar:
        drawn: list[LinearExprT] = []
        for other, on in self.on.items():
            if self.model.precedes(other, stage.position, stage.charge):
                drawn.append(self.size[other] * on)
            elif (first := self.firsts.get((other, stage))) is not None:
                both = self.cp.new_bool_var("")
                self.cp.add_bool_and(first, on).only_enforce_if(both)
                self.cp.add_bool_or(both, ~first, ~on)
                drawn.append(self.size[other] * both)
        return self._amount(sum(drawn))

    def _amount(self, parts: LinearExprT) -> IntVar:
        amount = self.cp.new_int_var(0, self.most, "")
        self.cp.add(amount == parts)
        return amount


RULES = (recipe, queue, standby, max_cycle, caster, washout, down, emission, taps)
