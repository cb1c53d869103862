"""`plan`, and the stages of a solve that it runs: bound, solve, timing, feed and check.

Each stage takes one frozen value and returns the next, so each may run in its own process. The
function for the `check` stage is `confirm`, since `check` is the checker itself.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Protocol

from smeltsched.aisle.checker import check, describe, find_breaches
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import FeedRow, Horizon, Plan, PlanStatus
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import doubts, require_match
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Progress
from smeltsched.optimize.draft import Draft, Method, SolveOptions
from smeltsched.optimize.expressible import require_within_scope
from smeltsched.optimize.fallback import can_fall_back, or_next_engine
from smeltsched.optimize.problem import require_plannable_size
from smeltsched.optimize.solvers import require_solver
from smeltsched.precedence.cues import with_cues
from smeltsched.thesis.expressible import require_expressible


class Formulation(Protocol):
    """The stages that a method provides. `optimize.stages` and `thesis.stages` each have them."""

    def bound(self, draft: Draft) -> Draft:
        """The draft with an upper bound on production."""

    def solve(self, draft: Draft, progress: Progress | None = None) -> Draft:
        """The draft with its tasks, and perhaps a tighter bound."""

    def timing(self, draft: Draft) -> Draft:
        """The draft with the same tasks at their final times."""

    def feed(self, draft: Draft) -> tuple[FeedRow, ...]:
        """The feed rates that go with the draft's tasks."""


def _formulation(method: Method) -> Formulation:
    """A method's stages. Its solvers load only now, so that bad input is refused without them."""
    if method == "thesis":
        from smeltsched.thesis import stages as thesis

        return thesis
    from smeltsched.optimize import stages as compact

    return compact


def _load_search_for(method: Method) -> None:
    """Load the compiled search before a stage's clock starts, if the method begins with it."""
    if method == "auto":
        from smeltsched.optimize.warm_up import load_search

        load_search()


