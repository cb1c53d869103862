"""A priority rule for the order of the taps: of the cycles that are ready, the oldest goes first.

Where the cranes are the bottleneck, this order loses less to straying times than one that is
fitted to the usual times. The rule gives only an order. It allows for bans on blowing, and leaves
the other windows, the furnaces and the caster to the search.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heapify, heapreplace
from math import inf

from smeltsched.aisle.variability import cycle_deviation_minutes
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateStage, ConverterData
from smeltsched.optimize.problem.holding import HeldTap
from smeltsched.optimize.problem.timeline import Interval, first_gap

# A cycle goes ahead of a younger one that is ready sooner by up to this many standard deviations of
# a cycle, since on the floor both may well be ready. If not, the cues let the younger go first.
PRECEDENCE_DEVIATIONS = 0.75


def oldest_first(problem: Problem, first: Sequence[HeldTap], until: float) -> list[HeldTap]:
    """The taps that start by the minute `until`: those given `first`, and then by the rule."""
    aisle, taps = _AisleForecast(problem), list(first)
    for tap in first:
        aisle.tap(aisle.converters[tap.converter])
    while (converter := aisle.next_to_tap()) and aisle.tap_at(converter) <= until:
        stage = converter.stages[0]
        taps.append(HeldTap(stage.converter, stage.cycle_id, stage.charge))
        aisle.tap(converter)
    return taps


@dataclass
class _Converter:
    """A converter's stages to come, when it is next free, and when its open cycle began."""

    stages: deque[CandidateStage]
    free_at: float
    opened_at: float

    @classmethod
    def of(cls, converter: ConverterData) -> "_Converter":
        stages = deque(stage for cycle in converter.cycles for stage in cycle.stages)
        opened_at = converter.carried.started_at if converter.carried else None
        return cls(stages, converter.next_pour_at, inf if opened_at is None else opened_at)


class _AisleForecast:
    """A rough forecast of when the cranes, the emission slots and the converters come free."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cranes_free_at = problem, problem.cranes_free_at
        self.converters = {each.name: _Converter.of(each) for each in problem.converters}
        self._washouts_at = deque(problem.washouts_at)
        slots = max(1, *(limit.blows for limit in problem.max_blows))
        self._slots_free_at = sorted(each.blown_until for each in problem.converters)[-slots:]
        heapify(self._slots_free_at)
        self._bans = [Interval(at, until) for at, until, blows in problem.max_blows if not blows]
        self._cycle_blows = _cycle_blows(problem)
        self._precedence_minutes = PRECEDENCE_DEVIATIONS * cycle_deviation_minutes(problem.plant)
        for converter in self.converters.values():
            self._do_untapped_stages(converter)

    def tap_at(self, converter: _Converter) -> float:
        """The first minute at which the converter's next ladle can be tapped."""
        lead = self.problem.shortest_tap_minutes + self.problem.plant.cranes.transfer_max_minutes
        tap_at = max(self.cranes_free_at, converter.free_at - lead)
        opens_cycle = converter.stages[0].charge == 1
        return self._clear_of_bans(tap_at, self._cycle_blows) if opens_cycle else tap_at

    def next_to_tap(self) -> _Converter | None:
        """The converter with the oldest cycle, of those that are ready about as soon as any."""
        waiting = [(self.tap_at(each), each) for each in self.converters.values() if each.stages]
        by = min((at for at, _ in waiting), default=0) + self._precedence_minutes
        ready = (each for at, each in waiting if at <= by)
        return min(ready, key=lambda each: (each.opened_at, each.free_at), default=None)

    def tap(self, converter: _Converter) -> None:
        """Tap for the converter's next stage, and do that stage."""
        if converter.stages:
            problem, tap_at = self.problem, self.tap_at(converter)
            self.cranes_free_at = tap_at + problem.tap_turn_minutes
            tapped_at = tap_at + problem.shortest_tap_minutes
            self._do_stage(converter, tapped_at + problem.plant.cranes.transfer_min_minutes, False)
            self._do_untapped_stages(converter)

    def _clear_of_bans(self, at: float, blows: Sequence[Interval]) -> float:
        """The first minute from `at` at which no ban parts some blows, which are timed from it."""
        if not (blows and self._bans):
            return at
        first, last = blows[0].start, blows[-1].end
        return first_gap(self._bans, at + first, last - first) - first

    def _do_untapped_stages(self, converter: _Converter) -> None:
        """Do the next stages for as long as they are under way, or a washout is on hand."""
        while converter.stages:
            stage, washouts_at = converter.stages[0], self._washouts_at
            if stage.begun:
                transfer = self.problem.plant.cranes.transfer_min_minutes
                arrives_at = 0 if stage.tapped_at is None else stage.tapped_at + transfer
                self._do_stage(converter, arrives_at, stage.washouts[0])
            elif any(stage.washouts) and washouts_at and washouts_at[0] <= converter.free_at:
                self._do_stage(converter, washouts_at.popleft(), washout=True)
            else:
                return

    def _do_stage(self, converter: _Converter, arrives_at: float, washout: bool) -> None:
        stage, plant = converter.stages.popleft(), self.problem.plant
        at = max(converter.free_at, arrives_at)
        converter.opened_at = min(converter.opened_at, at)
        at += 0 if stage.poured else stage.recipe.charge_minutes
        if blows := stage.bursts(washout):
            at = max(at, self._slots_free_at[0] - blows[0].start)
            at = self._clear_of_bans(at, blows)
            heapreplace(self._slots_free_at, at + blows[-1].end)
        converter.free_at = at + stage.recipe.steps_minutes(washout)
        if stage.charge == len(plant.recipe):
            converter.free_at += plant.converters.standby_minutes
            converter.opened_at = inf


def _cycle_blows(problem: Problem) -> list[Interval]:
    """When a cycle that never waits for another blows, in minutes from its first tap."""
    to_pour = problem.shortest_tap_minutes + problem.plant.cranes.transfer_min_minutes
    at, pour_from, blows = 0.0, to_pour, []
    for stage in problem.plant.recipe:
        at = max(at, pour_from)
        at, pour_from = at + stage.charge_minutes, at + problem.tap_turn_minutes
        for step in stage.steps:
            if step.emits:
                blows.append(Interval(at, at + step.minutes))
            at += step.minutes
    return blows
