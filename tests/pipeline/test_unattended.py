"""What a plant does to a pipeline that is left alone: a silent historian, reruns and edits."""

import tomllib
from dataclasses import replace
from datetime import timedelta

import pytest

from smeltsched import example
from smeltsched.archive.archive import Archive
from smeltsched.archive.verify import verify
from smeltsched.errors import BadInputError
from smeltsched.pipeline import period
from smeltsched.pipeline.missed import plan_if_missed
from smeltsched.pipeline.rolling import run_span
from smeltsched.pipeline.watch import watch
from smeltsched.reactive.triggers import Tolerances
from tests.archive.samples import HOUR, contents, rows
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

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_report")]

DAY, MINUTE = 2 * SHIFT, timedelta(minutes=1)


@pytest.fixture
def job(tmp_path):
    history = history_with(tmp_path)
    return replace(job_for(tmp_path / "archive", history=history), plant=plant_with(tmp_path))


def repair(job, at):
    """The example's crew follows no plan, so any look some hours into a shift repairs it."""
    seen = watch(job, at, Tolerances())
    assert seen.result == "repaired"
    return seen.outcome


def column(job, table, name):
    return [row[name] for row in rows(job.archive)[table]]


def plans_of(job):
    return {k: v for k, v in contents(job.archive).items() if k.startswith(("runs", "manifests"))}


@pytest.mark.parametrize("allowed", [0, 1, 2])
def test_past_the_historys_end_a_start_is_carried_and_then_planning_stops(job, tmp_path, allowed):
    plant_with(tmp_path, historian={"max_blind_shifts": allowed})
    history_until(tmp_path, MONDAY + HOUR)
    outcomes = list(run_span(job, MONDAY, MONDAY + 4 * SHIFT))
    starts = ["measured", *["carried"] * allowed, *[None] * (3 - allowed)]
    assert [outcome.start_state for outcome in outcomes] == starts
    assert "max_blind_shifts" in outcomes[allowed + 1].error
    since = "no fresh reading since 2026-01-05 08:00 EST"
    assert all(since in (o.error or " ".join(o.warnings)) for o in outcomes[1:])
    assert set(column(job, "periods", "drift_level_ladles")) == {None}
    assert column(job, "periods", "oldest_reading_minutes") == [0, 660, 1380][: allowed + 1]


def test_readings_in_between_start_the_count_of_blind_shifts_again(job, tmp_path):
    history_until(tmp_path, MONDAY + HOUR)
    list(run_span(job, MONDAY, MONDAY + 2 * SHIFT))
    history_until(tmp_path, MONDAY + SHIFT + 5 * HOUR)
    assert period.run(job, MONDAY + 2 * SHIFT).blind


def test_a_historian_that_records_only_errors_is_blind_too(job, tmp_path):
    period.run(job, MONDAY)
    tags = ["FF1.level", "FF2.level", *(f"{c}.{k}" for c in "ABCD" for k in ("charge", "step"))]
    history_with(tmp_path, *((MONDAY + SHIFT, tag, "I/O Timeout") for tag in tags))
    outcome = period.run(job, MONDAY + SHIFT)
    assert (outcome.start_state, outcome.blind) == ("carried", True)
    assert any("I/O Timeout" in warning for warning in outcome.warnings)


def test_a_blind_watch_says_so_and_still_heeds_the_calendar(smeltsched, job, tmp_path):
    history_until(tmp_path, MONDAY)
    period.run(job, MONDAY)
    ran = smeltsched("watch", *flags_of(job)[:6], "--at", "2026-01-05 09:00", "--heartbeat")
    assert "no fresh reading since 2026-01-05 07:00 EST.\nThe watch is blind" in ran.out
    assert smeltsched("status", "--archive", job.archive, "--at", "2026-01-05 09:01").code == 1

    calendar = tmp_path / "calendar.csv"
    calendar.write_text("kind,unit,start,end\ndown,caster,2026-01-05 15:00,2026-01-05 16:00\n")
    seen = watch(replace(job, calendar=str(calendar)), MONDAY + 3 * HOUR, Tolerances())
    assert (seen.result, seen.outcome.start_state) == ("repaired", "carried")
    assert seen.why_blind


def test_a_backfill_over_live_shifts_changes_no_plan(job):
    """Sunday's night shift is the first live one, and Monday's starts a backfill's week."""
    for at in (MONDAY - SHIFT, MONDAY, MONDAY + SHIFT):
        period.run(job, at)
        if at == MONDAY:
            repair(job, at + 3 * HOUR)
    before = plans_of(job)
    outcomes = list(run_span(job, MONDAY - 2 * SHIFT, MONDAY + 2 * SHIFT))
    assert [o.result for o in outcomes] == ["published", *["unchanged"] * 3]
    assert not any("--replace-repairs" in text for o in outcomes for text in o.warnings)
    assert plans_of(job).items() >= before.items()


def test_a_late_reading_replaces_a_repaired_shift_only_with_the_flag(smeltsched, job, tmp_path):
    period.run(job, MONDAY)
    repair(job, MONDAY + 3 * HOUR)
    before = contents(job.archive)
    history_with(tmp_path, (MONDAY, "FF1.level", 7.7))
    run = ("run", *flags_of(job), "--at", MONDAY.isoformat())
    ran = smeltsched(*run)
    assert (ran.code, contents(job.archive)) == (0, before)
    assert "would replace 1 repair" in ran.err
    assert smeltsched(*run, "--replace-repairs").code == 0
    assert column(job, "revisions", "kind") == ["first", "repair", "rerun"]
    assert column(job, "revisions", "reason")[-1].endswith("a change in the readings.")


