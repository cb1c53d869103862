"""What the board says of a shift, and how little it does to say it."""

import re
import shutil
from concurrent.futures import wait
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from threading import Event

import pytest

from smeltsched import example, load_plant, load_state
from smeltsched.aisle.plan import first_casts
from smeltsched.aisle.state import Pin
from smeltsched.archive.status import Heartbeat, write_heartbeat
from smeltsched.archive.store import FolderStore
from smeltsched.board import live
from smeltsched.board.live import Board, Shared
from smeltsched.pipeline.rolling import roll
from smeltsched.pipeline.watch import watch
from smeltsched.reactive.triggers import Tolerances
from tests.board.shifts import START, Supervisor, at, job_in
from tests.pipeline.jobs import history_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_report")]


def first_plan(supervisor):
    return supervisor.archive.plan(supervisor.archive.manifest("20260105T120000Z", 1))


def cut_history(supervisor, clock, keep=lambda tag: False):
    """Drop the events after a time, but for some tags."""
    path, last = Path(supervisor.job.historian), f"{at(clock):%Y-%m-%dT%H:%M:%S}Z"
    head, *rows = path.read_text().splitlines()
    kept = (row for row in rows if row[:20] <= last or keep(row.split(",")[1]))
    path.write_text("\n".join([head, *kept]))


def fresh(board):
    board.display.expire()
    return board.display.get().result()


@pytest.mark.parametrize("clock", ["07:00", "09:33", "11:20", "14:10", "18:59"])
def test_with_no_historian_the_board_is_the_plan(bob, clock):
    plan, seen, now = first_plan(bob), bob.sees(clock), at(clock)
    ahead = sorted((t.start_at, t.unit, t.task) for t in plan.tasks if t.start_at >= now)
    listed = [
        (each.task.start_at, each.task.unit, each.task.task)
        for each in bob.screen(clock).progress.next
    ]
    assert sorted(listed) == ahead
    assert (seen["revision"], seen["minutes_late"], seen["alarms"]) == (1, 0, [])
    assert seen["next"][0]["unit"] == listed[0][1]
    casts = [cast for cast in first_casts(plan.tasks) if cast.status == "committed"]
    done = sum(cast.end_at <= now for cast in casts)
    assert seen["casts"] == {"done": done, "to_go": len(casts) - done, "first_planned": len(casts)}
    for each in bob.screen(clock).progress.converters:
        running = [t for t in plan.tasks if t.unit == each.name and t.start_at < now < t.end_at]
        assert [(each.activity, each.until)] * len(running) == [(t.task, t.end_at) for t in running]
        assert running or each.activity in {"standby", "waiting", "empty"}


def test_a_crew_that_stands_still_is_late_and_its_tasks_are_overdue(ann):
    cut_history(ann, "11:20", keep=lambda tag: tag.endswith(".level"))
    planned = ann.without_historian().converter("11:20", "D")
    seen, overrun = ann.sees("12:20"), (at("12:20") - planned.until) / timedelta(minutes=1)
    late = {each["name"]: each["minutes_late"] for each in seen["converters"]}
    assert planned.activity == "blow"
    assert overrun <= late["D"] <= overrun + 10
    assert seen["minutes_late"] == max(late.values())
    assert seen["next"][0]["overdue_minutes"] > 30
    assert any("late" in reason for reason in seen["departures"])


def test_lateness_is_against_the_first_plan_and_survives_a_repair(bob):
    until = bob.converter("11:20", "C").until
    bob.report(
        "11:20", kind="ends", converter="C", end_at=(until + timedelta(minutes=25)).isoformat()
    )
    assert bob.converter("11:30", "C").minutes_late == pytest.approx(25)
    assert bob.sees("11:30")["minutes_late"] >= 25
    assert all(task["overdue_minutes"] == 0 for task in bob.sees("11:30")["next"])


def test_casts_before_a_repair_are_still_counted(ann):
    before = ann.sees("13:00")["casts"]
    ann.report("13:00", kind="down", unit="A", start_at="2026-01-09 08:00", minutes=30)
    assert before["done"] == 2
    assert ann.sees("13:00")["casts"] == ann.without_historian().sees("13:00")["casts"] == before


def test_a_silent_historian_is_an_alarm_that_gives_its_last_reading(ann):
    cut_history(ann, "11:20")
    assert (ann.sees("11:40")["alarms"], ann.sees("11:40")["data"]["age_minutes"]) == ([], 20)
    assert [ann.screen(clock).data_is_late for clock in ("11:25", "11:40")] == [False, True]
    seen = ann.sees("12:00")
    assert seen["alarms"][0].startswith("STALE DATA. No fresh reading since 11:20.")
    assert (seen["data"]["is_stale"], seen["data"]["age_minutes"]) == (True, 40)
    assert seen["next"] == ann.without_historian().sees("12:00")["next"]


def test_a_historian_that_cannot_be_read_is_an_alarm(ann):
    Path(ann.job.historian).write_text("Not a table.")
    stale, cause = ann.sees("11:20")["alarms"]
    assert stale.startswith("STALE DATA.")
    assert cause.startswith("NO HISTORIAN.")
    assert "history.csv" in cause


def test_a_historian_that_hangs_holds_up_nothing(ann, monkeypatch):
    answers = Event()
    monkeypatch.setattr(live, "HISTORIAN_PATIENCE_S", 0.01)
    monkeypatch.setattr(live, "open_history", lambda *_, **__: answers.wait())
    seen = ann.sees("11:20")
    answers.set()
    assert seen["next"]
    assert seen["data"]["is_stale"]


