"""Margins: room inside the plant's limits, so that a plan still holds when its times stray.

`margins_to_try` sizes them from the spread. `tightened` draws a problem's limits in by them, so
the search and the timing LP need know nothing of margins.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from math import inf, sqrt

from smeltsched.aisle.equipment import EMISSION, emission_limit, equipment_of
from smeltsched.aisle.plan import Horizon, Margins
from smeltsched.aisle.plant import Furnace, Plant, Stage
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.underway import open_cycle, stages_underway
from smeltsched.aisle.variability import (
    blows_deviation_minutes,
    cycle_deviation_minutes,
    lead_minutes,
    stages_deviation_minutes,
)
from smeltsched.aisle.windows import BlowWindow, CapacityWindow
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import ConverterData
from smeltsched.optimize.problem.timeline import first_gap

NO_MARGINS = Margins(0, 0, 0, 0, share=0)

# A margin takes at most this share of the time that a cycle may wait, and of a furnace's range.
MAX_CYCLE_SHARE, MAX_LEVEL_SHARE = 0.5, 0.25


def margins_to_try(plant: Plant, state: State) -> Iterator[Margins]:
    """The margins that the plant's spread calls for, and then ever smaller ones, down to none.

    Those on waits and cuts are the first to go, since only they can make an open cycle late.
    """
    if plant.has_spread and plant.objective.safety_factor:
        yield (whole := _whole_margins(plant, state))
        yield replace(whole, transfer_minutes=0, wait_minutes=0, cut_minutes=0, share=0.5)
        yield NO_MARGINS
    else:
        yield replace(NO_MARGINS, share=1)


def _whole_margins(plant: Plant, state: State) -> Margins:
    deviations, cranes, furnaces = plant.objective.safety_factor, plant.cranes, plant.furnaces
    tap_minutes = max(furnace.tap_minutes for furnace in furnaces)
    charges = range(1, len(plant.recipe) + 1)
    lead = min(lead_minutes(plant, charge, tap_minutes, deviations) for charge in charges)
    longest_wait = max(lead - tap_minutes, cranes.transfer_min_minutes)
    # Work also waits for other converters' work. Their variances add: at least one more, and one
    # for each converter that shares an emission slot.
    waiting = sqrt(max(2, len(plant.converters.names) / (state.max_blows or inf)))
    cycle_minutes = deviations * waiting * cycle_deviation_minutes(plant)
    working_minutes = sum(s.charge_minutes + s.steps_minutes(washout=False) for s in plant.recipe)
    spare_minutes = max(0, plant.converters.max_cycle_minutes - working_minutes)
    fed_ladles = max(each.feed_max_ladles_per_h for each in furnaces) * cycle_minutes / 60
    range_ladles = min(each.max_ladles - each.min_ladles for each in furnaces)
    blows_minutes = deviations * waiting * blows_deviation_minutes(plant)
    return Margins(
        transfer_minutes=cranes.transfer_max_minutes - longest_wait,
        cycle_minutes=round(min(cycle_minutes, MAX_CYCLE_SHARE * spare_minutes)),
        level_ladles=round(min(fed_ladles, MAX_LEVEL_SHARE * range_ladles), 1),
        cut_minutes=round(blows_minutes),
        wait_minutes=round(min(blows_minutes, max(plant.wait_limits_minutes, default=0) / 2)),
    )


def tightened(problem: Problem, margins: Margins) -> Problem:
    """The problem with its limits drawn in by the margins. Its plans are valid for the real one."""
    plant, state, horizon = problem.plant, problem.timeline.state, problem.timeline.horizon
    tight_plant = _tight_plant(plant, state, margins)
    if _written_off(tight_plant, state, horizon) != _written_off(plant, state, horizon):
        tight_plant = tight_plant.model_copy(update={"cranes": plant.cranes})
    converters = {name: _tight_converter(plant, state, name, margins) for name in state.converters}
    windows = (*state.windows, *_before_cuts(problem, margins))
    tight_state = state.model_copy(update={"converters": converters, "windows": windows})
    tight = Problem.of(tight_plant, tight_state, horizon).delayed(problem.delay_minutes)
    return replace(tight, converters=tuple(_ladle_excused(tight, c) for c in tight.converters))


def with_level_margin(plant: Plant, margins: Margins | None) -> Plant:
    """The plant as the feed QP should see it: with the margin added to `level_margin_ladles`."""
    ladles = plant.objective.level_margin_ladles + (margins.level_ladles if margins else 0)
    objective = plant.objective.model_copy(update={"level_margin_ladles": ladles})
    return plant.model_copy(update={"objective": objective})


def _tight_plant(plant: Plant, state: State, margins: Margins) -> Plant:
    cranes, converters = plant.cranes, plant.converters
    wait = max(cranes.transfer_min_minutes, cranes.transfer_max_minutes - margins.transfer_minutes)
    limits = {
        "max_cycle_minutes": converters.max_cycle_minutes - margins.cycle_minutes,
        "max_wait_minutes": _tight_wait(converters.max_wait_minutes, margins),
    }
    changes = {
        "cranes": cranes.model_copy(update={"transfer_max_minutes": wait}),
        "converters": converters.model_copy(update=limits),
        "recipe": tuple(_tight_stage(stage, margins) for stage in plant.recipe),
        "furnaces": tuple(_tight_furnace(each, state, margins) for each in plant.furnaces),
    }
    return plant.model_copy(update=changes)


def _tight_stage(stage: Stage, margins: Margins) -> Stage:
    waits = ({"may_wait_minutes": _tight_wait(s.may_wait_minutes, margins)} for s in stage.steps)
    steps = (step.model_copy(update=wait) for step, wait in zip(stage.steps, waits, strict=True))
    return stage.model_copy(update={"steps": tuple(steps)})


def _tight_wait(minutes: float | None, margins: Margins) -> float | None:
    return minutes and minutes - margins.on_wait(minutes)


def _written_off(plant: Plant, state: State, horizon: Horizon) -> list[bool]:
    """Which ladles are lost to an outage. No margin may add to them."""
    return [stage.written_off for stage in stages_underway(plant, state, horizon)]


def _tight_furnace(furnace: Furnace, state: State, margins: Margins) -> Furnace:
    """Lower the top, though not to within an hour's least feed of the present level.

    The bottom needs no margin here, since a tap can wait for its matte.
    """
    level = state.furnaces[furnace.name].level_ladles
    top = max(furnace.max_ladles - margins.level_ladles, level + furnace.feed_min_ladles_per_h)
    return furnace.model_copy(update={"max_ladles": min(top, furnace.max_ladles)})


def _tight_converter(plant: Plant, state: State, name: str, margins: Margins) -> ConverterState:
    """An open cycle needs margin only for the work that it has left, so it is made younger."""
    converter, cycle = state.converter(name), open_cycle(state, name)
    if not (cycle and cycle.charges_done and margins.cycle_minutes):
        return converter
    left = stages_deviation_minutes(plant, plant.recipe[cycle.charges_done :])
    unneeded = round(margins.cycle_minutes * (1 - left / cycle_deviation_minutes(plant)))
    started_at = cycle.started_at + timedelta(minutes=unneeded)
    return converter.model_copy(update={"cycle_id": cycle.cycle_id, "cycle_started_at": started_at})


def _before_cuts(problem: Problem, margins: Margins) -> Iterator[BlowWindow | CapacityWindow]:
    """Windows that bring forward each cut in the emission limit or in a capacity.

    None reaches so far as to catch work that is fixed.
    """
    fixed_work = problem.plant, problem.timeline.state, problem.timeline.horizon, problem.fixed
    for resource in (emission_limit(*fixed_work), *equipment_of(*fixed_work).values()):
        for before, cut in pairwise(resource.capacities):
            end_at, value = cut.start_at, cut.capacity
            early_at = end_at - timedelta(minutes=margins.cut_minutes)
            taken = (claim.end_at for claim in resource.claims if claim.start_at < end_at)
            start_at = max(early_at, before.start_at, *taken)
            if value >= before.capacity or start_at >= end_at:
                continue
            if resource.name == EMISSION:
                yield BlowWindow(value=int(value), start_at=start_at, end_at=end_at)
            else:
                yield CapacityWindow(
                    unit=resource.name, value=value, start_at=start_at, end_at=end_at
                )


def _ladle_excused(problem: Problem, converter: ConverterData) -> ConverterData:
    """A ladle that must wait too long is poured as soon as it can be, and that is no breach."""
    if not (cycle := converter.carried) or (stage := cycle.stages[0]).tapped_at is None:
        return converter
    busy = (*problem.cranes_down, *converter.down)
    pour_at = first_gap(busy, converter.next_pour_at, stage.recipe.charge_minutes)
    tapped_at = max(stage.tapped_at, pour_at - problem.plant.cranes.transfer_max_minutes)
    cycle = replace(cycle, stages=(replace(stage, tapped_at=tapped_at), *cycle.stages[1:]))
    return replace(converter, cycles=(cycle, *converter.cycles[1:]))
