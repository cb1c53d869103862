"""Label extension: one move made on a label, as early as the aisle's rules allow.

The label is changed in place, and False means that the move cannot be made. The bound rests on
extension being monotone: a label that is nowhere later never gives a later result.

A rule that limits a wait may be broken only because an earlier move came too soon. The move then
goes ahead, and asks in its report for that one to be held back, which `retiming` does. A relaxed
label does not remember earlier moves, so it skips those rules.
"""

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.search.kernel import inlined, inner
from smeltsched.optimize.search.kernel.dominance import normalise
from smeltsched.optimize.search.kernel.resources import (
    draw_matte,
    first_free_cycle_slot,
    first_gap,
    first_room_to_blow,
    first_tap_with_matte,
    occupy_slot,
    request_delay,
    stays_below_limit,
)
from smeltsched.optimize.search.kernel.tables import (
    BLOCK,
    CASTER,
    CASTER_ROW,
    CONVERTERS,
    CRANES,
    DELAY_DEPTH,
    END,
    FROZEN_MINUTES,
    LATE_MINUTES,
    NO_POUR,
    POUR,
    RECOVERING,
    RELAXED,
    START,
    TAP,
    TAP_AND_POUR,
    Floats,
    Ints,
    Record,
    Tables,
)


@inner
def extend(
    tables: Tables,
    move: Record,
    furnace: int,
    depth: int,
    points: Ints,
    label: Floats,
    report: Floats,
) -> bool:
    """Make a move on a label, tapping the given furnace if it needs one.

    `depth` moves came before it, and it leaves the converters at `points`. `report` comes in with
    the times that the move must wait for, and leaves with the times at which it starts.
    """
    aisle, converter = tables.aisle[0], move.converter
    report[DELAY_DEPTH] = -1
    # Moves are made in order of time, so no later move starts before this.
    now = 0.0
    if move.pour != NO_POUR:
        if not _pour(tables, move, furnace, depth, label, report):
            return False
        now = report[POUR] if aisle.orders_pours else 0.0
    if move.block_minutes:
        if not _run_block(tables, move, depth, label, report):
            return False
        if aisle.fine and move.pour == NO_POUR:
            now = report[BLOCK]
    elif move.leaves_slot and aisle.cycle_slots:
        label[aisle.holds + converter] = move.block_from
    ended_at = label[CONVERTERS + converter]
    if move.stage >= 0 and ended_at > move.ends_by + EPSILON:
        return False
    label[CONVERTERS + converter] += aisle.standby_minutes if move.casts else 0.0
    if not normalise(tables, points, now, label, report):
        return False
    if aisle.mode == RELAXED or aisle.may_wait:
        return True
    if move.casts and not _cycle_fits(
        tables, converter, move.carried, ended_at, label, report, is_final=True
    ):
        return False
    return _open_cycles_fit(tables, points, label, report, stopping=False)


@inner
def stop_plan(tables: Tables, points: Ints, label: Floats, report: Floats) -> bool:
    """End the plan here, and leave the aisle as it is until the horizon's end."""
    aisle = tables.aisle[0]
    report[DELAY_DEPTH] = -1
    for furnace in range(aisle.furnaces):
        if not stays_below_limit(tables, furnace, aisle.end, label, report):
            return False
    if aisle.mode == RECOVERING:
        for converter in range(aisle.converters):
            point = tables.points[points[converter]]
            label[aisle.breaches + FROZEN_MINUTES] += point.frozen_minutes
            if point.unfinished:
                label[aisle.breaches + LATE_MINUTES] += aisle.end
    if aisle.mode == RELAXED or aisle.may_wait:
        return True
    return _open_cycles_fit(tables, points, label, report, stopping=True)


# The first half of a move: the tap and the pour.


@inlined
def _pour(
    tables: Tables, move: Record, furnace: int, depth: int, label: Floats, report: Floats
) -> bool:
    """Pour a ladle, after tapping it if need be."""
    aisle, converter = tables.aisle[0], move.converter
    pour_at = max(report[POUR], label[CONVERTERS + converter], move.pour_from)
    if move.pour == TAP_AND_POUR:
        matte_at = first_tap_with_matte(tables, move, furnace, label)
        tap_at = max(report[TAP], matte_at, label[CRANES], move.tap_from)
        tap_at, pour_at = _first_tap_and_pour(tables, move, furnace, tap_at, pour_at)
        report[TAP] = tap_at
        if tap_at > move.tap_until + EPSILON:
            return False
        if not draw_matte(tables, move, furnace, depth, label, report):
            return False
        label[CRANES] = tap_at + tables.furnaces[furnace].tap_minutes + aisle.tap_gap_minutes
    else:
        pour_at = _first_pour(tables, move, pour_at)
    report[POUR] = pour_at
    label[CONVERTERS + converter] = pour_at + move.pour_minutes
    if aisle.mode == RECOVERING:
        label[aisle.breaches + FROZEN_MINUTES] += max(0.0, pour_at - move.frozen_at)
    if aisle.mode != RELAXED and move.opens_cycle:
        # A recovery lets a carried cycle run late, rather than keep its ladle waiting.
        is_fixed = move.carried and aisle.mode == RECOVERING
        label[aisle.opened_at + converter] = pour_at
        label[aisle.opened_by + converter] = -1 if is_fixed else depth
    return bool(pour_at <= move.pour_until + EPSILON)


