"""The watch, from a simulated plant through its historian to the archive."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import partial
from threading import Barrier, Lock

import pytest

from smeltsched.aisle.carry import next_state
from smeltsched.archive.archive import PUBLISHED_PREFIX
from smeltsched.archive.plan_files import read_summary
from smeltsched.archive.reader import open_archive
from smeltsched.archive.verify import verify
from smeltsched.pipeline import watch as watching
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.opening import open_following
from smeltsched.pipeline.watch import watch
from smeltsched.reactive.triggers import Tolerances
from tests.aisles import AS_OF, at, minute
from tests.pipeline.watched import BREAKDOWN, CALM, CRANES_HELD, CUT, OPTIONS, PLANT, Shift

pytestmark = pytest.mark.slow


@pytest.fixture
def shift_with(tmp_path):
    return partial(Shift, tmp_path, str(tmp_path / "archive"))


def look(shift, when):
    return watch(shift.job, shift.run_until(when), Tolerances())


def test_inside_the_tolerances_nothing_is_written(shift_with):
    shift = shift_with(CALM)
    before = shift.archive.store.keys("")
    assert {look(shift, when).result for when in range(15, 300, 70)} == {"on plan"}
    assert watch(shift.job, at(800), Tolerances()).result == "no plan"
    assert shift.archive.store.keys("") == before


def test_an_archive_that_awaits_its_first_plan_is_left_alone(tmp_path):
    job = Job(str(PLANT), str(tmp_path / "history.csv"), str(tmp_path / "archive"))
    assert watch(job, at(5), Tolerances()).result == "no plan"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("policy", ["worth", "ladder"])
@pytest.mark.parametrize(
    ("scenario", "when", "reason", "actions"),
    [
        (CRANES_HELD, 75, "The tap of B's charge 1 is 15 min late.", ("retime", "shift")),
        (CUT, 125, "At most 1 converter may blow from now on.", ("replan", "replan")),
        (BREAKDOWN, 125, "B is down from now on.", ("replan", "replan")),
    ],
)
def test_a_deviation_is_repaired_once(shift_with, scenario, when, reason, actions, policy):
    shift, action = shift_with(scenario, policy), actions[policy == "ladder"]
    seen = look(shift, when)
    assert (seen.reasons, seen.action, seen.outcome.revision) == ((reason,), action, 2)
    in_force = shift.archive.in_force(AS_OF)
    assert read_summary(shift.archive.reader(in_force)).repair.reason == reason
    later = [look(shift, when + minutes).result for minutes in (0, 5, 45)]
    assert later == ["overtaken", "on plan", "on plan"]
    assert verify(shift.archive).faults == []


def test_published_shows_the_old_plan_and_then_the_new_with_no_task_twice(shift_with):
    shift = shift_with(CRANES_HELD, "ladder")
    look(shift, 75)
    old, new = shift.plans
    query = "select start_at from tasks where task = 'tap' order by 1"
    shown = open_archive(shift.archive_uri).query(query)["start_at"]
    planned = [minute(task.start_at) for task in old.tasks if task.is_tap]
    expected = [start + 15 * (start >= 60) for start in planned]
    assert list(map(minute, shown)) == [start for start in expected if start < 720]

    following = open_following(shift.archive, Setup.of(new.plant, OPTIONS), at(720)).request
    assert (following.continues.revision, following.previous_state) == (2, next_state(new))


def test_a_new_row_in_the_calendar_triggers_once(shift_with, tmp_path):
    shift, calendar = shift_with(CALM), tmp_path / "calendar.csv"
    calendar.write_text(
        "kind,unit,start_at,end_at\ndown,caster,2026-01-05 15:00,2026-01-05 16:00\n"
    )
    shift.job = replace(shift.job, calendar=str(calendar))
    assert look(shift, 60).reasons == ("The caster is down from 15:00 until 16:00.",)
    assert look(shift, 65).result == "on plan"


@pytest.mark.parametrize("seconds_apart", [0, 20])
def test_two_watchers_at_once_publish_one_revision(
    archive_uri, tmp_path, monkeypatch, seconds_apart
):
    shift = Shift(tmp_path, archive_uri, CRANES_HELD)
    when, publish = shift.run_until(75), watching.publish_repair
    # The solvers share no process in earnest, so only the publishing is run side by side.
    solving, both_ready = Lock(), Barrier(2, timeout=120)

    def publish_together(*repair, **options):
        solving.release()
        both_ready.wait()
        return publish(*repair, **options)

    def watcher(seconds):
        solving.acquire(timeout=120)
        return watch(shift.job, when + timedelta(seconds=seconds), Tolerances()).result

    monkeypatch.setattr(watching, "publish_repair", publish_together)
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(watcher, (0, seconds_apart))) == ["overtaken", "repaired"]
    assert list(shift.archive.revisions().values()) == [2]
    assert verify(shift.archive).faults == []


def test_a_second_try_finishes_what_a_crash_left(shift_with):
    shift = shift_with(CRANES_HELD)
    look(shift, 75)
    shift.archive.store.delete(shift.archive.store.keys(PUBLISHED_PREFIX)[0])
    assert (look(shift, 75).result, verify(shift.archive).faults) == ("overtaken", [])


def test_the_command_says_what_it_found(shift_with, smeltsched):
    shift = shift_with(CRANES_HELD)
    job, when = shift.job, shift.run_until(75).isoformat()
    flags = ("watch", "--plant", job.plant, "--historian", job.historian, "--at", when)
    assert smeltsched(*flags, "--archive", f"{job.archive}-mistyped").code == 2
    lenient = smeltsched(*flags, "--archive", job.archive, "--tolerance-minutes", 20)
    assert (lenient.code, "Nothing was written" in lenient.out) == (0, True)
    ran = smeltsched(*flags, "--archive", job.archive)
    assert "15 min late.\nPublished revision 2: retime" in ran.out
