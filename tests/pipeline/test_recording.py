"""Actuals in the archive, and what analysts then see."""

import re
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

from smeltsched import example
from smeltsched.archive.archive import Archive
from smeltsched.archive.copying import copy_archive
from smeltsched.archive.reader import open_archive
from smeltsched.archive.verify import verify
from smeltsched.errors import OutOfReachError
from smeltsched.historian.history import open_history
from smeltsched.pipeline import period, recording
from smeltsched.pipeline.rolling import run_span
from smeltsched.report.overview import render
from tests.aisles import AS_OF, at
from tests.archive.samples import contents, rows
from tests.archive.test_recipes import recipe
from tests.pipeline.jobs import (
    MONDAY,
    SHIFT,
    flags_of,
    history_until,
    history_with,
    job_for,
    plant_with,
    timed_out,
)
from tests.pipeline.watched import CALM, CRANES_HELD, Shift
from tests.report.reading import words

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_report")]


def job_in(folder, history=example.HISTORY):
    return replace(job_for(folder / "archive", history=history), plant=plant_with(folder))


def casts_in_the_history(start, end):
    events = pd.read_csv(example.HISTORY, parse_dates=["time"])
    return events[events["value"].eq("cast") & events["time"].between(start, end, "left")]["time"]


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    job = job_in(tmp_path_factory.mktemp("backfilled"))
    assert {outcome.result for outcome in run_span(job, MONDAY, MONDAY + 8 * SHIFT)} == {
        "published"
    }
    return job


def test_casts_per_day_are_those_of_the_history(backfilled):
    archive, true = (
        open_archive(backfilled.archive),
        casts_in_the_history(MONDAY, MONDAY + 8 * SHIFT),
    )
    found = archive.query(recipe("Casts per day"))
    days = true.dt.tz_convert("America/Toronto").dt.date.value_counts().to_dict()
    assert dict(found[["day", "casts"]].to_numpy()) == days
    by_shift = archive.query(recipe("Casts by shift"))
    assert found["measured"].sum() == by_shift["actual_casts"].sum() == len(true) == 25
    assert by_shift["planned_casts"].sum() > 25


def test_the_command_says_how_many_casts_were_made(smeltsched, backfilled):
    ran = smeltsched("backfill", *flags_of(backfilled), "--from=2026-01-05", "--to=2026-01-09")
    assert "The history shows 25 casts in the 8 periods that it covers." in ran.out


def test_a_damaged_record_is_found_and_a_backfill_mends_it(tmp_path):
    list(run_span(job := job_in(tmp_path), MONDAY, MONDAY + SHIFT))
    next(tmp_path.glob("archive/actuals/*/*")).write_text("{")
    assert "is not valid JSON" in verify(Archive.open(job.archive)).faults[0]
    list(run_span(job, MONDAY, MONDAY + SHIFT))
    assert not verify(Archive.open(job.archive)).faults


def test_the_overview_and_the_recipes_agree(backfilled):
    archive = open_archive(backfilled.archive)
    page = words(render(archive.periods, archive.tasks, archive.actuals))
    assert f"25 casts made of {archive.periods['planned_casts'].sum()} planned" in page
    lost = dict(archive.query(recipe("Time lost by cause")).to_numpy())
    assert f"Waiting for a ladle {lost['waiting: ladle']}" in page
    assert f"less those shorter {lost['longer than the recipe']}" in page
    for row in archive.query(recipe("Durations against the recipe")).itertuples():
        assert f"{row.task} {row.times} {row.recipe_minutes:g} {row.mean_minutes}" in page
    shown = re.findall(r"2026 \d\d:00 \d \d (\d+)% ", page)[::-1]
    on_time = archive.query(recipe("Adherence"))["on_time_percent"]
    assert list(map(int, shown)) == pytest.approx(list(on_time), abs=0.55)
    assert len(archive.query(recipe("What went wrong in a shift")))


def test_the_tables_meet_their_contracts_and_a_copy_has_them_all(smeltsched, backfilled, tmp_path):
    assert smeltsched("verify", "--archive", backfilled.archive, "--contracts").code == 0
    assert copy_archive(Archive.open(backfilled.archive), Archive.open(tmp_path)) == (8, 8)
    assert rows(tmp_path) == rows(backfilled.archive)


