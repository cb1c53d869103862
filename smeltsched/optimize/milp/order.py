"""What the queue and the horizon settle before the MILP is built."""

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
from smeltsched.optimize.problem.timeline import EPSILON


class Order:
    """`earliest` has the first pour time of each job that could fit, and `first_slot` its slot."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._vessel = {batch: vessel for vessel in problem.converters for batch in vessel.cycles}
        self.queue = sorted(problem.cycles, key=self._turn)
        self.earliest: dict[CandidateStage, float] = {}
        self.first_slot: dict[CandidateStage, int] = {}
        self._before: dict[CandidateStage, set[CandidateStage]] = {}
        for batch in self.queue:
            for job in batch.stages:
                self._place(batch, job)
        self.most_taps = min(len(self.first_slot), problem.most_taps)

    def leads(self, batch: CandidateCycle, other: CandidateCycle) -> bool | None:
        """Whether `batch` is ahead of `other` in the queue. None if the plan decides."""
        own, others = self._vessel[batch], self._vessel[other]
        settled = own is others or own.carried is batch or others.carried is other
        if settled or (own.in_rotation and others.in_rotation):
            return self._turn(batch) < self._turn(other)
        return None

    def taps_just_before(self, job: CandidateStage) -> list[CandidateStage]:
        """The jobs whose taps must come before this one's, less those that this implies."""
        earlier = [each for each in self.first_slot if each in self._before[job]]
        sure = [each for each in earlier if each.washouts == (False,)]
        return [each for each in earlier if not any(each in self._before[other] for other in sure)]

    def _turn(self, batch: CandidateCycle) -> tuple[int, int]:
        vessel = self._vessel[batch]
        return vessel.cycles.index(batch) + (vessel.carried is None), vessel.rank

    def _place(self, batch: CandidateCycle, job: CandidateStage) -> None:
        problem, vessel = self.problem, self._vessel[batch]
        own = [j for b in vessel.cycles if b is batch or not b.makes_way for j in b.stages]
        previous = own[own.index(job) - 1] if own.index(job) else None
        ahead = [
            other
            for leader in self.queue
            if batch.queued and leader.queued and not job.begun and self.leads(leader, batch)
            for other in leader.stages
            if other.charge == job.charge and not other.begun
        ]
        needs = [*ahead, *filter(None, [previous])]
        if any(each not in self.earliest for each in needs):
            return
        before = {*needs, *(each for need in needs for each in self._before[need])}
        times = [
            vessel.free_at,
            0 if job.poured else vessel.ready_at,
            *(self.earliest[each] for each in ahead),
        ]
        if previous:
            rest = problem.plant.converters.standby_minutes * (job.charge == 1)
            times.append(self.earliest[previous] + previous.shortest_minutes + rest)
        fresh = [each for each in before if not each.begun]
        washable = sum(True in each.washouts for each in fresh)
        slot = len(fresh) - min(washable, len(problem.washouts_at))
        if job.washouts == (False,) and not job.begun:
            tap_at = problem.cranes_free_at + slot * problem.tap_turn_minutes
            tapped_at = tap_at + problem.shortest_tap_minutes
            times.append(tapped_at + problem.plant.cranes.transfer_min_minutes)
        if max(times) + job.shortest_minutes <= problem.end + EPSILON:
            self.earliest[job], self._before[job] = max(times), before
            if False in job.washouts and not job.begun:
                self.first_slot[job] = slot
