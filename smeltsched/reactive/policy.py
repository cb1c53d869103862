"""`revise`: looks at the aisle, and gives the plan to work from now.

Where the ladder takes the first repair that is valid, this weighs several by their worth.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from time import perf_counter

from smeltsched import stages
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.revision import Action, compare
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import require_match
from smeltsched.aisle.windows import edges
from smeltsched.aisle.wording import count, local_text
from smeltsched.errors import BadInputError
from smeltsched.optimize.baseline import Baseline
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.margins import with_level_margin
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.holding import HeldTap, holding
from smeltsched.optimize.robust import solve_with_margins
from smeltsched.optimize.warm_up import load_search
from smeltsched.optimize.worth import (
    Candidate,
    best_sequence,
    dispatched,
    first_unless_beaten,
    margins_engine,
    searched,
)
from smeltsched.reactive.disruption import Disruption, changed_limits
from smeltsched.reactive.ladder import Ladder, Repair
from smeltsched.reactive.situation import Situation
from smeltsched.reactive.triggers import Deviation, Tolerances, find_deviation

# By how many minutes production must come sooner, for the shift's later taps to change their order
# or furnaces, and for the held taps to do so.
REORDER_GAIN_MINUTES = 3
UNHOLD_GAIN_MINUTES = 25
# In millions of steps, for each search. A repair needs no proof.
WORK_LIMIT = 0.3


def revise(
    plan: Plan,
    state: State,
    *,
    tolerances: Tolerances | None = None,
    options: SolveOptions | None = None,
) -> Plan:
    """The plan to work from now, given the aisle's present state. Call it every few minutes.

    If the aisle has left its plan, the plan is repaired by the plant's `[repairs]` policy. By
    default, the next four taps keep their order and furnaces unless changing them clearly pays.

    Parameters
    ----------
    plan
        The plan in force. It may be a repair itself.
    state
        The aisle now, with all the windows and pins that still hold. Its cycles need no ids.
    tolerances
        How far the aisle may stray before the plan is repaired: by default, 10 min and 1 ladle.
    options
        The limits, method and solver of a full solve.

    Returns
    -------
    Plan
        `plan` itself if nothing need change. Otherwise a checked `Repair`, whose `revision` says
        what changed and why. If the plan's period is over, a new plan for the period now running.

    Raises
    ------
    BadInputError
        If the state is from before the plan, or does not fit its plant.
    NoPlanError
        If the period is over, and `plan` would raise this error.

    Examples
    --------
    >>> revised = smeltsched.revise(plan, state)
    >>> print("On plan" if revised is plan else revised.revision.reason)
    """
    options = options or SolveOptions()
    if state.as_of >= plan.horizon.period_end:
        return stages.plan(plan.plant, state, **vars(options))
    _require_fit(plan, state)
    deviation = find_deviation(plan, state, tolerances or Tolerances())
    return repair(plan, deviation, options) if deviation else plan


def _require_fit(plan: Plan, state: State) -> None:
    require_match(plan.plant, state)
    if state.as_of < plan.horizon.as_of:
        now, start = (local_text(at, plan.plant.zone) for at in (state.as_of, plan.horizon.as_of))
        raise BadInputError(f"The state's as_of is {now}, before the plan starts ({start}).")


def repair(plan: Plan, deviation: Deviation, options: SolveOptions) -> Repair:
    """Repair a plan by its plant's policy. If the pins cannot be kept, the ladder lets them go."""
    reason, disruption = " ".join(deviation.reasons), deviation.disruption
    if plan.plant.repairs.policy == "worth":
        situation = Situation.of(plan, Disruption(disruption.at, state=disruption.state))
        if repaired := _ByWorth(situation, options).repair(reason):
            return repaired
    return Ladder(plan, disruption, options).climb(reason=reason)


