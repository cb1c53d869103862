"""The demo: the planning DAG on a throwaway Airflow, for four shifts of the example plant.

Each shift is carried from the one before. Airflow runs in a process of its own.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING

import tomli_w

from smeltsched import example
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import next_shift_start
from smeltsched.errors import NoPlanError
from smeltsched.resources import bundled

if TYPE_CHECKING:
    from smeltsched.pipeline.publishing import Outcome

SHIFTS = 4
DAG_ID = "smeltsched_demo_plan"


def run_dags(starts: Sequence[datetime], archive: Path, log: IO[bytes]) -> Iterator["Outcome"]:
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


def shift_starts(plant: Plant) -> list[datetime]:
    """The starts of the shifts that the demo plans."""
    starts = [example.FIRST_SHIFT]
    while len(starts) < SHIFTS:
        starts.append(next_shift_start(plant, starts[-1]))
    return starts


def isolated_environment(home: Path, aisles_file: Path) -> dict[str, str]:
    """Environment variables for an Airflow that knows nothing of any other on this machine.

    It has the bundled DAGs and plugins, and keeps its SQLite database in `home`.
    """
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.lstrip("_").startswith("AIRFLOW")
    }
    return inherited | {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__SMELTSCHED__AISLES_FILE": str(aisles_file),
        "AIRFLOW__CORE__DAGS_FOLDER": str(bundled("dags")),
        "AIRFLOW__CORE__PLUGINS_FOLDER": str(bundled("plugins")),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": "300",
        # Airflow's own way of naming the host asks DNS, which stalls on a machine that is offline.
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",
        "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "false",
        # Airflow reads its own files in the locale's encoding, and fails where that is ASCII.
        "PYTHONUTF8": "1",
    }


def _aisles_file(home: Path, archive: Path) -> Path:
    """Write the demo's aisles.toml in `home`, and return its path."""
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


def _outcome(archive: Path, start: datetime, failure: str | None) -> "Outcome":
    """A shift's outcome. A failed run counts as failed even if an earlier demo left a plan."""
    # Imported here, since the cluster takes only `isolated_environment` from this module.
    from smeltsched.pipeline.publishing import Outcome, outcome_of

    published = None if failure else outcome_of(str(archive), start)
    return published or Outcome.failed(start, NoPlanError(failure or "It published nothing."))
