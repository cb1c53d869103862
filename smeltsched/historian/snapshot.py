"""The snapshot: the state to plan from, made from a survey of the signals and the last plan."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Plan
from smeltsched.aisle.plant import WASHOUT, Furnace, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState, FurnaceState, State
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.upsets import Sounding, StepEnd
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.windows import BlowWindow, DownWindow, Window, blow_windows, down_windows
from smeltsched.aisle.wording import count, local_text, number
from smeltsched.historian.freshness import SAMPLED_MAX_AGE_MINUTES
from smeltsched.historian.holds import HeldUnit, HoldsSeen, held_until, with_reported_end
from smeltsched.historian.intervals import Ladle, SignalInterval, split_by_charge
from smeltsched.historian.levels import Draw, draws_of, mass_balance, typical_imbalance
from smeltsched.historian.rebuild import (
    likeliest_converter,
    match_ladles,
    rebuild_converter,
    with_in_transit,
    with_poured,
)
from smeltsched.historian.signals import DOWN, Reading, is_followed_by_air, state_signals
from smeltsched.historian.survey import Survey

# Two starts on one converter are of one cycle if they are within this share of its turnaround.
SAME_CYCLE_SHARE = 0.75
# Soundings that are usually further than this from the mass balance are warned of.
MAX_IMBALANCE_LADLES = 1


@dataclass(frozen=True)
class Snapshot:
    """A state made from history, with all that was doubtful in making it.

    Attributes
    ----------
    warnings
        What had to be assumed.
    filled
        Which values were not read but carried from the last plan or rolled forward, and why.
    doubts
        The faults of single readings, which `validate` reports too.
    calendar_windows
        Those of the state's windows that were taken from the calendar, to end an outage.
    """

    state: State
    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    calendar_windows: tuple[Window, ...] = ()


def build_state(
    survey: Survey,
    calendar: Sequence[Window] = (),
    previous: Plan | None = None,
    soundings: Sequence[Sounding] = (),
    as_planned: Collection[str] = (),
    ends: Sequence[StepEnd] = (),
) -> Snapshot:
    """Build the measured state from a survey of the signals.

    Parameters
    ----------
    survey
        The checked signals. Its fallback gives the state its windows, pins and cycle ids.
    calendar
        Planned windows, which can explain an outage or a cut that the signals show.
    previous
        The plan that the fallback came from. With it, a cycle that should have cast by now keeps
        its id too.
    soundings
        Levels that the crew has reported. Each is rolled forward in place of its furnace's gauge,
        or of any sounding in the history that is not later.
    as_planned
        Converters that are to be as the survey's carried state has them, with their holds, whatever
        their signals suggest.
    ends
        Steps' ends that the crew has reported. Where no signal times a step, its holds count from
        that end.

    Returns
    -------
    Snapshot
        The state, and what was assumed or carried.

    Raises
    ------
    BadInputError
        If a needed signal is unusable, and no carried state can fill in for it.
    """
    findings = [(r, text) for r in survey.reviews.values() for text in r.findings.values()]
    if errors := [text for review, text in findings if survey.blocks(review)]:
        raise survey.refusal(errors)
    builder = _StateBuilder(survey, calendar, previous, soundings, as_planned, ends)
    built = builder.state().model_dump()
    return Snapshot(
        state=parse_state(built, survey.plant, "The state that the history gives"),
        warnings=(*survey.remarks, *builder.warnings),
        filled=tuple(builder.filled),
        doubts=tuple(text for _, text in findings),
        calendar_windows=tuple(builder.calendar_windows),
    )


def carry_state(survey: Survey, calendar: Sequence[Window] = ()) -> Snapshot:
    """Build a carried state: the survey's fallback, with the historian's limit and washouts.

    No plan decides those two. Every other signal is passed over, so this cannot fail.
    """
    assert survey.fallback, "Only a period that follows another is carried."
    builder = _StateBuilder(survey, calendar, None)
    read: dict[str, object] = {}
    if survey.readings["max_blows"]:
        read |= {"max_blows": builder.max_blows(), "windows": tuple(builder.windows)}
    if survey.readings["washouts"]:
        read["washouts"] = builder.washouts()
    return Snapshot(survey.fallback.model_copy(update=read), filled=tuple(builder.filled))


def blind_state(survey: Survey, calendar: Sequence[Window] = ()) -> Snapshot:
    """Build a carried state in place of a measured one, for a survey with no fresh reading."""
    carried = carry_state(survey, calendar)
    why = f"{survey.why_blind()} The aisle is taken to have followed the last plan."
    # A silent historian makes every tag stale, which says no more.
    faults = (text for review in survey.reviews.values() for text in review.findings.values())
    return replace(
        carried,
        warnings=(why, *(() if survey.is_silent and survey.last_seen_at else faults)),
        filled=("Every level and converter is carried from the last plan.", *carried.filled),
    )


class _StateBuilder:
    """Puts a state together, and gathers what it had to assume or carry from the last plan."""

    def __init__(
        self,
        survey: Survey,
        calendar: Sequence[Window],
        previous: Plan | None,
        soundings: Sequence[Sounding] = (),
        as_planned: Collection[str] = (),
        ends: Sequence[StepEnd] = (),
    ) -> None:
        self.as_planned, self.ends = as_planned, ends
        self.survey, self.calendar, self.previous = survey, calendar, previous
        self.soundings = {
            each.furnace: Reading(each.sounded_at, each.level_ladles, None, True, "")
            for each in soundings
            if not self._was_sounded_since(each)
        }
        self.plant, self.at, self.fallback = survey.plant, survey.at, survey.fallback
        inherited_windows = self.fallback.windows if self.fallback else ()
        self.windows = [window for window in inherited_windows if window.end_at > self.at]
        self.calendar_windows: list[Window] = []
        self.warnings: list[str] = []
        self.filled: list[str] = []
        self._cast_ends: list[datetime] = []
        self._holds = HoldsSeen(self.plant)

    def state(self) -> State:
        """The whole measured state."""
        fallback, at = self.fallback, self.at
        converters = self._converters()
        survey = self.survey
        outdated = [name for name in self.plant.furnace_names if self._is_outdated(name)]
        draws = (
            draws_of(self.plant, survey.work, survey.readings, converters, at) if outdated else {}
        )
        furnaces = {
            f.name: self._furnace(f, draws[f.name] if f.name in outdated else None)
            for f in self.plant.furnaces
        }
        max_blows = self.max_blows()
        if survey.carried:
            converters |= {name: survey.carried.converter(name) for name in self.as_planned}
        state = State(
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
            held_until=held_until(self._holds.units, at),
        )
        return self._with_unseen_holds(state)

    def _with_unseen_holds(self, state: State) -> State:
        """The state, with the last plan's holds from any steps that the signals do not show."""
        holds = self._holds
        if not (expected := self.survey.carried):
            self.warnings += (
                f"The history begins at {self._local_text(holds.seen_from)}, so a hold on {name} "
                "from before then would be missed."
                for name in holds.may_miss(self.at)
            )
            return state
        unseen = holds.unseen(state, expected)
        self.filled += (
            f"A hold on {name} until {self._local_text(end_at)} is carried from the last plan. "
            "The signals do not show the step that began it."
            for name, end_at in unseen
        )
        return state.model_copy(update={"held_until": held_until([*holds.units, *unseen], self.at)})

    def _note_carried(self, what: str, *signals: str) -> None:
        self.filled.append(f"{what} is carried from the last plan. {self.survey.why_not(*signals)}")

    def _number(self, signal: str, expected: float | None) -> float | None:
        """A signal's reading, or else what the last plan expected of it."""
        if reading := self.survey.reading(signal):
            return max(0.0, reading.number or 0)
        if expected is not None:
            self._note_carried(f"{signal} = {expected:.4g}", signal)
        return expected

    def _furnace(self, furnace: Furnace, draws: Sequence[Draw] | None) -> FurnaceState:
        """A furnace's state. Its level is rolled forward if `draws` are given."""
        name = furnace.name
        expected = self.survey.carried.furnaces[name] if self.survey.carried else None
        reading = self.soundings.get(name) or self.survey.reading(f"{name}.level")
        planned_level = expected.level_ladles if expected and not reading else None
        level = self._number(f"{name}.level", planned_level) or 0.0
        feed = self._number(f"{name}.feed", expected.feed_ladles_per_h if expected else None)
        if draws is not None and reading:
            level = self._rolled_forward(furnace, reading, feed, draws)
        if max(furnace.min_ladles - level, level - furnace.max_ladles) > LEVEL_TOLERANCE_LADLES:
            self.warnings.append(
                f"{name}.level is {level:g}, outside its limits of {furnace.min_ladles:g} to "
                f"{furnace.max_ladles:g}. The plan starts from there."
            )
        return FurnaceState(level_ladles=level, feed_ladles_per_h=feed)

    def _was_sounded_since(self, reported: Sounding) -> bool:
        recorded = self.survey.reading(f"{reported.furnace}.level")
        is_later = recorded is not None and recorded.at > reported.sounded_at
        return is_later and reported.furnace in self.survey.sounded

    def _is_outdated(self, furnace: str) -> bool:
        """Whether a level must be rolled forward.

        A gauge's is taken as read, unless it is old or matte has been tapped since.
        """
        if furnace in self.soundings:
            return True
        if not (level := self.survey.reading(f"{furnace}.level")):
            return False
        survey, age = self.survey, minutes_between(level.at, self.at)
        if age and furnace in survey.sounded:
            return True
        taps = (ladle.tap for ladle in survey.ladles[furnace])
        is_tapped = any(max(level.at, tap.start_at) < min(tap.end_at, self.at) for tap in taps)
        return is_tapped or (
            age > SAMPLED_MAX_AGE_MINUTES and bool(survey.readings[f"{furnace}.feed"])
        )

    def _is_gauged(self, furnace: str, level: Reading) -> bool:
        """Whether a level is a recent sample from a gauge."""
        is_sounded = furnace in self.soundings or furnace in self.survey.sounded
        return not is_sounded and minutes_between(level.at, self.at) <= SAMPLED_MAX_AGE_MINUTES

    def _rolled_forward(
        self, furnace: Furnace, level: Reading, feed: float | None, draws: Sequence[Draw]
    ) -> float:
        name, readings = furnace.name, self.survey.readings[f"{furnace.name}.feed"]
        if feed is None:
            feed = (furnace.feed_min_ladles_per_h + furnace.feed_max_ladles_per_h) / 2
        balance = mass_balance(furnace, readings, feed, draws, level.at, self.at)
        if name in self.survey.sounded and readings and self.survey.readings[f"{name}.tap"]:
            self._warn_of_drift(furnace, feed, draws)
        knew_it = self.previous and self.previous.horizon.as_of > level.at
        if balance.unrecorded and knew_it and (expected := self.survey.carried):
            # That plan began from the same sounding, and knew better where the ladles came from.
            carried = expected.furnaces[name].level_ladles
            self.filled.append(
                f"{name}.level = {number(carried)} is carried from the last plan. Some taps since "
                f"its last reading, at {self._local_text(level.at)}, are not on record."
            )
            return carried
        read = level.number or 0
        rolled = round(max(0, read + balance.fed - balance.drawn), 2)
        since = [ladle for ladle in self.survey.ladles[name] if ladle.tap.end_at > level.at]
        is_assumed = any(ladle.assumed for ladle in since)
        if self._is_gauged(name, level) and not (is_assumed or balance.unrecorded):
            # This happens in every tap, so it is no news to the crew.
            return rolled
        text = (
            f"{name}.level = {number(rolled)} is rolled forward from {number(read)} at "
            f"{self._local_text(level.at)}, with {count(balance.fed, 'ladle')} fed and "
            f"{number(balance.drawn)} tapped since."
        )
        if not self.survey.reading(f"{name}.feed"):
            text += f" Where no feed is recorded, it is taken as {count(feed, 'ladle')} an hour."
        if is_assumed:
            text += " Its taps are not recorded, so they are the last plan's."
        if share := balance.unrecorded:
            text += f" Its share of the charges with no tap on record is taken as {number(share)}."
        self.filled.append(text)
        return rolled

    def _warn_of_drift(self, furnace: Furnace, feed: float, draws: Sequence[Draw]) -> None:
        """Soundings that the feed and the taps never explain point to a wrong scale."""
        readings = self.survey.readings
        levels, rates = readings[f"{furnace.name}.level"], readings[f"{furnace.name}.feed"]
        if (off := typical_imbalance(furnace, levels, rates, feed, draws)) > MAX_IMBALANCE_LADLES:
            self.warnings.append(
                f"{furnace.name}'s soundings are usually {count(round(off, 1), 'ladle')} from what "
                "its feed and its taps since the one before would give. Check the scale of its "
                "level and of its feed, and the recipe's ladles."
            )

    def _converters(self) -> dict[str, ConverterState]:
        survey, names = self.survey, self.plant.converters.names
        measured = {
            name: self._measured(name)
            for name in names
            if all(map(survey.reading, state_signals(survey.readings, name)))
        }
        self._add_ladles(measured)
        for name, converter in measured.items():
            known = _known_cycles(name, self.fallback, self.previous)
            measured[name] = _with_cycle_ids(self.plant, converter, known)
        return {name: measured.get(name) or self._carried(name) for name in names}

    def _carried(self, name: str) -> ConverterState:
        expected = self.survey.carried
        assert expected, "Without a carried state, a bad reading has already stopped the build."
        signals = state_signals(self.survey.readings, name)
        self._note_carried(f"The state of converter {name}", *signals)
        self._holds.add((), seen_from=self.at)
        if expected.caster_free_at:
            self._cast_ends.append(expected.caster_free_at)
        return expected.converter(name)

    def _measured(self, name: str) -> ConverterState:
        rebuilt = rebuild_converter(self.plant, self.survey.intervals[name], self.at)
        self.warnings += self.survey.work.assumptions.get(name, ())
        self.warnings += (f"Converter {name} {text}" for text in rebuilt.assumptions)
        if rebuilt.cast_ended_at:
            self._cast_ends.append(rebuilt.cast_ended_at)
        self._add_holds(name, rebuilt.holds)
        self._follow_outage(name)
        self._warn_of_unseen_outage(name)
        converter = rebuilt.state
        if rebuilt.start_seen or not converter.cycle_started_at:
            return converter
        expected = open_cycle(self.survey.carried, name) if self.survey.carried else None
        started_at = min(converter.cycle_started_at, expected.started_at if expected else self.at)
        self.warnings.append(
            f"The history does not show when converter {name}'s cycle began. "
            f"It is taken as {self._local_text(started_at)}."
        )
        return converter.model_copy(update={"cycle_started_at": started_at})

    def _add_holds(self, name: str, holds: Sequence[HeldUnit]) -> None:
        if name in self.as_planned:
            self._holds.add((), seen_from=self.at)
            return
        if is_followed_by_air(self.survey.readings, name):
            for end in (each for each in self.ends if each.converter == name):
                holds = with_reported_end(self.plant, holds, end)
        self._holds.add(holds, seen_from=self.survey.intervals[name][0].start_at)

    def _follow_outage(self, name: str) -> None:
        """Make a converter's `down` windows agree with its step signal."""
        intervals = self.survey.intervals[name]
        for window in list(_outages_ended(name, intervals, self.windows)):
            self.windows.remove(window)
        since = _down_since(intervals)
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
            f"{self._local_text(end_at)} (historian.down_minutes)."
        )

    def _warn_of_unseen_outage(self, name: str) -> None:
        """Blast air cannot tell a converter that is down from one that is only not in use."""
        intervals, converters = self.survey.intervals[name], self.plant.converters
        # Its other tasks are only guesses.
        blown = [after.start_at for blow, after in pairwise(intervals) if blow.timed]
        since = self.at if intervals[-1].timed else max(blown, default=intervals[0].start_at)
        outages = down_windows([*self.windows, *self.calendar], name)
        if (
            is_followed_by_air(self.survey.readings, name)
            and minutes_between(since, self.at)
            > converters.max_cycle_minutes + converters.standby_minutes
            and not any(outage.end_at > since for outage in outages if outage.start_at <= self.at)
        ):
            self.warnings.append(
                f"Converter {name} has not blown since {self._local_text(since)} or earlier, and "
                "is taken to be fit for use. If it is down, put that in the calendar. If it has "
                "blown, check its tag and its threshold."
            )

    def _seen_ladles(self) -> list[Ladle]:
        """The ladles, less any whose tap was running when its signal went bad."""
        return [
            ladle
            for name, own in self.survey.ladles.items()
            for ladle in own
            if ladle.assumed or ladle.tap.end_at < self.at or self.survey.reading(f"{name}.tap")
        ]

    def _add_ladles(self, measured: dict[str, ConverterState]) -> None:
        found = match_ladles(self.plant, self._seen_ladles(), self.survey.intervals, self.at)
        for name in measured.keys() & found.poured.keys():
            measured[name] = with_poured(measured[name], found.poured[name])
        down = {w.unit for w in down_windows(self.windows) if w.covers(self.at)}
        for ladle in found.in_transit:
            target, tap = ladle.converter, ladle.tap
            if not target and (working := {n: c for n, c in measured.items() if n not in down}):
                target = likeliest_converter(self.plant, working, tap, self.at)
                self.warnings.append(
                    f"{self._ladle_text(ladle)} is taken to be for converter {target}."
                )
            if target in measured:
                measured[target] = with_in_transit(self.plant, measured[target], tap)
        lost = (each for each in found.lost if not each.assumed)
        self.warnings += (f"{self._ladle_text(each)} was never seen poured." for each in lost)

    def _last_tap_end(self) -> datetime | None:
        ends = [ladle.tap.end_at for ladle in self._seen_ladles()]
        if not all(self.survey.reading(f"{name}.tap") for name in self.plant.furnace_names):
            # Each charge shows that a tap ended, at the latest, one transfer before it.
            transfer = timedelta(minutes=self.plant.cranes.transfer_min_minutes)
            for intervals in self.survey.intervals.values():
                firsts = (stage[0] for stage in split_by_charge(intervals)[1:])
                charges = (first for first in firsts if first.charge and first.step != WASHOUT)
                ends += (charge.start_at - transfer for charge in charges)
        return max(ends, default=None)

    def max_blows(self) -> int | None:
        """The emission limit outside the windows. It may add a window, to keep a deeper cut."""
        if reading := self.survey.reading("max_blows"):
            in_force = int(reading.number or 0)
            known = [*self.windows, *self.calendar]
            limit, windows = _usual_limit(in_force, known, self.fallback, self.at)
            self.windows += windows
            return limit
        limit = self.fallback.max_blows if self.fallback else None
        if limit is not None:
            self._note_carried(f"max_blows = {limit}", "max_blows")
        return limit

    def washouts(self) -> tuple[datetime, ...]:
        """When each washout ladle came: as many as are on hand, and then those still expected."""
        expected = sorted(self.fallback.washouts) if self.fallback else []
        arrived = [at for at in expected if at <= self.at]
        on_hand = int(self._number("washouts", len(arrived) or None) or 0)
        # Ladles beyond those expected are taken to have just come.
        unexpected = [self.at] * max(0, on_hand - len(arrived))
        return (*arrived[:on_hand], *unexpected, *expected[len(arrived) :])

    def _ladle_text(self, ladle: Ladle) -> str:
        return (
            f"The ladle tapped from {ladle.tap.furnace} at {self._local_text(ladle.tap.start_at)}"
        )

    def _local_text(self, at: datetime) -> str:
        return local_text(at, self.plant.zone)


