"""The parts of a state, put together."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Plan
from smeltsched.aisle.plant import WASHOUT, Furnace
from smeltsched.aisle.state import ConverterState, FurnaceState, State
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.windows import DownWindow, Window, down_windows
from smeltsched.aisle.wording import local_text
from smeltsched.historian.rebuild import inherited, ladles
from smeltsched.historian.rebuild.converter import rebuild_converter
from smeltsched.historian.spells import stage_runs
from smeltsched.historian.survey import Survey
from smeltsched.historian.taps import Ladle


class StateBuilder:
    """Gathers, as it builds, what had to be assumed and what was carried from the last plan."""

    def __init__(self, survey: Survey, calendar: Sequence[Window], previous: Plan | None) -> None:
        self.survey, self.calendar, self.previous = survey, calendar, previous
        self.plant, self.at, self.fallback = survey.plant, survey.at, survey.fallback
        inherited_windows = self.fallback.windows if self.fallback else ()
        self.windows = [window for window in inherited_windows if window.end_at > self.at]
        self.calendar_windows: list[Window] = []
        self.warnings: list[str] = []
        self.filled: list[str] = []
        self._cast_ends: list[datetime] = []

    def state(self) -> State:
        fallback, at = self.fallback, self.at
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
            caster_free_at=max(self._cast_ends, default=None),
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
        self._cast_ends += filter(None, [expected.caster_free_at])
        return expected.converter(name)

    def _measured(self, name: str) -> ConverterState:
        rebuilt = rebuild_converter(self.plant, self.survey.spells[name], self.at)
        self.warnings += (f"Converter {name} {text}" for text in rebuilt.assumptions)
        self._cast_ends += filter(None, [rebuilt.cast_ended_at])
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
        if planned := [w for w in down_windows(self.calendar, name) if w.covers(self.at)]:
            self.windows += planned
            self.calendar_windows += planned
            return
        end_at = self.at + timedelta(minutes=self.plant.historian.down_minutes)
        self.windows.append(DownWindow(unit=name, start_at=since, end_at=end_at))
        self.warnings.append(
            f"Converter {name} is down, with no known end. It is taken to be back at "
            f"{self._local(end_at)} (historian.down_minutes)."
        )

    def _seen_ladles(self) -> list[Ladle]:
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
            known = [*self.windows, *self.calendar]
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

    def _ladle(self, ladle: Ladle) -> str:
        return f"The ladle tapped from {ladle.tap.furnace} at {self._local(ladle.tap.start_at)}"

    def _local(self, at: datetime) -> str:
        return local_text(at, self.plant.zone)
