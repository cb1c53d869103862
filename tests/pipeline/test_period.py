"""One period, from the historian to the archive."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from smeltsched import stages
from smeltsched.aisle.carry import next_state
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ConflictError
from smeltsched.archive.verify import verify
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.pipeline import period
from smeltsched.pipeline.publishing import outcome_of
from tests.archive.samples import contents, rows
from tests.pipeline.jobs import MONDAY, SHIFT, flags_of, history_with, job_for, plan_in, timed_out

# Whichever test comes first waits for Great Expectations to load.
pytestmark = pytest.mark.slow


def by_address(address, tries=1):
    for stage in period.STAGES:
        assert [period.take(address, stage) for _ in range(tries)] == [address] * tries
    return period.publish(address)


def test_the_stages_one_by_one_give_what_run_gives(archive_uri, tmp_path):
    outcome = by_address(period.snapshot(job_for(archive_uri, hours=4), MONDAY), tries=2)
    period.run(job_for(tmp_path / "whole", hours=4), MONDAY)
    assert outcome.result == "published"
    assert rows(archive_uri) == rows(tmp_path / "whole")
    assert not verify(Archive.open(archive_uri)).faults

    before = contents(archive_uri)
    again = by_address(period.snapshot(job_for(archive_uri, hours=4), MONDAY))
    assert again == replace(outcome, result="unchanged")
    assert contents(archive_uri) == before


def test_a_run_keeps_its_evidence_and_passes_check(smeltsched, tmp_path):
    ran = smeltsched("run", *flags_of(job_for(tmp_path, hours=4)), "--at", "2026-01-05 07:00")
    (run,) = tmp_path.glob("runs/20260105T120000Z/*")
    assert ran.code == 0
    assert f"Report: {run}/report.html" in ran.out
    assert pd.read_parquet(run / "events.parquet")["time"].max() <= MONDAY
    assert json.loads((run / "validation.json").read_text())["passed"]
    assert smeltsched("check", run).code == 0


def test_a_failed_validation_publishes_nothing_and_keeps_what_it_read(smeltsched, tmp_path):
    job = job_for(tmp_path / "archive", history=history_with(tmp_path, timed_out(MONDAY)))
    for _ in range(2):
        ran = smeltsched("run", *flags_of(job), "--at", MONDAY.isoformat())
        (run,) = Path(job.archive).glob("runs/*/*")
        assert (ran.code, ran.out) == (2, "")
        assert all(part in ran.err for part in ("FF1.level", "I/O Timeout", str(run)))
    assert "I/O Timeout" in set(pd.read_parquet(run / "events.parquet")["text"])
    assert not json.loads((run / "validation.json").read_text())["passed"]
    assert not any(key.startswith(("manifests", "published")) for key in contents(job.archive))


def test_no_stage_follows_a_failed_validation(tmp_path):
    job = job_for(tmp_path / "archive", history=history_with(tmp_path, timed_out(MONDAY)))
    address = period.snapshot(job, MONDAY)
    for message in ("I/O Timeout", "Start again from the snapshot"):
        with pytest.raises(BadInputError, match=message):
            period.take(address, "validate")
    with pytest.raises(BadInputError, match="earlier stages first"):
        period.publish(address)


def test_a_failed_check_publishes_nothing(tmp_path, monkeypatch):
    feed = stages.feed
    monkeypatch.setattr(stages, "feed", lambda draft: replace(feed(draft), objective=1e3))
    with pytest.raises(NoPlanError, match="objective is 1000"):
        period.run(job_for(tmp_path, hours=4), MONDAY)
    (failure,) = tmp_path.glob("runs/*/*/failure.json")
    assert json.loads(failure.read_text())["stage"] == "check"
    assert not any(rows(tmp_path).values())


def test_the_previous_plan_fills_in_for_a_bad_reading_and_the_run_says_so(tmp_path):
    history = history_with(tmp_path, timed_out(MONDAY + SHIFT))
    job = job_for(tmp_path / "archive", history=history)
    period.run(job, MONDAY)
    run = Path(period.run(job, MONDAY + SHIFT).address)
    expected = next_state(plan_in(job.archive, MONDAY)).furnaces
    found = plan_in(job.archive, MONDAY + SHIFT).state.furnaces
    assert found["FF1"].level_ladles == expected["FF1"].level_ladles
    (filled,) = json.loads((run / "summary.json").read_text())["filled"]
    assert filled.startswith("FF1.level")
    assert "I/O Timeout" in (run / "report.html").read_text()
    row = rows(job.archive)["periods"][1]
    gap = abs(found["FF2"].level_ladles - expected["FF2"].level_ladles)
    assert (row["filled"], row["drift_level_ladles"]) == (1, pytest.approx(gap, abs=1e-5))


def test_a_carried_period_reads_only_the_limit_and_the_washouts(tmp_path):
    at = MONDAY + SHIFT
    history = history_with(tmp_path, timed_out(at), (at, "max_blows", 3), (at, "washouts", 4))
    job = job_for(tmp_path / "archive", "carried", history)
    assert [period.run(job, each).start_state for each in (MONDAY, at)] == ["measured", "carried"]
    carried, state = next_state(plan_in(job.archive, MONDAY)), plan_in(job.archive, at).state
    assert (state.furnaces, state.converters) == (carried.furnaces, carried.converters)
    assert (state.max_blows, len(state.washouts)) == (3, 4)


def test_after_a_failed_shift_a_live_one_is_planned_but_a_backfilled_one_is_not(tmp_path):
    job = job_for(tmp_path / "archive", "carried", history_with(tmp_path, timed_out(MONDAY)), 4)
    with pytest.raises(BadInputError):
        period.run(job, MONDAY)
    with pytest.raises(NoPlanError, match="no state to carry"):
        period.snapshot(job, MONDAY + SHIFT, in_order=True)
    live = period.run(job, MONDAY + SHIFT)
    assert live.start_state == "measured"
    assert any("not the carried state" in warning for warning in live.warnings)


def test_of_two_runs_that_began_together_the_slower_is_told(tmp_path):
    first, second = (period.snapshot(job_for(tmp_path, hours=hours), MONDAY) for hours in (2, 3))
    by_address(second)
    with pytest.raises(ConflictError, match=Path(second).name):
        by_address(first)
    assert outcome_of(str(tmp_path), MONDAY).address == second


def test_an_outage_that_the_calendar_ends_is_not_carried_on(tmp_path):
    (calendar := tmp_path / "calendar.csv").write_text(
        "kind,unit,start,end\ndown,A,2026-01-05 06:00,2026-01-06 07:00\n"
    )
    history = history_with(tmp_path, (MONDAY, "A.step", "down"))
    job = job_for(tmp_path / "archive", history=history, hours=2, calendar=str(calendar))
    address = period.snapshot(job, MONDAY)
    calendar.unlink()  # The run holds the rows that it needs.
    run = Path(by_address(address).address)
    assert [window.unit for window in plan_in(job.archive, MONDAY).state.windows] == ["A"]
    assert '"down"' not in (run / "next_state.json").read_text()
