"""Packs a problem into the arrays that the kernel reads, and writes its start as a label."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from smeltsched.aisle.plan import TOLERANCE_MINUTES
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.furnaces import FurnaceData
from smeltsched.optimize.problem.timeline import EmissionLimit, union
from smeltsched.optimize.search.kernel.anchored_relaxation import anchor_count
from smeltsched.optimize.search.kernel.tables import (
    AISLE_RECORD,
    AT,
    BREACH_KINDS,
    CASTER,
    CASTER_ROW,
    CONVERTERS,
    CRANES,
    FURNACE_RECORD,
    HIGHEST,
    NEVER,
    PLANT_SETTINGS,
    RATE,
    RECOVERING,
    RELAXED,
    AisleConstants,
    Floats,
    LabelLayout,
    Records,
    Tables,
)
from smeltsched.optimize.search.lanes import Lanes

# In ranking labels, a minute of delay counts as one. These are the weights of a minute of a cycle's
# age, of a furnace's room beside its matte, of an anchor's row beside the label's own, and of each
# of the BREACH_KINDS.
AGE_WEIGHT = 0.3
ROOM_WEIGHT = 0.25
ANCHOR_WEIGHT = 0.1
BREACH_WEIGHTS = (1e6, 1e5, 10)


class PackedProblem(NamedTuple):
    """All that one kind of sweep needs to know of a problem, apart from the graph."""

    tables: Tables
    # The same tables without the calendar, for the anchored relaxation.
    lag_tables: Tables
    first_label: Floats
    # The minutes that a unit of each compared part of a label is worth.
    weights: Floats


def pack(
    problem: Problem, lanes: Lanes, mode: int, *, fine: bool, anchored: bool, may_wait: bool = False
) -> PackedProblem:
    """Pack a problem for a sweep whose `mode` is RELAXED, VALID or RECOVERING."""
    constants = _constants(problem, mode, fine, anchored, may_wait)
    layout = _layout(constants)
    settings = dict(problem.plant.cranes) | dict(problem.plant.converters)
    aisle = (*(settings[name] for name in PLANT_SETTINGS), *constants, *layout)
    tables = Tables(
        aisle=np.array([aisle], AISLE_RECORD),
        moves=lanes.moves,
        points=lanes.points,
        furnaces=_furnaces(problem),
        feed=_feed(problem),
        busy=_busy(problem),
        limits=_limits(problem),
        washouts_at=np.array([*problem.washouts_at, NEVER]),
    )
    label, weights = _first_label(problem, lanes, constants, layout), _weights(problem, layout)
    if mode == RELAXED:
        anchors = anchor_count(constants.converters) if anchored else 0
        label, weights = label[: layout.relaxed_size], weights[: layout.relaxed_size]
        label = np.concatenate([label, np.zeros(anchors * len(label))])
        weights = np.concatenate([weights, np.tile(ANCHOR_WEIGHT * weights, anchors)])
    return PackedProblem(tables, _without_calendar(tables, constants), label, weights)


# The tables.


def _constants(
    problem: Problem, mode: int, fine: bool, anchored: bool, may_wait: bool
) -> AisleConstants:
    converters, furnaces, cranes = len(problem.converters), problem.furnaces, problem.plant.cranes
    # The coarse graph gives out emission slots in the order of the taps. That is a restriction,
    # so a bound on that graph must do without them.
    has_slots = problem.limits_blows and (fine or mode != RELAXED)
    holds_slots = has_slots and problem.counts_cycles
    holders = sum(converter.has_blown for converter in problem.converters)
    # Pours keep the order of the taps, unless a ladle can wait out another's tap.
    transfer_range = cranes.transfer_max_minutes - cranes.transfer_min_minutes
    cast = problem.plant.recipe[-1].steps[-1]
    step_rows = CASTER_ROW + 1
    return AisleConstants(
        end=problem.end,
        shortest_tap_minutes=problem.shortest_tap_minutes,
        longest_tap_minutes=max(furnace.tap_minutes for furnace in furnaces),
        longest_cast_minutes=max(cast.lasts_minutes(washout) for washout in (False, True)),
        starved_ladles=sum(max(0, each.min_ladles - each.level_ladles) for each in furnaces),
        mode=mode,
        converters=converters,
        furnaces=len(furnaces),
        casters=problem.casters,
        blow_slots=_slots_for(problem.spare_blows) if has_slots else 0,
        cycle_slots=_slots_for(problem.max_blows) if holds_slots else 0,
        step_rows=step_rows,
        pour_rows=step_rows + converters,
        tap_rows=step_rows + 2 * converters,
        fine=fine,
        anchored=anchored,
        may_wait=may_wait,
        orders_pours=transfer_range <= problem.tap_turn_minutes,
        limit_varies=len(problem.max_blows) > 1 or holders > problem.max_blows[0].blows,
    )


def _slots_for(limits: Sequence[EmissionLimit]) -> int:
    """Count the slots that the highest limit needs. There is at least one, since 0 means none."""
    return max(1, *(limit.blows for limit in limits))


def _furnaces(problem: Problem) -> Records:
    """Pack the furnaces. Each one's kind is the index of the first that could stand in for it."""
    pinned = {stage.pinned.furnace for stage in problem.stages}
    traits = [
        each.name
        if each.name in pinned
        else (each.capacity_ladles, each.tap_minutes, each.feed, each.down)
        for each in problem.furnaces
    ]
    rows = [
        (
            furnace.tap_minutes,
            min(furnace.capacity_ladles, NEVER),
            max(each.most for each in furnace.feed),
            traits.index(own),
        )
        for furnace, own in zip(problem.furnaces, traits, strict=True)
    ]
    return np.array(rows, FURNACE_RECORD)


