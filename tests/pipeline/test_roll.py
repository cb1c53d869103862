"""A rolling horizon, the calendar in it, and repairs."""

from dataclasses import fields, replace

import pytest

from smeltsched.aisle.carry import next_state, state_at
from smeltsched.aisle.joining import join
from smeltsched.aisle.plan import Task
from smeltsched.aisle.revision import compare
from smeltsched.aisle.windows import BlowWindow
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ConflictError
from smeltsched.archive.plan_files import Notes
from smeltsched.archive.verify import verify
from smeltsched.pipeline.publishing import publish_repair
from smeltsched.stages import plan
from tests.archive.samples import HOUR, NOON, PLANT, STATE, case_flags, contents, rolled, rows
from tests.chain import check_chain
from tests.pipeline.jobs import plan_in

pytestmark = pytest.mark.usefixtures("blank_report")


def published_tasks(uri):
    return {Task(*(row[field.name] for field in fields(Task))) for row in rows(uri)["tasks"]}


def test_short_periods_from_mid_shift_chain_into_one_plan(tmp_path):
    outcomes = rolled(tmp_path, 4, STATE.model_copy(update={"as_of": NOON + 5 * HOUR}), hours=4)
    # The second period is cut short by the shift that starts 12 h after noon.
    assert [(o.period_start - NOON) / HOUR for o in outcomes] == [5, 9, 12, 16]
    plans = [plan_in(tmp_path, outcome.period_start) for outcome in outcomes]
    assert check_chain(plans).passed
    assert published_tasks(tmp_path) == set(join(plans).tasks)
    assert [outcome.start_state for outcome in outcomes] == ["given"] + ["carried"] * 3


def test_a_roll_from_the_last_next_state_continues_the_chain(tmp_path):
    rolled(tmp_path)
    rolled(tmp_path, 1, next_state(plan_in(tmp_path, NOON)))
    assert [row["continues_period"] for row in rows(tmp_path)["periods"]] == [None, NOON]


def test_a_period_that_comes_between_two_makes_the_later_one_stale(tmp_path):
    rolled(tmp_path, 2, hours=2)
    rolled(tmp_path, 2, hours=1)
    audit = verify(Archive.open(tmp_path))
    assert (audit.faults, "another lies between" in audit.remarks[0]) == ([], True)


def test_a_short_horizon_is_warned_of_once(smeltsched, tmp_path):
    ran = smeltsched(
        "roll", *case_flags(), "--archive", tmp_path, "--periods=2", "--horizon-hours=2"
    )
    assert (ran.code, ran.err.count("Lengthen the horizon")) == (0, 1)
    assert "committed in 2 periods" in ran.out


@pytest.mark.slow
def test_a_full_horizon_is_not_warned_of(tmp_path):
    assert rolled(tmp_path, hours=24)[0].warnings == ()


def test_a_row_deleted_from_the_calendar_does_not_linger(tmp_path):
    calendar, archive = tmp_path / "calendar.csv", tmp_path / "archive"
    own = BlowWindow(value=1, start_at=NOON + 5 * HOUR, end_at=NOON + 6 * HOUR)
    state = STATE.model_copy(update={"windows": (own,)})
    calendar.write_text("kind,unit,start,end\ndown,B,2026-01-05 07:00,2026-01-06 07:00\n")
    rolled(archive, 2, state, calendar=calendar)
    assert [w.kind for w in plan_in(archive, NOON + 3 * HOUR).state.windows] == [
        "max_blows",
        "down",
    ]
    assert "B" not in {task.converter for task in published_tasks(archive)}

    opened = Archive.open(archive)
    assert b'"down"' not in opened.read(opened.in_force(NOON), "next_state.json")
    calendar.write_text("kind,unit,start,end\n")
    assert [o.revision for o in rolled(archive, 2, state, calendar=calendar)] == [2, 2]
    assert plan_in(archive, NOON + 3 * HOUR).state.windows == (own,)


