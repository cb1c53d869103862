"""A problem packed into the tables that the compiled search reads."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.furnaces import FurnaceData
from smeltsched.optimize.problem.timeline import Limit, union
from smeltsched.optimize.search.first_label import first_label, label_weights
from smeltsched.optimize.search.kernel.calendar import MOST
from smeltsched.optimize.search.kernel.tables import (
    AISLE,
    FURNACE,
    NEVER,
    RATE,
    RECOVERING,
    RELAXED,
    VESSELS,
    Floats,
    Record,
    Tables,
)
from smeltsched.optimize.search.lanes import Lanes


class Packed(NamedTuple):
    """`lags` are the tables without the calendar, and `start` is the first label."""

    tables: Tables
    lags: Tables
    start: Floats
    weights: Floats


def pack(problem: Problem, lanes: Lanes, mode: int, fine: bool, anchored: bool) -> Packed:
    tables = _tables(problem, lanes, mode, fine, anchored)
    start = first_label(problem, lanes, tables)
    return Packed(tables, _without_calendar(tables), start, label_weights(problem, tables))


def _tables(problem: Problem, lanes: Lanes, mode: int, fine: bool, anchored: bool) -> Tables:
    furnaces = [
        (supply.tap_minutes, min(supply.capacity_ladles, NEVER), _kind(problem, supply))
        for supply in problem.furnaces
    ]
    return Tables(
        aisle=_aisle(problem, mode, fine, anchored),
        moves=lanes.moves,
        points=lanes.points,
        furnaces=np.array(furnaces, dtype=FURNACE),
        feed=_feed(problem),
        busy=_busy(problem),
        limits=_limits(problem),
        washouts_at=np.array([*problem.washouts_at, NEVER]),
    )


def _without_calendar(tables: Tables) -> Tables:
    """The tables with only what holds at any time: durations, gaps and the highest limits."""
    aisle, moves, points = tables.aisle.copy(), tables.moves.copy(), tables.points.copy()
    aisle["end"], points["last_chance"] = NEVER / 2, inf
    for name in ("pour_from", "tap_from", "block_from"):
        moves[name] = 0
    for name in ("pour_until", "tap_until", "block_until", "ends_by"):
        moves[name] = inf
    feed = np.zeros_like(tables.feed[:, :, :1])
    feed[:, MOST, 0, RATE] = tables.feed[:, MOST, :, RATE].max(axis=1)
    limits = np.array([[0, NEVER, aisle[0]["blow_places"], aisle[0]["cycle_places"]]])
    busy = np.empty((len(tables.busy), 0, 2))
    return tables._replace(
        aisle=aisle, moves=moves, points=points, feed=feed, busy=busy, limits=limits
    )


def pours_keep_order(problem: Problem) -> bool:
    """Whether a ladle can never be poured after one that was tapped later."""
    cranes = problem.plant.cranes
    return cranes.transfer_max_minutes - cranes.transfer_min_minutes <= problem.tap_turn_minutes


def _aisle(problem: Problem, mode: int, fine: bool, anchored: bool) -> Record:
    plant, supplies = problem.plant, problem.furnaces
    vessels, furnaces = len(problem.converters), len(supplies)
    # Giving out emission places in the order of the taps is a restriction, so a bound cannot.
    blows = problem.limits_blows and (fine or mode != RELAXED)
    blow_places = max(1, *(limit.blows for limit in problem.spare_blows)) if blows else 0
    holds = blows and problem.counts_cycles
    cycle_places = max(1, *(limit.blows for limit in problem.max_blows)) if holds else 0
    holders = sum(vessel.has_blown for vessel in problem.converters)
    aisle = np.zeros(1, AISLE)
    settings = {
        "end": problem.end,
        "tap_gap": plant.cranes.tap_gap_minutes,
        "transfer_min": plant.cranes.transfer_min_minutes,
        "transfer_max": plant.cranes.transfer_max_minutes,
        "shortest_tap": problem.shortest_tap_minutes,
        "longest_tap": max(supply.tap_minutes for supply in supplies),
        "standby": plant.converters.standby_minutes,
        "max_cycle": plant.converters.max_cycle_minutes,
        "cast_minutes": max(map(plant.recipe[-1].steps[-1].lasts_minutes, (False, True))),
        "starved_ladles": sum(max(0, s.min_ladles - s.level_ladles) for s in supplies),
        "mode": mode,
        "vessels": vessels,
        "furnaces": furnaces,
        "blow_places": blow_places,
        "cycle_places": cycle_places,
        "fine": fine,
        "anchored": anchored,
        "orders_pours": mode != RELAXED or pours_keep_order(problem),
        "limit_varies": len(problem.max_blows) > 1 or holders > problem.max_blows[0].blows,
    }
    sizes = {"blows": blow_places, "holds": vessels * holds, "dry": furnaces, "full": furnaces}
    sizes |= {
        "relaxed_size": 0,
        "due": vessels,
        "breaches": 3 * (mode == RECOVERING),
        "compared_size": 0,
    }
    sizes |= dict.fromkeys(
        ("opened_at", "opened_by", "block_end", "block_start", "block_by"), vessels
    )
    sizes |= dict.fromkeys(("held_from", "held_to", "held_by"), vessels * holds)
    sizes |= dict.fromkeys(("which", "excess", "emptied_at", "emptied_by"), furnaces)
    starts = np.cumsum([VESSELS + vessels, *sizes.values()])
    for name, value in (*settings.items(), *zip((*sizes, "size"), starts, strict=True)):
        aisle[name] = value
    return aisle


def _kind(problem: Problem, supply: FurnaceData) -> int:
    def traits(each: FurnaceData) -> object:
        pinned = any(job.pinned.furnace == each.name for job in problem.stages)
        return (
            each.name if pinned else (each.capacity_ladles, each.tap_minutes, each.feed, each.down)
        )

    return [traits(each) for each in problem.furnaces].index(traits(supply))


def _feed(problem: Problem) -> Floats:
    times = sorted({each.start for supply in problem.furnaces for each in supply.feed})
    feed = np.array(
        [
            [
                [(at, supply.least_fed(at), supply.range_at(at).least) for at in times],
                [(at, supply.most_fed(at), supply.range_at(at).most) for at in times],
            ]
            for supply in problem.furnaces
        ],
        dtype=float,
    )
    total = feed.sum(axis=0, keepdims=True)
    total[..., 0] = times
    return np.concatenate([feed, total])


def _busy(problem: Problem) -> Floats:
    channels = [
        problem.caster_busy,
        *(vessel.down for vessel in problem.converters),
        *(union((*each.down, *problem.cranes_down)) for each in problem.converters),
        *(union((*each.down, *problem.cranes_down)) for each in problem.furnaces),
    ]
    busy = np.full((len(channels), max(map(len, channels)), 2), NEVER)
    for channel, spans in enumerate(channels):
        busy[channel, : len(spans)] = np.reshape(spans, (-1, 2))
    return busy


def _limits(problem: Problem) -> Floats:
    def blows_at(limits: Sequence[Limit], minute: float) -> int:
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
