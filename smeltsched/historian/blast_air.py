"""Following converters by their blast air: choosing each alignment, and giving it its ladles."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST, CASTER, CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import local_text
from smeltsched.historian.alignment import Alignment, align
from smeltsched.historian.blow_log import BlowLog, blow_log, poured_by
from smeltsched.historian.inferred_steps import (
    Arrival,
    PlacedTask,
    as_intervals,
    place_past,
    place_present,
    tasks_to_come,
    unit_free_at,
    with_waits_for_holds,
)
from smeltsched.historian.intervals import (
    Ladle,
    SignalInterval,
    overlaps,
    with_outages,
)
from smeltsched.historian.recipe_blows import BlowCycle, Course
from smeltsched.historian.signals import Readings
from smeltsched.historian.tap_assignment import MAX_OFF_PLAN, Demand, assign_ladles, assumed_ladles

# Two readings of a history are about as likely if their costs are this close: odds of 7 to 1.
CLOSE_COST = 2
# What it costs besides to give a ladle to an empty converter: for each that has been empty for
# longer, and if there is no last plan, or one that had it still empty.
OUT_OF_TURN_COST, NO_PLAN_COST, UNPLANNED_COST = 0.7, 1, 2


class FollowedByAir(NamedTuple):
    """What blast air shows: `intervals` and `assumptions` by converter, and all the ladles.

    Each assumption is a whole sentence. A ladle has its converter, where one could be found.
    """

    intervals: dict[str, list[SignalInterval]]
    assumptions: dict[str, list[str]]
    ladles: list[Ladle]


def follow_by_air(
    plant: Plant,
    names: Sequence[str],
    readings: Readings,
    ladles: Sequence[Ladle],
    at: datetime,
    expected: State | None,
    planned_taps: Sequence[Task],
) -> FollowedByAir:
    """Follow these converters up to `at`. One whose air has no good reading is left out."""
    cycle = BlowCycle(plant)
    logs = {name: blow_log(plant, name, readings, ladles, at) for name in names}
    followed = [_AlignedConverter(name, cycle, log, expected) for name, log in logs.items() if log]
    if followed:
        is_all = len(followed) == len(plant.converters.names)
        unrecorded = [tap for tap in planned_taps if not readings[f"{tap.unit}.tap"]]
        ladles = _with_converters(plant, ladles, followed, is_all, planned_taps, unrecorded)
    placed = with_waits_for_holds(plant, dict(_placed_in_turn(followed, ladles)))
    intervals = {
        each.name: with_outages(
            as_intervals(placed[each.name], each.log.since, at), readings[f"{each.name}.step"]
        )
        for each in followed
    }
    return FollowedByAir(
        intervals, {each.name: each.assumptions for each in followed}, list(ladles)
    )


class _AlignedConverter:
    """One converter that is followed by its blast air, with the alignment chosen for it."""

    def __init__(self, name: str, cycle: BlowCycle, log: BlowLog, expected: State | None) -> None:
        self.name, self.cycle, self.log, self.plant = name, cycle, log, cycle.plant
        self.expected = expected.converter(name) if expected else None
        self.outages = down_windows(expected.windows, name) if expected else []
        self.assumptions: list[str] = []
        self.alignment = self._chosen(align(cycle, log))
        last = self.alignment.last
        self.air_off_at = last.parts[-1].end_at if last else log.since
        self.air_on_at = last.parts[-1].start_at if last else log.since

    def _chosen(self, alignments: Sequence[Alignment]) -> Alignment:
        """The likeliest alignment, or of those about as likely, the nearest to the last plan."""
        close: dict[str, Alignment] = {}
        for each in alignments:
            if each.cost <= alignments[0].cost + CLOSE_COST:
                close.setdefault(self._in_words(each), each)
        chosen = min(close, key=lambda words: self._blows_off_plan(close[words]))
        if others := [words for words in close if words != chosen]:
            as_planned = self.expected and not self._blows_off_plan(close[chosen])
            self.assumptions.append(
                f"Converter {self.name} is taken to {chosen}"
                f"{', as the last plan has it' if as_planned else ''}. Its signals fit about as "
                f"well if it is taken to {others[0]}. Check on the floor."
            )
        return close[chosen]

    def _in_words(self, alignment: Alignment) -> str:
        """Where an alignment leaves the converter, to follow "is taken to"."""
        if not alignment.last:
            return "have had no blow"
        step, way = alignment.last.recipe.steps[0], alignment.way_out
        blow = f"the {step.name} of charge {step.charge}"
        if way is None:
            return f"be {'rolled out ' if alignment.rolled_out else ''}in {blow}"
        if way.course is Course.BY_RECIPE:
            return f"have ended {blow}"
        if way.after.number == 0:
            return f"have ended its cycle after {blow}"
        return f"have gone past a blow that was not recorded, after {blow}"

    def _blows_off_plan(self, alignment: Alignment) -> float:
        """How many blows an alignment is from the last plan, round the cycle either way."""
        if not self.expected:
            return 0
        last, way, count = alignment.last, alignment.way_out, self.cycle.count
        begun = last.recipe.number + 1 if last else 0
        if way and way.course is not Course.BY_RECIPE:
            begun = way.after.number
        reached = _place_reached(self.plant, self.expected)
        planned = sum(blow.steps[0].place <= reached for blow in self.cycle.blows[:count])
        apart = (begun - planned) % count
        return min(apart, count - apart) + alignment.rolled_out / 2

    def arrivals(self, ladles: Sequence[Ladle]) -> list[Arrival]:
        """When its ladles were to be poured, in order: by its counter, or else by their taps."""
        if self.log.counter:
            return [Arrival(r.at, r.at, r.at) for r in self.log.counter[1:] if r.number]
        cranes = self.plant.cranes
        return sorted(
            Arrival(
                each.tap.end_at + timedelta(minutes=cranes.transfer_min_minutes),
                each.tap.end_at + timedelta(minutes=cranes.transfer_max_minutes),
                poured_by(self.plant, each),
            )
            for each in ladles
            if each.converter == self.name
        )

    def demands(self, turn: int, with_ladles_to_come: bool) -> Iterator[Demand]:
        """Its charges that may have had an unnamed ladle. `turn` is its place among the empty."""
        past = place_past(self.cycle, self.alignment, ())
        free_at = self.log.since
        blows_at = [each.start_at for each in past if each.task.has_air]
        for each in past:
            if each.task.has_air:
                free_at = each.end_at
                continue
            if each.task.name == CHARGE:
                blow_at = blows_at[bisect_left(blows_at, each.start_at)]
                yield Demand(self.name, each.task.charge, free_at, each.start_at, blow_at)
            free_at += self._time_of(each.task.name, each.task.minutes)
        if any(window.covers(self.log.at) for window in self.outages):
            return
        to_come = tasks_to_come(self.cycle, self.alignment)
        if (last := self.alignment.last) and last.parts[-1].running and with_ladles_to_come:
            left = last.recipe.minutes - sum(part.minutes for part in last.parts)
            free_at += timedelta(minutes=max(0, left))
            to_come = self.cycle.way_on(last.recipe).tasks
        opens = False
        for task in to_come:
            if task.name == CHARGE:
                opens |= task.charge == 1
                cost = OUT_OF_TURN_COST * turn + self._opening_cost(task.charge) if opens else 0
                yield Demand(self.name, task.charge, free_at, self.log.at, reluctance=cost)
            free_at += self._time_of(task.name, task.minutes)

    def _opening_cost(self, charge: int) -> float:
        if not self.expected:
            return NO_PLAN_COST
        return 0 if _charges_tapped(self.expected) >= charge else UNPLANNED_COST

    def _time_of(self, task: str, minutes: float) -> timedelta:
        """How long a task keeps the converter from its next charge."""
        standby = self.plant.converters.standby_minutes if task == CAST else 0
        return timedelta(minutes=minutes + standby)

    def note_guesses(self, ladles: Sequence[Ladle]) -> None:
        """Say which of its ladles are guesses that no blow has confirmed yet."""
        for ladle in ladles:
            if ladle.converter == self.name and poured_by(self.plant, ladle) > self.air_on_at:
                tap = (
                    f"from {ladle.tap.furnace} at {local_text(ladle.tap.start_at, self.plant.zone)}"
                )
                self.assumptions.append(
                    f"A ladle for converter {self.name} is taken to have been tapped {tap}, "
                    "as the last plan has it."
                    if ladle.assumed
                    else f"The ladle tapped {tap} is taken to be for converter {self.name}."
                )

    def placed(self, ladles: Sequence[Ladle], caster_free_at: datetime) -> list[PlacedTask]:
        """All its tasks, with those still to come for which it has a ladle."""
        arrivals = self.arrivals(ladles)
        recent = [each for each in arrivals if each.poured_by > self.air_on_at]
        to_come = tasks_to_come(self.cycle, self.alignment)
        if not recent and overlaps(self.log.taps_unrecorded, self.air_on_at, self.log.at):
            recent = self._planned_arrivals([task.charge for task in to_come if task.is_pour])
        return [
            *place_past(self.cycle, self.alignment, arrivals),
            *place_present(self.cycle, to_come, self.air_off_at, recent, caster_free_at),
        ]

    def _planned_arrivals(self, charges: Sequence[int]) -> list[Arrival]:
        """The last plan's pours of these charges, for want of a record of the taps."""
        if self.log.counter or not self.expected:
            return []
        times = _pour_times(self.expected)
        if not charges or max(times, default=0) not in charges:
            return []
        # If the plan has it blowing long since, the plan is not being followed.
        if charges[-1] in times and self.log.at - times[charges[-1]] > MAX_OFF_PLAN:
            return []
        self.assumptions.append(
            f"Converter {self.name} is taken to have had charge {max(times)}, as the last plan "
            "has it. With no record of the taps, a charge shows only when its blow begins."
        )
        return [Arrival(times[n], self.log.at, times[n]) for n in charges if n in times]


