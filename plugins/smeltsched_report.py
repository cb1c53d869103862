"""Serves the plan in force for a run's shift, to those whom Airflow lets read that run."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from smeltsched.errors import SmeltschedError
from smeltsched_aisles import configured_aisles

if TYPE_CHECKING:
    from fastapi import FastAPI


def report_app() -> "FastAPI":
    """The web app behind the Shift plan tab."""
    # Airflow runs this file in every process, so what only the API server needs is loaded here.
    from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
    from airflow.api_fastapi.core_api.security import requires_access_dag
    from fastapi import Depends, FastAPI
    from fastapi.responses import HTMLResponse, PlainTextResponse, Response

    from smeltsched.board.app import STORED_PAGE_HEADERS

    # A plugin's pages need no login unless they ask for one.
    may_read_run = Depends(requires_access_dag("GET", DagAccessEntity.RUN))
    app = FastAPI(openapi_url=None)

    @app.get("/report/{dag_id}/{run_id:path}", dependencies=[may_read_run])
    def report(dag_id: str, run_id: str) -> Response:
        try:
            page = _report_of(dag_id, run_id)
        except SmeltschedError as error:
            return PlainTextResponse(str(error), 502, STORED_PAGE_HEADERS)
        if page is None:
            return PlainTextResponse(
                "This run has published no shift plan.", 404, STORED_PAGE_HEADERS
            )
        return HTMLResponse(page, headers=STORED_PAGE_HEADERS)

    return app


def _report_of(dag_id: str, run_id: str) -> bytes | None:
    """The report in force for the shift that an Airflow run planned, or None if it planned none."""
    from smeltsched.archive.archive import Archive
    from smeltsched.archive.plan_files import REPORT

    # The archive is the aisle's own, never an address taken from the run.
    aisle = next((aisle for aisle in configured_aisles() if aisle.owns(dag_id)), None)
    if aisle is None or not (outcome := _published_by(dag_id, run_id)):
        return None
    archive = Archive.open(aisle.archive)
    # Not the run's own revision: a crew must never be shown a plan that has been replaced.
    in_force = archive.in_force(datetime.fromisoformat(outcome["period_start"]))
    return archive.read(in_force, REPORT) if in_force else None


def _published_by(dag_id: str, run_id: str) -> Any:
    """What the run's `publish` or `announce` task returned."""
    from airflow.models.xcom import XCOM_RETURN_KEY, XComModel
    from airflow.utils.session import create_session

    query = XComModel.get_many(
        run_id=run_id, key=XCOM_RETURN_KEY, task_ids=("publish", "announce"), dag_ids=dag_id
    )
    with create_session(scoped=False) as session:
        found = session.scalars(query).first()
        return found and XComModel.deserialize_value(found)
