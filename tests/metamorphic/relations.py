"""Metamorphic relations: how a plan must change, or not, when its inputs do.

Each of `RELATIONS` yields what it finds wrong. To sweep many aisles:

    python -m tests.metamorphic.relations FIRST_SEED LAST_SEED
"""

import json
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from math import inf
from random import Random

from smeltsched import check, plan, replan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.state import Pin
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.optimize import cp_sat, search
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.milp import solve_milp
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.scope import beyond_the_milp
from smeltsched.optimize.problem.timeline import Interval
from smeltsched.optimize.search.diagram import Diagram, holds_every_plan
from smeltsched.optimize.solution import SolveResult
from smeltsched.optimize.waits_and_equipment import relaxation
from tests.metamorphic.odd_aisles import odd_aisle

# In millions of steps, so that a seed gives the same result on any machine.
WORK_LIMIT = 0.6
# The MILP is compared only where it is quick.
MAX_MILP_STAGES, MILP_SECONDS = 14, 5
MAX_BRANCHED_NODES = 20_000


class EngineFailedError(Exception):
    """An engine failed. The product would fall back on the next, and so hide the fault."""


class Trial:
    """One odd aisle and its plan."""

    def __init__(self, seed):
        self.seed = seed
        self.plant, self.state, self.hours = odd_aisle(seed)

    def planned(self, plant=None, state=None, **options):
        options = {"work_limit": WORK_LIMIT} | options
        result = plan(plant or self.plant, state or self.state, self.hours, **options)
        if failures := result.provenance.failed_engines:
            raise EngineFailedError(failures[0])
        return result

    @cached_property
    def first(self):
        return self.planned()

    def falls_short(self, name, other):
        """`other` is for inputs that allow the first plan, so it may not rule that plan out."""
        if self.first.breaches:
            return
        if other.breaches:
            yield f"{name} is a recovery, though a valid plan makes {self.first.objective}"
        elif other.bound < self.first.objective:
            yield f"{name} has the bound {other.bound}, but a plan makes {self.first.objective}"

    def the_next_plan_is_valid(self):
        at = self.state.as_of + timedelta(
            minutes=Random(self.seed).randint(1, int(60 * self.hours))
        )
        state = parse_state(state_at(self.first, at).model_dump(), self.plant)
        yield from check(self.planned(state=state, work_limit=0.05)).faults

    def pinning_keeps_the_value(self):
        pinned = self.planned(state=self._with_pins(""))
        yield from self.falls_short("the pinned plan", pinned)
        if not self.first.breaches and pinned.objective < self.first.objective:
            yield f"pins lower the plan from {self.first.objective} to {pinned.objective}"

    def pinning_under_new_ids_keeps_the_value(self):
        """No plan without pins has these ids, so the engines have to keep the pins themselves."""
        pinned = self.planned(state=self._with_pins("pinned "), work_limit=4 * WORK_LIMIT)
        yield from self.falls_short("the pinned plan", pinned)

    def _with_pins(self, prefix):
        random, pins = Random(self.seed), []
        share = random.choice([0.03, 0.3, 1])
        cycles = Problem.of(self.plant, self.state, self.first.horizon).cycles
        carried = {cycle.cycle_id for cycle in cycles if cycle.carried}
        carried |= {task.cycle_id for task in self.first.tasks if task.status == "underway"}
        for task in self.first.tasks:
            if task.status != "underway" and random.random() < share:
                pins.append(
                    Pin(
                        task=task.task,
                        converter=task.converter,
                        cycle_id=task.cycle_id
                        if task.cycle_id in carried
                        else prefix + task.cycle_id,
                        charge=task.charge,
                        start_at=task.start_at,
                        furnace=task.unit if task.is_tap and random.random() < 0.7 else None,
                    )
                )
        return self.state.model_copy(update={"pins": tuple(pins)})

    def easing_a_limit_loses_nothing(self):
        plant, state = self.plant.model_dump(), self.state.model_dump()
        easing = Random(self.seed).choice(EASINGS + REAL_EASINGS * bool(self.plant.equipment))
        easing(plant, state)
        plant = parse_plant(plant)
        eased = self.planned(plant, parse_state(state, plant))
        yield from self.falls_short(f"with {easing.__name__}, the plan", eased)

    def names_and_dates_change_nothing(self):
        names = [*self.plant.furnace_names, *self.plant.converters.names]
        # The new names sort the other way round.
        renamed = {name: f"Enhed ø{99 - n}" for n, name in enumerate(names)}
        by = timedelta(days=Random(self.seed).randint(-900, 900), minutes=17)
        plant = parse_plant(_changed(self.plant.model_dump(), renamed, by))
        moved = self.planned(
            plant, parse_state(_changed(self.state.model_dump(), renamed, by), plant)
        )
        before, after = ((p.status, p.objective, p.bound) for p in (self.first, moved))
        if before != after:
            yield f"new names and dates turn {before} into {after}"

    def the_engines_agree(self):
        """Under the queue, no engine's plan is above another's bound."""
        problem = Problem.of(self.plant, self.state, self.first.horizon)
        loose = SolveResult(None, counted_bound(problem))
        results = {"CP-SAT": cp_sat.best_valid(problem, Budget(work_limit=WORK_LIMIT), loose)}
        if relaxed := problem if problem.suits_search else relaxation(problem):
            merged = search.aggregated_bound(relaxed, Budget(), loose.bound)
            found = search.best_valid(relaxed, Budget(work_limit=WORK_LIMIT), loose.bound)
            results["the merged furnace"] = SolveResult(None, merged)
            results["the search"] = (
                found if problem.suits_search else SolveResult(None, found.bound)
            )
        if not self.plant.objective.cycle_growth:
            # Every engine takes the converters in rotation, on the claim that this loses nothing.
            converters = tuple(replace(each, in_rotation=False) for each in problem.converters)
            free = replace(problem, converters=converters)
            found = cp_sat.best_valid(free, Budget(work_limit=WORK_LIMIT / 2), loose)
            results["CP-SAT with no rotation"] = found
        is_for_milp = not any(beyond_the_milp(self.plant, self.state, self.first.horizon))
        if is_for_milp and len(problem.stages) <= MAX_MILP_STAGES and not self.first.breaches:
            results["the MILP"] = solve_milp(problem, "highs", Budget(MILP_SECONDS), loose)
        for finder, found in results.items():
            for prover, proved in results.items() if found.incumbent else ():
                made = found.incumbent.objective.production
                if not self.first.breaches and (proved.bound is None or proved.bound < made):
                    yield f"{finder} makes {made}, but {prover} has the bound {proved.bound}"

    def branching_keeps_every_plan(self):
        """However the plans are split, the branch that holds the best must reach its goal."""
        problem = Problem.of(self.plant, self.state, self.first.horizon)
        if not problem.suits_search:
            return
        best = search.best_valid(problem, Budget(work_limit=WORK_LIMIT), inf).incumbent
        # Where a ladle can wait out a tap, a beam's plan need not keep the queue.
        is_queued = problem.tap_turn_minutes > self.plant.cranes.transfer_max_minutes
        if not (best and is_queued and holds_every_plan(problem, problem.limits_blows)):
            return
        random, branch = Random(self.seed), Diagram(problem, Budget(), fine=problem.limits_blows)
        if not branch.is_complete or branch.size > MAX_BRANCHED_NODES:
            return
        branch.keep_goals([best.objective])
        placed = {each.candidate: each for each in best.placements}

        def half_with(start):
            margin = random.choice([0, 1, 30])
            return random.choice([Interval(0, start + margin), Interval(start - margin, inf)])

        for cycle in problem.cycles:
            for stage in (placed[each] for each in cycle.stages if each in placed):
                if stage.steps_at is not None:
                    branch = branch.with_steps_starting(stage.candidate, half_with(stage.steps_at))
                if stage.candidate.charge == 1 and stage.pour_at is not None:
                    branch = branch.with_cycle_opening(cycle, half_with(stage.pour_at))
        branch.rule_out(4, anchored=True)
        if best.objective not in branch.objectives():
            yield f"the branch that holds a plan of {best.objective} is ruled out"

    def a_repair_passes_the_check(self):
        random = Random(self.seed)
        minutes = (self.first.horizon.period_end - self.state.as_of) // timedelta(minutes=1)
        if self.plant.equipment and minutes > 1:
            at = self.state.as_of + timedelta(minutes=random.randrange(1, minutes))
            outage = {random.choice(self.plant.unit_names): random.choice([15, 90])}
            upset = random.choice([{"delay_minutes": 12}, {"down": outage}])
            yield from check(replan(self.first, at, time_limit=10, **upset)).faults

    def no_queue_loses_nothing(self):
        yield from self.falls_short("CP-SAT's plan", self.planned(method="cp-sat"))


