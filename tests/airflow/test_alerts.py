"""Faults that fail no task are alerted too, and one that lasts is alerted once."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from smeltsched import example
from smeltsched.archive.archive import Archive
from smeltsched.archive.status import status_of
from tests.airflow.site import asset_events, states
from tests.archive.samples import HOUR, rows
from tests.pipeline.jobs import MONDAY, SHIFT, history_until, history_with, plant_with, timed_out

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("database", "blank_report")]

MINUTE = timedelta(minutes=1)


@pytest.fixture
def dags(site):
    settings = {"plant": plant_with(site.folder), "historian": str(history_with(site.folder))}
    return [site.dag(purpose, **settings) for purpose in ("plan", "watch")]


def start_states(site):
    return [row["start_state"] for row in rows(site.folder / "north")["periods"]]


def test_a_silent_historian_alerts_once_for_the_watch_and_once_for_each_shift(site, dags):
    planning, watching = dags
    history_until(site.folder, MONDAY)
    planning.test(logical_date=MONDAY)
    for minutes in (60, 65):
        watching.test(logical_date=MONDAY + minutes * MINUTE)
    assert status_of(Archive.open(site.folder / "north"), MONDAY + 66 * MINUTE).blind
    runs = [planning.test(logical_date=MONDAY + n * SHIFT) for n in (1, 2)]
    assert [run.state for run in runs] == ["success", "failed"]
    assert start_states(site) == ["measured", "carried"]
    blind, carried, stopped = site.alerts()
    assert "The watch is blind" in blind
    assert "19:00 EST was planned with no fresh reading" in carried
    assert "Planning stops" in stopped


def test_a_missed_shift_is_planned_by_the_watch(site, dags):
    runs = [dags[1].test(logical_date=MONDAY + minutes * MINUTE) for minutes in (0, 5, 6)]
    assert [len(asset_events(run)) for run in runs] == [0, 1, 0]
    assert site.periods() == {"20260105T120000Z": 1}
    (alert,) = site.alerts()
    assert "There was no plan from 2026-01-05 07:00 EST, so the watch made one." in alert


def test_a_failure_that_lasts_alerts_once_and_again_if_it_comes_back(site, dags):
    def look(minutes):
        return dags[1].test(logical_date=MONDAY + minutes * MINUTE).state

    history_with(site.folder, *(timed_out(MONDAY + m * MINUTE) for m in range(0, 20, 5)))
    assert [look(10), look(15)] == ["failed", "failed"]
    (alert,) = site.alerts()
    assert "There is no plan from 2026-01-05 07:00 EST" in alert
    history_with(site.folder)
    assert look(16) == "success"
    (site.folder / "history.csv").unlink()
    assert (look(17), len(site.alerts())) == ("failed", 3)


def test_a_recovery_alerts_and_a_cleared_run_leaves_the_repair_alone(site, dags):
    planning, watching = dags
    planning.test(logical_date=MONDAY)
    overfull = [(MONDAY + m * MINUTE, "FF1.level", 12.5) for m in (170, 175, 180)]
    history_with(site.folder, *overfull)
    watching.test(logical_date=MONDAY + 3 * HOUR)
    (alert,) = site.alerts()
    assert "recovery as its plan, which breaks" in alert
    assert "furnace_level (FF1)" in alert

    for late_readings in ([], [(MONDAY, "FF2.level", 7.7)]):
        history_with(site.folder, *overfull, *late_readings)
        again = planning.test(logical_date=MONDAY)
        assert set(states(again).values()) == {"success"}
        assert [(e["result"], e["revision"]) for _, e in asset_events(again)] == [("unchanged", 2)]
    planning.test(logical_date=MONDAY, run_conf={"replace_repairs": True})
    assert (list(site.periods().values()), len(site.alerts())) == ([3], 1)


def test_a_shift_that_was_planned_early_alerts_and_is_planned_again_once_it_begins(site):
    start = datetime.now(UTC).replace(second=0, microsecond=0) + 2 * HOUR
    history = pd.read_csv(example.HISTORY, dtype=str)
    history["time"] = pd.to_datetime(history["time"]) + (start - MONDAY - SHIFT)
    clocks = [f"{at:%H:%M}" for at in (start, start + SHIFT)]
    plant = plant_with(site.folder, timezone="UTC", shift_starts=clocks)
    planning, watching = (site.dag(p, plant=plant, historian="now.csv") for p in ("plan", "watch"))

    history[history["time"] <= start - 2 * HOUR].to_csv(site.folder / "now.csv", index=False)
    for at in (start - SHIFT, start):
        planning.test(run_conf={"at": at.isoformat()})
    assert start_states(site) == ["measured", "carried"]
    history.to_csv(site.folder / "now.csv", index=False)
    watching.test(run_conf={"at": (start + MINUTE).isoformat()})
    assert (start_states(site), list(site.periods().values())) == (["measured"] * 2, [1, 2])
    (alert,) = site.alerts()
    assert "was planned before it began" in alert
