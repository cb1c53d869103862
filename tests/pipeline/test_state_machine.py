"""Seeded days of all that can happen to a live pipeline, in any order, on a simulated aisle.

The tests keep a few seeds. `python -m tests.pipeline.test_state_machine FIRST LAST` tries more.
"""

import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pytest

from smeltsched import example, load_plant
from smeltsched.aisle.shifts import next_shift_start, shift_start_of
from smeltsched.archive.archive import Archive
from smeltsched.archive.reader import open_archive
from smeltsched.archive.verify import verify
from smeltsched.errors import BadInputError
from smeltsched.pipeline import period
from smeltsched.pipeline.missed import plan_if_missed
from smeltsched.pipeline.rolling import run_span
from smeltsched.pipeline.watch import watch
from smeltsched.reactive.triggers import Tolerances
from smeltsched.simulation import observe, operate, write_history
from tests.archive.samples import Killed, Watched
from tests.archive.test_recipes import recipe
from tests.pipeline.jobs import MONDAY, SHIFT, job_for, plant_with

STEPS = 24
# A Sunday night, so that a backfill's week begins among the live shifts.
START = MONDAY - SHIFT
ROSTERS = (["07:00", "19:00"], ["06:00", "18:00"], ["08:00", "16:00", "00:00"])


class LivePipeline:
    """Each step is what a scheduler, a historian or a person does next."""

    def __init__(self, folder, seed):
        self.folder, self.random, self.now = folder, Random(seed), START
        self.record = operate(
            load_plant(example.PLANT), START - 2 * SHIFT, START + 30 * SHIFT, seed
        )
        self.events, self.history_lag = observe(self.record, seed), timedelta()
        self.settings, self.repairs, self.runs = {}, set(), []
        job = job_for(folder / "archive", history=folder / "history.csv")
        options = replace(job.options, work_limit=0.2)
        self.job = replace(job, plant=plant_with(folder), options=options)
        self.export()

    @property
    def plant(self):
        return load_plant(self.job.plant)

    def export(self):
        seen = self.events[self.events["time"] <= self.now - self.history_lag]
        write_history(seen, Path(self.job.historian))

    def attempt(self, work, may_die):
        """Do some work. If it is killed at a write, it is tried again, as Airflow would."""
        if may_die and self.random.random() < 0.4:
            store = Watched(self.job.archive, dies_at=self.random.randrange(30))
            doomed = patch("smeltsched.archive.archive.open_store", lambda _: store)
            with doomed, suppress(Killed, BadInputError):
                work()
            self.require_nothing_lost_or_doubled()
        with suppress(BadInputError):
            work()

    def in_stages(self, at):
        address = period.snapshot(self.job, at)
        for stage in period.STAGES:
            period.take(address, stage)
        period.publish(address)

    def scheduled_run(self):
        self.now = next_shift_start(self.plant, self.now)
        self.export()
        self.runs.append(self.now)
        self.attempt(lambda: self.in_stages(self.now), may_die=True)

    def look(self):
        self.now += timedelta(minutes=self.random.randint(5, 400))
        self.export()

        def as_the_dag_does():
            plan_if_missed(self.job, self.now)
            watch(self.job, self.now, Tolerances())

        self.attempt(as_the_dag_does, may_die=True)

    def clear_a_run(self):
        at = shift_start_of(self.plant, self.random.choice(self.runs[-3:]))
        self.attempt(lambda: self.in_stages(at), may_die=True)

    def backfill(self):
        start = max(START, self.now - 3 * SHIFT)
        self.attempt(lambda: list(run_span(self.job, start, self.now)), may_die=True)

    def edit_the_plant(self):
        self.settings |= self.random.choice(
            [
                {"shift_starts": self.random.choice(ROSTERS)},
                {"objective": {"level_margin_ladles": self.random.choice([0.3, 0.6])}},
            ]
        )
        plant_with(self.folder, **self.settings)

    def correct_a_reading(self):
        before = self.events["time"] <= self.random.choice(self.runs[-3:])
        row = self.events.index[before & self.events["tag"].eq("FF1.level")][-1]
        self.events.loc[row, "value"] += 0.1
        self.export()

    def stall_or_restart_the_historian(self):
        self.history_lag = timedelta(hours=0 if self.history_lag else self.random.choice([2, 14]))

    def require_nothing_lost_or_doubled(self):
        if not Archive.open(self.job.archive).marker():
            return
        archive = open_archive(self.job.archive)
        kept = archive.revisions.query("kind in ('repair', 'shortening') and not replaced")
        in_force = set(zip(kept["period_start"], kept["as_of"], strict=True))
        assert self.repairs <= in_force, "A repair was lost."
        self.repairs = {(start, as_of) for start, as_of in in_force if as_of > start}

        casts = archive.actuals.query("task == 'cast'")
        seen = Counter(zip(casts["unit"], casts["start_at"], strict=True))
        assert seen <= Counter((t.unit, t.start_at) for t in self.record.tasks if t.task == "cast")
        assert archive.query(recipe("Casts per day"))["measured"].sum() == len(casts)
        for row in archive.periods.dropna(subset="actual_casts").itertuples():
            inside = casts["start_at"].between(row.period_start, row.period_end, "left")
            assert row.actual_casts == inside.sum()
        assert all(archive.periods["period_end"] - archive.periods["period_start"] <= SHIFT)

    def live(self):
        steps = {
            self.scheduled_run: 3,
            self.look: 5,
            self.clear_a_run: 2,
            self.backfill: 2,
            self.edit_the_plant: 1,
            self.correct_a_reading: 2,
            self.stall_or_restart_the_historian: 1,
        }
        for step in (
            self.scheduled_run,
            *self.random.choices([*steps], [*steps.values()], k=STEPS),
        ):
            print(self.now, step.__name__)
            step()
            assert verify(Archive.open(self.job.archive)).faults == []
            self.require_nothing_lost_or_doubled()


@pytest.mark.slow
@pytest.mark.usefixtures("blank_report")
@pytest.mark.parametrize("seed", [2, 4])
def test_no_order_of_events_loses_a_repair_or_counts_a_cast_twice(tmp_path, seed):
    (pipeline := LivePipeline(tmp_path, seed)).live()
    assert pipeline.repairs
    assert open_archive(pipeline.job.archive).periods["actual_casts"].sum() > 0


if __name__ == "__main__":
    for each in range(int(sys.argv[1]), int(sys.argv[-1]) + 1):
        print("Seed", each)
        with TemporaryDirectory() as name:
            LivePipeline(Path(name), each).live()
