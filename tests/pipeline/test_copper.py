"""The pipeline on the copper example, whose anode furnaces stay held from one plan to the next."""

from dataclasses import replace
from datetime import timedelta

import pytest

from smeltsched import example, load_plant, load_state
from smeltsched.aisle.carry import next_state
from smeltsched.archive.archive import Archive
from smeltsched.archive.verify import verify
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline import period
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.watch import watch
from smeltsched.reactive.triggers import Tolerances
from smeltsched.simulation import Noise, PlanCrew, SimulatedAisle, observe, operate, write_history
from tests.simulation.test_crews import EXACT

pytestmark = pytest.mark.slow

PLANT_FILE, HISTORY = (example.COPPER / each.name for each in (example.PLANT, example.HISTORY))
START, HOUR = example.FIRST_SHIFT, timedelta(hours=1)
OPTIONS = SolveOptions(horizon_hours=12)


def plan_in_force(folder, at):
    archive = Archive.open(folder)
    return archive.plan(archive.in_force(at))


@pytest.mark.parametrize("initial_state", ["measured", "carried"])
def test_a_backfill_keeps_the_holds_across_a_shifts_end(initial_state, smeltsched, tmp_path):
    files = "--plant", PLANT_FILE, "--historian", HISTORY, "--archive", tmp_path
    span = "--from", START.isoformat(), "--to", (START + 24 * HOUR).isoformat()
    smeltsched("backfill", *files, *span, "--initial-state", initial_state, "--horizon-hours", 12)
    first, second = (plan_in_force(tmp_path, at) for at in (START, START + 12 * HOUR))
    assert first.state.held_until == load_state(example.COPPER / example.STATE.name).held_until
    assert second.state.held_until["anode_furnaces"]
    is_as_planned = second.state.held_until == next_state(first).held_until
    assert is_as_planned == (initial_state == "carried")
    assert verify(Archive.open(tmp_path)).faults == []


def test_the_watch_is_quiet_on_plan_and_repairs_for_a_cast_that_ended_late(tmp_path):
    plant, quiet = load_plant(PLANT_FILE), Noise(0, 0, 0, 0, 0)
    job = Job(str(PLANT_FILE), str(tmp_path / "history.csv"), str(tmp_path / "a"), options=OPTIONS)
    before = operate(plant, START - 24 * HOUR, START, seed=1, noise=quiet)
    write_history(observe(before, 1, quiet), tmp_path / "history.csv")
    period.run(job, START)
    plan = plan_in_force(job.archive, START)

    aisle = SimulatedAisle(plant, plan.state, EXACT)
    without_cues = (replace(task, earliest_at=None, lead_minutes=None) for task in plan.tasks)
    aisle.run_until(START + 8 * HOUR, PlanCrew(replace(plan, tasks=tuple(without_cues)), aisle))
    during = aisle.record()
    begun = tuple(task for task in during.tasks if task.start_at >= START)

    def export(tasks):
        record = replace(before, end_at=aisle.now, tasks=tasks, feed=before.feed + during.feed)
        write_history(observe(record, 1, quiet), tmp_path / "history.csv")

    export(tasks := before.tasks + begun)
    # Most looks fall between two samples of the gauge, and some of those in a tap.
    looks = (watch(job, START + timedelta(minutes=54 * n), Tolerances()) for n in range(1, 8))
    assert [look.reasons for look in looks if look.result != "on plan"] == []

    cast, late = next(task for task in begun if task.task == "cast"), timedelta(minutes=25)
    export(tuple(replace(t, end_at=t.end_at + late) if t is cast else t for t in tasks))
    assert watch(job, cast.end_at + late + timedelta(minutes=1), Tolerances()).result == "repaired"
    repaired = plan_in_force(job.archive, START)
    assert cast.end_at + late + 5.5 * HOUR in repaired.state.held_until["anode_furnaces"]
