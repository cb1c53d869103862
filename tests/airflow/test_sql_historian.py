"""The planning DAG on a history of raw signals that is held in PostgreSQL."""

import json
from datetime import timedelta

import pytest

from infra.servers import postgresql
from smeltsched import example, load_plant
from smeltsched.archive.archive import Archive
from smeltsched.board import live
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.simulation import Noise, observe_raw, operate, with_air_tags
from smeltsched_aisles import configured_aisles
from smeltsched_board import board_of
from tests.airflow.site import states
from tests.historian.databases import QUERY, fill, without_login

pytestmark = [pytest.mark.cluster, pytest.mark.usefixtures("database")]


def test_a_shift_is_published_and_the_login_is_kept_nowhere(site, monkeypatch, capfd):
    plant, start = with_air_tags(load_plant(example.PLANT)), example.FIRST_SHIFT
    plant = plant.model_copy(
        update={"historian": plant.historian.model_copy(update={"query": QUERY})}
    )
    (site.folder / "plant.toml").write_text(plant_to_toml(plant))
    record = operate(plant, start - timedelta(days=2), start + timedelta(days=1), 5, Noise(0.1))
    with postgresql() as url:
        fill(url, observe_raw(record, 5))
        address, login = without_login(url)
        connection = {"conn_type": "postgres", "login": login.username, "password": login.password}
        monkeypatch.setenv("AIRFLOW_CONN_HISTORIAN", json.dumps(connection))
        dag = site.dag(
            "plan", plant="plant.toml", historian=address, historian_connection="historian"
        )
        run = dag.test(logical_date=start)
        monkeypatch.setattr(live, "HISTORIAN_PATIENCE_S", 120)
        board = board_of(configured_aisles()[0])
        board.fixed_at = start + timedelta(minutes=20)
        seen = board.display.get().result().json
    assert (seen["alarms"], seen["data"]["source"]) == ([], "historian")
    assert set(states(run).values()) == {"success"}
    assert (site.periods(), site.alerts()) == ({"20260105T120000Z": 1}, [])

    archive = Archive.open(site.folder / "north")
    state, truth = (
        archive.plan(archive.manifest("20260105T120000Z", 1)).state,
        record.state_at(start),
    )
    for name, furnace in truth.furnaces.items():
        assert state.furnaces[name].level_ladles == pytest.approx(furnace.level_ladles, abs=0.5)
    for name in plant.converters.names:
        assert state.converter(name).charges_done == truth.converter(name).charges_done
    kept = [path.read_bytes() for path in site.folder.rglob("*") if path.is_file()]
    assert not any(
        login.password.encode() in each for each in [*kept, "".join(capfd.readouterr()).encode()]
    )
