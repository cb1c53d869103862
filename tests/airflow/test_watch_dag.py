import pytest

from tests.airflow.site import asset_events, states
from tests.pipeline.watched import CRANES_HELD, PLANT, Shift

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("database")]


def test_it_announces_a_revision_and_otherwise_nothing(site):
    shift = Shift(site.folder, str(site.folder / "north"), CRANES_HELD)
    dag = site.dag("watch", plant=str(PLANT), historian=shift.job.historian, tolerance_minutes=20)
    assert dag.schedule == "*/5 * * * *"

    quiet = dag.test(logical_date=shift.run_until(75))
    assert states(quiet) == {"look": "success", "announce": "skipped"}
    assert (list(site.periods().values()), asset_events(quiet)) == ([1], [])

    run = dag.test(run_conf={"at": "2026-01-05 08:15", "tolerance_minutes": 10})
    ((asset, event),) = asset_events(run)
    assert (asset, event["revision"], event["action"]) == ("smeltsched_north_plans", 2, "retime")
    assert (list(site.periods().values()), site.alerts()) == ([2], [])
