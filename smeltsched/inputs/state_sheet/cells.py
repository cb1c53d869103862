"""The cells of a state sheet: its headings, the words for what a unit is doing, and its times."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import MAX_LADLES
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Furnace, Plant
from smeltsched.aisle.wording import Clock
from smeltsched.inputs.calendar.words import kind_of
from smeltsched.tabular.cells import Cell, CellError, folded, name_of, plain, text_of, value_text
from smeltsched.tabular.dates import DAY, clock_text
from smeltsched.tabular.headings import without_remark
from smeltsched.tabular.local_times import NOT_A_CLOCK, LocalTimes, instants_showing
from smeltsched.tabular.numbers import NumberStyle
from smeltsched.tabular.tables import InputRow, InputTable, read_table

CYCLE_STARTED, MAX_BLOWS = "cycle started", "max blows"
# Each column, with the other headings that it may have.
COLUMNS = {
    "unit": (),
    "level": ("level_ladles",),
    "charge": (),
    "doing": (),
    "since": (),
    "until": (),
    CYCLE_STARTED: ("cycle_started_at",),
    "furnace": (),
    "feed": ("feed_ladles_per_h",),
    MAX_BLOWS: (),
}
# Further headings. Each counts only if no heading above has taken its column.
EVERYDAY_HEADINGS = {
    "unit": ("equipment", "asset", "vessel", "name", "unit name"),
    "level": ("matte level", "matte", "ladles", "sounding"),
    "charge": ("charge no", "charge number", "stage"),
    "doing": ("step", "task", "activity", "status", "state"),
    "since": ("start", "started", "start_at", "started at", "start time", "began", "from"),
    "until": ("end", "ends", "end_at", "ends at", "end time", "expected end", "due", "to"),
    CYCLE_STARTED: ("cycle start", "cycle began", "cycle since", "first charge"),
    "furnace": ("from furnace", "tapped from"),
    "feed": ("feed rate",),
    MAX_BLOWS: ("blow limit", "emission limit", "limit"),
}

# What a converter may be doing besides the recipe's tasks.
WAITING, EMPTY, STANDBY, READY = "waiting", "empty", "standby", "ready"
TAPPED, CHARGED = "tapped", "charged"
_DOING_WORDS = {
    WAITING: "wait(ing|s)?(for(a|the)?(ladle|matte|tap|charge|cranes?))?|idle|hold(ing)?|done",
    CHARGED: "charged|poured|(wait(ing|s)?|ready)(to|for)(a|the)?(blow|slot)",
    EMPTY: "empty",
    STANDBY: "(on)?standby",
    READY: "ready",
    TAPPED: "tapped|ladle(waiting|intransit)?",
    TAP: "tap(ping)?",
    CHARGE: "charg(e|ing)|pour(ing)?",
    WASHOUT: "washout",
}
_PAUSES = {
    "(wait(ing|s)?|ready|paused) (to|for|before) ((a|the|its) )?(?P<step>.+)": False,
    "((wait(ing|s)?|paused) )?after ((the|its) )?(?P<step>.+)": True,
    "(?P<step>.+) (done|over|ended|finished)": True,
}
_ORDINALS = {"first": 1, "1st": 1, "second": 2, "2nd": 2, "third": 3, "3rd": 3}
# A time of day this close on the wrong side of the sheet's time is a slip, and not a day away.
_SLIP = timedelta(hours=3)


def read_sheet(path: Path) -> InputTable:
    """The rows of a state sheet."""
    return read_table(path, COLUMNS, ("unit",), EVERYDAY_HEADINGS)


def is_down(doing: Cell) -> bool:
    """Whether it is one of the calendar's words for an outage."""
    with suppress(CellError):
        return kind_of(doing) == "down"
    return False


def is_working(doing: Cell) -> bool:
    """Whether it says only that a furnace, the caster or the cranes are not down."""
    return folded(text_of(doing)) in {"ok", "up", "running", "working", "normal", "idle", "free"}


def is_free(doing: Cell) -> bool:
    """Whether it says that none of some equipment is held."""
    return folded(text_of(doing)) in {"free", "allfree", "empty", "idle", "available"}


def is_held(doing: Cell) -> bool:
    """Whether it says that one unit of some equipment is held."""
    return folded(text_of(doing)) in {"held", "hold", "busy", "inuse", "occupied", "taken", "full"}


def pause_of(cell: Cell, steps: Sequence[str]) -> tuple[str, int | None, bool] | None:
    """The step that a pause is beside, its number if it has one, and whether that step is over.

    It reads `waiting for skim 2` and `after skim`, and gives None for a cell that is no pause.
    """
    text = plain(text_of(cell))
    if any(folded(step) == folded(text) for step in steps):
        return None
    for pattern, is_over in _PAUSES.items():
        if found := re.fullmatch(pattern, text):
            with suppress(CellError):
                step, nth = doing_of(found["step"], steps)
                return (step, nth, is_over) if step in steps else None
    return None


