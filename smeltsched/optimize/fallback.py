"""Falling back on the next engine, so that a fault in one never leaves a planner with no plan.

This module loads no solver.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from smeltsched.aisle.plan import Engine, EngineFailure
from smeltsched.errors import BadInputError, PinConflictError
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.draft import Draft, Method
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.scope import beyond_the_milp, beyond_the_search

# For each method, the engines in the order in which they take over. After the last comes the plan
# that starts no new work. The thesis's model is there to be compared, so nothing stands in for it.
ENGINES: dict[Method, tuple[Engine, ...]] = {
    "auto": ("search", "cp-sat", "milp"),
    "cp-sat": ("cp-sat", "search", "milp"),
    "milp": ("milp", "search", "cp-sat"),
    "thesis": (),
}
NAMES = {"search": "The search", "cp-sat": "CP-SAT", "milp": "The MILP"}

# An engine that takes over gets at least this share of the time limit, even if that is used up.
MIN_TIME_SHARE = 0.25

Result = TypeVar("Result")


def can_fall_back(draft: Draft) -> bool:
    """Whether an engine chose the draft's tasks, so that another could take over."""
    return draft.engine in engines_left(draft)


def or_next_engine(
    stage: Callable[[Draft], Result], earlier: Sequence[Callable[[Draft], Draft]], draft: Draft
) -> Result:
    """Run a stage. If it fails, run the `earlier` ones again with the next engine, and try again.

    With no earlier ones, the stage is the bound or the solve. Bad input and pins that conflict are
    no engine's fault, and are raised.
    """
    if earlier and not can_fall_back(draft):
        return stage(draft)
    to_redo: Sequence[Callable[[Draft], Draft]] = ()
    while True:
        try:
            for each in to_redo:
                draft = each(draft)
            return stage(draft)
        except (BadInputError, PinConflictError):
            raise
        except Exception as error:
            if not engines_left(draft):
                raise
            draft, to_redo = _without_its_engine(draft, error), earlier


def failure_warnings(failures: Sequence[EngineFailure]) -> list[str]:
    """A warning for each engine that failed."""
    return [
        f"{NAMES[failure.engine]} failed, so the next engine took over. Please report this, with "
        f"the plan's plant.toml, state.json and summary.json. The cause: {failure.reason}"
        for failure in failures
    ]


def engines_left(draft: Draft) -> list[Engine]:
    """The method's engines that have not failed, in the order in which they take over."""
    failed = {failure.engine for failure in draft.failed_engines}
    engines, inputs = ENGINES[draft.options.method], (draft.plant, draft.state, draft.horizon)
    if engines and any(beyond_the_search(*inputs)):
        # The search still offers its plans, which count if they can be made valid.
        engines = ("cp-sat", "search")
    elif any(beyond_the_milp(*inputs)):
        failed.add("milp")
    return [engine for engine in engines if engine not in failed]


def _without_its_engine(draft: Draft, error: Exception) -> Draft:
    """The draft as it was before the solve, with a note of the failure and no bound from it."""
    engine = draft.engine if draft.engine and can_fall_back(draft) else engines_left(draft)[0]
    failure = EngineFailure(engine, " ".join(f"{type(error).__name__}: {error}".split()))
    logging.getLogger(__name__).warning("Warning: %s", *failure_warnings([failure]))
    has_time = draft.seconds_left >= MIN_TIME_SHARE * draft.options.time_limit
    spent = {"solve": (1 - MIN_TIME_SHARE) * draft.options.time_limit}
    return replace(
        draft,
        bound=counted_bound(Problem.of(draft.plant, draft.state, draft.horizon)),
        tasks=(),
        seconds=draft.seconds if has_time else spent,
        margins=None,
        engine=None,
        failed_engines=(*draft.failed_engines, failure),
    )
