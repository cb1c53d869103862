"""One policy for every DAG. A new file in dags/ is held to it with no change here."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from airflow.sdk import RetryAction
from airflow.serialization.serialized_objects import DagSerialization

from smeltsched.errors import AccessRefusedError, BadInputError, NoPlanError, OutOfReachError
from smeltsched.resources import bundled

DAG_FILES = sorted(bundled("dags").glob("*.py"))


@pytest.fixture(params=[path.stem.removeprefix("smeltsched_") for path in DAG_FILES])
def dag(request, site):
    dags = site.dags(site.aisle("north"), site.aisle("south"))
    assert f"smeltsched_south_{request.param}" in dags
    return dags[f"smeltsched_north_{request.param}"]


def test_it_tells_an_operator_how_to_recover_each_task(dag):
    recovery = dag.doc_md.partition("### Recovery")[2]
    assert [task for task in dag.task_ids if f"`{task}`" not in recovery] == []
    assert dag.tags == {"smeltsched", "north"}


def test_it_runs_one_at_a_time_and_cannot_hang(dag):
    assert (dag.max_active_runs, dag.catchup) == (1, False)
    assert all(task.execution_timeout < dag.dagrun_timeout for task in dag.tasks)
    assert not any(task.depends_on_past for task in dag.tasks)


def test_its_parameters_are_typed_and_described(dag):
    for param in map(dag.params.get_param, dag.params):
        assert param.schema["type"]
        assert param.description


def test_it_retries_temporary_faults_only(dag):
    errors = OutOfReachError(), BadInputError(), AccessRefusedError(), NoPlanError(), KeyError()
    for task in dag.tasks:
        actions = [task.retry_policy.evaluate(error, 1, 5).action for error in errors]
        assert actions == [RetryAction.RETRY, *[RetryAction.FAIL] * 4]
        assert task.retries > 0


def test_each_failure_sends_one_alert(dag, site):
    run = {"dag": dag, "run_id": "r"}
    for task in dag.tasks:
        (alert,) = task.on_failure_callback
        alert(run | {"ti": SimpleNamespace(task_id=task.task_id), "exception": "{{ 6 * 7 }}"})
    dag.on_failure_callback(run | {"reason": "task_failure"})
    dag.on_failure_callback(run | {"reason": "timed_out"})
    assert site.alerts() == [
        *(f"{dag.dag_id}, run r: task {task} failed. {{{{ 6 * 7 }}}}" for task in dag.task_ids),
        f"{dag.dag_id}, run r: the run timed out.",
    ]


def test_parsing_it_again_makes_no_new_version(dag, site):
    again = site.dags(site.aisle("north"))[dag.dag_id]
    assert DagSerialization.to_dict(again) == DagSerialization.to_dict(dag)


@pytest.mark.slow
def test_parsing_loads_no_solver_and_no_data_library(monkeypatch):
    monkeypatch.delenv("AIRFLOW__SMELTSCHED__AISLES_FILE")
    script = """
import runpy, sys
import airflow
for path in sys.argv[1:]:
    runpy.run_path(path)
heavy = {"boto3", "duckdb", "great_expectations", "matplotlib", "numba", "pandas", "pyomo"}
sys.exit(", ".join(heavy & sys.modules.keys()) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script, *DAG_FILES], capture_output=True)
    assert done.returncode == 0, done.stderr
