"""Notices a plan that is about to join the archive of another plant."""

import logging
from collections.abc import Iterator
from contextlib import suppress

from smeltsched.aisle.faults import shown
from smeltsched.aisle.plant import Plant
from smeltsched.archive.plan_files import read_plant
from smeltsched.errors import BadInputError
from smeltsched.pipeline.place import Place


def warn_of_other_plant(place: Place) -> None:
    """Only a warning, since a real plant may be renamed or gain a converter between two shifts.

    It is logged and not published, for it depends on which periods happen to be there already.
    """
    with suppress(BadInputError):  # A damaged neighbour is for `verify` to find.
        if not (nearest := place.nearest()):
            return
        if changes := list(_changes(read_plant(place.archive.reader(nearest)), place.plant)):
            logging.getLogger(__name__).warning(
                "Warning: %s holds another plant. Period %s has %s. "
                "If this is not the same aisle, give it an archive of its own.",
                place.archive.store.uri,
                nearest.period,
                "; ".join(changes),
            )


def _changes(theirs: Plant, ours: Plant) -> Iterator[str]:
    held, given = _identity(theirs), _identity(ours)
    return (f"{key} {held[key]}, not {given[key]}" for key in held if held[key] != given[key])


def _identity(plant: Plant) -> dict[str, str]:
    """What analysts' rows are told apart by. Any other setting may change from shift to shift."""
    return {
        "the name": shown(plant.name),
        "the time zone": plant.timezone,
        "the furnaces": ", ".join(sorted(plant.furnace_names)),
        "the converters": ", ".join(sorted(plant.converters.names)),
    }
