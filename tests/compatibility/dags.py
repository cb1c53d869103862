"""What an Airflow site relies on: aisles.toml, and the names and parameters of the DAGs."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from infra.run_dag import load_dags
from smeltsched import example
from tests.airflow.home import start_airflow
from tests.compatibility.promises import document

AISLES = f"""
format = 1

[[aisles]]
name = "north"
plant = '{example.PLANT}'
historian = '{example.HISTORY}'
archive = "archive"
"""


def promises():
    start_airflow()
    with TemporaryDirectory() as folder:
        (path := Path(folder, "aisles.toml")).write_text(AISLES, "utf-8")
        with patch.dict(os.environ, AIRFLOW__SMELTSCHED__AISLES_FILE=str(path)):
            dags = load_dags()
    for dag in dags.values():
        yield from _dag(dag)

    from smeltsched_aisles import Aisle

    yield from document("aisles.toml/aisles", Aisle)


def _dag(dag):
    # Airflow's database keeps a timetable by its import path.
    timetable = type(dag.timetable)
    if not timetable.__module__.startswith("airflow."):
        yield f"{dag.dag_id}/timetable", f"{timetable.__module__}.{timetable.__name__}"
    for task in dag.tasks:
        yield f"{dag.dag_id}/tasks/{task.task_id}", "task"
        yield from ((f"{dag.dag_id}/assets/{asset.name}", "asset") for asset in task.outlets)
    for name in dag.params:
        param, path = dag.params.get_param(name), f"{dag.dag_id}/params/{name}"
        yield path, f"{param.schema['type']}, default {param.value!r}"
        yield from ((f"{path}/{choice}", "choice") for choice in param.schema.get("enum", ()))