@pytest.mark.parametrize("hours_later", [0, 1, 240, -240])
def test_another_plants_archive_is_warned_of_once(tmp_path, caplog, hours_later):
    rolled(tmp_path, hours=1)
    fewer = PLANT.converters.model_copy(update={"names": ("A", "B")})
    other = PLANT.model_copy(update={"name": "South", "converters": fewer})
    state = STATE.model_copy(update={"as_of": NOON + hours_later * HOUR, "converters": {}})
    rolled(tmp_path, 2, state, hours=1, plant=other)
    (warning,) = caplog.messages
    assert 'the name "Reference aisle", not "South"; the converters A, B, C, D, not A, B' in warning


def test_a_changed_setting_makes_no_other_plant(tmp_path, caplog):
    rolled(tmp_path, hours=1)
    slower = PLANT.converters.model_copy(update={"standby_minutes": 75})
    (rerun,) = rolled(tmp_path, hours=1, plant=PLANT.model_copy(update={"converters": slower}))
    assert (rerun.revision, caplog.messages) == (2, [])


def repair_of(old, minutes, max_blows=1):
    at = old.horizon.as_of + minutes / 60 * HOUR
    state = state_at(old, at).model_copy(update={"max_blows": max_blows})
    new = plan(PLANT, state, horizon_hours=(old.horizon.period_end - at) / HOUR)
    return new, Notes(repair=compare(old, new, "replan", "The limit was cut."))


def test_a_repair_keeps_what_had_started_and_the_next_period_follows_it(archive_uri):
    rolled(archive_uri, hours=5)
    archive = Archive.open(archive_uri)
    parts = [plan_in(archive_uri, NOON)]
    for minutes in (35, 90):
        new, notes = repair_of(parts[-1], minutes)
        publish_repair(archive, archive.in_force(NOON), new, notes)
        parts.append(new)
    assert published_tasks(archive_uri) == set(join(parts).tasks) != set(parts[0].tasks)
    (period,) = rows(archive_uri)["periods"]
    assert (period["revision"], period["repairs"], period["action"]) == (3, 2, "replan")
    assert period["allowed_blow_hours"] == pytest.approx(5 + 35 / 60)

    first, second = rolled(archive_uri, 2, hours=5)
    assert (first.result, second.result) == ("unchanged", "published")
    assert check_chain([*parts, plan_in(archive_uri, second.period_start)]).passed
    assert not verify(archive).faults


def test_two_watchers_publish_one_repair(tmp_path):
    rolled(tmp_path)
    archive = Archive.open(tmp_path)
    seen = archive.in_force(NOON)
    repair = repair_of(archive.plan(seen), 35)
    assert publish_repair(archive, seen, *repair).result == "published"
    before = contents(tmp_path)
    assert publish_repair(archive, seen, *repair).result == "unchanged"
    with pytest.raises(ConflictError, match="no longer in force"):
        publish_repair(archive, seen, *repair_of(archive.plan(seen), 40))
    assert contents(tmp_path) == before


def test_a_run_inside_a_period_repairs_it_and_only_a_flag_replaces_that(smeltsched, tmp_path):
    rolled(tmp_path)
    old = plan_in(tmp_path, NOON)
    (outcome,) = rolled(tmp_path, 1, state_at(old, NOON + HOUR), hours=2)
    assert (outcome.period_start, outcome.revision) == (NOON, 2)
    started = {replace(t, status="committed") for t in old.tasks if t.start_at < NOON + HOUR}
    assert started < published_tasks(tmp_path)

    rerun = ("roll", *case_flags(), "--archive", tmp_path, "--periods=1", "--horizon-hours=2")
    before = contents(tmp_path)
    assert "--replace-repairs" in smeltsched(*rerun).err
    assert contents(tmp_path) == before
    assert smeltsched(*rerun, "--replace-repairs").code == 0
    assert published_tasks(tmp_path) == set(plan_in(tmp_path, NOON).tasks)
    assert rows(tmp_path)["periods"][0]["repairs"] == 0
    assert [(r["kind"], r["replaced"], r["reason"]) for r in rows(tmp_path)["revisions"]] == [
        ("first", True, None),
        ("repair", True, "It was planned again from this time."),
        ("rerun", False, "It was run again after a change in the solve's settings."),
    ]
