"""When the calendar, the furnaces and the emission slots allow a task, and what it uses up."""

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.search.kernel import inlined, inner
from smeltsched.optimize.search.kernel.tables import (
    AT,
    BLOCK,
    CUT_LADLES,
    DELAY_BREACH,
    DELAY_DEPTH,
    DELAY_UNTIL,
    DELAY_WHICH,
    END,
    FED,
    HIGHEST,
    LOWEST,
    MAX_BLOWS,
    NEVER,
    RATE,
    RECOVERING,
    RELAXED,
    ROUNDING_LADLES,
    SPARE_BLOWS,
    START,
    TAP,
    USED_FURNACE,
    Floats,
    Record,
    Tables,
)


@inlined
def first_gap(busy: Floats, row: int, start: float, minutes: float) -> float:
    """Find the first time, from `start` on, at which a task meets none of a row's intervals."""
    for interval in range(busy.shape[1]):
        if busy[row, interval, START] >= start + minutes - EPSILON:
            break
        start = max(start, busy[row, interval, END])
    return start


@inlined
def request_delay(report: Floats, depth: float, which: int, until: float, breach: float) -> bool:
    """Ask for the TAP, POUR or BLOCK of an earlier move to be held back, to mend a breach.

    Only a report's first request is kept. Returns False if the cause lies before the plan, where
    nothing can be held back.
    """
    if report[DELAY_DEPTH] < 0:
        report[DELAY_DEPTH], report[DELAY_WHICH] = depth, which
        report[DELAY_UNTIL], report[DELAY_BREACH] = until, breach
    return depth >= 0


# The furnaces. The feed is chosen later, so a label keeps the range of levels that it could give:
#
#     the most that a furnace can hold above its minimum = fed_by(HIGHEST) - label[dry]
#     the most room that it can have below its maximum   = -label[full] - fed_by(LOWEST)


@inlined
def fed_by(feed: Floats, furnace: int, curve: int, minute: float) -> float:
    """Give the ladles that a furnace's LOWEST or HIGHEST feed has added by a time."""
    piece = feed.shape[2] - 1
    while piece and feed[furnace, curve, piece, AT] > minute:
        piece -= 1
    since = minute - feed[furnace, curve, piece, AT]
    return float(feed[furnace, curve, piece, FED] + feed[furnace, curve, piece, RATE] * since)


@inlined
def time_to_feed(feed: Floats, furnace: int, curve: int, ladles: float) -> float:
    """Find the first time by which a furnace's LOWEST or HIGHEST feed has added so many ladles."""
    if ladles <= EPSILON:
        return 0.0
    piece = feed.shape[2] - 1
    while piece and feed[furnace, curve, piece, FED] >= ladles - EPSILON:
        piece -= 1
    rate, short = feed[furnace, curve, piece, RATE], ladles - feed[furnace, curve, piece, FED]
    return float(feed[furnace, curve, piece, AT] + short / rate) if rate else NEVER


@inlined
def feed_is_steady(feed: Floats) -> bool:
    """Whether every furnace has one feed range for the whole horizon."""
    return bool(feed.shape[2] == 1)


@inlined
def first_tap_with_matte(tables: Tables, move: Record, furnace: int, label: Floats) -> float:
    """Find when a tap can first start, if it is not to leave the furnace below its minimum."""
    aisle = tables.aisle[0]
    needed = label[aisle.dry + furnace] + move.ladles
    if move.tap_until < aisle.end:
        # The tap is pinned, perhaps at a time that an earlier plan rounded.
        needed -= ROUNDING_LADLES
    tap_end = time_to_feed(tables.feed, furnace, HIGHEST, needed)
    return float(tap_end - tables.furnaces[furnace].tap_minutes)


