from datetime import timedelta

import pytest

from smeltsched import example, stages
from smeltsched.aisle.checker import find_breaches
from smeltsched.archive.archive import Archive
from smeltsched.errors import NoPlanError, OutOfReachError
from smeltsched.pipeline import period
from smeltsched.pipeline.publishing import outcome_of
from tests.airflow.site import asset_events, states

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("database")]

TASKS = ["snapshot", "validate", "bound", "solve", "timing", "feed", "check", "publish"]
FIRST, SECOND = "20260105T120000Z", "20260106T000000Z"


def failed_at(task):
    place = TASKS.index(task)
    expected = ["success"] * place + ["failed"] + ["upstream_failed"] * len(TASKS)
    return dict(zip(TASKS, expected, strict=False))


def test_a_run_publishes_its_shift_and_a_second_one_adds_nothing(site):
    dag = site.dag("plan")
    assert [task.task_id for task in dag.topological_sort()] == TASKS
    run = dag.test(logical_date=example.FIRST_SHIFT)
    assert states(run) == dict.fromkeys(TASKS, "success")
    ((asset, event),) = asset_events(run)
    assert asset == "smeltsched_north_plans"
    assert (event["period_start"], event["result"]) == ("2026-01-05T12:00:00Z", "published")

    again = dag.test(logical_date=example.FIRST_SHIFT + timedelta(hours=3))
    assert asset_events(again)[0][1]["result"] == "unchanged"
    assert (site.periods(), site.alerts()) == ({FIRST: 1}, [])


def test_a_run_with_no_logical_date_plans_the_shift_in_progress(site):
    site.dag("plan").test(logical_date=None, run_after=example.FIRST_SHIFT + timedelta(hours=13))
    assert site.periods() == {SECOND: 1}


def test_parameters_choose_the_shift_and_the_horizon(site):
    site.dag("plan").test(run_conf={"at": "2026-01-05 18:30", "horizon_hours": 4})
    outcome = outcome_of(str(site.folder / "north"), example.FIRST_SHIFT)
    assert outcome.period_end == example.FIRST_SHIFT + timedelta(hours=4)


def test_bad_readings_publish_nothing_and_alert_at_once(site):
    lines = example.HISTORY.read_text("utf-8").splitlines(keepends=True)
    (site.folder / "history.csv").write_text("".join(x for x in lines if "FF1.level" not in x))
    run = site.dag("plan", historian="history.csv").test(logical_date=example.FIRST_SHIFT)
    assert states(run) == failed_at("validate")
    assert run.get_task_instance("validate").try_number == 1
    (alert,) = site.alerts()
    assert "task validate failed" in alert
    assert "FF1.level" in alert
    assert (site.periods(), asset_events(run)) == ({}, [])


def test_a_plan_that_fails_the_check_is_not_published(site, monkeypatch):
    def refuse(plan):
        raise NoPlanError("Two casts overlap.")

    monkeypatch.setattr(stages, "confirm", refuse)
    run = site.dag("plan").test(logical_date=example.FIRST_SHIFT)
    assert (states(run), site.periods()) == (failed_at("check"), {})


def test_a_passing_fault_is_retried_with_no_alert(site, monkeypatch):
    faults, publish = [OutOfReachError("The store did not answer.")], period.publish

    def falter(address):
        if faults:
            raise faults.pop()
        return publish(address)

    monkeypatch.setattr(period, "publish", falter)
    run = site.dag("plan").test(logical_date=example.FIRST_SHIFT)
    assert run.get_task_instance("publish").try_number == 2
    assert (site.periods(), site.alerts()) == ({FIRST: 1}, [])


def test_a_broken_plant_alerts_with_its_fault(site):
    (site.folder / "plant.toml").write_text("format = 1")
    run = site.dag("plan", plant="plant.toml").test()
    assert states(run) == failed_at("snapshot")
    assert "timezone is missing" in site.alerts()[0]


def test_shifts_of_the_copper_example_are_published_from_its_history(site):
    plant, history = (str(example.COPPER / each.name) for each in (example.PLANT, example.HISTORY))
    dag, archive = site.dag("plan", plant=plant, historian=history), site.folder / "north"
    for at in (example.FIRST_SHIFT, example.FIRST_SHIFT + timedelta(hours=12)):
        assert states(dag.test(logical_date=at)) == dict.fromkeys(TASKS, "success")
        opened = Archive.open(archive)
        manifest = opened.in_force(at)
        plan = opened.plan(manifest)
        assert manifest.start_state == "measured"
        assert plan.state.held_until["anode_furnaces"]
        assert any(task.task == "cast" and task.status == "committed" for task in plan.tasks)
        assert find_breaches(plan) == ()
    assert (site.periods(), site.alerts()) == ({FIRST: 1, SECOND: 1}, [])
