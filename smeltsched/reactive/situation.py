"""What every step of the ladder starts from, and how each finishes the plan that it has made."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from smeltsched.aisle.checker import describe, find_breaches
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import Breach, FeedRow, Horizon, Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.optimize.ceiling import counted_bound
from smeltsched.optimize.problem import Problem
from smeltsched.reactive.allowance import Allowance
from smeltsched.reactive.backlog import Backlog
from smeltsched.reactive.upset import Upset


class StepFailedError(Exception):
    """A step does not work here. The message says why, as the end of a sentence."""


@dataclass(frozen=True)
class Situation:
    """`backlog` holds the old plan's tasks that are still to start, at their old times."""

    old: Plan
    upset: Upset
    plant: Plant
    state: State
    horizon: Horizon
    problem: Problem
    backlog: tuple[Task, ...]
    allowance: Allowance

    @classmethod
    def of(cls, old: Plan, upset: Upset) -> "Situation":
        backlog, horizon = Backlog.of(old, upset.state_after(old)), upset.horizon_after(old)
        state = _without_pins_in_delay(backlog.state, upset)
        problem = Problem.of(old.plant, state, horizon)
        allowance = Allowance.of(old, problem)
        return cls(old, upset, old.plant, state, horizon, problem, backlog.tasks, allowance)

    def with_fixed(self, tasks: Iterable[Task]) -> tuple[Task, ...]:
        """The work under way and the given tasks, earliest first."""
        placed = (replace(task, status=self.horizon.status_of(task.start_at)) for task in tasks)
        return tuple(sorted((*self.problem.fixed, *placed), key=lambda t: (t.start_at, t.unit)))

    def plan_of(self, tasks: tuple[Task, ...], feed: Sequence[FeedRow]) -> Plan:
        """A plan that lists all it breaks. Nothing was searched, so its bound is from counting."""
        inputs = (self.plant, self.state, self.horizon, tasks)
        plan = Plan(*inputs, tuple(feed), "feasible", production(*inputs), bound=None)
        if breaches := find_breaches(plan):
            return replace(plan, status="recovery", breaches=breaches)
        return replace(plan, bound=counted_bound(self.problem))

    def require_none(self, breaches: Sequence[Breach]) -> None:
        if breaches:
            more = f" There are {len(breaches)} breaches in all." if len(breaches) > 1 else ""
            raise StepFailedError(f"it breaks {describe(self.old, breaches[0])}{more}")

    def accepted(self, plan: Plan) -> Plan:
        """The plan, unless it breaks more than it has to."""
        self.require_none(self.allowance.beyond(plan.breaches))
        return plan


def _without_pins_in_delay(state: State, upset: Upset) -> State:
    """No plan can keep a pin at a time when nothing may start."""
    resumes_at = upset.at + timedelta(minutes=0 if upset.already_lost else upset.delay_minutes)
    pins = tuple(pin for pin in state.pins if pin.start_at >= resumes_at)
    return state.model_copy(update={"pins": pins})