def test_live_runs_record_what_a_backfill_does_and_it_then_changes_nothing(backfilled, tmp_path):
    job = job_in(tmp_path, tmp_path / "history.csv")
    for shift in range(3):
        history_until(tmp_path, MONDAY + shift * SHIFT)
        period.run(job, MONDAY + shift * SHIFT)
    live = open_archive(job.archive)
    assert list(live.periods["actual_casts"].notna()) == [True, True, False]
    assert set(live.actuals[live.actuals["end_at"].isna()]["period_start"]) == {MONDAY + SHIFT}
    first = [row for row in rows(backfilled.archive)["actuals"] if row["period_start"] == MONDAY]
    assert rows(job.archive)["actuals"][: len(first)] == first
    before = contents(job.archive)
    assert {o.result for o in run_span(job, MONDAY, MONDAY + 3 * SHIFT)} == {"unchanged"}
    assert contents(job.archive) == before


def test_a_shift_whose_planning_failed_still_has_its_actuals(tmp_path):
    job = job_in(tmp_path, history_with(tmp_path, timed_out(MONDAY)))
    assert [o.result for o in run_span(job, MONDAY, MONDAY + 2 * SHIFT)] == ["failed", "published"]
    true = len(casts_in_the_history(MONDAY, MONDAY + 2 * SHIFT))
    assert open_archive(job.archive).query(recipe("Casts per day"))["casts"].sum() == true

    # A plan from the middle of that shift takes over its later tasks.
    tasks = len(rows(job.archive)["actuals"])
    period.run(job, MONDAY + timedelta(hours=5))
    list(run_span(job, MONDAY, MONDAY + SHIFT))
    seen = open_archive(job.archive).actuals
    assert (len(seen), seen["period_start"].nunique()) == (tasks, 3)
    assert not verify(Archive.open(job.archive)).faults


def test_an_export_that_has_dropped_its_oldest_rows_spoils_no_record(tmp_path):
    job = job_in(tmp_path, history_until(tmp_path, MONDAY + SHIFT))
    list(run_span(job, MONDAY, MONDAY + SHIFT))
    before, history = rows(job.archive)["actuals"], pd.read_csv(example.HISTORY, dtype=str)
    is_old = pd.to_datetime(history["time"]) < MONDAY
    opening = history[is_old].drop_duplicates("tag", keep="last").assign(time=MONDAY.isoformat())
    pd.concat([opening, history[~is_old]]).to_csv(tmp_path / "recent.csv", index=False)
    period.run(replace(job, historian=str(tmp_path / "recent.csv")), MONDAY + SHIFT)
    after = rows(job.archive)["actuals"]
    assert [row | {"end_at": 0} for row in after] == [row | {"end_at": 0} for row in before]
    assert [all(row["end_at"] for row in each) for each in (before, after)] == [False, True]


def test_a_failure_to_record_costs_no_plan_and_is_made_up_for(tmp_path, monkeypatch, caplog):
    def out_of_reach(*_):
        raise OutOfReachError("The historian did not answer.")

    period.run(job := job_in(tmp_path), MONDAY)
    with monkeypatch.context() as failing:
        failing.setattr(recording, "observe_period", out_of_reach)
        assert period.run(job, MONDAY + SHIFT).result == "published"
    assert "was not recorded. The historian did not answer." in caplog.text
    period.run(job, MONDAY + 6 * SHIFT)
    assert open_archive(job.archive).actuals["period_start"].nunique() == 6


@pytest.mark.parametrize(("scenario", "most_late"), [(CALM, 0), (CRANES_HELD, 15)])
def test_a_crew_that_follows_the_plan_is_matched_to_it_task_by_task(tmp_path, scenario, most_late):
    exact = replace(scenario, step_spread=0, overrun_chance=0, feed_spread=0)
    shift = Shift(tmp_path, str(tmp_path / "archive"), exact)
    shift.run_until(720)
    history = open_history(shift.job.historian, shift.plans[0].plant)
    recording.record_between(shift.archive, history, AS_OF, at(720))
    seen = open_archive(shift.archive_uri).actuals
    planned = {
        (t.converter, t.cycle_id, t.charge, t.task, t.start_at) for t in shift.plans[0].tasks
    }
    keys = seen[["converter", "planned_cycle_id", "charge", "task", "planned_start_at"]]
    assert len(set(map(tuple, keys.to_numpy())) & planned) == len(seen) > 40
    late = (seen["start_at"] - seen["planned_start_at"]) / timedelta(minutes=1)
    assert (late.min(), late.max()) == pytest.approx((0, most_late), abs=0.05)
