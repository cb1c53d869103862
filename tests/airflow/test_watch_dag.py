import pendulum
import pytest
from airflow.serialization.decoders import decode_timetable
from airflow.serialization.encoders import encode_timetable
from airflow.timetables.base import TimeRestriction

from tests.airflow.site import asset_events, states
from tests.pipeline.watched import CRANES_HELD, PLANT, Shift

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("database")]


def test_it_announces_a_revision_and_otherwise_nothing(site):
    shift = Shift(site.folder, str(site.folder / "north"), CRANES_HELD)
    dag = site.dag("watch", plant=str(PLANT), historian=shift.job.historian, tolerance_minutes=20)

    quiet = dag.test(logical_date=shift.run_until(75))
    assert states(quiet) == {"look": "success", "announce": "skipped"}
    assert (list(site.periods().values()), asset_events(quiet)) == ([1], [])

    run = dag.test(run_conf={"at": "2026-01-05 08:15", "tolerance_minutes": 10})
    ((asset, event),) = asset_events(run)
    assert (asset, event["revision"], event["action"]) == ("smeltsched_north_plans", 2, "retime")
    assert (list(site.periods().values()), site.alerts()) == ([2], [])


def test_a_run_looks_at_its_own_time_even_if_cron_strings_look_back(site, monkeypatch):
    monkeypatch.setenv("AIRFLOW__SCHEDULER__CREATE_CRON_DATA_INTERVALS", "true")
    timetable = decode_timetable(encode_timetable(site.dag("watch").timetable))
    start = pendulum.datetime(2026, 1, 5, 12, 1)
    run = timetable.next_dagrun_info(
        last_automated_data_interval=None, restriction=TimeRestriction(start, None, True)
    )
    assert run.logical_date == run.run_after == start.add(minutes=4)
