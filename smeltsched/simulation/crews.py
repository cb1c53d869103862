"""The crews that can work the simulated aisle: one follows a plan, and one needs none.

Neither knows how long a task will take, or of a mishap before it comes.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import WASHOUT
from smeltsched.aisle.windows import blow_windows
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.units import HOUR, SimulatedConverter, SimulatedFurnace

MINUTE = timedelta(minutes=1)


class PlanCrew:
    """A crew that starts each task when its plan says, or as soon after as the aisle allows.

    It taps no ladle that it expects to freeze. So a plan that has gone stale costs time, and now
    and then a breach. Make a new crew for each new plan.
    """

    def __init__(self, plan: Plan, aisle: SimulatedAisle) -> None:
        self._feed = plan.feed
        # Each converter's orders, earliest first. Only a stage's first step needs one, since the
        # others follow it back to back.
        self._orders: dict[str, list[Task]] = {name: [] for name in aisle.converters}
        begun, stages_with_a_step = {task.key for task in aisle.tasks}, set()
        for task in sorted(plan.tasks, key=lambda task: task.start_at):
            if task.key not in begun and task.stage_key not in stages_with_a_step:
                self._orders[task.converter].append(task)
            if task.is_step:
                stages_with_a_step.add(task.stage_key)

    def act(self, aisle: SimulatedAisle) -> None:
        """Carry out the orders that are due, and set the planned feed."""
        now, converters = aisle.now, aisle.converters.values()
        for converter in sorted(converters, key=lambda each: self._priority(each, now)):
            self._pour_or_step(aisle, converter)
        taps = [tap for each in converters if (tap := self._due_tap(each, now))]
        for tap in sorted(taps, key=lambda tap: tap.start_at):
            self._tap(aisle, tap)
        for name, furnace in aisle.furnaces.items():
            rows = (row for row in self._feed if row.furnace == name and row.end_at > now)
            furnace.feed_ladles_per_h = next((row.feed_ladles_per_h for row in rows), 0)

    def look_times(self, aisle: SimulatedAisle) -> Iterator[datetime]:
        """Each whole minute, the times of the next orders, and what an idle converter awaits."""
        yield aisle.now.replace(second=0) + MINUTE
        for name, converter in aisle.converters.items():
            # A stage has three orders: its tap, its pour and its first step.
            yield from (order.start_at for order in self._orders[name][:3])
            if not converter.stage:
                yield converter.ladle_arrives_at or converter.ready_at

    def _priority(self, converter: SimulatedConverter, now: datetime) -> tuple[bool, datetime]:
        """Who gets an emission slot or the caster: running stages, then the longest overdue."""
        order = self._due_pour_or_step(converter, now)
        stage_is_running = bool(converter.latest and converter.latest.is_step)
        return not stage_is_running, order.start_at if order else now

    def _pour_or_step(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> None:
        if converter.latest and converter.latest.is_step:
            aisle.start_step(converter)
        elif order := self._due_pour_or_step(converter, aisle.now):
            if order.is_step:
                started = aisle.start_step(converter)
            elif order.task == WASHOUT:
                started = aisle.pour_washout(converter, order.cycle_id)
            else:
                started = aisle.pour(converter)
            if started:
                self._orders[converter.name].remove(order)

    def _tap(self, aisle: SimulatedAisle, order: Task) -> None:
        converter = aisle.converters[order.converter]
        frozen_at = aisle.now + (order.minutes + aisle.plant.cranes.transfer_max_minutes) * MINUTE
        if (
            order.charge == converter.next_charge
            and converter.expected_free_at(aisle.now) <= frozen_at
            and aisle.tap(aisle.furnaces[order.unit], converter, order.cycle_id)
        ):
            self._orders[converter.name].remove(order)

    def _due_tap(self, converter: SimulatedConverter, now: datetime) -> Task | None:
        order = next((task for task in self._orders[converter.name] if task.is_tap), None)
        return order if order and order.start_at <= now else None

    def _due_pour_or_step(self, converter: SimulatedConverter, now: datetime) -> Task | None:
        order = next((task for task in self._orders[converter.name] if not task.is_tap), None)
        return order if order and order.start_at <= now else None


class RuleOfThumbCrew:
    """A careful crew with no planner, which gives up some casts to stay inside the limits.

    The oldest cycle goes first, and each ladle comes from the fullest furnace. Cycles open at a
    steady pace, and only if an emission slot will be theirs from then until their last blow, so
    that no blow has to wait. The crew heeds the cuts that the aisle's first state announces.
    """

    # Cycles open as often as the furnaces could supply them at this point of their feed range.
    FEED_RANGE_SHARE = 0.6
    # To make up for lost time, the gap between two openings can fall to this share of the usual.
    MIN_PACE_SHARE = 0.75
    # The feed is set to bring a level back to the middle of its range in this many hours.
    SETTLE_HOURS = 4
    # The feed is throttled when a level is within this share of its range from the top.
    HEADROOM_SHARE = 0.03
    # Left between two casts, since no one knows just when a step will end.
    CASTER_CLEARANCE = timedelta(minutes=20)

    def __init__(self, aisle: SimulatedAisle) -> None:
        plant = aisle.plant
        # The first hour is quiet, so that a history of the run begins with the aisle at rest.
        self._next_cycle_at, self._next_feed_at = aisle.now + HOUR, aisle.now
        self._cycles_opened = 0
        # The open cycles by converter, oldest first, each with its id and the time that it opened.
        self._cycles: dict[str, tuple[str, datetime]] = {}
        self._cuts = blow_windows(aisle.start.windows)
        self._tap_time = max(furnace.tap_minutes for furnace in plant.furnaces) * MINUTE
        self._supply_ladles_per_h = sum(
            (1 - self.FEED_RANGE_SHARE) * furnace.feed_min_ladles_per_h
            + self.FEED_RANGE_SHARE * furnace.feed_max_ladles_per_h
            for furnace in plant.furnaces
        )
        self._slot_time = _time_to_last_blow(aisle, self._tap_time)

    def act(self, aisle: SimulatedAisle) -> None:
        """Move each open cycle on, open another if its time has come, and tend the feed."""
        for name, (cycle_id, _) in list(self._cycles.items()):
            converter = aisle.converters[name]
            if not converter.stage and not converter.ladle and not converter.charges_done:
                del self._cycles[name]
                continue
            if converter.steps_left and self._caster_will_be_free(aisle, converter):
                aisle.start_step(converter)
            if converter.ladle:
                aisle.pour(converter)
            if converter.next_charge > 1:
                self._charge(aisle, converter, cycle_id)
        if aisle.now >= self._next_cycle_at:
            self._open_cycle(aisle)
        if aisle.now >= self._next_feed_at:
            self._next_feed_at = aisle.now + HOUR
            for furnace in aisle.furnaces.values():
                self._set_feed(furnace)

    def look_times(self, aisle: SimulatedAisle) -> Iterator[datetime | None]:
        """When a cycle, the feed, a tap or a pour falls due, or the wait for the caster ends."""
        now = aisle.now
        yield from (self._next_cycle_at, self._next_feed_at)
        for converter in aisle.converters.values():
            yield from (converter.ladle_arrives_at, converter.ready_at)
            if not converter.steps_left:
                yield converter.expected_free_at(now) - self._tap_time
            elif not converter.running(now):
                yield now + 5 * MINUTE

    def _open_cycle(self, aisle: SimulatedAisle) -> None:
        """Open a cycle on the converter that has been empty for longest, of those that can."""
        if not self._has_slot_for_a_cycle(aisle):
            return
        empty = [each for each in aisle.converters.values() if each.name not in self._cycles]
        for converter in sorted(empty, key=lambda each: each.ready_at):
            cycle_id = f"{converter.name}-{self._cycles_opened + 1}"
            if self._charge(aisle, converter, cycle_id):
                self._cycles_opened += 1
                self._cycles[converter.name] = cycle_id, aisle.now
                # After a late start the next comes sooner, or the furnaces would fill for good.
                pace = self._time_to_supply(sum(stage.ladles for stage in aisle.plant.recipe))
                soonest_at = aisle.now + self.MIN_PACE_SHARE * pace
                self._next_cycle_at = max(self._next_cycle_at + pace, soonest_at)
                return

    def _has_slot_for_a_cycle(self, aisle: SimulatedAisle) -> bool:
        """Whether a new cycle fits under the emission limit, now and in each cut that it meets."""
        if not self._slot_time:
            return True
        now = aisle.now
        slots_end_at = [
            opened_at + self._slot_time
            for name, (_, opened_at) in self._cycles.items()
            if aisle.converters[name].has_blows_left(now)
        ]
        if aisle.max_blows is not None and len(slots_end_at) >= aisle.max_blows:
            return False
        return all(
            sum(end_at > cut.start_at for end_at in slots_end_at) < cut.value
            for cut in self._cuts
            if now < cut.start_at < now + self._slot_time
        )

    def _charge(self, aisle: SimulatedAisle, converter: SimulatedConverter, cycle_id: str) -> bool:
        """Pour a washout if there is one, or else tap so as to end as the converter comes free."""
        if converter.ladle or converter.steps_left:
            return False
        if aisle.has_washout_for(converter):
            ladles_saved = aisle.plant.stage(converter.next_charge).ladles
            if poured := aisle.pour_washout(converter, cycle_id):
                self._next_cycle_at -= self._time_to_supply(ladles_saved)
            return poured
        if converter.expected_free_at(aisle.now) > aisle.now + self._tap_time:
            return False
        fullest_first = sorted(
            aisle.furnaces.values(), key=lambda each: each.settings.min_ladles - each.level_ladles
        )
        return any(aisle.tap(furnace, converter, cycle_id) for furnace in fullest_first)

    def _caster_will_be_free(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        """Whether the next step can start without bringing a cast too near the one before it.

        Steps run back to back, so the time to wait is before the first step of the last stage.
        """
        now, latest = aisle.now, converter.latest
        if not (latest and latest.is_pour and converter.next_charge == 1):
            return True
        _, cast_minutes = converter.steps_left[-1]
        cast_at = converter.expected_stage_end_at(now) - cast_minutes * MINUTE
        return all(
            other.expected_stage_end_at(now) + self.CASTER_CLEARANCE <= cast_at
            for other in aisle.converters.values()
            if other.latest and other.latest.is_step and other.next_charge == 1
        )

    def _set_feed(self, furnace: SimulatedFurnace) -> None:
        limits = furnace.settings
        middle_rate = (limits.feed_min_ladles_per_h + limits.feed_max_ladles_per_h) / 2
        shortfall = (limits.min_ladles + limits.max_ladles) / 2 - furnace.level_ladles
        furnace.feed_ladles_per_h = round(middle_rate + shortfall / self.SETTLE_HOURS, 1)
        headroom = self.HEADROOM_SHARE * (limits.max_ladles - limits.min_ladles)
        furnace.full_ladles = limits.max_ladles - headroom

    def _time_to_supply(self, ladles: float) -> timedelta:
        # The least rate keeps the time finite for furnaces that are not fed.
        return round(60 * ladles / max(self._supply_ladles_per_h, 0.01)) * MINUTE


def _time_to_last_blow(aisle: SimulatedAisle, tap_time: timedelta) -> timedelta:
    """How long after its first tap a cycle should have done blowing. It is 0 if nothing emits.

    It errs on the long side, by letting every ladle wait for a tap and a crane gap.
    """
    cranes = aisle.plant.cranes
    ladle_time = tap_time + (cranes.tap_gap_minutes + cranes.transfer_min_minutes) * MINUTE
    elapsed = last_blow_end = timedelta()
    for stage in aisle.plant.recipe:
        elapsed += ladle_time + stage.charge_minutes * MINUTE
        for step in stage.steps:
            elapsed += step.minutes * MINUTE
            if step.emits:
                last_blow_end = elapsed
    return last_blow_end