RELATIONS = (
    Trial.the_next_plan_is_valid,
    Trial.pinning_keeps_the_value,
    Trial.pinning_under_new_ids_keeps_the_value,
    Trial.easing_a_limit_loses_nothing,
    Trial.names_and_dates_change_nothing,
    Trial.the_engines_agree,
    Trial.branching_keeps_every_plan,
    Trial.a_repair_passes_the_check,
    Trial.no_queue_loses_nothing,
)


def less_standby(plant, _):
    plant["converters"]["standby_minutes"] /= 2


def longer_cycles(plant, _):
    plant["converters"]["max_cycle_minutes"] += 45
    plant["converters"]["max_cycles"] = None


def quicker_cranes(plant, _):
    plant["cranes"]["tap_gap_minutes"] /= 2
    plant["cranes"]["transfer_min_minutes"] = 0


def longer_waits(plant, state):
    # A longer wait could save a ladle that is written off, and it would then have to be poured.
    if not any(each["kind"] == "down" for each in state["windows"]):
        plant["cranes"]["transfer_max_minutes"] += 20


def bigger_furnaces(plant, _):
    for each in plant["furnaces"]:
        each["max_ladles"] += 2
        each["feed_max_ladles_per_h"] += 0.5


def one_more_blow(_, state):
    state["max_blows"] = state["max_blows"] and state["max_blows"] + 1


