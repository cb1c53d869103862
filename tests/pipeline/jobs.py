"""Jobs on the example plant's simulated history, which a test may spoil."""

import tomllib
from datetime import timedelta

import pandas as pd
import tomli_w

from smeltsched import example
from smeltsched.archive.archive import Archive
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.job import Job

SHIFT = timedelta(hours=12)
# A Monday morning, so the shift before it lies in another calendar week.
MONDAY = example.FIRST_SHIFT


def job_for(archive, initial_state="measured", history=example.HISTORY, hours=12, calendar=None):
    options = SolveOptions(horizon_hours=hours)
    return Job(str(example.PLANT), str(history), str(archive), initial_state, options, calendar)


def flags_of(job):
    return (
        *("--plant", job.plant, "--historian", job.historian, "--archive", job.archive),
        *("--initial-state", job.initial_state, "--horizon-hours", job.options.horizon_hours),
    )


def history_with(folder, *events):
    """The example's history, with more events: (time, tag, value)."""
    added = [(f"{at:%Y-%m-%dT%H:%M:%SZ}", tag, str(value), "good") for at, tag, value in events]
    history = pd.read_csv(example.HISTORY, dtype=str)
    history = pd.concat([history, pd.DataFrame(added, columns=history.columns)])
    history.drop_duplicates(["time", "tag"], keep="last").to_csv(
        folder / "history.csv", index=False
    )
    return folder / "history.csv"


def history_until(folder, at):
    """The example's history, as it stood at a time."""
    history = pd.read_csv(example.HISTORY, dtype=str)
    history[pd.to_datetime(history["time"]) <= at].to_csv(folder / "history.csv", index=False)
    return folder / "history.csv"


def plant_with(folder, **settings):
    """The example's plant.toml with other settings, and no margins, which take long to solve."""
    plant = {**tomllib.loads(example.PLANT.read_text("utf-8")), **settings}
    del plant["spread"]
    (folder / "plant.toml").write_text(tomli_w.dumps(plant), "utf-8")
    return str(folder / "plant.toml")


def timed_out(at):
    return at, "FF1.level", "I/O Timeout"


def plan_in(archive_uri, at):
    archive = Archive.open(archive_uri)
    return archive.plan(archive.in_force(at))
