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
CALENDAR = """kind,unit,start,end,value,note
outage,cranes,2026-01-05 14:00,14:20,,Rope inspection
emission cut,,2026-01-05 16:00,18:00,2,Acid plant on one blower
"""


def simulated_shift(
    folder: Path, until: datetime = SHOWN_AT, scenario: RandomScenario | None = None
) -> Job:
    """Plan the example's first shift, and have a simulated crew work from that plan up to a time.

    The folder gets the plant, its calendar, the crew's history and the archive.
    """
    plant_text = example.PLANT.read_text("utf-8").replace("# calendar =", "calendar =")
    write_together(folder, {"plant.toml": plant_text.encode(), "calendar.csv": CALENDAR.encode()})
    job = Job(str(folder / "plant.toml"), str(folder / "history.csv"), str(folder / "archive"))
    setup, archive = job.setup(), Archive.open(job.archive)
    list(roll(archive, setup, load_state(example.STATE, setup.plant), 1))
    plan = archive.plan(archive.manifest(period_name(example.FIRST_SHIFT), 1))
    scenario = scenario or RandomScenario(seed=1, step_spread=0.05, overrun_chance=0)
    aisle = SimulatedAisle(setup.plant, plan.state, scenario)
    aisle.run_until(until, PlanCrew(plan, aisle))
    events = observe(aisle.record(), scenario.seed, Noise(dropouts_per_day=0))
    write_history(events, Path(job.historian))
    return job
