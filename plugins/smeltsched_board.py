"""Serves each aisle's shift board inside Airflow, under Airflow's own logins and permissions.

Whoever may read the runs of an aisle's planning DAG sees its board. Whoever may also trigger its
watch DAG, which repairs plans too, may report.
"""

from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any

from smeltsched.errors import BadInputError
from smeltsched.historian.credentials import Credentials
from smeltsched_aisles import Aisle, configured_aisles

if TYPE_CHECKING:
    from fastapi import FastAPI

    from smeltsched.board.live import Board

BOARD_PATH = "/board"


def add_boards(app: "FastAPI") -> None:
    """Mount the board at /board/<aisle>/, and a list of the aisles at /board/."""
    # Airflow runs this file in every process, so what only the API server needs is loaded here.
    from airflow.api_fastapi.core_api.security import GetUserDep
    from fastapi import HTTPException, Path
    from fastapi.responses import HTMLResponse, RedirectResponse, Response

    from smeltsched.board.access import Visitor
    from smeltsched.board.app import HEADERS, Visit, board_app
    from smeltsched.board.pages import aisles_page
    from smeltsched.board.repairs import RepairWorker

    def admit(name: Annotated[str, Path(alias="aisle")], user: GetUserDep) -> Visit:
        aisle = next((each for each in configured_aisles() if each.name == name), None)
        # An aisle that is not there is refused alike, so that its name tells nothing.
        if not (aisle and _may(user, "GET", aisle.dag_id("plan"))):
            raise HTTPException(403, "There is no such board, or you may not see it.")
        visitor = Visitor(user.get_name(), _may(user, "POST", aisle.dag_id("watch")))
        return Visit(board_of(aisle), visitor)

    @app.get(f"{BOARD_PATH}/")
    def aisles(user: GetUserDep) -> Response:
        names = [a.name for a in configured_aisles() if _may(user, "GET", a.dag_id("plan"))]
        if len(names) == 1:
            return RedirectResponse(f"{names[0]}/", headers=HEADERS)
        return HTMLResponse(aisles_page(names), headers=HEADERS)

    app.mount(f"{BOARD_PATH}/{{aisle}}", board_app(admit, RepairWorker()))


def _may(user: Any, method: Any, dag_id: str) -> bool:
    """Whether Airflow lets a user read, or create, the runs of a DAG."""
    from airflow.api_fastapi.app import get_auth_manager
    from airflow.api_fastapi.auth.managers.models.resource_details import (
        DagAccessEntity,
        DagDetails,
    )
    from airflow.models import DagModel

    details = DagDetails(id=dag_id, team_name=DagModel.get_team_name(dag_id))
    return get_auth_manager().is_authorized_dag(
        method=method, access_entity=DagAccessEntity.RUN, details=details, user=user
    )


def board_of(aisle: Aisle) -> "Board":
    """The one board of an aisle in this process. It is new if the aisle's settings have changed."""
    return _board(aisle.model_dump_json(exclude={"alert"}))


@cache
def _board(settings: str) -> "Board":
    from smeltsched.board.live import Board
    from smeltsched.reactive.triggers import Tolerances
    from smeltsched_jobs import repair_method, scheduled_job_of

    aisle = Aisle.model_validate_json(settings)
    job = scheduled_job_of(aisle.model_copy(update={"method": repair_method(aisle)}))
    tolerances = Tolerances(aisle.tolerance_minutes, aisle.tolerance_ladles)
    return Board(job, login=partial(_historian_login, aisle), tolerances=tolerances)


def _historian_login(aisle: Aisle) -> Credentials | None:
    """The API server runs no task, so it reads the connection from Airflow's own stores."""
    from airflow.models import Connection
    from airflow.sdk.exceptions import AirflowNotFoundException

    from smeltsched_jobs import credentials_in

    if (name := aisle.historian_connection) is None:
        return None
    try:
        return credentials_in(Connection.get_connection_from_secrets(name))
    except AirflowNotFoundException:
        raise BadInputError(f"Airflow has no connection named {name}.") from None
