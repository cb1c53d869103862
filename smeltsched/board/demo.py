"""A simulated shift in progress, to show the board on. Its plant and its history are made up."""

from datetime import datetime, timedelta
from pathlib import Path

from smeltsched import example
from smeltsched.archive.archive import Archive, period_name
from smeltsched.archive.disk import write_together
from smeltsched.inputs.settings_files import load_state
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.rolling import roll
from smeltsched.simulation import (
    Noise,
    PlanCrew,
    RandomScenario,
    SimulatedAisle,
    observe,
    write_history,
)

SHOWN_AT = example.FIRST_SHIFT + timedelta(hours=4, minutes=20)
CALM = RandomScenario(seed=1, step_spread=0.05, overrun_chance=0)
CALENDAR = """kind,unit,start,end,value,note
outage,cranes,2026-01-05 14:00,14:20,,Rope inspection
emission cut,,2026-01-05 16:00,17:00,1,Acid plant on one blower
"""


def simulated_shift(folder: Path, until: datetime = SHOWN_AT) -> Job:
    """The example's first shift, worked up to a time: its plant, calendar, history and archive."""
    plant_text = example.PLANT.read_text("utf-8").replace("# calendar =", "calendar =")
    write_together(folder, {"plant.toml": plant_text.encode(), "calendar.csv": CALENDAR.encode()})
    job = Job(str(folder / "plant.toml"), str(folder / "history.csv"), str(folder / "archive"))
    work_a_shift(job, example.STATE, until)
    return job


def work_a_shift(
    job: Job, state_file: Path, until: datetime, scenario: RandomScenario = CALM
) -> None:
    """Publish a plan from a state, and write the history of a simulated crew that works from it."""
    setup, archive = job.setup(), Archive.open(job.archive)
    state = load_state(state_file, setup.plant)
    list(roll(archive, setup, state, 1))
    plan = archive.plan(archive.manifest(period_name(state.as_of), 1))
    aisle = SimulatedAisle(setup.plant, plan.state, scenario)
    aisle.run_until(until, PlanCrew(plan, aisle))
    events = observe(aisle.record(), scenario.seed, Noise(dropouts_per_day=0))
    write_history(events, Path(job.historian))
