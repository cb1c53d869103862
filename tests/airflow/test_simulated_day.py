"""A simulated day through the planning and watch DAGs, added to an archive of an earlier release.

Times stray by 10%, and the crew works from the cues of the plan in force.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import pytest

from smeltsched import example, load_plant
from smeltsched.aisle.plant import CRANES
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import DownWindow
from smeltsched.archive.archive import Archive
from smeltsched.archive.plan_files import in_order, read_summary
from smeltsched.archive.verify import verify
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.watch import watch
from smeltsched.reactive.triggers import Tolerances
from smeltsched.simulation import (
    CautiousCrew,
    Noise,
    PlanCrew,
    RandomScenario,
    SimulatedAisle,
    observe,
    write_history,
)
from tests.airflow.site import asset_events, states
from tests.archive.samples import FROZEN, HOUR, NOON, frozen_copy, rows

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("database", "blank_report")]

SHIFT = 12 * HOUR
# The two shifts after the frozen archive's last.
SHIFT_STARTS = (NOON + 3 * SHIFT, NOON + 4 * SHIFT)
LOOK_EVERY = HOUR
# Work that starts this near a change of shift may be published in both periods, or in neither.
HANDOVER = timedelta(minutes=45)


@dataclass
class Floor:
    """A simulated aisle, its historian's export, and the archive from which its crew works."""

    aisle: SimulatedAisle
    job: Job

    @classmethod
    def before_the_day(cls, folder):
        """The cranes are held as each shift starts, so that its first look finds work late."""
        plant = load_plant(example.PLANT)
        levels = {name: {"level_ladles": 7} for name in plant.furnace_names}
        start = State(format=1, as_of=SHIFT_STARTS[0] - 6 * HOUR, furnaces=levels, max_blows=2)
        holds = tuple(DownWindow(unit=CRANES, start_at=at, end_at=at + HOUR) for at in SHIFT_STARTS)
        scenario = RandomScenario(1, 0.1, 0.1, overrun_chance=0, feed_spread=0, crane_holds=holds)
        job = Job(str(example.PLANT), str(folder / "history.csv"), str(frozen_copy(folder)))
        floor = cls(SimulatedAisle(plant, start, scenario), job)
        floor.work_until(SHIFT_STARTS[0], CautiousCrew(floor.aisle))
        return floor

    def work_until(self, at, crew):
        self.aisle.run_until(at, crew)
        events = observe(self.aisle.record(), seed=0, noise=Noise(dropouts_per_day=0))
        write_history(events, Path(self.job.historian))

    def crew(self, shift_start):
        archive = Archive.open(self.job.archive)
        return PlanCrew(archive.plan(archive.in_force(shift_start)), self.aisle)


def work_a_shift(floor, start_at, planning, watching):
    """The first look is the DAG's. The others call its function, since a DAG run takes seconds."""
    assert set(states(planning.test(logical_date=start_at)).values()) == {"success"}
    floor.work_until(at := start_at + LOOK_EVERY, floor.crew(start_at))
    ((_, event),) = asset_events(watching.test(logical_date=at))
    assert event["revision"] == 2
    while (at := at + LOOK_EVERY) < start_at + SHIFT:
        floor.work_until(at, floor.crew(start_at))
        assert watch(floor.job, at, Tolerances()).result in {"on plan", "repaired"}
    floor.work_until(at, floor.crew(start_at))


def next_four_taps(plan, at, true_tasks):
    """A plan's next four taps at a time, given those that the crew has made from it by then."""
    since = plan.horizon.as_of
    made = Counter(t.converter for t in true_tasks if t.is_tap and since <= t.start_at < at)
    left = []
    for tap in in_order(t for t in plan.tasks if t.is_tap and t.status != "underway"):
        made[tap.converter] -= 1
        if made[tap.converter] < 0:
            left.append((tap.converter, tap.charge, tap.unit))
    return left[:4]


def require_held_taps(archive, start_at, true_tasks):
    """Each repair is by worth, and keeps the next four taps unless it says what that would cost."""
    parts = archive.parts(archive.in_force(start_at))
    kept = []
    for (old, _), (new, part) in pairwise((archive.plan(part), part) for part in parts):
        revision = read_summary(archive.reader(part)).repair
        assert revision.action in {"retime", "replan"}
        assert new.margins
        was, now = (next_four_taps(plan, new.horizon.as_of, true_tasks) for plan in (old, new))
        kept.append(was == now)
        assert kept[-1] or any("the next 4 taps" in why for why in revision.rejected)
    assert sum(kept) > max(1, len(kept) / 2)


def require_each_task_once(published, true_tasks):
    """Away from the changes of shift, published/ has each task that was done, and only once."""
    done = [vars(task) for task in true_tasks if task.start_at >= SHIFT_STARTS[0]]
    edges = (*SHIFT_STARTS, SHIFT_STARTS[-1] + SHIFT)

    def starts_of(row, among):
        """When the same task starts. A converter's next cycle comes to it far later."""
        return [
            other["start_at"]
            for other in among
            if all(other[key] == row[key] for key in ("converter", "charge", "task"))
            and abs(other["start_at"] - row["start_at"]) < 3 * HOUR
        ]

    compared = 0
    for row in (*done, *published):
        true, shown = starts_of(row, done), starts_of(row, published)
        if all(abs(at - edge) > HANDOVER for at in (*true, *shown) for edge in edges):
            assert len(true) == len(shown), row
            compared += 1
    assert compared > len(done)


def test_a_day_is_planned_repaired_and_added_to_an_old_archive(site):
    floor = Floor.before_the_day(site.folder)
    settings = {"historian": floor.job.historian, "archive": floor.job.archive, "horizon_hours": 24}
    dags = [site.dag(purpose, **settings) for purpose in ("plan", "watch")]
    for start_at in SHIFT_STARTS:
        work_a_shift(floor, start_at, *dags)

    archive = Archive.open(floor.job.archive)
    audit = verify(archive)
    assert (audit.periods, audit.faults, site.alerts()) == (5, [], [])
    for start_at in SHIFT_STARTS:
        require_held_taps(archive, start_at, floor.aisle.tasks)

    before, after = rows(FROZEN), rows(floor.job.archive)
    assert all(after[table][: len(old)] == old for table, old in before.items())
    published = after["tasks"][len(before["tasks"]) :]
    require_each_task_once(published, floor.aisle.tasks)
    for start_at in SHIFT_STARTS:
        taps = [r for r in published if (r["period_start"], r["task"]) == (start_at, "tap")]
        cued = [tap for tap in taps if tap["earliest_at"]]
        assert any(tap["earliest_at"] < tap["start_at"] for tap in cued)
        assert all(tap["lead_minutes"] for tap in cued)