@inlined
def _first_tap_and_pour(
    tables: Tables, move: Record, furnace: int, tap_at: float, pour_at: float
) -> tuple[float, float]:
    """Push a tap and its pour later in turn, until both miss every outage and the transfer fits."""
    aisle, tap_minutes = tables.aisle[0], tables.furnaces[furnace].tap_minutes
    while True:
        tap_at = max(tap_at, pour_at - aisle.transfer_max_minutes - tap_minutes)
        tap_at = first_gap(tables.busy, aisle.tap_rows + furnace, tap_at, tap_minutes)
        tap_end = tap_at + tap_minutes
        pour_at = _first_pour(tables, move, max(pour_at, tap_end + aisle.transfer_min_minutes))
        if pour_at <= tap_end + aisle.transfer_max_minutes + EPSILON or pour_at > aisle.end:
            return tap_at, pour_at


@inlined
def _first_pour(tables: Tables, move: Record, pour_at: float) -> float:
    """Find the first time, from `pour_at` on, at which the outages allow the pour."""
    aisle, busy = tables.aisle[0], tables.busy
    while True:
        pour_at = first_gap(busy, aisle.pour_rows + move.converter, pour_at, move.pour_minutes)
        if move.carried or not move.opens_cycle:
            return pour_at
        # A new cycle may not span an outage, and it lasts at least this long.
        shortest = move.pour_minutes + move.block_minutes + move.cycle_left_minutes
        clear_at = first_gap(busy, aisle.step_rows + move.converter, pour_at, shortest)
        if clear_at == pour_at:
            return pour_at
        pour_at = clear_at


# The second half of a move: a block of steps.


@inlined
def _run_block(tables: Tables, move: Record, depth: int, label: Floats, report: Floats) -> bool:
    """Run a block of steps, which may take an emission slot and may end with the cast."""
    aisle, converter = tables.aisle[0], move.converter
    ready_at = max(report[BLOCK], label[CONVERTERS + converter], move.block_from)
    start = _first_block_start(tables, move, label, ready_at)
    end = start + move.block_minutes
    if start > move.block_until + EPSILON or end > move.ends_by + EPSILON:
        return False
    report[BLOCK], label[CONVERTERS + converter] = start, end
    if move.casts:
        _rotate_casters(aisle, label, end)
    if aisle.mode != RELAXED:
        wait = start - label[aisle.block_end + converter]
        if wait > EPSILON and not (move.is_first_block or aisle.may_wait):
            # Steps run back to back, so the block before must wait as long.
            until = label[aisle.block_start + converter] + wait
            request_delay(report, label[aisle.block_by + converter], BLOCK, until, wait)
        label[aisle.block_start + converter], label[aisle.block_end + converter] = start, end
        label[aisle.block_by + converter] = depth
    if aisle.blow_slots and move.emits_minutes:
        return occupy_slot(tables, move, depth, label, report)
    return True


@inlined
def _rotate_casters(aisle: Record, label: Floats, busy_until: float) -> None:
    """Send the caster that has just been taken to the back, and bring the others forward."""
    place = CASTER
    for behind in range(aisle.other_casters, aisle.slots):
        label[place], place = label[behind], behind
    label[place] = busy_until


@inlined
def _first_block_start(tables: Tables, move: Record, label: Floats, start: float) -> float:
    """Push a block later until the converter, the caster and the emission limit all allow it."""
    aisle, busy = tables.aisle[0], tables.busy
    if move.cast_in >= 0:
        start = max(start, label[CASTER] - move.cast_in)
    if move.takes_slot and aisle.cycle_slots:
        start = max(start, first_free_cycle_slot(aisle, label, move.converter) - move.emits_in)
    while start < aisle.end:
        tried = start
        start = first_gap(busy, aisle.step_rows + move.converter, start, move.block_minutes)
        if move.cast_in >= 0:
            cast_at = first_gap(busy, CASTER_ROW, start + move.cast_in, move.cast_minutes)
            start = cast_at - move.cast_in
        if aisle.blow_slots and move.emits_minutes:
            blow_at = first_room_to_blow(tables, label, start + move.emits_in, move.emits_minutes)
            start = blow_at - move.emits_in
        if start <= tried + EPSILON:
            break
    return start


# The length of a cycle.


@inlined
def _open_cycles_fit(
    tables: Tables, points: Ints, label: Floats, report: Floats, stopping: bool
) -> bool:
    """Check each open cycle as far as its earliest cast, or the horizon's end if `stopping`."""
    aisle = tables.aisle[0]
    for converter in range(aisle.converters):
        point = tables.points[points[converter]]
        earliest_end = label[CONVERTERS + converter] + point.cycle_left_minutes
        open_until = aisle.end if stopping else min(aisle.end, earliest_end)
        if point.is_open and not _cycle_fits(
            tables, converter, point.carried, open_until, label, report, is_final=stopping
        ):
            return False
    return True


@inlined
def _cycle_fits(
    tables: Tables,
    converter: int,
    carried: bool,
    open_until: float,
    label: Floats,
    report: Floats,
    is_final: bool,
) -> bool:
    """Check a cycle against `max_cycle` and its converter's outages, or ask to open it later.

    Unless it `is_final`, `open_until` is only the earliest that the cycle could end.
    """
    aisle = tables.aisle[0]
    opened_at, opened_by = label[aisle.opened_at + converter], label[aisle.opened_by + converter]
    due_at = min(aisle.end, opened_at + aisle.max_cycle_minutes)
    label[aisle.due + converter] = -aisle.end if is_final else -due_at
    if not carried:
        row = aisle.step_rows + converter
        for outage in range(tables.busy.shape[1]):
            start, end = tables.busy[row, outage, START], tables.busy[row, outage, END]
            if opened_at < end - EPSILON and start < open_until - EPSILON:
                return request_delay(report, opened_by, POUR, end, end - opened_at)
    late = open_until - due_at
    if late <= EPSILON:
        return True
    if opened_by < 0 and aisle.mode == RECOVERING:
        if is_final:
            label[aisle.breaches + LATE_MINUTES] += late
        return True
    return request_delay(report, opened_by, POUR, opened_at + late, late)