def one_window_less(plant, state):
    # A `max_blows` or a `feed` window may itself raise a limit.
    outages = [each for each in state["windows"] if each["kind"] == "down"]
    if plant["objective"]["cycle_growth"]:
        # The rotation is then a rule, and a converter's outage exempts it from that rule.
        outages = [each for each in outages if each["unit"] not in plant["converters"]["names"]]
    state["windows"] = [each for each in state["windows"] if each not in outages[:1]]


def ready_converters(_, state):
    for each in state["converters"].values():
        each["ready_at"] = None


EASINGS = (
    less_standby,
    longer_cycles,
    quicker_cranes,
    longer_waits,
    bigger_furnaces,
    one_more_blow,
    one_window_less,
    ready_converters,
)


def more_equipment(plant, _):
    plant["equipment"] = {name: capacity + 1 for name, capacity in plant["equipment"].items()}


def longer_pauses(plant, _):
    plant["converters"].pop("max_wait_minutes", None)
    for step in (step for stage in plant["recipe"] for step in stage["steps"]):
        if step.get("may_wait_minutes"):
            step["may_wait_minutes"] += 15


def shorter_holds(plant, _):
    for step in (step for stage in plant["recipe"] for step in stage["steps"]):
        step["holds"] = {name: minutes / 2 for name, minutes in step.get("holds", {}).items()}


REAL_EASINGS = (more_equipment, longer_pauses, shorter_holds)


def _changed(value, renamed, by):
    """A file's content with its units renamed and its times moved."""
    if isinstance(value, dict):
        return {renamed.get(key, key): _changed(each, renamed, by) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_changed(each, renamed, by) for each in value]
    return value + by if hasattr(value, "date") else renamed.get(value, value)


def faults_of(seed):
    """The status of a seed's plan, and each fault that the relations find."""
    logging.disable(logging.WARNING)
    try:
        trial = Trial(seed)
        status, faults = trial.first.status, []
    except Exception as error:
        return "none", [f"the plan raises {error!r}"]
    for relation in RELATIONS:
        try:
            faults += (f"{relation.__name__}: {fault}" for fault in relation(trial))
        except Exception as error:
            faults.append(f"{relation.__name__} raises {error!r}")
    return status, faults


def sweep(seeds):
    """Print each fault and a count of them, and say whether there was none."""
    statuses, faulty = {}, 0
    with ProcessPoolExecutor() as pool:
        for seed, (status, faults) in zip(seeds, pool.map(faults_of, seeds), strict=True):
            statuses[status] = statuses.get(status, 0) + 1
            faulty += bool(faults)
            for fault in faults:
                print(f"seed {seed}: {fault}", flush=True)
    print(f"{faulty} of {len(seeds)} aisles have a fault. Their plans: {json.dumps(statuses)}")
    return not faulty


if __name__ == "__main__":
    sys.exit(not sweep(range(int(sys.argv[1]), int(sys.argv[-1]) + 1)))
