"""How old each signal's latest event may be, and how long the whole historian may be silent."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

from smeltsched.aisle.plant import Plant
from smeltsched.historian.signals import Reading, Readings, Signal, is_followed_by_air, signals_of

# For an instrument that is sampled all the time, and for a bath that is sounded by hand.
SAMPLED_MAX_AGE_MINUTES, SOUNDING_MAX_AGE_MINUTES = 30, 360
# A tag is sampled if it spends this share of its time between events that are close together.
GAUGE_SHARE, AIR_SHARE = 0.25, 0.9
# Fewer events than this may be only a flurry of changes.
MIN_AIR_SAMPLES = 50


def max_age_minutes(signal: Signal, plant: Plant, readings: Readings) -> float | None:
    """A signal's age limit. One that is stored only when it changes has none of its own."""
    if signal.settings.max_age_minutes:
        return signal.settings.max_age_minutes
    if signal.kind == "level":
        sounded = is_sounded(plant, readings, signal.unit)
        return SOUNDING_MAX_AGE_MINUTES if sounded else SAMPLED_MAX_AGE_MINUTES
    air = readings[signal.name] if signal.kind == "blowing" else ()
    is_sampled = len(air) >= MIN_AIR_SAMPLES and _sampled_share(air) >= AIR_SHARE
    return SAMPLED_MAX_AGE_MINUTES if is_sampled else None


def silence_limit_minutes(plant: Plant, readings: Readings) -> float:
    """How long a working historian can go with no event: the age that air or a level may have."""
    limits = {
        kind: [
            limit
            for signal in signals_of(plant)
            if signal.kind == kind and (limit := max_age_minutes(signal, plant, readings))
        ]
        for kind in ("level", "blowing")
    }
    return min(max(own) for own in limits.values() if own)


def is_sounded(plant: Plant, readings: Readings, furnace: str) -> bool:
    """Whether a level is read only now and then, and can be rolled forward in between."""
    level = readings[f"{furnace}.level"]
    if any(is_followed_by_air(readings, name) for name in plant.converters.names):
        return _sampled_share(level) < GAUGE_SHARE
    # Too few readings may be a gauge that has died.
    can_roll = readings[f"{furnace}.feed"] and readings[f"{furnace}.tap"]
    return bool(can_roll) and len(level) > 2 and _sampled_share(level) < GAUGE_SHARE


def _sampled_share(readings: Sequence[Reading]) -> float:
    """The share of a tag's time that it spends between events under its usual age limit apart."""
    # The first may be the last event before the look-back, and so of any age.
    recent = readings[1:] if len(readings) > 3 else readings
    gaps = [after.at - before.at for before, after in pairwise(recent)]
    limit, none = timedelta(minutes=SAMPLED_MAX_AGE_MINUTES), timedelta()
    return sum((gap for gap in gaps if gap < limit), none) / (sum(gaps, none) or limit)