def test_with_no_historian_of_its_own_it_goes_by_the_watch(ann):
    bob = ann.without_historian()
    assert bob.sees("11:20")["data"]["source"] == "plan"
    watch(ann.job, at("11:15"), Tolerances(), heartbeat=True)
    assert bob.sees("11:20")["data"] | {"read_at": None} == {
        "source": "watch",
        "read_at": None,
        "is_stale": False,
        "age_minutes": 5,
    }
    assert bob.sees("12:00")["data"]["is_stale"], "The watch has stopped."
    write_heartbeat(
        ann.archive, Heartbeat(looked_at=at("12:00"), oldest_reading_minutes=50, blind=True)
    )
    assert bob.sees("12:01")["alarms"][0].startswith("STALE DATA")


def test_after_its_period_a_plan_is_shown_only_under_an_alarm(bob):
    seen = bob.sees("19:30")
    assert seen["alarms"][0].startswith("NO PLAN FOR THIS SHIFT. The last one ended at 19:00.")
    assert seen["next"]
    for when in (
        START - timedelta(minutes=1),
        START + timedelta(days=1),
        START + timedelta(days=99),
    ):
        seen = Board(bob.job, when).display.get().result().json
        assert (seen["revision"], seen["next"], seen["alarms"][0][:8]) == (None, [], "NO PLAN.")


def test_the_calendar_is_read_again_with_its_notes_and_a_fault_in_it_is_an_alarm(bob, tmp_path):
    board, calendar = Board(bob.job, at("11:20")), tmp_path / "calendar.csv"
    notes = [window["note"] for window in fresh(board).json["windows"]]
    assert notes == ["Rope inspection", "Acid plant on one blower"]
    calendar.write_text(
        "kind,unit,start,end,repeat,Reason,owner\n"
        "down,caster,2026-01-01 13:00,14:00,daily,Mould,Jo\n"
    )
    seen = fresh(board).json
    assert [(w["unit"], w["note"]) for w in seen["windows"]] == [("caster", "Mould")]
    assert any("caster" in reason for reason in seen["departures"])
    calendar.write_text("kind,unit,start,end\ndown,castor,2026-01-05 13:00,14:00\n")
    faulty = fresh(board).json
    assert "castor" in faulty["alarms"][0]
    assert (faulty["next"], faulty["departures"]) == (seen["next"], [])
    assert bob.sees("11:20")["alarms"] == faulty["alarms"], "A board that starts now is alike."


def test_a_pin_is_marked_in_the_list_and_on_the_chart(bob, tmp_path):
    tap = next(t for t in first_plan(bob).tasks if t.is_tap and t.start_at > at("12:00"))
    keys = ("task", "converter", "cycle_id", "charge", "start_at")
    pins = (Pin(**{key: getattr(tap, key) for key in keys}),)
    state = load_state(example.STATE).model_copy(update={"pins": pins})
    shutil.rmtree(bob.job.archive)
    list(roll(bob.archive, bob.job.setup(), state, 1))
    display = Board(bob.job, at("11:20")).display.get().result()
    assert [(t["task"], t["converter"]) for t in display.json["next"] if t["pinned"]] == [
        ("tap", tap.converter)
    ]
    assert 'id="pins"' in display.drawing.svg
    assert 'id="now"' in display.drawing.svg


def test_the_chart_sets_what_happened_against_the_first_plan(ann):
    svg = Board(ann.job, at("11:20")).display.get().result().drawing.svg
    told = re.findall(r"<title>B: blow, charge 5\n(.*)\n(.*)</title>", svg)
    assert [how for _, how in told] == ["By the historian", "In the shift's first plan"]
    assert told[0][0] != told[1][0]


def test_a_history_that_its_plan_never_saw_still_gives_a_board(tmp_path):
    shutil.copy(example.PLANT, tmp_path)
    history_until(tmp_path, at("19:00"))
    supervisor = Supervisor(job_in(tmp_path))
    state = load_state(example.STATE, load_plant(example.PLANT))
    list(roll(supervisor.archive, supervisor.job.setup(), state, 1))
    for clock in ("08:00", "11:00", "14:00", "17:00"):
        seen = supervisor.sees(clock)
        assert (seen["alarms"], len(seen["converters"])) == ([], 4)
    assert seen["departures"]
    supervisor.report("17:00", kind="update")
    assert supervisor.sees("17:00")["departures"] == []


def test_a_board_that_has_not_changed_is_not_made_again_nor_lists_the_archive(ann, monkeypatch):
    board, listed = Board(ann.job, at("11:20")), []
    shown = [fresh(board), fresh(board)][-1]
    keys = FolderStore.keys
    monkeypatch.setattr(
        FolderStore, "keys", lambda s, prefix: listed.append(prefix) or keys(s, prefix)
    )
    assert fresh(board) is shown
    assert listed == ["manifests/20260105T120000Z/"]
    replace(ann, name="Cy").report("11:20", kind="max_blows", value=1, minutes=30)
    assert fresh(board).json["revision"] == 2


def test_any_number_of_viewers_share_one_making():
    begun, may_end = [], Event()
    shared = Shared(lambda: begun.append(1) or may_end.wait(), life_s=3600)
    futures = [shared.get() for _ in range(50)]
    assert not futures[0].cancel()
    shared.expire()  # What is being made may be too old already.
    may_end.set()
    wait(futures)
    assert (len(begun), len(set(futures))) == (1, 1)
    shared.get().result()
    shared.get().result()
    assert len(begun) == 2
