"""Every plan of a tiny aisle, tick by tick. Written from the rules, with none of the solvers' code.

At each tick any number of things may start, in any order, and then the clock moves on. A tick that
breaks a rule ends the branch. Nothing else is cut but a moment that was reached before with as
much made, and what even converters that never waited could not do: pour a ladle before it freezes,
or beat the best plan.
"""

from functools import cache
from math import inf
from typing import NamedTuple

from tests.crosscheck.grid import REST, Grid, ticks, whole
from tests.crosscheck.moments import GIVEN_UP, HELD, Converter, Tap, first_moment

MAX_MOMENTS = 150_000


class TooLargeError(Exception):
    pass


class Best(NamedTuple):
    production: float
    washouts: int
    moves: tuple[str, ...]


def enumerate_best(plant, state, hours, queued=True):
    """The best plan that keeps every rule, or None if there is none."""
    return _Enumeration(Grid(plant, state, hours), queued).best()


class _Enumeration:
    def __init__(self, grid, queued):
        self.grid, self.plant, self.queued = grid, grid.plant, queued
        self.names, self.stages = grid.plant.converters.names, len(grid.steps)
        self.most_cycles = grid.plant.converters.max_cycles or grid.end
        self.by_cycle = grid.plant.emissions.counting == "cycle"
        self.washouts = len(grid.washouts) * any(stage.washout for stage in grid.plant.recipe)
        self.most_alone, self.pours_alone = cache(self._most_alone), cache(self._pours_alone)

    def best(self):
        best, seen = None, {}
        stack = [(first_moment(self.grid, self.queued), 0, ())]
        while stack:
            now, made, moves = stack.pop()
            if seen.get(now, -1) >= made or (best and self._hope(now, made) <= best[:2]):
                continue
            if now.ladles and not self._could_pour(now):
                continue
            seen[now] = made
            if len(seen) > MAX_MOMENTS:
                raise TooLargeError
            if now.t == self.grid.end:
                if _is_whole(now) and self._holds_fit_to_their_ends(now):
                    best = Best(made, now.washouts_used, moves)
                continue
            if later := self._tick(now):
                stack.append((later, made, moves))
            for starts in self._give_ups, self._taps, self._pours, self._steps:
                for after, weight, move in starts(now):
                    stack.append((after, made + weight, (*moves, f"{now.t}: {move}")))
        return best

    def _hope(self, now, made):
        for each in now.converters:
            left = self.grid.end - now.t - len(each.doing) - len(each.waiting)
            if each.poured == self.stages:
                made += self.most_alone(0, each.cycles + 1, left)
            else:
                made += self.most_alone(each.poured, each.cycles + self._is_empty(each), left)
        return made, now.washouts_used if now.t == self.grid.end else self.washouts

    def _most_alone(self, poured, nth, left):
        if poured == self.stages:
            return self.most_alone(0, nth + 1, left - self.grid.standby)
        left -= len(self.grid.pours[poured]) + min(map(len, self.grid.steps[poured]))
        return 0 if left < 0 else self._weight(poured, nth) + self.most_alone(poured + 1, nth, left)

    def _could_pour(self, now):
        sizes = []
        for each, ready in zip(now.converters, self.grid.ready, strict=True):
            free = max(ready, now.t + len(each.doing) + len(each.waiting))
            free += self.grid.standby * bool(each.poured == self.stages and each.waiting)
            frozen = now.ladles[-1][0] + self.grid.transfer_max
            sizes += self.pours_alone(each.poured % self.stages, free, frozen)
        waiting = [size for _, size in now.ladles]
        return all(waiting.count(size) <= sizes.count(size) for size in waiting)

    def _pours_alone(self, poured, free, until):
        """The sizes of the ladles that a converter could take up to a time."""
        end = free + len(self.grid.pours[poured]) + min(map(len, self.grid.steps[poured]))
        if free > until or end > self.grid.end:
            return ()
        end += self.grid.standby * (poured + 1 == self.stages)
        return self.grid.sizes[poured], *self.pours_alone((poured + 1) % self.stages, end, until)

    def _weight(self, index, nth):
        return self.plant.recipe[index].weight * (1 + self.plant.objective.cycle_growth * (nth - 1))

    @staticmethod
    def _is_empty(converter):
        return converter.opened is None and not converter.carried

    def _taps(self, now):
        if now.t < now.cranes_free:
            return
        for f, furnace in enumerate(self.plant.furnaces):
            length = ticks(furnace.tap_minutes)
            end = now.t + length
            for size in (
                set(self.grid.sizes) if end + self.grid.transfer_min < self.grid.end else ()
            ):
                after = now._replace(
                    tap=Tap(f, whole(size / length), end),
                    cranes_free=end + self.grid.tap_gap,
                    ladles=(*now.ladles, (end, size)),
                )
                yield after, 0, f"tap {size}/12 on {furnace.name}"

    def _pours(self, now):
        for n, each in enumerate(now.converters):
            if each.doing or each.waiting or now.t < self.grid.ready[n]:
                continue
            if each.waited > self.grid.max_wait:
                continue
            opened = self._open(now, n) if self._is_empty(each) else now
            if opened and self._has_its_turn(opened, n, each.poured + 1, blocks_left=inf):
                yield from self._pours_into(opened, n)

    def _open(self, now, n):
        cycles = now.converters[n].cycles + 1
        if cycles > self.most_cycles or now.rotation[:1] not in {(), (n,)}:
            return None
        return _with(now, n, cycles=cycles)._replace(
            queue=(*now.queue, n) if self.queued else (),
            rotation=now.rotation[1:] + now.rotation[:1],
        )

    def _pours_into(self, now, n):
        grid, each = self.grid, now.converters[n]
        index = each.poured
        for after, washout in self._ladles_for(now, each):
            doing, waiting = grid.pours[index], grid.steps[index][washout]
            if now.t + len(doing) + len(waiting) <= grid.end:
                opened = now.t if each.opened is None else each.opened
                yield (
                    _with(
                        after,
                        n,
                        poured=index + 1,
                        doing=doing,
                        waiting=waiting,
                        opened=opened,
                        ladle=None,
                        waited=0,
                    ),
                    self._weight(index, each.cycles) if each.ladle is None else 0,
                    f"{'washout' if washout else 'charge'} {index + 1} on {self.names[n]}",
                )

    def _ladles_for(self, now, converter):
        grid, used = self.grid, now.washouts_used
        if converter.ladle is not None:
            if converter.ladle + grid.transfer_min <= now.t:
                yield now, False
            return
        for ladle in now.ladles:
            if ladle[1] == grid.sizes[converter.poured] and ladle[0] + grid.transfer_min <= now.t:
                yield now._replace(ladles=tuple(x for x in now.ladles if x != ladle)), False
        if (
            self.plant.recipe[converter.poured].washout
            and sum(at <= now.t for at in grid.washouts) > used
        ):
            yield now._replace(washouts_used=used + 1), True

    def _steps(self, now):
        for n, each in enumerate(now.converters):
            if each.doing or not each.waiting or each.waited > self._may_wait(each):
                continue
            block, *later = self.grid.blocks(each.waiting)
            if self._has_its_turn(now, n, each.poured, blocks_left=len(later)):
                rest = REST * self.grid.standby * (each.poured == self.stages and not later)
                after = _with(now, n, doing=block + rest, waiting="".join(later), waited=0)
                yield after, 0, f"{self.grid.work[block[0]].task} on {self.names[n]}"

    def _may_wait(self, each):
        """The longest that a charged converter may stand before its next task."""
        own = self.grid.work[each.waiting[0]].may_wait if each.waiting else inf
        return min(own, self.grid.max_wait)

    def _has_its_turn(self, now, n, charge, blocks_left):
        """Whether every cycle ahead has poured this stage, and has at most so many blocks left."""
        if n not in now.queue or now.converters[n].begun == charge:
            return True
        ahead = (now.converters[m] for m in now.queue[: now.queue.index(n)])
        return all(
            other.begun == charge
            or (other.poured, -len(self.grid.blocks(other.waiting))) >= (charge, -blocks_left)
            for other in ahead
        )

    def _give_ups(self, now):
        """A cycle that holds an emission slot may turn out to have blown its last."""
        if self.by_cycle and self._emitting(now) > self.grid.max_blows[now.t]:
            for n, each in enumerate(now.converters):
                if each.emission_slot == HELD and not self.grid.emits(each.doing + each.waiting):
                    yield _with(now, n, emission_slot=GIVEN_UP), 0, f"{self.names[n]} blows no more"

    def _emitting(self, now):
        return sum(
            self.grid.emits(c.doing[:1]) or (self.by_cycle and c.emission_slot == HELD)
            for c in now.converters
        )

    def _tick(self, now):
        """The next moment, or None if this tick breaks a rule."""
        grid, t, down = self.grid, now.t, self.grid.down[now.t]
        doing = [grid.work[each.doing[0]] for each in now.converters if each.doing]
        tasks = [work.task for work in doing]
        taken = [work.takes for work in doing]
        taken += [self.plant.furnaces[now.tap.furnace].tap_uses] if now.tap else []
        waits = [end for end, _ in now.ladles] + [
            c.ladle for c in now.converters if c.ladle is not None
        ]
        if (
            ("cast" in tasks and t < grid.caster_free)
            or not self._fits(taken, now.holds, t)
            or self._emitting(now) > grid.max_blows[t]
            or ("cranes" in down and (now.tap or "pour" in tasks))
            or (now.tap and self.plant.furnace_names[now.tap.furnace] in down)
            or any(end + grid.transfer_max <= t for end in waits)
        ):
            return None
        converters = tuple(
            self._worked(c, t, name in down)
            for name, c in zip(self.names, now.converters, strict=True)
        )
        levels = tuple(self._fed(now, f) for f in range(len(now.levels)))
        if None in converters or any(lowest > highest for lowest, highest in levels):
            return None
        return now._replace(
            t=t + 1,
            converters=converters,
            levels=levels,
            tap=now.tap if now.tap and now.tap.end > t + 1 else None,
            cranes_free=max(now.cranes_free, t + 1),
            queue=tuple(n for n in now.queue if not self._is_empty(converters[n])),
            holds=tuple(sorted(hold for hold in self._holds(now) if hold[1] > t + 1)),
        )

    def _fits(self, taken, holds, t):
        """Whether each piece of equipment has room for what tasks take and hold in a tick."""
        for name, capacity in self.grid.capacities[t].items():
            held = sum(each == name and t < until for each, until in holds)
            if held + sum(amounts.get(name, 0) for amounts in taken) > capacity:
                return False
        return True

    def _holds(self, now):
        """The holds so far, and those of the steps that end with this tick."""
        yield from now.holds
        for each in now.converters:
            if each.doing and each.doing[0] != each.doing[1:2]:
                for name, more in self.grid.work[each.doing[0]].holds.items():
                    yield name, now.t + 1 + more

    def _holds_fit_to_their_ends(self, now):
        return all(self._fits([], now.holds, t) for t in range(now.t, len(self.grid.capacities)))

    def _worked(self, each, t, is_down):
        """A converter a tick later, or None if it breaks a rule of its own."""
        if each.opened is not None and t + 1 - each.opened > self.grid.max_cycle:
            return None
        if is_down and each.opened is not None and (each.doing or not each.carried):
            return None
        if not each.doing:
            return self._stood(each)
        blows, left = self.grid.emits(each.doing[0]), each.doing[1:]
        if blows and each.emission_slot == GIVEN_UP:
            return None
        if each.poured == self.stages and not each.waiting and not left.strip(REST):
            return Converter(doing=left, cycles=each.cycles)
        return each._replace(
            doing=left, emission_slot=HELD if blows and self.by_cycle else each.emission_slot
        )

    def _stood(self, each):
        """An idle converter a tick later. Once it has stood too long, it can do nothing more."""
        if not each.poured or (longest := self._may_wait(each)) == inf:
            return each._replace(waited=0) if each.waited else each
        if each.waiting and each.waited >= longest:
            return None
        return each._replace(waited=min(each.waited, longest) + 1)

    def _fed(self, now, f):
        (lowest, highest), (least, most) = now.levels[f], self.grid.feed[now.t][f]
        drawn = now.tap.draw if now.tap and now.tap.furnace == f else 0
        floor, ceiling = self.grid.limits[f]
        return max(floor, lowest + least - drawn), min(ceiling, highest + most - drawn)


def _with(now, n, **changes):
    converters = list(now.converters)
    converters[n] = converters[n]._replace(**changes)
    return now._replace(converters=tuple(converters))


def _is_whole(now):
    """Whether the horizon's end cuts no stage short."""
    unfinished = (c.doing.strip(REST) or c.waiting or c.ladle is not None for c in now.converters)
    return not (now.ladles or any(unfinished))