@dataclass
class _ByWorth:
    """One repair that holds the shift's taps, or only the next few, or none: whichever pays."""

    situation: Situation
    options: SolveOptions

    def repair(self, reason: str) -> Repair | None:
        """The checked repair, or None if no sequence keeps the pins."""
        load_search()
        began, now = perf_counter(), self.situation
        if not (schedule := solve_with_margins(now.problem, self._choose)):
            return None
        draft = Draft(
            now.plant,
            now.state,
            now.horizon,
            self.options,
            bound=counted_bound(now.problem),
            tasks=Baseline(now.problem, now.backlog).with_old_ids(schedule.tasks),
            margins=schedule.margins if now.plant.has_spread else None,
            engine=margins_engine(now.problem),
        )
        with_margin = with_level_margin(now.plant, schedule.margins)
        feed = steady_feed(with_margin, now.state, now.horizon, draft.tasks)
        plan = now.with_shift_so_far(stages.completed(draft, feed))
        action: Action = "retime" if self._keeps_the_shift(plan) else "replan"
        plan = stages.confirm(replace(plan, seconds={action: round(perf_counter() - began, 4)}))
        revision = compare(now.old, plan, action, reason, schedule.rejected)
        return Repair(**vars(plan), revision=revision)

    def _choose(self, problem: Problem) -> Candidate | None:
        budget = Budget(self.options.time_limit, work_limit=self.options.work_limit or WORK_LIMIT)
        of_shift, next_few = self._taps_to_hold()
        on_old_furnaces = holding(problem, list(map(HeldTap.of, self._taps)), in_order=False)
        kept = searched(on_old_furnaces or problem, of_shift, budget)
        if kept and self._is_routine(kept):
            held, free = dispatched(on_old_furnaces or problem, next_few, budget), None
        else:
            outlook_freed = searched(problem, of_shift, budget)
            kept = first_unless_beaten([(kept, 0), (outlook_freed, UNHOLD_GAIN_MINUTES)])
            held = best_sequence(problem, next_few, budget)
            free = best_sequence(problem, (), budget) if next_few else None
        chosen = first_unless_beaten(
            [
                (kept, 0),
                (self._if_it_helps_this_shift(held, kept), REORDER_GAIN_MINUTES),
                (self._if_it_helps_this_shift(free, kept), UNHOLD_GAIN_MINUTES),
            ]
        )
        if chosen is None or chosen is kept:
            return chosen
        rejected = [_why_not("this shift's taps", kept, chosen)]
        if chosen is free:
            rejected.append(_why_not(f"the next {count(len(next_few), 'tap')}", held, chosen))
        return chosen._replace(rejected=tuple(rejected))

    def _if_it_helps_this_shift(
        self, rival: Candidate | None, kept: Candidate | None
    ) -> Candidate | None:
        """The rival, unless its only gain is in the outlook, which must not reshuffle the shift."""
        if not (rival and kept):
            return rival
        period_end = kept.problem.timeline.minute(self.situation.horizon.period_end)
        return rival if rival.gain_minutes(kept, max(period_end, kept.held_until)) > 0 else None

    @cached_property
    def _taps(self) -> list[Task]:
        """The old plan's taps that are still to come."""
        return [task for task in self.situation.backlog if task.is_tap]

    def _is_routine(self, kept: Candidate) -> bool:
        """Whether so little has happened that a wider search is not worth its time.

        That is never so ahead of a window, where a few minutes decide whether a cycle fits.
        """
        now = self.situation
        starts = sorted(p.tap_at for p in kept.incumbent.placements if p.tap_at is not None)
        planned = (now.problem.timeline.minute(tap.start_at) for tap in self._taps)
        moves = [abs(new - old) for new, old in zip(starts, planned, strict=False)]
        return not (
            changed_limits(now.old, now.state)
            or len(edges(now.state.windows, now.horizon.as_of, now.horizon.horizon_end)) > 2
            or any(kept.incumbent.breaches)
            or max(moves[: len(self._taps_to_hold()[0])], default=inf) > UNHOLD_GAIN_MINUTES
        )

    def _taps_to_hold(self) -> tuple[list[HeldTap], list[HeldTap]]:
        """The old plan's taps to come: all those of this shift, and the next few."""
        taps, few = self._taps, self.situation.plant.repairs.held_taps
        committed = sum(tap.status == "committed" for tap in taps)
        held = list(map(HeldTap.of, taps))
        return held[: max(few, committed)], held[:few]

    def _keeps_the_shift(self, plan: Plan) -> bool:
        of_shift, _ = self._taps_to_hold()
        fixed = self.situation.problem.fixed
        taps = (task for task in plan.tasks if task.is_tap and task not in fixed)
        return list(map(HeldTap.of, taps))[: len(of_shift)] == of_shift


def _why_not(taps: str, candidate: Candidate | None, chosen: Candidate) -> str:
    """A sentence on why some taps do not keep their order and furnaces."""
    if candidate is None:
        return f"No plan was found that keeps {taps} as they were."
    minutes = count(round(chosen.gain_minutes(candidate)), "minute")
    return f"Keeping {taps} as they were would cost {minutes} of production."
