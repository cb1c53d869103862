"""Runs a DAG to its end, with no scheduler: `python run_dag.py DAG_ID LOGICAL_DATE...`.

`smeltsched demo` starts this file as a script, since the package itself never imports Airflow.
Each run prints one line of JSON: why it failed, or null. All else goes to standard error.
"""

import json
import os
import sys
from datetime import datetime
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from airflow.sdk import DAG, Context


def load_dags() -> dict[str, "DAG"]:
    """Every DAG in Airflow's DAG folder, by id. A file that fails to load raises `ImportError`."""
    from airflow.dag_processing.dagbag import DagBag

    bag = DagBag()
    if bag.import_errors:
        raise ImportError("\n".join(bag.import_errors.values()))
    return bag.dags


def failure_of_run(dag: "DAG", **how: Any) -> str | None:
    """Run the DAG once, passing `how` to `DAG.test`. Return why it failed, or None."""
    # `DAG.test` raises nothing for a failed task, so a callback collects the causes.
    causes: list[str] = []

    def note(context: "Context") -> None:
        causes.append(f"{context['ti'].task_id}: {context.get('exception')}")

    for task in dag.tasks:
        task.on_failure_callback = [*cast("list[Any]", task.on_failure_callback), note]
    if dag.test(**how).state == "success":
        return None
    return "\n".join(causes) or "The run failed."


def main(dag_id: str, *logical_dates: str) -> None:
    """Create Airflow's database, then run the DAG for each date and print one line for each."""
    # Airflow logs to standard output from the moment it is imported.
    with os.fdopen(os.dup(sys.stdout.fileno()), "w") as results:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        from airflow.utils.db import initdb

        initdb()
        dag = load_dags()[dag_id]
        for date in map(datetime.fromisoformat, logical_dates):
            print(json.dumps(failure_of_run(dag, logical_date=date)), file=results, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
