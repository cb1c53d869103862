"""The repair ladder (5.1.1): take the least change that works."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from time import perf_counter
from typing import get_args

from pydantic import TypeAdapter, ValidationError

from smeltsched.aisle.cycles import production
from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import Instant
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Action, Revision, compare
from smeltsched.aisle.state import State
from smeltsched.aisle.wording import local_text, task_name
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.optimize.budget import Progress
from smeltsched.optimize.draft import Method, SolveOptions
from smeltsched.optimize.solvers import require_solver
from smeltsched.reactive import shifting
from smeltsched.reactive.afresh import plan_afresh
from smeltsched.reactive.limits import changed_limits
from smeltsched.reactive.retiming import Retiming
from smeltsched.reactive.situation import Situation, StepFailedError
from smeltsched.reactive.upset import Upset
from smeltsched.stages import confirm

ACTIONS: tuple[Action, ...] = get_args(Action)


@dataclass(frozen=True, kw_only=True)
class Repair(Plan):
    """A plan that replaces another from its `as_of` on. `revision` says what changed, and why."""

    revision: Revision
    warnings: tuple[str, ...] = ()

    @property
    def action(self) -> Action:
        return self.revision.action


def replan(
    plan: Plan,
    at: datetime | str,
    *,
    delay_minutes: float = 0,
    extend_minutes: float = 0,
    max_blows: int | None = None,
    down: Mapping[str, float] | None = None,
    state: State | None = None,
    only: Action | None = None,
    latest_starts: bool = False,
    time_limit: float = 60,
    method: Method = "auto",
    solver: str = "highs",
    progress: Progress | None = None,
) -> Repair:
    """Repair a plan from `at` on, by the first of keep, shift, retime and replan that works.

    `down` gives the minutes for which each unit is out. Without a `state`, the plant is taken to
    have followed the plan so far. With `only`, that step alone is tried, and `NoPlanError` says
    why if it fails.
    """
    try:
        at = TypeAdapter[datetime](Instant).validate_python(at, context={"zone": plan.plant.zone})
    except ValidationError as error:
        reason = error.errors()[0]["ctx"]["error"]
        raise BadInputError(f"The time is {shown(at)}, {reason}.") from None
    upset = Upset(at, delay_minutes, extend_minutes, max_blows, down or {}, state)
    options = SolveOptions(time_limit=time_limit, method=method, solver=solver)
    return Ladder(plan, upset, options, latest_starts, progress).climb(only)


@dataclass
class Ladder:
    """One repair of `old`. It notes why each step fails, and how long each takes."""

    old: Plan
    upset: Upset
    options: SolveOptions
    latest_starts: bool = False
    progress: Progress | None = None
    _seconds: dict[str, float] = field(default_factory=dict, init=False)
    _failures: dict[Action, str] = field(default_factory=dict, init=False)

    def climb(self, only: Action | None = None, reason: str = "") -> Repair:
        if faults := list(self._faults(only)):
            raise BadInputError.listing("The repair", faults)
        require_solver(self.options.solver)
        action, plan = self._only(only) if only else self._first_that_works()
        reason = reason or " ".join(self.upset.reasons()) or "A repair was asked for."
        return self._repair(action, confirm(replace(plan, seconds=self._seconds)), reason)

    def _faults(self, only: Action | None) -> Iterator[str]:
        yield from self.upset.faults(self.old)
        if only not in {None, *ACTIONS}:
            yield f"The step is {shown(only)}, not one of {', '.join(ACTIONS)}."
        if self.options.method == "thesis":
            yield "The method is thesis, whose model has no work under way. Use auto or milp."

    @cached_property
    def _situation(self) -> Situation:
        return Situation.of(self.old, self.upset)

    @cached_property
    def _retiming(self) -> Retiming:
        return Retiming(self._situation)

    def _only(self, action: Action) -> tuple[Action, Plan]:
        if plan := self._try(action):
            return action, plan
        raise NoPlanError(self._failures[action])

    def _first_that_works(self) -> tuple[Action, Plan]:
        fresh = self._try("replan") if self._may_gain() else None
        if fresh and (gain := self._gain(fresh)):
            self._failures["keep"] = f"keep was passed over: a full solve {gain}."
            return "replan", fresh
        if fresh:
            self._failures["replan"] = "replan was tried first, and makes no more."
        if kept := self._try("keep"):
            return "keep", kept
        shifted = self._try("shift")
        if shifted and self._is_clean(shifted):
            return "shift", shifted
        if retimed := self._try("retime"):
            return "retime", retimed
        if shifted:
            return "shift", shifted
        return ("replan", fresh) if fresh else self._only("replan")

    def _may_gain(self) -> bool:
        """Whether the plan is finished, or a limit has eased."""
        situation = self._situation
        changes = changed_limits(self.old, situation.state)
        return not situation.backlog or any(change.looser for change in changes)

    def _gain(self, fresh: Plan) -> str:
        now = self._situation
        left = production(now.plant, now.state, now.horizon, now.with_fixed(now.backlog))
        if fresh.objective > left:
            return f"makes {fresh.objective:g}, where the rest of the plan makes {left:g}"
        if now.allowance.inherits and not fresh.breaches:
            return "avoids the breaches that the plan listed"
        return ""

    def _is_clean(self, shifted: Plan) -> bool:
        try:
            self._situation.accepted(shifted)
        except StepFailedError as failure:
            self._failures["shift"] = f"shift fails: {failure}"
        return "shift" not in self._failures

    def _try(self, action: Action) -> Plan | None:
        situation = self._situation
        steps: dict[Action, Callable[[], Plan]] = {
            "keep": lambda: shifting.keep(situation),
            "shift": lambda: shifting.shift(situation),
            "retime": lambda: self._retiming.plan(latest_starts=self.latest_starts),
            "replan": lambda: plan_afresh(situation, self.options, self.progress),
        }
        began = perf_counter()
        try:
            return steps[action]()
        except (StepFailedError, NoPlanError) as failure:
            self._failures[action] = f"{action} fails: {failure}"
            return None
        finally:
            self._seconds[action] = round(perf_counter() - began, 4)

    def _repair(self, action: Action, plan: Plan, reason: str) -> Repair:
        rejected = [why for step, why in self._failures.items() if step != action]
        revision = compare(self.old, plan, action, reason, rejected)
        longest = self._retiming.longest_delay_minutes
        return Repair(
            **vars(plan),
            revision=replace(revision, longest_delay_minutes=longest),
            warnings=tuple(self._pins_let_go(plan)),
        )

    def _pins_let_go(self, plan: Plan) -> Iterator[str]:
        for pin in (self.upset.state or self.old.state).pins:
            if pin.start_at >= self.upset.at and pin not in plan.state.pins:
                yield (
                    f"The pin on {task_name(pin)} at "
                    f"{local_text(pin.start_at, plan.plant.zone)} was let go."
                )
