"""Shared equipment in the crew's words: what is held until when, and which of it is cranes."""

from datetime import datetime

from smeltsched.aisle.equipment import Claim, Resource
from smeltsched.aisle.plant import CRANES, Plant
from smeltsched.aisle.wording import Clock, equipment_name


def holds_at(resource: Resource, at: datetime) -> list[Claim]:
    """The claims at a time that outlast their tasks, the first to end first."""
    holds = (claim for claim in resource.claims if claim.held_minutes or not claim.tasks)
    return sorted((c for c in holds if c.start_at <= at < c.end_at), key=lambda c: c.end_at)


def holds_text(resource: Resource, at: datetime, clock: Clock) -> str:
    """What is held at a time: `held until 21:30 (A) and 01:10 (B)`. Empty if nothing is."""
    ends = [
        clock.near(claim.end_at, at) + (f" ({claim.tasks[0].converter})" if claim.tasks else "")
        for claim in holds_at(resource, at)
    ]
    if not ends:
        return ""
    return f"held until {' and '.join(filter(None, (', '.join(ends[:-1]), ends[-1])))}"


def crane_equipment(plant: Plant) -> list[str]:
    """The equipment whose name says that it is cranes."""
    return [name for name in plant.equipment if "crane" in name.casefold()]


def crane_outage_doubt(plant: Plant, unit: str) -> str | None:
    """What to say of an outage of `cranes`, if the plant counts its cranes under another name."""
    used = [name for name in crane_equipment(plant) if any(name in s.uses for s in plant.steps)]
    if unit != CRANES or CRANES in plant.equipment or not used:
        return None
    return (
        f"which stops only taps and pours. To stop the steps that use {equipment_name(used[0])} "
        f"too, name {used[0]}"
    )
