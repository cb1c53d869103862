"""A folder with an aisles.toml, and the means to load and run its DAGs."""

from dataclasses import dataclass
from pathlib import Path

import tomli_w
from airflow.models.asset import AssetEvent
from airflow.sdk import BaseNotifier
from airflow.utils.session import create_session
from sqlalchemy import select

from infra.run_dag import load_dags
from smeltsched import example
from smeltsched.archive.archive import Archive


class FileNotifier(BaseNotifier):
    template_fields = ("text",)

    def __init__(self, path, text):
        super().__init__()
        self.path, self.text = path, text

    def notify(self, context):
        with Path(self.path).open("a") as file:
            file.write(self.text + "\0")


@dataclass
class Site:
    folder: Path

    @property
    def aisles_file(self):
        return self.folder / "aisles.toml"

    def aisle(self, name="north", **settings):
        """The example plant, with a horizon of one shift and its alerts kept in a file."""
        arguments = {"path": str(self.folder / "alerts"), "text": "{{ alert }}"}
        return {
            "name": name,
            "plant": str(example.PLANT),
            "historian": str(example.HISTORY),
            "archive": name,
            "horizon_hours": 12,
            "alert": {"notifier": f"{__name__}.FileNotifier", "arguments": arguments},
        } | settings

    def write(self, *aisles):
        self.aisles_file.write_text(tomli_w.dumps({"aisles": list(aisles)}), "utf-8")

    def dags(self, *aisles):
        self.write(*aisles)
        return load_dags()

    def dag(self, purpose, **settings):
        """One DAG of the aisle "north", which waits no time before a retry."""
        dag = self.dags(self.aisle(**settings))[f"smeltsched_north_{purpose}"]
        for task in dag.tasks:
            task.retry_delay *= 0
        return dag

    def periods(self, name="north"):
        """The revision in force of each period."""
        return Archive.open(self.folder / name).revisions()

    def alerts(self):
        path = self.folder / "alerts"
        return path.read_text().split("\0")[:-1] if path.exists() else []


def states(run):
    return {task.task_id: task.state for task in run.get_task_instances()}


def asset_events(run):
    """Each event that a run sent, as its asset's name and its extra."""
    sent = select(AssetEvent).filter_by(source_dag_id=run.dag_id, source_run_id=run.run_id)
    with create_session() as session:
        return [(event.asset.name, event.extra) for event in session.scalars(sent)]