# What a measured state keeps from the plan before it: cycle ids, windows and the usual limit.


def _known_cycles(name: str, fallback: State | None, previous: Plan | None) -> dict[str, datetime]:
    """When each cycle that already has an id began on a converter, or was to begin."""
    known: dict[str, datetime] = {}
    if previous:
        cycles = cycles_by_converter(
            previous.plant, previous.state, previous.horizon, previous.tasks
        )
        for cycle in cycles.get(name, []):
            if cycle.started_at and (cycle.carried or cycle.tasks[0].status != "outlook"):
                known[cycle.cycle_id] = cycle.started_at
    if fallback:
        converter = fallback.converter(name)
        for stage in converter.underway:
            if stage.charge == 1 and (cycle_id := stage.cycle_id or converter.cycle_id):
                known.setdefault(cycle_id, stage.tasks[0].start_at)
        if opened := open_cycle(fallback, name):
            known[opened.cycle_id] = opened.started_at
    return known


def _with_cycle_ids(
    plant: Plant, converter: ConverterState, known: dict[str, datetime]
) -> ConverterState:
    """The converter, with each of its cycles given the known id whose start is nearest."""
    work_minutes = sum(stage.charge_minutes + stage.steps_minutes(False) for stage in plant.recipe)
    reach = SAME_CYCLE_SHARE * timedelta(minutes=work_minutes + plant.converters.standby_minutes)
    unused = dict(known)

    def take(started_at: datetime) -> str | None:
        nearest = min(unused, key=lambda each: abs(unused[each] - started_at), default=None)
        if nearest is None or abs(unused[nearest] - started_at) > reach:
            return None
        del unused[nearest]
        return nearest

    if not (converter.cycle_started_at or converter.underway):
        return converter
    cycle_id = take(converter.cycle_started_at or converter.underway[0].tasks[0].start_at)
    underway = tuple(
        stage.model_copy(update={"cycle_id": take(stage.tasks[0].start_at)})
        if position and stage.charge == 1
        else stage
        for position, stage in enumerate(converter.underway)
    )
    return converter.model_copy(update={"cycle_id": cycle_id, "underway": underway})


