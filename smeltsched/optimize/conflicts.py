"""Which pins cannot be kept together."""

from collections.abc import Callable, Sequence

from smeltsched.aisle.plan import Horizon, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import Pin, State
from smeltsched.aisle.wording import local_text, task_name
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.placement import tasks_of
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search import any_plan

MOST_NAMED = 12


def keeps_pins(state: State, horizon: Horizon, tasks: Sequence[Task]) -> bool:
    return all(
        any(task.keeps(pin) for task in tasks)
        for pin in state.pins
        if pin.start_at < horizon.horizon_end
    )


def pin_conflict(plant: Plant, state: State, horizon: Horizon, budget: Budget) -> NoPlanError:
    """An error that names a set of pins with no plan, none of which can be left out of it."""

    def has_plan(pins: Sequence[Pin]) -> bool:
        if budget.seconds_left < 0:
            return True
        pinned = state.model_copy(update={"pins": tuple(pins)})
        problem = Problem.of(plant, pinned, horizon)
        found = any_plan(problem, budget)
        return bool(found and keeps_pins(pinned, horizon, tasks_of(problem, found.placements)))

    pins = _conflict([], sorted(state.pins, key=lambda pin: pin.start_at), has_plan)
    lines = [
        f"{task_name(pin)} (cycle {pin.cycle_id}), pinned at {local_text(pin.start_at, plant.zone)}"
        for pin in pins[:MOST_NAMED]
    ]
    lines += [f"and {len(pins) - MOST_NAMED} more"] * (len(pins) > MOST_NAMED)
    subject = "this pin" if len(pins) == 1 else "these pins together"
    return NoPlanError(
        "\n  ".join(
            [
                f"No plan was found that keeps {subject}, given the start state and its windows:",
                *lines,
            ]
        )
    )


def _conflict(
    kept: list[Pin], suspects: list[Pin], has_plan: Callable[[Sequence[Pin]], bool]
) -> list[Pin]:
    """The fewest suspects that conflict given `kept`, found by halving (Junker's QuickXplain)."""
    if len(suspects) == 1:
        return suspects
    early, late = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    if not has_plan(kept + early):
        return _conflict(kept, early, has_plan)
    from_late = _conflict(kept + early, late, has_plan)
    if not has_plan(kept + from_late):
        return from_late
    return _conflict(kept + from_late, early, has_plan) + from_late
