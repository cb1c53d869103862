"""The repair ladder (5.1.1): tries ever larger changes to a plan, and takes the first to work."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import get_args

from smeltsched.aisle.cycles import production
from smeltsched.aisle.faults import shown
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Action, Revision, compare
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import Window
from smeltsched.aisle.wording import local_text, task_name
from smeltsched.errors import BadInputError, InputFaults, NoPlanError
from smeltsched.optimize.budget import Progress
from smeltsched.optimize.draft import Method, SolveOptions
from smeltsched.optimize.solvers import require_solver
from smeltsched.precedence.cues import with_cues
from smeltsched.reactive.disruption import Disruption, changed_limits
from smeltsched.reactive.request import Outage, RepairRequest, When
from smeltsched.reactive.situation import Situation, StepFailedError
from smeltsched.reactive.steps import Retiming, keep, plan_afresh, shift
from smeltsched.stages import confirm

ACTIONS: tuple[Action, ...] = get_args(Action)


@dataclass(frozen=True, kw_only=True)
class Repair(Plan):
    """A plan that replaces another from its `as_of` on.

    `revision` says what changed, and why. `warnings` name what had to be assumed, and the pins that
    were let go. `calendar_windows` are those of its state's windows that `replan` had from a
    calendar.
    """

    revision: Revision
    warnings: tuple[str, ...] = ()
    calendar_windows: tuple[Window, ...] = ()

    @property
    def action(self) -> Action:
        """The step of the ladder that made this plan."""
        return self.revision.action


def replan(
    plan: Plan,
    at: When,
    *,
    delay_minutes: float = 0,
    extend_minutes: float = 0,
    max_blows: int | None = None,
    capacity: Mapping[str, float | str] | None = None,
    from_: When | None = None,
    until: When | None = None,
    down: Mapping[str, Outage | list[Outage]] | None = None,
    ends: Mapping[str, When] | None = None,
    lift: str | Sequence[str] = (),
    state: State | str | Path | None = None,
    calendar: str | Path | None = None,
    calendar_windows: Sequence[Window] | None = None,
    only: Action | None = None,
    latest_starts: bool = False,
    time_limit: float = 60,
    method: Method = "auto",
    solver: str = "highs",
    progress: Progress | None = None,
) -> Repair:
    """Repair a plan from `at` on, by the first of keep, shift, retime and replan that works.

    Parameters
    ----------
    plan
        The plan in force. It may be a repair itself.
    at
        When to repair, from the plan's `as_of` up to its period's end. A time with no zone is the
        plant's local time. Here and below, a time of day such as `"10:20"` will do.
    delay_minutes
        How long before work can go on.
    extend_minutes
        How much to lengthen the horizon. The period's end stays.
    max_blows
        The emission limit from now on. With no `until` it never ends, and lowers any window that
        is higher.
    capacity
        The capacity that equipment is left with, as `{"acid_plant": 70000}`. It needs `until`.
    from_, until
        When that limit or capacity begins, if not now, and when it ends.
    down
        Each unit's outage, or a list of them. A unit is a furnace, a converter, `"caster"`,
        `"cranes"` or any equipment. An outage is the minutes from now, an end, a span such as
        `"11:00-12:30"`, or a tuple of a start and an end.
    ends
        When a converter's running step will end, as `{"B": "08:05"}`. The key `"B.blow"` names the
        step, which may be one that the plan has just ended.
    lift
        The units whose outage or capacity no longer holds, and `"cut"` for a cut in the emission
        limit. The calendar's rows stay.
    state
        The state at `at`, or a file of it. What a state sheet leaves unsaid comes from the plan.
        Without a state, the plant is taken to have followed the plan so far.
    calendar
        A calendar file to read. Without it, no calendar is read and the plan's windows stay.
    calendar_windows
        The plan's windows that came from a calendar, which `calendar` replaces. A `Repair` knows
        its own.
    only
        Try this step alone: `"keep"`, `"shift"`, `"retime"` or `"replan"`.
    latest_starts
        Make `retime` start tasks as late as it can, as the thesis does, and not move them least.
    time_limit, method, solver, progress
        For a full solve, as in `plan`. The method `"thesis"` cannot start from work under way.

    Returns
    -------
    Repair
        A checked plan, with the `action` that made it, its `revision` and any `warnings`.

    Raises
    ------
    BadInputError
        If an argument is out of range, or does not fit the plan.
    NoPlanError
        If the step named by `only` fails. The message says why.

    Examples
    --------
    >>> repair = replan(plan, "09:05", ends={"B": "09:40"}, down={"caster": "11:00-12:30"})
    >>> print(repair.action, len(repair.revision.moved))
    """
    if calendar_windows is None:
        calendar_windows = plan.calendar_windows if isinstance(plan, Repair) else ()
    outages = [
        (unit, outage)
        for unit, given in (down or {}).items()
        for outage in (given if isinstance(given, list) else [given])
    ]
    request = RepairRequest(
        at,
        delay_minutes,
        extend_minutes,
        max_blows,
        from_,
        until,
        down=outages,
        ends=list((ends or {}).items()),
        lift=[lift] if isinstance(lift, str) else lift,
        state=state,
        calendar=calendar,
        calendar_windows=calendar_windows,
        capacity=list((capacity or {}).items()),
    )
    options = SolveOptions(time_limit=time_limit, method=method, solver=solver)
    disruption, warnings = request.read(plan, faults := InputFaults())
    faults.add(*_choice_faults(only, options))
    if faults.messages:
        raise BadInputError.listing("The repair", faults.messages)
    return Ladder(plan, disruption, options, latest_starts, progress, warnings).climb(only)


def _choice_faults(only: Action | None, options: SolveOptions) -> Iterator[str]:
    if only not in {None, *ACTIONS}:
        yield f"The step is {shown(only)}, not one of {', '.join(ACTIONS)}."
    if options.method == "thesis":
        yield "The method is thesis, whose model has no work under way. Use another."


@dataclass
class Ladder:
    """One repair of the plan `old`, which notes why each step fails and how long each takes."""

    old: Plan
    disruption: Disruption
    options: SolveOptions
    latest_starts: bool = False
    progress: Progress | None = None
    warnings: tuple[str, ...] = ()
    _seconds: dict[str, float] = field(default_factory=dict, init=False)
    _failures: dict[Action, str] = field(default_factory=dict, init=False)

    def climb(self, only: Action | None = None, reason: str = "") -> Repair:
        """Make the repair, by the first step that works or by `only` that one.

        `reason` is recorded as its cause. By default that is the disruption, in words.
        """
        if faults := [*self.disruption.faults(self.old), *_choice_faults(only, self.options)]:
            raise BadInputError.listing("The repair", faults)
        require_solver(self.options.solver)
        action, plan = self._only(only) if only else self._first_that_works()
        reason = reason or " ".join(self.disruption.reasons(self.old)) or "A repair was asked for."
        plan = with_cues(replace(plan, seconds=self._seconds), self.disruption.wait_minutes)
        if action != "replan":
            plan = replace(plan, provenance=self.options.provenance("repair"))
        return self._repair(action, confirm(plan), reason)

    @cached_property
    def _situation(self) -> Situation:
        return Situation.of(self.old, self.disruption)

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
        """Whether a full solve could do better: the plan is finished, or a limit is looser."""
        situation = self._situation
        changes = changed_limits(self.old, situation.state)
        return not situation.backlog or any(change.looser for change in changes)

    def _gain(self, fresh: Plan) -> str:
        """What a full solve gains over the rest of the old plan, in words. Empty if nothing."""
        now = self._situation
        left = production(now.plant, now.state, now.horizon, now.with_fixed(now.backlog))
        if fresh.objective > left:
            return f"makes {fresh.objective:g}, where the rest of the plan makes {left:g}"
        if now.allowance.inherits and not fresh.breaches:
            return "avoids the breaches that the plan listed"
        return ""

    def _is_clean(self, shifted: Plan) -> bool:
        """Whether a shifted plan breaks no more than it has to."""
        try:
            self._situation.accepted(shifted)
        except StepFailedError as failure:
            self._failures["shift"] = f"shift fails: {failure}"
        return "shift" not in self._failures

    def _try(self, action: Action) -> Plan | None:
        situation = self._situation
        steps: dict[Action, Callable[[], Plan]] = {
            "keep": lambda: keep(situation),
            "shift": lambda: shift(situation),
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
            warnings=(*self.warnings, *self._pins_let_go(plan)),
            calendar_windows=self.disruption.calendar_windows,
        )

    def _pins_let_go(self, plan: Plan) -> Iterator[str]:
        for pin in (self.disruption.state or self.old.state).pins:
            if pin.start_at >= self.disruption.at and pin not in plan.state.pins:
                yield (
                    f"The pin on {task_name(pin)} at "
                    f"{local_text(pin.start_at, plan.plant.zone)} was let go."
                )