def _outages_ended(
    name: str, intervals: Sequence[SignalInterval], windows: Sequence[Window]
) -> Iterator[Window]:
    """The windows of a converter that has come back from them early."""
    returns = [b.start_at for a, b in pairwise(intervals) if a.step == DOWN and b.step != DOWN]
    if returns and intervals[-1].step != DOWN:
        down = (w for w in windows if isinstance(w, DownWindow) and w.unit == name)
        yield from (window for window in down if window.start_at < returns[-1])


def _down_since(intervals: Sequence[SignalInterval]) -> datetime | None:
    """When a converter that is down went down."""
    since = None
    for interval in reversed(intervals):
        if interval.step != DOWN:
            break
        since = interval.start_at
    return since


def _usual_limit(
    in_force: int, windows: Sequence[Window], fallback: State | None, at: datetime
) -> tuple[int | None, list[BlowWindow]]:
    """The limit outside the windows, and any window needed to keep the one now in force."""
    covering = [window for window in blow_windows(windows) if window.covers(at)]
    if not covering:
        return in_force, []
    lowest = min(window.value for window in covering)
    if in_force < lowest:
        end_at = max(window.end_at for window in covering)
        return in_force, [BlowWindow(value=in_force, start_at=at, end_at=end_at)]
    return fallback.max_blows if fallback and in_force == lowest else in_force, []