def _with_converters(
    plant: Plant,
    ladles: Sequence[Ladle],
    followed: Sequence[_AlignedConverter],
    is_all: bool,
    planned: Sequence[Task],
    unrecorded: Sequence[Task],
) -> list[Ladle]:
    """The ladles, each with its likeliest converter, and the `unrecorded` ones of the last plan.

    Unless these are all of the converters, an unnamed ladle on its way is left for the state.
    """
    at, longest = followed[0].log.at, timedelta(minutes=plant.cranes.transfer_max_minutes)
    unnamed = [
        each
        for each in ladles
        if not each.converter and (is_all or each.tap.end_at + longest <= at)
    ]
    if not (unnamed or unrecorded):
        return list(ladles)
    longest_empty = sorted(followed, key=lambda each: each.air_off_at)
    demands = [d for n, each in enumerate(longest_empty) for d in each.demands(n, is_all)]
    # A ladle that names its converter has met its demand.
    named = [each for each in ladles if each.converter]
    met = set(assign_ladles(plant, named, demands, planned).values())
    assigned = assign_ladles(plant, unnamed, [d for d in demands if d not in met], planned)
    met.update(assigned.values())
    assumed = list(assumed_ladles(plant, [d for d in demands if d not in met], unrecorded, at))
    guessed = [replace(each, converter=demand.converter) for each, demand in assigned.items()]
    for converter in followed:
        converter.note_guesses([*guessed, *assumed])
    return [*(each for each in ladles if each not in assigned), *guessed, *assumed]


