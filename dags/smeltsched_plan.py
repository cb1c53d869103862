"""Plans the coming shift, from the historian to the archive.

It runs at each shift start. A run that is triggered by hand plans the shift that `at` lies in,
or else that of its logical date, or else the one in progress.

Tasks pass each other the run's address in the archive. Nothing is published unless `validate` and
`check` both pass. The run's **Shift plan** tab shows the shift's plan in force. `snapshot` also
records what really happened in the shift before.

### Recovery

The failed task's log ends with the cause. A source or store out of reach is retried by itself.
The plan in force stays as it was, and the next shift gets a plan whatever happened to this one.

| Failed task | Usual cause | What to do |
|---|---|---|
| `snapshot` | A fault in plant.toml, or no historian | Mend it, then clear the run |
| `validate` | Bad, stale or missing readings | Mend the tags, then clear the run |
| `validate` | No fresh reading for too many shifts | Mend the historian, then clear the run |
| `bound`, `solve` | No plan within the limit | Trigger a run with a higher `time_limit` |
| `timing`, `feed`, `check` | A fault in the solver | Trigger with `method` milp, and report it |
| `publish` | The store is down or full | Mend it, then clear `publish` |
| `publish` | Another writer came first | Its plan is in force. To replace it, clear the run |

Clearing a run is always safe: the same inputs add nothing, and changed ones make a new revision,
unless the shift has been repaired. To replace its repairs, trigger a run with `replace_repairs`.
While plant.toml cannot be read the shifts are unknown, so the DAG runs, fails and alerts hourly.
The watch DAG plans a running shift that was missed. For earlier ones, use the backfill DAG.
"""

from datetime import timedelta
from typing import Any

from airflow.sdk import DAG, get_current_context, task

from smeltsched import load_plant
from smeltsched.aisle.shifts import shift_start_of
from smeltsched.errors import BadInputError
from smeltsched_aisles import Aisle, configured_aisles
from smeltsched_alerts import faults_of, send_new
from smeltsched_jobs import credentials_of, job_of, job_params, time_of_run, time_param
from smeltsched_policy import SOLVE_TIMEOUT, TASK_TIMEOUT, aisle_dag, plans_asset
from smeltsched_timetable import ShiftTimetable

# The pipeline is imported inside the tasks, so that parsing this file loads no solver.
STAGE_TIMEOUTS = {
    "validate": TASK_TIMEOUT,
    "bound": SOLVE_TIMEOUT,
    "solve": SOLVE_TIMEOUT,
    "timing": SOLVE_TIMEOUT,
    "feed": SOLVE_TIMEOUT,
    "check": TASK_TIMEOUT,
}


def schedule_of(aisle: Aisle) -> ShiftTimetable | str:
    """The aisle's schedule: its shift starts, or every hour while its plant cannot be read."""
    try:
        plant = load_plant(aisle.plant)
    except BadInputError:
        # Raising here would silently stop every aisle's runs. Let this one's fail and alert.
        return "@hourly"
    return ShiftTimetable(plant.zone, plant.shift_starts)


def plan_dag(aisle: Aisle) -> DAG:
    """The planning DAG of one aisle, with a task for each stage of the pipeline."""
    plans = plans_asset(aisle)

    @task
    def snapshot() -> str:
        from smeltsched.pipeline import period

        context, plant = get_current_context(), load_plant(aisle.plant)
        return period.snapshot(
            job_of(aisle, context["params"]),
            shift_start_of(plant, time_of_run(context, plant)),
            credentials=credentials_of(aisle),
            in_order=context["dag_run"].run_type == "backfill",
        )

    @task
    def stage(address: str, name: str) -> str:
        from smeltsched.pipeline import period

        return period.take(address, name)

    @task(outlets=[plans], multiple_outputs=False)
    def publish(address: str) -> dict[str, Any]:
        from smeltsched.pipeline import period

        context, outcome = get_current_context(), period.publish(address)
        send_new(aisle, context, faults_of(outcome, aisle))
        context["outlet_events"][plans].extra = outcome.as_json()
        return outcome.as_json()

    with aisle_dag(
        aisle,
        "plan",
        doc=__doc__,
        schedule=schedule_of(aisle),
        params={"at": time_param("Any time in the shift to plan."), **job_params(aisle)},
        run_timeout=timedelta(hours=3),
    ) as dag:
        address: Any = snapshot()
        for name, timeout in STAGE_TIMEOUTS.items():
            address = stage.override(task_id=name, execution_timeout=timeout)(address, name)
        publish(address)
    return dag


for configured in configured_aisles():
    plan_dag(configured)