def doing_of(cell: Cell, steps: Sequence[str]) -> tuple[str, int | None]:
    """A step or one of the words above, and its number if it has one, as `skim 2` has."""
    text = plain(text_of(cell))
    first, _, rest = text.partition(" ")
    readings: list[tuple[str, int | None]] = [(text, None)]
    if first in _ORDINALS:
        readings.append((rest, _ORDINALS[first]))
    if numbered := re.fullmatch(r"(.+?) ?#?(\d\d?)", text):
        readings.append((numbered[1], int(numbered[2])))
    for words, nth in readings:
        word = folded(words)
        # "Skimming" doubles its last letter, and "poling" drops one.
        stems = {word, *(re.sub("ing$", end, word) for end in ("", "e")), re.sub(".ing$", "", word)}
        named = [step for step in steps if folded(step) == word]
        named += [step for step in steps if folded(step) in stems]
        named += [doing for doing, each in _DOING_WORDS.items() if re.fullmatch(each, word)]
        if named:
            return named[0], nth
    return name_of(cell, [*dict.fromkeys((*steps, *_DOING_WORDS)), "down"]), None


def refuse_all_but(row: InputRow, columns: Collection[str], why: str) -> None:
    """Note a fault in each filled cell of a row other than its unit and these columns."""
    for column in row.cells:
        if column != "unit" and column not in columns:
            row.refuse(column, f"but {why}")


@dataclass(frozen=True)
class SheetCells:
    """Reads the times and numbers of a sheet for the time `at`. A fault is noted in its row."""

    plant: Plant
    at: datetime
    times: LocalTimes
    numbers: NumberStyle

    @classmethod
    def of(cls, table: InputTable, plant: Plant, at: datetime) -> "SheetCells":
        """The reader for a table, whose dates are expected to lie within a day of `at`."""
        days = [at.astimezone(plant.zone).date() + n * DAY for n in (-1, 0, 1)]
        dated = table.cells("since", "until", CYCLE_STARTED)
        times = LocalTimes.learned(plant.zone, dated, table.headings, days)
        return cls(plant, at, times, NumberStyle.learned(table.cells("level", "feed")))

    @property
    def clock(self) -> Clock:
        """The plant's clock."""
        return Clock(self.plant.zone)

    def past(self, row: InputRow, column: str) -> datetime | None:
        """A time up to the sheet's, if the cell is filled."""
        return row.optional(column, partial(self._time, row=row, column=column, is_past=True))

    def future(self, row: InputRow, column: str) -> datetime | None:
        """A time from the sheet's on, if the cell is filled."""
        return row.optional(column, partial(self._time, row=row, column=column, is_past=False))

    def _time(self, cell: Cell, row: InputRow, column: str, is_past: bool) -> datetime:
        stated = map(self.times.as_stated, (row.headings[column], *row.titles))
        reader = next(filter(None, stated), self.times)
        if clock := clock_text(cell):
            instants = instants_showing(clock, reader.zone, self.at)
        elif re.fullmatch(r"\D*|[\d.,]{1,4}", value_text(cell)):
            raise CellError(NOT_A_CLOCK)
        else:
            instants = [reader.instant(cell)]
        reach = DAY - _SLIP if clock else timedelta.max
        away = {at: self.at - at if is_past else at - self.at for at in instants}
        fitting = [at for at in instants if timedelta(0) <= away[at] < reach]
        if not fitting:
            side = "after" if is_past else "before"
            hint = ". If it is on another day, add the date" if clock else ""
            raise CellError(f"{side} the time of the sheet ({self.clock.time(self.at)}){hint}")
        if len(fitting) > 1:
            names = " or ".join(f"{at.astimezone(reader.zone):%Z}" for at in fitting)
            raise CellError(f"which comes twice, since the clocks go back. Add {names} to it")
        return fitting[0]

    def level(self, row: InputRow, furnace: Furnace) -> float | None:
        """A furnace's level in ladles, from one in ladles or in tonnes."""
        level = row.required("level", partial(self._level, heading=row.headings.get("level", "")))
        if level is not None and not furnace.min_ladles <= level <= furnace.max_ladles:
            limits = f"{furnace.min_ladles:g} to {furnace.max_ladles:g} ladles"
            row.doubt("level", f"outside the limits of {furnace.name} ({limits})")
        return level

    def _level(self, cell: Cell, heading: str) -> float:
        unit = _stated_unit(heading)
        if unit in {"t", "tonne", "tonnes"} and self.plant.ladle_tonnes:
            return min(MAX_LADLES, self.numbers.amount(cell, MAX_LADLES) / self.plant.ladle_tonnes)
        if unit and "ladle" not in unit:
            raise CellError(
                f"but {shown(heading)} is not in ladles. Tonnes will do if plant.toml gives "
                "ladle_tonnes"
            )
        return self.numbers.amount(re.sub(" ?ladles?$", "", value_text(cell)), MAX_LADLES)

    def feed(self, row: InputRow) -> float | None:
        """A furnace's present feed rate, in ladles per hour."""
        heading = row.headings["feed"]
        if not re.fullmatch("|ladles? ?(/|per) ?h(r|our)?", _stated_unit(heading)):
            row.refuse("feed", f"but {shown(heading)} is not in ladles per hour")
        return row.optional("feed", partial(self.numbers.amount, highest=MAX_LADLES))


def _stated_unit(heading: str) -> str:
    return plain(heading.removeprefix(without_remark(heading))).strip("()[] ")
