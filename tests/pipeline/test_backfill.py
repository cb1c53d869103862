"""Ranges of history: their weeks, their failures, and being killed."""

import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import pytest

from smeltsched.archive.archive import Archive
from smeltsched.archive.verify import verify
from smeltsched.errors import BadInputError
from smeltsched.historian import history
from smeltsched.pipeline.job import chains, split_range
from smeltsched.pipeline.rolling import run_span
from tests.archive.samples import rows
from tests.pipeline.jobs import MONDAY, SHIFT, flags_of, history_with, job_for, timed_out

SUNDAY_NIGHT, END = MONDAY - SHIFT, MONDAY + 3 * SHIFT
SPAN = ("--from", SUNDAY_NIGHT.isoformat(), "--to", END.isoformat())


def march(day, hour):
    return datetime(2026, 3, day, hour, tzinfo=UTC)


def test_measured_weeks_start_on_monday_in_the_plants_zone_across_a_clock_change():
    # The clocks go forward on 8 March, so Monday's 07:00 moves from 12:00 to 11:00 UTC.
    start, end = march(1, 5), march(10, 0)
    assert split_range(job_for("archive"), start, end) == [
        (march(1, 12), march(2, 12)),
        (march(2, 12), march(9, 11)),
        (march(9, 11), end),
    ]
    assert split_range(job_for("archive", "carried"), start, end) == [(march(1, 12), end)]


def test_a_range_holds_its_start_and_not_its_end():
    setup = job_for("archive", hours=24).setup()
    assert chains(setup, MONDAY, MONDAY + 2 * SHIFT) == [[MONDAY, MONDAY + SHIFT]]
    with pytest.raises(BadInputError, match="No period starts"):
        chains(setup, MONDAY, MONDAY)
    with pytest.raises(BadInputError, match="more than 100,000 periods"):
        chains(setup, MONDAY, MONDAY + 100_001 * SHIFT)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    job = job_for(tmp_path_factory.mktemp("undisturbed"))
    assert [o.result for o in run_span(job, SUNDAY_NIGHT, END)] == ["published"] * 4
    return rows(job.archive)


@pytest.mark.slow
def test_a_weeks_first_period_takes_nothing_from_the_one_before(undisturbed):
    continued = [row["continues_period"] for row in undisturbed["periods"]]
    assert continued == [None, None, MONDAY, MONDAY + SHIFT]


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers(smeltsched, tmp_path, undisturbed, monkeypatch):
    parsed, read_files = [], history.read_files
    monkeypatch.setattr(history, "read_files", lambda *a: parsed.append(a) or read_files(*a))
    assert smeltsched("backfill", *flags_of(job_for(tmp_path)), *SPAN, "--jobs", 2).code == 0
    assert rows(tmp_path) == undisturbed
    assert len(parsed) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("initial_state", "planned"), [("measured", 2), ("carried", 0)])
def test_a_failed_period_stops_only_a_carried_chain(smeltsched, tmp_path, initial_state, planned):
    spoiled = history_with(tmp_path, timed_out(MONDAY))
    job = job_for(tmp_path / "archive", initial_state, spoiled, hours=4)
    ran = smeltsched("backfill", *flags_of(job), "--from=2026-01-05T07:00", "--to=2026-01-05T19:00")
    assert ran.code == 2
    assert all(part in ran.err for part in ("1 period failed", "2026-01-05T12:00Z", "I/O Timeout"))
    assert len(rows(job.archive)["periods"]) == planned
    assert len(list(Path(job.archive).glob("runs/*/failed-*/events.parquet"))) == 1


@pytest.mark.slow
def test_a_backfill_that_is_killed_at_random_shows_whole_periods_and_resumes(tmp_path, undisturbed):
    job, random = job_for(tmp_path), Random(6)
    command = [Path(sys.executable).with_name("smeltsched"), "backfill", *flags_of(job), *SPAN]
    files = random.randint(15, 35)
    with subprocess.Popen(map(str, command), stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(Archive.open(tmp_path).store.keys("")) < files:
            time.sleep(0.01)
        process.kill()
    seen = rows(tmp_path)
    shown = {row["period_start"] for row in seen["periods"]}
    assert len(shown) < 4
    # A period's actuals are a step of their own, after its plan.
    for name in seen.keys() - {"actuals", "periods"}:
        assert seen[name] == [row for row in undisturbed[name] if row["period_start"] in shown]
    results = [outcome.result for outcome in run_span(job, SUNDAY_NIGHT, END)]
    assert results == ["unchanged"] * len(shown) + ["published"] * (4 - len(shown))
    assert rows(tmp_path) == undisturbed
    assert not verify(Archive.open(tmp_path)).faults
