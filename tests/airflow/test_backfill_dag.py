import pytest

from smeltsched import example
from tests.airflow.site import asset_events, states

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("database")]

# The Sunday night shift ends one calendar week, and Monday's two begin the next.
WEEKEND = {"from": "2026-01-04 19:00", "to": "2026-01-06"}


def spans(run):
    mapped = (task for task in run.get_task_instances() if task.task_id == "plan_span")
    return [task.state for task in sorted(mapped, key=lambda task: task.map_index)]


def test_measured_weeks_are_mapped_and_a_second_run_adds_nothing(site):
    dag = site.dag("backfill")
    run = dag.test(run_conf=WEEKEND)
    assert spans(run) == ["success", "success"]
    assert sorted(event["published"] for _, event in asset_events(run)) == [1, 2]
    assert sorted(e["unchanged"] for _, e in asset_events(dag.test(run_conf=WEEKEND))) == [1, 2]
    assert list(site.periods().values()) == [1, 1, 1]


def test_a_carried_range_is_one_chain(site):
    run = site.dag("backfill").test(run_conf=WEEKEND | {"initial_state": "carried"})
    assert (spans(run), len(site.periods())) == (["success"], 3)


def test_a_failed_shift_fails_the_run_but_the_rest_are_planned(site):
    heading, *events = example.HISTORY.read_text("utf-8").splitlines(keepends=True)
    after_sunday = [event for event in events if event >= "2026-01-05T00:30"]
    (site.folder / "history.csv").write_text("".join([heading, *after_sunday]))
    run = site.dag("backfill", historian="history.csv").test(run_conf=WEEKEND)
    assert (run.state, spans(run), len(site.periods())) == ("failed", ["failed", "success"], 2)
    (alert,) = site.alerts()
    assert "2026-01-05T00:00Z" in alert


@pytest.mark.parametrize(
    ("conf", "fault"),
    [
        ({"from": "2026-01-05"}, "`to` is missing"),
        (WEEKEND | {"from": "Monday"}, '`from` is "Monday"'),
        ({"from": "2026-01-06", "to": "2026-01-05"}, "No period starts"),
    ],
)
def test_a_bad_range_is_named(site, conf, fault):
    assert states(site.dag("backfill").test(run_conf=conf))["split"] == "failed"
    assert fault in site.alerts()[0]
