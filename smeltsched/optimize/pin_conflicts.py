"""Which pins conflict, when no plan keeps them all."""

from collections.abc import Callable, Sequence

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import Pin, State
from smeltsched.aisle.wording import local_text, task_name
from smeltsched.errors import PinConflictError
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import tasks_of
from smeltsched.optimize.stability import keeps_pins

MAX_PINS_NAMED = 12


def pin_conflict(plant: Plant, state: State, horizon: Horizon, budget: Budget) -> PinConflictError:
    """An error that names pins which conflict, and which would not if any one were left out."""

    def has_plan(pins: Sequence[Pin]) -> bool:
        pinned = state.model_copy(update={"pins": tuple(pins)})
        return _has_plan(Problem.of(plant, pinned, horizon), budget)

    inside = (pin for pin in state.pins if pin.start_at < horizon.horizon_end)
    pins = _minimal_conflict([], sorted(inside, key=lambda pin: pin.start_at), has_plan)
    subject = "this pin" if len(pins) == 1 else "these pins together"
    lines = [f"No plan was found that keeps {subject}, given the start state and its windows:"]
    lines += [
        f"{task_name(pin)} (cycle {pin.cycle_id}), pinned at {local_text(pin.start_at, plant.zone)}"
        for pin in pins[:MAX_PINS_NAMED]
    ]
    if len(pins) > MAX_PINS_NAMED:
        lines.append(f"and {len(pins) - MAX_PINS_NAMED} more")
    return PinConflictError("\n  ".join(lines))


def _has_plan(problem: Problem, budget: Budget) -> bool:
    """Whether some plan keeps a problem's pins. It is taken to, unless it is proved that none does.

    So when the time is up no more pins are cleared, and more may be named than need be.
    """
    from smeltsched.optimize import cp_sat

    state, horizon = problem.timeline.state, problem.timeline.horizon
    if budget.is_spent:
        return True
    with budget.limited_to(share=0.25):
        found, is_proved = cp_sat.any_plan(problem, budget)
    if not found:
        return not is_proved
    # Two pins on one task look like one to a solver.
    return keeps_pins(state, horizon, tasks_of(problem, found.placements))


def _minimal_conflict(
    kept: list[Pin], suspects: list[Pin], has_plan: Callable[[Sequence[Pin]], bool]
) -> list[Pin]:
    """A minimal set of suspects that conflict given `kept`, by halving (Junker's QuickXplain)."""
    if len(suspects) == 1:
        return suspects
    early, late = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    if not has_plan(kept + early):
        return _minimal_conflict(kept, early, has_plan)
    from_late = _minimal_conflict(kept + early, late, has_plan)
    if not has_plan(kept + from_late):
        return from_late
    return _minimal_conflict(kept + from_late, early, has_plan) + from_late
