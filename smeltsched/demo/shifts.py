"""Four shifts of the made-up example plant, each carried from the last."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import tomli_w

from smeltsched import example
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import next_shift_start
from smeltsched.demo.airflow_home import isolated_environment
from smeltsched.errors import NoPlanError
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.period import outcome_of
from smeltsched.resources import bundled

SHIFTS = 4
DAG_ID = "smeltsched_demo_plan"


def shift_starts(plant: Plant) -> list[datetime]:
    starts = [example.FIRST_SHIFT]
    while len(starts) < SHIFTS:
        starts.append(next_shift_start(plant, starts[-1]))
    return starts


def run_dags(starts: Sequence[datetime], archive: Path, log: IO[bytes]) -> Iterator[Outcome]:
    """Run the planning DAG for each shift, and yield what became of each as its run ends."""
    with TemporaryDirectory(prefix="smeltsched-demo-") as name:
        home = Path(name)
        script = bundled("infra") / "run_dag.py"
        with subprocess.Popen(
            [sys.executable, "-P", script, DAG_ID, *(start.isoformat() for start in starts)],
            cwd=home,
            env=isolated_environment(home, _aisles_file(home, archive)),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
        ) as airflow:
            try:
                for start in starts:
                    line = airflow.stdout and airflow.stdout.readline()
                    failure = json.loads(line) if line else "Airflow ended before the run did."
                    yield _outcome(archive, start, failure)
            finally:
                airflow.kill()


def _outcome(archive: Path, start: datetime, failure: str | None) -> Outcome:
    """A failed run is a failure even where an earlier demo left a plan for its shift."""
    published = None if failure else outcome_of(str(archive), start)
    return published or Outcome.failed(start, NoPlanError(failure or "It published nothing."))


def _aisles_file(home: Path, archive: Path) -> Path:
    aisle = {
        "name": "demo",
        "plant": str(example.PLANT),
        "historian": str(example.HISTORY),
        "archive": str(archive.absolute()),
        "initial_state": "carried",
        "retries": 0,
    }
    (path := home / "aisles.toml").write_bytes(tomli_w.dumps({"aisles": [aisle]}).encode())
    return path
