"""What every smeltsched DAG has in common: its name, retries, time-outs and alerts."""

from collections.abc import Mapping
from datetime import timedelta
from functools import partial
from typing import Any

from airflow.sdk import DAG, Asset, Context, ExceptionRetryPolicy, RetryAction, RetryRule
from airflow.sdk.exceptions import AirflowRuntimeError, AirflowTaskTimeout

from smeltsched.errors import OutOfReachError
from smeltsched_aisles import MAX_SOLVE_SECONDS, Aisle
from smeltsched_alerts import FAILED, send, send_new

TASK_TIMEOUT = timedelta(minutes=10)
SOLVE_TIMEOUT = TASK_TIMEOUT + timedelta(seconds=MAX_SOLVE_SECONDS)

# Only temporary faults are retried: a source, a store or Airflow's own API out of reach, or a call
# that hung. A task whose worker dies raises nothing, and the scheduler retries it.
RETRY_POLICY = ExceptionRetryPolicy(
    rules=[RetryRule([OutOfReachError, AirflowRuntimeError, AirflowTaskTimeout])],
    default=RetryAction.FAIL,
)


def aisle_dag(
    aisle: Aisle,
    purpose: str,
    *,
    doc: str | None,
    schedule: Any,
    params: Mapping[str, Any],
    run_timeout: timedelta,
    repeats: bool = False,
) -> DAG:
    """An empty DAG for one aisle, with the shared retries, time-outs and alerts.

    Parameters
    ----------
    aisle
        One of `configured_aisles()`.
    purpose
        One word with no underscore, which ends the DAG's id: `smeltsched_<aisle>_<purpose>`.
    doc
        Markdown for the DAG's Docs, with a `### Recovery` section that names each task. Its first
        line becomes the DAG's description.
    schedule
        Any Airflow schedule. It is ignored if the aisle has `scheduled = false`.
    params
        The parameters that a run takes, by name.
    run_timeout
        The longest that a run may take.
    repeats
        Whether it runs so often that a failure which lasts should alert only once a shift.

    Returns
    -------
    DAG
        Use it in a `with` block, and add the tasks inside.
    """
    return DAG(
        aisle.dag_id(purpose),
        description=(doc or "").partition("\n")[0],
        doc_md=doc,
        schedule=schedule if aisle.scheduled else None,
        catchup=False,
        max_active_runs=1,
        dagrun_timeout=run_timeout,
        params=dict(params),
        tags={"smeltsched", aisle.name},
        on_failure_callback=partial(_alert_if_timed_out, aisle, repeats),
        default_args={
            "owner": "smeltsched",
            "retries": aisle.retries,
            "retry_policy": RETRY_POLICY,
            "retry_delay": timedelta(seconds=20),
            "retry_exponential_backoff": 2,
            "max_retry_delay": timedelta(minutes=5),
            "execution_timeout": TASK_TIMEOUT,
            "on_failure_callback": [partial(_alert_for_task, aisle, repeats)],
        },
    )


def plans_asset(aisle: Aisle) -> Asset:
    """The Airflow asset that gets an event each time a run publishes plans for the aisle."""
    return Asset(name=f"smeltsched_{aisle.name}_plans", extra={"archive": aisle.archive})


def _alert_for_task(aisle: Aisle, repeats: bool, context: Context) -> None:
    cause = context.get("exception") or "It was stopped, or its worker was lost."
    task = context["ti"].task_id
    _alert(
        aisle, repeats, context, f"{task} {type(cause).__name__}", f"task {task} failed. {cause}"
    )


def _alert_if_timed_out(aisle: Aisle, repeats: bool, context: Context) -> None:
    # A failed task has sent its own alert, but a run that times out only skips its tasks.
    if context.get("reason") == "timed_out":
        _alert(aisle, repeats, context, "run", "the run timed out.")


def _alert(aisle: Aisle, repeats: bool, context: Context, kind: str, what: str) -> None:
    if repeats:
        send_new(aisle, context, {f"{FAILED} {kind}": what})
    else:
        send(aisle, context, what)
