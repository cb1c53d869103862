"""The CP-SAT model's rules for the converters, the caster and the stack."""

from collections.abc import Iterator
from itertools import pairwise

from ortools.sat.python.cp_model import IntervalVar, IntVar

from benchmarks.solver.cp_sat.model import Aisle, Cycle, Work, offsets, whole
from smeltsched.aisle.plant import CASTER
from smeltsched.aisle.windows import blow_windows


def recipe(aisle: Aisle) -> None:
    """Stages that are not done keep their order past the horizon, so no order needs a condition."""
    model = aisle.model
    for work in aisle.works:
        plain, short = (offsets(work.recipe, way)[-1] for way in (False, True))
        model.add(sum(work.ways.values()) == work.done)
        model.add(work.end_at == work.steps_at + plain + (short - plain) * work.ways.get(True, 0))
        poured_at = work.pour_at + whole(work.recipe.charge_minutes)
        model.add(work.steps_at >= poured_at if work.recipe.steps else work.steps_at == poured_at)
        model.add(work.end_at <= aisle.end).only_enforce_if(work.done)
        model.add(work.pour_at >= aisle.end).only_enforce_if(~work.done)
    for cycle in aisle.cycles:
        for before, work in pairwise(cycle.works):
            model.add_implication(work.done, before.done)
            model.add(work.pour_at >= before.end_at)


def queue(aisle: Aisle) -> None:
    for leader, cycle in pairwise(aisle.cycles):
        ahead = {work.charge: work for work in leader.works}
        for work in cycle.works:
            if before := ahead.get(work.charge):
                aisle.model.add_implication(work.done, before.done)
                aisle.model.add(work.pour_at >= before.pour_at)
                aisle.model.add(work.steps_at >= before.steps_at)


def standby(aisle: Aisle) -> None:
    for before, cycle in zip(aisle.cycles, aisle.cycles[len(aisle.names) :], strict=False):
        last, first = before.works[-1], cycle.works[0]
        aisle.model.add_implication(first.done, last.done)
        aisle.model.add(first.pour_at >= last.end_at + aisle.standby_minutes)


def max_cycle(aisle: Aisle) -> None:
    model, longest = aisle.model, whole(aisle.plant.converters.max_cycle_minutes)
    for cycle in aisle.cycles:
        due_at, last = aisle.opened_at(cycle) + longest, aisle.last_of(cycle)
        model.add(due_at >= aisle.end).only_enforce_if([~last.done] if last else [])
        if last:
            model.add(last.end_at <= due_at).only_enforce_if(last.done)


def caster(aisle: Aisle) -> None:
    model, minutes = aisle.model, whole(aisle.plant.recipe[-1].steps[-1].minutes)
    lasts = list(filter(None, map(aisle.last_of, aisle.cycles)))
    for before, last in pairwise(lasts):
        model.add(last.end_at >= before.end_at + minutes)
    casts = [_interval(aisle, last.end_at, -minutes, 0, last.done) for last in lasts]
    for start, end in aisle.outages(CASTER):
        model.add_no_overlap([*casts, model.new_fixed_size_interval_var(start, end - start, "")])


def washout(aisle: Aisle) -> None:
    """Washouts are poured in queue order, so the n-th one needs the n-th ladle."""
    model, ladles = aisle.model, sorted(map(aisle.minute, aisle.state.washouts))
    works = [work for work in aisle.works if True in work.ways]
    model.add(sum(work.ways[True] for work in works) <= len(ladles))
    for n, work in enumerate(works):
        for used, available_at in enumerate(ladles):
            late = model.new_bool_var("")
            model.add(work.pour_at >= available_at).only_enforce_if(late)
            model.add(sum(each.ways[True] for each in works[: n + 1]) <= used).only_enforce_if(
                ~late, work.ways[True]
            )


def down(aisle: Aisle) -> None:
    """Where a converter is down, each converter's cycles keep apart and clear of its outages."""
    if aisle.in_rotation:
        return
    model = aisle.model
    for name in aisle.names:
        spells = [_spell(aisle, cycle, name) for cycle in aisle.cycles if name in cycle.converters]
        rested = [
            model.new_optional_interval_var(
                start, minutes + aisle.standby_minutes, end + aisle.standby_minutes, taken, ""
            )
            for start, minutes, end, taken in spells
        ]
        model.add_no_overlap(rested)
        for start, end in aisle.outages(name):
            outage = model.new_fixed_size_interval_var(start, end - start, "")
            model.add_no_overlap(
                [outage, *(model.new_optional_interval_var(*s, "") for s in spells)]
            )


def _spell(aisle: Aisle, cycle: Cycle, name: str) -> tuple[IntVar, IntVar, IntVar, IntVar]:
    """From a cycle's first pour to its cast, or to the horizon's end."""
    model, last = aisle.model, aisle.last_of(cycle)
    end = model.new_int_var(0, aisle.end, "")
    model.add_min_equality(end, [aisle.end, last.end_at] if last else [aisle.end])
    start = model.new_constant(0) if cycle.carried else cycle.works[0].pour_at
    return start, model.new_int_var(0, aisle.end, ""), end, cycle.converters[name]


def emission(aisle: Aisle) -> None:
    """A window with a lower limit is a fixed claim on the places that it takes away."""
    model, state = aisle.model, aisle.state
    places = len(aisle.names)
    edges = sorted(
        {state.as_of, *(t for w in blow_windows(state.windows) for t in (w.start_at, w.end_at))}
    )
    limits = [places if (n := state.blow_limit(at)) is None else min(n, places) for at in edges]
    if min(limits) == places:
        return
    if aisle.plant.emissions.counting == "cycle":
        claims = [claim for cycle in aisle.cycles for claim in _held(aisle, cycle)]
    else:
        claims = [
            _interval(aisle, work.steps_at, start, end, literal)
            for work in aisle.works
            for way, literal in work.ways.items()
            for start, end in _blows(work, way)
        ]
    minutes = [*(min(aisle.minute(at), aisle.end) for at in edges), aisle.end]
    spells = [model.new_fixed_size_interval_var(a, b - a, "") for a, b in pairwise(minutes)]
    demands = [1] * len(claims) + [max(limits) - limit for limit in limits]
    model.add_cumulative([*claims, *spells], demands, max(limits))


def _held(aisle: Aisle, cycle: Cycle) -> Iterator[IntervalVar]:
    """From a cycle's first blow to its last. One that has blown holds its place from the start."""
    if not (works := [work for work in cycle.works if work.recipe.emits]):
        return
    model, first = aisle.model, works[0]
    start, minutes, end = (model.new_int_var(0, aisle.end, "") for _ in range(3))
    has_blown = any(stage.emits for stage in aisle.plant.recipe[: first.charge - 1])
    for way, literal in first.ways.items():
        blows_at = 0 if has_blown else first.steps_at + _blows(first, way)[0][0]
        model.add(start == blows_at).only_enforce_if(literal)
    for work in works:
        for way, literal in work.ways.items():
            model.add(end >= work.steps_at + _blows(work, way)[-1][1]).only_enforce_if(literal)
    yield model.new_optional_interval_var(start, minutes, end, first.done, "")


def _blows(work: Work, washout: bool) -> list[tuple[int, int]]:
    spans = zip(work.recipe.steps, pairwise(offsets(work.recipe, washout)), strict=True)
    return [span for step, span in spans if step.emits]


def _interval(aisle: Aisle, at: IntVar, start: int, end: int, present: IntVar) -> IntervalVar:
    return aisle.model.new_optional_fixed_size_interval_var(at + start, end - start, present, "")
