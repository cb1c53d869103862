"""When the feed, the outages and the emission limit first let a task start."""

from smeltsched.optimize.search.kernel.compiling import inlined
from smeltsched.optimize.search.kernel.tables import (
    ASK_MOVE,
    ASK_SIZE,
    ASK_UNTIL,
    ASK_WHICH,
    AT,
    EPSILON,
    FED,
    NEVER,
    RATE,
    Floats,
    Record,
    Tables,
)

LEAST, MOST = 0, 1


@inlined
def fed_by(feed: Floats, furnace: int, side: int, minute: float) -> float:
    """The ladles that a furnace's least or most feed has added by a time."""
    piece = feed.shape[2] - 1
    while piece and feed[furnace, side, piece, AT] > minute:
        piece -= 1
    since = minute - feed[furnace, side, piece, AT]
    return float(feed[furnace, side, piece, FED] + feed[furnace, side, piece, RATE] * since)


@inlined
def time_to_feed(feed: Floats, furnace: int, side: int, ladles: float) -> float:
    """The first time by which that many ladles have been fed."""
    if ladles <= EPSILON:
        return 0.0
    piece = feed.shape[2] - 1
    while piece and feed[furnace, side, piece, FED] >= ladles - EPSILON:
        piece -= 1
    rate, short = feed[furnace, side, piece, RATE], ladles - feed[furnace, side, piece, FED]
    return float(feed[furnace, side, piece, AT] + short / rate) if rate else NEVER


@inlined
def first_gap(busy: Floats, channel: int, start: float, minutes: float) -> float:
    for span in range(busy.shape[1]):
        if busy[channel, span, 0] >= start + minutes - EPSILON:
            break
        start = max(start, busy[channel, span, 1])
    return start


@inlined
def first_room_to_blow(
    tables: Tables, aisle: Record, label: Floats, start: float, minutes: float
) -> float:
    """Blows are placed in order of their start, so those placed so far only ever end."""
    limits = tables.limits
    for row in range(len(limits)):
        if limits[row, 0] >= start + minutes - EPSILON:
            break
        if limits[row, 1] > start:
            spare = int(limits[row, 2])
            free_at = label[aisle.blows + aisle.blow_places - spare] if spare else NEVER
            if free_at > max(start, limits[row, 0]) + EPSILON:
                start = min(free_at, limits[row, 1])
    return start


@inlined
def first_free_place(aisle: Record, label: Floats, vessel: int) -> float:
    """Counting by the cycle: when fewer other converters hold a place than there are places."""
    first = NEVER
    for candidate in range(aisle.vessels):
        at = 0.0 if candidate == vessel else label[aisle.holds + candidate]
        holders = 0
        for other in range(aisle.vessels):
            holders += other != vessel and label[aisle.holds + other] > at
        if holders < aisle.cycle_places:
            first = min(first, at)
    return first


@inlined
def ask(report: Floats, move: float, which: int, until: float, size: float) -> bool:
    """Ask for an earlier move to be held back. False if the past is to blame, and no move."""
    if report[ASK_MOVE] < 0:
        report[ASK_MOVE], report[ASK_WHICH] = move, which
        report[ASK_UNTIL], report[ASK_SIZE] = until, size
    return move >= 0
