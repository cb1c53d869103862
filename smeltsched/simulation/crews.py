"""Two crews for the simulated aisle: one follows a plan, and a cautious one makes up history.

Neither knows how long a task will take, or of a mishap before it comes.
"""

from collections import Counter, deque
from collections.abc import Iterator
from datetime import datetime, timedelta

from smeltsched.aisle.equipment import recipe_steps
from smeltsched.aisle.plan import FeedRow, Plan, StageKey, Task
from smeltsched.aisle.plant import WASHOUT
from smeltsched.aisle.windows import blow_windows
from smeltsched.historian.intervals import expected_end
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.forecast import HeldBack, minutes_to_pour, needs_forecast
from smeltsched.simulation.units import HOUR, MINUTE, SimulatedConverter, SimulatedFurnace


class PlanCrew:
    """A crew that works from a plan and its cues. Make a new crew for each new plan.

    It starts each tap, pour and step that may wait at its `due_at`, or as soon after as the aisle
    allows. A tap with `lead_minutes` also waits until its converter is expected to be free within
    that time. Of the next four taps it makes the first that is due, and never one that it expects
    to freeze. It sets the feed by the clock.
    """

    TAPS_IN_VIEW = 4

    def __init__(self, plan: Plan, aisle: SimulatedAisle) -> None:
        self._feed: dict[str, deque[FeedRow]] = {name: deque() for name in aisle.furnaces}
        for row in sorted(plan.feed, key=lambda row: row.start_at):
            self._feed[row.furnace].append(row)
        self._taps: list[Task] = []
        # Each converter's pours and first steps.
        self._orders: dict[str, deque[Task]] = {name: deque() for name in aisle.converters}
        for order in _orders_left(plan, aisle):
            (self._taps if order.is_tap else self._orders[order.converter]).append(order)
        # A stage's other steps follow back to back, but for these.
        self._after_pauses = dict(_steps_after_pauses(plan))
        self._tap_looks: list[datetime | None] = []

    @property
    def next_taps(self) -> list[Task]:
        """The plan's next four taps, of those that have not begun."""
        return self._taps[: self.TAPS_IN_VIEW]

    def act(self, aisle: SimulatedAisle) -> None:
        """Set the planned feed, and carry out the orders that are due."""
        for name, rows in self._feed.items():
            while len(rows) > 1 and rows[0].end_at <= aisle.now:
                rows.popleft()
            if rows:
                aisle.furnaces[name].feed_ladles_per_h = rows[0].feed_ladles_per_h
                aisle.furnaces[name].may_cut_feed = True
        idle = [each for each in aisle.converters.values() if not each.running(aisle.now)]
        for converter in sorted(idle, key=lambda each: self._priority(each, aisle.now)):
            self._pour_or_step(aisle, converter)
        self._tap_looks = []
        if aisle.cranes_can_tap():
            for order in self.next_taps:
                if self._tap(aisle, order):
                    self._taps.remove(order)
                    break

    def look_times(self, aisle: SimulatedAisle) -> Iterator[datetime | None]:
        """When the feed changes, a tap falls due, or an idle converter's wait ends."""
        yield from self._tap_looks
        yield from (rows[0].end_at for rows in self._feed.values() if rows)
        for name, converter in aisle.converters.items():
            if converter.running(aisle.now):
                continue
            if step := self._step_after_pause(converter):
                yield step.due_at
            if self._orders[name]:
                yield self._orders[name][0].due_at
                yield from (converter.ladle_arrives_at, converter.ready_at)

    def _step_after_pause(self, converter: SimulatedConverter) -> Task | None:
        """The plan's task for a converter's next step, if that may wait after another step."""
        if self._after_pauses and converter.latest and converter.is_before_block:
            return self._after_pauses.get((converter.latest.stage_key, converter.step_index))
        return None

    def _priority(self, converter: SimulatedConverter, now: datetime) -> tuple[bool, datetime]:
        """Who gets equipment first: steps that may not wait, and then the first in the plan."""
        if step := self._step_after_pause(converter):
            return True, step.start_at
        orders = self._orders[converter.name]
        stage_is_running = bool(converter.latest and converter.latest.is_step)
        return not stage_is_running, orders[0].start_at if orders else now

    def _pour_or_step(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> None:
        orders = self._orders[converter.name]
        if converter.latest and converter.latest.is_step:
            step = self._step_after_pause(converter)
            if not step or step.due_at <= aisle.now:
                aisle.start_step(converter)
        elif orders and (order := orders[0]).due_at <= aisle.now:
            if order.is_step:
                started = aisle.start_step(converter)
            elif order.task == WASHOUT:
                started = aisle.pour_washout(converter, order.cycle_id)
            else:
                started = aisle.pour(converter)
            if started:
                orders.popleft()

    def _tap(self, aisle: SimulatedAisle, order: Task) -> bool:
        """Make a tap if it is due, or else note when to look at it again."""
        converter, furnace = aisle.converters[order.converter], aisle.furnaces[order.unit]
        own_next = next(tap for tap in self._taps if tap.converter == order.converter)
        if order is not own_next or order.charge != converter.charge_to_tap:
            return False
        lead_minutes = furnace.settings.tap_minutes + aisle.plant.cranes.transfer_max_minutes
        if order.lead_minutes is not None:
            lead_minutes = min(lead_minutes, order.lead_minutes)
        if not (cued_at := aisle.free_within_at(converter, lead_minutes * MINUTE)):
            return False
        if (due_at := max(cued_at, order.due_at)) > aisle.now:
            self._tap_looks.append(due_at)
            return False
        level = furnace.level_to_tap(aisle.plant.stage(order.charge).ladles)
        self._tap_looks.append(furnace.reaches_at(level, aisle.now))
        return aisle.tap(furnace, converter, order.cycle_id, queued=True)


def _orders_left(plan: Plan, aisle: SimulatedAisle) -> Iterator[Task]:
    """The plan's taps, pours and first steps that the aisle has not begun, earliest first."""
    as_of, stages_with_a_step = plan.horizon.as_of, set()
    begun = Counter((task.stage_key, task.task) for task in aisle.tasks_since(as_of))
    for task in sorted(plan.tasks, key=lambda task: task.start_at):
        if task.stage_key in stages_with_a_step:
            continue
        if task.is_step:
            stages_with_a_step.add(task.stage_key)
        if task.start_at >= as_of:
            begun[task.stage_key, task.task] -= 1
            if begun[task.stage_key, task.task] < 0:
                yield task


def _steps_after_pauses(plan: Plan) -> Iterator[tuple[tuple[StageKey, int], Task]]:
    """Each step of the plan that may wait after another, by its stage and its index there."""
    steps_before: Counter[StageKey] = Counter()
    for step, (task, *_) in recipe_steps(plan.plant, plan.state, plan.tasks):
        if (index := steps_before[task.stage_key]) and step.may_wait_minutes:
            yield (task.stage_key, index), task
        steps_before[task.stage_key] += 1


class CautiousCrew:
    """The crew that makes up history. It has no planner, and gives up casts to keep the limits.

    The oldest cycle goes first, and each ladle comes from the fullest furnace. Cycles open at a
    steady pace, and only if an emission slot will be theirs from then until their last blow, so
    that no blow has to wait. Where there is equipment, it also goes by a `Forecast`. The crew heeds
    the cuts that the aisle's first state announces, and needs the converters to start empty.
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
    # No cycle opens that is expected to wait for longer than this for any equipment.
    EXPECTED_WAIT_MINUTES = 10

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
        self._held_back = HeldBack() if needs_forecast(plant, aisle.start) else None
        self._lead = self._tap_time
        if self._held_back:
            # A crane may be busy when the stage ends, so the ladle is tapped during its last steps.
            cranes = plant.cranes
            self._lead += (cranes.transfer_min_minutes + cranes.transfer_max_minutes) / 2 * MINUTE

    def act(self, aisle: SimulatedAisle) -> None:
        """Move each open cycle on, open another if its time has come, and tend the feed."""
        for name, (cycle_id, _) in list(self._cycles.items()):
            converter = aisle.converters[name]
            if not converter.stage and not converter.ladle and not converter.charges_done:
                del self._cycles[name]
                continue
            if converter.steps_left and self._may_step(aisle, converter):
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
        yield from self._held_back.look_times() if self._held_back else ()
        for converter in aisle.converters.values():
            yield from (converter.ladle_arrives_at, converter.ready_at)
            if self._held_back or not converter.steps_left:
                yield _free_at(converter, now) - self._lead
            if converter.steps_left and not converter.running(now):
                yield now + 5 * MINUTE

    def _open_cycle(self, aisle: SimulatedAisle) -> None:
        """Open a cycle on the converter that has been empty for longest, of those that can."""
        if not self._has_slot_for_a_cycle(aisle):
            return
        to_pour = minutes_to_pour(aisle.plant)
        if self._held_back and self._held_back.cycle(aisle, to_pour, self.EXPECTED_WAIT_MINUTES):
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
        if converter.ladle or (converter.steps_left and not self._held_back):
            return False
        if aisle.has_washout_for(converter):
            ladles_saved = aisle.plant.stage(converter.next_charge).ladles
            if poured := aisle.pour_washout(converter, cycle_id):
                self._next_cycle_at -= self._time_to_supply(ladles_saved)
            return poured
        if _free_at(converter, aisle.now) > aisle.now + self._lead:
            return False
        if self._held_back and self._held_back.tap(aisle, converter, self._lead):
            return False
        fullest_first = sorted(
            aisle.furnaces.values(), key=lambda each: each.settings.min_ladles - each.level_ladles
        )
        ladles = aisle.plant.stage(converter.next_charge).ladles
        able = (furnace for furnace in fullest_first if _gives_at_least_feed(furnace, ladles))
        return any(aisle.tap(furnace, converter, cycle_id) for furnace in able)

    def _may_step(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        if self._held_back:
            return not (converter.running(aisle.now) or self._held_back.step(aisle, converter))
        return self._caster_will_be_free(aisle, converter)

    def _caster_will_be_free(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        """Whether the next step can start without bringing a cast too near the one before it.

        Steps run back to back, so the time to wait is before the first step of the last stage.
        """
        now, latest = aisle.now, converter.latest
        if not (latest and latest.is_pour and converter.next_charge == 1):
            return True
        _, cast_minutes = converter.steps_left[-1]
        cast_at = _stage_end_at(converter, now) - cast_minutes * MINUTE
        return all(
            _stage_end_at(other, now) + self.CASTER_CLEARANCE <= cast_at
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


def _stage_end_at(converter: SimulatedConverter, now: datetime) -> datetime:
    """When the cautious crew expects a stage to end. It adds to a step only once it is overdue."""
    latest, end_at = converter.stage[-1], now
    if converter.running(now):
        end_at = expected_end(latest.task.start_at, latest.usual_minutes, now)
    return end_at + timedelta(minutes=sum(minutes for _, minutes in converter.steps_left))


def _free_at(converter: SimulatedConverter, now: datetime) -> datetime:
    """When the cautious crew expects a converter to be able to take its next charge."""
    if not converter.stage:
        return max(now, converter.ready_at)
    standby = converter.plant.converters.standby_minutes if converter.next_charge == 1 else 0
    return _stage_end_at(converter, now) + timedelta(minutes=standby)


def _gives_at_least_feed(furnace: SimulatedFurnace, ladles: float) -> bool:
    """Whether a tap would leave the level at its minimum or above, even at the least feed."""
    limits = furnace.settings
    fed = limits.feed_min_ladles_per_h * limits.tap_minutes / 60
    return furnace.level_ladles + fed - ladles >= limits.min_ladles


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