def _placed_in_turn(
    followed: Sequence[_AlignedConverter], ladles: Sequence[Ladle]
) -> Iterator[tuple[str, list[PlacedTask]]]:
    """Each converter's tasks. A caster goes first to the one that stopped blowing first."""
    cast_ends: list[datetime] = []
    for converter in sorted(followed, key=lambda each: each.air_off_at):
        free_at = unit_free_at(converter.plant, CASTER, cast_ends)
        placed = converter.placed(ladles, free_at or converter.log.since)
        cast_ends += (each.end_at for each in placed if each.task.name == CAST)
        yield converter.name, placed


# Where the last plan has a converter.


def _place_reached(plant: Plant, converter: ConverterState) -> tuple[int, int]:
    """The charge and position of the latest task that a converter has begun."""
    for stage in converter.underway[:1]:
        if begun := sum(task.task != TAP and not task.left_minutes for task in stage.tasks):
            return stage.charge, begun - 1
    done = converter.charges_done
    return done, len(plant.stage(done).steps) if done else 0


def _charges_tapped(converter: ConverterState) -> int:
    """The latest charge whose ladle has been tapped, or 0."""
    return converter.underway[-1].charge if converter.underway else converter.charges_done


def _pour_times(converter: ConverterState) -> dict[int, datetime]:
    """When each charge of the open cycle was poured. Those that are done are taken as early."""
    if not (started_at := converter.cycle_started_at):
        return {}
    times = dict.fromkeys(range(1, converter.charges_done + 1), started_at)
    return times | {
        stage.charge: task.start_at
        for stage in converter.underway[:1]
        for task in stage.tasks
        if task.task in {CHARGE, WASHOUT}
    }
