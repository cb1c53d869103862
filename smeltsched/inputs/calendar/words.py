"""The everyday words that planners use for a calendar's headings, kinds and units."""

import re
from collections.abc import Sequence

from smeltsched.aisle.equipment_wording import crane_equipment
from smeltsched.aisle.plant import CASTER, CRANES, Plant
from smeltsched.tabular.cells import Cell, CellError, folded, name_of, text_of
from smeltsched.tabular.headings import heading_key

FEED_MIN, FEED_MAX = "feed_min_ladles_per_h", "feed_max_ladles_per_h"
# Each column, with the other headings that it may have.
COLUMNS = {
    "kind": (),
    "unit": (),
    "start_at": ("start", "start time", "from"),
    "end_at": ("end", "end time", "to", "until"),
    "value": ("max_blows",),
    FEED_MIN: ("feed_min",),
    FEED_MAX: ("feed_max",),
}
# Further headings. Each counts only if no heading above has taken its column.
EVERYDAY_HEADINGS = {
    "kind": ("type", "event", "event type", "category", "activity", "what"),
    "unit": (
        "equipment",
        "asset",
        "machine",
        "resource",
        "vessel",
        "converter",
        "unit name",
        "where",
    ),
    "start_at": ("begin", "begins", "starts", "from time", "start date time", "planned start"),
    "end_at": ("finish", "ends", "stop", "to time", "finish time", "end date time", "planned end"),
    "start_date": ("start date", "from date", "date from", "start day", "date", "day"),
    "end_date": ("end date", "to date", "date to", "end day", "finish date"),
    "time": ("time", "times", "when"),
    "duration": (
        "duration",
        "length",
        "minutes",
        "hours",
        "days",
        "duration min",
        "duration h",
        "how long",
    ),
    "repeat": ("repeat", "repeats", "recurrence", "recurring", "recurs", "every", "frequency"),
    "repeat_until": ("repeat until", "repeats until", "last date", "repeat end", "until"),
    "status": ("status",),
    "value": ("limit", "blows", "blow limit"),
    "capacity": ("capacity", "available"),
    FEED_MIN: ("min feed", "minimum feed", "feed minimum"),
    FEED_MAX: ("max feed", "maximum feed", "feed maximum"),
}
KINDS = ("max_blows", "down", "feed", "capacity")

_KIND_WORDS = {
    "down": (
        "(un)?(planned|scheduled)?(outage|shut(down)?|down(time)?|maintenance|stop(page)?)|repairs?"
        "|relin(e|ing)|rebuild|overhaul|inspection|break(down)?|offline|unavailable|outofservice"
        "|pm"
    ),
    "max_blows": "(so2|emissions?|gas|blow(s|ing)?)(cut|limit|cap|restriction|curtailment)"
    "|curtail(ment)?",
    "feed": "feed(rate)?(limits?|cut|range|cap|reduction|restriction)?|reducedfeed",
    "capacity": "(reduced|limited)?capacity(cut|limit|reduction|restriction)?|derat(e|ed|ing)"
    "|limited|reduced",
}
_UNIT_WORDS = {
    CRANES: "(all|the|aisle|overhead)?cranes?",
    CASTER: "(the)?(casters?|casting(machine|wheel)?)",
}
_CONVERTER = r"(peircesmith|ps)?(converter|convertor|conv)|psc|cps"
_FURNACE = r"(flash)?(furnace)|fsf|ff"
_REASON_HEADING = "notes?|comments?|remarks?|reason|description|details?|why|title"
_NOTE_HEADING = re.compile(
    f"|{_REASON_HEADING}|(entered|requested)?by|owner"
    "|author|contact|planner|(workorder|wo|ticket|ref(erence)?)(no|nr|number)?|id|no|nr|row"
)


def kind_of(cell: Cell) -> str:
    """The kind of window that a cell names. If it names none, raise `CellError`."""
    word = heading_key(text_of(cell))
    meant = (kind for kind, words in _KIND_WORDS.items() if re.fullmatch(words, word))
    return next(meant, None) or name_of(cell, KINDS)


def unit_of(cell: Cell, plant: Plant, known: Sequence[str]) -> str:
    """Which of the `known` units a cell names, perhaps with a word such as Converter before it."""
    try:
        return name_of(cell, known)
    except CellError:
        word = folded(text_of(cell))
        for name in (name for name in plant.equipment if name in known):
            if word == f"the{folded(name)}":
                return name
            # As an outage, "anode furnace" may be one of them, and would stop them all.
            if f"{word}s" == folded(name) and name not in {CASTER, CRANES}:
                raise CellError(
                    f"but the plant has only {name} together. Write that, and for one of them "
                    "give the capacity that is left"
                ) from None
        for unit, words in _UNIT_WORDS.items():
            if unit in known and re.fullmatch(words, word):
                return unit
        for title, names in ((_CONVERTER, plant.converters.names), (_FURNACE, plant.furnace_names)):
            names = tuple(name for name in names if name in known)
            if (rest := _without_title(title, word)) != word and names:
                short = [n for n in names if rest in {folded(n), _without_title(title, folded(n))}]
                # "Furnace 1" is the one furnace whose name ends in that number.
                short = short or [n for n in names if re.findall(r"\d+$", n) == [rest]]
                return short[0] if len(short) == 1 else name_of(rest.upper(), names)
        raise


def equipment_named(cell: Cell, plant: Plant) -> str:
    """Which equipment a cell gives a capacity. `crane` will do for the plant's `aisle_cranes`."""
    word, cranes = folded(text_of(cell)), crane_equipment(plant)
    alike = [name for name in plant.equipment if folded(name) == f"{word}s"]
    alike = alike or (cranes if re.fullmatch(_UNIT_WORDS[CRANES], word) else [])
    try:
        return unit_of(cell, plant, list(plant.capacities))
    except CellError:
        if len(alike) == 1:
            return alike[0]
        raise CellError(
            f"but only equipment has a capacity, and the plant's is {', '.join(plant.capacities)}"
        ) from None


def _without_title(title: str, word: str) -> str:
    return re.sub(rf"^({title})(\.|#|no\.?(?=\d))*|^no\.?(?=\d)|(?<=.)({title})$", "", word)


def is_cancelled(status: Cell) -> bool:
    """Whether a row's status says that it will not happen."""
    return bool(re.match(r"(?i)cancel|withdrawn|deleted|rejected|postponed|void", text_of(status)))


def is_whole_aisle(unit: Cell) -> bool:
    """Whether a unit is only a way of saying that a limit is for every converter."""
    return folded(text_of(unit)) in {"all", "allconverters", "converters", "aisle", "plant"}


def is_reason_heading(heading: str) -> bool:
    """Whether a column says why a row is there, which is worth showing to the crew."""
    return bool(re.fullmatch(_REASON_HEADING, heading_key(heading)))


def is_note_heading(heading: str) -> bool:
    """Whether a column is plainly for people to read, so that it is no loss to pass it over."""
    return heading.startswith("#") or bool(
        heading and _NOTE_HEADING.fullmatch(heading_key(heading))
    )
