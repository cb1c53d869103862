"""A request for a repair as a person words it, read against the plan into a `Disruption`.

The command's flags and the keywords of `replan` both come here, so they mean the same.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from itertools import combinations
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.equipment_wording import crane_outage_doubt
from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import MAX_COUNT, Instant
from smeltsched.aisle.limit_wording import LimitWords
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.state import State
from smeltsched.aisle.upsets import StepEnd
from smeltsched.aisle.validation import unknown
from smeltsched.aisle.windows import (
    BlowWindow,
    CapacityWindow,
    DownWindow,
    FeedWindow,
    Window,
    blow_windows,
    capacity_windows,
    down_windows,
)
from smeltsched.aisle.wording import local_text
from smeltsched.errors import BadInputError, InputFaults
from smeltsched.inputs.calendar import load_calendar
from smeltsched.inputs.calendar.capacities import capacity_doubt, capacity_of
from smeltsched.inputs.calendar.times import duration_of
from smeltsched.inputs.calendar.words import equipment_named, unit_of
from smeltsched.inputs.settings_files import read_given_state, require_readable_state
from smeltsched.inputs.state_sheet import GivenState
from smeltsched.reactive.calendar_change import CalendarChange
from smeltsched.reactive.disruption import MAX_DISRUPTION_MINUTES, Disruption
from smeltsched.reactive.reported import steps_that_may_end
from smeltsched.tabular.cells import CellError, folded, value_text
from smeltsched.tabular.dates import clock_text
from smeltsched.tabular.local_times import parse_time
from smeltsched.tabular.spans import parse_span, span_of

# An instant, a full time or a time of day.
When = datetime | time | str
# The minutes from now, an end, a span such as "11:00-12:30", or a start and an end.
Outage = float | When | tuple[When, When]

CUT = "cut"
# A time of day that is further ahead than this may be a slip for one that has just passed.
FAR_AHEAD = timedelta(hours=18)
# A step that ended this lately by the plan may be the one that was meant.
JUST_ENDED = timedelta(minutes=15)

_INSTANT: TypeAdapter[datetime] = TypeAdapter(Instant)


@dataclass(frozen=True)
class RepairRequest:
    """What a person says has gone wrong. `replan` describes the fields.

    `down`, `ends` and `capacity` are pairs, since a unit may come twice. With `as_flags`, a message
    names the command's flag and not the keyword.
    """

    at: When
    delay_minutes: float = 0
    extend_minutes: float = 0
    max_blows: int | None = None
    from_: When | None = None
    until: When | None = None
    down: Sequence[tuple[str, Outage]] = ()
    ends: Sequence[tuple[str, When]] = ()
    lift: Sequence[str] = ()
    state: State | str | Path | None = None
    calendar: str | Path | None = None
    calendar_windows: Sequence[Window] = ()
    as_flags: bool = False
    capacity: Sequence[tuple[str, float | str]] = ()

    def read(self, plan: Plan, faults: InputFaults) -> tuple[Disruption, tuple[str, ...]]:
        """The disruption and the warnings. A part that has a fault is recorded and left out."""
        reading = _RequestReading(self, plan, faults)
        return reading.disruption(), tuple(dict.fromkeys(reading.warnings))

    def name(self, keyword: str) -> str:
        """A keyword as a message gives it."""
        return f"--{keyword.rstrip('_').replace('_', '-')}" if self.as_flags else keyword


@dataclass
class _RequestReading:
    """One reading of a request. If its time has a fault, the rest is judged at the plan's start."""

    request: RepairRequest
    plan: Plan
    faults: InputFaults
    warnings: list[str] = field(default_factory=list, init=False)
    at: datetime = field(init=False)

    def disruption(self) -> Disruption:
        request, horizon, attempt = self.request, self.plan.horizon, self.faults.attempt
        when = attempt(self._repair_time)
        self.at = when.value_or(horizon.as_of)
        is_timely = not when.failed and horizon.as_of <= self.at < horizon.period_end
        given = attempt(self._state, is_timely)
        measured = given.value_or(None)
        minutes, outages = self._outages()
        cuts = attempt(self._cuts, self._capacities()).value_or([])
        is_open_ended = request.until is None or not _is_count(request.max_blows)
        disruption = Disruption(
            self.at,
            request.delay_minutes,
            request.extend_minutes,
            request.max_blows if is_open_ended else None,
            minutes,
            measured.state if measured and not when.failed else None,
            windows=(*outages, *cuts),
        )
        self.faults.add(*disruption.faults(self.plan))
        is_sound = (
            is_timely and not given.failed and (not measured or measured.state.as_of == self.at)
        )
        state = (
            None if not is_sound else measured.state if measured else state_at(self.plan, self.at)
        )
        tried = [attempt(self._end, *each, state, measured) for each in request.ends]
        ends = tuple(each.value for each in tried if not each.failed and each.value)
        lifted = [attempt(self._lifted, name, state).value_or([]) for name in request.lift]
        self.faults.add(*self._repeated_ends(ends))
        disruption = replace(
            disruption,
            ends=ends,
            lifted=tuple(window for windows in lifted for window in windows),
            calendar=attempt(self._calendar).value_or(CalendarChange()),
        )
        if not self.faults.messages:
            self.warnings += self._outlasting(disruption)
        return disruption

    @property
    def _words(self) -> LimitWords:
        return LimitWords.of(self.plan, self.at)

    # Times

    def _repair_time(self) -> datetime:
        """A time of day is the one inside the period, or else the nearest, for the message."""
        horizon, name = self.plan.horizon, "--at" if self.request.as_flags else "The time"
        text = self._text(self.request.at, name)
        at = parse_time(text, self.plan.plant, name, after=horizon.as_of)
        if at < horizon.period_end:
            return at
        middle = horizon.as_of + (horizon.period_end - horizon.as_of) / 2
        return parse_time(text, self.plan.plant, name, near=middle)

    def _text(self, when: When | float, name: str) -> str:
        """A time as a flag would give it."""
        if isinstance(when, str | time):
            return str(when)
        try:
            at = _INSTANT.validate_python(when, context={"zone": self.plan.plant.zone})
        except ValidationError as error:
            reason = error.errors()[0]["ctx"]["error"]
            raise BadInputError(f"{name} is {shown(when)}, {reason}.") from None
        return at.isoformat().replace("+00:00", "Z")

    def _ahead(self, name: str, text: str, span: tuple[datetime, datetime]) -> dict[str, datetime]:
        """The part of a span that is still to come, as a window's start and end."""
        (start_at, end_at), zone = span, self.plan.plant.zone
        if end_at <= max(start_at, self.at):
            limit = "its start" if start_at > self.at else "the time of the repair"
            when = local_text(max(start_at, self.at), zone)
            raise BadInputError(f"{name} is {shown(text)}, not after {limit} ({when}).")
        if end_at - self.at > FAR_AHEAD and not re.search(r"\d{4}|\d[./]\d+[./]\d", text):
            end = self._words.time(end_at)
            self.warnings.append(f"{name} is {shown(text)}, which is taken to end on {end}.")
        return {"start_at": max(start_at, self.at), "end_at": end_at}

    # The state and the calendar

    def _state(self, is_timely: bool) -> GivenState | None:
        state = self.request.state
        if state is None or isinstance(state, State):
            return GivenState(state) if state else None
        if not is_timely:
            require_readable_state(state, self.plan.plant)
            return None
        given = read_given_state(state, self.plan.plant, state_at(self.plan, self.at))
        self.warnings += given.warnings
        return given

    def _calendar(self) -> CalendarChange:
        before = tuple(self.request.calendar_windows)
        if self.request.calendar is None:
            return CalendarChange(before, tuple(w for w in before if w.end_at > self.at))
        rows, extension = load_calendar(self.request.calendar, self.plan.plant), 0.0
        if 0 <= self.request.extend_minutes <= MAX_DISRUPTION_MINUTES:
            extension = self.request.extend_minutes
        horizon = Disruption(self.at, extend_minutes=extension).horizon_after(self.plan)
        return CalendarChange.of(self.plan, before, rows, horizon)

    # Cuts and outages

    def _capacities(self) -> dict[str, float]:
        """The capacities that are given, by the name of the equipment."""
        plant, name, capacities = self.plan.plant, self.request.name("capacity"), {}
        for given, value in self.request.capacity:
            said = f"{name} names {shown(given)}"
            try:
                unit = equipment_named(given, plant)
                said = f"{name} for {unit} is {shown(value)}"
                if unit in capacities:
                    raise CellError("but it is given twice")
                capacities[unit] = capacity_of(value, plant, unit)
            except CellError as error:
                self.faults.add(f"{said}, {error}.")
                continue
            if doubt := capacity_doubt(plant, unit, capacities[unit]):
                self.warnings.append(f"{said}, {doubt}.")
        return capacities

    def _cuts(self, capacities: dict[str, float]) -> list[Window]:
        """The cut in the emission limit if it has an end, and those in capacity, which must."""
        request, plant = self.request, self.plan.plant
        limit, start_name, end_name = map(request.name, ("max_blows", "from_", "until"))
        given = {start_name: request.from_, end_name: request.until}
        texts = {name: self._text(when, name) for name, when in given.items() if when is not None}
        read = [
            self.faults.attempt(parse_time, text, plant, name, after=self.at)
            for name, text in texts.items()
        ]
        if texts and request.max_blows is None and not request.capacity:
            other = f" or {request.name('capacity')}" if plant.equipment else ""
            raise BadInputError(f"{' and '.join(texts)} must go with {limit}{other}.")
        if request.capacity and end_name not in texts:
            raise BadInputError(
                f"{request.name('capacity')} must go with {end_name}. A guess will do."
            )
        if start_name in texts and end_name not in texts:
            raise BadInputError(
                f"{start_name} must go with {end_name}, since a later cut must end."
            )
        if not texts and request.max_blows is not None:
            self.warnings.append(
                f"The limit of {request.max_blows} has no end, so it holds in the next shift too. "
                f"If it is a cut that will end, give {end_name}."
            )
        if not texts or not (capacities or _is_count(request.max_blows)):
            return []
        span = self.at, [each.value for each in read][-1]
        if start_name in texts:
            span = span_of(texts[start_name], texts[end_name], plant, start_name, self.at, end_name)
        times = self._ahead(end_name, texts[end_name], span)
        cuts: list[Window] = [
            CapacityWindow(unit=u, value=v, **times) for u, v in capacities.items()
        ]
        if request.max_blows is not None and _is_count(request.max_blows):
            cuts.append(BlowWindow(value=int(request.max_blows), **times))
        return cuts

    def _outages(self) -> tuple[dict[str, float], list[DownWindow]]:
        """The outages given in minutes from now, and the others."""
        minutes: dict[str, float] = {}
        windows, name = list[DownWindow](), self.request.name("down")
        units = self.plan.plant.unit_names
        for given, outage in self.request.down:
            unit = self._unit(given, units)
            if doubt := crane_outage_doubt(self.plan.plant, unit):
                self.warnings.append(f"{name} names {unit}, {doubt}.")
            if (length := self.faults.attempt(self._minutes, unit, outage)).failed:
                continue
            if length.value is None:
                self.faults.add(*unknown("An outage", unit, units))
                window = self.faults.attempt(self._outage, unit, outage).value_or(None)
                windows += [window] if window else []
            elif unit in minutes:
                self.faults.add(f"{name} gives {unit} two outages that overlap.")
            else:
                minutes[unit] = length.value
        sound = {
            u: m for u, m in minutes.items() if u in units and 1 <= m <= MAX_DISRUPTION_MINUTES
        }
        for one, other in combinations([*Disruption(self.at, down=sound).outages, *windows], 2):
            if one.unit == other.unit and (
                one.covers(other.start_at) or other.covers(one.start_at)
            ):
                self.faults.add(f"{name} gives {one.unit} two outages that overlap.")
        return minutes, windows

    def _minutes(self, unit: str, outage: Outage) -> float | None:
        """An outage's length, if that is how it is given: as `90`, `90 min` or `2 h`."""
        if not isinstance(outage, str):
            return None if isinstance(outage, datetime | time | tuple) else float(outage)
        name, text = f"{self.request.name('down')} for {unit}", value_text(outage)
        with suppress(ValueError):
            minutes = float(text)
            if re.fullmatch(r"([01]?\d|2[0-3])\.[0-5]\d|0\d[0-5]\d|(1\d|2[0-3])[03]0", text):
                self.warnings.append(
                    f"{name} is {shown(outage)}, which is taken as minutes. A time of day is "
                    "written like 12:30."
                )
            return minutes
        if re.fullmatch(r"\d\d? ?h ?\d\d", text):
            raise BadInputError(
                f"{name} is {shown(outage)}, which could be a length or a time of day. Write it "
                "like 90min or 12:30."
            )
        with suppress(CellError):
            if ":" not in text:
                return duration_of(text, "") / timedelta(minutes=1)
        return None

    def _outage(self, unit: str, outage: Outage) -> DownWindow | None:
        name, plant = f"{self.request.name('down')} for {unit}", self.plan.plant
        if isinstance(outage, tuple):
            if len(outage) != 2:
                raise BadInputError(f"{name} should be a start and an end. List several outages.")
            start, end = (self._text(when, name) for when in outage)
            text, span = f"{start} to {end}", span_of(start, end, plant, name, self.at)
        else:
            text = self._text(outage, name)
            span = parse_span(text, plant, name, self.at)
        times = self._ahead(name, text, span)
        return DownWindow(unit=unit, **times) if unit in plant.unit_names else None

    def _unit(self, name: str, known: Sequence[str]) -> str:
        """The unit that a name gives in the calendar's words, or else the name as it is."""
        with suppress(CellError):
            return unit_of(name, self.plan.plant, known)
        return name

    def _lifted(self, given: str, state: State | None) -> list[Window]:
        """A unit's outages and capacities, or the cuts, that are in force, or else the next."""
        name, units = self.request.name("lift"), self.plan.plant.unit_names
        unit = self._unit(given, units)
        is_cut = unit not in units and folded(given) in {CUT, "maxblows"}
        if not is_cut and (faults := list(unknown(name, unit, (*units, CUT)))):
            raise BadInputError(faults[0])
        if state is None:
            return []
        windows: Sequence[Window] = blow_windows(state.windows)
        if not is_cut:
            windows = [*down_windows(state.windows, unit), *capacity_windows(state.windows, unit)]
        ahead = [window for window in windows if window.end_at > self.at]
        own = [window for window in ahead if window not in self.request.calendar_windows]
        if not own:
            what = "cut with an end" if is_cut else f"outage of {unit}"
            what = f"cut or {what}" if unit in self.plan.plant.equipment else what
            but = " other than the calendar's. Change its row there" if ahead else ""
            raise BadInputError(f"{name} is {shown(given)}, but the plan has no {what}{but}.")
        first = max(self.at, min(window.start_at for window in own))
        return [window for window in own if window.covers(first)]

    def _outlasting(self, disruption: Disruption) -> Iterator[str]:
        """A warning for each earlier limit that still holds where a new one says less."""
        state, words = disruption.state_after(self.plan), self._words
        told = (*disruption.outages, *disruption.windows)
        for old in (window for window in state.windows if window not in told):
            if any(_outlasts(old, new) for new in told) or _is_below(old, disruption):
                what = old.unit if isinstance(old, DownWindow | CapacityWindow) else CUT
                cure = f"give {self.request.name('lift')} {what}"
                if old in disruption.calendar.after:
                    cure = "change its row in the calendar"
                yield f"This still holds: {words.window(old)} If it should not, {cure}."
        for cut in blow_windows(disruption.windows):
            if state.max_blows is not None and cut.value >= state.max_blows:
                end = words.time(cut.end_at)
                yield f"After {end} the limit is {state.max_blows}, as it was before."

    # Steps that end at another time

    def _end(
        self, given: str, when: When, state: State | None, measured: GivenState | None
    ) -> StepEnd | None:
        name, converters = self.request.name("ends"), self.plan.plant.converters.names
        converter, task = self._unit(given, converters), ""
        if converter not in converters and (parts := re.fullmatch(r"(.+)[. ]([^.]+)", given)):
            converter, task = self._unit(parts[1], converters), parts[2]
        self.faults.add(*unknown(name, converter, converters))
        label = f"{name} for {given}"
        text = self._text(when, label)
        end_at = parse_time(text, self.plan.plant, label, near=self.at)
        if state is None or converter not in converters:
            return None
        is_measured = measured is not None and converter not in measured.unlisted
        steps = steps_that_may_end(state, converter, self.plan, measured=is_measured)
        step, words = self._step_meant(label, converter, task, steps), self._words
        what, said = f"{converter}'s {step.task}", f"{label} is {shown(text)}"
        if end_at <= step.start_at:
            hint = " If it is on the next day, add the date." if clock_text(text) else ""
            raise BadInputError(f"{said}, but {what} began at {words.time(step.start_at)}.{hint}")
        if end_at > self.plan.horizon.horizon_end + timedelta(minutes=MAX_DISRUPTION_MINUTES):
            raise BadInputError(f"{said}, which is over a month after the horizon.")
        if end_at < self.at:
            self.warnings.append(
                f"{said}, which has passed. {what} is taken to end at {words.time(self.at)}, and "
                "the next step to start then."
            )
        return StepEnd.of(step, max(end_at, self.at))

    def _step_meant(self, label: str, converter: str, task: str, steps: list[Task]) -> Task:
        """The step that is named, or else the one that is running."""
        running = [step for step in steps if step.end_at > self.at]
        named = [step for step in steps if folded(step.task) == folded(task)]
        if task and named:
            return named[0]
        if running and not task:
            for ended in steps[len(running) :][:1]:
                if self.at - ended.end_at <= JUST_ENDED:
                    self.warnings.append(
                        f"By the plan, {converter}'s {ended.task} ended at "
                        f"{self._words.time(ended.end_at)}, so the new end is its "
                        f"{running[0].task}'s. If the {ended.task} is still running, name it: "
                        f"{converter}.{ended.task}."
                    )
            return running[0]
        choices = " or ".join(dict.fromkeys(f"{converter}.{step.task}" for step in steps))
        cure = f"Name the step, as {choices}" if steps else "Give the state of the aisle instead"
        raise BadInputError(
            f"{label} has nothing to end: {converter} has no {task or 'step'} running at "
            f"{self._words.time(self.at)}. {cure}."
        )

    def _repeated_ends(self, ends: Sequence[StepEnd]) -> Iterator[str]:
        for one, other in combinations(ends, 2):
            if one.converter == other.converter:
                yield f"{self.request.name('ends')} names {one.converter} more than once."


def _is_count(max_blows: int | None) -> bool:
    return max_blows is not None and 0 <= max_blows <= MAX_COUNT and max_blows % 1 == 0


def _outlasts(old: Window, new: Window) -> bool:
    """Whether an earlier window on the same limit overlaps a new one, and is longer or lower."""
    if not (old.covers(new.start_at) or new.covers(old.start_at)):
        return False
    if isinstance(old, FeedWindow) or getattr(old, "unit", None) != getattr(new, "unit", None):
        return False
    was, now = (getattr(window, "value", 0) for window in (old, new))  # An outage leaves 0.
    return was < now or (was == now and old.end_at > new.end_at)


def _is_below(old: Window, disruption: Disruption) -> bool:
    """Whether a cut in force is lower than a new limit that has no end."""
    limit = disruption.max_blows or 0
    return isinstance(old, BlowWindow) and old.covers(disruption.at) and old.value < limit