def test_a_second_repair_keeps_the_whole_periods_record(job, tmp_path):
    period.run(job, MONDAY - SHIFT)
    period.run(job, MONDAY)
    at_start = rows(job.archive)
    history_with(tmp_path, *((MONDAY + m * MINUTE, "FF1.level", 12.5) for m in (170, 175, 180)))
    first, second = (repair(job, MONDAY + hours * HOUR) for hours in (3, 6))
    seen = rows(job.archive)
    now, then = seen["periods"][1], at_start["periods"][1]
    assert now["breaches"] == len(first.breaches) + len(second.breaches) == len(seen["breaches"])
    assert "furnace_level" in {each.rule for each in first.breaches} - {
        b.rule for b in second.breaches
    }
    assert "furnace_level" in now["rules_breached"]
    for name in ("drift_level_ladles", "drift_converters", "planned_casts"):
        assert now[name] == then[name] is not None
    assert seen["first_plan"] == at_start["first_plan"]
    assert all(
        row["moved"] and row["most_moved"] and row["reason"] for row in seen["revisions"][2:]
    )


def test_a_shift_start_that_is_moved_earlier_starts_a_new_period(smeltsched, job, tmp_path):
    job = replace(job, options=replace(job.options, horizon_hours=24))
    plant_with(tmp_path, shift_starts=["07:00"])
    period.run(job, MONDAY)
    repair(job, MONDAY + 3 * HOUR)
    plant_with(tmp_path, shift_starts=["06:00"])
    moved = MONDAY + DAY - HOUR
    assert [period.run(job, moved).result for _ in range(2)] == ["published", "unchanged"]
    old, new = rows(job.archive)["periods"]
    assert (old["period_end"], old["repairs"], old["actual_casts"]) == (moved, 1, 6)
    assert (new["period_start"], new["period_end"], new["stale"]) == (moved, moved + DAY, False)
    assert column(job, "revisions", "kind") == ["first", "repair", "shortening", "first"]
    assert all(
        (t["start_at"] < moved) == (t["period_start"] < moved) for t in rows(job.archive)["tasks"]
    )
    audit = verify(Archive.open(job.archive))
    assert (audit.faults, audit.remarks) == ([], [])
    assert {smeltsched("check", run).code for run in tmp_path.glob("archive/runs/*/*")} == {0}


def test_new_shift_starts_do_not_cut_up_a_shift_that_is_over(job, tmp_path):
    list(run_span(job, MONDAY, MONDAY + 2 * SHIFT))
    before = plans_of(job)
    plant_with(tmp_path, shift_starts=["00:00", "08:00", "16:00"])
    with pytest.raises(
        BadInputError, match=r"has other shift starts than plant\.toml, and is over"
    ):
        period.run(job, MONDAY + HOUR)
    assert plans_of(job) == before


def test_a_moved_start_drops_no_repair_and_the_rest_of_its_shift_is_planned(job, tmp_path):
    period.run(job, MONDAY)
    repair(job, MONDAY + 11.5 * HOUR)
    plant_with(tmp_path, shift_starts=["06:00", "18:00"])
    assert period.run(job, MONDAY + 11 * HOUR).result == "unchanged"
    late = plan_if_missed(job, MONDAY + SHIFT + 5 * MINUTE).outcome
    assert (late.period_start, late.period_end) == (MONDAY + SHIFT, MONDAY + DAY - HOUR)


@pytest.mark.parametrize("change", ["it has 3 stages, and had 5", "stage 2 has slag_blow, skim"])
def test_a_changed_recipe_is_named_and_no_tag_is_blamed(job, tmp_path, change):
    period.run(job, MONDAY)
    text = example.PLANT.read_text("utf-8")
    recipe = tomllib.loads(text.replace('"blow"', '"slag_blow"'))["recipe"]
    if "3 stages" in change:
        recipe = tomllib.loads(text)["recipe"][::2]
    plant_with(tmp_path, recipe=recipe)
    try:
        said = " ".join(period.run(job, MONDAY + SHIFT).warnings)
    except BadInputError as error:
        said = str(error)
    assert f"The recipe in plant.toml has changed: {change}" in said
    assert not any(advice in said for advice in ("Check the tag", "Map it under", "Did you mean"))


def test_a_missed_shift_is_planned_from_now_if_its_start_has_bad_readings(job, tmp_path):
    history_with(tmp_path, timed_out(MONDAY), timed_out(MONDAY + 10 * MINUTE))
    assert plan_if_missed(job, MONDAY + 4 * MINUTE) is None
    with pytest.raises(BadInputError, match="There is no plan from 2026-01-05 07:00 EST"):
        plan_if_missed(job, MONDAY + 10 * MINUTE)
    assert plan_if_missed(job, MONDAY + 30 * MINUTE).outcome.period_start == MONDAY + 30 * MINUTE
    assert plan_if_missed(job, MONDAY + 35 * MINUTE) is None