def plan(
    plant: Plant,
    state: State,
    horizon_hours: float = 24,
    time_limit: float = 60,
    method: Method = "auto",
    *,
    solver: str = "highs",
    work_limit: float | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Plan the aisle: find the best plan within the time limit, and check it against every rule.

    A plant that gives a spread gets margins and cues, which may cost a little production.
    No file is read, so the plant's `calendar` is not applied. Add its windows to the state first.

    Parameters
    ----------
    plant
        The equipment, the recipe and the limits, as from `load_plant`.
    state
        The aisle at the plan's start, with any windows and pins, as from `load_state`.
    horizon_hours
        How far to look ahead of `state.as_of`, from a minute to 31 days.
    time_limit
        Seconds for the whole solve. A very short one can be overrun, since a first plan is always
        made, and its timing and its feed get a second each.
    method
        "auto" runs the search, and CP-SAT too if a gap is left or the aisle has waits or shared
        equipment. "cp-sat" is far slower, but does not assume the queue. "milp" starts with the
        MILP. "thesis" solves the thesis's model as printed, which can take hours. The last two
        refuse waits and equipment.
    solver
        Pyomo's name for the MILP solver, such as "highs", "scip" or "gurobi".
    work_limit
        Stops the search and CP-SAT after this many million steps, and so at the same plan on any
        machine.
    progress
        Called now and then with the best production so far and the bound. Either may be None.

    Returns
    -------
    Plan
        The tasks and the feed rates. Its `status` is "optimal" if no plan that keeps the queue
        makes more, and "feasible" if that is not proved or the plan's `margins` cost production.
        If no valid plan is found, it is "recovery", and `breaches` lists the soft rules that the
        plan breaks.

    Raises
    ------
    BadInputError
        If the state does not fit the plant, an option is out of range, the horizon holds too many
        stages, the solver is unknown or unusable, or the method cannot express the inputs.
    NoPlanError
        If the pins conflict, or the method "thesis" finds no plan that passes the check.

    Examples
    --------
    With the files that `smeltsched init north` writes:

    >>> import smeltsched
    >>> plant = smeltsched.load_plant("north/plant.toml")
    >>> state = smeltsched.load_state("north/state.json", plant)
    >>> plan = smeltsched.plan(plant, state, horizon_hours=24, time_limit=60)
    >>> plan.casts
    8
    """
    draft = start(plant, state, SolveOptions(horizon_hours, time_limit, method, solver, work_limit))
    return confirm(feed(timing(solve(bound(draft), progress))))


def start(plant: Plant, state: State, options: SolveOptions) -> Draft:
    """Check the inputs, warn of doubtful settings, and return the empty draft."""
    require_match(plant, state)
    for doubt in doubts(plant):
        logging.getLogger(__name__).warning("Warning: %s", doubt)
    require_solver(options.solver)
    horizon = Horizon.ahead(plant, state.as_of, options.horizon_hours)
    require_plannable_size(plant, horizon)
    if options.method == "thesis":
        require_expressible(plant, state, horizon)
        if plant.objective.timing != "early":
            logging.getLogger(__name__).warning(
                "Warning: objective.timing is ignored, since the thesis's LP starts all work early."
            )
    require_within_scope(plant, state, horizon, options.method)
    return Draft(plant, state, horizon, options)


def bound(draft: Draft) -> Draft:
    """Bound production by solving with the furnaces merged into one (the thesis's 3.3.2)."""
    _load_search_for(draft.options.method)
    return _timed(
        "bound", partial(or_next_engine, _formulation(draft.options.method).bound, ()), draft
    )


def solve(draft: Draft, progress: Progress | None = None) -> Draft:
    """Choose the recipe stages to do, their furnaces and their order."""
    _load_search_for(draft.options.method)
    solving = partial(_formulation(draft.options.method).solve, progress=progress)
    return _timed("solve", partial(or_next_engine, solving, ()), draft)


def timing(draft: Draft) -> Draft:
    """Set the start times, keeping the choices that `solve` made."""
    formulation = _formulation(draft.options.method)
    return _timed(
        "timing", partial(or_next_engine, formulation.timing, (formulation.solve,)), draft
    )


def feed(draft: Draft) -> Plan:
    """Choose steady feed rates, and complete the plan."""
    formulation, began = _formulation(draft.options.method), perf_counter()

    def with_feed(timed: Draft) -> Plan:
        return completed(timed, formulation.feed(timed), must_pass=can_fall_back(timed))

    plan = or_next_engine(with_feed, (formulation.solve, formulation.timing), draft)
    return replace(plan, seconds=_with_stage_time(draft.seconds, "feed", began))


def completed(draft: Draft, rows: tuple[FeedRow, ...], *, must_pass: bool = False) -> Plan:
    """The plan of a draft and its feed, with its cues, its status and the soft rules it breaks.

    If it `must_pass`, breaking any other rule raises `NoPlanError` now, and not only in `confirm`.
    """
    inputs = (draft.plant, draft.state, draft.horizon, draft.tasks)
    made = production(*inputs)
    plan = Plan(*inputs, rows, "feasible", made, bound=None, margins=draft.margins)
    found = find_breaches(plan)
    if must_pass and (faults := [describe(plan, each) for each in found if not each.is_soft]):
        raise _failed_check(faults)
    breaches = tuple(breach for breach in found if breach.is_soft)
    status: PlanStatus = "recovery"
    if not breaches:
        status = "optimal" if draft.bound is not None and made >= draft.bound else "feasible"
    plan = replace(plan, status=status, bound=None if breaches else draft.bound, breaches=breaches)
    if draft.engine:
        plan = replace(
            plan, provenance=draft.options.provenance(draft.engine, draft.failed_engines)
        )
    return with_cues(plan, draft.delay_minutes)


def confirm(plan: Plan) -> Plan:
    """The `check` stage: return the plan if it passes the checker, or raise `NoPlanError`."""
    began, verdict = perf_counter(), check(plan)
    if not verdict.passed:
        raise _failed_check(verdict.faults)
    seconds = _with_stage_time(plan.seconds, "check", began)
    seconds.pop("total", None)
    return replace(plan, seconds={**seconds, "total": round(sum(seconds.values()), 4)})


def _failed_check(faults: Sequence[str]) -> NoPlanError:
    return NoPlanError("\n  ".join(["The plan failed its check:", *faults]))


def _timed(name: str, stage: Callable[[Draft], Draft], draft: Draft) -> Draft:
    began = perf_counter()
    return replace(stage(draft), seconds=_with_stage_time(draft.seconds, name, began))


def _with_stage_time(so_far: Mapping[str, float], stage: str, began: float) -> dict[str, float]:
    return {**so_far, stage: round(perf_counter() - began, 4)}
