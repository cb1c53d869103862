"""Plans every shift that starts in a range of the plant's history, and records its actuals.

Trigger it with `from` and `to`. With `initial_state` measured, calendar weeks run side by side,
one `plan_span` task each, and a shift that fails does not stop the rest. With carried, the range
is one rolling horizon in one task, which stops at the first shift that fails.

### Recovery

A span whose worker dies, or whose source or store is out of reach, is retried by itself and
resumes where it stopped.

| Failed task | Usual cause | What to do |
|---|---|---|
| `split` | A missing or wrong `from` or `to` | Trigger a new run |
| `plan_span` | Its log names each shift that failed, and why | Mend the cause, then clear it |

Running a range again is always safe: shifts whose inputs are the same are left as they are, and so
are repaired ones, unless you give `replace_repairs`. The others get a new revision, and
`smeltsched verify` then shows which later shifts are stale.
"""

import logging
from collections import Counter
from datetime import datetime, timedelta
from typing import Any

from airflow.sdk import DAG, get_current_context, task

from smeltsched import load_plant
from smeltsched_aisles import Aisle, configured_aisles
from smeltsched_alerts import faults_of, send_new
from smeltsched_jobs import credentials_of, job_of, job_params, time_of, time_param
from smeltsched_policy import aisle_dag, plans_asset

log = logging.getLogger(__name__)


def backfill_dag(aisle: Aisle) -> DAG:
    """The backfill DAG of one aisle."""
    plans = plans_asset(aisle)

    @task
    def split() -> list[list[str]]:
        from smeltsched.pipeline.job import split_range

        params, plant = get_current_context()["params"], load_plant(aisle.plant)
        start, end = time_of(params, "from", plant), time_of(params, "to", plant)
        spans = split_range(job_of(aisle, params), start, end)
        return [[edge.isoformat() for edge in span] for span in spans]

    @task(
        outlets=[plans],
        multiple_outputs=False,
        execution_timeout=timedelta(days=1),
        max_active_tis_per_dag=aisle.backfill_jobs,
        # Below the planning DAG's tasks, so that a live shift takes the next free worker.
        priority_weight=0,
        map_index_template="{{ task.op_kwargs.span[0] }}",
    )
    def plan_span(span: list[str]) -> dict[str, Any]:
        from smeltsched.pipeline.publishing import raise_failures
        from smeltsched.pipeline.rolling import run_span

        context = get_current_context()
        job, (start, end) = job_of(aisle, context["params"]), map(datetime.fromisoformat, span)
        outcomes = []
        for outcome in run_span(job, start, end, credentials=credentials_of(aisle)):
            log.info("%s: %s", outcome.period_start, outcome.error or outcome.result)
            outcomes.append(outcome)
        raise_failures(outcomes)
        if blind := [each for each in outcomes if each.blind]:
            send_new(aisle, context, faults_of(blind[-1], aisle))
        counts = Counter(str(outcome.result) for outcome in outcomes)
        done: dict[str, Any] = {"from": span[0], "to": span[1], **counts}
        context["outlet_events"][plans].extra = done
        return done

    with aisle_dag(
        aisle,
        "backfill",
        doc=__doc__,
        schedule=None,
        params={
            "from": time_param("Plan the shifts that start at this time or later."),
            "to": time_param("Plan the shifts that start before this time."),
            **job_params(aisle),
        },
        run_timeout=timedelta(days=7),
    ) as dag:
        plan_span.expand(span=split())
    return dag


for configured in configured_aisles():
    backfill_dag(configured)
