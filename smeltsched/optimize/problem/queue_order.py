"""Preprocessing for the MILP and CP-SAT: what the queue and the horizon settle in advance."""

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage


class QueueOrder:
    """The order of a problem's cycles, and the earliest that each stage can come.

    `queue` has the cycles in order. `earliest` has the earliest pour of each stage that could fit
    in the horizon, and `first_slot` the first tap slot that each could take.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._converter = {
            cycle: converter for converter in problem.converters for cycle in converter.cycles
        }
        self.queue = sorted(problem.cycles, key=self._turn)
        self.earliest: dict[CandidateStage, float] = {}
        self.first_slot: dict[CandidateStage, int] = {}
        self._before: dict[CandidateStage, set[CandidateStage]] = {}
        for cycle in self.queue:
            for candidate in cycle.stages:
                self._add_if_it_fits(cycle, candidate)
        self.most_taps = min(len(self.first_slot), problem.most_taps)

    def leads(self, cycle: CandidateCycle, other: CandidateCycle) -> bool | None:
        """Whether `cycle` is ahead of `other` in the queue. None if the plan decides."""
        own, others = self._converter[cycle], self._converter[other]
        settled = own is others or own.carried is cycle or others.carried is other
        if settled or (own.in_rotation and others.in_rotation):
            return self._turn(cycle) < self._turn(other)
        return None

    def may_precede(self, candidate: CandidateStage, other: CandidateStage) -> bool:
        """Whether a stage can come before another."""
        return candidate is not other and other not in self._before[candidate]

    def taps_just_before(self, candidate: CandidateStage) -> list[CandidateStage]:
        """The stages that must be tapped before this one, less those implied by the others."""
        earlier = [each for each in self.first_slot if each in self._before[candidate]]
        sure = [each for each in earlier if each.washouts == (False,)]
        return [each for each in earlier if not any(each in self._before[other] for other in sure)]

    def _turn(self, cycle: CandidateCycle) -> tuple[int, int]:
        """A cycle's round and its converter's rank. Carried cycles make up round 0."""
        converter = self._converter[cycle]
        first_round = 0 if converter.carried else 1
        return first_round + converter.cycles.index(cycle), converter.rank

    def _add_if_it_fits(self, cycle: CandidateCycle, candidate: CandidateStage) -> None:
        """Work out a stage's earliest pour and first slot from the stages that must precede it."""
        problem, converter = self.problem, self._converter[cycle]
        own = [s for c in converter.cycles if c is cycle or not c.makes_way for s in c.stages]
        previous = own[own.index(candidate) - 1] if own.index(candidate) else None
        ahead = [
            other
            for leader in self.queue
            if cycle.queued and leader.queued and not (candidate.begun or leader.makes_way)
            if self.leads(leader, cycle)
            for other in leader.stages
            if other.charge == candidate.charge and not other.begun
        ]
        needs = [*ahead, previous] if previous else ahead
        if any(each not in self.earliest for each in needs):
            return
        before = {*needs, *(each for need in needs for each in self._before[need])}
        times = [
            converter.free_at,
            0 if candidate.poured else converter.ready_at,
            *(self.earliest[each] for each in ahead),
        ]
        if previous:
            rest = problem.plant.converters.standby_minutes if candidate.charge == 1 else 0
            times.append(self.earliest[previous] + previous.shortest_minutes + rest)
        # Each stage before this one takes a tap slot, unless it has begun or gets a washout.
        fresh = [each for each in before if not each.begun]
        washable = sum(True in each.washouts for each in fresh)
        slot = len(fresh) - min(washable, len(problem.washouts_at))
        if candidate.washouts == (False,) and not candidate.begun:
            tap_at = problem.cranes_free_at + slot * problem.tap_turn_minutes
            tapped_at = tap_at + problem.shortest_tap_minutes
            times.append(tapped_at + problem.plant.cranes.transfer_min_minutes)
        if max(times) + candidate.shortest_minutes <= problem.end + EPSILON:
            self.earliest[candidate], self._before[candidate] = max(times), before
            if False in candidate.washouts and not candidate.begun:
                self.first_slot[candidate] = slot
