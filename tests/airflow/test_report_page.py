from datetime import timedelta
from pathlib import Path
from urllib.parse import quote

import pytest
from airflow.api_fastapi.app import create_app, get_auth_manager
from airflow.api_fastapi.auth.managers.simple.user import SimpleAuthManagerUser
from fastapi.testclient import TestClient

from smeltsched import example
from smeltsched.pipeline.publishing import outcome_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("database")]


def logged_in(role):
    token = get_auth_manager().generate_jwt(SimpleAuthManagerUser(username="ann", role=role))
    return {"Authorization": f"Bearer {token}"}


def test_a_runs_tab_shows_the_plan_in_force_to_those_who_may_read_the_run(site):
    dag = site.dag("plan")
    run = dag.test(logical_date=example.FIRST_SHIFT)
    site.dag("watch").test(logical_date=example.FIRST_SHIFT + timedelta(hours=2))
    assert list(site.periods().values()) == [2]
    report = Path(outcome_of(str(site.folder / "north"), example.FIRST_SHIFT).report)

    client, viewer = TestClient(create_app("core")), logged_in("viewer")
    (plugin,) = client.get("/api/v2/plugins", headers=logged_in("admin")).json()["plugins"]
    (tab,) = (view for view in plugin["external_views"] if view["destination"] == "dag_run")
    address = tab["href"].format(DAG_ID=run.dag_id, RUN_ID=quote(run.run_id, safe=""))
    page = client.get(address, headers=viewer)
    assert page.content == report.read_bytes()
    assert page.headers["Content-Security-Policy"].startswith("sandbox")
    assert client.get(address).status_code == 401
    assert client.get(address, headers=logged_in(None)).status_code == 403
    assert client.get(address + "0", headers=viewer).status_code == 404

    report.write_text("<p>Edited</p>")
    assert "does not match its checksum" in client.get(address, headers=viewer).text
