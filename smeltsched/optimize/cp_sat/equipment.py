"""The CP-SAT model's cumulative constraints: the caster, the equipment and the emission limit."""

from collections.abc import Iterator, Sequence
from math import floor, gcd

from ortools.sat.python.cp_model import IntervalVar, IntVar, LiteralT

from smeltsched.aisle.equipment import AMOUNT_DECIMALS
from smeltsched.aisle.plant import CASTER
from smeltsched.optimize.cp_sat.model import CpSatModel, Linear, StageChoices
from smeltsched.optimize.problem.candidates import CandidateCycle, ConverterData
from smeltsched.optimize.problem.timeline import Interval

# An interval, and the amount that it takes.
Demand = tuple[IntervalVar, float]


def caster(model: CpSatModel) -> None:
    """Casts fit the casters that are spare, and keep out of the times at which all are busy."""
    for stage in filter(None, map(model.cast_of, model.problem.cycles)):
        block, start = list(stage.blocks_at.items())[-1]
        for way, chosen in stage.ways.items():
            cast = stage.candidate.step_intervals(way, block)[block[-1]]
            model.keep_clear(start, cast, model.problem.caster_busy, chosen)
    _within_capacity(model, [*_demands(model, CASTER)], model.problem.spare_equipment[CASTER])
    if not model.problem.suits_search:
        _in_queue_order(model, CASTER)


def equipment(model: CpSatModel) -> None:
    """What the tasks use and hold of each piece of equipment fits its capacity."""
    for name, spare in model.problem.spare_equipment.items():
        if name != CASTER:
            _within_capacity(model, [*_demands(model, name)], spare)
            _in_queue_order(model, name)


def emission(model: CpSatModel) -> None:
    """The blows that run at once fit the emission limit. So do whole cycles, if it counts them."""
    problem = model.problem
    if problem.limits_blows:
        blows: list[Demand] = [
            (model.interval(start, blow, chosen), 1)
            for candidate, stage in model.stages.items()
            for block, start, way, chosen in stage.runs()
            for blow in candidate.bursts(way, block)
        ]
        _within_capacity(model, blows, problem.spare_blows)
    if problem.counts_cycles:
        # Cycles that blew before the plan may be more than the limit allows. A recovery lets them
        # go on until this time, before which no other cycle blows.
        counted_from = model.late_by("max_cycle")
        holds = (h for each in problem.converters for h in _holds(model, each, counted_from))
        _within_capacity(model, [(hold, 1) for hold in holds], problem.max_blows)


def _demands(model: CpSatModel, name: str) -> Iterator[Demand]:
    """Each tap, pour and step that would take some of this equipment."""
    taps = {f.name: (f.tap_minutes, f.tap_uses.get(name, 0)) for f in model.plant.furnaces}
    for candidate, stage in model.stages.items():
        on_furnaces = [(on, *taps[furnace]) for furnace, on in stage.furnaces.items()]
        if on_furnaces and len(set(taps.values())) == 1:
            # One interval for all the furnaces binds before any is chosen.
            on_furnaces = [(stage.tapped, *on_furnaces[0][1:])]
        for on, minutes, amount in on_furnaces:
            if amount:
                yield model.interval(stage.tap_at, Interval(0, minutes), on), amount
        if not candidate.poured and (amount := candidate.recipe.charge_uses.get(name, 0)):
            pour = Interval(0, candidate.recipe.charge_minutes)
            yield model.interval(stage.pour_at, pour, stage.poured), amount
        for block, start, way, chosen in stage.runs():
            for offsets, amount in candidate.demands(name, way, block):
                yield model.interval(start, offsets, chosen), amount


def _in_queue_order(model: CpSatModel, name: str) -> None:
    """If n of one step fit at once, each waits for the one that is n ahead of it in the queue.

    This follows from the capacity and the queue, but it binds before any time is fixed.
    """
    chain: list[CandidateCycle] = []
    for cycle in (each for each in model.order.queue if each.queued and not each.makes_way):
        if all(model.order.leads(ahead, cycle) for ahead in chain):
            chain.append(cycle)
    most = max(each.amount for each in model.problem.spare_equipment[name])
    stages = [s for cycle in chain for s in model.stages_of(cycle) if not s.candidate.begun]
    for charge in {stage.candidate.charge for stage in stages}:
        alike = [s for s in stages if s.candidate.charge == charge and [*s.ways] == [False]]
        for block in alike[0].blocks_at if alike else ():
            for (start, end), amount in alike[0].candidate.demands(name, False, block):
                first, last = model.grid.within(Interval(start, end))
                at_once = max(1, floor(round(most / amount, AMOUNT_DECIMALS)))
                for ahead, stage in zip(alike, alike[at_once:], strict=False):
                    in_turn = stage.blocks_at[block] >= ahead.blocks_at[block] + last - first
                    model.cp.add(in_turn).only_enforce_if(stage.done)


def _within_capacity(
    model: CpSatModel, demands: list[Demand], spare: Sequence[tuple[float, float, float]]
) -> None:
    """A time with less capacity is a fixed interval that uses up what it takes away."""
    if not demands:
        return
    most, at = max(amount for *_, amount in spare), model.grid.at
    cuts = [
        (model.cp.new_fixed_size_interval_var(at(start), at(end) - at(start), ""), most - amount)
        for start, end, amount in spare
        if amount < most
    ]
    intervals, amounts = zip(*demands, *cuts, strict=True)
    whole = [round(amount * 10**AMOUNT_DECIMALS) for amount in (most, *amounts)]
    capacity, *sizes = (each // (gcd(*whole) or 1) for each in whole)
    model.cp.add_cumulative(intervals, sizes, capacity)


def _holds(
    model: CpSatModel, converter: ConverterData, counted_from: Linear
) -> Iterator[IntervalVar]:
    """When each of a converter's cycles holds an emission slot: from its first blow to its last."""
    cp, grid, cycles = model.cp, model.grid, list(converter.cycles)

    def hold(
        present: LiteralT, stages: Sequence[StageChoices], until: float = 0
    ) -> tuple[IntervalVar, IntVar]:
        start, ticks = model.number(0, model.end), model.number(0, model.end)
        end = model.number(grid.at(until), model.end)
        cp.add(start >= counted_from).only_enforce_if(present)
        for stage in stages:
            for block, block_at, way, chosen in stage.runs():
                for blow in stage.candidate.bursts(way, block)[-1:]:
                    cp.add(end >= block_at + grid.at_least(blow.end)).only_enforce_if(chosen)
        return cp.new_optional_interval_var(start, ticks, end, present, ""), start

    if converter.has_blown:
        goes_on = cycles and cycles[0].started_at is not None
        held, start = hold(
            True, model.stages_of(cycles.pop(0)) if goes_on else [], converter.blown_until
        )
        cp.add_max_equality(start, [counted_from, grid.at(converter.blown_from)])
        yield held
    for cycle in cycles:
        if stages := [stage for stage in model.stages_of(cycle) if stage.candidate.recipe.emits]:
            held, start = hold(stages[0].done, stages)
            first = stages[0].candidate
            for way, chosen in stages[0].ways.items():
                block = next(each for each in first.blocks if first.bursts(way, each))
                blows_in = grid.at_most(first.bursts(way, block)[0].start)
                cp.add(start == stages[0].blocks_at[block] + blows_in).only_enforce_if(chosen)
            yield held
