"""A run's typed parameters, and the pipeline job that they and the aisle's settings describe."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any, get_args

from airflow.sdk import Connection, Context, Param

from smeltsched.aisle.plan import MAX_HORIZON_HOURS
from smeltsched.aisle.plant import Plant
from smeltsched.errors import BadInputError
from smeltsched.historian.credentials import Credentials, asks_for_kerberos
from smeltsched.optimize.draft import Method, SolveOptions
from smeltsched.pipeline.job import InitialState, Job
from smeltsched.tabular.local_times import parse_time
from smeltsched_aisles import MAX_SOLVE_SECONDS, Aisle


def job_params(aisle: Aisle) -> dict[str, Param]:
    """The parameters by which a run may override the aisle's settings."""
    return {
        "initial_state": Param(
            aisle.initial_state,
            "Start from the historian (measured), or from the shift before (carried).",
            type="string",
            enum=list(get_args(InitialState)),
        ),
        "horizon_hours": Param(
            aisle.horizon_hours,
            "How far each plan looks ahead.",
            type="number",
            exclusiveMinimum=0,
            maximum=MAX_HORIZON_HOURS,
        ),
        "time_limit": Param(
            aisle.time_limit,
            "Seconds for the whole solve of one plan.",
            type="number",
            exclusiveMinimum=0,
            maximum=MAX_SOLVE_SECONDS,
        ),
        "method": Param(aisle.method, "How to solve.", type="string", enum=list(get_args(Method))),
        "replace_repairs": Param(
            False, "Plan a shift again even if that replaces its repairs.", type="boolean"
        ),
    }


def job_of(aisle: Aisle, params: Mapping[str, Any]) -> Job:
    """The pipeline job of a run of the planning or the backfill DAG."""
    options = SolveOptions(params["horizon_hours"], params["time_limit"], params["method"])
    job = Job(aisle.plant, aisle.historian, aisle.archive, params["initial_state"], options)
    return replace(job, replace_repairs=params.get("replace_repairs", False))


def scheduled_job_of(aisle: Aisle) -> Job:
    """The pipeline job of a scheduled run of the planning DAG."""
    return job_of(aisle, {key: param.value for key, param in job_params(aisle).items()})


def watch_params(aisle: Aisle) -> dict[str, Param]:
    """The watch DAG's parameters: the tolerances and the time limit.

    There are no others, since a repair keeps its plan's horizon and starts from the historian.
    """
    tolerances = {
        "tolerance_minutes": "How late or early a task may be.",
        "tolerance_ladles": "How far a furnace's level may drift.",
    }
    return {
        key: Param(getattr(aisle, key), description, type="number", exclusiveMinimum=0)
        for key, description in tolerances.items()
    } | {"time_limit": job_params(aisle)["time_limit"]}


def watch_job_of(aisle: Aisle, params: Mapping[str, Any]) -> Job:
    """The pipeline job of a run of the watch DAG."""
    options = SolveOptions(time_limit=params["time_limit"], method=repair_method(aisle))
    return Job(aisle.plant, aisle.historian, aisle.archive, options=options)


def repair_method(aisle: Aisle) -> Method:
    """How to solve a repair. The thesis's model has no work under way, so it cannot."""
    return "auto" if aisle.method == "thesis" else aisle.method


def time_param(description: str) -> Param:
    """A parameter that holds a time as text, and is null by default."""
    hint = "Such as 2026-01-05 07:00, in the plant's zone unless it has an offset."
    return Param(None, f"{description} {hint}", type=["null", "string"])


def time_of(params: Mapping[str, Any], key: str, plant: Plant) -> datetime:
    """The time in the parameter `key`. A missing or bad one raises `BadInputError`."""
    if not params[key]:
        raise BadInputError(f"The parameter `{key}` is missing. Give a time such as 2026-01-05.")
    return parse_time(params[key], plant, f"The parameter `{key}`")


def time_of_run(context: Context, plant: Plant) -> datetime:
    """The time that a run is for: its parameter `at`, or else its logical date.

    A run that was triggered by hand may have neither, and is then for the time of the trigger.
    """
    run, params = context["dag_run"], context["params"]
    return time_of(params, "at", plant) if params["at"] else run.logical_date or run.run_after


def credentials_of(aisle: Aisle) -> Credentials | None:
    """The historian's login, from the aisle's Airflow connection if it names one."""
    name = aisle.historian_connection
    return None if name is None else credentials_in(Connection.get(name))


def credentials_in(connection: Any) -> Credentials:
    """The login that an Airflow connection holds. A password with no login is a token."""
    extra = connection.extra_dejson
    return Credentials(
        username=connection.login or None,
        password=connection.password if connection.login else None,
        token=None if connection.login else connection.password,
        ca_bundle=extra.get("ca_bundle"),
        kerberos=asks_for_kerberos(extra.get("auth"), "The connection's extra auth"),
        kerberos_host=extra.get("kerberos_host"),
    )
