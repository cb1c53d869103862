"""Watches the running shift, and repairs its plan when the plant departs from it.

Every few minutes it compares the historian with the plan in force: task times, furnace levels, the
order of work, the emission limit and units down. Inside the tolerances it writes nothing.
Otherwise it publishes a repair, as the period's next revision. `[repairs]` in plant.toml says how
that is chosen: by default, the next four taps are held unless changing them clearly pays.

`look` does the work. `announce` is skipped unless there is a new revision.

### Recovery

The failed task's log ends with the cause. A source or store out of reach is retried by itself.
The plan in force stays as it was, and the next run looks again, so a failed run needs no rerun.

| Failed task | Usual cause | What to do |
|---|---|---|
| `look` | A fault in plant.toml or the calendar | Mend it |
| `look` | Readings that fail the data contracts | Mend the tags |
| `look` | No plan within the limit | Trigger a run with a higher `time_limit` |
| `announce` | Airflow's API was out of reach | Clear it. The revision is in force already |

If revisions come too often, raise `tolerance_minutes` or `tolerance_ladles` in aisles.toml.
Two runs at once publish one revision, so clearing or triggering a run is always safe.
"""

from datetime import timedelta
from typing import Any

from airflow.sdk import DAG, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException

from smeltsched import load_plant
from smeltsched_aisles import Aisle, configured_aisles
from smeltsched_jobs import credentials_of, time_of_run, time_param, watch_job_of, watch_params
from smeltsched_policy import SOLVE_TIMEOUT, aisle_dag, plans_asset


def watch_dag(aisle: Aisle) -> DAG:
    """The watch DAG of one aisle."""
    plans = plans_asset(aisle)

    @task(execution_timeout=SOLVE_TIMEOUT, multiple_outputs=False)
    def look() -> dict[str, Any]:
        from smeltsched.pipeline.watch import watch
        from smeltsched.reactive.triggers import Tolerances

        context = get_current_context()
        params, at = context["params"], time_of_run(context, load_plant(aisle.plant))
        tolerances = Tolerances(params["tolerance_minutes"], params["tolerance_ladles"])
        job = watch_job_of(aisle, params)
        return watch(job, at, tolerances, credentials=credentials_of(aisle)).as_json()

    @task(outlets=[plans], multiple_outputs=False)
    def announce(seen: dict[str, Any]) -> dict[str, Any]:
        if seen["result"] != "repaired":
            raise AirflowSkipException(seen["result"])
        event = {**seen["outcome"], "action": seen["action"], "reasons": seen["reasons"]}
        get_current_context()["outlet_events"][plans].extra = event
        return event

    with aisle_dag(
        aisle,
        "watch",
        doc=__doc__,
        schedule=f"*/{aisle.watch_every_minutes} * * * *",
        params={"at": time_param("When to look, if not now."), **watch_params(aisle)},
        run_timeout=timedelta(hours=1),
    ) as dag:
        seen: Any = look()
        announce(seen)
    return dag


for configured in configured_aisles():
    watch_dag(configured)