@inlined
def draw_matte(
    tables: Tables, move: Record, furnace: int, depth: int, label: Floats, report: Floats
) -> bool:
    """Take a tap's ladles from a furnace. False if no feed could keep its level within limits."""
    aisle, feed, capacity = tables.aisle[0], tables.feed, tables.furnaces[furnace].capacity
    start, end = report[TAP], report[TAP] + tables.furnaces[furnace].tap_minutes
    dry, full = aisle.dry + furnace, aisle.full + furnace
    most_by_end = fed_by(feed, furnace, HIGHEST, end)
    if not stays_below_limit(tables, furnace, start, label, report):
        return False
    # However long it was left, the furnace holds no more than its capacity when the tap starts.
    label[dry] = max(label[dry], fed_by(feed, furnace, HIGHEST, start) - capacity) + move.ladles
    label[full] -= move.ladles
    if aisle.mode == RELAXED:
        # Only with a steady feed is a tap that is too big for the furnace now too big at any time.
        fits = label[dry] <= most_by_end + ROUNDING_LADLES + EPSILON
        return bool(fits or not feed_is_steady(feed))
    report[USED_FURNACE] = label[aisle.real_furnace + furnace]
    least_by_end, excess = fed_by(feed, furnace, LOWEST, end), label[aisle.excess + furnace]
    if excess > 0:
        # A furnace over its limit has had no feed, so its level is known.
        label[dry] = most_by_end - (capacity + excess - move.ladles)
        label[full] = -(least_by_end + max(0.0, move.ladles - excess))
        label[aisle.excess + furnace] = max(0.0, excess - move.ladles)
    elif least_by_end + capacity < -label[full]:
        # The tap could leave it at its minimum, and it can have no more room than that.
        label[full] = -(least_by_end + capacity)
        label[aisle.emptied_at + furnace], label[aisle.emptied_by + furnace] = end, depth
    return bool(label[dry] <= most_by_end + ROUNDING_LADLES + EPSILON)


@inlined
def stays_below_limit(
    tables: Tables, furnace: int, until: float, label: Floats, report: Floats
) -> bool:
    """Whether a furnace can go untapped until a time. A recovery cuts its feed so that it can."""
    aisle, feed = tables.aisle[0], tables.feed
    overflow = fed_by(feed, furnace, LOWEST, until) + label[aisle.full + furnace]
    if overflow <= ROUNDING_LADLES:
        return True
    if aisle.mode == RELAXED:
        return False
    if aisle.mode == RECOVERING:
        label[aisle.breaches + CUT_LADLES] += overflow
        label[aisle.full + furnace] -= overflow
        return True
    # Had the last tap that emptied it come later, the furnace could be lower now.
    fed = fed_by(feed, furnace, LOWEST, label[aisle.emptied_at + furnace]) + overflow
    tap_at = time_to_feed(feed, furnace, LOWEST, fed) - tables.furnaces[furnace].tap_minutes
    return request_delay(report, label[aisle.emptied_by + furnace], TAP, tap_at, overflow)


# The emission slots. A limit of n blows at once is n slots, and each blow needs one.


@inlined
def first_room_to_blow(tables: Tables, label: Floats, start: float, minutes: float) -> float:
    """Find the first time, from `start` on, at which a blow has a slot from beginning to end.

    Blows are placed in order of their start, so those placed so far only ever free their slots.
    """
    aisle, limits = tables.aisle[0], tables.limits
    for row in range(len(limits)):
        if limits[row, START] >= start + minutes - EPSILON:
            break
        if limits[row, END] > start:
            # With n blows allowed, there is room once the slot that is n-th from last is free.
            allowed = int(limits[row, SPARE_BLOWS])
            free_at = label[aisle.slots + aisle.blow_slots - allowed] if allowed else NEVER
            if free_at > max(start, limits[row, START]) + EPSILON:
                start = min(free_at, limits[row, END])
    return start


@inlined
def first_free_cycle_slot(aisle: Record, label: Floats, converter: int) -> float:
    """Find when the other converters first leave a slot free, counting by the cycle."""
    first = NEVER
    for leaver in range(aisle.converters):
        # A slot is free either from the start, or from when some other converter gives one up.
        at = 0.0 if leaver == converter else label[aisle.holds + leaver]
        holders = 0
        for other in range(aisle.converters):
            holders += other != converter and label[aisle.holds + other] > at
        if holders < aisle.cycle_slots:
            first = min(first, at)
    if aisle.mode != RELAXED and aisle.limit_varies:
        # Only each converter's latest hold is remembered, so slots must be taken in order of time.
        for other in range(aisle.converters):
            first = max(first, label[aisle.held_from + other])
    return first


