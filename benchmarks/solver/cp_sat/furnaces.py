"""The CP-SAT model's rules for the taps and the furnaces. The feed itself needs no variables."""

from itertools import combinations

from ortools.sat.python.cp_model import IntVar, LinearExpr, LinearExprT

from benchmarks.solver.cp_sat.model import Aisle, Work, whole
from smeltsched.aisle.plant import Furnace

# Matte is counted in parts of a ladle, so that a feed of 0.01 ladles an hour is one a minute.
PARTS = 6000

Firsts = dict[tuple[Work, Work], IntVar]


def taps(aisle: Aisle) -> None:
    """The rules `transfer`, `crane_gap` and `furnace_level`."""
    model, cranes = aisle.model, aisle.plant.cranes
    for work in aisle.works:
        model.add(sum(work.furnaces.values()) == work.tapped)
        model.add_linear_constraint(
            work.pour_at - work.tap_at - aisle.tap_minutes,
            whole(cranes.transfer_min_minutes),
            whole(cranes.transfer_max_minutes),
        ).only_enforce_if([work.tapped] if True in work.ways else [])
    model.add_no_overlap(
        model.new_optional_fixed_size_interval_var(w.tap_at, aisle.turn_minutes, w.tapped, "")
        for w in aisle.works
    )
    firsts = _tap_order(aisle)
    for furnace in aisle.plant.furnaces:
        _Level(aisle, furnace, firsts).keep_within_limits()


def _tap_order(aisle: Aisle) -> Firsts:
    """For the pairs that the queue leaves open: both are tapped, and in this order."""
    model, firsts = aisle.model, Firsts()
    for one, other in combinations(aisle.works, 2):
        if aisle.precedes(one, other.place, other.charge):
            if other.place - one.place + abs(other.charge - one.charge) == 1:
                gap = other.tap_at >= one.tap_at + aisle.turn_minutes
                model.add(gap).only_enforce_if(one.tapped, other.tapped)
            continue
        for first, second in (one, other), (other, one):
            firsts[first, second] = literal = model.new_bool_var("")
            model.add_bool_and(first.tapped, second.tapped).only_enforce_if(literal)
            model.add(second.tap_at >= first.tap_at + aisle.turn_minutes).only_enforce_if(literal)
        model.add_bool_or(firsts[one, other], firsts[other, one], ~one.tapped, ~other.tapped)
    return firsts


class _Level:
    """Some feed keeps a level within limits if the fastest never runs dry, and the slowest never
    overflows, from the start or from any tap on."""

    def __init__(self, aisle: Aisle, furnace: Furnace, firsts: Firsts) -> None:
        self.aisle, self.model, self.firsts = aisle, aisle.model, firsts
        level = aisle.state.furnaces[furnace.name].level_ladles
        self.spare = whole((level - furnace.min_ladles) * PARTS)
        self.room = whole((furnace.max_ladles - level) * PARTS)
        self.slowest = whole(furnace.feed_min_ladles_per_h * PARTS / 60)
        self.fastest = whole(furnace.feed_max_ladles_per_h * PARTS / 60)
        self.on = {work: work.furnaces[furnace.name] for work in aisle.works}
        self.size = {work: whole(work.recipe.ladles * PARTS) for work in aisle.works}
        self.most = self.spare + self.fastest * aisle.end
        self.total = self._amount(sum(self.size[work] * on for work, on in self.on.items()))
        self.before = {work: self._drawn_before(work) for work in aisle.works}

    def keep_within_limits(self) -> None:
        model, aisle = self.model, self.aisle
        model.add(self.slowest * aisle.end - self.total <= self.room)
        for work in aisle.works:
            dry = self._drawn_by(work) - self.fastest * (work.tap_at + aisle.tap_minutes)
            model.add(dry <= self.spare).only_enforce_if(work.tapped)
            full = self.slowest * work.tap_at - self.before[work]
            model.add(full <= self.room).only_enforce_if(work.tapped)
        # With a constant feed, the limits from the start imply those from any tap on.
        if self.slowest < self.fastest:
            self._refill()
            self._no_overflow()

    def _refill(self) -> None:
        """The feed makes good one tap after another, each before the furnace can run dry."""
        model, refills, capacity = self.model, [], self.spare + self.room
        for work, on in self.on.items():
            start, size = model.new_int_var(self.room, self.most + self.room, ""), self.size[work]
            tapped_by = self.fastest * (work.tap_at + self.aisle.tap_minutes)
            model.add(start >= self.fastest * work.tap_at).only_enforce_if(on)
            model.add(start + size <= tapped_by + capacity).only_enforce_if(on)
            refills.append(model.new_optional_fixed_size_interval_var(start, size, on, ""))
        model.add_no_overlap(refills)

    def _no_overflow(self) -> None:
        aisle, capacity = self.aisle, self.spare + self.room
        for work, on in self.on.items() if self.slowest else ():
            since = self.slowest * (work.tap_at + aisle.tap_minutes) - self._drawn_by(work)
            at_end = self.slowest * aisle.end - self.total
            self.model.add(at_end - since <= capacity).only_enforce_if(on)
            for later in aisle.works:
                order = [self.firsts[work, later]] if (work, later) in self.firsts else []
                if order or aisle.precedes(work, later.place, later.charge):
                    until = self.slowest * later.tap_at - self.before[later]
                    self.model.add(until - since <= capacity).only_enforce_if(
                        on, self.on[later], *order
                    )

    def _drawn_by(self, work: Work) -> LinearExpr:
        return self.before[work] + self.size[work] * self.on[work]

    def _drawn_before(self, work: Work) -> IntVar:
        drawn: list[LinearExprT] = []
        for other, on in self.on.items():
            if self.aisle.precedes(other, work.place, work.charge):
                drawn.append(self.size[other] * on)
            elif (first := self.firsts.get((other, work))) is not None:
                both = self.model.new_bool_var("")
                self.model.add_bool_and(first, on).only_enforce_if(both)
                self.model.add_bool_or(both, ~first, ~on)
                drawn.append(self.size[other] * both)
        return self._amount(sum(drawn))

    def _amount(self, parts: LinearExprT) -> IntVar:
        amount = self.model.new_int_var(0, self.most, "")
        self.model.add(amount == parts)
        return amount
