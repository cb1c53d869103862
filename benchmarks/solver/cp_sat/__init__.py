"""An independent model for OR-Tools CP-SAT: the same rules and queue, on a grid of one minute."""

import os
from collections.abc import Callable, Iterator
from itertools import pairwise
from time import perf_counter
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.solver.cases import Case
from benchmarks.solver.cp_sat.model import CpCycle, CpSatModel, CpStage, offsets, whole
from benchmarks.solver.cp_sat.rules import RULES
from smeltsched.aisle.plan import Horizon, Task
from smeltsched.aisle.plant import CASTER, CHARGE, TAP, WASHOUT
from smeltsched.aisle.state import ConverterState
from smeltsched.aisle.windows import DownWindow, FeedWindow
from smeltsched.optimize.problem.timeline import Timeline

# On two cores, a worker for each proves a day sooner than CP-SAT's usual set of eight.
WORKERS = os.cpu_count() or 1


class CpSolution(NamedTuple):
    """What CP-SAT ended with.

    `tasks` is None if it found no plan, and `bound` is None if it proved that there is none.
    """

    tasks: tuple[Task, ...] | None
    bound: float | None


class _PlanCallback(cp_model.CpSolverSolutionCallback):
    """Calls a function each time that CP-SAT finds a plan."""

    def __init__(self, on_plan: Callable[[], None]) -> None:
        super().__init__()
        self._on_plan = on_plan

    def on_solution_callback(self) -> None:
        """The hook that OR-Tools calls."""
        self._on_plan()


def solve(case: Case, seconds: float, on_plan: Callable[[], None] = lambda: None) -> CpSolution:
    """Maximise a case's production for at most `seconds`, calling `on_plan` at each plan found.

    It raises `ValueError` for a case that the model does not cover.
    """
    if lacks := list(lacking(case)):
        raise ValueError(f"The CP-SAT model does not cover {', '.join(lacks)}.")
    began, model, solver = perf_counter(), CpSatModel(case), cp_model.CpSolver()
    for rule in RULES:
        rule(model)
    weights = {
        stage: whole(case.plant.weight(stage.charge, cycle.nth))
        for cycle in model.cycles
        for stage in cycle.stages
    }
    model.cp.maximize(sum(weight * stage.done for stage, weight in weights.items()))
    pours = [stage.pour_at for stage in model.stages]
    model.cp.add_decision_strategy(pours, cp_model.CHOOSE_LOWEST_MIN, cp_model.SELECT_MIN_VALUE)
    solver.parameters.max_time_in_seconds = max(0.01, seconds - (perf_counter() - began))
    solver.parameters.num_workers = WORKERS
    status = solver.solve(model.cp, _PlanCallback(on_plan))
    if status == cp_model.MODEL_INVALID:
        raise ValueError(model.cp.validate())
    if status == cp_model.INFEASIBLE:
        return CpSolution(None, None)
    if status == cp_model.UNKNOWN:
        return CpSolution(None, sum(weights.values()))
    timeline = Timeline(case.state, Horizon.ahead(case.plant, case.state.as_of, case.horizon_hours))
    tasks = (
        task
        for cycle in model.cycles
        for stage in cycle.stages
        if solver.value(stage.done)
        for task in _tasks(model, solver, timeline, cycle, stage)
    )
    return CpSolution(
        tuple(sorted(tasks, key=lambda t: t.start_at)), round(solver.best_objective_bound)
    )


def lacking(case: Case) -> Iterator[str]:
    """Name each feature of a case that the model leaves out. No case of the benchmark has any."""
    plant, state, cranes = case.plant, case.state, case.plant.cranes
    tap_minutes = {furnace.tap_minutes for furnace in plant.furnaces}
    held: list[ConverterState] = list(state.converters.values())
    down = {window.unit for window in state.windows if isinstance(window, DownWindow)}
    stopped = down - {CASTER}
    fastest = max(furnace.feed_max_ladles_per_h for furnace in plant.furnaces)
    features = {
        "unlike taps": len(tap_minutes) > 1,
        "feed faster than a tap": fastest * max(tap_minutes) / 60
        > min(s.ladles for s in plant.recipe),
        "ladles that overtake": cranes.transfer_max_minutes - cranes.transfer_min_minutes
        >= cranes.tap_gap_minutes + min(tap_minutes),
        "a washout in the last stage": plant.recipe[-1].washout,
        "weights that are not whole": any(
            plant.weight(charge + 1, nth) % 1
            for charge in range(len(plant.recipe))
            for nth in (1, 2)
        ),
        "pins": state.pins,
        "work under way": state.last_tap_ended_at
        or state.caster_free_at
        or any(each.underway or each.ready_at for each in held),
        "feed windows": any(isinstance(window, FeedWindow) for window in state.windows),
        "outages but of the caster and of empty converters": any(
            unit not in plant.converters.names or state.converter(unit).charges_done
            for unit in stopped
        ),
        "outages with counted cycles": stopped
        and (plant.objective.cycle_growth or plant.converters.max_cycles),
    }
    return (name for name, present in features.items() if present)


def _tasks(
    model: CpSatModel, solver: cp_model.CpSolver, timeline: Timeline, cycle: CpCycle, stage: CpStage
) -> Iterator[Task]:
    converter = next(name for name, taken in cycle.converters.items() if solver.value(taken))
    washout, recipe = not solver.value(stage.tapped), stage.recipe

    def task(name: str, unit: str, start: float, minutes: float, emits: bool = False) -> Task:
        start_at, end_at = timeline.instant(start), timeline.instant(start + minutes)
        ladles = recipe.ladles if name in {TAP, CHARGE} else None
        stage_key = converter, cycle.cycle_id, stage.charge
        status = timeline.horizon.status_of(start_at)
        return Task(unit, name, *stage_key, start_at, end_at, ladles, emits, status)

    for name, on in stage.furnaces.items():
        if solver.value(on):
            yield task(TAP, name, solver.value(stage.tap_at), model.tap_minutes)
    pour = WASHOUT if washout else CHARGE
    yield task(pour, converter, solver.value(stage.pour_at), recipe.charge_minutes)
    for step, (start, end) in zip(recipe.steps, pairwise(offsets(recipe, washout)), strict=True):
        yield task(
            step.task, converter, solver.value(stage.steps_at) + start, end - start, step.emits
        )