def _feed(problem: Problem) -> Floats:
    """Pack each furnace's lowest and highest feed as piecewise linear curves, then their sum."""
    times = sorted({each.start for furnace in problem.furnaces for each in furnace.feed})
    feed = np.array(
        [
            [
                [(at, furnace.least_fed(at), furnace.range_at(at).least) for at in times],
                [(at, furnace.most_fed(at), furnace.range_at(at).most) for at in times],
            ]
            for furnace in problem.furnaces
        ],
        dtype=float,
    )
    total = feed.sum(axis=0, keepdims=True)
    total[..., AT] = times
    return np.concatenate([feed, total])


def _busy(problem: Problem) -> Floats:
    """Pack the intervals in which there can be no cast, no step, no pour and no tap."""
    rows = [
        problem.caster_busy,
        *(converter.down for converter in problem.converters),
        *(union((*converter.down, *problem.cranes_down)) for converter in problem.converters),
        *(union((*furnace.down, *problem.cranes_down)) for furnace in problem.furnaces),
    ]
    busy = np.full((len(rows), max(map(len, rows)), 2), NEVER)
    for row, intervals in enumerate(rows):
        busy[row, : len(intervals)] = np.reshape(intervals, (-1, 2))
    return busy


def _limits(problem: Problem) -> Floats:
    """Pack the emission limit, with a row for each interval in which it does not change."""

    def blows_at(limits: Sequence[EmissionLimit], minute: float) -> int:
        return limits[bisect_right(limits, minute, key=lambda limit: limit.start) - 1].blows

    spare, most = problem.spare_blows, problem.max_blows
    times = sorted({at for limit in (*spare, *most) for at in (limit.start, limit.end)})
    return np.array(
        [
            (start, end, blows_at(spare, start), blows_at(most, start))
            for start, end in pairwise(times)
        ],
        dtype=float,
    )


def _without_calendar(tables: Tables, constants: AisleConstants) -> Tables:
    """Keep only what holds at any time: durations, gaps, and the highest feed and limit."""
    aisle, moves, points = tables.aisle.copy(), tables.moves.copy(), tables.points.copy()
    aisle["end"], points["last_chance"] = NEVER / 2, inf
    for name in ("pour_from", "tap_from", "block_from"):
        moves[name] = 0
    for name in ("pour_until", "tap_until", "block_until", "ends_by"):
        moves[name] = inf
    feed = np.zeros_like(tables.feed[:, :, :1])
    feed[:, HIGHEST, 0, RATE] = tables.feed[:, HIGHEST, :, RATE].max(axis=1)
    limits = np.array([[0, NEVER, constants.blow_slots, constants.cycle_slots]])
    busy = np.empty((len(tables.busy), 0, 2))
    return tables._replace(
        aisle=aisle, moves=moves, points=points, feed=feed, busy=busy, limits=limits
    )


