"""Watches the running shift, and repairs its plan when the plant departs from it.

Every few minutes it compares the historian with the plan in force: task times, furnace levels, the
order of work, the emission limit and units down. Inside the tolerances it writes only a heartbeat.
Otherwise it publishes a repair, as the period's next revision. `[repairs]` in plant.toml says how
that is chosen: by default, the next four taps are held unless changing them clearly pays.

If the shift has no plan a few minutes in, or one that was made without its readings, it is planned
here first. That alerts, and so do a recovery and a historian with no fresh reading.

`look` does the work. `announce` is skipped unless there is a new revision.

### Recovery

The failed task's log ends with the cause. A source or store out of reach is retried by itself.
The plan in force stays as it was, and the next run looks again, so a failed run needs no rerun.
A fault that lasts alerts once, and again every 12 hours.

| Failed task | Usual cause | What to do |
|---|---|---|
| `look` | A fault in plant.toml or the calendar | Mend it |
| `look` | Readings that fail the data contracts | Mend the tags |
| `look` | No plan within the limit | Trigger a run with a higher `time_limit` |
| `look` | The shift has no plan, and can get none | Mend the cause that the alert names |
| `announce` | Airflow's API was out of reach | Clear it. The revision is in force already |

If revisions come too often, raise `tolerance_minutes` or `tolerance_ladles` in aisles.toml.
Two runs at once publish one revision, so clearing or triggering a run is always safe.
"""

from datetime import timedelta
from typing import Any

from airflow.sdk import DAG, CronTriggerTimetable, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException

from smeltsched import load_plant
from smeltsched_aisles import Aisle, configured_aisles
from smeltsched_alerts import BLIND, FAILED, faults_of, local_time, send_new
from smeltsched_jobs import (
    credentials_of,
    scheduled_job_of,
    time_of_run,
    time_param,
    watch_job_of,
    watch_params,
)
from smeltsched_policy import SOLVE_TIMEOUT, aisle_dag, plans_asset


def watch_dag(aisle: Aisle) -> DAG:
    """The watch DAG of one aisle."""
    plans = plans_asset(aisle)

    @task(execution_timeout=SOLVE_TIMEOUT, multiple_outputs=False)
    def look() -> dict[str, Any]:
        from smeltsched.pipeline.missed import plan_if_missed
        from smeltsched.pipeline.watch import watch
        from smeltsched.reactive.triggers import Tolerances

        context, plant = get_current_context(), load_plant(aisle.plant)
        params, at, login = context["params"], time_of_run(context, plant), credentials_of(aisle)
        if late := plan_if_missed(scheduled_job_of(aisle), at, credentials=login):
            start = local_time(aisle, late.outcome.period_start)
            missed = {f"missed {start}": f"There was no plan from {start}, so the watch made one."}
            faults = faults_of(late.outcome, aisle)
            send_new(aisle, context, missed | faults if late.was_missing else faults)
        tolerances = Tolerances(params["tolerance_minutes"], params["tolerance_ladles"])
        seen = watch(watch_job_of(aisle, params), at, tolerances, credentials=login, heartbeat=True)
        faults = faults_of(seen.outcome, aisle) if seen.outcome else {}
        if seen.why_blind:
            faults[BLIND] = f"The watch is blind, and cannot see the aisle. {seen.why_blind}"
        send_new(aisle, context, faults, ended=_ended_by(seen.result, seen.why_blind))
        return seen.as_json() | {"late_plan": late.outcome.as_json() if late else None}

    @task(outlets=[plans], multiple_outputs=False)
    def announce(seen: dict[str, Any]) -> dict[str, Any]:
        if seen["result"] == "repaired":
            event = {**seen["outcome"], "action": seen["action"], "reasons": seen["reasons"]}
        elif not (event := seen.get("late_plan", {})):
            raise AirflowSkipException(seen["result"])
        get_current_context()["outlet_events"][plans].extra = event
        return event

    with aisle_dag(
        aisle,
        "watch",
        doc=__doc__,
        # A plain cron string would have its run look back an interval, under one Airflow setting.
        schedule=CronTriggerTimetable(f"*/{aisle.watch_every_minutes} * * * *", timezone="UTC"),
        params={"at": time_param("When to look, if not now."), **watch_params(aisle)},
        run_timeout=timedelta(hours=1),
        repeats=True,
    ) as dag:
        seen: Any = look()
        announce(seen)
    return dag


def _ended_by(result: str, why_blind: str | None) -> tuple[str, ...]:
    """The faults that a look shows to be over. One that read no historian shows none."""
    if result in {"no plan", "overtaken"}:
        return ()
    return (FAILED,) if why_blind else (FAILED, BLIND)


for configured in configured_aisles():
    watch_dag(configured)