@inlined
def occupy_slot(tables: Tables, move: Record, depth: int, label: Floats, report: Floats) -> bool:
    """Give a block's blow the slot that is free soonest, and keep the slots in order."""
    aisle = tables.aisle[0]
    blow_end = report[BLOCK] + move.emits_in + move.emits_minutes
    slot = aisle.slots
    while slot + 1 < aisle.slots + aisle.blow_slots and label[slot + 1] < blow_end:
        label[slot] = label[slot + 1]
        slot += 1
    label[slot] = blow_end
    return not aisle.cycle_slots or _hold_cycle_slot(tables, move, depth, label, report)


@inlined
def _hold_cycle_slot(
    tables: Tables, move: Record, depth: int, label: Floats, report: Floats
) -> bool:
    """Hold a slot from the cycle's first blow to its last, as counting by the cycle demands."""
    aisle, converter = tables.aisle[0], move.converter
    start = report[BLOCK] + move.emits_in
    end = start + move.emits_minutes
    if move.takes_slot:
        # Slots are taken in order of time.
        for other in range(aisle.converters):
            label[aisle.holds + other] = max(label[aisle.holds + other], start)
    label[aisle.holds + converter] = end if move.leaves_slot else NEVER
    if aisle.mode == RELAXED:
        return True
    if move.takes_slot:
        # The converter's last hold is about to be forgotten. The cycles that keep their slots will
        # blow again after this, so it is now known that they held them until then.
        for other in range(aisle.converters):
            if other != converter and label[aisle.holds + other] >= NEVER:
                label[aisle.held_to + other] = max(label[aisle.held_to + other], start)
        if not _hold_fits(tables, converter, label, report):
            return False
        label[aisle.held_from + converter], label[aisle.held_by + converter] = start, depth
    label[aisle.held_to + converter] = end
    return _hold_fits(tables, converter, label, report)


@inner
def _hold_fits(tables: Tables, converter: int, label: Floats, report: Floats) -> bool:
    """Check the time for which a converter has held its slot against a limit that varies."""
    aisle, limits = tables.aisle[0], tables.limits
    if not aisle.limit_varies:
        return True
    held_from, held_to = label[aisle.held_from + converter], label[aisle.held_to + converter]
    # The limit can first be passed only when it changes, or when a cycle takes a slot.
    for row in range(len(limits)):
        for other in range(aisle.converters):
            at = max(limits[row, START], label[aisle.held_from + other])
            is_held = held_from <= at < min(held_to, limits[row, END]) - EPSILON
            if is_held and not _holders_fit(tables, row, at, label, report):
                return False
    return True


@inner
def _holders_fit(tables: Tables, row: int, at: float, label: Floats, report: Floats) -> bool:
    """Check the slots held at a time against a row of the limits.

    If too many are held, the cycle that came last is asked to wait until another leaves.
    """
    aisle, holders, last = tables.aisle[0], 0, -1
    for converter in range(aisle.converters):
        if _holds_at(aisle, label, converter, at):
            holders += 1
            if last < 0 or label[aisle.held_by + converter] > label[aisle.held_by + last]:
                last = converter
    if holders <= tables.limits[row, MAX_BLOWS]:
        return True
    if label[aisle.held_by + last] < 0:
        # They all took their slots before the plan began.
        return bool(aisle.mode == RECOVERING)
    until = tables.limits[row, END]
    for converter in range(aisle.converters):
        if converter != last and _holds_at(aisle, label, converter, at):
            until = min(until, label[aisle.held_to + converter])
    wait = until - label[aisle.held_from + last]
    return request_delay(report, label[aisle.held_by + last], BLOCK, until, wait)


@inlined
def _holds_at(aisle: Record, label: Floats, converter: int, at: float) -> bool:
    """Whether a converter's cycle holds a slot at a time."""
    start, end = label[aisle.held_from + converter], label[aisle.held_to + converter]
    return bool(start <= at < end - EPSILON)
