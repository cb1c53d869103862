"""The parts of a state, put together."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import pandas as pd

from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Plan
from smeltsched.aisle.plant import WASHOUT, Furnace, Plant
from smeltsched.aisle.shifts import local_text
from smeltsched.aisle.state import ConverterState, FurnaceState, State
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.windows import DownWindow, Window, down_windows
from smeltsched.errors import BadInputError
from smeltsched.historian.rebuild import inherited, ladles
from smeltsched.historian.rebuild.converter import rebuild_converter
from smeltsched.historian.rebuild.spells import stage_runs
from smeltsched.historian.survey import Survey
from smeltsched.inputs.calendar import load_calendar


@dataclass(frozen=True)
class Snapshot:
    """`warnings` says what had to be assumed, and `filled` which values are carried, and why.

    `doubts` are the faults of single readings, which `validate` reports too.
    """

    state: State
    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def build_state(
    events: pd.DataFrame,
    plant: Plant,
    at: datetime,
    fallback: State | None = None,
    *,
    previous: Plan | None = None,
) -> Snapshot:
    """The state that the events give for `at`.

    `fallback` is the state that the last plan expected. It fills in for bad readings, and gives
    the windows, pins and cycle ids. With `previous`, that plan itself, a cycle that should have
    cast by now keeps its id too.
    """
    survey = Survey(events, plant, at, fallback)
    findings = [(r, text) for r in survey.reviews.values() for text in r.findings.values()]
    if errors := [text for review, text in findings if survey.blocks(review)]:
        raise BadInputError.listing("The history", errors)
    builder = _Builder(survey, plant, at, fallback, previous)
    state = parse_state(builder.state().model_dump(), plant, "The state that the history gives")
    warnings = (*events.attrs.get("warnings", ()), *builder.warnings)
    return Snapshot(state, warnings, tuple(builder.filled), tuple(text for _, text in findings))


def carry_state(events: pd.DataFrame, plant: Plant, at: datetime, carried: State) -> Snapshot:
    """The carried state, with the emission limit and the washouts that the historian gives.

    No plan decides those two. Every other signal is left unread, so it cannot fail.
    """
    survey = Survey(events, plant, at, carried)
    builder = _Builder(survey, plant, at, carried, None, windows=list(carried.windows))
    read: dict[str, object] = {}
    if survey.readings["max_blows"]:
        read |= {"max_blows": builder.max_blows(), "windows": tuple(builder.windows)}
    if survey.readings["washouts"]:
        read["washouts"] = builder.washouts()
    return Snapshot(carried.model_copy(update=read), filled=tuple(builder.filled))


@dataclass
class _Builder:
    survey: Survey
    plant: Plant
    at: datetime
    fallback: State | None
    previous: Plan | None
    warnings: list[str] = field(default_factory=list)
    filled: list[str] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    cast_ends: list[datetime] = field(default_factory=list)

    def state(self) -> State:
        fallback, at = self.fallback, self.at
        self.windows = [w for w in fallback.windows if w.end_at > at] if fallback else []
        furnaces = {furnace.name: self._furnace(furnace) for furnace in self.plant.furnaces}
        converters, max_blows = self._converters(), self.max_blows()
        return State(
            format=1,
            as_of=at,
            furnaces=furnaces,
            converters=converters,
            max_blows=max_blows,
            washouts=self.washouts(),
            windows=tuple(self.windows),
            last_tap_ended_at=self._last_tap_end(),
            caster_free_at=max(self.cast_ends, default=None),
            pins=tuple(pin for pin in fallback.pins if pin.start_at >= at) if fallback else (),
        )

    def _fill(self, what: str, *signals: str) -> None:
        self.filled.append(f"{what} is carried from the last plan. {self.survey.why_not(*signals)}")

    def _number(self, signal: str, expected: float | None) -> float | None:
        if reading := self.survey.reading(signal):
            return max(0.0, reading.number or 0)
        if expected is not None:
            self._fill(f"{signal} = {expected:.4g}", signal)
        return expected

    def _furnace(self, furnace: Furnace) -> FurnaceState:
        name = furnace.name
        expected = self.survey.carried.furnaces[name] if self.survey.carried else None
        level = self._number(f"{name}.level", expected.level_ladles if expected else None) or 0.0
        feed = self._number(f"{name}.feed", expected.feed_ladles_per_h if expected else None)
        if max(furnace.min_ladles - level, level - furnace.max_ladles) > LEVEL_TOLERANCE_LADLES:
            self.warnings.append(
                f"{name}.level is {level:g}, outside its limits of {furnace.min_ladles:g} to "
                f"{furnace.max_ladles:g}. The plan starts from there."
            )
        return FurnaceState(level_ladles=level, feed_ladles_per_h=feed)

    def _converters(self) -> dict[str, ConverterState]:
        survey, names = self.survey, self.plant.converters.names
        measured = {
            name: self._measured(name)
            for name in names
            if survey.reading(f"{name}.charge") and survey.reading(f"{name}.step")
        }
        self._add_ladles(measured)
        for name, held in measured.items():
            known = inherited.known_cycles(name, self.fallback, self.previous)
            measured[name] = inherited.with_cycle_ids(self.plant, held, known)
        return {name: measured.get(name) or self._carried(name) for name in names}

    def _carried(self, name: str) -> ConverterState:
        expected = self.survey.carried
        assert expected, "Without a carried state, a bad reading has already stopped the build."
        self._fill(f"The state of converter {name}", f"{name}.charge", f"{name}.step")
        self.cast_ends += filter(None, [expected.caster_free_at])
        return expected.converter(name)

    def _measured(self, name: str) -> ConverterState:
        rebuilt = rebuild_converter(self.plant, self.survey.spells[name], self.at)
        self.warnings += (f"Converter {name} {text}" for text in rebuilt.assumptions)
        self.cast_ends += filter(None, [rebuilt.cast_ended_at])
        self._follow_outage(name)
        held = rebuilt.state
        if rebuilt.start_seen or not held.cycle_started_at:
            return held
        expected = open_cycle(self.survey.carried, name) if self.survey.carried else None
        started_at = min(held.cycle_started_at, expected.started_at if expected else self.at)
        self.warnings.append(
            f"The history does not show when converter {name}'s cycle began. "
            f"It is taken as {self._local(started_at)}."
        )
        return held.model_copy(update={"cycle_started_at": started_at})

    def _follow_outage(self, name: str) -> None:
        spells = self.survey.spells[name]
        for window in list(inherited.outages_ended(name, spells, self.windows)):
            self.windows.remove(window)
        since = inherited.down_since(spells)
        if not since or any(w.covers(self.at) for w in down_windows(self.windows, name)):
            return
        if planned := [w for w in down_windows(self._calendar(), name) if w.covers(self.at)]:
            self.windows += planned
            return
        end_at = self.at + timedelta(minutes=self.plant.historian.down_minutes)
        self.windows.append(DownWindow(unit=name, start_at=since, end_at=end_at))
        self.warnings.append(
            f"Converter {name} is down, with no known end. It is taken to be back at "
            f"{self._local(end_at)} (historian.down_minutes)."
        )

    def _calendar(self) -> tuple[Window, ...]:
        return load_calendar(self.plant.calendar, self.plant) if self.plant.calendar else ()

    def _seen_ladles(self) -> list[ladles.Ladle]:
        """A tap that was running when its signal went bad may have ended at any time."""
        return [
            ladle
            for name, own in self.survey.ladles.items()
            for ladle in own
            if ladle.tap.end_at < self.at or self.survey.reading(f"{name}.tap")
        ]

    def _add_ladles(self, measured: dict[str, ConverterState]) -> None:
        found = ladles.follow_ladles(self.plant, self._seen_ladles(), self.survey.spells, self.at)
        for name in measured.keys() & found.poured.keys():
            measured[name] = ladles.with_poured(measured[name], found.poured[name])
        down = {w.unit for w in down_windows(self.windows) if w.covers(self.at)}
        for ladle in found.in_transit:
            target, tap = ladle.converter, ladle.tap
            if not target and (able := {n: c for n, c in measured.items() if n not in down}):
                target = ladles.likeliest_converter(self.plant, able, tap, self.at)
                self.warnings.append(f"{self._ladle(ladle)} is taken to be for converter {target}.")
            if target in measured:
                measured[target] = ladles.with_in_transit(self.plant, measured[target], tap)
        self.warnings += (f"{self._ladle(each)} was never seen poured." for each in found.lost)

    def _last_tap_end(self) -> datetime | None:
        ends = [ladle.tap.end_at for ladle in self._seen_ladles()]
        if not all(self.survey.reading(f"{name}.tap") for name in self.plant.furnace_names):
            # Each charge shows that a tap ended, at the latest, one transfer before it.
            transfer = timedelta(minutes=self.plant.cranes.transfer_min_minutes)
            runs = (run for own in self.survey.spells.values() for run in stage_runs(own)[1:])
            ends += (r[0].start_at - transfer for r in runs if r[0].charge and r[0].step != WASHOUT)
        return max(ends, default=None)

    def max_blows(self) -> int | None:
        if reading := self.survey.reading("max_blows"):
            in_force = int(reading.number or 0)
            known = [*self.windows, *self._calendar()]
            limit, windows = inherited.usual_limit(in_force, known, self.fallback, self.at)
            self.windows += windows
            return limit
        limit = self.fallback.max_blows if self.fallback else None
        if limit is not None:
            self._fill(f"max_blows = {limit}", "max_blows")
        return limit

    def washouts(self) -> tuple[datetime, ...]:
        expected = sorted(self.fallback.washouts) if self.fallback else []
        arrived = [at for at in expected if at <= self.at]
        on_hand = int(self._number("washouts", len(arrived) or None) or 0)
        return (*[*arrived, *[self.at] * on_hand][:on_hand], *expected[len(arrived) :])

    def _ladle(self, ladle: ladles.Ladle) -> str:
        return f"The ladle tapped from {ladle.tap.furnace} at {self._local(ladle.tap.start_at)}"

    def _local(self, at: datetime) -> str:
        return local_text(at, self.plant.zone)