# The labels.


def _layout(constants: AisleConstants) -> LabelLayout:
    """Lay a label's parts end to end. A part that this sweep does not need takes no room."""
    converters, furnaces = constants.converters, constants.furnaces
    holders = converters if constants.cycle_slots else 0
    lengths = LabelLayout(
        other_casters=constants.casters - 1,
        slots=constants.blow_slots,
        holds=holders,
        times_size=0,
        dry=furnaces,
        full=furnaces,
        relaxed_size=0,
        due=converters,
        breaches=BREACH_KINDS if constants.mode == RECOVERING else 0,
        compared_size=0,
        opened_at=converters,
        opened_by=converters,
        block_end=converters,
        block_start=converters,
        block_by=converters,
        held_from=holders,
        held_to=holders,
        held_by=holders,
        real_furnace=furnaces,
        excess=furnaces,
        emptied_at=furnaces,
        emptied_by=furnaces,
        size=0,
    )
    return LabelLayout(*accumulate(lengths[:-1], initial=CONVERTERS + converters))


def _first_label(
    problem: Problem, lanes: Lanes, constants: AisleConstants, layout: LabelLayout
) -> Floats:
    """Write the aisle's start as a label."""
    label = np.zeros(layout.size)
    label[CRANES] = problem.cranes_free_at
    if problem.casters > 1:
        ends = sorted([0.0] * problem.casters + [cast.end for cast in problem.fixed_casts])
        label[CASTER], *others = ends[-problem.casters :]
        label[layout.other_casters : layout.slots] = others
    for index, converter in enumerate(problem.converters):
        started_at = converter.carried.started_at if converter.carried else None
        label[CONVERTERS + index] = converter.free_at
        label[layout.due + index] = -problem.end
        # A valid plan has the leeway of `Problem.due_at`.
        leeway = 0 if constants.mode == RECOVERING else TOLERANCE_MINUTES
        label[layout.opened_at + index] = 0 if started_at is None else started_at + leeway
        label[layout.opened_by + index] = -1
        if constants.cycle_slots:
            is_holding = lanes.starts_holding[index]
            label[layout.holds + index] = NEVER if is_holding else converter.blown_until
            label[layout.held_to + index] = converter.blown_until
            label[layout.held_by + index] = -1
    for index, furnace in enumerate(problem.furnaces):
        (lowest, highest), at = furnace.first_levels, furnace.tapped_until
        room = min(furnace.max_ladles - lowest, NEVER)
        label[layout.dry + index] = furnace.min_ladles - highest + furnace.most_fed(at)
        label[layout.full + index] = -(max(0, room) + furnace.least_fed(at))
        label[layout.excess + index] = max(0, -room)
        label[layout.real_furnace + index] = index
        label[layout.emptied_by + index] = -1
    return label


def _weights(problem: Problem, layout: LabelLayout) -> Floats:
    """Give the minutes that a unit of each compared part of a label is worth."""
    weights = np.ones(layout.compared_size)
    for index, furnace in enumerate(problem.furnaces):
        minutes_per_ladle = _minutes_per_ladle(furnace, problem.end)
        weights[layout.dry + index] = minutes_per_ladle
        weights[layout.full + index] = ROOM_WEIGHT * minutes_per_ladle
    weights[layout.due : layout.breaches] = AGE_WEIGHT
    if layout.breaches < layout.compared_size:
        weights[layout.breaches :] = BREACH_WEIGHTS
    return weights


def _minutes_per_ladle(furnace: FurnaceData, end: float) -> float:
    """Give the time that the highest feed takes to make a ladle, or 1 if there is no feed."""
    ladles = furnace.most_fed(end)
    return end / ladles if ladles else 1
