"""The timing LP against longest paths. With the sequence fixed, each rule bounds a difference."""

from collections import defaultdict
from itertools import combinations, pairwise
from math import inf

import pytest

from smeltsched.stages import plan
from tests.aisles import case, minute
from tests.crosscheck.tiny_aisles import tiny_aisle

ZERO = "as_of"


class Network:
    """An arc (u, v, d) says that v starts at least d minutes after u. A time is (task, offset)."""

    def __init__(self, made):
        self.made, self.plant, self.arcs = made, made.plant, []
        self.end = ZERO, minute(made.horizon.horizon_end)
        self.tasks = sorted(made.tasks, key=lambda task: task.start_at)
        self.taps = [task for task in self.tasks if task.is_tap]
        for task in self.tasks:
            self.after((ZERO, 0), start(task))
            self.after(end(task), self.end)
        self.cranes()
        self.shared()
        for name in self.plant.converters.names:
            self.converter(name)
        for furnace in self.plant.furnaces:
            self.levels(furnace)

    def after(self, earlier, later, minutes=0):
        self.arcs.append((earlier[0], later[0], earlier[1] + minutes - later[1]))

    def within(self, earlier, later, minutes):
        self.after(later, earlier, -minutes)

    def in_turn(self, tasks, gap=0):
        for before, task in pairwise(tasks):
            self.after(end(before), start(task), gap)

    def cranes(self):
        cranes = self.plant.cranes
        self.in_turn(self.taps, cranes.tap_gap_minutes)
        pours = {task.key[:3]: task for task in self.tasks if task.is_pour}
        for tap in self.taps:
            self.after(end(tap), start(pours[tap.key[:3]]), cranes.transfer_min_minutes)
            self.within(end(tap), start(pours[tap.key[:3]]), cranes.transfer_max_minutes)

    def shared(self):
        state, queues, seen = self.made.state, defaultdict(list), set()
        self.in_turn(task for task in self.tasks if task.task == "cast")
        if state.max_blows == 1:
            self.in_turn(task for task in self.tasks if task.emits)
        washouts = (task for task in self.tasks if task.task == "washout")
        for task, available_at in zip(washouts, sorted(state.washouts), strict=False):
            self.after((ZERO, minute(available_at)), start(task))
        for task in self.tasks:
            if not task.is_tap and (task.key[:3], task.is_pour) not in seen:
                seen.add((task.key[:3], task.is_pour))
                queues[task.charge, task.is_pour].append(task)
        for before, task in (pair for queue in queues.values() for pair in pairwise(queue)):
            self.after(start(before), start(task))

    def converter(self, name):
        limits, held = self.plant.converters, self.made.state.converter(name)
        own = [task for task in self.tasks if task.unit == name]
        for before, task in pairwise(own):
            self.after(end(before), start(task), limits.standby_minutes * (before.task == "cast"))
            if before.is_step and task.is_step:
                self.within(end(before), start(task), 0)
        if own and held.ready_at:
            self.after((ZERO, minute(held.ready_at)), start(own[0]))
        since = minute(held.cycle_started_at or self.made.state.as_of)
        opened = (ZERO, since) if held.charges_done else None
        for task in own:
            opened = opened or start(task)
            if task.task == "cast":
                self.within(opened, end(task), limits.max_cycle_minutes)
                opened = None
        if opened:
            self.within(opened, self.end, limits.max_cycle_minutes)

    def levels(self, furnace):
        """Between any two moments, the feed has to keep up, and must have room."""
        level, drawn = self.made.state.furnaces[furnace.name].level_ladles, 0
        limits = furnace.min_ladles, furnace.max_ladles
        marks = [((ZERO, 0), 0, (level, level))]
        for tap in (tap for tap in self.taps if tap.unit == furnace.name):
            marks += [(start(tap), drawn, limits), (end(tap), drawn + tap.ladles, limits)]
            drawn += tap.ladles
        marks.append((self.end, drawn, limits))
        for (since, before, (lowest, highest)), (until, by, _) in combinations(marks, 2):
            needed, room = by - before + limits[0] - highest, by - before + limits[1] - lowest
            self.after(since, until, 60 * needed / furnace.feed_max_ladles_per_h)
            if furnace.feed_min_ladles_per_h:
                self.within(since, until, 60 * room / furnace.feed_min_ladles_per_h)


def start(task):
    return task, 0


def end(task):
    return task, task.minutes


def longest_paths(arcs, known):
    times = defaultdict(lambda: -inf, known)
    for _ in arcs:
        longer = [(u, v, d) for u, v, d in arcs if times[u] + d > times[v] + 1e-6]
        if not longer:
            return times
        for u, v, d in longer:
            times[v] = max(times[v], times[u] + d)
    raise AssertionError("The sequence has a positive cycle.")


def assert_timed_by_longest_paths(made):
    network = Network(made)
    earliest = longest_paths(network.arcs, {ZERO: 0})
    # With all but the taps fixed, the longest paths against the arcs give the latest taps.
    fixed = {task: -at for task, at in earliest.items() if task not in network.taps}
    latest = longest_paths([(v, u, d) for u, v, d in network.arcs], fixed)
    assert made.tasks
    assert [minute(task.start_at) for task in made.tasks] == pytest.approx(
        [-latest[task] if task.is_tap else earliest[task] for task in made.tasks], abs=1.1 / 60
    )


@pytest.mark.parametrize("name", ["base", "washouts", "constant-feed", "carried", "one-blow"])
def test_a_stored_case_starts_as_early_and_taps_as_late_as_longest_paths_allow(name):
    assert_timed_by_longest_paths(plan(*case(name), horizon_hours=10))


def _fits_the_network(plant, state, _):
    """With one slot or no limit, the plan's order alone says which blow waits for which."""
    limited = state.max_blows is not None and state.max_blows < len(plant.converters.names)
    one_slot = state.max_blows == 1 and plant.emissions.counting == "blow"
    busy = any(held.underway for held in state.converters.values())
    busy = busy or state.windows or state.last_tap_ended_at or state.caster_free_at
    return not busy and (one_slot or not limited)


@pytest.mark.slow
def test_so_does_a_tiny_aisle():
    aisles = (aisle for seed in range(200) if _fits_the_network(*(aisle := tiny_aisle(seed))))
    plans = [made for aisle in aisles if (made := plan(*aisle)).tasks and not made.breaches]
    assert len(plans) >= 10
    for made in plans:
        assert_timed_by_longest_paths(made)
